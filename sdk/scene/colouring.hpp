// The chromatic decomposition of Govindaraju et al., "Interactive Collision Detection between Deformable Models using
// Chromatic Decomposition" (2005), section 4.
#pragma once

#include "scene/topology.hpp"

namespace grz {

// Colours the primitives so that no two of one colour are adjacent, or adjacent to a common one. Returns the number of
// colours.
u32 colour_extended_dual(const Topology& topology, Array<u32>& colours);

}  // namespace grz
