// What one point or one ray has found so far. Every back end shows these the primitives that its trees cannot rule out,
// and takes the record from them, which is why all give the same bytes.
//
// A *seeker* is told of primitives in any order, and ends with the same answer: each primitive's numbers come from its
// own coordinates alone, and of equal ones the lowest wins. A walk of a tree asks it for these:
//   Local                 LocalBeam or LocalPoint
//   Leaves kLeaves        which test in floats suits it
//   shape()               what a Local is placed from
//   double reach()        how far it still looks, in the world's units; nothing, if it is negative
//   bool enters(scene, rules, body)            of those that the rules see
//   void test(scene, body, primitive, arena)
//   void leave(scene, body, closures, arena)     after the last of a body's primitives
// The closures are called with a body's rank, and give its Closure.
#pragma once

#include "geometry/approach.hpp"
#include "geometry/seek_frame.hpp"
#include "geometry/winding.hpp"
#include "pipeline/records.hpp"
#include "pipeline/seek.hpp"

namespace grz {

// How the primitives in a leaf are tested in floats.
enum class Leaves : u8 { by_ray, by_box, by_distance };

constexpr double kNoReach = -1;
// Elements order as their bodies and then their primitives do. This is after all of them.
constexpr u64 kNoElement = ~u64{0};

GRAZE_HD inline graze_touch no_touch() {
  return {{{0, kNone, kNone}, 0, 0}, 0, 0, kInfinity, kInfinity, 0, {}, {}, {}};
}

// A loose edge or point repeats its last vertex, whose weights are added up here.
GRAZE_HD inline graze_touch touch_record(const SceneView& scene, u64 element, const Triangle& corners,
                                         const double (&weights)[3], const Vec3& normal) {
  const graze_element named = element_record(scene, upper_half(element), lower_half(element));
  const Vec3 p = point_at(corners, weights);
  const Vec3 w = named.vertex_count == 3   ? Vec3{weights[0], weights[1], weights[2]}
                 : named.vertex_count == 2 ? Vec3{weights[0], weights[1] + weights[2], 0}
                                           : Vec3{1, 0, 0};
  return {named, 0, 0, 0, 0, 0, {p[0], p[1], p[2]}, {normal[0], normal[1], normal[2]}, {w[0], w[1], w[2]}};
}

struct RayHit {
  RayCrossing crossing;
  u64 element = kNoElement;

  GRAZE_HD bool operator<(const RayHit& other) const {
    return crossing.t < other.crossing.t || (crossing.t == other.crossing.t && element < other.element);
  }
  // Whether both are where the ray passes one edge or vertex of a mesh.
  [[nodiscard]] GRAZE_HD bool repeats(const RayHit& other) const {
    return crossing.on_border && other.crossing.on_border && crossing.t == other.crossing.t &&
           upper_half(element) == upper_half(other.element);
  }
  [[nodiscard]] GRAZE_HD graze_ray_hit record(const SceneView& scene) const {
    if (element == kNoElement) return {{0, kNone, kNone}, kInfinity, {}, {}};
    const Vec3 n = normal_of(scene.triangle(upper_half(element), lower_half(element)));
    const double* w = crossing.weights;
    return {{scene.bodies[upper_half(element)].id, lower_half(element), kNone},
            crossing.t,
            {w[0], w[1], w[2]},
            {n[0], n[1], n[2]}};
  }
};

// Finds a ray's nearest hit, or any.
class RaySeeker {
 public:
  using Local = LocalBeam;
  static constexpr Leaves kLeaves = Leaves::by_ray;

  GRAZE_HD GRAZE_INLINE RaySeeker(const RayBatch& batch, u64 row) : RaySeeker(batch.ray(row)) {
    mask_ = batch.mask(row);
    culls_ = batch.rules.has(GRAZE_SEEK_CULL_BACK_FACES);
    takes_any_ = batch.rules.find == GRAZE_FIND_ANY;
  }
  GRAZE_HD GRAZE_INLINE explicit RaySeeker(const Ray& ray) : ray_(ray) {
    const double scale = normalising_scale(max_norm(ray.direction));
    span_ = length(ray.direction * scale);
    scale_ = scale;
    to_unit_ = 1 / span_;
    unit_ = inverse_of_scale(scale);
  }

