// The least distance between two bodies, and whether two intersect: the part of a Duel that is in doubles.
//
// A pair of primitives has a distance that comes from its own coordinates alone. Two distances are *tied* if they round
// to the same 38 bits, and then the lower pair wins. So the answer does not depend on the trees, and a pair whose lower
// bound is tied with the best can be dropped for its number alone. Faces that are parallel have thousands of those.
#include "cpu/queries/seek/crew.hpp"
#include "cpu/queries/seek/duel.hpp"

namespace grz::cpu {
namespace {

// The distances that are tied with one another, which are those from `least` up to `end`. 0 is tied with nothing else.
struct Tie {
  double least, end;

  static Tie of(double distance) {
    constexpr u64 kInTie = 1U << (kMantissaBits - 38);
    if (distance == 0 || distance == kInfinity) return {distance, distance + kLeastDouble};
    // Round numbers are in the middle of a tie, so that their roundings are in it too.
    const u64 end = (bits_as<u64>(distance) + kInTie / 2) / kInTie * kInTie + kInTie / 2;
    return {end > kInTie ? bits_as<double>(end - kInTie) : kLeastDouble, bits_as<double>(end)};
  }
};

const Transform& transform_of(const SceneView& scene, u32 body) {
  static constexpr Transform kIdentity = Transform::identity();
  return scene.bodies[body].has(Body::kInstance) ? scene.transform(body, 0) : kIdentity;
}

// The space in which two bodies meet. It has the world's axes, and its origin is the first body's.
class CommonSpace {
 public:
  CommonSpace(const SeekScene& scene, u32 a, u32 b)
      : scene_(scene),
        bodies_{a, b},
        frames_{scene.trees.frame(a), scene.trees.frame(b)},
        apart_(frames_[1].origin - frames_[0].origin),
        scale_(lesser(lesser(frames_[0].scale, frames_[1].scale), normalising_scale(max_norm(apart_)))) {}

  // It wants the pairs that are within `reach`.
  [[nodiscard]] Duel duel(double reach, Callback<void(u32, u32)> test) const {
    double size = sum_norm(apart_) * scale_;
    double error = 0;
    for (const SeekFrame& frame : frames_) {
      size += frame.radius * (scale_ / frame.scale);
      error += frame.error * (scale_ / frame.scale);
    }
    // Each box is rounded once when it is fitted, and once more when it is turned.
    Duel duel{{side(0), side(1)}, static_cast<float>(2 * kSeekPad * size + error), reach == 0, test};
    duel.limit = above(reach) + duel.pad;
    return duel;
  }

  // A length of the world's in this space, rounded up.
  [[nodiscard]] float above(double length) const { return float_above(length * scale_); }

  // Gives a duel rises, if the bodies are plates that face each other. Returns the distance at which a pair's rise is
  // 0.
  //
  // The direction is the first plate's normal. That is split into the second's normal and a small slope, which only the
  // second side has.
  double give_rises(Duel& duel) const {
    constexpr double kMostSlope = 0.1;
    if (!scene_.trees.tree(bodies_[0]).slab().exists() || !scene_.trees.tree(bodies_[1]).slab().exists()) return 0;
    Slab first = slab_of(bodies_[0]);
    Slab second = slab_of(bodies_[1]);
    const Vec3 middle = scene_.view.world_box(bodies_[1], 0).centre();
    if (dot(first.normal, middle) > (first.low + first.high) / 2) first = first.reversed();
    if (dot(first.normal, second.normal) > 0) second = second.reversed();
    const Vec3 slope = (first.normal + second.normal) * -1.0;
    const double gap = first.low + second.low;
    if (!first.exists() || sum_norm(slope) > kMostSlope || !(gap + dot(slope, middle) > 0)) return 0;

    // Along the direction, two points are apart by at least gap + slope . p, where p is the second. That is split into
    // `at_no_rise` and the rise, so that no rise is far below 0: the slope gives no less than `-least` in this space.
    // A place in floats is off by at most the pad, which costs the slope times that, and a width by four pads.
    const double size = duel.pad / kSeekPad;
    const double least = length(slope) * size;
    const double width_error = 4 * Duel::kRiseErrorPerWidth * duel.pad;
    duel.has_rises = true;
    for (int k = 0; k < 3; ++k) duel.sides[1].slope[k] = static_cast<float>(slope[k]);
    duel.sides[0].rise_at_origin = -float_above(width_error);
    duel.sides[1].rise_at_origin = -float_above(width_error + sum_norm(slope) * duel.pad - least);
    const double terms = std::fabs(first.low) + std::fabs(second.low) + sum_norm(slope) * max_norm(frames_[0].origin);
    const double at_no_rise = gap + dot(slope, frames_[0].origin) - least / scale_ - 8 * kRoundoff * terms;
    duel.distance_at_no_rise = above(at_no_rise);
    return at_no_rise;
  }

