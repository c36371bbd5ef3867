// Where two triangles come closest, and where they meet.
//
// Both come from one list of *witnesses*, which are pairs of points, one on each triangle. The closest pair is among
// them. If the triangles meet, so is each corner of their common part, as a pair whose distance is only rounding. These
// are numbers to report: whether the triangles meet has been decided exactly before.
#pragma once

#include "geometry/distance.hpp"
#include "geometry/triangles.hpp"

namespace grz {

struct PointPair {
  Vec3 on_a, on_b;
  double distance;
};

GRAZE_HD GRAZE_OUTLINE inline PointPair nearest_on_triangle(const Vec3& point, const Triangle& t) {
  const Closest c = closest_points(Polygon<3>::of({{point, t.p[0], t.p[1], t.p[2]}}));
  return {point, t.p[0] + (t.p[1] - t.p[0]) * c.weights[2] + (t.p[2] - t.p[0]) * c.weights[3], c.distance};
}

// For each triangle three corners and three crossings, and then nine pairs of edges.
constexpr int kMostWitnesses = 2 * (3 + 3) + 3 * 3;

// Visits pairs of points that include the closest pair, and each corner of the triangles' common part: every vertex
// and every crossing of the other's plane against the other triangle, and every edge against every edge.
template <class Visit>
GRAZE_HD void for_each_witness(const Triangle& a, const Triangle& b, Visit visit) {
  using triangles::next;
  for (int swapped = 0; swapped < 2; ++swapped) {
    const Triangle& own = swapped != 0 ? b : a;
    const Triangle& other = swapped != 0 ? a : b;
    const Vec3 normal = cross(unit(other.p[1] - other.p[0]), unit(other.p[2] - other.p[0]));
    const auto against_other = [&](const Vec3& point) {
      PointPair pair = nearest_on_triangle(point, other);
      if (swapped != 0) exchange(pair.on_a, pair.on_b);
      visit(pair);
    };
    for (int i = 0; i < 3; ++i) {
      against_other(own.p[i]);
      const double here = dot(normal, own.p[i] - other.p[0]);
      const double there = dot(normal, own.p[next(i)] - other.p[0]);
      if ((here < 0 && there > 0) || (here > 0 && there < 0)) {
        against_other(lerp(own.p[i], own.p[next(i)], here / (here - there)));
      }
    }
  }
  for (int i = 0; i < 3; ++i) {
    for (int j = 0; j < 3; ++j) {
      const PairPoints edges{{a.p[i], a.p[next(i)], b.p[j], b.p[next(j)]}};
      const Closest c = closest_points(Polygon<4>::of(edges));
      visit(PointPair{lerp(edges.p[0], edges.p[1], c.weights[1]), lerp(edges.p[2], edges.p[3], c.weights[3]),
                      c.distance});
    }
  }
}

// For triangles that meet: the two common points that are farthest apart, the lower in x, y, z order first.
GRAZE_HD inline void meeting_segment(const Triangle& a, const Triangle& b, Vec3& from, Vec3& to) {
  Triangle local_a;  // relative to a vertex, so that the tolerance follows the pair's size and not its place
  Triangle local_b;
  double size = 0;
  for (int i = 0; i < 3; ++i) {
    local_a.p[i] = a.p[i] - a.p[0];
    local_b.p[i] = b.p[i] - a.p[0];
    size = greater(size, greater(max_norm(local_a.p[i]), max_norm(local_b.p[i])));
  }
  Vec3 points[kMostWitnesses];
  double gaps[kMostWitnesses];
  int count = 0;
  double least = kInfinity;
  for_each_witness(local_a, local_b, [&](const PointPair& pair) {
    GRAZE_ASSERT(count < kMostWitnesses);
    points[count] = pair.on_a;
    gaps[count++] = pair.distance;
    least = lesser(least, pair.distance);
  });
  const double tolerance = least + 4 * kHeightError * size;
  const double scale = normalising_scale(size);
  double longest = -1;
  for (int i = 0; i < count; ++i) {
    for (int j = i; j < count && gaps[i] <= tolerance; ++j) {
      const Vec3 chord = (points[j] - points[i]) * scale;
      if (gaps[j] > tolerance || dot(chord, chord) <= longest) continue;
      longest = dot(chord, chord);
      from = points[i] + a.p[0];
      to = points[j] + a.p[0];
    }
  }
  const int axis = from[0] != to[0] ? 0 : from[1] != to[1] ? 1 : 2;
  if (to[axis] < from[axis]) exchange(from, to);
}

}  // namespace grz
