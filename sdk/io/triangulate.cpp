// Ear clipping. Libraries for this drop corners that lie on a line, which would change the numbers of the triangles
// and open cracks beside them.
#include <cmath>

#include "io/formats.hpp"

namespace graze::io {
namespace {

using Point = std::array<double, 2>;

double turn(const Point& a, const Point& b, const Point& c) {
  return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
}

// The polygon seen along the axis that shows most of it, running anticlockwise.
std::vector<Point> project(std::span<const double> positions, std::span<const uint32_t> polygon) {
  const auto at = [&](size_t corner, size_t axis) {
    return positions[3 * size_t{polygon[corner % polygon.size()]} + axis % 3] -
           positions[3 * size_t{polygon[0]} + axis % 3];
  };
  std::array<double, 3> area{};
  for (size_t i = 0; i < polygon.size(); ++i) {
    for (size_t k = 0; k < 3; ++k) area[k] += at(i, k + 1) * at(i + 1, k + 2) - at(i, k + 2) * at(i + 1, k + 1);
  }
  const auto axis =
      static_cast<size_t>(std::ranges::max_element(area, {}, [](double a) { return std::fabs(a); }) - area.begin());
  std::vector<Point> points;
  for (size_t i = 0; i < polygon.size(); ++i)
    points.push_back({at(i, axis + 1), area[axis] < 0 ? -at(i, axis + 2) : at(i, axis + 2)});
  return points;
}

}  // namespace

void triangulate(std::span<const double> positions, std::span<const uint32_t> polygon,
                 std::vector<uint32_t>& triangles) {
  const size_t n = polygon.size();
  if (n == 3) {
    triangles.insert(triangles.end(), polygon.begin(), polygon.end());
    return;
  }
  const std::vector<Point> p = project(positions, polygon);
  std::vector<size_t> before(n);
  std::vector<size_t> after(n);
  std::vector<size_t> blockers;  // only corners that are not convex can lie in an ear
  for (size_t i = 0; i < n; ++i) {
    before[i] = (i + n - 1) % n;
    after[i] = (i + 1) % n;
    if (turn(p[before[i]], p[i], p[after[i]]) <= 0) blockers.push_back(i);
  }
  const auto is_ear = [&](size_t i) {
    const Point& a = p[before[i]];
    const Point& b = p[i];
    const Point& c = p[after[i]];
    return turn(a, b, c) > 0 && std::ranges::none_of(blockers, [&](size_t j) {
             const Point& q = p[j];
             return turn(c, a, q) >= 0 && turn(a, b, q) >= 0 && turn(b, c, q) >= 0 && q != a && q != b && q != c;
           });
  };
  size_t corner = 1;
  bool simple = true;  // a polygon that has no ear crosses itself or has no area; what is left of it becomes a fan
  for (size_t left = n; left >= 3; --left) {
    for (size_t tried = 0; left > 3 && simple && !is_ear(corner); corner = after[corner]) simple = ++tried < left;
    triangles.insert(triangles.end(), {polygon[before[corner]], polygon[corner], polygon[after[corner]]});
    after[before[corner]] = after[corner];
    before[after[corner]] = before[corner];
    corner = after[corner];
  }
}

}  // namespace graze::io
