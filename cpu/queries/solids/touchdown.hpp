// What the stages of graze_manifolds hand on: the places where two bodies are in contact.
//
// For each pair of bodies, overlaps.hpp finds them where the surfaces cross, near.hpp where they are apart, and
// reduction.hpp keeps a few. "Manifolds" in docs/engines.md describes the whole.
#pragma once

#include "cpu/queries/seek/crew.hpp"

namespace grz::cpu {

// Side 0 is the body of lower rank, which the API calls `a`.
struct Touchdown {
  Vec3 on[2];
  Vec3 normal;  // unit, from side 1 to side 0
  double gap;
  u32 primitive[2];
};

// Two bodies, and the means to ask about them.
struct BodyDuo {
  const SeekScene& scene;
  SeekScratch& scratch;
  u32 body[2];

  [[nodiscard]] const Topology& topology(int side) const { return scene.owner.geometry_of(body[side]).topology; }
  [[nodiscard]] const Primitive& primitive(int side, u32 number) const {
    return topology(side).view().primitives[number];
  }
  [[nodiscard]] Triangle triangle(int side, u32 number) const { return scene.view.triangle(body[side], number); }
  [[nodiscard]] Vec3 position(int side, u32 vertex) const { return scene.view.position(body[side], vertex, 0); }

  // These two need the body's closure.
  [[nodiscard]] bool is_solid(int side) const {
    return topology(side).view().triangle_count != 0 && !topology(side).closure().is_open();
  }
  // For a solid side. A point on its surface may count as either.
  [[nodiscard]] bool holds(int side, const Vec3& point) const {
    return scene.view.world_box(body[side], 0).holds({point, point}) &&
           walk_body(scene, scratch, body[side], InsideSeeker(point, body[side])).is_inside();
  }
};

inline Vec3 reversed(const Vec3& v) { return Vec3{} - v; }  // not a negation, which would make -0 of 0

}  // namespace grz::cpu
