// The one rule for which pairs count.
//
// Every method on every back end obeys this file, and none has a filter of its own. A culler asks bodies_may_collide
// before it pairs up two bodies. Every pair then goes through passes_filters on its way to becoming a hit, whether the
// narrow phase or a float filter proved it. So a new filter is one more line in one of those two functions.
//
// Two settings take more than floats can tell: a thickness for each vertex, and a rest distance (rest_filter.hpp). The
// narrow phase applies them, and may_prove_hit keeps a float filter from going around it.
#pragma once

#include "scene/view.hpp"

namespace grz {

enum class QueryType : u8 { intersect, proximity, ccd };

// Intersect reports pairs of whole elements. The other queries report pairs of features: vertices, edges and faces.
GRAZE_HD constexpr bool is_on_features(QueryType type) { return type != QueryType::intersect; }
// How many positions of each vertex a query reads: the start, or the start and the end.
GRAZE_HD constexpr int times_of(QueryType type) { return type == QueryType::ccd ? 2 : 1; }

// What a query adds to the scene's own settings, to decide whether a pair is a hit.
struct Rules {
  QueryType type;
  bool skip_neighbours;  // GRAZE_QUERY_SKIP_NEIGHBOURS
  bool skip_initial;     // GRAZE_QUERY_SKIP_INITIAL
  double distance;       // or the separation
  double tolerance;
  bool hold_initial = false;  // GRAZE_QUERY_HOLD_INITIAL
  bool rest_filter = false;   // some body has a rest distance, so even Intersect needs an arena for distances

