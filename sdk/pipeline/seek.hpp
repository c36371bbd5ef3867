// A batch of points, rays or capsules as the API hands it to a back end: what it may see, and its rows.
//
// The rows stay in the caller's views, in the memory of whichever processor runs the batch. Each back end checks them
// with the one function here, and the host puts a fault into words.
#pragma once

#include "geometry/ray.hpp"
#include "scene/rule.hpp"

namespace grz {

struct SeekRules {
  u32 flags = 0;  // GRAZE_SEEK_*
  graze_find find = GRAZE_FIND_NEAREST;
  u32 mask = ~u32{0};
  u32 world = Body::kNoWorld;
  u32 only = kNone;  // ranks
  u32 ignored = kNone;

  [[nodiscard]] GRAZE_HD bool has(u32 flag) const { return (flags & flag) != 0; }
  [[nodiscard]] GRAZE_HD bool sees(const SceneView& scene, u32 rank) const {
    const Body& body = scene.bodies[rank];
    const bool filtered = body.has(GRAZE_MESH_DISABLED) || (body.group & mask) == 0 || !worlds_meet(body.world, world);
    return rank != ignored && (only == kNone ? !filtered : rank == only) && scene.geometry(rank).primitive_count != 0;
  }
};

// One of a batch's views. A view that gives its one row to all has a stride of 0, and one that is absent has no data.
struct Column {
  const std::byte* data = nullptr;
  u64 stride = 0;
  graze_type type = 0;

  [[nodiscard]] GRAZE_HD bool is_absent() const { return data == nullptr; }
  [[nodiscard]] GRAZE_HD double real(u64 row, double otherwise) const {
    return is_absent() ? otherwise : type == GRAZE_F64 ? get<double>(row, 0) : get<float>(row, 0);
  }
  [[nodiscard]] GRAZE_HD u32 bits(u64 row) const {
    return is_absent() ? 0 : type == GRAZE_U32 ? get<u32>(row, 0) : get<u16>(row, 0);
  }
  [[nodiscard]] GRAZE_HD Vec3 vector(u64 row) const {
    if (type == GRAZE_F64) return {get<double>(row, 0), get<double>(row, 1), get<double>(row, 2)};
    return {get<float>(row, 0), get<float>(row, 1), get<float>(row, 2)};
  }

 private:
  template <class T>
  [[nodiscard]] GRAZE_HD T get(u64 row, u32 column) const {
    const std::byte* at = data + row * stride + column * sizeof(T);
#ifdef __CUDA_ARCH__
    return *reinterpret_cast<const T*>(at);  // a view of device memory is aligned
#else
    T value;
    std::memcpy(&value, at, sizeof value);
    return value;
#endif
  }
};

enum class RowFault : u8 {
  none,
  not_a_number,
  infinite,
  beyond_limit,
  no_direction,
  bad_min_t,
  bad_max_t,
  negative_radius,
  leaves_limit,
};

GRAZE_HD inline RowFault coordinate_fault(double value) {
  if (std::fabs(value) <= GRAZE_MAX_COORDINATE) return RowFault::none;
  return std::isnan(value) ? RowFault::not_a_number : std::isinf(value) ? RowFault::infinite : RowFault::beyond_limit;
}

GRAZE_HD inline RowFault either_fault(RowFault first, RowFault second) {
  return first != RowFault::none ? first : second;
}

GRAZE_HD inline RowFault coordinate_fault(const Vec3& v) {
  if (sum_norm(v) <= GRAZE_MAX_COORDINATE) return RowFault::none;
  return either_fault(coordinate_fault(v[0]), either_fault(coordinate_fault(v[1]), coordinate_fault(v[2])));
}

// `what` is a row's name, such as "ray".
[[noreturn]] inline void reject_row(const char* what, u64 row, RowFault fault) {
  constexpr const char* kFaults[] = {"",
                                     "has a coordinate that is not a number",
                                     "has a coordinate that is infinite",
                                     "has a coordinate that is beyond the limit of 1e60",
                                     "has no direction",
                                     "has a min_t that is negative, infinite or not a number",
                                     "has a max_t that is negative or not a number",
                                     "has a radius that is negative, not a number or beyond the limit of 1e60",
                                     "moves beyond the limit of 1e60"};
  static_assert(std::size(kFaults) == static_cast<size_t>(RowFault::leaves_limit) + 1);
  reject("%s %" PRIu64 " %s", what, row, kFaults[static_cast<size_t>(fault)]);
}

// Each batch has a kName for its rows, their `count`, `fault`, and the caller's arrays for what it finds.

struct PointBatch {
  static constexpr const char* kName = "point";

  SeekRules rules;
  u64 count;
  Column points;
  double cutoff;
  graze_touch* touches;

  [[nodiscard]] GRAZE_HD RowFault fault(u64 row) const { return coordinate_fault(points.vector(row)); }
};

// The part of a graze_found that is for one type of record.
template <class Record>
struct Findings {
  Record* records;
  u8* any;
  u64* offsets;
  u64 capacity;
};

struct RayBatch {
  static constexpr const char* kName = "ray";

  SeekRules rules;
  u64 count;
  Column origins, directions, min_t, max_t, masks;
  bool zero_is_no_limit;  // of max_t, as in a graze_ray
  Findings<graze_ray_hit> out;

  [[nodiscard]] GRAZE_HD GRAZE_INLINE Ray ray(u64 row) const {
    const double limit = max_t.real(row, kInfinity);
    return {origins.vector(row), directions.vector(row), min_t.real(row, 0),
            limit == 0 && zero_is_no_limit ? kInfinity : limit};
  }
  [[nodiscard]] GRAZE_HD u32 mask(u64 row) const { return masks.bits(row) != 0 ? masks.bits(row) : ~u32{0}; }
  [[nodiscard]] GRAZE_HD RowFault fault(u64 row) const {
    const Ray r = ray(row);
    const RowFault of_line = r.direction == Vec3{}                    ? RowFault::no_direction
                             : !(r.min_t >= 0 && r.min_t < kInfinity) ? RowFault::bad_min_t
                             : !(r.max_t >= 0)                        ? RowFault::bad_max_t
                                                                      : RowFault::none;
    return either_fault(coordinate_fault(r.origin), either_fault(coordinate_fault(r.direction), of_line));
  }
};

// A sphere is a capsule whose two centres are one, and an overlap is a sweep with no motion.
struct Capsule {
  Vec3 centres[2];
  double radius;
  Vec3 motion;
};

struct CapsuleBatch {
  static constexpr const char* kName = "capsule";

  SeekRules rules;
  u64 count;
  Column centres, other_centres, radii, motions;
  Findings<graze_touch> out;

  [[nodiscard]] Capsule capsule(u64 row) const {
    return {{centres.vector(row), (other_centres.is_absent() ? centres : other_centres).vector(row)},
            radii.real(row, 0),
            motions.is_absent() ? Vec3{} : motions.vector(row)};
  }
  [[nodiscard]] RowFault fault(u64 row) const {
    const Capsule c = capsule(row);
    const RowFault given = either_fault(coordinate_fault(c.centres[0]),
                                        either_fault(coordinate_fault(c.centres[1]), coordinate_fault(c.motion)));
    if (given != RowFault::none) return given;
    if (!(c.radius >= 0 && c.radius <= GRAZE_MAX_COORDINATE)) return RowFault::negative_radius;
    const double farthest = greater(max_norm(c.centres[0] + c.motion), max_norm(c.centres[1] + c.motion));
    return farthest > GRAZE_MAX_COORDINATE ? RowFault::leaves_limit : RowFault::none;
  }
};

}  // namespace grz
