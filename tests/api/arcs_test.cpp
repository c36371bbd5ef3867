// CCD along arcs. The true motion is made here from an axis and an angle, and distances on it come from the oracle.
#include <numbers>

#include "tests/support/seeking.hpp"

namespace graze::test {
namespace {

using scenes::placement;
using scenes::transformed;

Query along_arcs(double separation, graze_report report = GRAZE_REPORT_ALL, uint32_t flags = 0) {
  return query_at(separation, report, flags | GRAZE_QUERY_ARCS);
}

// A rigid body that turns about its origin, which moves in a straight line.
struct Spinner {
  Mesh shape;
  Point axis;
  double first_angle, angle;
  Point from, to;

  [[nodiscard]] scenes::Matrix at(double t) const {
    return placement(axis, first_angle + t * angle,
                     {std::lerp(from[0], to[0], t), std::lerp(from[1], to[1], t), std::lerp(from[2], to[2], t)});
  }
  graze_mesh add_to(Context& context) const {
    const graze_mesh id = context.add_instance(context.add_shape(shape.geometry()));
    context.set_transforms({&id, 1}, at(0), at(1));
    return id;
  }
};

TEST_CASE("A rod that turns 45 degrees hits a post which its chord passes inside", "[arcs]") {
  const double angle = GENERATE(std::numbers::pi / 4, 3.1, -2.0, 0.01);
  const double separation = GENERATE(0.0, 1e-7);
  CAPTURE(angle, separation);
  Context context(on());
  const double radius = 1 - (1 - std::cos(angle / 2)) / 2;
  const Point post{radius * std::cos(angle / 2), radius * std::sin(angle / 2), 0};
  context.add_mesh(Mesh{{post[0], post[1], -1, post[0], post[1], 1}, {}, {}, {0, 1}, {}}.geometry());
  Spinner{{{0, 0, 0, 1, 0, 0}, {}, {}, {0, 1}, {}}, {0, 0, 1}, 0, angle, {}, {}}.add_to(context);
  CHECK(context.ccd(separation).count() == 0);
  const Result hits = context.ccd(along_arcs(separation));
  REQUIRE(hits.count() == 1);
  const double truth = 0.5 - std::asin(separation / radius) / std::fabs(angle);
  CHECK((hits.earliest() <= truth && hits.earliest() > truth - 1e-9 / std::fabs(angle)));
  CHECK(context.ccd(separation).count() == 0);
}

TEST_CASE("Along arcs no pair is missed, and every time is tight and never late", "[arcs][oracle]") {
  const uint64_t seed = GENERATE(range(0, 6));
  CAPTURE(seed);
  Random random(seed);
  const auto soup = [&] {
    Mesh mesh{{}, {}, {0, 1, 2, 2, 1, 3}, {}, {}};
    for (int i = 0; i < 12; ++i) mesh.positions.push_back(random.real(-1, 1));
    return mesh;
  };
  std::vector<Spinner> spinners;
  spinners.reserve(2);
  for (int i = 0; i < 2; ++i)
    spinners.push_back(
        {soup(), random.point(1), random.real(0, 6), random.real(-3, 3), random.point(0.7), random.point(0.7)});
  Mesh cloth = soup();
  cloth.end = soup().positions;
  Context context(on());
  std::vector<graze_mesh> ids = {spinners[0].add_to(context), spinners[1].add_to(context),
                                 scenes::add(context, {cloth})[0]};
  const auto scene_at = [&](double t) {
    Mesh now{cloth.positions, {}, cloth.triangles, {}, {}};
    for (size_t i = 0; i < now.positions.size(); ++i) now.positions[i] = std::lerp(cloth.positions[i], cloth.end[i], t);
    return Scene{transformed(spinners[0].shape, spinners[0].at(t)), transformed(spinners[1].shape, spinners[1].at(t)),
                 now};
  };
  const double separation = seed % 2 == 0 ? 0 : 0.02;
  const Records found = ask(context, Ask::ccd, along_arcs(separation));
  REQUIRE(found.count > 5);
  for (const graze_contact& contact : found.contacts) {
    const oracle::Motion m = motion_of(scene_at(contact.time), ids, contact.pair);
    const double distance = root_of(oracle::squared_distance(m.a[0], m.b[0]));
    CHECK((contact.time == 0 ? distance <= separation : distance > separation && distance < separation + 1e-8));
    CHECK(std::fabs(distance - contact.distance) < 1e-12);
    CHECK((contact.pair.flags & GRAZE_PAIR_CAPPED) == 0);
  }

  // On steps so short that a chord is within 1e-5 of its arc, straight CCD must find nothing that is new or earlier. A
  // crossing could only be new if it were that near to an edge.
  constexpr int kSteps = 1000;
  Context stepper(on());
  Settings settings;
  settings.flags = GRAZE_MESH_NO_SELF;
  scenes::add(stepper, scene_at(0), settings);
  const std::vector<std::string> names = text_of(found.pairs);
  size_t confirmed = 0;
  for (int step = 0; step < kSteps; ++step) {
    const Scene from = scene_at(step / double{kSteps});
    const Scene to = scene_at((step + 1) / double{kSteps});
    for (size_t i = 0; i < ids.size(); ++i) stepper.set_positions(ids[i], from[i].positions, to[i].positions);
    for (const graze_contact& contact : stepper.ccd(std::max(separation - 1e-5, 0.0)).contacts()) {
      const auto place = std::ranges::find(names, text_of(contact.pair));
      REQUIRE(place != names.end());
      REQUIRE(found.contacts[static_cast<size_t>(place - names.begin())].time <= (step + 1) / double{kSteps});
      ++confirmed;
    }
  }
  CHECK(confirmed > 5);
}

TEST_CASE("Arcs give the same bytes on every method, agree across reports, and leave the scene as it was", "[arcs]") {
  Mesh cloth = scenes::sheet(8, 8);
  cloth.end = cloth.positions;
  Random random(1);
  for (double& x : cloth.end) x += random.real(-0.35, 0.35);
  const Spinner paddle{scenes::torus(40, 0.5, 0.1), {1, 0, 0.2}, 0, 0.6, {0, 0.3, 0}, {0.1, 0.25, 0}};
  std::optional<Records> expected;
  for (const Config& config : all_methods()) {
    CAPTURE(config.name);
    Context context(config.options);
    scenes::add(context, {cloth});
    paddle.add_to(context);
    const Records straight = context.ccd(0.001);
    Plan plan = context.reserve(GRAZE_KIND_CCD, query_at(0.001));
    const Result result = ask(context, Ask::ccd, along_arcs(0.001, GRAZE_REPORT_ALL, GRAZE_QUERY_BY_VERTEX));
    CHECK((result.stencil_vertices().size() == 4 * result.count() &&
           result.vertex_offsets().back() == 4 * result.count()));
    const Records all = result;
    if (!expected) expected = all;
    CHECK(all == expected.value());
    CHECK(!(all == straight));
    // The cloth's own contacts are those of straight CCD.
    const auto of_cloth = [](std::vector<graze_contact> contacts) {
      std::erase_if(contacts, [](const graze_contact& c) { return c.pair.a.mesh != c.pair.b.mesh; });
      return contacts;
    };
    CHECK((!of_cloth(all.contacts).empty() && have_same_bytes(of_cloth(all.contacts), of_cloth(straight.contacts))));
    CHECK(context.ccd(along_arcs(0.001, GRAZE_REPORT_COUNT)).count() == all.count);
    CHECK(context.ccd(along_arcs(0.001, GRAZE_REPORT_ANY)).count() == 1);
    CHECK(have_same_bytes(Records(context.ccd(along_arcs(0.001, GRAZE_REPORT_EARLIEST))).contacts,
                          {std::ranges::min(all.contacts, {}, &graze_contact::time)}));
    CHECK(Records(context.ccd(0.001)) == straight);
    plan.enqueue();
    CHECK(plan.wait().count == straight.count);
  }
}

TEST_CASE("Bodies that spin over a floor, or turn together, just out of contact have no impact", "[arcs]") {
  Context context(on());
  const Mesh floor = scenes::sheet(2, 2);
  const Mesh box = transformed(scenes::cube(), placement({1, 0, 0}, 0, {0.1, 0.25 + 1e-6, 0}, 0.25));
  const bool together = GENERATE(false, true);
  const Point axis = together ? Point{1, 0, 0.3} : Point{0, 1, 0};
  Spinner{floor, axis, 0, together ? 0.5 : 0, {}, {}}.add_to(context);
  Spinner{box, axis, 0, 0.5, {}, {}}.add_to(context);
  CHECK(context.ccd(along_arcs(0)).count() == 0);
  CHECK(context.ccd(along_arcs(2e-6)).count() > 0);
  for (const graze_contact& contact :
       context.ccd(along_arcs(2e-6, GRAZE_REPORT_ALL, GRAZE_QUERY_SKIP_INITIAL)).contacts())
    CHECK(contact.time > 0);
}

TEST_CASE("An arc ends at any two transforms, and refuses what it cannot do", "[arcs]") {
  Context context(on());
  context.add_mesh(Mesh{{0.1, 2.99, 0.05}, {}, {}, {}, {0}}.geometry());
  const graze_mesh id = context.add_instance(context.add_shape(scenes::cube().geometry()));
  context.set_transforms({&id, 1}, placement({0, 0, 1}, 0, {}), scenes::Matrix{0, -0.5, 0, 0, 3, 0, 0, 0, 0, 0, 1, 0});
  const double time = context.ccd(along_arcs(0)).earliest();
  CHECK((time > 0.8 && time < 1));
  CHECK_FAILS(GRAZE_ERROR_INVALID_ARGUMENT, "takes only the reports",
              context.ccd(along_arcs(0, GRAZE_REPORT_VERTEX_TIMES)));
  CHECK_FAILS(GRAZE_ERROR_INVALID_ARGUMENT, "HOLD_INITIAL",
              context.ccd(along_arcs(0, GRAZE_REPORT_ALL, GRAZE_QUERY_HOLD_INITIAL)));
  CHECK_FAILS(GRAZE_ERROR_INVALID_ARGUMENT, "0x100 does not apply", context.safe_step(along_arcs(0)));
  CHECK_FAILS(GRAZE_ERROR_INVALID_ARGUMENT, "0x100 does not apply", context.reserve(GRAZE_KIND_CCD, along_arcs(0)));
}

}  // namespace
}  // namespace graze::test
