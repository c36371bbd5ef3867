// Enclosed meshes and contact manifolds, against shapes whose answers are known, and the depths against Intersect.
#include "tests/support/seeking.hpp"

namespace graze::test {
namespace {

using Eigen::Vector3d;
using scenes::placement;
using scenes::transformed;

Mesh at(const Mesh& mesh, const Point& offset, double scale = 1) {
  return transformed(mesh, placement({1, 0, 0}, 0, offset, scale));
}

struct Patches {
  std::vector<graze_manifold> all;
  std::vector<graze_manifold_point> points;

  Patches(const Scene& scene, double distance, uint32_t flags = 0, uint32_t most = 0, const Options& options = on()) {
    Context context(options);
    scenes::add(context, scene);
    ManifoldQuery query;
    query.flags = flags;
    query.distance = distance;
    query.max_points = most;
    const Manifolds found = context.manifolds(query);
    all.assign(found.all().begin(), found.all().end());
    points.assign(found.points().begin(), found.points().end());
  }

  [[nodiscard]] double least_gap() const { return std::ranges::min(points, {}, &graze_manifold_point::gap).gap; }
  [[nodiscard]] double worst_cosine(const Vector3d& normal) const {
    double least = 1;
    for (const graze_manifold_point& point : points) least = std::min(least, Vector3d(point.normal).dot(normal));
    return least;
  }
  // Of the quadrilateral of the first four, whatever their order.
  [[nodiscard]] double area() const {
    const auto across = [&](size_t a, size_t b, size_t c, size_t d) {
      return (Vector3d(points[a].point_a) - Vector3d(points[b].point_a))
                 .cross(Vector3d(points[c].point_a) - Vector3d(points[d].point_a))
                 .norm() /
             2;
    };
    return std::max({across(0, 1, 2, 3), across(0, 2, 1, 3), across(0, 3, 1, 2)});
  }
};

TEST_CASE("A box over, on or in a flat floor has its four corners, with the floor's normal", "[solids]") {
  const double gap = GENERATE(0.01, 1e-13, 0.0, -0.01, -0.25);
  const uint32_t floor_cuts = GENERATE(1U, 16U);
  const uint32_t box_cuts = GENERATE(1U, 4U);
  const bool turned = GENERATE(false, true);
  const uint32_t flags = GENERATE(0U, uint32_t{GRAZE_MANIFOLDS_SOLID});
  CAPTURE(gap, floor_cuts, box_cuts, turned, flags);
  const scenes::Matrix world = placement({1, 2, 3}, turned ? 1 : 0, {5, 6, 7});
  const Mesh box =
      transformed(scenes::cube(box_cuts), placement({0, 1, 0}, turned ? 0.3 : 0, {0.25, 0.5 + gap, 0}, 0.5));
  const Patches found({transformed(box, world), transformed(at(scenes::sheet(floor_cuts, floor_cuts), {}, 2), world)},
                      0.05, flags);
  REQUIRE(found.all.size() == 1);
  REQUIRE(found.points.size() == 4);
  CHECK(found.worst_cosine({world[1], world[5], world[9]}) > 1 - 1e-12);
  CHECK(std::fabs(found.area() - 1) < 1e-6);
  for (const graze_manifold_point& point : found.points) {
    CHECK(std::fabs(point.gap - gap) < 1e-12);
    CHECK(std::fabs((Vector3d(point.point_a) - Vector3d(point.point_b)).dot(Vector3d(point.normal)) - gap) < 1e-12);
  }
}

TEST_CASE("A tilted box keeps its deepest corner, and no normal of an inner edge", "[solids]") {
  Random random(1);
  for (int i = 0; i < 60; ++i) {
    const Point axis = random.point(1);
    Mesh box = transformed(scenes::cube(), placement(axis, random.real(0, i % 2 == 0 ? 0.05 : 3), {}, 0.3));
    double lowest = 0;
    for (size_t v = 0; v < box.vertex_count(); ++v) lowest = std::min(lowest, box.positions[3 * v + 1]);
    const double gap = i % 3 == 0 ? 0 : random.real(-0.03, 0.03);
    const Patches found({scenes::sheet(20, 20), at(box, {random.real(0, 0.1), gap - lowest, 0})}, 0.05, 0, 64);
    CAPTURE(i, gap);
    REQUIRE(found.all.size() == 1);
    CHECK(std::fabs(found.points[0].gap - gap) < 1e-12);
    CHECK(found.points[0].gap <= found.least_gap() + 1e-12);
    CHECK(found.worst_cosine({0, -1, 0}) > 1 - 1e-6);
  }
}

TEST_CASE("Two plates give as many points as are asked for, spread to their corners", "[solids]") {
  const uint32_t most = GENERATE(1U, 4U, 9U);
  const Patches found({scenes::sheet(30, 30), at(scenes::sheet(31, 29), {0.5, 0.01, 0})}, 0.02, 0, most);
  REQUIRE(found.all.size() == 1);
  CHECK((found.points.size() == most && found.worst_cosine({0, -1, 0}) > 1 - 1e-12));
  if (most >= 4) CHECK(std::fabs(found.area() - 3) < 1e-9);
}

TEST_CASE("A box in a corner has a patch on each wall", "[solids]") {
  const Patches found({at(scenes::cube(), {0.49, -0.49, 0}, 0.5), scenes::cube(3)}, 0.02);
  REQUIRE(found.all.size() == 2);
  CHECK((found.points.size() == 8 && std::fabs(found.least_gap() - 0.01) < 1e-12));
  CHECK(Vector3d(found.all[0].normal) + Vector3d(found.all[1].normal) == Vector3d(-1, 1, 0));
}

TEST_CASE("Boxes that are stacked squarely overlap by their true depth", "[solids]") {
  const double aside = GENERATE(0.0, 0.005, 1.0);
  const double angle = GENERATE(0.0, 1.0);
  const uint32_t cuts = GENERATE(1U, 3U);
  const uint32_t flags = GENERATE(0U, uint32_t{GRAZE_MANIFOLDS_SOLID});
  CAPTURE(aside, angle, cuts, flags);
  // Hollow walls that coincide to within rounding may as well be inside each other as outside, so they have no one
  // answer.
  if (aside == 0 && angle != 0 && flags == 0) return;
  const scenes::Matrix world = placement({1, 2, 3}, angle, {});
  const Patches found(
      {transformed(at(scenes::cube(cuts), {aside, 1.99, aside}), world), transformed(scenes::cube(cuts), world)}, 0.02,
      flags);
  REQUIRE(found.points.size() == 4);
  CHECK(found.worst_cosine({world[1], world[5], world[9]}) > 1 - 1e-12);
  CHECK(std::fabs(found.least_gap() + 0.01) < 1e-12);
  CHECK(std::fabs(found.area() - (2 - aside) * (2 - aside)) < 1e-6);
}

TEST_CASE("Boxes that are stacked flush have one patch, with the normal of their faces", "[solids]") {
  Random random(3);
  for (int i = 0; i < 100; ++i) {
    const Point axis = random.point(1);
    const scenes::Matrix world = placement(axis, i < 4 ? 0 : i, {});
    const Mesh box = scenes::cube(i % 4 < 2 ? 1 : 3);
    const Patches found({transformed(at(box, {0, 2, 0}), world), transformed(box, world)}, 0.02,
                        i % 2 == 0 ? GRAZE_MANIFOLDS_SOLID : 0);
    CAPTURE(i);
    REQUIRE(found.points.size() == 4);
    CHECK((found.worst_cosine({world[1], world[5], world[9]}) > 1 - 1e-12 && std::fabs(found.area() - 4) < 1e-6));
  }
}

// The least overlap along any face's normal or across any two edges, which for convex polyhedra is the true depth.
double depth_of_boxes(const scenes::Matrix& a, const scenes::Matrix& b) {
  const auto column = [](const scenes::Matrix& m, size_t k) { return Vector3d(m[k], m[4 + k], m[8 + k]); };
  double least = INFINITY;
  for (size_t i = 0; i < 15; ++i) {
    const Vector3d axis =
        (i < 9 ? column(a, i / 3).cross(column(b, i % 3)) : column(i < 12 ? a : b, i % 3)).normalized();
    double overlap = -std::fabs(axis.dot(column(a, 3) - column(b, 3)));
    for (size_t k = 0; k < 3; ++k) overlap += std::fabs(axis.dot(column(a, k))) + std::fabs(axis.dot(column(b, k)));
    least = std::min(least, overlap);
  }
  return least;
}

TEST_CASE("Boxes that overlap a little have the depth of the separating axis test, and part along the normal",
          "[solids]") {
  Random random(2);
  for (int tested = 0; tested < 200;) {
    const Point axis = random.point(1);
    const double angle = random.real(0, 3);
    const scenes::Matrix a = placement(axis, angle, random.point(2.5));
    const double depth = depth_of_boxes(a, placement({1, 0, 0}, 0, {}));
    if (depth <= 0 || depth > 0.1) continue;
    CAPTURE(tested, depth);
    const Mesh moved = transformed(scenes::cube(), a);
    const Patches found({moved, scenes::cube()}, 0, ++tested % 2 == 0 ? GRAZE_MANIFOLDS_SOLID : 0);
    REQUIRE(found.all.size() == 1);
    CHECK(std::fabs(found.least_gap() + depth) < 1e-9);
    const Vector3d out = Vector3d(found.all[0].normal) * (1e-9 - found.least_gap());
    CHECK(brute_force({at(moved, {out[0], out[1], out[2]}), scenes::cube()}, Ask::intersect).count == 0);
  }
}

TEST_CASE("Spheres overlap along the line of their centres, at any depth", "[solids]") {
  const double depth = GENERATE(0.003, 0.05, 0.7, 1.2);
  CAPTURE(depth);
  const Vector3d line = Vector3d(1, 2, 3).normalized();
  const Vector3d centre = line * (1.5 - depth);
  const Patches found({at(scenes::sphere(3000), {centre[0], centre[1], centre[2]}, 0.5), scenes::sphere(5000)}, 0.01,
                      GRAZE_MANIFOLDS_SOLID);
  REQUIRE(!found.all.empty());
  CHECK(std::fabs(found.least_gap() + depth) < 0.004);
  CHECK(found.worst_cosine(line) > 0.98);  // within that, the facets matter more to a deep overlap than the way does
}

TEST_CASE("A mesh inside a solid is reported and pushed out, and one inside a surface is held", "[solids]") {
  const Mesh hollow =
      scenes::merged({at(scenes::cube(), {}, 4), transformed(scenes::cube(), {-1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0})});
  const Mesh in_wall = at(scenes::cube(), {3.4, 0, 0}, 0.5);
  const Mesh dust{{0, 2, 0, 0, 0, 0}, {}, {}, {}, {0, 1}};
  Mesh open = at(scenes::cube(), {}, 9);
  open.triangles.resize(open.triangles.size() - 3);
  Context context(on());
  const std::vector<graze_mesh> ids = scenes::add(
      context, {in_wall, hollow, at(scenes::cube(), {}, 0.5), at(scenes::cube(), {0, 0, 3.5}, 0.5), dust, open});
  std::vector<std::tuple<graze_mesh, graze_mesh, uint32_t>> found;
  for (const graze_pair& pair : context.enclosed_meshes().pairs())
    found.emplace_back(pair.a.mesh, pair.b.mesh, pair.flags);
  // The one in the hollow is not inside, nor is the one that touches the wall, and nothing is inside an open mesh.
  CHECK(found ==
        decltype(found){{ids[0], ids[1], 0}, {ids[4], ids[1], GRAZE_PAIR_PARTLY}, {ids[4], ids[2], GRAZE_PAIR_PARTLY}});

  const Patches solid({in_wall, hollow}, 0.2, GRAZE_MANIFOLDS_SOLID);
  CHECK((solid.points.size() == 4 && std::fabs(solid.least_gap() + 1.1) < 1e-12 && solid.worst_cosine({1, 0, 0}) == 1));
  const Patches held({in_wall, hollow}, 0.2);
  CHECK((held.points.size() == 4 && std::fabs(held.least_gap() - 0.1) < 1e-12 && held.worst_cosine({-1, 0, 0}) == 1));
  const Patches poking({at(scenes::cube(), {3.52, 0, 0}, 0.5), at(scenes::cube(3), {}, 4)}, 0.2);
  CHECK((std::fabs(poking.least_gap() + 0.02) < 1e-12 && poking.worst_cosine({-1, 0, 0}) == 1));
}

TEST_CASE("Every two meshes that are in contact have a manifold, the same on every method", "[solids]") {
  const Trap trap = GENERATE(from_range(traps(1)));
  CAPTURE(trap.name);
  Scene scene = trap.scene;
  scene.push_back(transformed(scene[0], placement({0, 1, 0}, 0, {trap.distance / 2, 0, 0})));
  const Patches expected(scene, trap.distance, GRAZE_MANIFOLDS_SOLID);
  const auto has_manifold = [&](const graze_pair& pair) {
    return pair.a.mesh == pair.b.mesh || std::ranges::any_of(expected.all, [&](const graze_manifold& manifold) {
             return std::minmax(pair.a.mesh, pair.b.mesh) == std::minmax(manifold.a, manifold.b);
           });
  };
  Context context(on());
  scenes::add(context, scene);
  for (const Ask what : {Ask::intersect, Ask::proximity})
    CHECK(std::ranges::all_of(Records(ask(context, what, query_at(trap.distance))).pairs, has_manifold));
  for (const graze_manifold_point& point : expected.points)
    REQUIRE((std::fabs(Vector3d(point.normal).norm() - 1) < 1e-12 && point.gap <= trap.distance));
  for (const Config& config : all_methods()) {
    CAPTURE(config.name);
    const Patches found(scene, trap.distance, GRAZE_MANIFOLDS_SOLID, 0, config.options);
    CHECK((have_same_bytes(found.all, expected.all) && have_same_bytes(found.points, expected.points)));
  }
}

TEST_CASE("Manifolds count thickness, refuse bad options, and allocate nothing in a steady frame", "[solids]") {
  Context context(on(GRAZE_BACKEND_CPU, GRAZE_METHOD_BVH, 1));
  Settings thick;
  thick.thickness = 0.02;
  scenes::add(context,
              {scenes::sheet(2, 2), at(scenes::cube(), {0, 0.51, 0}, 0.5), at(scenes::cube(), {0.8, 0.09, 0}, 0.1)},
              thick);
  const Manifolds found = context.manifolds();
  REQUIRE(found.all().size() == 2);
  CHECK(std::fabs(found.points(found.all()[0])[0].gap + 0.03) < 1e-12);
  CHECK(std::fabs(found.points(found.all()[1])[0].gap + 0.05) < 1e-12);
  context.manifolds();
  const uint64_t allocations = context.stats().allocations;
  context.manifolds();
  CHECK(context.stats().allocations == allocations);
  ManifoldQuery query;
  query.max_points = GRAZE_MAX_MANIFOLD_POINTS + 1;
  CHECK_FAILS(GRAZE_ERROR_INVALID_ARGUMENT, "max_points is 257", context.manifolds(query));
  query.max_points = 0;
  query.patch_angle = NAN;
  CHECK_FAILS(GRAZE_ERROR_INVALID_ARGUMENT, "patch_angle", context.manifolds(query));
}

}  // namespace
}  // namespace graze::test
