// The kernel of duel.hpp.
#if defined(GRAZE_CPU_DUEL_INL) == defined(HWY_TARGET_TOGGLE)  // once for each instruction set
#ifdef GRAZE_CPU_DUEL_INL
#undef GRAZE_CPU_DUEL_INL
#else
#define GRAZE_CPU_DUEL_INL
#endif

#include "cpu/queries/seek/duel.hpp"
#include "cpu/tree/seek_boxes-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace grz::cpu::HWY_NAMESPACE {
namespace {

// ---- Lower bounds on distances ----

struct BoxGap {
  Lanes lower;
  Lanes centres;  // how far apart they are
};

// Along each box's axes, the other is an aligned box, so the gaps add as the sides of a right angle do.
GRAZE_LANES BoxGap gap_between(const OrientedBox& a, const OrientedBox& b) {
  const Point line = b.centre - a.centre;
  const Point in_a = magnitudes(a.along_axes(line));
  const Point in_b = magnitudes(b.along_axes(line));
  const Point cosines[3] = {magnitudes(b.along_axes(a.axes[0])), magnitudes(b.along_axes(a.axes[1])),
                            magnitudes(b.along_axes(a.axes[2]))};
  const Point b_in_a{dot(cosines[0], b.half), dot(cosines[1], b.half), dot(cosines[2], b.half)};
  const Point a_in_b = moved(moved(scaled(cosines[0], a.half.x), cosines[1], a.half.y), cosines[2], a.half.z);
  const Lanes by_axes = Sqrt(Max(squared_excess(in_a - a.half - b_in_a), squared_excess(in_b - b.half - a_in_b)));
  const Lanes span = length(line);
  return {Max(by_axes, span - (dot(in_a, a.half) + dot(in_b, b.half)) / span), span};
}

GRAZE_LANES Lanes squared_gap_between(const OrientedBox& box, const Point (&t)[3]) {
  const Point p[3] = {box.along_axes(t[0] - box.centre), box.along_axes(t[1] - box.centre),
                      box.along_axes(t[2] - box.centre)};
  const Point lo = least(p[0], p[1], p[2]);
  const Point hi = most(p[0], p[1], p[2]);
  return squared_excess(Point{Max(lo.x, Neg(hi.x)), Max(lo.y, Neg(hi.y)), Max(lo.z, Neg(hi.z))} - box.half);
}

// For any direction, and whichever triangle is ahead.
GRAZE_LANES Lanes gap_along(const Point& direction, const Point (&a)[3], const Point (&b)[3]) {
  const Lanes of_a[3] = {dot(direction, a[0]), dot(direction, a[1]), dot(direction, a[2])};
  const Lanes of_b[3] = {dot(direction, b[0]), dot(direction, b[1]), dot(direction, b[2])};
  const Lanes gap = Max(least(of_b[0], of_b[1], of_b[2]) - most(of_a[0], of_a[1], of_a[2]),
                        least(of_a[0], of_a[1], of_a[2]) - most(of_b[0], of_b[1], of_b[2]));
  return gap / length(direction);
}

GRAZE_LANES Lanes quick_gap_between(const Point (&a)[3], const Point (&b)[3]) {
  return most(gap_along(cross(a[1] - a[0], a[2] - a[0]), a, b), gap_along(cross(b[1] - b[0], b[2] - b[0]), a, b),
              gap_along((b[0] - a[0]) + (b[1] - a[1]) + (b[2] - a[2]), a, b));
}

// The nearest points are on two edges, or at a corner and inside the other's face.
GRAZE_LANES Bracket distance_between(const Point (&a)[3], const Point (&b)[3]) {
  const Point of_a[3] = {a[1] - a[0], a[2] - a[1], a[0] - a[2]};
  const Point of_b[3] = {b[1] - b[0], b[2] - b[1], b[0] - b[2]};
  Shortest nearest = Shortest::of(b[0] - a[0]);
  for (int i = 0; i < 3; ++i) {
    nearest.include(foot_within_face(b[0] - a[i], of_b[0], b[2] - b[0]));
    nearest.include(foot_within_face(a[0] - b[i], of_a[0], a[2] - a[0]));
    for (int j = 0; j < 3; ++j) {
      const Point apart = b[j] - a[i];
      const Point normal = cross(of_a[i], of_b[j]);
      const Lanes on_a = share_of(dot(cross(apart, of_b[j]), normal), dot(normal, normal));
      const Lanes on_b = share_of(dot(scaled(of_a[i], on_a) - apart, of_b[j]), dot(of_b[j], of_b[j]));
      nearest.include(foot_on_segment(a[i] - moved(b[j], of_b[j], on_b), of_a[i]));
    }
  }
  return {gap_along(nearest.offset, a, b), Sqrt(nearest.squared)};
}

// ---- The search ----

class Duellist {
 public:
  explicit Duellist(Duel& duel) : duel_(duel) {}

