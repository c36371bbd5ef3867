// Where a point, a segment or a triangle comes nearest to a triangle, and whether that is within a limit.
//
// Two such things that do not cross are nearest at a vertex and a face, or at two edges. Each of those pairs of
// features is a polygon of distance.hpp. The nearest is found in doubles, and exact arithmetic is asked only whether a
// distance that is about at the limit is within it.
#pragma once

#include "geometry/proximity.hpp"
#include "geometry/triangles.hpp"

namespace grz {

// Far more than the share of a pair's extent by which its computed distance can be off.
constexpr double kDistanceDoubt = 0x1p-36;

// Whether a computed distance shows that the true one is at most `limit`.
GRAZE_HD inline Verdict shows_within(double distance, double extent, double limit) {
  const double doubt = kDistanceDoubt * max_of(extent, kLeastNormal);
  return distance + doubt <= limit ? Verdict::yes : distance - doubt > limit ? Verdict::no : Verdict::undecided;
}

// The point of a triangle that has these weights. It is exactly a corner if one weight is 1, and has exactly any
// coordinate that all corners share.
GRAZE_HD inline Vec3 point_at(const Triangle& t, const double (&weights)[3]) {
  const Vec3 base = one_of(t.p, largest_axis(Vec3{weights[0], weights[1], weights[2]}));
  return base + ((t.p[0] - base) * weights[0] + (t.p[1] - base) * weights[1] + (t.p[2] - base) * weights[2]);
}

// Where a triangle is nearest to a point.
struct Footing {
  double distance;
  double extent;
  double weights[3];
  Vec3 away;  // from the triangle towards the point, of any length
};

// All triangles that are nearest at one edge or vertex give the very same distance, so that ties can be told.
GRAZE_HD inline Footing footing_of(const Vec3& point, const Triangle& t) {
  Polygon<3> polygon = Polygon<3>::of({{point, t.p[0], t.p[1], t.p[2]}});
  const double extent = polygon.extent();
  const double scale = normalising_scale(extent);
  polygon.scale(scale);
  const distance::Foot foot = distance::foot_on(polygon.c);
  const auto region = static_cast<int>(foot.region);
  double squared = foot.squared;
  if (region >= 0) {  // a side, which must be measured from the same end whichever way the triangle passes along it
    const Vec3 from = one_of(polygon.c, region);
    const Vec3 to = one_of(polygon.c, triangles::next(region));
    const bool backwards = from[0] != to[0] ? to[0] < from[0] : from[1] != to[1] ? to[1] < from[1] : to[2] < from[2];
    if (backwards) squared = distance::foot_on<2>({to, from}).squared;
  }
  return {std::sqrt(squared) * inverse_of_scale(scale),
          extent,
          {max_of(1 - foot.s - foot.t, 0), foot.s, foot.t},
          region == kOnFace ? polygon.away_from_origin(foot.towards) : foot.towards};
}

// A pair of features of `a` and `b`: a vertex of one and the face of the other, or an edge of each.
struct FeatureChoice {
  static constexpr int kFace = -1;

  int of_a, of_b;  // a corner, which stands for the edge to the next one unless the other side is kFace

