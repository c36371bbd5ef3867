#include "tests/support/harness.hpp"

namespace graze::test {
namespace {

bool boxes_overlap(const oracle::Simplex& a, const oracle::Simplex& b) {
  for (size_t k = 0; k < 3; ++k) {
    const auto axis = [k](const Point& p) { return p[k]; };
    const auto x = std::ranges::minmax(a.points, {}, axis);
    const auto y = std::ranges::minmax(b.points, {}, axis);
    if (x.max[k] < y.min[k] || y.max[k] < x.min[k]) return false;
  }
  return true;
}

TEST_CASE("Intersect equals the oracle on every instruction set", "[geometry][oracle]") {
  for (const Trap& trap : traps(GENERATE(1, 2))) {
    CAPTURE(trap.name);
    Context numbering(on());
    const std::vector<graze_mesh> ids = scenes::add(numbering, trap.scene);
    std::vector<graze_pair> all;
    std::vector<graze_pair> strangers;
    for (const graze_pair& pair : all_pairs(trap.scene, ids, Ask::intersect)) {
      const oracle::Motion m = motion_of(trap.scene, ids, pair);
      if (!boxes_overlap(m.a[0], m.b[0]) || !oracle::intersect(m.a[0], m.b[0])) continue;
      all.push_back(pair);
      if (std::ranges::find_first_of(m.a[0].names, m.b[0].names) == m.a[0].names.end()) strangers.push_back(pair);
    }
    for (const Config& config : instruction_sets()) {
      CAPTURE(config.name);
      Context context(config.options);
      scenes::add(context, trap.scene);
      CHECK(text_of(Records(context.intersect()).pairs) == text_of(all));
      CHECK(text_of(Records(context.intersect(query_at(0, GRAZE_REPORT_ALL, GRAZE_QUERY_SKIP_NEIGHBOURS))).pairs) ==
            text_of(strangers));
    }
  }
}

TEST_CASE("Large clean meshes have no intersection", "[geometry]") {
  const Mesh tilted = scenes::transformed(scenes::sheet(100, 100), scenes::placement({1, 2, 3}, 1, {5000, 0, 0}));
  for (const Config& config : instruction_sets()) {
    for (const Mesh& mesh : {scenes::sheet(100, 100), tilted, scenes::cube(20), fan(10000, 1)}) {
      CAPTURE(config.name, mesh.triangle_count());
      Context context(config.options);
      context.add_mesh(mesh.geometry());
      CHECK(context.intersect().count() == 0);
    }
  }
}

TEST_CASE("A flat fan that winds twice meets itself", "[geometry]") {
  Context context(on());
  context.add_mesh(fan(301, 2).geometry());
  CHECK(context.intersect().count() == 301);  // each triangle overlaps two of the other turn by half
}

TEST_CASE("A segment's ends lie on both elements", "[geometry][oracle]") {
  for (const Trap& trap : traps(3)) {
    Context context(on());
    const std::vector<graze_mesh> ids = scenes::add(context, trap.scene);
    const Records found = context.intersect(query_at(0, GRAZE_REPORT_ALL, GRAZE_QUERY_SEGMENTS));
    REQUIRE(found.segments.size() == found.pairs.size());
    for (size_t i = 0; i < found.pairs.size(); i += 3) {
      const oracle::Motion m = motion_of(trap.scene, ids, found.pairs[i]);
      for (const double* end : {found.segments[i].from, found.segments[i].to}) {
        CAPTURE(trap.name, text_of(found.pairs[i]));
        const mpq_class bound =
            1e-12 * m.extent() + 1e-15 * (std::fabs(end[0]) + std::fabs(end[1]) + std::fabs(end[2]));
        const oracle::Simplex point{{{end[0], end[1], end[2]}}};
        CHECK(oracle::squared_distance(point, m.a[0]) <= mpq_class(bound * bound));
        CHECK(oracle::squared_distance(point, m.b[0]) <= mpq_class(bound * bound));
      }
    }
  }
}

TEST_CASE("A segment is the whole of a crossing", "[geometry]") {
  Context context(on());
  context.add_mesh(
      Mesh{{0, 0, 0, 8, 0, 0, 0, 8, 0, 1, 1, -1, 1, 1, 1, 1, 5, 1}, {}, {0, 1, 2, 3, 4, 5}, {}, {}}.geometry());
  const graze_segment segment =
      context.intersect(query_at(0, GRAZE_REPORT_ALL, GRAZE_QUERY_SEGMENTS)).segments().front();
  CHECK(Point{segment.from[0], segment.from[1], segment.from[2]} == Point{1, 1, 0});
  CHECK(Point{segment.to[0], segment.to[1], segment.to[2]} == Point{1, 3, 0});
}

}  // namespace
}  // namespace graze::test
