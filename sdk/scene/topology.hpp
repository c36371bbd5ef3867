// A geometry's connectivity, and what is derived from it on first use: edges and their owners for the queries on
// features, rings for the ring filter, colours for the chromatic method, and the closure for inside tests. All of it is
// made from one table, of the primitives at each vertex. None of it depends on positions, so it lasts as long as the
// geometry does.
#pragma once

#include "base/owned.hpp"
#include "scene/view.hpp"

namespace grz {

class Topology {
 public:
  // `primitives` has valid indices, and holds triangles, then loose edges, then loose points. Repeats among the loose
  // ones are dropped.
  Topology(Memory& memory, u32 vertex_count, Array<Primitive> primitives, u32 triangle_count, u32 edge_count);

  // Keeps the table of a welded geometry, whose primitives have been through it already. See weld.hpp.
  void keep_representatives(Array<u32> representatives);
  [[nodiscard]] std::span<const u32> representatives() const { return representatives_; }

  // Everything but the attributes and the bounds.
  [[nodiscard]] const GeometryView& view() const { return view_; }
  [[nodiscard]] Memory& memory() const { return *memory_; }

  // The primitives at a vertex, ascending, each once.
  [[nodiscard]] std::span<const u32> incident(u32 vertex) const {
    return {incident_.data() + incident_first_[vertex], incident_.data() + incident_first_[vertex + 1]};
  }
  [[nodiscard]] bool uses(u32 vertex) const { return incident_first_[vertex] != incident_first_[vertex + 1]; }
  [[nodiscard]] bool uses_every_vertex() const { return uses_every_vertex_; }

  // Numbers the edges, and gives each vertex and edge its owner.
  void need_features();
  [[nodiscard]] std::span<const Edge> edges() const { return edges_; }
  [[nodiscard]] u32 find_edge(u32 a, u32 b) const;  // after need_features; kNone if there is none
  // The number of a loose edge or point, or kNone.
  [[nodiscard]] u32 find_loose(const Primitive& primitive, int corners) const;

  // Lists for each vertex those within half of `ring` edges, which is far fewer than the whole ring. See within_ring.
  void need_rings(u32 ring);
  [[nodiscard]] std::span<const RingEntry> rings() const { return rings_; }
  [[nodiscard]] u32 ring_radius() const { return ring_radius_; }

  void need_colours();
  [[nodiscard]] std::span<const u32> colours() const { return colours_; }  // by primitive
  [[nodiscard]] u32 colour_count() const { return colour_count_; }

  // Finds the border, and the pieces that edges connect. It changes nothing that any other call here gives.
  void need_closure();
  [[nodiscard]] Closure closure() const {
    GRAZE_ASSERT(knows_closure_);
    return {closure_kind_, border_.count(), border_.data()};
  }
  // The lowest vertex of each piece.
  [[nodiscard]] std::span<const u32> pieces() const { return pieces_; }

 private:
  void find_incidence();
  void find_border();
  void find_pieces();

  Memory* memory_;
  GeometryView view_{};
  Array<Primitive> primitives_;
  Array<u32> incident_first_{*memory_};  // for each vertex and one more, where its primitives begin in `incident_`
  Array<u32> incident_{*memory_};
  Array<Edge> edges_{*memory_};
  Array<Ownership> ownership_{*memory_};
  Array<u32> ring_first_{*memory_};
  Array<RingEntry> rings_{*memory_};
  Array<u32> colours_{*memory_};
  Array<u32> representatives_{*memory_};
  Array<Edge> border_{*memory_};
  Array<u32> pieces_{*memory_};
  Closure::Kind closure_kind_ = Closure::Kind::open;
  bool knows_closure_ = false;
  u32 ring_radius_ = 0;
  u32 colour_count_ = 0;
  bool uses_every_vertex_ = true;
};

}  // namespace grz