 private:
  [[nodiscard]] Slab slab_of(u32 body) const {
    return scene_.trees.tree(body).slab().transformed(transform_of(scene_.view, body),
                                                      scene_.view.geometry(body).bounds[0]);
  }
  [[nodiscard]] Duel::Side side(int which) const {
    const SeekFrame& frame = frames_[which];
    Duel::Side own{
        scene_.trees.tree(bodies_[which]).view(true), &frame, {}, static_cast<float>(scale_ / frame.scale), {}, {}, 0};
    for (int i = 0; i < 3; ++i) {
      for (int k = 0; k < 3; ++k) own.turn[i][k] = static_cast<float>(frame.axes.of[k][i]);
      own.offset[i] = which == 0 ? 0 : static_cast<float>(apart_[i] * scale_);
    }
    return own;
  }

  const SeekScene& scene_;
  u32 bodies_[2];
  SeekFrame frames_[2];
  Vec3 apart_;
  double scale_;
};

// The best pair of primitives so far.
class NearestPair {
 public:
  NearestPair(const SceneView& scene, u32 a, u32 b, double cutoff, Arena arena)
      : scene_(scene), bodies_{a, b}, cutoff_(cutoff), distance_(cutoff), arena_(arena) {}

  void test(u32 of_a, u32 of_b) {
    const Triangle a = scene_.triangle(bodies_[0], of_a);
    const Triangle b = scene_.triangle(bodies_[1], of_b);
    const u64 pair = join_halves(of_a, of_b);
    // Floats leave many pairs which the best pair's direction tells apart.
    const double size = max_norm(a.p[0] - b.p[0]) + greater(max_norm(a.p[1] - a.p[0]), max_norm(a.p[2] - a.p[0])) +
                        greater(max_norm(b.p[1] - b.p[0]), max_norm(b.p[2] - b.p[0]));
    const double gap = gap_along(normal_, a, b) - 2 * kHeightError * greater(size, kLeastNormal);
    if (!is_better(lesser(greater(gap, 0.0), cutoff_), pair)) return;
    Predicates<true> signs{&arena_};
    if (!(gap > 0) && triangles::strangers_meet(signs, a, b)) return take(0, pair);
    if (distance_ == 0) return;
    const Approach near(a, 3, b);
    const double distance = clamped(near.distance(), kLeastDouble, cutoff_);  // 0 is kept for surfaces that do meet
    if (!is_better(distance, pair) || !near.is_within(cutoff_, arena_)) return;
    take(distance, pair);
    const Approach::Place place = near.place();
    normal_ = place.normal;
    points_[0] = point_at(a, place.weights[0]);
    points_[1] = point_at(b, place.weights[1]);
  }

  [[nodiscard]] double distance() const { return distance_; }
  [[nodiscard]] const Tie& tie() const { return tie_; }
  [[nodiscard]] u64 pair() const { return pair_; }
  [[nodiscard]] Triangle triangle(int side) const {
    return scene_.triangle(bodies_[side], side == 0 ? upper_half(pair_) : lower_half(pair_));
  }

  [[nodiscard]] graze_closest record() const {
    if (pair_ == kNoElement) return {{}, {}, kInfinity, {}, {}};
    Vec3 p = points_[0];
    Vec3 q = points_[1];
    if (distance_ == 0) {
      meeting_segment(triangle(0), triangle(1), p, q);
      q = p;
    }
    return {element_record(scene_, bodies_[0], upper_half(pair_)),
            element_record(scene_, bodies_[1], lower_half(pair_)),
            distance_,
            {p[0], p[1], p[2]},
            {q[0], q[1], q[2]}};
  }

 private:
  [[nodiscard]] bool is_better(double distance, u64 pair) const {
    return distance < (pair < pair_ ? tie_.end : tie_.least);
  }
  void take(double distance, u64 pair) {
    distance_ = distance;
    tie_ = Tie::of(distance);
    pair_ = pair;
  }

