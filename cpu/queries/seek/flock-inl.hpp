// The steps of a flock's walks. See flock.hpp.
#if defined(GRAZE_CPU_FLOCK_INL) == defined(HWY_TARGET_TOGGLE)  // once for each instruction set
#ifdef GRAZE_CPU_FLOCK_INL
#undef GRAZE_CPU_FLOCK_INL
#else
#define GRAZE_CPU_FLOCK_INL
#endif

#include "cpu/queries/seek/flock.hpp"
#include "cpu/tree/box_tree.hpp"
#include "cpu/tree/seek_boxes-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace grz::cpu::HWY_NAMESPACE {
namespace {

template <class Octet>
GRAZE_LANES const Octet& pop(TreeWalk& walk) {
  const u32 ref = walk.refs[walk.top--];
  const std::byte* table = walk.tables[std::is_same_v<Octet, SeekLeaf> ? Flock::kAtLeaves : Flock::kAtNodes];
  return reinterpret_cast<const Octet*>(table)[SeekRef::index(ref)];
}

GRAZE_LANES Bounded test_children(const TreeWalk& walk, const SeekNode& node, u32 first) {
  Point lo = load(node.lo, first);
  Point hi = load(node.hi, first);
  if (HWY_UNLIKELY(walk.is_stretched)) stretch_box(walk.stretch, lo, hi);
  return test_box(walk.local.beam, lo, hi, splat(walk.limit));
}

GRAZE_LANES Bounded test_children(const TreeWalk& walk, const OrientedNode& node, u32 first) {
  const auto test = [&](const OrientedBox& box) HWY_ATTR -> Bounded {
    const Lanes squared =
        squared_excess(magnitudes(box.along_axes(splat_point(walk.local.point.at) - box.centre)) - box.half);
    return {squared <= splat(walk.limit), squared};
  };
  if (HWY_UNLIKELY(walk.is_stretched)) return test(stretched(OrientedBox::of(node, first), walk.stretch));
  return test(OrientedBox::of(node, first));
}

template <class Node>
GRAZE_LANES void step_at_node(TreeWalk& walk) {
  const Node& node = pop<Node>(walk);
  const u32 top = walk.top;
  GRAZE_ASSERT(top + kOctet < TreeWalk::kStackSize);
  const auto test = [&](u32 first) HWY_ATTR -> Bounded {
    const Bounded box = test_children(walk, node, first);
    return {And(box.passes, are_below(node.child + first, SeekRef::kNothing)), box.bound};
  };
  walk.top = top + sort_passing(test, node.child, walk.keys + top + 1, walk.refs + top + 1);
}

// Returns whether the walk must wait for its candidates to be tested.
template <Leaves kLeaves>
GRAZE_LANES bool step_at_leaf(TreeWalk& walk) {
  const SeekLeaf& leaf = pop<SeekLeaf>(walk);
  float limit = walk.limit;
  float bounds[kOctet];
  u32 passing = 0;
  for (u32 first = 0; first < kOctet; first += kLanes) {
    Point p[3] = {load(leaf.corner[0], first), load(leaf.corner[1], first), load(leaf.corner[2], first)};
    if (HWY_UNLIKELY(walk.is_stretched)) {
      for (Point& corner : p) corner = times(walk.stretch, corner);
    }
    Bounded found;
    if constexpr (kLeaves == Leaves::by_ray) {
      const u32* axes = walk.local.beam.axes;
      for (int i = 0; i < 3; ++i) {
        const Rows& rows = leaf.corner[i];
        p[i] = HWY_UNLIKELY(walk.is_stretched)
                   ? in_order_of(walk.local.beam, p[i])
                   : Point{load(rows[axes[0]] + first), load(rows[axes[1]] + first), load(rows[axes[2]] + first)};
      }
      found = test_triangle(walk.local.beam, p, splat(limit));
    } else if constexpr (kLeaves == Leaves::by_box) {
      found = test_box(walk.local.beam, least(p[0], p[1], p[2]), most(p[0], p[1], p[2]), splat(limit));
    } else {
      const Bracket distance = distance_to_triangle(walk.local.point, p);
      limit = lesser(limit, walk.local.point.limit_after(least_of(distance.upper)));
      found = {distance.lower * distance.lower <= splat(limit), distance.lower * distance.lower};
    }
    store(found.bound, bounds + first);
    passing |= bits_of(And(found.passes, are_below(leaf.primitive + first, walk.primitive_end))) << first;
  }
  if (passing == 0) return false;
  u32 count = walk.candidate_count;
  if constexpr (kLeaves == Leaves::by_distance) {
    walk.lower_limit(limit);
    count = 0;
    for (u32 i = 0; i < walk.candidate_count; ++i) {
      walk.candidates[count] = walk.candidates[i];
      count += (walk.bounds[count] = walk.bounds[i]) <= limit ? 1 : 0;
    }
  }
  for (; passing != 0; passing &= passing - 1) {
    walk.candidates[count] = leaf.primitive[std::countr_zero(passing)];
    hwy::Prefetch(walk.primitives + walk.candidates[count]);
    walk.bounds[count++] = bounds[std::countr_zero(passing)];
  }
  walk.candidate_count = count;
  return kLeaves != Leaves::by_distance || count + kOctet > TreeWalk::kMostCandidates;
}

// Takes rounds until a good share of the walks wait, or all do.
template <Leaves kLeaves>
void fly(Flock& flock) {
  using Node = std::conditional_t<kLeaves == Leaves::by_distance, OrientedNode, SeekNode>;
  constexpr u32 kSizes[Flock::kLists] = {sizeof(Node), sizeof(SeekLeaf), 0};
  constexpr u32 kEnoughWaiting = Flock::kWalks / 3;
  // The counts stay in registers, so a walk is written to every list, and counted in only its own.
  u32 at_nodes = flock.counts[Flock::kAtNodes];
  u32 at_leaves = flock.counts[Flock::kAtLeaves];
  u32 waiting = 0;
  while (at_nodes + at_leaves != 0 && waiting < kEnoughWaiting) {
    u32 taken[2][Flock::kWalks];
    std::memcpy(taken, flock.lists, sizeof taken);
    const u32 nodes = std::exchange(at_nodes, 0);
    const u32 leaves = std::exchange(at_leaves, 0);
    const auto file = [&](u32 index, bool must_wait) HWY_ATTR {
      const TreeWalk& walk = flock.walks[index];
      const u32 ref = walk.refs[must_wait ? 0 : walk.top];
      const u32 list = ref >> SeekRef::kKindShift;
      const std::byte* next = walk.tables[list] + size_t{SeekRef::index(ref)} * kSizes[list];
      for (size_t line = 0; line < greater(sizeof(Node), sizeof(SeekLeaf)); line += kCacheLine)
        hwy::Prefetch(next + line);
      flock.lists[Flock::kAtNodes][at_nodes] = flock.lists[Flock::kAtLeaves][at_leaves] = index;
      flock.lists[Flock::kWaiting][waiting] = index;
      at_nodes += list == Flock::kAtNodes ? 1 : 0;
      at_leaves += list & Flock::kAtLeaves;
      waiting += list / Flock::kWaiting;
    };
    // Filing waits for a step's last result, so it has a loop of its own, which leaves the steps more room to overlap.
    for (const u32 index : std::span(taken[Flock::kAtNodes], nodes)) step_at_node<Node>(flock.walks[index]);
    for (const u32 index : std::span(taken[Flock::kAtNodes], nodes)) file(index, false);
    for (const u32 index : std::span(taken[Flock::kAtLeaves], leaves))
      file(index, step_at_leaf<kLeaves>(flock.walks[index]));
    flock.steps += nodes;
  }
  flock.counts[Flock::kAtNodes] = at_nodes;
  flock.counts[Flock::kAtLeaves] = at_leaves;
  flock.counts[Flock::kWaiting] = waiting;
}

// For the trees over the bodies: a bit for each box that passes, and the bounds of all.
template <class Local>
u32 test_block(const Local& local, const BoxBlock& block, float limit, float* bounds) {
  u32 passing = 0;
  for (u32 first = 0; first < kWidth; first += kLanes) {
    const Point lo{load(block.lo[0] + first), load(block.lo[1] + first), load(block.lo[2] + first)};
    const Point hi{load(block.hi[0] + first), load(block.hi[1] + first), load(block.hi[2] + first)};
    const Bounded found = test_box(local, lo, hi, splat(limit));
    store(found.bound, bounds + first);
    passing |= bits_of(And(found.passes, lo.x <= hi.x)) << first;
  }
  return passing;
}

}  // namespace
}  // namespace grz::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
