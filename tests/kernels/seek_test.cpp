// Closest points and rays on a GPU, with all their arrays in its memory.
#include "tests/kernels/caller.hpp"
#include "tests/support/seeking.hpp"

namespace graze::test {
namespace {

struct OnDevice {
  Caller caller;
  Context context{caller.on_stream(on(GRAZE_BACKEND_CUDA))};

  template <class T>
  T* room(size_t count) {
    return static_cast<T*>(const_cast<void*>(caller.upload(std::vector<uint32_t>(count * sizeof(T) / 4 + 1), 1).data));
  }
  static Seek there(Seek seek) {
    seek.result_memory = GRAZE_MEMORY_CUDA;
    return seek;
  }

  std::vector<graze_touch> closest_points(const std::vector<double>& points, const Seek& seek, double cutoff) {
    const graze_view view = caller.upload(points);
    const Seek asked = there(seek);
    auto* out = room<graze_touch>(view.count);
    detail::check(context.get(), graze_closest_points(context.get(), &asked, &view, cutoff, out));
    return caller.download(out, view.count);
  }

  // The directions stay in host memory.
  Found<graze_ray_hit> trace_rays(const std::vector<double>& origins, const std::vector<double>& directions,
                                  const Seek& seek) {
    const graze_rays rays = Rays{caller.upload(origins), directions}.raw();
    const size_t rows = origins.size() / 3;
    const Seek asked = there(seek);
    graze_found found{
        sizeof found, 0, room<graze_ray_hit>(rows), nullptr, room<uint8_t>(rows), room<uint64_t>(rows + 1), rows, 0};
    graze_status status = graze_trace_rays(context.get(), &asked, &rays, &found);
    if (status == GRAZE_ERROR_OVERFLOW) {
      found.hits = room<graze_ray_hit>(found.capacity = found.count);
      status = graze_trace_rays(context.get(), &asked, &rays, &found);
    }
    detail::check(context.get(), status);
    if (seek.find == GRAZE_FIND_ANY) return {{}, caller.download(found.any, rows), {}};
    if (seek.find == GRAZE_FIND_NEAREST) return {caller.download(found.hits, rows), {}, {}};
    return {caller.download(found.hits, found.count), {}, caller.download(found.offsets, rows + 1)};
  }
};

void compare_with_cpu(OnDevice& gpu, Context& cpu, const SeekStage& stage, Random& random) {
  std::vector<double> points;
  std::vector<double> directions;
  for (int i = 0; i < 40; ++i) {
    const Point from = stage.place(random);
    const Point to = stage.place(random);
    for (size_t k = 0; k < 3; ++k) {
      points.push_back(from[k]);
      directions.push_back(from == to ? 1 : to[k] - from[k]);
    }
  }
  for (const double cutoff : {kNoCutoff, stage.size / 8}) {
    const Seek seek = seek_of(GRAZE_FIND_NEAREST, GRAZE_SEEK_SIGNED);
    CHECK(have_same_bytes(gpu.closest_points(points, seek, cutoff), cpu.closest_points(points, seek, cutoff)));
    CHECK(gpu.context.stats().backend == GRAZE_BACKEND_CUDA);
  }
  for (const graze_find find : {GRAZE_FIND_NEAREST, GRAZE_FIND_ANY, GRAZE_FIND_ALL}) {
    const Seek seek = seek_of(find, find == GRAZE_FIND_ANY ? GRAZE_SEEK_CULL_BACK_FACES : 0);
    const Found<graze_ray_hit> got = gpu.trace_rays(points, directions, seek);
    const Found<graze_ray_hit> expected = cpu.trace_rays({points, directions}, seek);
    CAPTURE(find);
    CHECK(
        (have_same_bytes(got.records, expected.records) && got.any == expected.any && got.offsets == expected.offsets));
  }
}

TEST_CASE("Points and rays on a GPU give the CPU's bytes", "[cuda]") {
  if (!available(GRAZE_BACKEND_CUDA)) return;
  const SeekStage& stage = GENERATE_REF(from_range(stages()));
  CAPTURE(stage.name);
  OnDevice gpu;
  Context cpu(on());
  stage.add_to(gpu.context);
  stage.add_to(cpu);
  Random random(1);
  compare_with_cpu(gpu, cpu, stage, random);
}

TEST_CASE("Points and rays on a GPU follow positions that are only there, and meshes that come and go", "[cuda]") {
  if (!available(GRAZE_BACKEND_CUDA)) return;
  OnDevice gpu;
  Context cpu(on());
  SeekStage stage{"", {}, {}, {scenes::torus(5000)}, 0.3};
  CHECK(gpu.closest_points({0, 0, 0}, Seek(), kNoCutoff)[0].distance == INFINITY);
  const graze_mesh id = gpu.context.add_mesh(stage.world[0].geometry());
  cpu.add_mesh(stage.world[0].geometry());
  Random random(2);
  for (int frame = 0; frame < 3; ++frame) {
    for (double& x : stage.world[0].positions) x = 1.5 * x + random.real(-0.01, 0.01);
    gpu.context.set_positions(id, gpu.caller.upload(stage.world[0].positions));
    cpu.set_positions(id, stage.world[0].positions);
    for (Context* context : {&gpu.context, &cpu}) {
      const graze_mesh added = context->add_mesh(scenes::cube().geometry());
      if (frame == 1) context->remove_mesh(added);
    }
    compare_with_cpu(gpu, cpu, stage, random);
  }
  // Rows in device memory may also be answered on the CPU.
  const std::vector<double> point = {1, 2, 3};
  CHECK(have_same_bytes(gpu.context.closest_points(gpu.caller.upload(point)), cpu.closest_points(point)));
  CHECK(gpu.context.stats().backend == GRAZE_BACKEND_CPU);
}

TEST_CASE("A GPU refuses a bad row by its number, and output that is not in its memory", "[cuda]") {
  if (!available(GRAZE_BACKEND_CUDA)) return;
  OnDevice gpu;
  gpu.context.add_mesh(scenes::cube().geometry());
  std::vector<double> rows(size_t{3} * 100, 1);
  rows[3 * 70 + 1] = rows[3 * 90 + 1] = NAN;
  CHECK_FAILS(GRAZE_ERROR_INVALID_ARGUMENT, "point 70 has a coordinate that is not a number",
              gpu.closest_points(rows, Seek(), 1));
  CHECK_FAILS(GRAZE_ERROR_INVALID_ARGUMENT, "ray 0 has no direction", gpu.trace_rays(rows, {0, 0, 0}, Seek()));
  const Seek seek = OnDevice::there(Seek());
  const graze_view point = graze_host_view(rows.data(), 1, GRAZE_F64);
  graze_touch on_host{};
  CHECK(graze_closest_points(gpu.context.get(), &seek, &point, 1, &on_host) == GRAZE_ERROR_INVALID_ARGUMENT);
  CHECK(gpu.closest_points({0, 0, 3}, Seek(), kNoCutoff)[0].distance == 2);
}

}  // namespace
}  // namespace graze::test
