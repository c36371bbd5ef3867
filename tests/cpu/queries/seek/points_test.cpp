// Closest points against brute force in rational numbers, and their signs against the winding number's definition.
#include <numbers>

#include "tests/support/seeking.hpp"

namespace graze::test {
namespace {

using Eigen::Vector3d;

TEST_CASE("The closest point is the nearest of all, and the cut-off is exact", "[seek][oracle]") {
  const SeekStage& stage = GENERATE_REF(from_range(stages()));
  CAPTURE(stage.name);
  Context context(on());
  const std::vector<NamedElement> elements = stage.elements(stage.add_to(context));
  Random random(2);
  for (int i = 0; i < 10; ++i) {
    CAPTURE(i);
    const Point point = stage.place(random);
    const graze_touch near = context.closest_points(point)[0];
    std::optional<mpq_class> least;
    double of_named = -1;
    for (const NamedElement& element : elements) {
      const mpq_class squared = oracle::squared_distance({{point}}, element.simplex);
      if (!least || squared < *least) least = squared;
      if (element.name == near.element.feature && element.simplex.points.size() == near.element.vertex_count)
        of_named = root_of(squared);
    }
    const double distance = root_of(least.value());
    CHECK(std::fabs(near.distance - distance) <= 1e-12 * stage.size);
    CHECK(std::fabs(of_named - distance) <= 1e-12 * stage.size);
    CHECK((near.distance == 0) == (least.value() == 0));
    const Vector3d arrives = Vector3d(near.point) + near.distance * Vector3d(near.normal) - Vector3d(point.data());
    CHECK(arrives.cwiseAbs().maxCoeff() <= 1e-9 * stage.size + 1e-15 * Vector3d(point.data()).cwiseAbs().maxCoeff());
    for (const double cutoff : {std::nextafter(distance, 0), distance, std::nextafter(distance, INFINITY)}) {
      const graze_touch within = context.closest_points(point, Seek(), cutoff)[0];
      CHECK((within.element.feature.mesh != 0) == (least.value() <= mpq_class(cutoff) * cutoff));
      CHECK((within.element.feature.mesh != 0 ? within.distance <= cutoff : within.distance == INFINITY));
    }
  }
  validate(context);
}

TEST_CASE("Of the triangles at a nearest edge, the lowest is named", "[seek]") {
  Random random(3);
  for (int i = 0; i < 200; ++i) {
    // A ridge, whose two triangles pass along it in opposite directions.
    Mesh roof{{0, 0, 0, 1, 0, 0, 0.5, -1, 0.4, 0.5, -1, -0.4}, {}, {1, 0, 3, 0, 1, 2}, {}, {}};
    for (double& x : roof.positions) x += random.real(-0.01, 0.01);
    Context context(on(GRAZE_BACKEND_CPU, GRAZE_METHOD_BVH, 1));
    context.add_mesh(roof.geometry());
    REQUIRE(context.closest_points(Point{random.real(0.2, 0.8), 1, 0})[0].element.feature.index == 0);
  }
}

TEST_CASE("The inside test is exact at every edge and vertex of a closed mesh, however it is wound", "[seek]") {
  Mesh box = scenes::cube(4);
  const int winding = GENERATE(0, 1, 2);  // as it is, inside out, and at random
  Random random(4);
  for (size_t t = 0; t < box.triangle_count(); ++t) {
    if (winding == 1 || (winding == 2 && random.below(2) == 0))
      std::swap(box.triangles[3 * t], box.triangles[3 * t + 1]);
  }
  Context context(on());
  // A hollow in it, which counts whether it is wound as one or the mesh is taken by parity.
  const scenes::Matrix mirrored_half{-0.5, 0, 0, 0, 0, 0.5, 0, 0, 0, 0, 0.5, 0};
  scenes::add(context, {scenes::merged({box, scenes::transformed(box, mirrored_half)})});
  std::vector<double> points;
  const std::vector<double> places = {
      -1.5, -1, std::nextafter(-1, 0), -0.5, 0, std::nextafter(0.5, 0), std::nextafter(0.5, 1),
      0.75, 1,  std::nextafter(1, 2)};
  for (size_t i = 0; i < 1000; ++i) points.insert(points.end(), {places[i % 10], places[i / 10 % 10], places[i / 100]});
  const std::vector<graze_touch> near = context.closest_points(points, seek_of(GRAZE_FIND_NEAREST, GRAZE_SEEK_SIGNED));
  const std::vector<graze_touch> none =
      context.closest_points(points, seek_of(GRAZE_FIND_NEAREST, GRAZE_SEEK_SIGNED), 0);
  for (size_t i = 0; i < near.size(); ++i) {
    const double out = Vector3d(&points[3 * i]).cwiseAbs().maxCoeff();
    const bool inside = out > 0.5 && out < 1;
    CAPTURE(winding, points[3 * i], points[3 * i + 1], points[3 * i + 2]);
    REQUIRE(near[i].flags == (inside ? GRAZE_TOUCH_INSIDE : 0));
    REQUIRE((out == 0.5 || out == 1 ? near[i].distance == 0 : inside ? near[i].distance < 0 : near[i].distance > 0));
    REQUIRE(none[i].distance == (near[i].distance == 0 ? 0 : inside ? -INFINITY : INFINITY));
  }
}

// By summing every triangle's solid angle.
double winding_number(const Mesh& mesh, const Vector3d& point) {
  double sum = 0;
  for (size_t t = 0; t < mesh.triangles.size(); t += 3) {
    const auto to = [&](size_t i) {
      return (Vector3d(&mesh.positions[size_t{3} * mesh.triangles[t + i]]) - point).normalized().eval();
    };
    sum += std::atan2(to(0).dot(to(1).cross(to(2))), 1 + to(0).dot(to(1)) + to(1).dot(to(2)) + to(2).dot(to(0)));
  }
  return sum / (2 * std::numbers::pi);
}

TEST_CASE("A point is inside an open mesh where its winding number is above a half", "[seek]") {
  Random random(5);
  const Mesh whole = scenes::cube(4);
  Mesh holed{whole.positions, {}, {}, {}, {}};
  for (size_t t = 0; t < whole.triangles.size(); t += 3) {
    if (random.below(10) >= 4)
      holed.triangles.insert(holed.triangles.end(), &whole.triangles[t], &whole.triangles[t] + 3);
  }
  Context context(on());
  scenes::add(context, {holed});
  int inside = 0;
  for (int i = 0; i < 600; ++i) {
    Point point = random.point(1.2);
    if (i % 2 == 0)
      point = {std::round(4 * point[0]) / 4, std::round(4 * point[1]) / 4, point[2]};  // under vertices and edges
    const graze_touch near = context.closest_points(point, seek_of(GRAZE_FIND_NEAREST, GRAZE_SEEK_SIGNED))[0];
    if (near.distance == 0) continue;
    const double number = std::fabs(winding_number(holed, Vector3d(point.data())));
    CAPTURE(point[0], point[1], point[2], number);
    REQUIRE(near.flags == (GRAZE_TOUCH_BY_WINDING_NUMBER | (number > 0.5 + 1e-9 ? GRAZE_TOUCH_INSIDE : 0)));
    inside += near.distance < 0 ? 1 : 0;
  }
  CHECK((inside > 100 && inside < 400));
}

TEST_CASE("A far point costs few boxes, since they are oriented", "[seek]") {
  Context context(on());
  scenes::add(context, {scenes::sphere(50000)});
  Random random(6);
  std::vector<double> points;
  for (int i = 0; i < 500; ++i) std::ranges::copy(random.point(20), std::back_inserter(points));
  context.closest_points(points);
  CHECK(context.stats().box_tests < uint64_t{500} * 320);
  CHECK(context.stats().narrow_tests < uint64_t{500} * 10);
}

}  // namespace
}  // namespace graze::test
