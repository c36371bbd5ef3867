// The scene as plain arrays, which host and device code read alike. A view owns nothing: its pointers are into the
// Scene on the host, and into its mirror on a GPU.
#pragma once

#include "base/assert.hpp"
#include "geometry/transform.hpp"
#include "geometry/triangles.hpp"
#include "scene/attributes.hpp"
#include "scene/pair.hpp"
#include "scene/primitive.hpp"

namespace grz {

// Geometry::for_each_table lists these arrays, for whoever must copy them.
struct GeometryView {
  const void* attributes[kAttributeCount];  // null for one that is absent, but the end then reads as the start
  const WorldBox* bounds;                   // of the vertices in use, at the start and at the end
  const Primitive* primitives;
  const Edge* edges;           // this and the next are null until a query on features needs them
  const Ownership* ownership;  // by primitive
  const u32* ring_first;       // for each vertex and one more, where its ring begins in `rings`
  const RingEntry* rings;      // this and the last are null until a body has a ring filter
  // For each vertex, the one that stands for it and its twins; null unless welding joined some. Primitives name only
  // vertices that stand for themselves.
  const u32* representatives;
  double mesh_thickness;  // what Attribute::thickness is added to, while that is present
  double rest_distance;   // of its deforming mesh, or 0
  u32 vertex_count;
  u32 triangle_count;  // which is also the first loose edge
  u32 first_point;
  u32 primitive_count;

  // An attribute's rows, by vertex. T is as large as one row.
  template <class T>
  [[nodiscard]] GRAZE_HD const T* rows(Attribute attribute) const {
    return static_cast<const T*>(attributes[index_of(attribute)]);
  }
  // Time 0 is the start of the motion, and time 1 is its end.
  [[nodiscard]] GRAZE_HD const Vec3* positions(int time) const {
    static_assert(index_of(Attribute::start) == 0 && index_of(Attribute::end) == 1);
    return rows<Vec3>(static_cast<Attribute>(time));
  }
  [[nodiscard]] GRAZE_HD u32 representative(u32 vertex) const {
    return representatives != nullptr ? representatives[vertex] : vertex;
  }
  [[nodiscard]] GRAZE_HD int corners(u32 primitive) const {
    return primitive < triangle_count ? 3 : primitive < first_point ? 2 : 1;
  }
};

// A deforming mesh or an instance. Bodies are ranked in the order in which they were added.
struct Body {
  // `flags` has these beside GRAZE_MESH_SELF, GRAZE_MESH_STATIC and GRAZE_MESH_DISABLED.
  static constexpr u16 kTurning = 1U << 8;          // only while a query along arcs is in one of its passes
  static constexpr u16 kVertexThickness = 1U << 9;  // its geometry has Attribute::thickness
  static constexpr u16 kVertexGroups = 1U << 10;    // it has Attribute::group or Attribute::mask
  static constexpr u16 kPins = 1U << 11;            // it has a vertex that is pinned
  static constexpr u16 kRestFilter = 1U << 12;      // its geometry has a rest distance
  static constexpr u16 kInstance = 1U << 13;
  static constexpr u16 kMoving = 1U << 14;   // an instance that has an end transform
  static constexpr u16 kRemoved = 1U << 15;  // it is a gap in the ranks, which is also disabled and has no geometry

  static constexpr u32 kNoWorld = kNone;  // above every world's number

  graze_mesh id;
  u64 moved;  // the scene's clock when it last moved, or its thickness changed
  // Where its vertices differ, the thickness is the greatest of theirs, and the group and the mask are the unions.
  double thickness;
  u32 geometry;  // its slot
  u32 group;
  u32 mask;
  u16 flags;
  u16 ring;
  u32 world = kNoWorld;

