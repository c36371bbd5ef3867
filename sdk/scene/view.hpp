// The scene as plain arrays, which host and device code read alike.
#pragma once

#include <graze/graze.h>

#include "geometry/transform.hpp"
#include "geometry/triangles.hpp"

namespace grz {

constexpr u32 kNone = GRAZE_NO_INDEX;

// A triangle, a loose edge (a, b, b) with a <= b, or a loose point (a, a, a). A mesh lists them in that order.
struct Primitive {
  u32 v[3];
};

GRAZE_HD inline bool share_a_vertex(const Primitive& a, const Primitive& b) {
  bool shared = false;
  for (const u32 v : a.v) shared |= v == b.v[0] || v == b.v[1] || v == b.v[2];
  return shared;
}

// v[0] <= v[1]. A mesh's edges are sorted, so their numbers sort as their vertices do.
struct Edge {
  u32 v[2];
};

// Each vertex and edge belongs to the last primitive that has it, so no pair of features is made twice, and loose
// elements own themselves.
struct Ownership {
  u32 edge[3];   // from corner i to the next, or kNone
  u32 vertices;  // a bit for each corner
};

struct GeometryView {
  const Vec3* positions[2];  // at the start and the end of the motion
  const Primitive* primitives;
  const Edge* edges;  // these two are made for the first query that needs them
  const Ownership* ownership;
  const u32* ring_first;  // for each vertex, where its ring begins in `rings`
  const u32* rings;       // vertex << 4 | distance in edges, sorted
  u32 vertex_count;
  u32 triangle_count;
  u32 first_point;
  u32 primitive_count;

  [[nodiscard]] GRAZE_HD int corners(u32 primitive) const {
    return primitive < triangle_count ? 3 : primitive < first_point ? 2 : 1;
  }
};

// A deforming mesh or an instance. Bodies are ranked in the order in which they were added.
struct Body {
  static constexpr u16 kInstance = 16;  // beside GRAZE_MESH_SELF, GRAZE_MESH_STATIC and GRAZE_MESH_DISABLED
  static constexpr u16 kMoving = 32;    // an instance with an end transform
  static constexpr u16 kRemoved = 64;

  graze_mesh id;
  u64 moved;  // the scene's clock when it last moved
  double thickness;
  u32 geometry;
  u32 group;
  u32 mask;
  u16 flags;
  u16 ring;

  [[nodiscard]] GRAZE_HD bool has(u16 flag) const { return (flags & flag) != 0; }
  [[nodiscard]] GRAZE_HD bool collides_with_itself() const {
    return has(GRAZE_MESH_SELF) && !has(GRAZE_MESH_STATIC | GRAZE_MESH_DISABLED);
  }
};

// A pair of elements or features. Comparing (a, b) gives the order of the results.
struct PairKey {
  u64 a;  // kind << 61 | body << 32 | number
  u64 b;  // body << 32 | number

  GRAZE_HD static PairKey of(graze_pair_kind kind, u32 body_a, u32 number_a, u32 body_b, u32 number_b) {
    return PairKey{u64{kind} << 61 | u64{body_a} << 32 | number_a, u64{body_b} << 32 | number_b}.in_order();
  }
  // With the lower side first, where the sides are alike.
  [[nodiscard]] GRAZE_HD PairKey in_order() const {
    constexpr u32 kUnlike = 1U << GRAZE_PAIR_ET | 1U << GRAZE_PAIR_VE | 1U << GRAZE_PAIR_VF;
    const u64 first = a << 3 >> 3;
    const u64 change = b < first && (kUnlike >> kind() & 1) == 0 ? first ^ b : 0;
    return {a ^ change, b ^ change};
  }
  [[nodiscard]] GRAZE_HD graze_pair_kind kind() const { return static_cast<graze_pair_kind>(a >> 61); }
  [[nodiscard]] GRAZE_HD u32 body(int side) const { return static_cast<u32>((side == 0 ? a : b) >> 32) & 0xffffff; }
  [[nodiscard]] GRAZE_HD u32 number(int side) const { return static_cast<u32>(side == 0 ? a : b); }
  GRAZE_HD bool operator<(const PairKey& other) const { return a < other.a || (a == other.a && b < other.b); }
  GRAZE_HD bool operator==(const PairKey& other) const { return a == other.a && b == other.b; }
};

// The last i below `count` with first[i] <= value, for ascending `first`.
template <class T>
GRAZE_HD u32 range_holding(const T* first, u32 count, T value) {
  u32 low = 0;
  while (count > 1) {
    const u32 half = count / 2;
    low += first[low + half] <= value ? half : 0;
    count -= half;
  }
  return low;
}

struct SceneView {
  const Body* bodies;
  const Transform* transforms[2];  // by body
  const GeometryView* geometries;
  const PairKey* excluded;  // sorted
  u64 excluded_count;
  u32 body_count;

