// Distances between meshes, and the any-hit test of rigid ones.
#include "tests/support/seeking.hpp"

namespace graze::test {
namespace {

TEST_CASE("Mesh distances are those of brute force, and the cut-off is exact", "[seek][oracle]") {
  Random random(1);
  const int kind = GENERATE(range(0, 8));
  CAPTURE(kind);
  // Small soups on a lattice, which touch and tie, and have degenerate and loose elements.
  SeekStage stage{"", {}, {}, {}, 1};
  for (int i = 0; i < kind; ++i) random.below(2);
  for (int m = 0; m < 3; ++m) {
    Mesh& mesh = stage.shapes.emplace_back();
    for (int i = 0; i < 3 * 8; ++i) mesh.positions.push_back(random.below(3));
    for (int i = 0; i < 3 * 9; ++i) mesh.triangles.push_back(random.below(8));
    mesh.edges = {0, 7};
    mesh.points = {3};
    const double scale = kind == 7 ? 0x1p-900 : 1;
    const scenes::Matrix stretched{2, 0.5, 0, 3.0 * m, 0, 1, 0, 0, 0, 0, kind == 5 ? 0 : 0.25, 1};
    stage.transforms.emplace_back(
        kind / 2 == 2 ? stretched
                      : scenes::placement({1, 2, 3}, kind % 2 * m, {(2 + kind % 3) * m * scale, 0, 0}, scale));
    stage.world.push_back(scenes::transformed(mesh, stage.transforms.back().value()));
    stage.size = scale;
  }
  Context context(on());
  const std::vector<graze_mesh> ids = stage.add_to(context);
  const std::vector<NamedElement> elements = stage.elements(ids);
  const std::vector<graze_mesh> pairs = {ids[0], ids[1], ids[2], ids[0]};
  const std::vector<graze_closest> found = context.mesh_distances(pairs);
  for (size_t i = 0; i < found.size(); ++i) {
    std::optional<mpq_class> least;
    for (const NamedElement& a : elements) {
      for (const NamedElement& b : elements) {
        if (a.name.mesh != pairs[2 * i] || b.name.mesh != pairs[2 * i + 1]) continue;
        const mpq_class squared = oracle::squared_distance(a.simplex, b.simplex);
        if (!least || squared < *least) least = squared;
      }
    }
    const double distance = root_of(least.value());
    CHECK(std::fabs(found[i].distance - distance) <= 1e-12 * stage.size);
    CHECK((found[i].distance == 0) == (distance == 0));
    for (const double cutoff : {0.0, std::nextafter(distance, 0), distance, std::nextafter(distance, INFINITY)}) {
      const graze_closest within = context.mesh_distances({&pairs[2 * i], 2}, cutoff)[0];
      CHECK((within.distance <= cutoff) == (least.value() <= mpq_class(cutoff) * cutoff));
      CHECK((within.distance <= cutoff) == (within.a.feature.mesh != 0));
    }
  }
}

TEST_CASE("Sheets that are parallel or nearly so cost few tests, and give the lowest nearest pair", "[seek]") {
  const double tilt = GENERATE(0.0, 1e-7, 1e-4, 1e-2);
  const int seed = GENERATE(1, 2);
  CAPTURE(tilt, seed);
  const Mesh sheet = scenes::sheet(80, 80);
  const scenes::Matrix above = scenes::placement({1, 0, seed == 1 ? 0 : 0.3}, tilt, {0.001, 0.0625, 0.002}, 0.99);
  Context context(on());
  const std::vector<graze_mesh> ids = SeekStage{"", {sheet, sheet}, {std::nullopt, above}, {}, 1}.add_to(context);
  const graze_closest closest = context.mesh_distance(ids[0], ids[1]);
  CHECK(context.stats().narrow_tests < sheet.triangle_count() / 2);
  const Mesh upper = scenes::transformed(sheet, above);
  double lowest = INFINITY;
  for (size_t v = 0; v < upper.vertex_count(); ++v) lowest = std::min(lowest, upper.positions[3 * v + 1]);
  CHECK(std::fabs(closest.distance - lowest) < 1e-13);

  // Another tree gives the same bytes: this one is built while the sheet is crumpled, and then only refitted.
  Context other(on());
  Mesh crumpled = upper;
  Random random(3);
  for (double& x : crumpled.positions) x += random.real(-0.002, 0.002);
  scenes::add(other, {sheet, crumpled});
  other.mesh_distance(ids[0], ids[1]);
  other.set_positions(ids[1], upper.positions);
  CHECK(have_same_bytes<graze_closest>({other.mesh_distance(ids[0], ids[1])}, {closest}));
}

TEST_CASE("Plates that are turned, scaled and far away have the distance that Proximity finds", "[seek]") {
  Random random(4);
  for (int i = 0; i < 60; ++i) {
    const Mesh plate = i % 2 == 0 ? scenes::sheet(9, 7)
                                  : scenes::transformed(scenes::cube(3), {1, 0, 0, 0, 0, 0.01, 0, 0, 0, 0, 1, 0});
    const Point tilt_axis = random.point(1);
    const double tilt = i % 5 == 0 ? 0 : std::pow(10, random.real(-12, -1.5));
    const Mesh other =
        scenes::transformed(plate, scenes::placement(tilt_axis, tilt, {0.3, i % 3 == 0 ? -0.1 : 0.1, 0}));
    const Point axis = random.point(1);
    scenes::Matrix world = scenes::placement(axis, i, random.point(i % 4 == 0 ? 1e6 : 1), 3);
    for (size_t k = 0; k < 3 && i % 7 == 0; ++k) world[k] *= -0.5;
    Context context(on());
    const std::vector<graze_mesh> ids = SeekStage{"", {plate, other}, {world, world}, {}, 1}.add_to(context);
    const double distance = context.mesh_distance(ids[0], ids[1]).distance;
    const Result near = context.proximity(1.01 * distance);
    CAPTURE(i);
    REQUIRE(near.count() > 0);
    CHECK(std::fabs(std::ranges::min(near.contacts(), {}, &graze_contact::distance).distance - distance) <
          1e-11 * distance);
  }
}

TEST_CASE("A plate's distance follows a vertex that is moved out of its plane", "[seek]") {
  const Mesh plate = scenes::sheet(8, 8);
  Context context(on());
  const std::vector<graze_mesh> ids =
      scenes::add(context, {plate, scenes::transformed(plate, scenes::placement({1, 0, 0}, 0, {0, 0.125, 0}))});
  const std::vector<uint32_t> middle = {40};
  for (const double height : {0.0, 0.0625, 0.25}) {
    context.move_vertices(ids[0], middle, std::vector{0.0, height, 0.0});
    CHECK(context.mesh_distance(ids[0], ids[1]).distance == std::max(0.125 - height, 0.0));
    validate(context);
  }
}

TEST_CASE("Nested spheres cost a few boxes for each triangle", "[seek]") {
  const Mesh ball = scenes::sphere(6000);
  Context context(on());
  const std::vector<graze_mesh> ids =
      SeekStage{"", {ball, ball}, {std::nullopt, scenes::placement({1, 2, 3}, 1, {}, 0.9)}, {}, 1}.add_to(context);
  CHECK(std::fabs(context.mesh_distance(ids[0], ids[1]).distance - 0.1) < 0.002);
  CHECK(context.stats().box_tests < 16 * ball.triangle_count());
}

TEST_CASE("Whether rigid meshes meet at all agrees with the full list", "[seek]") {
  const Config config = GENERATE(from_range(instruction_sets()));
  Context context(config.options);
  Mesh wiry = scenes::torus(300);
  wiry.edges = {0, 70};
  wiry.points = {5};
  Settings still;
  still.flags = GRAZE_MESH_STATIC;
  context.add_mesh(scenes::sheet(4, 4).geometry(), still);
  const graze_shape shape = context.add_shape(wiry.geometry());
  const std::vector<graze_mesh> ids = {context.add_instance(shape), context.add_instance(shape)};
  Random random(4);
  uint64_t meetings = 0;
  for (int i = 0; i < 300; ++i) {
    for (const graze_mesh& id : ids) {
      const Point axis = random.point(1);
      scenes::Matrix place = scenes::placement(axis, i % 4 == 0 ? 0 : i, random.point(2));
      if (i % 4 == 0) place[7] = 0.3;  // about on the floor
      if (i % 5 == 0) place[1] += 0.5;
      context.set_transforms({&id, 1}, place);
    }
    const uint64_t any = ask(context, Ask::intersect, query_at(0, GRAZE_REPORT_ANY)).count();
    REQUIRE(any == std::min<uint64_t>(context.intersect().count(), 1));
    meetings += any;
  }
  CHECK((meetings > 50 && meetings < 280));
}

}  // namespace
}  // namespace graze::test
