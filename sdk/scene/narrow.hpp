// The narrow phase that every method and back end shares: from a pair's key to its verdict, and to its record.
#pragma once

#include "geometry/meeting.hpp"
#include "geometry/time_of_impact.hpp"
#include "scene/view.hpp"

namespace grz {

// A key's `a` and `b << 2 | flags`, which sort as the key does, and its time of impact.
struct Hit {
  u64 a;
  u64 b_and_flags;
  double time;

  GRAZE_HD static Hit of(const PairKey& key, const Impact& impact = {}) {
    const u64 flags =
        (impact.starts_in_contact ? GRAZE_PAIR_STARTS_IN_CONTACT : 0) | (impact.capped ? GRAZE_PAIR_CAPPED : 0);
    return {key.a, key.b << 2 | flags, impact.time};
  }
  [[nodiscard]] GRAZE_HD PairKey key() const { return {a, b_and_flags >> 2}; }
  GRAZE_HD bool operator<(const Hit& other) const {
    return a < other.a + (b_and_flags < other.b_and_flags ? 1 : 0);  // no key is all ones
  }
  [[nodiscard]] GRAZE_HD bool before(const Hit& other) const {
    return time < other.time || (time == other.time && *this < other);
  }
};

// How many vertices a side of a pair has.
GRAZE_HD constexpr int side_size(graze_pair_kind kind, int side) {
  constexpr u32 kSizes[2] = {0x111322, 0x132332};  // a digit for each kind, the first kind last
  return static_cast<int>((side == 0 ? kSizes[0] : kSizes[1]) >> (4 * kind) & 15);
}

// Intersect numbers loose edges as primitives; the other queries number all edges as edges.
GRAZE_HD inline Primitive side_vertices(const SceneView& scene, const PairKey& key, int side) {
  const GeometryView& geometry = scene.geometry(key.body(side));
  const u32 number = key.number(side);
  const int size = side_size(key.kind(), side);
  if (size == 1) return {{number, number, number}};
  if (size == 3 || key.kind() == GRAZE_PAIR_ET) return geometry.primitives[number];
  const Edge& edge = geometry.edges[number];
  return {{edge.v[0], edge.v[1], edge.v[1]}};
}

GRAZE_HD inline bool within_ring(const GeometryView& geometry, u32 a, u32 b, u32 ring) {
  u32 i = geometry.ring_first[a];
  u32 j = geometry.ring_first[b];
  while (i < geometry.ring_first[a + 1] && j < geometry.ring_first[b + 1]) {
    const u32 x = geometry.rings[i];
    const u32 y = geometry.rings[j];
    if (x >> 4 == y >> 4 && (x & 15) + (y & 15) <= ring) return true;
    i += x >> 4 <= y >> 4 ? 1 : 0;
    j += y >> 4 <= x >> 4 ? 1 : 0;
  }
  return false;
}

// The filters that act on single pairs.
GRAZE_HD inline bool filtered_out(const SceneView& scene, const PairKey& key) {
  const u32 body = key.body(0);
  const u32 ring = scene.bodies[body].ring;
  if (ring != 0 && body == key.body(1)) {
    const Primitive a = side_vertices(scene, key, 0);
    const Primitive b = side_vertices(scene, key, 1);
    for (int i = 0; i < side_size(key.kind(), 0); ++i) {
      for (int j = 0; j < side_size(key.kind(), 1); ++j) {
        if (within_ring(scene.geometry(body), a.v[i], b.v[j], ring)) return true;
      }
    }
  }
  return scene.excluded_count != 0 && scene.is_excluded(key);
}

template <int K>
GRAZE_HD GRAZE_INLINE PairPoints pair_points(const SceneView& scene, const PairKey& key, int time) {
  constexpr int kOfA = K == 4 ? 2 : 1;
  constexpr int kOfB = kPairPoints<K> - kOfA;
  const u32 numbers[2] = {key.number(0), key.number(1)};
  const GeometryView& of_b = scene.geometry(key.body(1));
  PairPoints points{};
  scene.read<kOfA>(key.body(0), K == 4 ? scene.geometry(key.body(0)).edges[numbers[0]].v : &numbers[0], time, points.p);
  scene.read<kOfB>(key.body(1),
                   kOfB == 3   ? of_b.primitives[numbers[1]].v
                   : kOfB == 2 ? of_b.edges[numbers[1]].v
                               : &numbers[1],
                   time, points.p + kOfA);
  return points;
}

template <int K>
struct Corners {
  static constexpr int value = K;
};

// Calls f(Corners<K>) for a kind of feature pair.
template <class F>
GRAZE_HD auto with_corners(graze_pair_kind kind, F f) {
  switch (kind) {
    case GRAZE_PAIR_EE: return f(Corners<4>{});
    case GRAZE_PAIR_VF: return f(Corners<3>{});
    case GRAZE_PAIR_VE: return f(Corners<2>{});
    default: return f(Corners<1>{});
  }
}

template <bool kExact>
GRAZE_HD Verdict elements_meet(const SceneView& scene, const PairKey& key, Arena* arena) {
  Predicates<kExact> signs{arena};
  const Triangle a = scene.triangle(key.body(0), key.number(0));
  const Triangle b = scene.triangle(key.body(1), key.number(1));
  const Primitive* primitives = scene.geometry(key.body(0)).primitives;
  const bool meet = key.body(0) == key.body(1)
                        ? neighbours_meet(signs, a, primitives[key.number(0)].v, b, primitives[key.number(1)].v)
                        : triangles::strangers_meet(signs, a, b);
  return signs.doubtful ? Verdict::undecided : verdict_of(meet);
}

// Without kExact the verdict may be undecided, and `arena` is not used. Impacts after `latest` are left out.
template <QueryType kType, bool kExact>
GRAZE_HD Impact test_pair(const SceneView& scene, const Rules& rules, const PairKey& key, double latest, Arena* arena) {
  if (filtered_out(scene, key)) return {};
  if constexpr (kType == QueryType::intersect) {
    return {elements_meet<kExact>(scene, key, arena)};
  } else {
    const double limit = rules.limit(scene.bodies[key.body(0)], scene.bodies[key.body(1)]);
    return with_corners(key.kind(), [&](auto corners) -> Impact {
      constexpr int K = decltype(corners)::value;
      const PairPoints start = pair_points<K>(scene, key, 0);
      if constexpr (kType == QueryType::proximity) {
        return {within_distance<K, kExact>(start, limit, arena)};
      } else {
        const PairPoints end = pair_points<K>(scene, key, 1);
        const Impact impact = time_of_impact<K, kExact>(start, end, limit, rules.tolerance, latest, arena);
        return rules.skip_initial && impact.starts_in_contact && impact.verdict == Verdict::yes ? Impact{} : impact;
      }
    });
  }
}

// Calls visit(body, vertex) for each vertex of the pair.
template <class Visit>
GRAZE_HD void for_each_vertex(const SceneView& scene, const PairKey& key, Visit visit) {
  for (int side = 0; side < 2; ++side) {
    const Primitive vertices = side_vertices(scene, key, side);
    for (int i = 0; i < 3; ++i) {
      if (i < side_size(key.kind(), side)) visit(key.body(side), vertices.v[i]);
    }
  }
}

GRAZE_HD GRAZE_INLINE graze_feature feature_record(const SceneView& scene, const PairKey& key, int side) {
  const graze_mesh mesh = scene.bodies[key.body(side)].id;
  const int size = side_size(key.kind(), side);
  if (size != 2) return {mesh, size == 0 ? kNone : key.number(side), kNone};
  const Primitive edge = side_vertices(scene, key, side);
  return {mesh, edge.v[0], edge.v[1]};
}

GRAZE_HD GRAZE_INLINE graze_pair pair_record(const SceneView& scene, const Hit& hit) {
  const PairKey key = hit.key();
  return {feature_record(scene, key, 0), feature_record(scene, key, 1), key.kind(),
          static_cast<u32>(hit.b_and_flags & 3)};
}

inline graze_element element_record(const SceneView& scene, u32 body, u32 primitive) {
  const int corners = scene.geometry(body).corners(primitive);
  const u32* v = scene.geometry(body).primitives[primitive].v;
  return {{scene.bodies[body].id, corners == 3 ? primitive : v[0], corners == 2 ? v[1] : kNone},
          static_cast<u32>(corners),
          0};
}

GRAZE_HD inline graze_segment segment_record(const SceneView& scene, const PairKey& key) {
  Vec3 from{};
  Vec3 to{};
  meeting_segment(scene.triangle(key.body(0), key.number(0)), scene.triangle(key.body(1), key.number(1)), from, to);
  return {{from[0], from[1], from[2]}, {to[0], to[1], to[2]}};
}

template <int K>
GRAZE_HD GRAZE_INLINE Polygon<K> polygon_at_impact(const SceneView& scene, const Hit& hit) {
  const Polygon<K> start = Polygon<K>::of(pair_points<K>(scene, hit.key(), 0));
  return hit.time > 0 ? Polygon<K>::between(start, Polygon<K>::of(pair_points<K>(scene, hit.key(), 1)), hit.time)
                      : start;
}

GRAZE_HD GRAZE_INLINE graze_contact contact_record(const SceneView& scene, const Hit& hit, const Rules& rules,
                                                   const Closest& closest) {
  const PairKey key = hit.key();
  const double limit = rules.limit(scene.bodies[key.body(0)], scene.bodies[key.body(1)]);
  const bool within_limit = rules.type == QueryType::proximity || (hit.b_and_flags & GRAZE_PAIR_STARTS_IN_CONTACT) != 0;
  const double* w = closest.weights;
  return {pair_record(scene, hit),
          hit.time,
          within_limit ? lesser(closest.distance, limit) : closest.distance,
          {w[0], w[1], w[2], w[3]},
          {closest.normal[0], closest.normal[1], closest.normal[2]}};
}

GRAZE_HD inline graze_contact contact_record(const SceneView& scene, const Hit& hit, const Rules& rules) {
  return contact_record(scene, hit, rules, with_corners(hit.key().kind(), [&](auto corners) {
                          return closest_points(polygon_at_impact<decltype(corners)::value>(scene, hit));
                        }));
}

}  // namespace grz
