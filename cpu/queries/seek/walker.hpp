// Takes the rows of a batch through the scene: each down the trees over the bodies, nearest first, and through each
// body's seek tree as one walk of a flock. This is the part in doubles, between the kernels' rounds.
//
// A *task* says what the rows are, and takes their answers:
//   Seeker                      see pipeline/seekers.hpp
//   Seeker begin(u64 row)
//   u32 only(const Seeker&)     the one body that it is to walk, or kNone for all
//   void finish(const Seeker&, u64 row)
#pragma once

#include <hwy/cache_control.h>

#include <bit>

#include "cpu/kernels.hpp"
#include "cpu/queries/seek/flock.hpp"
#include "cpu/tree/body_trees.hpp"
#include "cpu/tree/seek_trees.hpp"

namespace grz::cpu {

// All that a search reads. It has been prepared, and no search changes it.
struct SeekScene {
  const Scene& owner;
  const SceneView& view;
  const Kernels& kernels;
  const BodyTrees& bodies;
  const SeekTrees& trees;
  const Executor& executor;  // for its cancelling
};

// Yields the bodies that a seeker may reach.
class BodyCursor {
 public:
  void begin(const SeekScene& scene, u32 only) {
    constexpr u32 kFewBodies = 4;  // which are tried in turn more quickly than a tree can be asked
    const bool by_tree = only == kNone && scene.view.body_count > kFewBodies;
    next_listed_ = only != kNone ? only : 0;
    end_listed_ = only != kNone ? only + 1 : by_tree ? 0 : scene.view.body_count;
    tiers_left_ = by_tree ? static_cast<u32>(scene.bodies.all().size()) : 0;
    size_ = 0;
  }

  // Returns kNone after the last.
  template <class Seeker>
  u32 next(const SeekScene& scene, const Seeker& seeker) {
    if (next_listed_ < end_listed_) return next_listed_++;
    return size_ + tiers_left_ == 0 ? kNone : next_by_tree(scene, seeker);
  }

 private:
  struct Entry {
    float bound;
    u32 level : 4;
    u32 entry : 28;
  };
  static constexpr u32 kMostLevels = 6;  // above the leaves
  static_assert(GRAZE_MAX_MESHES < 1U << (kLaneBits * kMostLevels));

  template <class Seeker>
  GRAZE_OUTLINE u32 next_by_tree(const SeekScene& scene, const Seeker& seeker) {
    using Local = typename Seeker::Local;
    Local& local = local_.as<Local>();
    for (;; --tiers_left_) {
      const float limit = size_ > 0 ? local.limit(seeker.reach()) : 0;
      while (size_ > 0) {
        const Entry taken = stack_[--size_];
        if (taken.bound > limit) continue;
        if (taken.level == 0) return tier_->item(taken.entry);
        float bounds[kWidth];
        const BoxBlock& block = tier_->floats().block(0, static_cast<int>(taken.level) - 1, taken.entry);
        const u32 below = size_;
        for (u32 left = scene.kernels.test_block(local, block, limit, bounds); left != 0; left &= left - 1) {
          const auto lane = static_cast<u32>(std::countr_zero(left));
          u32 place = size_++;
          for (; place > below && stack_[place - 1].bound < bounds[lane]; --place) stack_[place] = stack_[place - 1];
          stack_[place] = {bounds[lane], taken.level - 1U, taken.entry * kWidth + lane};
        }
      }
      if (tiers_left_ == 0) return kNone;
      tier_ = scene.bodies.all()[tiers_left_ - 1];
      if (local.place(seeker.shape(), SeekFrame::of(tier_->space(), tier_->magnitude())))
        stack_[size_++] = {0, static_cast<u32>(tier_->floats().root_level()), 0};
    }
  }

  u32 next_listed_, end_listed_;
  u32 tiers_left_;
  u32 size_;
  const ItemTree* tier_;
  EitherLocal local_;  // in that tier's frame
  Entry stack_[kMostLevels * kWidth];
};

// The memory that one thread searches with.
struct SeekScratch {
  Flock flock;
  BodyCursor cursors[Flock::kWalks];
  u32 limbs[Arena::kForSeeking];
  graze_stats work{};

  [[nodiscard]] Arena arena() { return {limbs, Arena::kForSeeking}; }
};

template <class Task>
class Walker {
  using Seeker = typename Task::Seeker;
  using Local = typename Seeker::Local;
  static constexpr bool kOriented = Seeker::kLeaves == Leaves::by_distance;

