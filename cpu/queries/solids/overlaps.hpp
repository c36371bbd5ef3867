// Points, normals and depths where two bodies overlap.
//
// The pairs of triangles that meet are joined into connected *overlaps*, and each overlap gets one normal: of a few
// likely directions, the one along which the bodies part soonest (depths.hpp). The directions are the normals of the
// faces and of the pairs of edges that cross, among which is the best one for two convex polyhedra, and the ways out of
// the vertices that have sunk (sunk.hpp), which suit smooth bodies and deep overlaps.
#pragma once

#include "cpu/queries/solids/depths.hpp"

namespace grz::cpu {

class Overlaps {
 public:
  explicit Overlaps(Memory& memory) : memory_(memory) {}

  // Appends the touchdowns of two bodies. With `solid`, the bodies have their closures.
  void find(const BodyDuo& duo, std::span<const Crossing> crossings, bool solid, Array<Touchdown>& out);

  // Those that `find` left out, because they have no depth. Many directions part a mere touch, so its normal is less
  // sure than that of a contact from Proximity.
  [[nodiscard]] std::span<const Touchdown> touches() const { return touches_; }

  // Whether a contact between features that are apart is on the wrong side of a surface, in an overlap that `find`
  // found.
  [[nodiscard]] bool contradict(const Touchdown& near) const;

 private:
  struct Link {
    u64 key;
    u32 crossing;
  };
  struct Found {
    WorldBox box;  // of its touchdowns
    Vec3 normal;
    double depth;
    double lowest, highest;  // of its touchdowns along the normal
  };

  void label_connected(const BodyDuo& duo, std::span<const Crossing> crossings);
  void part_crossed(const BodyDuo& duo, std::span<const Crossing> crossings, bool solid, Array<Touchdown>& out);
  void part(const BodyDuo& duo, Sinking overlap, bool solid, Array<Touchdown>& out);
  Vec3 best_direction(const BodyDuo& duo, const Sinking& overlap, double rounding, Parting& best) const;
  void list_directions(const BodyDuo& duo, const Sinking& overlap);

  Memory& memory_;
  Array<Link> links_{memory_};
  Array<u32> labels_{memory_};
  Array<Crossing> grouped_{memory_};
  Array<u32> triangles_[2] = {Array<u32>(memory_), Array<u32>(memory_)};
  SunkVertices sunk_[2] = {SunkVertices(memory_), SunkVertices(memory_)};
  Array<Vec3> directions_{memory_};
  Array<Found> found_{memory_};
  Array<Touchdown> touches_{memory_};
};

}  // namespace grz::cpu