  void run() {
    OrientedNode heads[2];
    for (int side = 0; side < 2; ++side) place_children(side, 0, heads[side]);
    Part roots[2] = {part_of(0, 0, heads[0], 0, 0), part_of(1, 0, heads[1], 0, 0)};
    for (int side = 0; side < 2; ++side) roots[side].rise = least_of(rise_of(side, roots[side].box()));
    if (least_of(gap_between(roots[0].box(), roots[1].box()).lower) <= duel_.limit) descend(roots[0], roots[1]);
    test_kept();
  }

 private:
  // A child, with its box in the common space.
  struct Part {
    const OrientedNode* boxes;
    u32 lane;
    u32 ref;
    u32 lowest;
    float rise;

    [[nodiscard]] GRAZE_LANES OrientedBox box() const { return OrientedBox::in_every_lane(*boxes, lane); }
    [[nodiscard]] float size() const { return boxes->half[0][lane] + boxes->half[1][lane]; }
  };
  struct Kept {
    float lower;
    u32 a, b;
  };

  [[nodiscard]] Part part_of(int side, u32 node, const OrientedNode& placed, u32 lane, float rise) const {
    const Duel::Side& s = duel_.sides[side];
    const u32 lowest = duel_.rise_of_tie < INFINITY ? s.tree.nodes[node].lowest[lane] : 0;  // which spares a cache miss
    return {&placed, lane, s.tree.oriented[node].child[lane], lowest, rise};
  }

  [[nodiscard]] GRAZE_LANES Lanes rise_of(int side, const OrientedBox& box) const {
    const Point slope = splat_point(duel_.sides[side].slope);
    const Lanes lowest = dot(slope, box.centre) - dot(magnitudes(box.along_axes(slope)), box.half);
    return rise_from(side, lowest, splat(2) * (box.half.x + box.half.y + box.half.z));
  }
  [[nodiscard]] GRAZE_LANES Lanes rise_of(int side, const Point (&t)[3]) const {
    const Point slope = splat_point(duel_.sides[side].slope);
    const Point size = most(t[0], t[1], t[2]) - least(t[0], t[1], t[2]);
    return rise_from(side, least(dot(slope, t[0]), dot(slope, t[1]), dot(slope, t[2])), size.x + size.y + size.z);
  }
  [[nodiscard]] GRAZE_LANES Lanes rise_from(int side, Lanes lowest, Lanes width) const {
    return lowest + splat(duel_.sides[side].rise_at_origin) - width * splat(Duel::kRiseErrorPerWidth);
  }

  [[nodiscard]] GRAZE_LANES Point placed(int side, const Point& p) const {
    const Duel::Side& s = duel_.sides[side];
    return moved(splat_point(s.offset), times(s.turn, p), splat(s.ratio));
  }

  GRAZE_LANES void place_children(int side, u32 node, OrientedNode& out) const {
    const Duel::Side& s = duel_.sides[side];
    for (u32 first = 0; first < kOctet; first += kLanes) {
      OrientedBox box = OrientedBox::of(s.tree.oriented[node], first);
      if (HWY_UNLIKELY(s.frame->is_stretched)) box = stretched(box, s.frame->stretch);
      store(placed(side, box.centre), out.centre, first);
      for (int k = 0; k < 3; ++k) store(times(s.turn, box.axes[k]), out.axes[k], first);
      store(scaled(box.half, splat(s.ratio)), out.half, first);
    }
  }

