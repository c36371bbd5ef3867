// Sorts two bodies' touchdowns into patches of contact, and keeps a few of each.
//
// A patch is the deepest touchdown that is left, with all whose normals are near its own. What holds a body up is the
// convex hull of a patch as seen along that normal. So after the deepest comes the farthest from it, and then each time
// the one that adds most to the hull.
#pragma once

#include "cpu/queries/solids/touchdown.hpp"

namespace grz::cpu {

struct PatchRules {
  u32 most_points;
  double least_cosine;
};

// Appends to both arrays, and uses up `touchdowns`. A manifold's first_point is a place in `points`.
void keep_patches(const BodyDuo& duo, const PatchRules& rules, std::span<Touchdown> touchdowns,
                  Array<graze_manifold>& manifolds, Array<graze_manifold_point>& points);

}  // namespace grz::cpu
