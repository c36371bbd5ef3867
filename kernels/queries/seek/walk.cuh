// How one thread takes a seeker (pipeline/seekers.hpp) through the scene: down the tree over the bodies, and then down
// each body's own, nearest first.
//
// A forest's trees have no links, so a walk needs no stack. It keeps a bit for each child that is still to be tried on
// each level, and on coming back to a node it tests those again, against a limit that may have shrunk. The tests are
// the CPU's, in floats, and only what they leave goes to the seeker's doubles.
#pragma once

#include "kernels/narrow/filter.cuh"
#include "kernels/tree/forest_view.cuh"
#include "pipeline/seekers.hpp"

namespace grz::gpu {

// What is kept of each geometry that a body shows, by its slot.
struct SeekGeometry {
  FloatSpace space;  // of its tree
  PositionVersion version;
  bool changed;  // in this call
};

struct SeekForests {
  Pass pass;
  ForestView of_geometries;  // a tree for each slot
  ForestView of_bodies;      // one tree, in the pass's space, unless the bodies are few
  const SeekGeometry* geometries;
  const Closure* closures;  // by slot; null until a signed distance is asked for
};

// Yields the items of one tree whose boxes pass.
class TreeCursor {
 public:
  __device__ TreeCursor(const ForestView& forest, u32 tree) : tree_(tree) {
    while (forest.count(tree, root_) > 1) ++root_;
    level_ = root_;
    left_ = all_children(forest);
  }

  // Returns kNone after the last. `frame` is for its stretch.
  template <class Local>
  __device__ GRAZE_INLINE u32 next(const ForestView& forest, const Local& local, const SeekFrame* frame, float limit,
                                   u32& box_tests) {
    for (;;) {
      const u64 first = forest.level_starts(level_ - 1)[tree_] + u64{node_} * kArity;
      u32 nearest = kNone;
      float least = INFINITY;
      box_tests += count_bits(left_);
      for (u32 untested = left_; untested != 0; untested &= untested - 1) {
        const u32 child = lowest_bit(untested);
        const Box box = forest.boxes.coarse.get(first + child, 1).at[0];
        filter::Point lo = filter::point_of(box.lo);
        filter::Point hi = filter::point_of(box.hi);
        if (frame != nullptr && frame->is_stretched) filter::stretch_box(frame->stretch, lo, hi);
        const filter::Bounded found = filter::test_box(local, lo, hi, limit);
        if (!found.passes || box.empty()) {
          left_ &= ~(1U << child);
        } else if (found.bound < least) {
          least = found.bound;
          nearest = child;
        }
      }
      if (nearest == kNone && level_ == root_) return kNone;
      if (nearest == kNone) {
        go_up();
        continue;
      }
      left_ &= ~(1U << nearest);
      if (level_ == 1) return forest.items[first + nearest];
      go_down(forest, nearest);
    }
  }

 private:
  static constexpr int kWordBits = 64;
  static_assert((kMostLevels - 1) * kArity <= 2 * kWordBits);

  [[nodiscard]] __device__ u32 all_children(const ForestView& forest) const {
    return (1U << lesser(kArity, forest.count(tree_, level_ - 1) - node_ * kArity)) - 1;
  }
  __device__ void go_down(const ForestView& forest, u32 child) {
    higher_ = higher_ << kArity | above_ >> (kWordBits - kArity);
    above_ = above_ << kArity | left_;
    node_ = node_ * kArity + child;
    --level_;
    left_ = all_children(forest);
  }
  __device__ void go_up() {
    left_ = static_cast<u32>(above_) & ((1U << kArity) - 1);
    above_ = above_ >> kArity | higher_ << (kWordBits - kArity);
    higher_ >>= kArity;
    node_ /= kArity;
    ++level_;
  }