  // No hit before `least_t` is wanted.
  [[nodiscard]] GRAZE_HD Line shape(double least_t = 0) const {
    return {ray_.origin, ray_.direction * scale_ * to_unit_, distance_at(greater(ray_.min_t, least_t))};
  }
  [[nodiscard]] GRAZE_HD double reach() const {
    if (takes_any_ && has_found()) return kNoReach;
    // A t that is subnormal is rounded by much more than its share.
    return distance_at(greater(lesser(best_.crossing.t, ray_.max_t), kLeastNormal));
  }
  [[nodiscard]] GRAZE_HD bool enters(const SceneView& scene, const SeekRules& rules, u32 body) const {
    return (scene.bodies[body].group & mask_) != 0 || rules.only != kNone;
  }

  // Calls take(hit) if the ray hits a triangle.
  template <class Take>
  GRAZE_HD GRAZE_INLINE void find_on(const SceneView& scene, u32 body, u32 primitive, Arena& arena,
                                     const Take& take) const {
    cross_triangle(arena, ray_, scene.triangle(body, primitive), [&](const RayCrossing& crossing) {
      if (!culls_ || !crossing.from_behind) take(RayHit{crossing, join_halves(body, primitive)});
    });
  }
  GRAZE_HD GRAZE_INLINE void offer(const RayHit& hit) {
    if (hit < best_) best_ = hit;
  }
  GRAZE_HD GRAZE_INLINE void test(const SceneView& scene, u32 body, u32 primitive, Arena& arena) {
    find_on(scene, body, primitive, arena, [&](const RayHit& hit) { offer(hit); });
  }
  template <class Closures>
  GRAZE_HD void leave(const SceneView& /*scene*/, u32 /*body*/, const Closures& /*closures*/, Arena& /*arena*/) {}

  [[nodiscard]] GRAZE_HD bool has_found() const { return best_.element != kNoElement; }
  [[nodiscard]] GRAZE_HD const RayHit& best() const { return best_; }

 private:
  [[nodiscard]] GRAZE_HD double distance_at(double t) const { return t * unit_ * span_; }

  Ray ray_{};
  // The direction's length is unit_ * span_, a power of two and about 1, and the other two are their inverses.
  double unit_ = 0, span_ = 0, scale_ = 0, to_unit_ = 0;
  RayHit best_;
  u32 mask_ = ~u32{0};
  bool culls_ = false;
  bool takes_any_ = false;
};

// Finds the nearest element to a point.
class PointSeeker {
 public:
  using Local = LocalPoint;
  static constexpr Leaves kLeaves = Leaves::by_distance;

  GRAZE_HD PointSeeker(const Vec3& point, double cutoff) : point_(point), best_{cutoff, 0, {}, {}}, cutoff_(cutoff) {}

  [[nodiscard]] GRAZE_HD const Vec3& shape() const { return point_; }
  [[nodiscard]] GRAZE_HD double reach() const { return best_.distance; }
  [[nodiscard]] GRAZE_HD static bool enters(const SceneView& /*scene*/, const SeekRules& /*rules*/, u32 /*body*/) {
    return true;
  }

  GRAZE_HD void test(const SceneView& scene, u32 body, u32 primitive, Arena& arena) {
    const Triangle t = scene.triangle(body, primitive);
    Footing footing = footing_of(point_, t);
    const auto is_within = [&](double limit) {
      const Verdict shown = shows_within(footing.distance, footing.extent, limit);
      return shown == Verdict::undecided ? is_exactly_within(point_, t, limit, arena) : shown == Verdict::yes;
    };
    if (shows_within(footing.distance, footing.extent, best_.distance) == Verdict::no || !is_within(cutoff_)) return;
    footing.distance = is_within(0) ? 0 : clamped(footing.distance, kLeastDouble, cutoff_);
    const u64 element = join_halves(body, primitive);
    if (footing.distance > best_.distance || (footing.distance == best_.distance && element > element_)) return;
    best_ = footing;
    element_ = element;
  }
  template <class Closures>
  GRAZE_HD void leave(const SceneView& /*scene*/, u32 /*body*/, const Closures& /*closures*/, Arena& /*arena*/) {}

  // The body that it found, or kNone.
  [[nodiscard]] GRAZE_HD u32 body() const { return upper_half(element_); }