  [[nodiscard]] GRAZE_HD bool on_features() const { return is_on_features(type); }
  [[nodiscard]] GRAZE_HD int times() const { return times_of(type); }
  // No pair of features of these bodies has a greater limit, so this is the one that cullers use.
  [[nodiscard]] GRAZE_HD double limit(const Body& a, const Body& b) const {
    return on_features() ? distance + (a.thickness + b.thickness) : 0;
  }
  // Whether two sides that share a vertex index can be a pair.
  [[nodiscard]] GRAZE_HD bool takes_neighbours() const { return !on_features() && !skip_neighbours; }
};

GRAZE_HD inline double vertex_thickness(const SceneView& scene, u32 body, u32 vertex) {
  if (!scene.bodies[body].has(Body::kVertexThickness)) return scene.bodies[body].thickness;
  return scene.geometry(body).mesh_thickness + scene.geometry(body).rows<double>(Attribute::thickness)[vertex];
}

// A feature has the greatest thickness of its vertices.
GRAZE_HD inline double side_thickness(const SceneView& scene, const Pair& pair, int side) {
  const Body& body = scene.bodies[pair.body(side)];
  if (!body.has(Body::kVertexThickness)) return body.thickness;
  const GeometryView& geometry = scene.geometry(pair.body(side));
  const auto* rows = geometry.rows<double>(Attribute::thickness);
  const Primitive p = side_vertices(scene, pair, side);
  return geometry.mesh_thickness + greater(greater(rows[p.v[0]], rows[p.v[1]]), rows[p.v[2]]);
}

// How near the two features of a pair must come. Rounding is monotonic, so this is at most Rules::limit.
GRAZE_HD inline double pair_limit(const SceneView& scene, const Rules& rules, const Pair& pair) {
  const Body& a = scene.bodies[pair.body(0)];
  const Body& b = scene.bodies[pair.body(1)];
  if (((a.flags | b.flags) & Body::kVertexThickness) == 0 || !rules.on_features()) return rules.limit(a, b);
  return rules.distance + (side_thickness(scene, pair, 0) + side_thickness(scene, pair, 1));
}

// Whether a pair that a float filter finds within its bodies' reach, and that passes_filters, is a hit. If not, the
// pair must go on to the narrow phase. A float filter may prove a miss in either case.
GRAZE_HD inline bool may_prove_hit(const SceneView& scene, u32 body_a, u32 body_b) {
  const u32 unproven = Body::kVertexThickness | (body_a == body_b ? Body::kRestFilter : 0);
  return ((scene.bodies[body_a].flags | scene.bodies[body_b].flags) & unproven) == 0;
}

// Either may be Body::kNoWorld, which meets all.
GRAZE_HD constexpr bool worlds_meet(u32 a, u32 b) { return a == b || a == Body::kNoWorld || b == Body::kNoWorld; }

// The world that a pair is in. It is Body::kNoWorld only if both of its bodies are in none.
GRAZE_HD inline u32 world_of(const SceneView& scene, const Pair& pair) {
  return lesser(scene.bodies[pair.body(0)].world, scene.bodies[pair.body(1)].world);
}

// Intersect pairs triangles with triangles and with loose edges.
GRAZE_HD constexpr bool may_intersect(int corners_a, int corners_b) { return corners_a + corners_b >= 3 + 2; }

GRAZE_HD inline bool is_excluded(const SceneView& scene, const Pair& pair) {
  u64 low = 0;
  for (u64 high = scene.excluded_count; low < high;) {
    const u64 middle = (low + high) / 2;
    if (scene.excluded[middle] < pair) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low < scene.excluded_count && scene.excluded[low] == pair;
}

// Whether two vertices are at most `ring` edges apart. Each vertex lists those within half the ring, so they are when
// the two lists have a vertex in common that is near enough to both. The lists are sorted, and are walked as in a
// merge.
GRAZE_HD inline bool within_ring(const GeometryView& geometry, u32 a, u32 b, u32 ring) {
  GRAZE_ASSERT(geometry.rings != nullptr);
  u32 i = geometry.ring_first[a];
  u32 j = geometry.ring_first[b];
  while (i < geometry.ring_first[a + 1] && j < geometry.ring_first[b + 1]) {
    const RingEntry x = geometry.rings[i];
    const RingEntry y = geometry.rings[j];
    if (x.vertex() == y.vertex() && x.steps() + y.steps() <= ring) return true;
    i += x.vertex() <= y.vertex() ? 1 : 0;
    j += y.vertex() <= x.vertex() ? 1 : 0;
  }
  return false;
}

// Whether a vertex is one of a side's, or an edge away from one. For a ring of 1, which most solvers use, the vertex's
// list has the whole ring, and one scan of it without a branch is several times faster than a merge for each of those.
GRAZE_HD inline bool is_next_to(const GeometryView& geometry, u32 vertex, const Primitive& side) {
  GRAZE_ASSERT(geometry.rings != nullptr);
  bool found = false;
  for (u32 i = geometry.ring_first[vertex]; i < geometry.ring_first[vertex + 1]; ++i) {
    const RingEntry entry = geometry.rings[i];
    const u32 other = entry.vertex();
    found |= (entry.steps() <= 1) & ((other == side.v[0]) | (other == side.v[1]) | (other == side.v[2]));
  }
  return found;
}

// Whether a pair within one body has a vertex on each side within that body's ring of each other.
GRAZE_HD inline bool is_within_ring(const SceneView& scene, const Pair& pair) {
  const u32 ring = scene.bodies[pair.body(0)].ring;
  if (ring == 0 || !pair.in_one_body()) return false;
  const Primitive a = side_vertices(scene, pair, 0);
  const Primitive b = side_vertices(scene, pair, 1);
  const GeometryView& geometry = scene.geometry(pair.body(0));
  for (int i = 0; i < side_size(pair.kind(), 0); ++i) {
    if (ring == 1 && is_next_to(geometry, a.v[i], b)) return true;
    for (int j = 0; ring > 1 && j < side_size(pair.kind(), 1); ++j) {
      if (within_ring(geometry, a.v[i], b.v[j], ring)) return true;
    }
  }
  return false;
}

// Whether some vertex of one side and some vertex of the other each have a bit of their group in the other's mask.
GRAZE_HD inline bool vertex_groups_meet(const SceneView& scene, const Pair& pair, const Primitive& a,
                                        const Primitive& b) {
  const auto bits = [&](int side, Attribute attribute, u32 vertex) {
    const Body& body = scene.bodies[pair.body(side)];
    const u32* rows = scene.geometry(pair.body(side)).rows<u32>(attribute);
    return rows != nullptr ? rows[vertex] : attribute == Attribute::group ? body.group : body.mask;
  };
  bool meet = false;
  for (const u32 v : a.v) {
    const u32 group = bits(0, Attribute::group, v);
    const u32 mask = bits(0, Attribute::mask, v);
    for (const u32 w : b.v) {
      meet |= (group & bits(1, Attribute::mask, w)) != 0 && (mask & bits(1, Attribute::group, w)) != 0;
    }
  }
  return meet;
}

GRAZE_HD inline bool all_pinned(const GeometryView& geometry, const Primitive& p) {
  const u32* pinned = geometry.rows<u32>(Attribute::pinned);
  return pinned != nullptr && pinned[p.v[0]] != 0 && pinned[p.v[1]] != 0 && pinned[p.v[2]] != 0;
}

// The groups, masks and pins of a pair's vertices.
GRAZE_HD inline bool passes_vertex_filters(const SceneView& scene, const Pair& pair) {
  const u32 flags = scene.bodies[pair.body(0)].flags | scene.bodies[pair.body(1)].flags;
  if ((flags & (Body::kVertexGroups | Body::kPins)) == 0) return true;
  const Primitive a = side_vertices(scene, pair, 0);
  const Primitive b = side_vertices(scene, pair, 1);
  if (all_pinned(scene.geometry(pair.body(0)), a) && all_pinned(scene.geometry(pair.body(1)), b)) return false;
  return (flags & Body::kVertexGroups) == 0 || vertex_groups_meet(scene, pair, a, b);
}

// The filters that act on whole bodies. The two may be the same.
GRAZE_HD inline bool bodies_may_collide(const SceneView& scene, u32 a, u32 b) {
  const Body& x = scene.bodies[a];
  const Body& y = scene.bodies[b];
  const bool allowed = a == b ? x.collides_with_itself()
                              : (x.group & y.mask) != 0 && (y.group & x.mask) != 0 && worlds_meet(x.world, y.world) &&
                                    ((x.flags | y.flags) & GRAZE_MESH_DISABLED) == 0 &&
                                    (x.flags & y.flags & GRAZE_MESH_STATIC) == 0;
  return allowed && ((x.flags | y.flags) & scene.sorting_flags) == scene.wanted_flags &&
         (scene.excluded_count == 0 || !is_excluded(scene, Pair::of(GRAZE_PAIR_MESHES, a, 0, b, 0)));
}

// The filters that act on single pairs. This runs once for each pair that may be a hit, so a filter that is not in use
// must cost no more than one test.
GRAZE_HD inline bool passes_filters(const SceneView& scene, const Pair& pair) {
  if (is_within_ring(scene, pair)) return false;
  if (!passes_vertex_filters(scene, pair)) return false;
  if (scene.excluded_count != 0 && is_excluded(scene, pair)) return false;
  return true;  // NOLINT(readability-simplify-boolean-expr): each filter has a line of its own
}

// Whether may_prove_hit and passes_filters hold for every pair of two bodies. That is so in most scenes, whose hits are
// then spared both. A new filter must be named here too.
GRAZE_HD inline bool has_no_pair_filters(const SceneView& scene, u32 body_a, u32 body_b) {
  constexpr u32 kFilters = Body::kVertexThickness | Body::kRestFilter | Body::kVertexGroups | Body::kPins;
  const Body& a = scene.bodies[body_a];
  return (((a.flags | scene.bodies[body_b].flags) & kFilters) | a.ring | scene.excluded_count) == 0;
}

// Whether a query is about this pair at all. The cullers make no other pairs, so only those that a caller gives are
// put to this test.
GRAZE_HD inline bool is_candidate(const SceneView& scene, const Rules& rules, const Pair& pair) {
  if (!bodies_may_collide(scene, pair.body(0), pair.body(1))) return false;
  if (!pair.in_one_body()) return true;
  return rules.takes_neighbours() ? pair.number(0) != pair.number(1)
                                  : !share_a_vertex(side_vertices(scene, pair, 0), side_vertices(scene, pair, 1));
}

}  // namespace grz