  [[nodiscard]] bool is_edges() const { return of_a != kFace && of_b != kFace; }
  [[nodiscard]] PairPoints points(const Triangle& a, const Triangle& b) const {
    if (of_b == kFace) return {{a.p[of_a], b.p[0], b.p[1], b.p[2]}};
    if (of_a == kFace) return {{b.p[of_b], a.p[0], a.p[1], a.p[2]}};
    return {{a.p[of_a], a.p[triangles::next(of_a)], b.p[of_b], b.p[triangles::next(of_b)]}};
  }
};

// Visits the pairs among which `a` and a triangle are nearest. `a` has 1, 2 or 3 corners, and repeats its last.
template <class Visit>
void for_each_choice(int corners_of_a, const Visit& visit) {
  for (int i = 0; i < corners_of_a; ++i) visit(FeatureChoice{i, FeatureChoice::kFace});
  for (int j = 0; j < 3 && corners_of_a == 3; ++j) visit(FeatureChoice{FeatureChoice::kFace, j});
  for (int i = 0; i < (corners_of_a == 3 ? 3 : corners_of_a - 1); ++i) {
    for (int j = 0; j < 3; ++j) visit(FeatureChoice{i, j});
  }
}

// Where two things that do not cross come nearest.
class Approach {
 public:
  Approach(const Triangle& a, int corners_of_a, const Triangle& b) : a_(a), b_(b), corners_of_a_(corners_of_a) {
    for_each_choice(corners_of_a, [&](FeatureChoice pair) {
      const PairPoints points = pair.points(a, b);
      const double distance = pair.is_edges() ? measure(Polygon<4>::of(points)) : measure(Polygon<3>::of(points));
      if (distance < distance_) nearest_ = pair;
      distance_ = lesser(distance, distance_);
    });
  }

  [[nodiscard]] double distance() const { return distance_; }
  [[nodiscard]] double extent() const { return extent_; }

  // Exact.
  [[nodiscard]] bool is_within(double limit, Arena& arena) const {
    const Verdict shown = shows_within(distance_, extent_, limit);
    bool within = shown == Verdict::yes;
    for_each_choice(shown == Verdict::undecided ? corners_of_a_ : 0, [&](FeatureChoice pair) {
      const PairPoints points = pair.points(a_, b_);
      within = within || (pair.is_edges() ? within_distance<4, true>(points, limit, &arena)
                                          : within_distance<3, true>(points, limit, &arena)) == Verdict::yes;
    });
    return within;
  }

  struct Place {
    double weights[2][3];  // of the corners of a, and of b
    Vec3 normal;           // as in a graze_contact
  };
  [[nodiscard]] Place place() const {
    const PairPoints points = nearest_.points(a_, b_);
    const Closest c =
        nearest_.is_edges() ? closest_points(Polygon<4>::of(points)) : closest_points(Polygon<3>::of(points));
    const bool swapped = nearest_.of_a == FeatureChoice::kFace;
    Place found{{}, swapped ? Vec3{} - c.normal : c.normal};
    for (int side = 0; side < 2; ++side) {
      const int corner = side == 0 ? nearest_.of_a : nearest_.of_b;
      double* weights = found.weights[side];
      if (corner == FeatureChoice::kFace) {
        for (int i = 0; i < 3; ++i) weights[i] = c.weights[1 + i];
      } else if (nearest_.is_edges()) {
        weights[corner] = c.weights[side == 0 ? 0 : 2];
        weights[triangles::next(corner)] = c.weights[side == 0 ? 1 : 3];
      } else {
        weights[corner] = 1;
      }
    }
    return found;
  }

 private:
  template <int K>
  double measure(Polygon<K> polygon) {
    const double extent = polygon.extent();
    const double scale = normalising_scale(extent);
    extent_ = greater(extent_, extent);
    polygon.scale(scale);
    return std::sqrt(distance::foot_on(polygon.c).squared) * inverse_of_scale(scale);
  }

  Triangle a_, b_;
  int corners_of_a_;
  FeatureChoice nearest_{0, FeatureChoice::kFace};
  double distance_ = kInfinity;
  double extent_ = 0;
};

// How far all of `a` is beyond all of `b` along a direction. For a unit one, this is a lower bound on their distance.
inline double gap_along(const Vec3& direction, const Triangle& a, const Triangle& b) {
  double lowest = kInfinity;
  double highest = -kInfinity;
  for (int i = 0; i < 3; ++i) {
    lowest = lesser(lowest, dot(a.p[i] - b.p[0], direction));
    highest = greater(highest, dot(b.p[i] - b.p[0], direction));
  }
  return lowest - highest;
}

}  // namespace grz
