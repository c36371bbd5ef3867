// The broad phase, distances between meshes, and rays.
#include <set>

#include "tests/support/harness.hpp"

namespace graze::test {
namespace {

TEST_CASE("Overlapping boxes equal brute force", "[objects]") {
  Random random(1);
  Context context(on());
  std::vector<double> boxes(size_t{6} * 1500);
  for (const double offset : {0.0, 0.0, 1e12, 0.0}) {  // each frame is a jump, and one is far away
    for (size_t i = 0; i < boxes.size(); ++i)
      boxes[i] = i % 6 < 3 ? offset + random.below(30) + 1e-3 * random.below(2) : boxes[i - 3] + random.below(4);
    std::vector<std::pair<uint32_t, uint32_t>> expected;
    for (uint32_t a = 0; a < 1500; ++a) {
      for (uint32_t b = a + 1; b < 1500; ++b) {
        bool overlap = true;
        for (uint32_t k = 0; k < 3; ++k)
          overlap = overlap && boxes[6 * a + k] <= boxes[6 * b + 3 + k] && boxes[6 * b + k] <= boxes[6 * a + 3 + k];
        if (overlap) expected.emplace_back(a, b);
      }
    }
    std::vector<std::pair<uint32_t, uint32_t>> got;
    for (const graze_index_pair& pair : context.overlapping_boxes(boxes)) got.emplace_back(pair.a, pair.b);
    CHECK(got == expected);
  }
  CHECK(context.overlapping_boxes({}).empty());
  boxes[7] = 1000;
  CHECK_FAILS(GRAZE_ERROR_INVALID_ARGUMENT, "box 1 has its least y above its greatest",
              context.overlapping_boxes(boxes));
}

TEST_CASE("The broad phase has every pair of meshes in contact, and few others", "[objects]") {
  Context context(on());
  const size_t count = scenes::add(context, scenes::make("small-objects", 10000, 0, 0.3)).size();
  for (const Ask what : {Ask::proximity, Ask::ccd}) {
    std::set<std::pair<graze_mesh, graze_mesh>> near;
    for (const graze_pair& pair : context.overlapping_meshes(0.1, what == Ask::ccd).pairs())
      near.emplace(pair.a.mesh, pair.b.mesh);
    CHECK(near.size() < 3 * count);
    for (const graze_contact& c : ask(context, what, query_at(0.1)).contacts()) {
      if (c.pair.a.mesh != c.pair.b.mesh) REQUIRE(near.contains(std::minmax(c.pair.a.mesh, c.pair.b.mesh)));
    }
  }
}

TEST_CASE("An instance costs under 300 bytes", "[objects]") {
  constexpr size_t kCount = 10000;
  Context context(on());
  const graze_shape shape = context.add_shape(scenes::sphere(500).geometry());
  context.add_instance(shape);
  context.ccd();
  const uint64_t before = context.stats().host_bytes;
  Random random(2);
  std::vector<graze_mesh> ids;
  std::vector<double> transforms;
  for (size_t i = 0; i < kCount; ++i) {
    ids.push_back(context.add_instance(shape));
    std::ranges::copy(scenes::placement({0, 1, 0}, 1, random.point(1000)), std::back_inserter(transforms));
  }
  context.set_transforms(ids, transforms, transforms);
  context.ccd();
  CHECK(context.stats().host_bytes - before < 300 * kCount);
}

TEST_CASE("The distance between meshes is the least over all their elements", "[objects][oracle]") {
  Random random(3);
  const Mesh shape = scenes::torus(40);
  for (int i = 0; i < 12; ++i) {
    Context context(on());
    const Mesh cloth = traps(static_cast<uint64_t>(i))[0].scene[1];
    const Point axis = random.point(1);
    const scenes::Matrix place = scenes::placement(axis, random.real(0, 6), random.point(3));
    const Scene scene = {cloth, scenes::transformed(shape, place)};
    const std::vector<graze_mesh> ids = {context.add_mesh(cloth.geometry()),
                                         context.add_instance(context.add_shape(shape.geometry()))};
    context.set_transforms({&ids[1], 1}, place);
    const graze_closest closest = context.mesh_distance(ids[0], ids[1]);
    const auto between = [&](Ask what, double distance) {
      return std::ranges::count_if(Records(ask(context, what, query_at(distance))).pairs,
                                   [](const graze_pair& p) { return p.a.mesh != p.b.mesh; });
    };
    CHECK((closest.distance == 0) == (between(Ask::intersect, 0) > 0));
    if (closest.distance > 0)
      CHECK((between(Ask::proximity, closest.distance * (1 - 1e-12)) == 0 &&
             between(Ask::proximity, closest.distance * (1 + 1e-12)) > 0));
    const oracle::Motion m = motion_of(scene, ids, {closest.a.feature, closest.b.feature, GRAZE_PAIR_TT, 0});
    const auto at = [](const double* p) { return oracle::Simplex{{{p[0], p[1], p[2]}}}; };
    CHECK(oracle::squared_distance(at(closest.point_a), m.a[0]) < 1e-26);
    CHECK(oracle::squared_distance(at(closest.point_b), m.b[0]) < 1e-26);
    CHECK(std::fabs((Eigen::Vector3d(closest.point_a) - Eigen::Vector3d(closest.point_b)).norm() - closest.distance) <
          1e-13);
  }
}

TEST_CASE("No ray escapes a closed mesh, even through its edges and vertices", "[objects]") {
  const Point centre = GENERATE(Point{0, 0, 0}, Point{5000, -7000, 1e5});
  const Mesh shape = GENERATE(scenes::sphere(3000), scenes::cube(8));
  const scenes::Matrix place = scenes::placement({1, 2, 3}, centre[0], centre);
  Context context(on());
  const graze_mesh id = context.add_instance(context.add_shape(shape.geometry()));
  context.set_transforms({&id, 1}, place);
  const Mesh mesh = scenes::transformed(shape, place);
  std::vector<graze_ray> rays;
  for (size_t i = 0; i < mesh.triangles.size(); ++i) {
    const Eigen::Vector3d a(&mesh.positions[size_t{3} * mesh.triangles[i]]);
    const Eigen::Vector3d b(&mesh.positions[size_t{3} * mesh.triangles[i / 3 * 3]]);
    const Eigen::Vector3d towards = (a + b) / 2 - Eigen::Vector3d(centre.data());
    rays.push_back({{centre[0], centre[1], centre[2]}, {towards[0], towards[1], towards[2]}, 0, 0, 0});
  }
  for (const graze_ray_hit& hit : context.cast_rays(rays))
    REQUIRE((hit.triangle.mesh == id && std::fabs(hit.t - 1) < 1e-9));
}

TEST_CASE("A ray gives the nearest triangle within its length and mask", "[objects]") {
  Context context(on());
  Settings settings;
  std::vector<graze_mesh> ids;
  for (const double height : {1.0, 2.0}) {
    settings.group = static_cast<uint32_t>(height);
    ids.push_back(
        context.add_mesh(Mesh{{0, 0, height, 4, 0, height, 0, 4, height}, {}, {0, 1, 2}, {}, {}}.geometry(), settings));
  }
  std::vector<graze_ray> rays = {{{1, 2, 0}, {0, 0, 4}, 0, 0, 0},
                                 {{1, 2, 0}, {0, 0, 4}, 0, 2, 0},
                                 {{1, 2, 0}, {0, 0, 4}, 0.2, 0, 0},
                                 {{1, 2, 0}, {0, 0, -1}, 0, 0, 0}};
  const std::vector<graze_ray_hit> hits = context.cast_rays(rays);
  CHECK((hits[0].triangle.mesh == ids[0] && hits[0].t == 0.25 && hits[0].normal[2] == 1));
  CHECK(Point{hits[0].weights[0], hits[0].weights[1], hits[0].weights[2]} == Point{0.25, 0.25, 0.5});
  CHECK((hits[1].triangle.mesh == ids[1] && hits[1].t == 0.5));
  CHECK((hits[2].triangle.mesh == 0 && hits[3].t == INFINITY));
  rays[3].direction[2] = 0;
  CHECK_FAILS(GRAZE_ERROR_INVALID_ARGUMENT, "ray 3 has no direction", context.cast_rays(rays));
}

}  // namespace
}  // namespace graze::test
