// Checks and copies what a caller says of a mesh or a shape.
#pragma once

#include "api/rows.hpp"

namespace grz::api {

graze_mesh_settings checked_settings(const graze_mesh_settings* given);

// The bounds of the vertices in use. The others are not looked at.
WorldBox checked_bounds(graze_context& c, const Rows& rows, const Topology& topology);
void copy_positions(graze_context& c, const Rows& rows, Array<Vec3>& to);

Owned<Geometry> read_geometry(graze_context& c, const graze_geometry* given, const Name& name);

}  // namespace grz::api
