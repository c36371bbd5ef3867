// What points, rays and capsules have in common: what they see, their errors, their trees' upkeep, and their threads.
#include <thread>

#include "tests/support/seeking.hpp"

namespace graze::test {
namespace {

// A batch of each kind, as bytes.
std::vector<std::byte> seek_everything(Context& context, const std::vector<double>& places) {
  std::vector<std::byte> bytes;
  const auto add = [&](const auto& records) {
    std::ranges::copy(std::as_bytes(std::span(records)), std::back_inserter(bytes));
  };
  const std::vector<double> others(places.rbegin(), places.rend());
  const Point direction{0.3, -1, 0.2};
  const std::array radius{0.05};
  add(context.trace_rays({places, direction}).records);
  add(context.trace_rays({places, direction}, seek_of(GRAZE_FIND_ALL)).records);
  add(context.closest_points(places, seek_of(GRAZE_FIND_NEAREST, GRAZE_SEEK_SIGNED)));
  add(context.overlap_capsules({places, radius}, seek_of(GRAZE_FIND_ALL)).records);
  add(context.sweep_capsules({places, radius}, others).records);
  return bytes;
}

std::vector<double> strewn_points(size_t count, double radius) {
  Random random(7);
  std::vector<double> points;
  for (size_t i = 0; i < count; ++i) std::ranges::copy(random.point(radius), std::back_inserter(points));
  return points;
}

TEST_CASE("Seeking gives the same bytes on every instruction set, thread count and history", "[seek]") {
  const std::vector<double> points = strewn_points(300, 1.5);
  Mesh cloth = scenes::torus(3000);
  std::vector<Config> configs = instruction_sets();
  configs.push_back({"seven threads", on(GRAZE_BACKEND_CPU, GRAZE_METHOD_STREAM, 7)});
  std::vector<Context> contexts;
  graze_mesh id = 0;
  for (const Config& config : configs) id = contexts.emplace_back(config.options).add_mesh(cloth.geometry());
  Random random(1);
  for (int frame = 0; frame < 5; ++frame) {
    const std::array vertex{random.below(cloth.vertex_count())};
    const Point dent = random.point(frame == 2 ? 30 : 1);
    std::ranges::copy(dent, &cloth.positions[size_t{3} * vertex[0]]);
    for (double& x : cloth.positions) x += frame == 3 ? random.real(-0.1, 0.1) : 0;
    Context fresh(on(GRAZE_BACKEND_CPU, GRAZE_METHOD_BVH, 1));
    fresh.add_mesh(cloth.geometry());
    const std::vector<std::byte> expected = seek_everything(fresh, points);
    for (Context& context : contexts) {
      frame == 3 ? context.set_positions(id, cloth.positions) : context.move_vertices(id, vertex, dent);
      CHECK(seek_everything(context, points) == expected);
      validate(context);
    }
  }
}

TEST_CASE("A seek tree follows a dent at the dent's cost, and is built again when it has decayed", "[seek]") {
  Context context(on());
  Mesh ground = scenes::sheet(150, 150);
  const graze_mesh id = context.add_mesh(ground.geometry());
  const std::vector<double> points = strewn_points(200, 1);
  for (uint32_t i = 0; i < 3; ++i) {
    const std::array vertex{5000 + i};
    context.move_vertices(
        id, vertex, Point{ground.positions[size_t{3} * vertex[0]], -0.01, ground.positions[size_t{3} * vertex[0] + 2]});
    context.closest_points(points);
  }
  CHECK(context.stats().box_updates < 20);
  const uint64_t allocations = context.stats().allocations;
  context.closest_points(points);
  CHECK((context.stats().box_updates == 0 && context.stats().allocations == allocations));

  Mesh dust;
  dust.positions = strewn_points(5000, 1);
  for (uint32_t v = 0; v < 5000; ++v) dust.points.push_back(v);
  context.set_geometry(id, dust.geometry());
  context.closest_points(points);
  const uint64_t when_fresh = context.stats().box_tests;
  std::ranges::reverse(std::span(dust.positions).first(7500));
  for (double& x : dust.positions) x *= 0.9;
  context.set_positions(id, dust.positions);
  context.closest_points(points);
  CHECK(context.stats().box_tests < 2 * when_fresh);
}

TEST_CASE("A seeker sees the meshes that it is told to", "[seek]") {
  Context context(on());
  std::vector<graze_mesh> ids;
  for (uint32_t i = 0; i < 8; ++i) {
    Settings settings;
    settings.flags = i == 0 ? GRAZE_MESH_DISABLED : i == 2 || i == 3 ? GRAZE_MESH_IN_WORLD : 0;
    settings.world = i == 3 ? 5 : 0;
    settings.group = 1U << i;
    ids.push_back(context.add_mesh(
        scenes::transformed(scenes::sheet(1, 1), scenes::placement({1, 0, 0}, 0, {0, i + 1.0, 0})).geometry(),
        settings));
  }
  context.add_mesh({});
  const Point origin{0.1, 0, 0.2};
  const Point up{0, 20, 0};
  const auto seen = [&](const Seek& seek) {
    const graze_mesh by_ray = context.trace_rays({origin, up}, seek).records[0].triangle.mesh;
    CHECK(context.closest_points(origin, seek)[0].element.feature.mesh == by_ray);
    CHECK(context.sweep_capsules({origin, std::array{0.1}}, up, seek).records[0].element.feature.mesh == by_ray);
    return by_ray;
  };
  Seek seek;
  CHECK(seen(seek) == ids[1]);
  seek.ignore = ids[1];
  CHECK(seen(seek) == ids[2]);
  seek.flags = GRAZE_SEEK_IN_WORLD;
  seek.world = 5;
  CHECK(seen(seek) == ids[3]);
  seek.mask = 1U << 6;
  CHECK(seen(seek) == ids[6]);
  context.remove_mesh(ids[6]);
  CHECK(seen(seek) == 0);
  seek.only = ids[0];
  CHECK(seen(seek) == ids[0]);
  CHECK(context.trace_rays({origin, up, {}, {}, std::array{1U << 7}}).records[0].triangle.mesh == ids[7]);
  seek.only = ids[6];
  CHECK_FAILS(GRAZE_ERROR_STALE_ID, "stale", seen(seek));
}

TEST_CASE("A bad row is refused with its number", "[seek]") {
  Context context(on());
  const graze_mesh id = context.add_mesh(scenes::cube().geometry());
  const std::vector<double> good = {1, 2, 3, 4, 5, 6};
  const auto with = [](double last) { return std::vector<double>{1, 2, 3, 0, 0, last}; };
  const std::vector<double> one = {1};
  constexpr graze_status kBad = GRAZE_ERROR_INVALID_ARGUMENT;
  CHECK_FAILS(kBad, "point 1 has a coordinate that is not a number", context.closest_points(with(NAN)));
  CHECK_FAILS(kBad, "the cut-off is negative", context.closest_points(good, Seek(), -1));
  CHECK_FAILS(kBad, "the cut-off is not a number", context.mesh_distances({}, NAN));
  CHECK_FAILS(kBad, "has no find 2", context.closest_points(good, seek_of(GRAZE_FIND_ALL)));
  CHECK_FAILS(kBad, "ray 1 has no direction", context.trace_rays({good, with(0)}));
  CHECK_FAILS(kBad, "ray 1 has a coordinate that is infinite", context.trace_rays({with(INFINITY), good}));
  CHECK_FAILS(kBad, "ray 1 has a min_t", context.trace_rays({good, good, std::array{0.0, -1.0}}));
  CHECK_FAILS(kBad, "ray 0 has a max_t", context.trace_rays({good, good, {}, std::array<float, 1>{NAN}}));
  CHECK_FAILS(kBad, "min_t has 3 rows, and needs 1 or 2", context.trace_rays({good, good, Point{}}));
  CHECK_FAILS(kBad, "flag 0x2 does not apply", context.trace_rays({good, good}, seek_of(0, GRAZE_SEEK_SIGNED)));
  CHECK_FAILS(kBad, "capsule 1 has a radius that is negative",
              context.overlap_capsules({good, std::array{1.0, -1e-300}}));
  CHECK_FAILS(kBad, "there are no radii", context.overlap_capsules({good}));
  CHECK_FAILS(kBad, "there are no motions", context.sweep_capsules({good, one}, {}));
  CHECK_FAILS(kBad, "capsule 1 has a coordinate that is beyond", context.sweep_capsules({good, one}, with(1e61)));
  CHECK_FAILS(kBad, "capsule 1 moves beyond", context.sweep_capsules({with(1e60), one}, with(1e60)));
  CHECK_FAILS(kBad, "pair 0: the distance is between two different", context.mesh_distances(std::array{id, id}));
  CHECK(context.closest_points({}).empty());
  CHECK(context.trace_rays({}, seek_of(GRAZE_FIND_ALL)).offsets == std::vector<uint64_t>{0});
  CHECK(std::string(graze_error_message(context.get())).empty());
}

TEST_CASE("Many threads may seek at once, each with its own errors", "[seek][threads]") {
  const Scene scene = scenes::make("small-objects", 3000);
  const std::vector<double> points = strewn_points(140, 3);
  Context alone(on());
  const std::vector<graze_mesh> ids = scenes::add(alone, scene);
  Context shared(on());
  scenes::add(shared, scene);
  for (int frame = 0; frame < 3; ++frame) {
    const Mesh moved = scenes::transformed(scene[0], scenes::placement({0, 1, 0}, frame, {}));
    for (Context* context : {&alone, &shared}) moved.move(*context, ids[0]);
    const std::vector<std::byte> expected = seek_everything(alone, points);
    const double distance = alone.mesh_distance(ids[0], ids[1]).distance;
    std::array<bool, 4> right{};
    std::vector<std::thread> threads;
    for (size_t t = 0; t < right.size(); ++t) {
      threads.emplace_back([&, t] {
        std::vector<double> bad(3 * (t + 1), 1);
        bad.back() = NAN;
        const graze_view view = Rows<3>(bad).view();
        std::vector<graze_touch> out(t + 1);
        // The threads begin with different calls, so that one prepares while another searches.
        bool sound = t % 2 == 0 || shared.mesh_distance(ids[0], ids[1]).distance == distance;
        sound = sound && seek_everything(shared, points) == expected;
        for (int i = 0; i < 50; ++i) {
          sound = sound && graze_closest_points(shared.get(), nullptr, &view, INFINITY, out.data()) != GRAZE_OK;
          std::this_thread::yield();
          sound = sound && std::string(graze_error_message(shared.get())).starts_with("point " + std::to_string(t));
        }
        right[t] = sound;
      });
    }
    for (std::thread& thread : threads) thread.join();
    CHECK(right == std::array{true, true, true, true});
  }
}

TEST_CASE("A job that a waiting job system runs may seek too", "[seek]") {
  struct Engine {
    Context* context = nullptr;
    int nested = 0;
  } engine;
  Options options = on();
  options.user = &engine;
  options.run_tasks = [](void* user, uint32_t count, graze_task task, void* data) {
    Engine& own = *static_cast<Engine*>(user);
    if (own.context != nullptr) own.nested += own.context->closest_points(Point{0, 3, 0})[0].distance > 0 ? 1 : 0;
    for (uint32_t i = 0; i < count; ++i) task(data, i);
  };
  Context context(options);
  scenes::add(context, {scenes::torus(20000)});
  engine.context = &context;
  context.trace_rays({strewn_points(2000, 1), Point{0, 1, 0}});
  CHECK(engine.nested == 1);
}

}  // namespace
}  // namespace graze::test