  [[nodiscard]] GRAZE_HD const GeometryView& geometry(u32 body) const { return geometries[bodies[body].geometry]; }

  [[nodiscard]] GRAZE_HD const Transform& transform(u32 body, int time) const {
    return (time == 1 && bodies[body].has(Body::kMoving) ? transforms[1] : transforms[0])[body];
  }

  // The bounds of a body's geometry, as they are in the world.
  [[nodiscard]] GRAZE_HD GRAZE_INLINE WorldBox placed(u32 body, int time, const WorldBox& bounds) const {
    return bodies[body].has(Body::kInstance) ? transform(body, time)(bounds) : bounds;
  }

  // Writes the positions of N of a body's vertices.
  template <int N>
  GRAZE_HD GRAZE_INLINE void read(u32 body, const u32* vertices, int time, Vec3* out) const {
    const Vec3* positions = geometry(body).positions[time];
    for (int i = 0; i < N; ++i) out[i] = positions[vertices[i]];
    if (!bodies[body].has(Body::kInstance)) return;
    for (int i = 0; i < N; ++i) out[i] = transform(body, time)(out[i]);
  }

  [[nodiscard]] GRAZE_HD Vec3 position(u32 body, u32 vertex, int time) const {
    Vec3 p;
    read<1>(body, &vertex, time, &p);
    return p;
  }

  [[nodiscard]] GRAZE_HD Triangle triangle(u32 body, u32 primitive, int time = 0) const {
    Triangle t;
    read<3>(body, geometry(body).primitives[primitive].v, time, t.p);
    return t;
  }

  [[nodiscard]] GRAZE_HD bool is_excluded(const PairKey& key) const {
    u64 low = 0;
    for (u64 high = excluded_count; low < high;) {
      const u64 middle = (low + high) / 2;
      if (excluded[middle] < key) {
        low = middle + 1;
      } else {
        high = middle;
      }
    }
    return low < excluded_count && excluded[low] == key;
  }

  // The filters that act on whole meshes.
  [[nodiscard]] GRAZE_HD bool may_collide(u32 a, u32 b) const {
    const Body& x = bodies[a];
    const Body& y = bodies[b];
    const bool allowed = a == b ? x.collides_with_itself()
                                : (x.group & y.mask) != 0 && (y.group & x.mask) != 0 &&
                                      ((x.flags | y.flags) & GRAZE_MESH_DISABLED) == 0 &&
                                      (x.flags & y.flags & GRAZE_MESH_STATIC) == 0;
    return allowed && (excluded_count == 0 || !is_excluded(PairKey::of(GRAZE_PAIR_MESHES, a, 0, b, 0)));
  }
};

enum class QueryType : u8 { intersect, proximity, ccd };

template <QueryType kType>
struct TypeOfQuery {
  static constexpr QueryType value = kType;
};

// Calls f(TypeOfQuery<type>).
template <class F>
auto with_type(QueryType type, F f) {
  switch (type) {
    case QueryType::intersect: return f(TypeOfQuery<QueryType::intersect>{});
    case QueryType::proximity: return f(TypeOfQuery<QueryType::proximity>{});
    default: return f(TypeOfQuery<QueryType::ccd>{});
  }
}

// What decides whether a pair is a hit.
struct Rules {
  QueryType type;
  bool skip_neighbours;
  bool skip_initial;
  double distance;
  double tolerance;

  [[nodiscard]] GRAZE_HD int times() const { return type == QueryType::ccd ? 2 : 1; }
  [[nodiscard]] GRAZE_HD double limit(const Body& a, const Body& b) const {
    return type == QueryType::intersect ? 0 : distance + (a.thickness + b.thickness);
  }
};

}  // namespace grz
