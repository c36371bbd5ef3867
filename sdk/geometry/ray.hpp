// Whether and where a ray hits a triangle. Whether is exact, so two triangles that share an edge agree about it, and no
// ray slips between them.
//
// The corners are sheared so that the ray runs along an axis, as in Woop, Benthin and Wald, "Watertight Ray/Triangle
// Intersection" (2013). The ray hits if the three areas between the axis and the edges have one sign. Where rounding
// leaves any doubt of that, or of whether the hit is within the ray's limits, all is done again in exact numbers.
// "Rays" in docs/error-bounds.md derives the bounds.
#pragma once

#include <cfloat>

#include "geometry/triangles.hpp"

namespace grz {

struct Ray {
  Vec3 origin, direction;
  double min_t, max_t;
};

struct RayCrossing {
  double t = kInfinity;  // infinity for a miss
  double weights[3] = {};
  bool from_behind = false;  // the ray goes along the triangle's normal
  bool on_border = false;    // exactly; `t` is then rounded down, and so is the same for every triangle at that point
};

// A reported t is within this share of the distance to the triangle's farthest corner from the true one.
constexpr double kRayError = 0x1p-36;

namespace ray {

// The greatest double that is at most top / bottom. Both are positive, or `top` is zero.
GRAZE_HD GRAZE_OUTLINE inline double quotient_rounded_down(Arena& arena, Exact top, Exact bottom) {
  const auto is_above = [&](u64 bits) {
    const Arena::Scope scope(arena);
    return (Exact::of(arena, bits_as<double>(bits)) * bottom - top).sign() > 0;
  };
  // The bits of doubles that are not negative count them in order.
  u64 bits = bits_as<u64>(lesser(Exact::ratio(top, bottom), DBL_MAX));
  while (bits > 0 && is_above(bits)) --bits;
  while (!arena.exhausted && bits < bits_as<u64>(DBL_MAX) && !is_above(bits + 1)) ++bits;
  return bits_as<double>(bits);
}

// direction . ((a - origin) x (b - origin))
GRAZE_HD GRAZE_OUTLINE inline Exact exact_volume(Arena& arena, const Vec3& origin, const ExactVec3& direction,
                                                 const Vec3& a, const Vec3& b) {
  return dot(direction, cross(exact_difference(arena, a, origin), exact_difference(arena, b, origin)));
}

GRAZE_HD GRAZE_OUTLINE inline RayCrossing cross_exactly(Arena& arena, const Ray& ray, const Triangle& triangle) {
  const Arena::Scope scope(arena);
  const Vec3* p = triangle.p;
  ExactVec3 along = exact_difference(arena, ray.direction, {});
  Exact areas[3];
  SignsSeen signs;
  for (int i = 0; i < 3; ++i) {
    areas[i] = exact_volume(arena, ray.origin, along, p[(i + 1) % 3], p[(i + 2) % 3]);
    signs.add(areas[i].sign());
  }
  if (!signs.any() || signs.both()) return {};
  along = exact_difference(arena, p[0], ray.origin);
  // t is volume / sum.
  const Exact signed_sum = areas[0] + areas[1] + areas[2];
  const Exact signed_volume = exact_volume(arena, ray.origin, along, p[1], p[2]);
  const Exact sum = signs.positive ? signed_sum : -signed_sum;
  const Exact volume = signs.positive ? signed_volume : -signed_volume;
  const auto side_of = [&](double limit) { return (volume - Exact::of(arena, limit) * sum).sign(); };
  if (side_of(ray.min_t) < 0 || (ray.max_t < kInfinity && side_of(ray.max_t) > 0) || arena.exhausted) return {};
  RayCrossing crossing{quotient_rounded_down(arena, volume, sum), {}, signs.positive, false};
  for (int i = 0; i < 3; ++i) {
    crossing.weights[i] = Exact::ratio(areas[i], sum);
    crossing.on_border = crossing.on_border || areas[i].sign() == 0;
  }
  GRAZE_ASSERT(arena.was_enough());
  return crossing;
}

// Writes `crossing` unless the answer is no.
GRAZE_HD GRAZE_INLINE Verdict cross_in_doubles(const Ray& ray, const Triangle& triangle, RayCrossing& crossing) {
  constexpr double kLeastError = 0x1p-1000;  // covers all that underflows
  constexpr double kMostWeightError = 0x1p-20;
  const double length_scale = normalising_scale(max_norm(ray.direction));
  const u32 z = steepest_axis(ray.direction);
  const auto with_z_last = [z](const Vec3& v) {
    return Vec3{component(v, z == 2 ? 0 : z + 1), component(v, z == 0 ? 2 : z - 1), component(v, z)};
  };
  const Vec3 direction = with_z_last(ray.direction) * length_scale;
  const Vec3 origin = with_z_last(ray.origin);
  Vec3 p[3];
  double size = 0;
  double farthest = 0;
  for (int i = 0; i < 3; ++i) {
    const Vec3 relative = with_z_last(triangle.p[i]) - origin;
    const double t = relative[2] / direction[2];
    p[i] = {relative[0] - direction[0] * t, relative[1] - direction[1] * t, t};
    size = max_of(size, max_of(std::fabs(p[i][0]), std::fabs(p[i][1])));
    farthest = max_of(farthest, max_norm(relative));
  }
  const double drift = max_of(8 * kRoundoff * farthest, kLeastError);  // of a sheared coordinate
  if (!(size > drift)) return Verdict::undecided;
  const double scale = normalising_scale(size);
  const double area_error = 8 * (size * scale) * (drift * scale);
  double areas[3];
  for (int i = 0; i < 3; ++i) {
    const Vec3& a = p[(i + 1) % 3];
    const Vec3& b = p[(i + 2) % 3];
    areas[i] = (a[0] * scale) * (b[1] * scale) - (a[1] * scale) * (b[0] * scale);
  }
  const double least = min_of(min_of(areas[0], areas[1]), areas[2]);
  const double most = max_of(max_of(areas[0], areas[1]), areas[2]);
  if (!(max_of(least, -most) > area_error)) return min_of(-least, most) > area_error ? Verdict::no : Verdict::undecided;

  const double sum = areas[0] + areas[1] + areas[2];
  double t = 0;
  for (int i = 0; i < 3; ++i) t += (crossing.weights[i] = areas[i] / sum) * p[i][2];
  const double weight_error = 4 * area_error / std::fabs(sum);
  const double t_error = weight_error * (std::fabs(p[1][2] - p[0][2]) + std::fabs(p[2][2] - p[0][2])) + 2 * drift;
  crossing.t = t * length_scale;
  crossing.from_behind = (sum > 0) == (direction[2] > 0);
  const double doubt = t_error * length_scale + kLeastError;
  if (!(std::fabs(direction[2]) >= 1 && std::fabs(crossing.t) + doubt < DBL_MAX)) return Verdict::undecided;
  if (crossing.t + doubt < ray.min_t || crossing.t - doubt > ray.max_t) return Verdict::no;
  const bool is_sharp = weight_error <= kMostWeightError && t_error <= kRayError / 4 * farthest;
  return is_sharp && crossing.t - doubt > ray.min_t && crossing.t + doubt < ray.max_t ? Verdict::yes
                                                                                      : Verdict::undecided;
}

}  // namespace ray

// Calls take(crossing) if the ray hits. It misses a triangle whose plane it lies in, and one that has no area. A
// crossing is not returned, because the common case then stays in registers.
template <class Take>
GRAZE_HD GRAZE_INLINE void cross_triangle(Arena& arena, const Ray& ray, const Triangle& triangle, const Take& take) {
  RayCrossing quick;
  const Verdict hits = ray::cross_in_doubles(ray, triangle, quick);
  if (hits == Verdict::yes) take(quick);
  if (hits != Verdict::undecided) return;
  if (const RayCrossing exact = ray::cross_exactly(arena, ray, triangle); exact.t != kInfinity) take(exact);
}

// A triangle's unit normal by its winding, or zero if it has no area that doubles can show.
GRAZE_HD inline Vec3 normal_of(const Triangle& t) {
  const Vec3 one = t.p[1] - t.p[0];
  const Vec3 other = t.p[2] - t.p[0];
  const Vec3 plain = cross(one, other);
  const double squared = dot(plain, plain);
  if (squared > kLeastSafeSquare && squared < kMostSafeSquare) return plain * (1 / std::sqrt(squared));
  return unit(cross(one * normalising_scale(max_norm(one)), other * normalising_scale(max_norm(other))));
}

}  // namespace grz
