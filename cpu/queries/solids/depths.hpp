// How far one body must go along a direction to be clear of another, at one overlap.
//
// Two things are measured. Each vertex that has sunk sends a ray along the direction, to the surface that it must come
// back through. And the triangles that cross are looked at along the direction: wherever a corner of one is over the
// other, or two edges pass each other, the difference of their heights is a depth. The rays see what is deep, and the
// triangles see edges that cut into each other with no vertex inside.
#pragma once

#include "cpu/queries/solids/sunk.hpp"

namespace grz::cpu {

// One connected place where two bodies overlap.
struct Sinking {
  std::span<const Crossing> crossings;
  std::span<const u32> triangles[2];  // those of the crossings, each once, by side
  std::span<const u32> sunk[2];
};

// How well a direction parts them. The lesser is the better.
struct Parting {
  size_t lost = 0;  // the sunk vertices whose rays hit nothing, as they do past the border of a sheet
  double depth = -kInfinity;

  bool operator<(const Parting& other) const { return std::tie(lost, depth) < std::tie(other.lost, other.depth); }
};

// From a sample of the overlap. It stops as soon as it is sure not to be less than `best`. The normal is unit.
Parting try_parting(const BodyDuo& duo, const Sinking& overlap, const Vec3& normal, const Parting& best);
// Appends a touchdown for each depth that is not below `least`. Their gaps leave the thickness out.
void list_depths(const BodyDuo& duo, const Sinking& overlap, const Vec3& normal, double least, Array<Touchdown>& out);

// Visits at most `most` of the items, evenly spread.
template <class T, class Visit>
void for_each_sample(std::span<const T> items, size_t most, const Visit& visit) {
  const size_t stride = items.size() <= most ? 1 : ceil_div(items.size(), most);
  for (size_t i = 0; i < items.size(); i += stride) visit(items[i]);
}

}  // namespace grz::cpu
