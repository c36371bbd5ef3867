// The two parallel planes that a plate lies between, in doubles. They let a search for the distance of two plates tell
// apart places that floats cannot: see "rise" in cpu/queries/seek/duel.hpp.
#pragma once

#include "scene/geometry.hpp"

namespace grz::cpu {

// Every vertex p has low <= normal . p <= high, with no rounding.
struct Slab {
  Vec3 normal{};  // unit, or zero if there is no slab
  double low = 0;
  double high = 0;

  // A geometry has one if a good share of its area is parallel. Any normal would be safe, so a sample decides.
  static Slab of(const GeometryView& geometry);

  [[nodiscard]] bool exists() const { return !(normal == Vec3{}); }
  // Widens it for a vertex that has moved.
  void include(const Vec3& point);
  // For the vertices as graze_set_transforms computes them. `bounds` are the geometry's.
  [[nodiscard]] Slab transformed(const Transform& transform, const WorldBox& bounds) const;
  [[nodiscard]] Slab reversed() const { return {normal * -1.0, -high, -low}; }
};

}  // namespace grz::cpu
