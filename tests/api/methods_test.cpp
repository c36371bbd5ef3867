// The one suite for every method and back end. The narrow phase is held to the oracle in tests/geometry; here each
// culler is held to the narrow phase on all pairs.
#include "tests/support/harness.hpp"

namespace graze::test {
namespace {

TEST_CASE("Every method gives the bytes of brute force", "[methods]") {
  std::vector<Config> configs = all_methods();
  std::ranges::copy(instruction_sets(), std::back_inserter(configs));
  for (const Trap& trap : traps(4)) {
    const std::pair<Ask, Query> queries[] = {
        {Ask::intersect, query_at(0, GRAZE_REPORT_ALL, GRAZE_QUERY_SEGMENTS)},
        {Ask::proximity, query_at(trap.distance)},
        {Ask::ccd, query_at(0)},
        {Ask::ccd, query_at(trap.distance / 4, GRAZE_REPORT_ALL, GRAZE_QUERY_SKIP_INITIAL)}};
    std::vector<Records> expected;
    for (const auto& [what, query] : queries) expected.push_back(brute_force(trap.scene, what, query));
    for (const Config& config : configs) {
      Context context(config.options);
      scenes::add(context, trap.scene);
      for (size_t i = 0; i < expected.size(); ++i) {
        CAPTURE(trap.name, config.name, i);
        CHECK(Records(ask(context, queries[i].first, queries[i].second)) == expected[i]);
        CHECK(context.stats().method ==
              (config.options.method != GRAZE_METHOD_AUTO ? config.options.method : graze_method{GRAZE_METHOD_BVH}));
        CHECK(context.stats().backend == config.options.backend);
      }
    }
  }
}

TEST_CASE("Every method follows a moving scene", "[methods]") {
  const std::string name = GENERATE("merging-tori-wavy", "folded-cloth", "small-objects");
  const double times[] = {0, 0.1, 9};  // the last is a jump
  for (const Config& config : all_methods()) {
    const size_t size = config.options.backend == GRAZE_BACKEND_CPU  ? 9000
                        : config.options.backend == GRAZE_BACKEND_GL ? 800
                                                                     : 4500;
    Context context(config.options);
    const std::vector<graze_mesh> ids = scenes::add(context, scenes::make(name, size));
    for (size_t frame = 0; frame < 3; ++frame) {
      const Scene scene = scenes::make(name, size, times[frame], 0.1);
      Context fresh(on());
      scenes::add(fresh, scene);
      for (size_t i = 0; i < ids.size(); ++i) scene[i].move(context, ids[i]);
      CAPTURE(name, config.name, frame);
      const Ask what = kAsks[(frame + name.size()) % 3];
      const Query query = query_at(what == Ask::ccd ? 0 : scenes::edge_length(scene) / 8);
      CHECK(Records(ask(context, what, query)) == Records(ask(fresh, what, query)));
    }
  }
}

TEST_CASE("Every kind of report agrees with the full one", "[methods]") {
  const Scene scene = {traps(5)[0].scene[0], traps(5)[14].scene[0]};
  for (const Config& config : all_methods()) {
    CAPTURE(config.name);
    Context context(config.options);
    CHECK(context.intersect().count() == 0);
    const std::vector<graze_mesh> ids = scenes::add(context, scene);
    for (const Ask what : kAsks) {
      const Records all = ask(context, what, query_at(0.01));
      const Records counted = ask(context, what, query_at(0.01, GRAZE_REPORT_COUNT));
      const Records any = ask(context, what, query_at(0.01, GRAZE_REPORT_ANY));
      REQUIRE(all.count > 1);
      CHECK((counted.count == all.count && counted.earliest == all.earliest && counted.pairs.empty()));
      CHECK((any.count == 1 && any.pairs.empty()));

      std::vector<graze_pair> pairs = all_pairs(scene, ids, what);
      std::ranges::reverse(pairs);
      pairs.push_back(all.pairs[0]);
      Query given = query_at(0.01, GRAZE_REPORT_ALL, GRAZE_QUERY_GIVEN_PAIRS);
      given.pairs = pairs.data();
      given.pair_count = pairs.size();
      CHECK(Records(ask(context, what, given)) == all);
    }
    for (const uint32_t flags : {0, +GRAZE_QUERY_SKIP_INITIAL}) {
      const Records all = context.ccd(query_at(0.01, GRAZE_REPORT_ALL, flags));
      const Records first = context.ccd(query_at(0.01, GRAZE_REPORT_EARLIEST, flags));
      REQUIRE(first.count == 1);
      CHECK(first.earliest == all.earliest);
      CHECK(text_of(first.pairs[0]) == text_of(std::ranges::min_element(all.contacts, {}, &graze_contact::time)->pair));

      std::vector<double> expected[2] = {std::vector<double>(scene[0].vertex_count(), INFINITY),
                                         std::vector<double>(scene[1].vertex_count(), INFINITY)};
      for (const graze_contact& contact : all.contacts) {
        const oracle::Motion motion = motion_of(scene, ids, contact.pair);
        for (const auto* names : {&motion.a[0].names, &motion.b[0].names}) {
          for (const uint64_t name : *names)
            expected[name >> 32][name & UINT32_MAX] = std::min(expected[name >> 32][name & UINT32_MAX], contact.time);
        }
      }
      CHECK(context.ccd(query_at(0.01, GRAZE_REPORT_VERTEX_TIMES, flags)).count() == all.count);
      for (size_t i = 0; i < 2; ++i) CHECK(std::ranges::equal(context.vertex_times(ids[i]), expected[i]));
    }
  }
}

TEST_CASE("An instance is its transformed mesh", "[methods]") {
  const double far = GENERATE(0.0, 1e7);
  Random random(6);
  const Mesh shapes[] = {scenes::transformed(scenes::torus(300), scenes::placement({0, 1, 0}, 0, {far, 0, 0})),
                         scenes::cube(2), traps(6)[14].scene[0]};
  const Mesh cloth = scenes::transformed(traps(6)[0].scene[0], scenes::placement({0, 1, 0}, 0, {0, far, 0}, 2));
  std::vector<double> transforms[2];
  Scene expanded = {cloth};
  for (size_t i = 0; i < 7; ++i) {
    Mesh still = shapes[i % 3];
    still.end.clear();
    Mesh& mesh = expanded.emplace_back(still);
    const Point axis = random.point(1);
    const Point place = random.point(1.5);
    for (size_t time = 0; time < 2; ++time) {
      scenes::Matrix m = scenes::placement(axis, static_cast<double>(i * (5 + time)) / 20,
                                           {place[0], place[1] + far + 0.2 * static_cast<double>(time), place[2]});
      if (i == 4) m[1] += 0.5;              // sheared
      if (i == 5) m[8] = m[9] = m[10] = 0;  // flattened
      for (size_t k = 0; k < 3 && i % 3 == 0; ++k) m[4 * k + 3] -= m[4 * k] * far;
      transforms[time].insert(transforms[time].end(), m.begin(), m.end());
      (time == 0 ? mesh.positions : mesh.end) = scenes::transformed(still, m).positions;
    }
  }
  const auto settings_of = [](size_t i) {
    Settings settings;
    settings.flags = i % 4 == 0 ? GRAZE_MESH_SELF : GRAZE_MESH_NO_SELF;
    settings.thickness = i == 2 ? 0.01 : 0;
    return settings;
  };
  Context reference(on());
  for (size_t i = 0; i < expanded.size(); ++i) scenes::add(reference, {expanded[i]}, settings_of(i + 2));
  for (const Config& config : all_methods()) {
    CAPTURE(config.name, far);
    Context context(config.options);
    scenes::add(context, {cloth}, settings_of(2));
    const graze_shape ids[] = {context.add_shape(shapes[0].geometry()), context.add_shape(shapes[1].geometry()),
                               context.add_shape(shapes[2].geometry())};
    std::vector<graze_mesh> instances;
    for (size_t i = 0; i < 7; ++i) instances.push_back(context.add_instance(ids[i % 3], settings_of(i + 3)));
    context.remove_shape(ids[1]);
    context.set_transforms(instances, transforms[0], transforms[1]);
    for (const Ask what : kAsks) {
      const Query query = query_at(what == Ask::ccd ? 0 : 0.03);
      const Records expected = ask(reference, what, query);
      CHECK(expected.count > 100);
      CHECK(Records(ask(context, what, query)) == expected);
    }
    const Query first = query_at(0, GRAZE_REPORT_EARLIEST, GRAZE_QUERY_SKIP_INITIAL);
    CHECK(Records(context.ccd(first)) == Records(reference.ccd(first)));
  }
}

TEST_CASE("Long thin triangles are found among small ones", "[methods]") {
  Random random(9);
  Scene scene = {scenes::sphere(300), {}};
  for (uint32_t i = 0; i < 40; ++i) {
    const Point through = random.point(1);
    const Point along = random.point(std::ldexp(1, static_cast<int>(i % 20)));
    for (const double side : {-1, 1, 1}) {
      for (size_t k = 0; k < 3; ++k) scene[1].positions.push_back(through[k] + side * along[k] + random.real(0, 1e-4));
      scene[1].triangles.push_back(static_cast<uint32_t>(scene[1].triangles.size()));
    }
  }
  for (const double x : scene[1].positions) scene[1].end.push_back(x + random.real(0, 0.1));
  std::vector<Config> configs = all_methods();
  std::ranges::copy(instruction_sets(), std::back_inserter(configs));
  for (const Ask what : kAsks) {
    const Records expected = brute_force(scene, what, query_at(0.01));
    CHECK(expected.count > 20);
    for (const Config& config : configs) {
      CAPTURE(config.name, what);
      Context context(config.options);
      scenes::add(context, scene);
      CHECK(Records(ask(context, what, query_at(0.01))) == expected);
    }
  }
}

TEST_CASE("Neighbours are known however far apart their vertices' numbers are", "[methods]") {
  const uint32_t stride = GENERATE(1000U, 16380U, 32768U, 65536U);
  const Mesh dense = traps(1)[0].scene[0];
  Mesh sparse;
  const auto renumbered = [&](size_t vertex) { return static_cast<uint32_t>(vertex % 3 * stride + vertex / 3); };
  sparse.positions.resize(3 * (2 * size_t{stride} + dense.vertex_count()));
  for (size_t i = 0; i < dense.positions.size(); ++i)
    sparse.positions[size_t{3} * renumbered(i / 3) + i % 3] = dense.positions[i];
  for (const uint32_t vertex : dense.triangles) sparse.triangles.push_back(renumbered(vertex));
  for (const Ask what : {Ask::intersect, Ask::proximity}) {
    const Records expected = brute_force({sparse}, what, query_at(0.05));
    CHECK(expected.count > 0);
    for (const Config& config : instruction_sets()) {
      CAPTURE(config.name, stride, what);
      Context context(config.options);
      scenes::add(context, {sparse});
      CHECK(Records(ask(context, what, query_at(0.05))) == expected);
    }
  }
}

TEST_CASE("A step in which everything crosses everything stays within the memory limit", "[methods]") {
  Random random(8);
  Mesh mesh = scenes::sheet(10, 10);
  for (double& x : mesh.positions) x += random.real(-0.01, 0.01);
  for (size_t i = 0; i < mesh.positions.size(); ++i) mesh.end.push_back(random.real(-1, 1));
  Context reference(on());
  scenes::add(reference, {mesh});
  for (const Config& config : all_methods()) {
    CAPTURE(config.name);
    Options options = config.options;
    options.threads = 2;
    options.memory_limit = 800000;
    Context context(options);
    scenes::add(context, {mesh});
    for (const graze_report report : {GRAZE_REPORT_COUNT, GRAZE_REPORT_EARLIEST, GRAZE_REPORT_VERTEX_TIMES}) {
      CHECK(Records(context.ccd(query_at(0, report))) == Records(reference.ccd(query_at(0, report))));
    }
    CHECK_FAILS(GRAZE_ERROR_OUT_OF_MEMORY, "memory limit", context.ccd());
    CHECK(context.earliest_impact() == reference.earliest_impact());
    CHECK(context.stats().host_bytes <= options.memory_limit);
  }
}

TEST_CASE("A steady frame allocates nothing", "[methods]") {
  const Scene frames[] = {scenes::make("merging-tori-wavy", 1200, 0, 0.05),
                          scenes::make("merging-tori-wavy", 1200, 0.01, 0.05)};
  for (const Config& config : all_methods()) {
    CAPTURE(config.name);
    Context context(config.options);
    const std::vector<graze_mesh> ids = scenes::add(context, frames[0]);
    uint64_t before = 0;
    for (size_t frame = 0; frame < 4; ++frame) {
      if (frame == 2) before = context.stats().allocations;
      for (size_t i = 0; i < ids.size(); ++i) frames[frame % 2][i].move(context, ids[i]);
      for (const Ask what : kAsks) {
        ask(context, what, query_at(0.01));
        if (frame >= 2) CHECK(context.stats().host_waits <= 2);
      }
    }
    CHECK(context.stats().allocations == before);
  }
}

}  // namespace
}  // namespace graze::test
