// What a geometry is made of: primitives, the edges that they have, and the rings around their vertices.
#pragma once

#include <graze/graze.h>

#include "base/scalars.hpp"

namespace grz {

static_assert(kNone == GRAZE_NO_INDEX);

// A triangle, a loose edge (a, b, b) with a <= b, or a loose point (a, a, a). A geometry lists them in that order. As a
// loose one repeats its last vertex, a loop over three corners is right for all of them.
struct Primitive {
  u32 v[3];
};

GRAZE_HD inline bool share_a_vertex(const Primitive& a, const Primitive& b) {
  bool shared = false;
  for (const u32 v : a.v) shared |= v == b.v[0] || v == b.v[1] || v == b.v[2];
  return shared;
}

// v[0] <= v[1]. A geometry's edges are sorted, so their numbers sort as their vertices do.
struct Edge {
  u32 v[2];
};

// Whether a geometry's triangles enclose space, and if not, where they end.
struct Closure {
  enum class Kind : u32 {
    closed,   // each edge is passed as often one way as the other
    unwound,  // each edge has an even number of triangles, but they are not all wound alike
    open,
  };

  Kind kind;
  u32 border_count;
  // Of an open one: each edge, as often as it is passed more in that direction, so v[0] may be the higher here.
  const Edge* border;

  [[nodiscard]] GRAZE_HD bool is_open() const { return kind == Kind::open; }
};

// The two corners of a primitive that follow `apex` in its winding order. It has no branch, since which corner is the
// apex cannot be predicted.
GRAZE_HD inline Edge rim_of(const Primitive& p, u32 apex) {
  const auto where = [](bool condition, u32 value) { return value & (condition ? ~0U : 0U); };
  const u32 from =
      p.v[0] ^ where(p.v[0] == apex, p.v[0] ^ p.v[1]) ^ where((p.v[0] != apex) & (p.v[1] == apex), p.v[0] ^ p.v[2]);
  return {{from, p.v[0] ^ p.v[1] ^ p.v[2] ^ apex ^ from}};  // the exclusive or of all three, less the other two
}

// The features that a primitive owns. Each vertex and edge belongs to the last primitive that has it, so a pair of
// features arises from exactly one pair of primitives. Loose primitives come last, and so own themselves.
struct Ownership {
  u32 edge[3];   // the number of the edge from corner i to the next, or kNone if another primitive owns it
  u32 vertices;  // a bit for each corner
};

// A vertex in the ring around another, and how many edges away it is. Entries sort by vertex.
class RingEntry {
 public:
  RingEntry() = default;
  GRAZE_HD RingEntry(u32 vertex, u32 steps) : bits_(vertex << kStepBits | steps) {}

  [[nodiscard]] GRAZE_HD u32 vertex() const { return bits_ >> kStepBits; }
  [[nodiscard]] GRAZE_HD u32 steps() const { return bits_ & ((1U << kStepBits) - 1); }
  GRAZE_HD bool operator<(const RingEntry& other) const { return bits_ < other.bits_; }

 private:
  static constexpr int kStepBits = 4;
  static_assert(GRAZE_MAX_RING < 1 << kStepBits && GRAZE_MAX_ELEMENTS <= kNone >> kStepBits);

  u32 bits_;
};

}  // namespace grz
