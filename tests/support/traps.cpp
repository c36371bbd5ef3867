#include <cmath>
#include <numbers>

#include "tests/support/harness.hpp"

namespace graze::test {
namespace {

using scenes::placement;
using scenes::transformed;

template <class Draw>
Mesh soup(uint32_t vertices, uint32_t triangles, Random& random, Draw draw) {
  Mesh mesh;
  for (uint32_t i = 0; i < 3 * vertices; ++i) mesh.positions.push_back(draw());
  for (uint32_t i = 0; i < 3 * triangles; ++i) mesh.triangles.push_back(random.below(vertices));
  return mesh;
}

// Each vertex moves by a whole number of `step`, so that a lattice stays one.
Mesh shaken(Mesh mesh, double step, Random& random) {
  mesh.end = mesh.positions;
  for (double& x : mesh.end) x += step * (static_cast<double>(random.below(3)) - 1);
  return mesh;
}

Mesh crumpled(uint32_t side, double height, Random& random) {
  Mesh mesh = scenes::sheet(side, side);
  for (double& x : mesh.positions) x += random.real(-height, height);
  return mesh;
}

Mesh hairy(Random& random) {
  Mesh mesh = crumpled(3, 0.2, random);
  const auto roots = static_cast<uint32_t>(mesh.vertex_count());
  for (uint32_t i = 0; i < 40; ++i) {
    const Point p = random.point(0.8);
    mesh.positions.insert(mesh.positions.end(), p.begin(), p.end());
    if (i < 24) mesh.edges.insert(mesh.edges.end(), {roots + i, i % 3 == 0 ? random.below(roots) : roots + i - 1});
    if (i > 20) mesh.points.push_back(roots + i);
  }
  mesh.edges.insert(mesh.edges.end(),
                    {mesh.edges[1], mesh.edges[0], 0, 1, roots, roots});  // a repeat, a triangle's edge, a dot
  mesh.points.insert(mesh.points.end(), {roots + 30, 2});
  return mesh;
}

Mesh slivers(Random& random) {
  Mesh mesh;
  for (uint32_t i = 0; i < 90; ++i) {
    const double along = random.real(-1, 1);
    const double width = std::ldexp(1.0, -static_cast<int>(30 + random.below(30)));
    mesh.positions.insert(mesh.positions.end(),
                          {along, 0.3 * along + random.real(0, width), 0.7 * along + random.real(0, width)});
    mesh.triangles.push_back(i);
  }
  return mesh;
}

// Pages on one spine, some of them twice, and one the other way round.
Mesh book(Random& random) {
  Mesh mesh{{0, 0, 0, 0, 2, 0}, {}, {}, {}, {}};
  for (uint32_t page = 2; page < 14; ++page) {
    for (int k = 0; k < 3; ++k) mesh.positions.push_back(static_cast<double>(random.below(3)) - 1);
    for (uint32_t copy = 0; copy <= page % 3 / 2; ++copy)
      mesh.triangles.insert(mesh.triangles.end(), {copy, 1 - copy, page});
  }
  return mesh;
}

}  // namespace

Mesh fan(uint32_t count, double turns) {
  Mesh mesh{{0, 0, 0}, {}, {}, {}, {}};
  const bool closed = turns == std::floor(turns);
  for (uint32_t i = 0; i < count + (closed ? 0 : 1); ++i) {
    const double angle = 2 * std::numbers::pi * turns * i / count;
    mesh.positions.insert(mesh.positions.end(), {std::cos(angle), 0, std::sin(angle)});
    if (i < count) mesh.triangles.insert(mesh.triangles.end(), {0, i + 1, closed ? (i + 1) % count + 1 : i + 2});
  }
  return mesh;
}

std::vector<Trap> traps(uint64_t seed) {
  Random random(seed);
  const auto lattice = [&] { return static_cast<double>(random.below(4)); };
  const auto mixed = [&] { return std::array{0.0, 1e-300, -1e-300, 5e-324, 1.0, -1.0, 0.5}[random.below(7)]; };
  const Mesh crumple = shaken(crumpled(5, 0.35, random), 0.11, random);
  const Mesh flat = shaken(scenes::sheet(4, 4), 0.25, random);
  const auto scaled = [&](int power) {
    return transformed(crumple, placement({0, 0, 1}, 0, {}, std::ldexp(1.0, power)));
  };
  const auto cube_at = [&](const Point& place) {
    return shaken(transformed(scenes::cube(), placement({0, 0, 1}, 0, place, 0.5)), 0.125, random);
  };
  const Mesh huge{{-1e7, 0.1, -1e7, 1e7, -0.1, -1e7, 0, 0, 1e7}, {}, {0, 1, 2}, {}, {}};
  Mesh unused = crumple;
  unused.positions.insert(unused.positions.end(), {1e59, 0, 0});
  unused.end.insert(unused.end.end(), {0, 0, 0});
  return {
      {"crumpled", {crumple, shaken(crumpled(3, 0.5, random), 0.2, random)}, 0.05},
      {"lattice", {shaken(soup(16, 30, random, lattice), 1, random)}, 1},
      {"flat sheets", {flat, transformed(flat, placement({0, 1, 0}, 0, {0.25, 0, 0.5}))}, 0.25},
      {"tilted flat sheet",
       {transformed(flat, placement({1, 2, 3}, 1, {})), transformed(flat, placement({1, 2, 3}, 1, {}, 0.75))},
       0.01},
      {"flush at 5000",
       {cube_at({5000, 5000, 5000}), cube_at({5001, 5000, 5000}), cube_at({5000.5, 5001, 5000.25})},
       0.125},
      {"far away", {transformed(crumple, placement({1, 2, 3}, 1, {3e9, -1e10, 7e8}))}, 0.05},
      {"scale 2^-40", {scaled(-40)}, std::ldexp(0.05, -40)},
      {"scale 2^40", {scaled(40)}, std::ldexp(0.05, 40)},
      {"scale 2^-1000", {scaled(-1000)}, std::ldexp(0.05, -1000)},
      {"1e-300 beside 1", {shaken(soup(12, 14, random, mixed), 0.5, random)}, 1e-300},
      {"slivers", {shaken(slivers(random), 1e-10, random)}, 1e-11},
      {"duplicate and non-manifold", {shaken(book(random), 1, random)}, 0.5},
      {"one huge among tiny", {scenes::merged({huge, crumple})}, 0.02},
      {"fans",
       {shaken(fan(40, 1), 0.01, random), shaken(fan(14, 2), 0.3, random), shaken(fan(9, 1.1), 0, random)},
       0.03},
      {"hair and particles", {shaken(hairy(random), 0.25, random), shaken(hairy(random), 0.2, random)}, 0.2},
      {"empty meshes", {Mesh(), unused, Mesh{{1, 2, 3}, {}, {}, {}, {}}}, 0.05},
  };
}

}  // namespace graze::test
