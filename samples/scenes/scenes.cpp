#include "samples/scenes/scenes.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace graze::scenes {
namespace {

constexpr double kPi = std::numbers::pi;

// A torus with bumps that travel over it, or that swells and shrinks along its normals.
Mesh deforming_torus(size_t triangles, bool wavy, double time, Random& random) {
  constexpr double kTube = 0.3;
  Mesh mesh = torus(triangles, 1, kTube);
  const Point phase = random.point(kPi);
  for (size_t v = 0; v < mesh.vertex_count(); ++v) {
    double* p = &mesh.positions[3 * v];
    const double u = std::atan2(p[2], p[0]);
    const Point normal{(p[0] - std::cos(u)) / kTube, p[1] / kTube, (p[2] - std::sin(u)) / kTube};
    const double around = std::atan2(normal[1], std::hypot(p[0], p[2]) - 1 < 0 ? -std::hypot(normal[0], normal[2])
                                                                               : std::hypot(normal[0], normal[2]));
    const double height =
        wavy ? 0.04 * std::sin(9 * u + 3 * time + phase[0]) * std::cos(3 * around - 2 * time + phase[1])
             : 0.03 * (1.2 + std::sin(4 * time + phase[2])) * (1 + 0.3 * std::sin(2 * u + phase[0]));
    for (size_t k = 0; k < 3; ++k) p[k] += height * normal[k];
  }
  return mesh;
}

Scene tori(const std::string& name, size_t triangles, double time, Random& random) {
  const bool wavy = name.ends_with("wavy");
  const double sway = 0.02 * std::sin(2 * time);
  const Matrix second = name.starts_with("interlocking") ? placement({1, 0, 0}, kPi / 2, {1.42 + sway, 0, 0})
                        : name.starts_with("touching")   ? placement({1, 0, 0}, 0.3, {2.56 + sway, 0, 0})
                                                         : placement({1, 0, 1}, 0.25, {0.45 + sway, 0.1, 0});
  Mesh first = deforming_torus(triangles / 2, wavy, time, random);
  return {std::move(first), transformed(deforming_torus(triangles / 2, wavy, time, random), second)};
}

// A sheet of unit squares folded into four layers, whose ripples meet here and there.
Scene folded_cloth(size_t triangles, double time, Random& random) {
  constexpr uint32_t kLayers = 4;
  const auto side =
      static_cast<uint32_t>(std::max(2.0, std::round(std::sqrt(static_cast<double>(triangles) / 2 / kLayers))));
  Mesh mesh = sheet(side * kLayers, side);
  const Point phase = random.point(kPi);
  for (size_t v = 0; v < mesh.vertex_count(); ++v) {
    double* p = &mesh.positions[3 * v];
    const double along = (p[0] + 1) / 2 * kLayers;
    const double layer = std::min(std::floor(along), kLayers - 1.0);
    const double x = side * (std::fmod(layer, 2) == 0 ? along - layer : 1 - (along - layer));
    const double z = side * (p[2] + 1) / 2;
    const double turn = std::clamp((along - std::round(along)) * side / 2, -1.0, 1.0);  // -1 to 1 through a fold
    const double level = std::round(along) + std::sin(turn * kPi / 2) / 2;
    const double ripple =
        std::sin(0.41 * x + 2.2 * level + 2 * time + phase[0]) * std::sin(0.33 * z + 1.3 * level - time + phase[1]);
    p[0] = x + 0.2 * std::sin(0.5 * z + level + phase[2]);
    p[1] = 1.1 * level + 0.8 * ripple + 2 * std::sin(0.09 * x + 0.07 * z + time);
    p[2] = z + 0.2 * std::sin(0.4 * x + level);
  }
  return {mesh};
}

// Copies of a shape, each drifting and turning, in a cube with `room` of volume for each.
Scene scatter(const Mesh& shape, size_t count, double room, const Point& wind, double time, Random& random) {
  const double radius = std::cbrt(static_cast<double>(count) * room) / 2;
  Scene scene;
  for (size_t i = 0; i < count; ++i) {
    Point place = random.point(radius);
    const Point velocity = random.point(2);
    for (size_t k = 0; k < 3; ++k) place[k] += (velocity[k] + wind[k]) * time;
    const Point axis = random.point(1);
    const double angle = random.real(0, 2 * kPi) + time;
    scene.push_back(transformed(shape, placement(axis, angle, place, random.real(0.6, 1))));
  }
  return scene;
}

Scene falling_leaves(size_t triangles, double time, Random& random) {
  Mesh leaf = sheet(6, 4);
  for (size_t v = 0; v < leaf.vertex_count(); ++v) {
    double* p = &leaf.positions[3 * v];
    p[2] *= 0.55 - 0.5 * p[0] * p[0];
    p[1] = (0.3 + 0.1 * std::sin(5 * time)) * p[0] * p[0] + 0.4 * std::fabs(p[2]);
  }
  return scatter(leaf, std::max<size_t>(triangles / leaf.triangle_count(), 2), 60, {0, -3, 0}, time, random);
}

// A wall of blocks, bursting where a ball goes through it.
Scene breaking_pieces(size_t triangles, double time, Random& random) {
  const Mesh block = cube(3);
  const auto side = static_cast<int>(
      std::max(2.0, std::sqrt(0.8 * static_cast<double>(triangles) / static_cast<double>(block.triangle_count()))));
  Scene scene{
      transformed(sphere(triangles / 5), placement({0, 1, 0}, 0, {0, 0, side * (0.3 - 0.2 * time)}, 0.5 * side))};
  for (int i = 0; i < side * side; ++i) {
    const int row = i / side;
    const double x = 2.3 * (i % side - (side - 1) / 2.0);
    const double y = 2.3 * (row - (side - 1) / 2.0);
    const double blast = (0.6 + time) * std::exp(-(x * x + y * y) / (0.3 * side * side));
    const Point axis = random.point(1);
    scene.push_back(transformed(
        block, placement(axis, blast, {x * (1 + 0.2 * blast), y * (1 + 0.2 * blast), -blast * random.real(1, 4)})));
  }
  return scene;
}

Scene frame(const std::string& name, size_t triangles, double time, uint64_t seed) {
  Random random(seed);
  if (name == "folded-cloth") return folded_cloth(triangles, time, random);
  if (name == "small-objects") return scatter(sphere(48), std::max<size_t>(triangles / 48, 2), 30, {}, time, random);
  if (name == "breaking-pieces") return breaking_pieces(triangles, time, random);
  if (name == "falling-leaves") return falling_leaves(triangles, time, random);
  if (std::ranges::count(names(), name) == 0) throw std::invalid_argument("there is no scene called " + name);
  return tori(name, triangles, time, random);
}

}  // namespace

