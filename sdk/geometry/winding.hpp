// The winding number of a surface about a point, from a ray that goes straight up from it.
//
// For a closed surface it is the sum of the signs with which the ray crosses triangles. The point is taken to be moved
// by (e, e^2, 0) for an infinitely small e, so the ray meets no edge and no vertex, and exact signs give an exact sum.
// That is the simulation of simplicity of Edelsbrunner and Mucke (1990).
//
// An open surface is closed by joining each edge of its border to the point infinitely far below, which adds nothing
// that the ray could cross. Its generalised winding number (Jacobson, Kavan and Sorkine-Hornung, 2013) is then the sum
// of the crossings, less the share of the sphere of directions that those added triangles cover.
#pragma once

#include "geometry/angles.hpp"
#include "geometry/triangles.hpp"

namespace grz::winding {

constexpr int kUp = 2;

// 1 if the moved point is to the left of the edge as seen from above, and -1 if to the right. Only an upright edge has
// neither.
GRAZE_HD inline int side_of_edge(Predicates<true>& signs, const Vec3& point, const Vec3& from, const Vec3& to) {
  if (const int side = signs.orient2d(from, to, point, kUp); side != 0) return side;
  if (from[1] != to[1]) return to[1] < from[1] ? 1 : -1;
  return from[0] == to[0] ? 0 : to[0] > from[0] ? 1 : -1;
}

// 1 if the ray crosses the triangle from behind, -1 if from the front, and otherwise 0.
GRAZE_HD inline int crossing(Predicates<true>& signs, const Vec3& point, const Triangle& t) {
  const int facing = side_of_edge(signs, point, t.p[0], t.p[1]);
  if (facing == 0 || side_of_edge(signs, point, t.p[1], t.p[2]) != facing ||
      side_of_edge(signs, point, t.p[2], t.p[0]) != facing) {
    return 0;
  }
  return triangles::side(signs, t, point) == -facing ? facing : 0;
}

// A direction as a point of the plane onto which the sphere is projected from straight above. The point is (x, y) / z,
// which keeps it finite.
GRAZE_HD inline Vec3 stereographic(Vec3 v) {
  if (v[0] == 0 && v[1] == 0 && v[2] > 0) return {-1, 0, 0};  // as the moved point sees it
  v = v * normalising_scale(max_norm(v));
  const double span = length(v);
  if (v[2] <= 0) return {v[0], v[1], span - v[2]};
  // That difference would cancel here, and near the pole x and y must be scaled up so that no product underflows.
  const double scale = normalising_scale(greater(std::fabs(v[0]), std::fabs(v[1])));
  const double x = v[0] * scale;
  const double y = v[1] * scale;
  return {x, y, (x * v[0] + y * v[1]) / (span + v[2])};
}

// What an edge of the border adds to the winding number. This is the solid angle of Van Oosterom and Strackee (1983).
// It jumps by 1 where the ray passes the edge, so the exact sign that the crossings use is used here too.
GRAZE_HD inline double of_border_edge(Predicates<true>& signs, const Vec3& point, const Vec3& from, const Vec3& to) {
  const Vec3 a = stereographic(from - point);
  const Vec3 b = stereographic(to - point);
  const double half_angle = angle_of(dot(a, b), std::fabs(cross_along(a, b, kUp)));
  return half_angle * (-side_of_edge(signs, point, from, to) * (1 / (2 * kPi)));
}

// The margin keeps a flat sheet, whose winding number tends to 1/2 beside it, from having an inside by rounding.
GRAZE_HD inline bool is_inside(double winding_number) { return std::fabs(winding_number) > 0.5 + 0x1p-30; }

}  // namespace grz::winding