  u32 tree_;
  int root_ = 1;
  int level_ = 1;
  u32 node_ = 0;
  u32 left_ = 0;                // the node's children that are still to be tried
  u64 above_ = 0, higher_ = 0;  // the same of the levels above, the nearest in the lowest bits
};

// What one thread has done.
struct SeekWork {
  u32 box_tests = 0;
  u32 narrow_tests = 0;
};

template <class Seeker>
__device__ GRAZE_INLINE void walk_primitives(const SeekForests& forests, u32 body, Seeker& seeker, Arena& arena,
                                             SeekWork& work) {
  const SceneView& scene = forests.pass.scene;
  const u32 slot = scene.bodies[body].geometry;
  const GeometryView& geometry = scene.geometries[slot];
  const FloatSpace& space = forests.geometries[slot].space;
  const SeekFrame frame = scene.bodies[body].has(Body::kInstance)
                              ? SeekFrame::of(space, space.radius, scene.transform(body, 0))
                              : SeekFrame::of(space, space.radius);
  typename Seeker::Local local{};
  if (!local.place(seeker.shape(), frame)) return;
  float limit = local.limit(seeker.reach());
  TreeCursor cursor(forests.of_geometries, slot);
  // A point holds each candidate back until it has the next, which often shows that the doubles can be spared.
  u32 held = kNone;
  float held_bound = 0;
  for (bool going = true; going && seeker.reach() >= 0 && !arena.exhausted;) {
    u32 candidate = cursor.next(forests.of_geometries, local, &frame, limit, work.box_tests);
    float bound = 0;
    going = candidate != kNone;
    if (going) {
      filter::Point corners[3];
      GRAZE_UNROLL_IN_KERNEL
      for (int i = 0; i < 3; ++i) {
        corners[i] = filter::point_of(space.local(geometry.positions(0)[geometry.primitives[candidate].v[i]]));
        if (frame.is_stretched) corners[i] = filter::times(frame.stretch, corners[i]);
        if constexpr (Seeker::kLeaves == Leaves::by_ray) corners[i] = filter::in_order_of(local, corners[i]);
      }
      if constexpr (Seeker::kLeaves == Leaves::by_ray) {
        if (candidate >= geometry.triangle_count || !filter::test_triangle(local, corners, limit).passes) continue;
      } else {
        const filter::Bracket distance = filter::distance_to_triangle(local, corners);
        limit = lesser(limit, local.limit_after(distance.upper));
        if ((bound = distance.lower * distance.lower) > limit) continue;
      }
    }
    if constexpr (Seeker::kLeaves == Leaves::by_distance) {
      exchange(candidate, held);
      exchange(bound, held_bound);
    }
    if (candidate == kNone || bound > limit) continue;
    seeker.test(scene, body, candidate, arena);
    ++work.narrow_tests;
    limit = lesser(limit, local.limit(seeker.reach()));
  }
}

// `only` is the one body to walk, or kNone. It stops early if the arena is exhausted.
template <class Seeker>
__device__ GRAZE_INLINE void walk_scene(const SeekForests& forests, const SeekRules& rules, u32 only, Seeker& seeker,
                                        Arena& arena, SeekWork& work) {
  const SceneView& scene = forests.pass.scene;
  const bool by_tree = only == kNone && forests.of_bodies.count(0, 0) != 0;
  u32 listed = only != kNone ? only : 0;
  const u32 end_listed = only != kNone ? only + 1 : scene.body_count;
  TreeCursor cursor(forests.of_bodies, 0);
  typename Seeker::Local local{};
  if (by_tree) {
    const FloatSpace& space = forests.pass.space();
    const float magnitude =
        forests.of_bodies.boxes.coarse.get(forests.of_bodies.place(0, forests.of_bodies.top, 0), 1).at[0].magnitude();
    if (!local.place(seeker.shape(), SeekFrame::of(space, magnitude))) return;
  }
  while (seeker.reach() >= 0 && !arena.exhausted) {
    const u32 body = by_tree
                         ? cursor.next(forests.of_bodies, local, nullptr, local.limit(seeker.reach()), work.box_tests)
                     : listed < end_listed ? listed++
                                           : kNone;
    if (body == kNone) return;
    if (!rules.sees(scene, body) || !seeker.enters(scene, rules, body)) continue;
    walk_primitives(forests, body, seeker, arena, work);
    seeker.leave(
        scene, body, [&](u32 rank) { return forests.closures[scene.bodies[rank].geometry]; }, arena);
  }
}

}  // namespace grz::gpu
