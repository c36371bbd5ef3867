// Graze on deforming meshes.
#include "perf/contest.hpp"

namespace graze::perf {
namespace {

Figures memory_of(Context& context, size_t triangles) {
  const graze_stats stats = context.stats();
  return {{"triangles", triangles},
          {"bytes_each", static_cast<double>(stats.host_bytes - stats.result_bytes) / static_cast<double>(triangles)}};
}

Contender frames(const Subject& subject, const std::string& query, const Options& options) {
  const auto mesh = std::make_shared<scenes::Mesh>(subject.load());
  const auto context = std::make_shared<Context>(options);
  const graze_mesh id = context->add_mesh(mesh->geometry());
  const double distance = subject.distance != 0 ? subject.distance : scenes::edge_length({*mesh}) / 10;
  const auto run = [=](uint64_t frame) -> size_t {
    if (query == "intersect" || query == "proximity") {
      context->set_positions(id, positions_at(*mesh, frame));
      return (query == "intersect" ? context->intersect() : context->proximity(distance)).count();
    }
    context->set_positions(id, positions_at(*mesh, frame), positions_at(*mesh, frame + 1));
    return context->ccd().count();
  };
  return {run, [=] { return memory_of(*context, mesh->triangle_count()); }};
}

Contender first_frames(const Subject& subject) {
  return {[mesh = subject.load()](uint64_t frame) {
    Context context(on_cpu());
    context.add_mesh({positions_at(mesh, frame), mesh.triangles});
    return context.intersect().count();
  }};
}

void enter_subject(const Subject& subject, const std::string& query) {
  const auto enter_with = [&](const std::string& work, const std::string& contender, const Options& options) {
    enter(work + "/" + subject.name + "/" + contender, [=] { return frames(subject, query, options); });
  };
  enter_with(query, "graze", on_cpu());
  enter_with(query, "graze-1-thread", on_cpu(1));
  Options options = on_cpu();
  options.simd = GRAZE_SIMD_AVX2;
  try {
    const Context probe(options);
    enter_with(query, "graze-avx2", options);
  } catch (const Error& error) {
    std::fprintf(stderr, "AVX2 is skipped: %s\n", error.what());
  }
  options.simd = GRAZE_SIMD_BEST;
  for (const graze_backend backend : {GRAZE_BACKEND_CPU, GRAZE_BACKEND_CUDA}) {
    const graze_backend_info info = describe(backend);
    options.backend = backend;
    for (options.method = GRAZE_METHOD_BVH; graze_method_name(options.method) != nullptr; ++options.method) {
      if (info.device_count == 0 || info.emulated != 0 || (info.methods >> options.method & 1) == 0) continue;
      enter_with("methods-" + query, std::string(graze_backend_name(backend)) + "-" + graze_method_name(options.method),
                 options);
    }
  }
  options = on_cpu();
  options.backend = GRAZE_BACKEND_AUTO;
  enter_with("methods-" + query, "auto", options);
}

}  // namespace

void enter_graze_deforming() {
  for (const Subject& subject : subjects()) {
    for (const char* query : {"intersect", "proximity", "ccd"}) enter_subject(subject, query);
    enter("first-frame/" + subject.name + "/graze", [=] { return first_frames(subject); });
  }
  for (const size_t triangles : {100000, 1000000, 10000000}) {
    const Subject cloth{"", [=] { return scenes::make("folded-cloth", triangles, 0, 0.05)[0]; }, 0};
    for (const char* query : {"intersect", "proximity", "ccd"}) {
      enter(std::string("scaling-") + query + "/" + std::to_string(triangles) + "/graze",
            [=] { return frames(cloth, query, on_cpu()); });
    }
  }
  enter("colouring/100000/graze", [] {
    return Contender{[mesh = scenes::make("folded-cloth", 100000)[0]](uint64_t) {
      Context context(on_cpu());
      uint32_t colours = 0;
      context.colouring(context.add_mesh(mesh.geometry()), &colours);
      return size_t{colours};
    }};
  });
}

}  // namespace graze::perf
