// The same bytes on every machine. The scene needs no function of libm, whose last bits differ between machines.
#include "tests/support/harness.hpp"

namespace graze::test {
namespace {

template <class T>
uint64_t hash_of(std::span<const T> records) {
  uint64_t hash = 0xcbf29ce484222325;  // FNV-1a
  for (const std::byte byte : std::as_bytes(records)) hash = (hash ^ static_cast<uint64_t>(byte)) * 0x100000001b3;
  return hash;
}

// A change to the narrow phase's arithmetic changes these. Record the new ones only when tests/geometry passes.
TEST_CASE("Results have the hashes that were recorded on x86-64", "[hashes]") {
  Random random(1);
  Mesh mesh = scenes::sheet(40, 40);
  for (double& x : mesh.positions) mesh.end.push_back((x += random.real(-0.05, 0.05)) + random.real(-0.03, 0.03));
  static const std::vector<Config> configs = instruction_sets();
  const Config config = GENERATE_REF(from_range(configs));
  CAPTURE(config.name);
  Context context(config.options);
  scenes::add(context, {mesh, traps(1)[1].scene[0]});
  const graze_mesh cube = context.add_instance(context.add_shape(scenes::cube(5).geometry()));
  context.set_transforms({&cube, 1}, scenes::Matrix{0.3, -0.4, 0, 0.1, 0.4, 0.3, 0, 0.2, 0, 0, 0.5, 0.3},
                         scenes::Matrix{0.3, -0.4, 0, 0.1, 0.4, 0.3, 0, 0.1, 0, 0, 0.5, 0.3});
  const Result hits = context.intersect(query_at(0, GRAZE_REPORT_ALL, GRAZE_QUERY_SEGMENTS));
  CHECK(hash_of(hits.pairs()) == 0xf155cedee81ea323U);
  CHECK(hash_of(hits.segments()) == 0x1bf7ebc910820364U);
  CHECK(hash_of(context.proximity(0.01).contacts()) == 0x128731dd60e1f8d3U);
  CHECK(hash_of(context.ccd().contacts()) == 0x8a6dda38cadadd26U);
  CHECK(hash_of(context.ccd(0.003).contacts()) == 0x700bc573c49eeb31U);
  context.set_transforms({&cube, 1}, scenes::Matrix{0.3, -0.4, 0, 0.1, 0.4, 0.3, 0, 0.2, 0, 0, 0.5, 0.3},
                         scenes::Matrix{0.4, -0.3, 0, 0.1, 0.3, 0.4, 0, 0.1, 0, 0, 0.5, 0.3});
  CHECK(hash_of(context.ccd(query_at(0.003, GRAZE_REPORT_ALL, GRAZE_QUERY_ARCS)).contacts()) == 0x59c5d568f045b20eU);

  std::vector<double> places(600);
  for (double& x : places) x = random.real(-1, 1);
  const std::span<const double> here = std::span(places).first(300);
  const std::span<const double> there = std::span(places).last(300);
  const std::array radius{0.05};
  Seek seek;
  seek.flags = GRAZE_SEEK_SIGNED;
  CHECK(hash_of<graze_touch>(context.closest_points(here, seek)) == 0x481ba58bb7c39dcdU);
  CHECK(hash_of<graze_ray_hit>(context.trace_rays({here, there}).records) == 0x173d1e8528864f44U);
  CHECK(hash_of<graze_touch>(context.sweep_capsules({here, radius, there}, there).records) == 0x87c0ba4b5d90a4cfU);
  ManifoldQuery near;
  near.distance = 0.01;
  CHECK(hash_of(context.manifolds(near).points()) == 0xa427b84e496da526U);
}

}  // namespace
}  // namespace graze::test