 public:
  Walker(const SeekScene& scene, const SeekRules& rules, SeekScratch& scratch, Task& task)
      : scene_(scene), rules_(rules), scratch_(scratch), task_(task) {}

  void run(u64 begin, u64 end) {
    next_row_ = begin;
    end_ = end;
    flock_.steps = 0;
    std::fill_n(flock_.counts, Flock::kLists, 0);
    for (u32 walk = 0; walk < lesser<u64>(Flock::kWalks, end - begin); ++walk) free_.push(walk);
    take_rows();
    // Those that wait are attended to after the kernel's next turn, by when their candidates' corners have come. Each
    // stage has a loop of its own, so that the processor can overlap the long chains of several walks.
    Walks with_candidates;
    while (flock_.counts[Flock::kAtNodes] + flock_.counts[Flock::kAtLeaves] + with_candidates.count != 0) {
      scene_.executor.stop_if_cancelled();
      scene_.kernels.fly[static_cast<int>(Seeker::kLeaves)](flock_);
      Walks through;  // their trees
      for (const u32 walk : with_candidates.take()) {
        test_candidates(walk);
        flock_.file_if(flock_.walks[walk].top != 0, walk);
        through.push_if(flock_.walks[walk].top == 0, walk);
      }
      for (const u32 walk : std::span(flock_.lists[Flock::kWaiting], flock_.counts[Flock::kWaiting])) {
        with_candidates.push_if(flock_.walks[walk].candidate_count != 0, walk);
        through.push_if(flock_.walks[walk].candidate_count == 0, walk);
      }
      for (const u32 walk : with_candidates.all()) fetch_corners(walk);
      for (const u32 walk : through.all()) leave(states_[walk].of.seeker, states_[walk].of.body);
      go_on(through);
      take_rows();
    }
    scratch_.work.box_tests += kOctet * flock_.steps;
  }

 private:
  // A list of walks. Adding one has no branch.
  struct Walks {
    u32 indices[Flock::kWalks + 1];
    u32 count = 0;

    void push(u32 index) { indices[count++] = index; }
    void push_if(bool wanted, u32 index) {
      indices[count] = index;
      count += wanted ? 1 : 0;
    }
    [[nodiscard]] std::span<const u32> all() const { return {indices, count}; }
    std::span<const u32> take() { return {indices, std::exchange(count, 0)}; }
  };

  // What a walk is about. It is made when a row is taken, since a batch of one would spend long on making them all.
  union State {
    State() {}  // NOLINT(modernize-use-equals-default): which would be deleted
    struct Taken {
      Seeker seeker;
      u64 row;
      u32 body;
    } of;
  };

  // GCC drops a call to a function that does nothing but prefetch, so this one must be inlined.
  GRAZE_INLINE void fetch_corners(u32 index) const {
    const TreeWalk& walk = flock_.walks[index];
    const Vec3* positions = scene_.view.geometry(states_[index].of.body).positions(0);
    for (u32 i = 0; i < walk.candidate_count; ++i) {
      for (const u32 vertex : walk.primitives[walk.candidates[i]].v) {
        hwy::Prefetch(&positions[vertex][0]);
        hwy::Prefetch(&positions[vertex][2]);
      }
    }
  }

  void test_candidates(u32 index) {
    TreeWalk& walk = flock_.walks[index];
    auto& [seeker, row, body] = states_[index].of;
    const u32 candidates = std::exchange(walk.candidate_count, 0);
    for (u32 i = 0; i < candidates; ++i) {
      if (walk.bounds[i] > walk.limit) continue;
      seeker.test(scene_.view, body, walk.candidates[i], arena_);
      ++scratch_.work.narrow_tests;
      scratch_.work.exact_tests += std::exchange(arena_.touched, false) ? 1 : 0;
      if (walk.top != 0 || i + 1 < candidates)
        walk.lower_limit(seeker.reach() < 0 ? -1 : walk.local.as<Local>().limit(seeker.reach()));
    }
  }

  // Takes each walk into its next body, or else finishes its row.
  void go_on(const Walks& walks) {
    const u32 first = free_.count;
    for (const u32 walk : walks.all()) free_.push_if(!enter_next_body(walk), walk);
    for (const u32 walk : free_.all().subspan(first)) task_.finish(states_[walk].of.seeker, states_[walk].of.row);
  }

  void leave(Seeker& seeker, u32 body) {
    seeker.leave(
        scene_.view, body, [&](u32 rank) { return scene_.trees.closure(rank); }, arena_);
  }