const std::vector<std::string>& names() {
  static const std::vector<std::string> all = {"interlocking-tori-wavy", "interlocking-tori-pulsating",
                                               "touching-tori-wavy",     "touching-tori-pulsating",
                                               "merging-tori-wavy",      "merging-tori-pulsating",
                                               "folded-cloth",           "small-objects",
                                               "breaking-pieces",        "falling-leaves"};
  return all;
}

Scene make(const std::string& name, size_t triangles, double time, double step, uint64_t seed) {
  Scene scene = frame(name, triangles, time, seed);
  if (step == 0) return scene;
  Scene later = frame(name, triangles, time + step, seed);
  for (size_t i = 0; i < scene.size(); ++i) scene[i].end = std::move(later[i].positions);
  return scene;
}

size_t triangle_count(const Scene& scene) {
  size_t count = 0;
  for (const Mesh& mesh : scene) count += mesh.triangle_count();
  return count;
}

double edge_length(const Scene& scene) {
  double sum = 0;
  for (const Mesh& mesh : scene) {
    for (size_t i = 0; i < mesh.triangles.size(); ++i) {
      const double* a = &mesh.positions[3 * size_t{mesh.triangles[i]}];
      const double* b = &mesh.positions[3 * size_t{mesh.triangles[i % 3 == 2 ? i - 2 : i + 1]}];
      sum += std::hypot(a[0] - b[0], a[1] - b[1], a[2] - b[2]);
    }
  }
  return sum / static_cast<double>(std::max<size_t>(3 * triangle_count(scene), 1));
}

std::vector<graze_mesh> add(Context& context, const Scene& scene, const graze_mesh_settings& settings) {
  std::vector<graze_mesh> ids;
  for (const Mesh& mesh : scene) {
    ids.push_back(context.add_mesh(mesh.geometry(), settings));
    if (!mesh.end.empty()) mesh.move(context, ids.back());
  }
  return ids;
}

}  // namespace graze::scenes
