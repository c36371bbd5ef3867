// Meshes come, tear and go for thousands of frames.
#include "tests/support/harness.hpp"

namespace graze::test {
namespace {

// Gives one corner of a triangle a vertex of its own.
void tear(Mesh& mesh, Random& random) {
  uint32_t& corner = mesh.triangles[random.below(mesh.triangles.size())];
  for (size_t k = 0; k < 3; ++k) mesh.positions.push_back(mesh.positions[size_t{3} * corner + k] + 0.01);
  corner = static_cast<uint32_t>(mesh.vertex_count() - 1);
}

// With meshes named by their order, since a fresh context has other ids.
Records by_order(Records records, const std::vector<graze_mesh>& ids) {
  const auto rename = [&](graze_pair& pair) {
    for (graze_feature* feature : {&pair.a, &pair.b})
      feature->mesh = static_cast<graze_mesh>(std::ranges::find(ids, feature->mesh) - ids.begin());
  };
  for (graze_pair& pair : records.pairs) rename(pair);
  for (graze_contact& contact : records.contacts) rename(contact.pair);
  return records;
}

void endure(const Config& config, int frames) {
  Random random(9);
  Context context(config.options);
  Scene scene;
  std::vector<graze_mesh> ids;
  uint64_t most_bytes[2] = {};  // in each half of the run
  for (int frame = 0; frame < frames; ++frame) {
    CAPTURE(config.name, frame);
    if (scene.size() == 8) {
      const ptrdiff_t leaving = random.below(scene.size());
      context.remove_mesh(ids[static_cast<size_t>(leaving)]);
      scene.erase(scene.begin() + leaving);
      ids.erase(ids.begin() + leaving);
    }
    const Point axis = random.point(1);
    scene.push_back(scenes::transformed(scenes::sheet(3 + random.below(3), 4),
                                        scenes::placement(axis, random.real(0, 6), random.point(2))));
    ids.push_back(context.add_mesh(scene.back().geometry()));
    const size_t torn = random.below(scene.size());
    tear(scene[torn], random);
    context.set_geometry(ids[torn], scene[torn].geometry());
    for (size_t i = 0; i < scene.size(); ++i) {
      if (i != torn && random.below(2) == 0) continue;  // it stays as it was handed over
      scene[i].end = scenes::transformed(scene[i], scenes::placement(axis, 0.05, {})).positions;
      scene[i].move(context, ids[i]);
    }
    const Ask what = kAsks[frame % 3];
    Context fresh(on(GRAZE_BACKEND_CPU, GRAZE_METHOD_BVH, 1));
    const std::vector<graze_mesh> fresh_ids = scenes::add(fresh, scene);
    REQUIRE(by_order(ask(context, what, query_at(0.02)), ids) == by_order(ask(fresh, what, query_at(0.02)), fresh_ids));
    const graze_stats stats = context.stats();
    most_bytes[2 * frame / frames] = std::max(most_bytes[2 * frame / frames], stats.host_bytes + stats.device_bytes);
  }
  CHECK(most_bytes[1] <= most_bytes[0] + most_bytes[0] / 10);
}

TEST_CASE("10,000 frames leave memory flat and results fresh", "[endurance]") { endure({"bvh", on()}, 10000); }

TEST_CASE("Every method takes meshes that come, tear and go", "[churn]") {
  for (const Config& config : all_methods()) endure(config, config.options.backend == GRAZE_BACKEND_GL ? 30 : 60);
}

}  // namespace
}  // namespace graze::test
