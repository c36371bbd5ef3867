// The topology and positions of a deforming mesh, or of a shape that instances share.
#pragma once

#include "scene/topology.hpp"

namespace grz {

struct Geometry {
  explicit Geometry(Topology connectivity) : topology(std::move(connectivity)) {}

  [[nodiscard]] GeometryView view() const {
    GeometryView result = topology.view();
    result.positions[0] = start.data();
    result.positions[1] = moving ? end.data() : start.data();
    return result;
  }

  Topology topology;
  Array<Vec3> start{topology.memory()};
  Array<Vec3> end{topology.memory()};
  WorldBox bounds[2] = {WorldBox::none(), WorldBox::none()};  // of the vertices in use, by time
  bool moving = false;
  bool only_on_device = false;  // the positions and bounds here are out of date
  u64 built = 0;                // the scene's clock when it was added; no two are alike
  u64 moved = 0;                // the clock when its positions last changed
  graze_shape shape = 0;        // a shape's id, until it is removed
  u32 users = 0;                // bodies, and a shape's own id
};

}  // namespace grz
