// Overlaps and sweeps of spheres and capsules.
//
// A capsule touches a triangle when its axis is within its radius of it. If it does not at the start, then its axis
// first comes that near at a pair of features, and each such pair's time is that of graze_ccd, with the radius for
// separation.
#include "cpu/queries/seek/findings.hpp"

namespace grz::cpu {
namespace {

class CapsuleSeeker {
 public:
  using Local = LocalBeam;
  static constexpr Leaves kLeaves = Leaves::by_box;

  CapsuleSeeker(const CapsuleBatch& batch, u64 row)
      : capsule_(batch.capsule(row)),
        corners_(capsule_.centres[0] == capsule_.centres[1] ? 1 : 2),
        travel_(dot(capsule_.motion, unit(capsule_.motion))),
        skips_leaving_(batch.rules.has(GRAZE_SEEK_SKIP_LEAVING)),
        takes_any_(batch.rules.find == GRAZE_FIND_ANY) {}

  // A time of impact may be early by margin.hpp's share of a pair's extent, which has a part from the capsule, one from
  // its motion and one from the triangle. The last term covers the rounding of the middle and of the ends of the
  // motion.
  [[nodiscard]] Beam shape() const {
    const Vec3 half_axis = (capsule_.centres[1] - capsule_.centres[0]) * 0.5;
    const Vec3 middle = capsule_.centres[0] + half_axis;
    const double share = travel_ > 0 ? kMarginHeadroom * kCullingMargin : 0;
    const double own_size = travel_ + 2 * max_norm(half_axis) + capsule_.radius;
    return {{middle, travel_ > 0 ? unit(capsule_.motion) : Vec3{1, 0, 0}, 0},
            half_axis,
            capsule_.radius + share * own_size + 8 * kRoundoff * (max_norm(middle) + own_size),
            2 * share};
  }
  [[nodiscard]] double reach() const { return takes_any_ && has_found() ? kNoReach : latest() * travel_; }
  [[nodiscard]] static bool enters(const SceneView& /*scene*/, const SeekRules& /*rules*/, u32 /*body*/) {
    return true;
  }

  // Calls take(touch) if the capsule touches a primitive, unless that is later than the best so far.
  template <class Take>
  void find_on(const SceneView& scene, u32 body, u32 primitive, Arena& arena, const Take& take) const {
    if (const CapsuleTouch found = touch_on(scene, body, primitive, arena); found.element != kNoElement) take(found);
  }
  void test(const SceneView& scene, u32 body, u32 primitive, Arena& arena) {
    find_on(scene, body, primitive, arena, [&](const CapsuleTouch& found) { best_ = std::min(best_, found); });
  }
  template <class Closures>
  void leave(const SceneView& /*scene*/, u32 /*body*/, const Closures& /*closures*/, Arena& /*arena*/) {}

  [[nodiscard]] bool has_found() const { return best_.element != kNoElement; }
  [[nodiscard]] const CapsuleTouch& best() const { return best_; }

 private:
  static constexpr double kTolerance = 1e-9;

  [[nodiscard]] double latest() const { return lesser(best_.touch.time, 1.0); }

  [[nodiscard]] Triangle axis_at(double time) const {
    const Vec3 last = capsule_.centres[1] + capsule_.motion * time;
    return {{capsule_.centres[0] + capsule_.motion * time, last, last}};
  }

  // A miss has no element.
  [[nodiscard]] CapsuleTouch touch_on(const SceneView& scene, u32 body, u32 primitive, Arena& arena) const {
    const u64 element = join_halves(body, primitive);
    const Triangle t = scene.triangle(body, primitive);
    if (stays_clear_of_plane(t)) return {};
    const Triangle axis = axis_at(0);
    Predicates<true> signs{&arena};
    if (corners_ == 2 && triangles::strangers_meet(signs, axis, t)) {
      const graze_touch touch = piercing(scene, element, t);
      return skips_leaving_ && is_leaving(touch) ? CapsuleTouch{} : CapsuleTouch{element, touch};
    }
    const Approach start(axis, corners_, t);
    if (start.is_within(capsule_.radius, arena)) {
      graze_touch touch = touch_of(scene, element, t, start);
      if (skips_leaving_ && is_leaving(touch)) return {};
      touch.distance = lesser(touch.distance, capsule_.radius);
      touch.depth = capsule_.radius - touch.distance;
      touch.flags = GRAZE_TOUCH_STARTS_IN_CONTACT;
      return {element, touch};
    }
    if (travel_ == 0 || stays_clear_along(start.place().normal, t)) return {};
    const Impact first = first_impact(t, arena);
    if (first.verdict != Verdict::yes) return {};
    graze_touch touch = touch_of(scene, element, t, Approach(axis_at(first.time), corners_, t));
    touch.time = first.time;
    touch.flags = first.capped ? GRAZE_TOUCH_CAPPED : 0;
    return {element, touch};
  }

