// Rays, against brute force in rational numbers.
#include "tests/support/seeking.hpp"

namespace graze::test {
namespace {

using Rational = std::array<mpq_class, 3>;

Rational offset_between(const Point& a, const Point& b) {
  return {mpq_class(a[0]) - b[0], mpq_class(a[1]) - b[1], mpq_class(a[2]) - b[2]};
}
mpq_class determinant(const Rational& a, const Rational& b, const Rational& c) {
  return a[0] * (b[1] * c[2] - b[2] * c[1]) - a[1] * (b[0] * c[2] - b[2] * c[0]) + a[2] * (b[0] * c[1] - b[1] * c[0]);
}

struct TrueHit {
  graze_feature triangle;
  mpq_class t;
  bool on_border, from_behind;
};

// By Cramer's rule, for origin + t * direction = a + u * (b - a) + v * (c - a).
std::vector<TrueHit> true_hits(const std::vector<NamedElement>& elements, const Point& origin, const Point& direction) {
  std::vector<TrueHit> hits;
  const Rational d = offset_between(direction, {});
  for (const NamedElement& element : elements) {
    const std::vector<Point>& p = element.simplex.points;
    if (p.size() != 3) continue;
    const Rational one = offset_between(p[1], p[0]);
    const Rational other = offset_between(p[2], p[0]);
    const Rational start = offset_between(origin, p[0]);
    const mpq_class whole = determinant(one, other, d);
    if (whole == 0) continue;
    const mpq_class u = determinant(start, other, d) / whole;
    if (u < 0 || u > 1) continue;
    const mpq_class v = determinant(one, start, d) / whole;
    const mpq_class t = -determinant(one, other, start) / whole;
    if (v >= 0 && u + v <= 1 && t >= 0) hits.push_back({element.name, t, u == 0 || v == 0 || u + v == 1, whole > 0});
  }
  std::ranges::stable_sort(hits, [](const TrueHit& a, const TrueHit& b) { return a.t < b.t; });
  return hits;
}

// Those within the limits, and of those at one place on one mesh's edges only the first.
std::vector<TrueHit> listed(const std::vector<TrueHit>& hits, double min_t, double max_t, bool culls) {
  std::vector<TrueHit> kept;
  for (const TrueHit& hit : hits) {
    const auto repeats = [&](const TrueHit& earlier) {
      return hit.on_border && earlier.on_border && earlier.t.get_d() == hit.t.get_d() &&
             earlier.triangle.mesh == hit.triangle.mesh;
    };
    const bool within = hit.t >= min_t && (std::isinf(max_t) || hit.t <= max_t);
    if (within && !(culls && hit.from_behind) && std::ranges::none_of(kept, repeats)) kept.push_back(hit);
  }
  return kept;
}

TEST_CASE("Rays hit exactly the triangles that brute force does", "[seek][oracle]") {
  const SeekStage& stage = GENERATE_REF(from_range(stages()));
  CAPTURE(stage.name);
  Context context(on());
  const std::vector<NamedElement> elements = stage.elements(stage.add_to(context));
  Random random(1);
  size_t hits_seen = 0;
  for (int i = 0; i < 30; ++i) {
    const Point origin = stage.place(random);
    Point direction = stage.place(random);
    for (size_t k = 0; k < 3; ++k)
      direction[k] = i % 5 == 0 ? (k == i % 3U ? stage.size : 0) : direction[k] - origin[k];
    if (direction == Point{}) continue;
    const std::array min_t{i % 3 == 0 ? 1.0 : 0.0};
    const std::array max_t{i % 4 == 0 ? 1.0 : INFINITY};
    const uint32_t flags = i % 2 == 0 ? GRAZE_SEEK_CULL_BACK_FACES : 0;
    CAPTURE(i);
    const std::vector<TrueHit> wanted = listed(true_hits(elements, origin, direction), min_t[0], max_t[0], flags != 0);
    const Rays ray{origin, direction, min_t, max_t};
    const std::vector<graze_ray_hit> all = context.trace_rays(ray, seek_of(GRAZE_FIND_ALL, flags)).records;
    REQUIRE(all.size() == wanted.size());
    CHECK(std::ranges::is_sorted(all, {}, &graze_ray_hit::t));
    for (size_t h = 0; h < all.size(); ++h) {
      CHECK(std::fabs(all[h].t - wanted[h].t.get_d()) <= 1e-9 * (1 + all[h].t));
      CHECK(std::fabs(all[h].weights[0] + all[h].weights[1] + all[h].weights[2] - 1) < 1e-14);
      // Places on edges that are a rounding apart count as one, and either triangle may stand for it.
      CHECK((wanted[h].on_border ||
             std::ranges::any_of(all, [&](const graze_ray_hit& hit) { return hit.triangle == wanted[h].triangle; })));
    }
    CHECK(context.trace_rays(ray, seek_of(GRAZE_FIND_ANY, flags)).any[0] == (all.empty() ? 0 : 1));
    const std::vector<graze_ray_hit> nearest = context.trace_rays(ray, seek_of(GRAZE_FIND_NEAREST, flags)).records;
    CHECK((all.empty() ? nearest[0].triangle.mesh == 0 : have_same_bytes(nearest, {all[0]})));
    hits_seen += all.size();
  }
  CHECK(hits_seen > 0);
  validate(context);
}

TEST_CASE("A ray through a shared edge or vertex hits once, on the lowest triangle", "[seek]") {
  Mesh grid = scenes::sheet(4, 4);
  if (GENERATE(false, true)) {  // a soup
    Mesh soup;
    for (const uint32_t v : grid.triangles) {
      soup.triangles.push_back(static_cast<uint32_t>(soup.vertex_count()));
      soup.positions.insert(soup.positions.end(), &grid.positions[size_t{3} * v], &grid.positions[size_t{3} * v] + 3);
    }
    grid = soup;
  }
  Context context(on());
  const std::vector<graze_mesh> ids = scenes::add(context, {grid});
  const std::vector<NamedElement> elements = SeekStage{"", {}, {}, {grid}, 1}.elements(ids);
  for (int i = 0; i < 81; ++i) {
    const Point direction{3, -7, 1};
    const Point origin{i % 9 * 0.25 - 1 - 3, 7, std::floor(i / 9.0) * 0.25 - 1 - 1};
    const std::vector<graze_ray_hit> all = context.trace_rays({origin, direction}, seek_of(GRAZE_FIND_ALL)).records;
    REQUIRE(all.size() == 1);
    CHECK((all[0].t == 1 && all[0].triangle == true_hits(elements, origin, direction)[0].triangle));
  }
}

TEST_CASE("A list of hits that has too little room says how much it needs", "[seek]") {
  Context context(on());
  scenes::add(context, {scenes::cube()});
  const std::vector<double> origins = {0.1, 0.2, -5, 9, 9, 9, 0.1, 0.2, 0};
  const Point direction{0, 0, 1};
  const graze_rays rays = Rays{origins, direction}.raw();
  const Seek seek = seek_of(GRAZE_FIND_ALL);
  std::array<uint64_t, 4> offsets{};
  std::array<graze_ray_hit, 3> hits{};
  graze_found found{sizeof found, 0, hits.data(), nullptr, nullptr, offsets.data(), 2, 0};
  CHECK(graze_trace_rays(context.get(), &seek, &rays, &found) == GRAZE_ERROR_OVERFLOW);
  CHECK(std::string(graze_error_message(context.get())) == "3 records were found, and there is room for 2");
  CHECK((found.count == 3 && offsets == std::array<uint64_t, 4>{0, 2, 2, 3} && hits[0].triangle.mesh == 0));
  found.capacity = found.count;
  CHECK(graze_trace_rays(context.get(), &seek, &rays, &found) == GRAZE_OK);
  CHECK(std::fabs(hits[0].t - 4) + std::fabs(hits[1].t - 6) + std::fabs(hits[2].t - 1) < 1e-14);
}

TEST_CASE("A ray costs a few boxes and about one test in doubles", "[seek]") {
  const double far = GENERATE(0.0, 1e7);
  Context context(on());
  const graze_mesh id = context.add_instance(context.add_shape(scenes::torus(20000).geometry()));
  scenes::Matrix place = scenes::placement({1, 2, 3}, 1, {far, far, far});
  for (const size_t i : {0, 4, 8}) place[i] *= far == 0 ? 1 : 3;
  context.set_transforms({&id, 1}, place);
  Random random(1);
  std::vector<double> directions;
  for (int i = 0; i < 1000; ++i) std::ranges::copy(random.point(1), std::back_inserter(directions));
  context.trace_rays({Point{far, far, far}, directions});
  CHECK(context.stats().box_tests < uint64_t{1000} * 80);
  CHECK(context.stats().narrow_tests < 1000);
  CHECK(context.stats().narrow_tests > 100);
}

}  // namespace
}  // namespace graze::test