  void descend(const Part& a, const Part& b) {
    if (SeekRef::is_leaf(a.ref & b.ref)) return meet_leaves(a, b);
    const int side = SeekRef::is_leaf(a.ref) || (!SeekRef::is_leaf(b.ref) && b.size() > a.size()) ? 1 : 0;
    const u32 node = (side == 0 ? a : b).ref;
    const Part& other = side == 0 ? b : a;
    OrientedNode children;
    place_children(side, node, children);
    float lower[kOctet];
    float rises[kOctet] = {};
    const auto test = [&](u32 first) HWY_ATTR -> Bounded {
      // Boxes that overlap go before all others, and among themselves by how near their centres are.
      constexpr float kWeightOfCentres = 0x1p-30F;
      const BoxGap gap = gap_between(OrientedBox::of(children, first), other.box());
      store(gap.lower, lower + first);
      const u32* refs = duel_.sides[side].tree.oriented[node].child + first;
      const Mask passes = And(gap.lower <= splat(duel_.limit), are_below(refs, SeekRef::kNothing));
      if (!duel_.has_rises) return {passes, MulAdd(gap.centres, splat(kWeightOfCentres), gap.lower)};
      const OrientedBox box = OrientedBox::of(children, first);
      store(rise_of(side, box), rises + first);
      // The better of the two bounds, counted from a little below the best distance so that it is seldom negative. The
      // nearest points face each other, so the second side's slope is a guide to the first side's children too.
      const Lanes beyond = Max(rise_of(1, box), gap.lower - splat(duel_.distance_at_no_rise + duel_.pad));
      return {passes, Max(beyond + splat(4 * duel_.pad), splat(0))};
    };
    constexpr u32 kEachLane[kOctet] = {0, 1, 2, 3, 4, 5, 6, 7};
    u32 keys[kOctet];
    u32 lanes[kOctet];
    duel_.box_tests += kOctet;
    for (u32 left = sort_passing(test, kEachLane, keys, lanes); left-- > 0;) {
      if (lower[lanes[left]] > duel_.limit) continue;
      const Part child = part_of(side, node, children, lanes[left], rises[lanes[left]]);
      const Part& of_a = side == 0 ? child : a;
      const Part& of_b = side == 0 ? b : child;
      if (duel_.wants(of_a.rise + of_b.rise, of_a.lowest, of_b.lowest)) descend(of_a, of_b);
    }
  }

  // A leaf in the common space.
  struct Placed {
    Rows corners[3];
    float rises[kOctet];  // if there are any
    const u32* primitives;
  };

  // Returns a bit for each primitive that may be near a box.
  GRAZE_LANES u32 place_leaf(int side, const Part& part, const Part& other, Placed& out) const {
    const SeekLeaf& leaf = duel_.sides[side].tree.leaves[SeekRef::index(part.ref)];
    out.primitives = leaf.primitive;
    const SeekFrame& frame = *duel_.sides[side].frame;
    u32 near = 0;
    for (u32 first = 0; first < kOctet; first += kLanes) {
      Point t[3];
      for (int i = 0; i < 3; ++i) {
        const Point own = load(leaf.corner[i], first);
        t[i] = placed(side, HWY_UNLIKELY(frame.is_stretched) ? times(frame.stretch, own) : own);
        store(t[i], out.corners[i], first);
      }
      if (duel_.has_rises) store(rise_of(side, t), out.rises + first);
      const Mask passes = squared_gap_between(other.box(), t) <= splat(duel_.limit * duel_.limit);
      near |= bits_of(And(passes, are_below(leaf.primitive + first, SeekRef::kNothing))) << first;
    }
    return wanted_by_rise(side, out, near, other.rise, other.lowest);
  }

  // Those `among` a leaf's primitives that the rises leave, against something of the other side's.
  [[nodiscard]] u32 wanted_by_rise(int side, const Placed& leaf, u32 among, float other_rise, u32 other_lowest) const {
    for (u32 left = duel_.has_rises ? among : 0; left != 0; left &= left - 1) {
      const int i = std::countr_zero(left);
      const u32 own = leaf.primitives[i];
      if (!duel_.wants(leaf.rises[i] + other_rise, side == 0 ? own : other_lowest, side == 0 ? other_lowest : own))
        among &= ~(1U << i);
    }
    return among;
  }

  // The lowest rise goes first, since it is likely to rule out the others.
  [[nodiscard]] u32 next_lane(const Placed& leaf, u32 among) const {
    int next = std::countr_zero(among);
    for (u32 left = duel_.has_rises ? among : 0; left != 0; left &= left - 1)
      next = leaf.rises[std::countr_zero(left)] < leaf.rises[next] ? std::countr_zero(left) : next;
    return static_cast<u32>(next);
  }

