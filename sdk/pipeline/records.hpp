// From sorted hits to the records that a caller reads.
//
// A result has one or more arrays, each with a record for each hit. A *maker* computes one record from one hit, on the
// host or in a kernel, and for_each_record_array says which makers a query needs. A back end only knows how to run any
// maker over its hits, so a new array of results is added here and in no back end. Stencils are made from the
// contacts afterwards: see stencils.hpp.
#pragma once

#include "geometry/meeting.hpp"
#include "pipeline/narrow.hpp"
#include "pipeline/query.hpp"

namespace grz {

GRAZE_HD GRAZE_INLINE graze_feature feature_record(const SceneView& scene, const Pair& pair, int side) {
  const graze_mesh mesh = scene.bodies[pair.body(side)].id;
  const int size = side_size(pair.kind(), side);
  if (size != 2) return {mesh, size == 0 ? kNone : pair.number(side), kNone};
  const Primitive edge = side_vertices(scene, pair, side);
  return {mesh, edge.v[0], edge.v[1]};
}

GRAZE_HD GRAZE_INLINE graze_pair pair_record(const SceneView& scene, const Pair& pair, u32 flags) {
  return {feature_record(scene, pair, 0), feature_record(scene, pair, 1), pair.kind(), flags};
}

GRAZE_HD inline graze_element element_record(const SceneView& scene, u32 body, u32 primitive) {
  const int corners = scene.geometry(body).corners(primitive);
  const u32* v = scene.geometry(body).primitives[primitive].v;
  return {{scene.bodies[body].id, corners == 3 ? primitive : v[0], corners == 2 ? v[1] : kNone},
          static_cast<u32>(corners),
          0};
}

template <int K>
GRAZE_HD GRAZE_INLINE Polygon<K> polygon_at(const SceneView& scene, const Pair& pair, double time) {
  const Polygon<K> start = Polygon<K>::of(pair_points<K>(scene, pair, 0));
  return time > 0 ? Polygon<K>::between(start, Polygon<K>::of(pair_points<K>(scene, pair, 1)), time) : start;
}

// `pair` is the hit's own. It is passed apart so that a caller that knows the kind can let the compiler know it too.
GRAZE_HD GRAZE_INLINE graze_contact contact_record(const SceneView& scene, const Rules& rules, const Pair& pair,
                                                   const Hit& hit, const Closest& closest) {
  // Where the pair is known exactly to be within the limit, its rounded distance must not say otherwise.
  const double limit = pair_limit(scene, rules, pair);
  const bool within_limit = rules.type == QueryType::proximity || (hit.flags() & GRAZE_PAIR_STARTS_IN_CONTACT) != 0;
  const double* w = closest.weights;
  return {pair_record(scene, pair, hit.flags()),
          hit.time,
          within_limit ? lesser(closest.distance, limit) : closest.distance,
          {w[0], w[1], w[2], w[3]},
          {closest.normal[0], closest.normal[1], closest.normal[2]}};
}

// A maker has the type of its `Record`, the field of graze_result that points to them, `kBuffer` to tell a back end
// which of its buffers to fill, and `kHitsInTask`, the number of records that are worth a task on the CPU. Arrays that
// one query makes together need different buffers.
constexpr u32 kRecordBuffers = 2;

struct PairMaker {
  using Record = graze_pair;
  static constexpr auto kField = &graze_result::pairs;
  static constexpr u32 kBuffer = 0;
  static constexpr u64 kHitsInTask = 2048;

  GRAZE_HD static Record make(const SceneView& scene, const Rules& /*rules*/, const Hit& hit) {
    return pair_record(scene, hit.pair(), hit.flags());
  }
};

struct SegmentMaker {
  using Record = graze_segment;
  static constexpr auto kField = &graze_result::segments;
  static constexpr u32 kBuffer = 1;
  static constexpr u64 kHitsInTask = 32;

  GRAZE_HD static Record make(const SceneView& scene, const Rules& /*rules*/, const Hit& hit) {
    const Pair pair = hit.pair();
    Vec3 from{};
    Vec3 to{};
    meeting_segment(scene.triangle(pair.body(0), pair.number(0)), scene.triangle(pair.body(1), pair.number(1)), from,
                    to);
    return {{from[0], from[1], from[2]}, {to[0], to[1], to[2]}};
  }
};

struct ContactMaker {
  using Record = graze_contact;
  static constexpr auto kField = &graze_result::contacts;
  static constexpr u32 kBuffer = 0;
  static constexpr u64 kHitsInTask = 256;

  GRAZE_HD static Record make(const SceneView& scene, const Rules& rules, const Hit& hit) {
    const Pair pair = hit.pair();
    return contact_record(scene, rules, pair, hit, with_corners(pair.kind(), [&](auto corners) {
                            return closest_points(polygon_at<decltype(corners)::value>(scene, pair, hit.time));
                          }));
  }
};

// Calls write(maker) for each array of a query's result, and points the result at the array that `write` returns.
template <class Write>
void for_each_record_array(const Query& query, graze_result& result, const Write& write) {
  const auto add = [&](auto maker) { result.*decltype(maker)::kField = write(maker); };
  if (query.rules.on_features()) {
    add(ContactMaker{});
  } else {
    add(PairMaker{});
    if (query.segments) add(SegmentMaker{});
  }
}

}  // namespace grz
