#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>

#include "samples/scenes/scenes.hpp"

namespace graze::scenes {
namespace {

// Squares between vertex(i, j) and vertex(i + 1, j + 1).
template <class Vertex>
void add_squares(Mesh& mesh, uint32_t columns, uint32_t rows, Vertex vertex) {
  for (uint32_t j = 0; j < rows; ++j) {
    for (uint32_t i = 0; i < columns; ++i) {
      const uint32_t v[4] = {vertex(i, j), vertex(i, j + 1), vertex(i + 1, j + 1), vertex(i + 1, j)};
      mesh.triangles.insert(mesh.triangles.end(), {v[0], v[1], v[2], v[0], v[2], v[3]});
    }
  }
}

double across(uint32_t i, uint32_t count) { return (2.0 * i - count) / count; }

}  // namespace

Mesh sheet(uint32_t columns, uint32_t rows) {
  Mesh mesh;
  for (uint32_t j = 0; j <= rows; ++j) {
    for (uint32_t i = 0; i <= columns; ++i)
      mesh.positions.insert(mesh.positions.end(), {across(i, columns), 0, across(j, rows)});
  }
  add_squares(mesh, columns, rows, [&](uint32_t i, uint32_t j) { return j * (columns + 1) + i; });
  return mesh;
}

Mesh cube(uint32_t cuts) {
  Mesh mesh;
  std::map<Point, uint32_t> numbers;
  for (size_t side = 0; side < 6; ++side) {
    add_squares(mesh, cuts, cuts, [&](uint32_t i, uint32_t j) {
      Point p{};
      p[side % 3] = side < 3 ? -1 : 1;
      p[(side + 1) % 3] = across(side < 3 ? i : j, cuts);
      p[(side + 2) % 3] = across(side < 3 ? j : i, cuts);
      const auto [entry, is_new] = numbers.try_emplace(p, static_cast<uint32_t>(numbers.size()));
      if (is_new) mesh.positions.insert(mesh.positions.end(), p.begin(), p.end());
      return entry->second;
    });
  }
  return mesh;
}

Mesh sphere(size_t triangles) {
  Mesh mesh = cube(static_cast<uint32_t>(std::max(1.0, std::round(std::sqrt(static_cast<double>(triangles) / 12)))));
  for (size_t v = 0; v < mesh.vertex_count(); ++v) {
    double* p = &mesh.positions[3 * v];
    for (int k = 0; k < 3; ++k) p[k] = std::tan(p[k] * std::numbers::pi / 4);  // evens out the squares
    const double length = std::hypot(p[0], p[1], p[2]);
    for (int k = 0; k < 3; ++k) p[k] /= length;
  }
  return mesh;
}

Mesh torus(size_t triangles, double radius, double tube) {
  const auto around =
      static_cast<uint32_t>(std::max(3.0, std::sqrt(static_cast<double>(triangles) / 2 * tube / radius)));
  const auto along = static_cast<uint32_t>(std::max<size_t>(3, triangles / 2 / around));
  Mesh mesh;
  for (uint32_t j = 0; j < along; ++j) {
    for (uint32_t i = 0; i < around; ++i) {
      const double u = std::numbers::pi * across(j, along);
      const double v = std::numbers::pi * across(i, around);
      const double out = radius + tube * std::cos(v);
      mesh.positions.insert(mesh.positions.end(), {out * std::cos(u), -tube * std::sin(v), out * std::sin(u)});
    }
  }
  add_squares(mesh, around, along, [&](uint32_t i, uint32_t j) { return j % along * around + i % around; });
  return mesh;
}

// Rodrigues' formula.
Matrix placement(const Point& axis, double angle, const Point& offset, double scale) {
  const double length = std::hypot(axis[0], axis[1], axis[2]);
  Matrix m{};
  for (size_t i = 0; i < 3; ++i) {
    for (size_t j = 0; j < 3; ++j) {
      const double twist =
          i == j ? std::cos(angle) : std::sin(angle) * axis[3 - i - j] / length * ((j + 1) % 3 == i ? 1 : -1);
      m[4 * i + j] = scale * (twist + (1 - std::cos(angle)) * axis[i] * axis[j] / (length * length));
    }
    m[4 * i + 3] = offset[i];
  }
  return m;
}

Mesh transformed(Mesh mesh, const Matrix& matrix) {
  for (std::vector<double>* frame : {&mesh.positions, &mesh.end}) {
    for (size_t v = 0; v < frame->size(); v += 3) {
      const Point p{(*frame)[v], (*frame)[v + 1], (*frame)[v + 2]};
      for (size_t i = 0; i < 3; ++i) {
        (*frame)[v + i] =
            ((matrix[4 * i] * p[0] + matrix[4 * i + 1] * p[1]) + matrix[4 * i + 2] * p[2]) + matrix[4 * i + 3];
      }
    }
  }
  return mesh;
}

Mesh merged(const Scene& scene) {
  Mesh all;
  const bool moving = std::ranges::any_of(scene, [](const Mesh& mesh) { return !mesh.end.empty(); });
  for (const Mesh& mesh : scene) {
    const auto first = static_cast<uint32_t>(all.vertex_count());
    const std::vector<double>& end = mesh.end.empty() ? mesh.positions : mesh.end;
    all.positions.insert(all.positions.end(), mesh.positions.begin(), mesh.positions.end());
    if (moving) all.end.insert(all.end.end(), end.begin(), end.end());
    for (const auto list : {&Mesh::triangles, &Mesh::edges, &Mesh::points}) {
      for (const uint32_t index : mesh.*list) (all.*list).push_back(first + index);
    }
  }
  return all;
}

}  // namespace graze::scenes