  // Whether a direction shows that no time up to the latest could be reported.
  [[nodiscard]] bool stays_clear_along(const Vec3& direction, const Triangle& t) const {
    const Triangle axis = axis_at(0);
    const double extent = max_norm(axis.p[0] - t.p[0]) + max_norm(axis.p[1] - axis.p[0]) + max_norm(t.p[1] - t.p[0]) +
                          max_norm(t.p[2] - t.p[0]) + travel_;
    const double margin = kMarginHeadroom * whole_step_margin(extent) + 8 * kRoundoff * max_norm(axis.p[0]);
    return gap_along(direction, axis, t) + lesser(latest() * dot(direction, capsule_.motion), 0.0) >
           capsule_.radius + margin;
  }
  [[nodiscard]] bool stays_clear_of_plane(const Triangle& t) const {
    const Vec3 normal = normal_of(t);
    return stays_clear_along(dot(normal, capsule_.centres[0] - t.p[0]) < 0 ? Vec3{} - normal : normal, t);
  }

  [[nodiscard]] Impact first_impact(const Triangle& t, Arena& arena) const {
    Impact first{Verdict::no, false, false, latest()};
    for_each_choice(corners_, [&](FeatureChoice pair) {
      const PairPoints from = pair.points(axis_at(0), t);
      const PairPoints to = pair.points(axis_at(1), t);
      const Impact own = pair.is_edges()
                             ? time_of_impact<4, true>(from, to, capsule_.radius, kTolerance, first.time, &arena)
                             : time_of_impact<3, true>(from, to, capsule_.radius, kTolerance, first.time, &arena);
      arena.exhausted = false;  // which only a search for an exact touch can make it, and that then caps the pair
      if (own.verdict == Verdict::yes && (first.verdict != Verdict::yes || own.time < first.time)) first = own;
    });
    return first;
  }

  [[nodiscard]] graze_touch touch_of(const SceneView& scene, u64 element, const Triangle& t,
                                     const Approach& near) const {
    Approach::Place place = near.place();
    // Where the axis itself touches, the normal has either sign, so it is turned against the motion.
    if (near.distance() <= kHeightError * near.extent() && dot(place.normal, capsule_.motion) > 0)
      place.normal = Vec3{} - place.normal;
    graze_touch touch = touch_record(scene, element, t, place.weights[1], place.normal);
    touch.distance = near.distance();
    return touch;
  }

  // The distance between two convex things is a convex function of time, so if it does not fall at first it never does.
  [[nodiscard]] bool is_leaving(const graze_touch& touch) const {
    return dot(Vec3{touch.normal[0], touch.normal[1], touch.normal[2]}, capsule_.motion) >= -kTolerance * travel_;
  }

  // An axis that passes through a triangle leaves by whichever side of its plane is the nearer.
  [[nodiscard]] graze_touch piercing(const SceneView& scene, u64 element, const Triangle& t) const {
    const Triangle axis = axis_at(0);
    Vec3 normal = normal_of(t);
    if (normal == Vec3{}) normal = Approach(axis, corners_, t).place().normal;
    if (gap_along(Vec3{} - normal, axis, t) > gap_along(normal, axis, t)) normal = Vec3{} - normal;
    Vec3 from{};
    Vec3 to{};
    meeting_segment(axis, t, from, to);
    graze_touch touch = touch_record(scene, element, t, footing_of(from, t).weights, normal);
    touch.depth = capsule_.radius + greater(0.0, -gap_along(normal, axis, t));
    touch.flags = GRAZE_TOUCH_STARTS_IN_CONTACT;
    return touch;
  }

  Capsule capsule_;
  int corners_;
  double travel_;  // the motion's length
  bool skips_leaving_;
  bool takes_any_;
  CapsuleTouch best_;
};

}  // namespace

u64 sweep_capsules(const SeekScene& scene, Crew& crew, const CapsuleBatch& batch) {
  const u64 range_size = crew.range_size_for(batch.count, Flock::kWalks, u64{16} * Flock::kWalks);
  if (batch.rules.find == GRAZE_FIND_ALL)
    return find_all<CapsuleSeeker>(scene, crew, batch, range_size, &Hand::touches);
  return find_one_each<CapsuleSeeker>(scene, crew, batch, range_size);
}

}  // namespace grz::cpu
