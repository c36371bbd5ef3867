// The distance between two features, as the distance from the origin to the polygon of their corner differences.
//
// K is the number of points of the polygon: 1 for vertex-vertex, 2 for vertex-edge, 3 for vertex-face and 4 for
// edge-edge, whose polygon is a parallelogram.
#pragma once

#include "geometry/exact.hpp"

namespace grz {

// The vertices of side a, then those of side b.
struct PairPoints {
  Vec3 p[4];
};

template <int K>
constexpr int kPairPoints = K == 4 ? 4 : K + 1;

// Corner i of the polygon is p[corner_of_a(i)] - p[corner_of_b(i)].
GRAZE_HD constexpr int corner_of_a(int corners, int i) { return corners == 4 && (i == 1 || i == 2) ? 1 : 0; }
GRAZE_HD constexpr int corner_of_b(int corners, int i) { return corners == 4 ? 2 + i / 2 : 1 + i; }
GRAZE_HD constexpr int side_count(int corners) { return corners <= 2 ? 1 : corners; }

// Bounds the rounding of a height or a distance where coordinates are below 2. See docs/error-bounds.md.
constexpr double kHeightError = 128 * kRoundoff;

// The regions of a polygon, other than its sides, which count from 0.
constexpr int kOnFace = -1;
constexpr int kAtCorner = -2;

namespace distance {

#define GRAZE_REALS GRAZE_HD GRAZE_INLINE
using Real = double;
using Truth = bool;
GRAZE_REALS double real(double value) { return value; }
GRAZE_REALS bool all(bool truth) { return truth; }
GRAZE_REALS double Neg(double value) { return -value; }
GRAZE_REALS double IfThenElse(bool first, double a, double b) { return first ? a : b; }
GRAZE_REALS bool And(bool a, bool b) { return a && b; }
GRAZE_REALS bool Or(bool a, bool b) { return a || b; }
#include "geometry/nearest-inl.hpp"

}  // namespace distance

template <int K>
struct Polygon {
  Vec3 c[K];

  GRAZE_HD static Polygon of(const PairPoints& points) {
    Polygon result;
    for (int i = 0; i < K; ++i) result.c[i] = points.p[corner_of_a(K, i)] - points.p[corner_of_b(K, i)];
    return result;
  }
  GRAZE_HD static Polygon between(const Polygon& from, const Polygon& to, double t) {
    Polygon result;
    for (int i = 0; i < K; ++i) result.c[i] = lerp(from.c[i], to.c[i], t);
    return result;
  }
  GRAZE_HD void scale(double factor) {
    for (Vec3& corner : c) corner = corner * factor;
  }
  [[nodiscard]] GRAZE_HD double extent() const {
    double result = 0;
    for (const Vec3& corner : c) result = greater(result, max_norm(corner));
    return result;
  }
  [[nodiscard]] GRAZE_HD Vec3 side(int i) const { return c[i + 1 == K ? 0 : i + 1] - c[i]; }

  // For a unit direction, a lower bound on the distance.
  [[nodiscard]] GRAZE_HD double height(const Vec3& direction) const {
    double result = dot(c[0], direction);
    for (int i = 1; i < K; ++i) result = lesser(result, dot(c[i], direction));
    return result;
  }

  [[nodiscard]] GRAZE_HD Vec3 away_from_origin(const Vec3& n) const { return dot(n, c[0]) < 0 ? n * -1.0 : n; }

  // The unit normal, pointing away from the origin.
  [[nodiscard]] GRAZE_HD Vec3 normal() const {
    return away_from_origin(unit(distance::normal_of(side(0), side(K - 1))));
  }

  // The unit direction to the line of a side.
  [[nodiscard]] GRAZE_HD Vec3 towards_side(int i) const { return unit(distance::across(side(i), c[i])); }
};

struct Nearest {
  double s, t;      // as in a Foot
  int region;       // kOnFace, kAtCorner or a side
  double distance;  // to that point: an upper bound
  Vec3 direction;   // unit, or zero when there is none
  double height;    // along `direction`: a lower bound
};

namespace distance {

// Close to the border between two regions, rounding can pick a direction whose height is poor.
template <int K>
GRAZE_HD GRAZE_OUTLINE void improve_direction(const Polygon<K>& polygon, Nearest& nearest) {
  for (int i = K >= 3 ? -1 : 0; i < side_count(K); ++i) {
    const Vec3 direction = i < 0 ? polygon.normal() : polygon.towards_side(i);
    const double height = polygon.height(direction);
    if (height > nearest.height && max_norm(direction) > 0) {
      nearest.direction = direction;
      nearest.height = height;
    }
  }
}

}  // namespace distance

// The polygon's coordinates must be below 2.
template <int K>
GRAZE_HD Nearest nearest_point(const Polygon<K>& polygon) {
  const distance::Foot foot = distance::foot_on(polygon.c);
  const Vec3 direction = foot.region == kOnFace ? polygon.away_from_origin(unit(foot.towards)) : unit(foot.towards);
  Nearest nearest{
      foot.s, foot.t, static_cast<int>(foot.region), std::sqrt(foot.squared), direction, polygon.height(direction)};
  if (K > 1 && nearest.distance - nearest.height > kHeightError) distance::improve_direction(polygon, nearest);
  return nearest;
}

struct ExactPolygon {
  ExactVec3 c[4];
  int corners = 0;