  [[nodiscard]] GRAZE_HD bool has(u16 flag) const { return (flags & flag) != 0; }
  [[nodiscard]] GRAZE_HD bool collides_with_itself() const {
    return has(GRAZE_MESH_SELF) && !has(GRAZE_MESH_STATIC | GRAZE_MESH_DISABLED);
  }
};

struct SceneView {
  const Body* bodies;              // by rank
  const Transform* transforms[2];  // by time and rank; those of the end exist only once an instance has been given one
  const GeometryView* geometries;  // by slot
  const Pair* excluded;            // sorted
  u64 excluded_count;
  u32 body_count;  // gaps included; see Scene::close_gaps
  // Two bodies may collide only if, of `sorting_flags`, they have just `wanted_flags` between them. See
  // Scene::choose_pairs.
  u16 sorting_flags = 0;
  u16 wanted_flags = 0;

  [[nodiscard]] GRAZE_HD const GeometryView& geometry(u32 body) const {
    GRAZE_ASSERT(body < body_count && !bodies[body].has(Body::kRemoved));
    return geometries[bodies[body].geometry];
  }

  [[nodiscard]] GRAZE_HD const Transform& transform(u32 body, int time) const {
    return (time == 1 && bodies[body].has(Body::kMoving) ? transforms[1] : transforms[0])[body];
  }

  // A box around a body, in the world.
  [[nodiscard]] GRAZE_HD GRAZE_INLINE WorldBox world_box(u32 body, int time) const {
    const WorldBox& bounds = geometry(body).bounds[time];
    return bodies[body].has(Body::kInstance) ? transform(body, time)(bounds) : bounds;
  }

  // Writes the positions of N of a body's vertices, in the world.
  template <int N>
  GRAZE_HD GRAZE_INLINE void read(u32 body, const u32* vertices, int time, Vec3* out) const {
    const Vec3* positions = geometry(body).positions(time);
    for (int i = 0; i < N; ++i) {
      GRAZE_ASSERT(vertices[i] < geometry(body).vertex_count);
      out[i] = positions[vertices[i]];
    }
    if (!bodies[body].has(Body::kInstance)) return;
    for (int i = 0; i < N; ++i) out[i] = transform(body, time)(out[i]);
  }

  [[nodiscard]] GRAZE_HD Vec3 position(u32 body, u32 vertex, int time) const {
    Vec3 p;
    read<1>(body, &vertex, time, &p);
    return p;
  }

  // A loose edge or point comes as a degenerate triangle.
  [[nodiscard]] GRAZE_HD Triangle triangle(u32 body, u32 primitive, int time = 0) const {
    GRAZE_ASSERT(primitive < geometry(body).primitive_count);
    Triangle t;
    read<3>(body, geometry(body).primitives[primitive].v, time, t.p);
    return t;
  }
};

// The vertices of one side of a pair. A side that has fewer than three repeats its last.
GRAZE_HD inline Primitive side_vertices(const SceneView& scene, const Pair& pair, int side) {
  GRAZE_ASSERT(pair.kind() != GRAZE_PAIR_MESHES);
  const GeometryView& geometry = scene.geometry(pair.body(side));
  const u32 number = pair.number(side);
  const int size = side_size(pair.kind(), side);
  if (size == 1) return {{number, number, number}};
  if (size == 3 || pair.kind() == GRAZE_PAIR_ET) return geometry.primitives[number];
  const Edge& edge = geometry.edges[number];
  return {{edge.v[0], edge.v[1], edge.v[1]}};
}

// Calls visit(body, vertex) for each vertex of a pair.
template <class Visit>
GRAZE_HD void for_each_vertex(const SceneView& scene, const Pair& pair, Visit visit) {
  for (int side = 0; side < 2; ++side) {
    const Primitive vertices = side_vertices(scene, pair, side);
    for (int i = 0; i < 3; ++i) {  // a fixed count, so that a kernel keeps the vertices in registers
      if (i < side_size(pair.kind(), side)) visit(pair.body(side), vertices.v[i]);
    }
  }
}

}  // namespace grz
