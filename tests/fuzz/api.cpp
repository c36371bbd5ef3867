// Makes the same sequence of calls on two contexts with different methods. They must agree in every status and byte,
// and their trees must be sound after each call. A safe step must also keep its promise.
#include <fuzzer/FuzzedDataProvider.h>

#include <graze/graze.hpp>

#include <algorithm>
#include <array>
#include <cmath>

#include "api/validate.hpp"

namespace {

using namespace graze;

class Player {
 public:
  Player(const uint8_t* data, size_t size, const Options& options) : input_(data, size), context_(options) {}

  std::string play() {
    for (int calls = 0; input_.remaining_bytes() > 0 && calls < 24; ++calls) {
      try {
        call();
      } catch (const Error& error) {
        if (error.status() != GRAZE_ERROR_INVALID_ARGUMENT && error.status() != GRAZE_ERROR_STALE_ID) std::abort();
        // The message of a stale id quotes it, and a shape's id follows the scene's clock, which methods wind
        // differently.
        transcript_ += error.status() == GRAZE_ERROR_STALE_ID ? "stale" : error.what();
      }
      if (grz::api::validate(context_.get()) != GRAZE_OK) std::abort();
    }
    return transcript_;
  }

 private:
  struct Known {
    uint64_t id;
    uint32_t vertices;
  };

  using Blocks = std::vector<std::vector<std::byte>>;

  uint32_t below(uint32_t count) { return input_.ConsumeIntegralInRange<uint32_t>(0, count - 1); }
  Known any_of(const std::vector<Known>& all) {
    return all.empty() ? Known{below(3), 1} : all[below(static_cast<uint32_t>(all.size()))];
  }

  // Mostly a small lattice, where everything is degenerate.
  double real() {
    constexpr double kOdd[] = {1e-300, -5e-324, 1e60, -1e59, 1e-9, 1 + 0x1p-52, 5000, 1e61, NAN, INFINITY};
    const uint32_t choice = below(256);
    if (choice < 200) return choice % 5 * 0.5;
    return choice < 245   ? std::ldexp(static_cast<double>(below(65536)) - 32768, -14)
           : choice < 255 ? kOdd[choice - 245]
                          : input_.ConsumeFloatingPoint<double>();
  }
  std::vector<double> reals(size_t count) {
    std::vector<double> values(count);
    for (double& value : values) value = real();
    return values;
  }

  template <class Use>
  uint32_t with_geometry(Use use) {
    const uint32_t vertices = below(12);
    const std::vector<double> positions = reals(size_t{3} * vertices);
    std::vector<uint16_t> lists[3];
    for (size_t kind = 0; kind < 3; ++kind) {
      lists[kind].resize((3 - kind) * below(kind == 0 ? 20 : 4));
      for (uint16_t& index : lists[kind])
        index = static_cast<uint16_t>(below(250) % (vertices + (below(250) == 249 ? 9 : 0) + (vertices == 0 ? 1 : 0)));
    }
    use(Geometry{positions, lists[0], lists[1], lists[2], below(4) == 3});
    return vertices;
  }

  graze_mesh_settings settings() {
    Settings all;
    all.flags = below(32) & below(32);
    all.group = below(4);
    all.mask = below(4);
    all.ring = below(10);
    all.thickness = below(4) == 3 ? real() : 0;
    all.rest_distance = below(4) == 3 ? real() : 0;
    all.world = (all.flags & GRAZE_MESH_IN_WORLD) != 0 ? below(3) : 0;
    return all;
  }

  graze_pair pair() {
    return {{any_of(meshes_).id, below(12), below(12)}, {any_of(meshes_).id, below(12), below(12)}, below(8), 0};
  }

  template <class T>
  void note(std::span<const T> records) {
    for (const std::byte byte : std::as_bytes(records)) transcript_ += static_cast<char>(byte);
  }
  void note(const Result& result) {
    transcript_ += std::to_string(result.count());
    note(result.pairs());
    note(result.segments());
    note(result.contacts());
    note(result.stencil_vertices());
    note(result.stencil_weights());
    note(result.vertex_offsets());
    note(result.vertex_entries());
    note(result.vertex_values());
    note(result.world_counts());
    note(result.world_times());
    for (const graze_contact& c : result.contacts()) {
      const double length = std::hypot(c.normal[0], c.normal[1], c.normal[2]);
      if (!(c.time >= 0 && c.time <= 1 && c.distance >= 0 && std::fabs(length - 1) < 1e-9)) std::abort();
    }
  }

