// The generated scenes that the tests, benchmarks, samples and `graze selftest` share. Each is a function of its size,
// a time and a seed.
#pragma once

#include <array>
#include <random>

#include "io/mesh.hpp"

namespace graze::scenes {

using io::Mesh;
using Scene = std::vector<Mesh>;
using Point = std::array<double, 3>;
using Matrix = std::array<double, 12>;  // a row of graze_set_transforms

// The standard distributions differ from one library to the next, and these do not.
class Random {
 public:
  explicit Random(uint64_t seed) : engine_(seed) {}
  double real(double low, double high) { return low + (high - low) * (static_cast<double>(engine_() >> 11) * 0x1p-53); }
  uint32_t below(size_t count) { return static_cast<uint32_t>(engine_() % count); }
  Point point(double radius) { return {real(-radius, radius), real(-radius, radius), real(-radius, radius)}; }

 private:
  std::mt19937_64 engine_;
};

// ---- Shapes ----

// columns x rows squares of two triangles each, in the plane y = 0, from -1 to 1.
Mesh sheet(uint32_t columns, uint32_t rows);
// Closed, of radius 1, with about that many triangles.
Mesh sphere(size_t triangles);
// Closed, from -1 to 1, with each side cut into cuts x cuts squares.
Mesh cube(uint32_t cuts = 1);
// About the y axis.
Mesh torus(size_t triangles, double radius = 1, double tube = 0.3);

Matrix placement(const Point& axis, double angle, const Point& offset, double scale = 1);
// By the formula of graze_set_transforms.
Mesh transformed(Mesh mesh, const Matrix& matrix);
Mesh merged(const Scene& scene);
size_t triangle_count(const Scene& scene);

// ---- Scenes ----

// interlocking-, touching- and merging-tori, each -wavy or -pulsating (after Zhang and Kim's streaming AABBs paper),
// folded-cloth, small-objects, breaking-pieces and falling-leaves.
const std::vector<std::string>& names();

// A scene of about that many triangles. The folded cloth and the small objects keep their density of contacts at any
// size. With a `step`, the meshes move on to where they are at time + step.
Scene make(const std::string& name, size_t triangles, double time = 0, double step = 0, uint64_t seed = 1);

// The mean length of the scene's edges.
double edge_length(const Scene& scene);

// Adds the meshes with their motion, and returns their ids.
std::vector<graze_mesh> add(Context& context, const Scene& scene, const graze_mesh_settings& settings = Settings());

}  // namespace graze::scenes