  const SceneView& scene_;
  u32 bodies_[2];
  double cutoff_;
  double distance_;
  Tie tie_ = Tie::of(distance_);
  u64 pair_ = kNoElement;
  Vec3 normal_{};  // from b to a; this and the points are for a distance that is not 0
  Vec3 points_[2] = {};
  Arena arena_;
};

// The search for that pair.
class DistanceSearch {
 public:
  DistanceSearch(const SeekScene& scene, SeekScratch& scratch, u32 a, u32 b, double cutoff)
      : scene_(scene), scratch_(scratch), space_(scene, a, b), nearest_(scene.view, a, b, cutoff, scratch.arena()) {}

  graze_closest run() {
    const auto on_pair = [this](u32 a, u32 b) { test(a, b); };
    Duel duel = space_.duel(nearest_.distance(), on_pair);
    duel_ = &duel;
    at_no_rise_ = space_.give_rises(duel);
    tighten();
    scene_.kernels.fight(duel);
    scratch_.work.box_tests += duel.box_tests;
    duel_ = nullptr;
    return nearest_.record();
  }

 private:
  void test(u32 a, u32 b) {
    scene_.executor.stop_if_cancelled();
    ++scratch_.work.narrow_tests;
    nearest_.test(a, b);
    tighten();
  }

  void tighten() {
    const Tie& tie = nearest_.tie();
    duel_->limit = lesser(duel_->limit, space_.above(tie.end) + duel_->pad);
    duel_->best_pair = nearest_.pair();
    if (duel_->has_rises) {
      const double error = 4 * kHeightError * (tie.end + std::fabs(at_no_rise_));
      duel_->most_rise = space_.above(tie.end - at_no_rise_ + error);
      duel_->rise_of_tie = space_.above(tie.least - at_no_rise_ + error);
    }
    if (nearest_.distance() == 0 && nearest_.pair() != kNoElement) duel_->rise_of_tie = -INFINITY;
  }

  const SeekScene& scene_;
  SeekScratch& scratch_;
  CommonSpace space_;
  NearestPair nearest_;
  Duel* duel_ = nullptr;
  double at_no_rise_ = 0;
};

}  // namespace

// Rounding is monotonic, so a gap that is at most the distance is never computed as more. These are the bodies' world
// boxes, but an axis at a time, since the first is enough for most bodies that are far apart.
bool boxes_are_within(const SceneView& scene, u32 a, u32 b, double distance) {
  const WorldBox* boxes[2] = {&scene.geometry(a).bounds[0], &scene.geometry(b).bounds[0]};
  if (boxes[0]->empty() || boxes[1]->empty()) return false;
  const Transform* transforms[2] = {&transform_of(scene, a), &transform_of(scene, b)};
  for (int axis = 0; axis < 3; ++axis) {
    const auto low = [&](int side) { return transforms[side]->lowest(axis, *boxes[side]); };
    const auto high = [&](int side) { return transforms[side]->highest(axis, *boxes[side]); };
    if (greater(low(0) - high(1), low(1) - high(0)) > distance) return false;
  }
  return true;
}

graze_closest mesh_distance(const SeekScene& scene, SeekScratch& scratch, u32 a, u32 b, double cutoff) {
  if (!boxes_are_within(scene.view, a, b, cutoff)) return {{}, {}, kInfinity, {}, {}};
  return DistanceSearch(scene, scratch, a, b, cutoff).run();
}

bool bodies_intersect(const SeekScene& scene, SeekScratch& scratch, u32 a, u32 b) {
  Arena arena = scratch.arena();
  Predicates<true> signs{&arena};
  Duel* fought = nullptr;
  const auto test = [&](u32 of_a, u32 of_b) {
    scene.executor.stop_if_cancelled();
    ++scratch.work.narrow_tests;
    if (may_intersect(scene.view.geometry(a).corners(of_a), scene.view.geometry(b).corners(of_b)) &&
        triangles::strangers_meet(signs, scene.view.triangle(a, of_a), scene.view.triangle(b, of_b))) {
      fought->limit = -1;
    }
  };
  const CommonSpace space(scene, a, b);
  Duel duel = space.duel(0, test);
  fought = &duel;
  scene.kernels.fight(duel);
  scratch.work.box_tests += duel.box_tests;
  return duel.limit < 0;
}

}  // namespace grz::cpu
