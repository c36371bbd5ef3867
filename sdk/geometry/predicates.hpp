// Orientation signs: a floating-point filter, then exact arithmetic where the filter cannot tell.
// The filter's form follows Shewchuk, "Adaptive Precision Floating-Point Arithmetic and Fast Robust Geometric
// Predicates" (1997), with a term added for underflow.
#pragma once

#include "geometry/exact.hpp"

namespace grz {

// With kExact false there is no arena: a doubtful sign is given as 0 and sets `doubtful`.
template <bool kExact>
struct Predicates {
  Arena* arena = nullptr;
  bool doubtful = false;

  // The sign of (b - a) x (c - a) along `axis`.
  GRAZE_HD int orient2d(const Vec3& a, const Vec3& b, const Vec3& c, int axis) {
    const int x = axis == 2 ? 0 : axis + 1;
    const int y = axis == 0 ? 2 : axis - 1;
    const double bx = b[x] - a[x];
    const double by = b[y] - a[y];
    const double cx = c[x] - a[x];
    const double cy = c[y] - a[y];
    const double left = bx * cy;
    const double right = by * cx;
    const double bound = 4 * kRoundoff * (std::fabs(left) + std::fabs(right)) + 0x1p-1000;
    if (left - right > bound) return 1;
    if (right - left > bound) return -1;
    if (((bx == 0 || cy == 0) && (by == 0 || cx == 0)) || (b[x] == c[x] && b[y] == c[y])) return 0;
    if constexpr (kExact) {
      const ArenaScope scope(*arena);
      const ExactVec3 p = exact_difference(*arena, b, a);
      const ExactVec3 q = exact_difference(*arena, c, a);
      return (p[x] * q[y] - p[y] * q[x]).sign();
    } else {
      doubtful = true;
      return 0;
    }
  }

  // The sign of ((b - a) x (c - a)) . (d - a).
  GRAZE_HD int orient3d(const Vec3& a, const Vec3& b, const Vec3& c, const Vec3& d) {
    const Vec3 p = b - a;
    const Vec3 q = c - a;
    const Vec3 r = d - a;
    const double volume = dot(cross(p, q), r);
    Vec3 size;
    for (int k = 0; k < 3; ++k) size[k] = greater(greater(std::fabs(p[k]), std::fabs(q[k])), std::fabs(r[k]));
    // The second term covers a product that underflows and is then multiplied by a coordinate.
    const double bound = 64 * kRoundoff * (size[0] * size[1] * size[2]) + 0x1p-1000 * (1 + sum_norm(size));
    if (volume > bound) return 1;
    if (volume < -bound) return -1;
    if (size[0] == 0 || size[1] == 0 || size[2] == 0) return 0;
    if (a == b || a == c || a == d || b == c || b == d || c == d) return 0;
    if constexpr (kExact) {
      return exact_orient3d(a, b, c, d);
    } else {
      doubtful = true;
      return 0;
    }
  }

 private:
  GRAZE_HD GRAZE_OUTLINE int exact_orient3d(const Vec3& a, const Vec3& b, const Vec3& c, const Vec3& d) {
    const ArenaScope scope(*arena);
    const ExactVec3 normal = cross(exact_difference(*arena, b, a), exact_difference(*arena, c, a));
    return dot(normal, exact_difference(*arena, d, a)).sign();
  }
};

}  // namespace grz