  // Takes rows until every walk has a tree, or there are no more.
  void take_rows() {
    while (free_.count != 0 && next_row_ < end_) {
      Walks fresh;
      for (; free_.count != 0 && next_row_ < end_; ++next_row_) {
        const u32 walk = free_.indices[--free_.count];
        states_[walk].of.row = next_row_;
        const Seeker* seeker = new (&states_[walk].of.seeker) Seeker(task_.begin(next_row_));
        scratch_.cursors[walk].begin(scene_, task_.only(*seeker));
        fresh.push(walk);
      }
      go_on(fresh);
    }
  }

  GRAZE_INLINE bool enter_next_body(u32 index) {
    TreeWalk& walk = flock_.walks[index];
    auto& [seeker, row, body] = states_[index].of;
    while (seeker.reach() >= 0 && (body = scratch_.cursors[index].next(scene_, seeker)) != kNone) {
      const Entered& entered = entered_body(body);
      if (entered.primitive_end == 0 || !seeker.enters(scene_.view, rules_, body)) continue;
      Local& local = walk.local.as<Local>();
      if (!local.place(seeker.shape(), entered.frame) || (walk.limit = local.limit(seeker.reach())) < 0) {
        leave(seeker, body);
        continue;
      }
      walk.is_stretched = entered.frame.is_stretched;
      if (walk.is_stretched) std::memcpy(walk.stretch, entered.frame.stretch, sizeof walk.stretch);
      std::copy_n(entered.tables, Flock::kLists, walk.tables);
      walk.primitives = entered.primitives;
      walk.primitive_end = entered.primitive_end;
      walk.candidate_count = 0;
      walk.top = 1;
      walk.refs[0] = SeekRef::kNothing;
      walk.refs[1] = entered.root;
      walk.keys[1] = 0;
      flock_.file_if(true, index);
      return true;
    }
    return false;
  }

  // What all walks of one body share.
  struct Entered {
    u32 body = kNone;
    u32 root;
    u32 primitive_end;  // 0 if the body is not seen
    const Primitive* primitives;
    const std::byte* tables[Flock::kLists];
    SeekFrame frame;
  };

  GRAZE_INLINE const Entered& entered_body(u32 body) {
    Entered& entered = entered_[body % std::size(entered_)];
    return entered.body == body ? entered : look_up(body, entered);
  }
  GRAZE_OUTLINE const Entered& look_up(u32 body, Entered& entered) const {
    entered.body = body;
    entered.primitive_end = 0;
    if (!rules_.sees(scene_.view, body)) return entered;
    const SeekTreeView tree = scene_.trees.tree(body).view(kOriented);
    const GeometryView& geometry = scene_.view.geometry(body);
    const auto* leaves = reinterpret_cast<const std::byte*>(tree.leaves);
    const auto* nodes =
        kOriented ? reinterpret_cast<const std::byte*>(tree.oriented) : reinterpret_cast<const std::byte*>(tree.nodes);
    entered = {body,
               tree.nodes[0].child[0],
               Seeker::kLeaves == Leaves::by_ray ? geometry.triangle_count : geometry.primitive_count,
               geometry.primitives,
               {nodes, leaves, leaves},
               scene_.trees.frame(body)};
    return entered;
  }

  const SeekScene& scene_;
  const SeekRules& rules_;
  SeekScratch& scratch_;
  Task& task_;
  Flock& flock_ = scratch_.flock;
  Arena arena_ = scratch_.arena();
  u64 next_row_ = 0;
  u64 end_ = 0;
  Walks free_;
  Entered entered_[4];
  State states_[Flock::kWalks];
};

template <class Task>
void walk_rows(const SeekScene& scene, const SeekRules& rules, SeekScratch& scratch, Task task, u64 begin, u64 end) {
  Walker<Task>(scene, rules, scratch, task).run(begin, end);
}

// Takes one seeker through one body, and returns it.
template <class Kind>
Kind walk_body(const SeekScene& scene, SeekScratch& scratch, u32 body, Kind seeker) {
  struct Task {
    using Seeker = Kind;
    Seeker& seeker;
    u32 body;

    [[nodiscard]] Seeker begin(u64 /*row*/) const { return seeker; }
    [[nodiscard]] u32 only(const Seeker& /*seeker*/) const { return body; }
    void finish(const Seeker& finished, u64 /*row*/) { seeker = finished; }
  };
  walk_rows(scene, {.only = body}, scratch, Task{seeker, body}, 0, 1);
  return seeker;
}

}  // namespace grz::cpu