  Query query_for(uint32_t which) {
    constexpr uint32_t kStencils = GRAZE_QUERY_STENCILS | GRAZE_QUERY_BY_VERTEX;
    constexpr uint32_t kFlags[] = {GRAZE_QUERY_SKIP_NEIGHBOURS | GRAZE_QUERY_SEGMENTS, kStencils,
                                   kStencils | GRAZE_QUERY_SKIP_INITIAL | GRAZE_QUERY_HOLD_INITIAL};
    Query query;
    query.report = below(2) == 0 ? 0 : below(GRAZE_REPORT_CLEARANCE + 1);
    query.flags = below(2) == 0 ? 0 : below(256) & kFlags[which];
    query.distance = which == 0 || below(2) == 0 ? 0 : real();
    if (below(4) == 3) {
      query.user = &blocks_;
      query.allocate_result = [](void* user, size_t bytes) -> void* {
        return static_cast<Blocks*>(user)->emplace_back(bytes).data();
      };
    }
    return query;
  }

  void ask(uint32_t which) {
    const Query query = query_for(which);
    note(which == 0 ? context_.intersect(query) : which == 1 ? context_.proximity(query) : context_.ccd(query));
    if (query.report == GRAZE_REPORT_VERTEX_TIMES) note(context_.vertex_times(any_of(meshes_).id));
  }

  void set_attribute(const Known& mesh) {
    const graze_vertex_attribute attribute = below(6);
    if (below(4) == 3) return context_.clear_vertex_attribute(mesh.id, attribute);
    if (attribute == GRAZE_VERTEX_REST_POSITION)
      return context_.set_rest_positions(mesh.id, reals(size_t{3} * mesh.vertices));
    if (attribute == GRAZE_VERTEX_THICKNESS)
      return context_.set_vertex_attribute(mesh.id, attribute, reals(mesh.vertices));
    std::vector<uint32_t> bits(mesh.vertices);
    for (uint32_t& value : bits) value = below(4);
    context_.set_vertex_attribute(mesh.id, attribute, bits);
  }

  // Steps one mesh from a known start. If that is all that moves, the result is made its end, and must be clear.
  template <class Real>
  void step_safely(const Known& mesh) {
    const std::vector<double> start = reals(size_t{3} * mesh.vertices);
    context_.set_positions(mesh.id, start, reals(start.size()));
    Query query;
    query.distance = below(2) == 0 ? 0 : real();
    query.flags = below(2) * GRAZE_QUERY_STOP_OBSTACLES;
    const Step<Real> step = context_.safe_step<Real>(query);
    note(step.transforms());
    transcript_ +=
        std::to_string(step.rounds()) + " " + std::to_string(step.held_back()) + " " + std::to_string(step.touching());
    note(step.positions());
    if (step.raw.vertex_count != mesh.vertices) return;
    context_.set_positions(mesh.id, start, step.positions());
    query.flags = GRAZE_QUERY_HOLD_INITIAL;
    if (context_.ccd(query).count() != 0) std::abort();
  }

  // The three ways to ask must agree with each other.
  template <class Find>
  void note_findings(Seek seek, const Find& find) {
    const auto nearest = find(seek).records;
    seek.find = GRAZE_FIND_ALL;
    const auto all = find(seek).records;
    seek.find = GRAZE_FIND_ANY;
    if ((find(seek).any[0] == 0) != all.empty()) std::abort();
    if (!all.empty() && !std::ranges::equal(std::as_bytes(std::span(all).first(1)), std::as_bytes(std::span(nearest))))
      std::abort();
    note(std::span(all));
  }

  void seek_in_scene(const Known& mesh) {
    const std::vector<double> here = reals(3);
    const std::vector<double> there = reals(3);
    const std::array length{real()};
    Seek seek;
    seek.ignore = below(8) == 7 ? mesh.id : 0;
    const uint32_t kind = below(4);
    constexpr uint32_t kFlags[] = {GRAZE_SEEK_SIGNED, GRAZE_SEEK_CULL_BACK_FACES, 0, GRAZE_SEEK_SKIP_LEAVING};
    seek.flags = below(2) * kFlags[kind];
    if (kind == 0) return note<graze_touch>(context_.closest_points(here, seek, below(2) == 0 ? INFINITY : length[0]));
    if (kind == 1)
      return note_findings(seek, [&](const Seek& s) { return context_.trace_rays({here, there, length}, s); });
    const std::vector<double> motion = reals(3);
    const Capsules capsule{here, length, there};
    note_findings(seek, [&](const Seek& s) {
      return kind == 2 ? context_.overlap_capsules(capsule, s) : context_.sweep_capsules(capsule, motion, s);
    });
  }