  [[nodiscard]] GRAZE_HD graze_touch record(const SceneView& scene) const {
    if (element_ == kNoElement) return no_touch();
    const Triangle t = scene.triangle(upper_half(element_), lower_half(element_));
    Vec3 normal = unit(best_.away);
    if (best_.distance <= kHeightError * best_.extent || normal == Vec3{}) {
      // There is no direction between them, so the face's stands for it, on the point's side where that can be told.
      normal = normal_of(t);
      if (normal == Vec3{}) normal = touching_normal(Polygon<2>{{t.p[0], t.p[1] == t.p[0] ? t.p[2] : t.p[1]}});
      if (best_.distance > 0 && dot(normal, best_.away) < 0) normal = Vec3{} - normal;
    }
    graze_touch touch = touch_record(scene, element_, t, best_.weights, normal);
    touch.distance = best_.distance;
    return touch;
  }

 private:
  GRAZE_HD GRAZE_OUTLINE static bool is_exactly_within(Operand<Vec3> point, Operand<Triangle> t, double limit,
                                                       Arena& arena) {
    return within_distance<3, true>({{point, t.p[0], t.p[1], t.p[2]}}, limit, &arena) == Verdict::yes;
  }

  Vec3 point_{};
  Footing best_{};
  double cutoff_ = 0;
  u64 element_ = kNoElement;
};

// Finds whether a point is inside a body. One that is on its surface may count as either. See winding.hpp.
class InsideSeeker {
 public:
  using Local = LocalBeam;
  static constexpr Leaves kLeaves = Leaves::by_ray;

  // With kNone it asks every body whose box holds the point.
  GRAZE_HD InsideSeeker(const Vec3& point, u32 body) : point_(point), body_(body) {}

  // The one body that it asks, or kNone.
  [[nodiscard]] GRAZE_HD u32 body() const { return body_; }
  [[nodiscard]] GRAZE_HD Line shape() const { return {point_, {0, 0, 1}, 0}; }
  [[nodiscard]] GRAZE_HD double reach() const { return flags_ == GRAZE_TOUCH_INSIDE ? kNoReach : kInfinity; }
  [[nodiscard]] GRAZE_HD bool enters(const SceneView& scene, const SeekRules& /*rules*/, u32 body) const {
    return scene.geometry(body).triangle_count != 0 &&
           (body_ != kNone || scene.world_box(body, 0).holds({point_, point_}));
  }

  GRAZE_HD void test(const SceneView& scene, u32 body, u32 primitive, Arena& arena) {
    Predicates<true> signs{&arena};
    crossings_ += winding::crossing(signs, point_, scene.triangle(body, primitive));
  }

  template <class Closures>
  GRAZE_HD void leave(const SceneView& scene, u32 body, const Closures& closures, Arena& arena) {
    const Closure closure = closures(body);
    Predicates<true> signs{&arena};
    double winding_number = closure.kind == Closure::Kind::unwound ? crossings_ % 2 : crossings_;
    crossings_ = 0;
    for (u32 i = 0; i < closure.border_count; ++i) {
      Vec3 ends[2];
      scene.read<2>(body, closure.border[i].v, 0, ends);
      winding_number += winding::of_border_edge(signs, point_, ends[0], ends[1]);
    }
    const u32 method = closure.is_open() ? GRAZE_TOUCH_BY_WINDING_NUMBER : 0;
    if (winding::is_inside(winding_number)) {
      flags_ = GRAZE_TOUCH_INSIDE | method;  // and if that was exact, no other body is asked
    } else if (body_ != kNone) {
      flags_ = method;
    }
  }

  [[nodiscard]] GRAZE_HD bool is_inside() const { return (flags_ & GRAZE_TOUCH_INSIDE) != 0; }

  // Gives a PointSeeker's record its sign.
  GRAZE_HD void sign(graze_touch& touch) const {
    if (touch.distance == 0) return;  // on the surface, which is neither side
    touch.flags = flags_;
    if (!is_inside()) return;
    touch.distance = -touch.distance;
    for (double& component : touch.normal) component = 0 - component;
  }

 private:
  Vec3 point_{};
  u32 body_ = kNone;
  u32 flags_ = 0;
  int crossings_ = 0;
};

}  // namespace grz
