// Overlaps and sweeps of spheres and capsules, against brute force in rational numbers and in 400 bits.
#include "tests/support/seeking.hpp"

namespace graze::test {
namespace {

using Eigen::Vector3d;

oracle::Simplex axis_of(const Point& a, const Point& b) {
  return a == b ? oracle::Simplex{{a}} : oracle::Simplex{{a, b}};
}

Point shifted(Point point, const Point& by, double share = 1) {
  for (size_t k = 0; k < 3; ++k) point[k] += share * by[k];
  return point;
}

// So that the oracle is asked only about the elements that could matter.
bool boxes_come_near(const std::vector<Point>& a, const std::vector<Point>& b, double reach) {
  bool near = true;
  for (size_t k = 0; k < 3; ++k) {
    const auto along = [k](const Point& p) { return p[k]; };
    const auto [a_low, a_high] = std::ranges::minmax(a, {}, along);
    const auto [b_low, b_high] = std::ranges::minmax(b, {}, along);
    near = near && std::max(a_low[k] - b_high[k], b_low[k] - a_high[k]) <= 1.01 * reach;
  }
  return near;
}

const graze_touch* touch_with(const std::vector<graze_touch>& touches, const NamedElement& element) {
  const auto found = std::ranges::find_if(touches, [&](const graze_touch& touch) {
    return touch.element.feature == element.name && touch.element.vertex_count == element.simplex.points.size();
  });
  return found != touches.end() ? &*found : nullptr;
}

TEST_CASE("Capsules overlap exactly the elements that brute force says", "[seek][oracle]") {
  const SeekStage& stage = GENERATE_REF(from_range(stages()));
  CAPTURE(stage.name);
  Context context(on());
  const std::vector<NamedElement> elements = stage.elements(stage.add_to(context));
  Random random(1);
  for (int i = 0; i < 8; ++i) {
    CAPTURE(i);
    const Point a = stage.place(random);
    const Point b = i % 2 == 0 ? a : shifted(a, random.point(stage.size));
    // Some have just the radius that reaches the nearest element, to within rounding.
    const std::array radius{i % 4 == 0 ? context.closest_points(a)[0].distance : i == 1 ? 0 : stage.size / 4};
    const Capsules capsule{a, radius, b};
    const std::vector<graze_touch> all = context.overlap_capsules(capsule, seek_of(GRAZE_FIND_ALL)).records;
    size_t expected = 0;
    for (const NamedElement& element : elements) {
      if (!boxes_come_near({a, b}, element.simplex.points, radius[0])) continue;
      const mpq_class squared = oracle::squared_distance(axis_of(a, b), element.simplex);
      const graze_touch* touch = touch_with(all, element);
      REQUIRE((touch != nullptr) == (squared <= mpq_class(radius[0]) * radius[0]));
      if (touch == nullptr) continue;
      CHECK(std::fabs(touch->distance - root_of(squared)) <= 1e-12 * stage.size);
      CHECK((touch->time == 0 && touch->flags == GRAZE_TOUCH_STARTS_IN_CONTACT &&
             touch->depth >= radius[0] - touch->distance));
      ++expected;
    }
    CHECK(all.size() == expected);
    CHECK(std::ranges::is_sorted(all, std::greater(), &graze_touch::depth));
    CHECK(context.overlap_capsules(capsule, seek_of(GRAZE_FIND_ANY)).any[0] == (all.empty() ? 0 : 1));
    if (!all.empty()) CHECK(have_same_bytes(context.overlap_capsules(capsule).records, {all[0]}));
  }
}

TEST_CASE("A sweep misses nothing, is never late, and is tight", "[seek][oracle]") {
  const SeekStage& stage = GENERATE_REF(from_range(stages()));
  CAPTURE(stage.name);
  Context context(on());
  const std::vector<NamedElement> elements = stage.elements(stage.add_to(context));
  Random random(2);
  for (int i = 0; i < 4; ++i) {
    CAPTURE(i);
    const Point motion = random.point(stage.size);
    const Point a = shifted(stage.place(random), motion, -0.75);
    const Point b = i % 2 == 0 ? a : shifted(a, random.point(stage.size / 4));
    const std::array radius{i == 3 ? 0 : stage.size / 16};
    const Capsules capsule{a, radius, b};
    const std::vector<graze_touch> all = context.sweep_capsules(capsule, motion, seek_of(GRAZE_FIND_ALL)).records;
    const double rounding = 1e-14 * Vector3d(a.data()).cwiseAbs().maxCoeff();
    for (const NamedElement& element : elements) {
      const graze_touch* touch = touch_with(all, element);
      if (touch == nullptr &&
          !boxes_come_near({a, b, shifted(a, motion), shifted(b, motion)}, element.simplex.points, radius[0]))
        continue;
      // What the axis passes through until a time is the hull of its ends, which two triangles cover.
      const auto squared_until = [&](double time) {
        const Point c = shifted(a, motion, time);
        const Point d = shifted(b, motion, time);
        if (a == b) return oracle::squared_distance(axis_of(a, c), element.simplex);
        return std::min(oracle::squared_distance({{a, b, c}}, element.simplex),
                        oracle::squared_distance({{b, c, d}}, element.simplex));
      };
      if (touch == nullptr) {
        REQUIRE(root_of(squared_until(1)) > radius[0] - (a == b ? 0 : rounding));
        continue;
      }
      const double then = root_of(squared_until(touch->time));
      CHECK(then <= radius[0] + 1e-8 * stage.size + rounding);
      if (touch->time > 0) CHECK(then > radius[0] - rounding);
      CHECK(std::fabs(touch->distance - then) <= 1e-8 * stage.size + rounding);
    }
    CHECK(std::ranges::is_sorted(all, {}, &graze_touch::time));
    CHECK(context.sweep_capsules(capsule, motion, seek_of(GRAZE_FIND_ANY)).any[0] == (all.empty() ? 0 : 1));
    if (!all.empty()) CHECK(have_same_bytes(context.sweep_capsules(capsule, motion).records, {all[0]}));
  }
}

TEST_CASE("A character lands on a floor, walks along it, and is stopped by a wall", "[seek]") {
  Context context(on());
  const std::vector<graze_mesh> ids = scenes::add(
      context, {scenes::sheet(8, 8), scenes::transformed(scenes::sheet(1, 1), {0, 1, 0, 0.9, 1, 0, 0, 1, 0, 0, 1, 0})});
  const std::array radius{0.25};
  const auto sweep = [&](double height, const Point& motion, uint32_t flags) {
    const Point feet{0.01, height, 0.02};
    const Point head{0.01, height + 1, 0.02};
    return context.sweep_capsules({feet, radius, head}, motion, seek_of(GRAZE_FIND_NEAREST, flags)).records[0];
  };
  const graze_touch landing = sweep(1.25, {0, -1e6, 0}, 0);
  CHECK((landing.time <= 1e-6 && landing.time > 0.99e-6 && landing.normal[1] > 0.9999));
  const graze_touch wall = sweep(0.251, {2, 0, 0}, 0);
  CHECK((wall.element.feature.mesh == ids[1] && std::fabs(wall.time - 0.32) < 1e-8 && wall.normal[0] == -1));
  // From a start that is in the floor, it may rise, and may not sink.
  CHECK((sweep(0.2, {0, 1, 0}, 0).time == 0 && std::fabs(sweep(0.2, {0, 1, 0}, 0).depth - 0.05) < 1e-15));
  CHECK(sweep(0.2, {0, 1, 0}, GRAZE_SEEK_SKIP_LEAVING).element.feature.mesh == 0);
  CHECK(sweep(0.2, {0, -1, 0}, GRAZE_SEEK_SKIP_LEAVING).time == 0);
  // An axis that is through the floor leaves by the nearer side.
  const graze_touch through = sweep(-0.125, {0, 0, 0}, 0);
  CHECK((through.depth == 0.375 && through.normal[1] == 1));
}

TEST_CASE("A capsule whose axis is through the floor may leave it, and may not go deeper", "[seek]") {
  Context context(on());
  scenes::add(context, {scenes::sheet(1, 1)});
  const Point foot{0.6, -0.01, 0.1};
  const Point head{0.6, 1, 0.1};
  const std::array radius{0.125};
  const std::vector<double> motions = {0, 1, 0, 0, -1, 0};
  const Seek seek = seek_of(GRAZE_FIND_ANY, GRAZE_SEEK_SKIP_LEAVING);
  CHECK(context.sweep_capsules({foot, radius, head}, motions, seek).any == std::vector<uint8_t>{0, 1});
}

}  // namespace
}  // namespace graze::test