  GRAZE_HD static ExactPolygon of(Arena& arena, const PairPoints& points, int corners) {
    ExactPolygon result;
    result.corners = corners;
    for (int i = 0; i < corners; ++i) {
      result.c[i] = exact_difference(arena, points.p[corner_of_a(corners, i)], points.p[corner_of_b(corners, i)]);
    }
    return result;
  }
  [[nodiscard]] GRAZE_HD const ExactVec3& after(int i) const { return c[(i + 1) % corners]; }

  // Whether a corner, the inside of a side or the inside of the face is within the distance.
  [[nodiscard]] GRAZE_HD GRAZE_OUTLINE bool within(Arena& arena, const Exact& squared) const {
    for (int i = 0; i < corners; ++i) {
      const ArenaScope scope(arena);
      if ((dot(c[i], c[i]) - squared).sign() <= 0) return true;
      const ExactVec3 e = after(i) - c[i];
      if (dot(c[i], e).sign() >= 0 || dot(after(i), e).sign() <= 0) continue;
      const ExactVec3 moment = cross(c[i], e);
      if ((dot(moment, moment) - squared * dot(e, e)).sign() <= 0) return true;
    }
    if (corners < 3) return false;
    const ArenaScope scope(arena);
    const ExactVec3 n = cross(c[1] - c[0], c[corners - 1] - c[0]);
    const Exact volume = dot(n, c[0]);
    if ((volume * volume - squared * dot(n, n)).sign() > 0) return false;
    for (int i = 0; i < corners; ++i) {
      const ArenaScope inner(arena);
      if (dot(cross(c[i], after(i)), n).sign() <= 0) return false;
    }
    return true;
  }
};

GRAZE_HD GRAZE_OUTLINE inline bool exactly_within(Arena& arena, const PairPoints& points, int corners, double limit) {
  const ArenaScope scope(arena);
  const Exact exact_limit = Exact::of(arena, limit);
  return ExactPolygon::of(arena, points, corners).within(arena, exact_limit * exact_limit);
}

// Whether the features are at most `limit` apart. With kExact it is never undecided.
template <int K, bool kExact>
GRAZE_HD Verdict within_distance(const PairPoints& points, double limit, Arena* arena) {
  Polygon<K> polygon = Polygon<K>::of(points);
  const double scale = normalising_scale(polygon.extent());
  polygon.scale(scale);
  const Nearest nearest = nearest_point(polygon);
  if (nearest.distance + kHeightError <= limit * scale) return Verdict::yes;
  if (nearest.height - kHeightError > limit * scale) return Verdict::no;
  if constexpr (kExact) {
    return verdict_of(exactly_within(*arena, points, K, limit));
  } else {
    return Verdict::undecided;
  }
}

// What is reported of a pair.
struct Closest {
  double distance;
  double weights[4];
  Vec3 normal;

  template <int K>
  GRAZE_HD static Closest of(double distance, double s, double t, const Vec3& normal) {
    if constexpr (K == 4) return {distance, {1 - s, s, 1 - t, t}, normal};
    return {distance, {1, K == 3 ? greater(1 - s - t, 0.0) : 1 - s, s, K == 3 ? t : 0}, normal};
  }
};

template <int K>
GRAZE_HD Closest closest_points(Polygon<K> polygon) {
  const double scale = normalising_scale(polygon.extent());
  polygon.scale(scale);
  const Nearest nearest = nearest_point(polygon);
  Closest result = Closest::of<K>(nearest.distance / scale, nearest.s, nearest.t, nearest.direction);
  if (nearest.distance <= kHeightError) {  // touching: any direction across both features
    const Vec3 along = max_norm(polygon.side(0)) > 0 ? polygon.side(0) : polygon.side(K - 1);
    const Vec3 face = K >= 3 ? polygon.normal() : Vec3{};
    const Vec3 across = unit(cross(along, largest_axis(along) == 0 ? Vec3{0, 1, 0} : Vec3{1, 0, 0}));
    result.normal = max_norm(face) > 0 ? face : max_norm(across) > 0 ? across : Vec3{0, 0, 1};
  }
  return result;
}

}  // namespace grz
