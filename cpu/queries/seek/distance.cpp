// The least distance between two bodies, and whether two intersect: the part of a Duel that is in doubles.
//
// A pair of primitives has a distance that comes from its own coordinates alone. Two distances are *tied* if they round
// to the same 42 bits, and then the lower pair wins. So the answer does not depend on the trees, and a pair whose lower
// bound is tied with the best can be dropped for its number alone. Faces that are parallel have thousands of those.
#include "cpu/queries/seek/crew.hpp"
#include "cpu/queries/seek/duel.hpp"

namespace grz::cpu {
namespace {

// The distances that are tied with one another, which are those from `least` up to `end`. 0 is tied with nothing else.
struct Tie {
  double least, end;

  static Tie of(double distance) {
    constexpr u64 kInTie = 1U << (kMantissaBits - 42);
    if (distance == 0 || distance == kInfinity) return {distance, distance + kLeastDouble};
    // Round numbers are in the middle of a tie, so that their roundings are in it too.
    const u64 end = (bits_as<u64>(distance) + kInTie / 2) / kInTie * kInTie + kInTie / 2;
    return {end > kInTie ? bits_as<double>(end - kInTie) : kLeastDouble, bits_as<double>(end)};
  }
};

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

  // Gives a side its rises along a unit direction, which leads away from the other side. They are rounded down, and are
  // less by as much as the computed distance of a pair can be too short.
  void find_rises(int side, const Vec3& direction, const Vec3& origin, SeekScratch& scratch, Duel::Side& out) const {
    const u32 body = bodies_[side];
    const GeometryView& geometry = scene_.view.geometry(body);
    const SeekTreeView tree = scene_.trees.tree(body).view(true);
    scratch.heights.reset(geometry.vertex_count);
    for (u32 v = 0; v < geometry.vertex_count; ++v) {
      const Vec3 offset = scene_.view.position(body, v, 0) - origin;
      const Vec3 terms{offset[0] * direction[0], offset[1] * direction[1], offset[2] * direction[2]};
      scratch.heights[v] = terms[0] + terms[1] + terms[2] - 8 * kRoundoff * sum_norm(terms);
    }
    const double error_per_size = 2 * kHeightError * (frames_[side].is_stretched ? 3 : 1) / frames_[side].scale;
    Array<float>& rises = scratch.rises[side];
    const size_t places = size_t{kOctet} * tree.node_count;
    rises.assign(places + size_t{kOctet} * tree.leaf_count, INFINITY);
    for (size_t place = places; place-- > 0;) {
      const SeekNode& node = tree.nodes[place / kOctet];
      const u32 lane = place % kOctet;
      const u32 child = node.child[lane];
      if (SeekRef::is_leaf(child)) {
        double size = kSeekPad + frames_[side].error;
        for (int k = 0; k < 3; ++k) size += node.hi[k][lane] - node.lo[k][lane];
        const double error = size * error_per_size + kLeastMargin;
        float* rise = &rises[places + size_t{kOctet} * SeekRef::index(child)];
        for (const u32 primitive : tree.leaves[SeekRef::index(child)].primitive) {
          if (primitive == SeekRef::kNothing) break;
          const u32* v = geometry.primitives[primitive].v;
          *rise = -above(error - lesser(scratch.heights[v[0]], lesser(scratch.heights[v[1]], scratch.heights[v[2]])));
          rises[place] = lesser(rises[place], *rise++);
        }
      } else if (child != SeekRef::kNothing) {
        rises[place] = *std::min_element(&rises[child * size_t{kOctet}], &rises[child * size_t{kOctet}] + kOctet);
      }
    }
    out.rises = rises.data();
    out.primitive_rises = rises.data() + places;
  }

 private:
  [[nodiscard]] Duel::Side side(int which) const {
    const SeekFrame& frame = frames_[which];
    Duel::Side own{scene_.trees.tree(bodies_[which]).view(true),
                   &frame,
                   {},
                   static_cast<float>(scale_ / frame.scale),
                   {},
                   nullptr,
                   nullptr};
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
  // These two are for a distance that is not 0. The normal is from b to a.
  [[nodiscard]] const Vec3& normal() const { return normal_; }
  [[nodiscard]] const Vec3& point(int side) const { return points_[side]; }

  [[nodiscard]] graze_closest record() const {
    if (pair_ == kNoElement) return {{}, {}, kInfinity, {}, {}};
    Vec3 p = points_[0];
    Vec3 q = points_[1];
    if (distance_ == 0) {
      meeting_segment(scene_.triangle(bodies_[0], upper_half(pair_)), scene_.triangle(bodies_[1], lower_half(pair_)), p,
                      q);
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
  Vec3 normal_{};
  Vec3 points_[2] = {};
  Arena arena_;
};

// The search for that pair. It is begun without rises, which cost a pass over both bodies, and begun again with them if
// it has by then measured so many pairs that they are likely to pay.
class DistanceSearch {
 public:
  DistanceSearch(const SeekScene& scene, SeekScratch& scratch, u32 a, u32 b, double cutoff)
      : scene_(scene), scratch_(scratch), space_(scene, a, b), nearest_(scene.view, a, b, cutoff, scratch.arena()) {
    constexpr u64 kLeastTests = 100;
    constexpr u64 kPrimitivesPerTest = 256;
    tests_left_ = kLeastTests + (u64{scene.view.geometry(a).primitive_count} + scene.view.geometry(b).primitive_count) /
                                    kPrimitivesPerTest;
  }

  graze_closest run() {
    const auto on_pair = [this](u32 a, u32 b) { test(a, b); };
    Duel duel = space_.duel(nearest_.distance(), on_pair);
    duel_ = &duel;
    scene_.kernels.fight(duel);
    if (duel.limit < 0) {
      space_.find_rises(0, nearest_.normal(), nearest_.point(0), scratch_, duel.sides[0]);
      space_.find_rises(1, Vec3{} - nearest_.normal(), nearest_.point(1), scratch_, duel.sides[1]);
      at_no_rise_ = dot(nearest_.point(0) - nearest_.point(1), nearest_.normal());
      duel.distance_at_no_rise = space_.above(at_no_rise_);
      duel.limit = INFINITY;
      tighten();
      scene_.kernels.fight(duel);
    }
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
    const bool has_direction = nearest_.pair() != kNoElement && nearest_.distance() > 0;
    if (has_direction && duel_->sides[0].rises == nullptr && --tests_left_ == 0) duel_->limit = -1;
  }

  void tighten() {
    const Tie& tie = nearest_.tie();
    duel_->limit = lesser(duel_->limit, space_.above(tie.end) + duel_->pad);
    duel_->best_pair = nearest_.pair();
    if (duel_->sides[0].rises != nullptr) {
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
  u64 tests_left_;
  double at_no_rise_ = 0;
};

}  // namespace

// Rounding is monotonic, so a gap that is at most the distance is never computed as more.
bool boxes_are_within(const SceneView& scene, u32 a, u32 b, double distance) {
  const WorldBox x = scene.world_box(a, 0);
  const WorldBox y = scene.world_box(b, 0);
  bool within = !x.empty() && !y.empty();
  for (int k = 0; k < 3; ++k) within &= greater(x.lo[k] - y.hi[k], y.lo[k] - x.hi[k]) <= distance;
  return within;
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