  void find_manifolds() {
    ManifoldQuery query;
    query.flags = below(2);
    query.distance = real();
    const Manifolds found = context_.manifolds(query);
    note(found.all());
    note(found.points());
    for (const graze_manifold_point& p : found.points()) {
      if (!(std::isfinite(p.gap) && std::fabs(std::hypot(p.normal[0], p.normal[1], p.normal[2]) - 1) < 1e-9))
        std::abort();
    }
  }

  void follow_arcs() {
    Query query;
    query.flags = GRAZE_QUERY_ARCS;
    query.distance = below(2) == 0 ? 0 : real();
    note(context_.ccd(query));
  }

  void call() {
    const uint32_t which = below(28);
    const Known mesh = any_of(meshes_);
    uint64_t id = 0;
    if (which < 3) return ask(which);
    if (which < 5) {
      const uint32_t vertices =
          with_geometry([&](const Geometry& g) { id = which == 3 ? context_.add_mesh(g) : context_.add_shape(g); });
      return (which == 3 ? meshes_ : shapes_).push_back({id, vertices});
    }
    if (which < 7) {
      const size_t count = which == 5 ? size_t{3} * mesh.vertices : 12;
      const std::vector<double> start = reals(count);
      const std::vector<double> end = reals(count);
      return which == 5 ? context_.set_positions(mesh.id, start, end)
                        : context_.set_transforms({&mesh.id, 1}, start, end);
    }
    switch (which) {
      case 7:
        return meshes_.push_back(
            {mesh.id, with_geometry([&](const Geometry& g) { context_.set_geometry(mesh.id, g); })});
      case 8: return meshes_.push_back({context_.add_instance(any_of(shapes_).id), 0});
      case 9: return context_.remove_mesh(mesh.id);
      case 10: return context_.remove_shape(any_of(shapes_).id);
      case 11: return context_.set_settings(mesh.id, settings());
      case 12: return context_.set_excluded_pairs(std::vector{pair()});
      case 13: return note(context_.overlapping_meshes(real(), mesh.vertices % 2 == 0));
      case 14: return note(context_.overlapping_boxes(reals(size_t{6} * mesh.vertices)));
      case 15: return note<graze_closest>(std::vector{context_.mesh_distance(mesh.id, any_of(meshes_).id)});
      case 16: {
        const std::vector<uint32_t> vertices = {below(mesh.vertices + 1), below(mesh.vertices + 1)};
        const std::vector<double> start = reals(6);
        return below(2) == 0 ? context_.move_vertices(mesh.id, vertices, start)
                             : context_.move_vertices(mesh.id, vertices, start, reals(6));
      }
      case 17: return set_attribute(mesh);
      case 18: return step_safely<double>(mesh);
      case 19: return step_safely<float>(mesh);
      case 20: return note<VertexRange>(std::vector{context_.vertex_range(mesh.id)});
      case 21: return note(context_.clearance(real()));
      case 22:
      case 23: return seek_in_scene(mesh);
      case 24: return find_manifolds();
      case 25: return note(context_.enclosed_meshes());
      case 26: return follow_arcs();
      default:
        return note<graze_ray_hit>(context_.cast_rays(
            std::vector{graze_ray{{real(), real(), real()}, {real(), real(), real()}, real(), 0, 0}}));
    }
  }

  FuzzedDataProvider input_;
  Context context_;
  std::vector<Known> meshes_, shapes_;
  Blocks blocks_;  // from allocate_result
  std::string transcript_;
};

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {  // NOLINT(readability-identifier-naming)
  constexpr graze_method kOthers[] = {GRAZE_METHOD_STREAM, GRAZE_METHOD_FUZZY_SWEEP, GRAZE_METHOD_CHROMATIC};
  Options options;
  options.backend = GRAZE_BACKEND_CPU;
  options.threads = 1;
  options.clusters = 3;
  const std::string expected = Player(data, size, options).play();
  options.method = kOthers[size % 3];
  if (Player(data, size, options).play() != expected) std::abort();
  return 0;
}