  HWY_NOINLINE void meet_leaves(const Part& a, const Part& b) {
    Placed leaves[2];
    u32 near[2] = {place_leaf(0, a, b, leaves[0]), 0};
    if (near[0] == 0) return;
    near[1] = place_leaf(1, b, a, leaves[1]);
    // One side is taken a primitive at a time, against all of the other. It is the one with a slope, or else with
    // fewer.
    const int one = !duel_.has_rises && std::popcount(near[0]) <= std::popcount(near[1]) ? 0 : 1;
    const Placed& own = leaves[one];
    const Placed& others = leaves[1 - one];
    for (u32 left = near[one]; left != 0 && duel_.limit >= 0;) {
      const u32 lane = next_lane(own, left);
      left &= ~(1U << lane);
      const float rise = duel_.has_rises ? own.rises[lane] : 0;
      const u32 among = wanted_by_rise(1 - one, others, near[1 - one], rise, own.primitives[lane]);
      if (among == 0) continue;
      float lower[kOctet];
      u32 passing = test_triangles(own.corners, lane, others.corners, among, lower);
      for (; passing != 0; passing &= passing - 1) {
        const auto other = static_cast<u32>(std::countr_zero(passing));
        keep({lower[other], leaves[0].primitives[one == 0 ? lane : other],
              leaves[1].primitives[one == 0 ? other : lane]});
      }
    }
  }

  // One lane's triangle against those `among` the other's. Returns the ones that pass.
  GRAZE_LANES u32 test_triangles(const Rows (&own)[3], u32 lane, const Rows (&others)[3], u32 among, float* lower) {
    const Point origin = splat_lane(own[0], lane);
    const Point a[3] = {Point{splat(0), splat(0), splat(0)}, splat_lane(own[1], lane) - origin,
                        splat_lane(own[2], lane) - origin};
    u32 passing = 0;
    for (u32 first = 0; first < kOctet; first += kLanes) {
      const Point b[3] = {load(others[0], first) - origin, load(others[1], first) - origin,
                          load(others[2], first) - origin};
      Lanes gap = quick_gap_between(a, b);
      if ((bits_of(gap <= splat(duel_.limit)) << first & among) == 0) continue;
      if (!duel_.seeks_meeting) {
        const Bracket distance = distance_between(a, b);
        gap = Max(gap, distance.lower);
        duel_.limit = lesser(duel_.limit, least_of(distance.upper) + 2 * duel_.pad);
      }
      store(gap, lower + first);
      passing |= bits_of(gap <= splat(duel_.limit)) << first;
    }
    return passing & among;
  }

  // A pair waits for as long as there is room, since most are overtaken. One that may meet could end much of the
  // search, and so could any once there are rises, since only doubles lower their limit.
  void keep(const Kept& pair) {
    if (pair.lower <= duel_.pad || duel_.has_rises) return test(pair);
    if (kept_count_ == kMostKept) {
      kept_count_ = static_cast<u32>(
          std::remove_if(kept_, kept_ + kept_count_, [&](const Kept& k) { return k.lower > duel_.limit; }) - kept_);
      if (kept_count_ > kMostKept / 2) test_kept();
    }
    kept_[kept_count_++] = pair;
  }
  void test(const Kept& pair) {
    if (duel_.limit >= 0 && pair.lower <= duel_.limit && duel_.wants(-INFINITY, pair.a, pair.b))
      duel_.test(pair.a, pair.b);
  }
  // The lowest go first, since those that can only tie with them are then dropped unmeasured.
  void test_kept() {
    std::sort(kept_, kept_ + kept_count_,
              [](const Kept& x, const Kept& y) { return join_halves(x.a, x.b) < join_halves(y.a, y.b); });
    for (const Kept& pair : std::span(kept_, std::exchange(kept_count_, 0))) test(pair);
  }

  static constexpr u32 kMostKept = 256;

  Duel& duel_;
  u32 kept_count_ = 0;
  Kept kept_[kMostKept];
};

void fight(Duel& duel) { Duellist(duel).run(); }

}  // namespace
}  // namespace grz::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
