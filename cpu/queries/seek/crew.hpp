// The memory and the threads that one concurrent call works with, and the searches that it can make.
#pragma once

#include "cpu/queries/seek/walker.hpp"

namespace grz::cpu {

// One of a row's findings under GRAZE_FIND_ALL.
template <class Finding>
struct InRow {
  u64 row;
  Finding finding;
};

// What a capsule has found. These order as the results do.
struct CapsuleTouch {
  u64 element = kNoElement;
  graze_touch touch = no_touch();

  bool operator<(const CapsuleTouch& other) const {
    return std::tuple(touch.time, -touch.depth, touch.distance, element) <
           std::tuple(other.touch.time, -other.touch.depth, other.touch.distance, other.element);
  }
  [[nodiscard]] static bool repeats(const CapsuleTouch& /*other*/) { return false; }
  [[nodiscard]] const graze_touch& record(const SceneView& /*scene*/) const { return touch; }
};

// One thread's part of a crew.
struct Hand {
  explicit Hand(Memory& memory) : ray_hits(memory), touches(memory) {}

  SeekScratch scratch;
  Array<InRow<RayHit>> ray_hits;
  Array<InRow<CapsuleTouch>> touches;
  u64 found = 0;  // rows that found something
};

class Crew {
 public:
  explicit Crew(Memory& memory) : memory_(memory), hands_(memory) {}

  // Without an executor, all runs on the calling thread.
  void begin(Executor* executor) {
    executor_ = executor;
    in_use_ = 0;
  }

  // Calls body(begin, end, hand) over [0, count).
  template <class F>
  void for_ranges(u64 count, u64 range_size, const F& body) {
    const bool shares = executor_ != nullptr && count > range_size;
    need_hands(shares ? static_cast<u32>(lesser<u64>(executor_->workers(), ceil_div(count, range_size))) : 1);
    if (shares) {
      executor_->for_ranges(count, range_size,
                            [&](u64 begin, u64 end, u32 worker) { body(begin, end, hands_[worker]); });
    } else {
      for (u64 begin = 0; begin < count; begin += range_size) body(begin, lesser(begin + range_size, count), hands_[0]);
    }
  }
  // A size of range that gives each thread several, within these bounds.
  [[nodiscard]] u64 range_size_for(u64 count, u64 least, u64 most) const {
    constexpr u64 kRangesPerWorker = 4;
    const u32 workers = executor_ != nullptr ? executor_->workers() : 1;
    return workers == 1 ? most : clamped(count / (kRangesPerWorker * workers), least, most);
  }

  // Those that have worked since `begin`.
  template <class Visit>
  void for_each_hand(const Visit& visit) {
    for (u32 i = 0; i < in_use_; ++i) visit(hands_[i]);
  }
  void add_work_to(graze_stats& stats) {
    for_each_hand([&](const Hand& hand) { add_work(hand.scratch.work, stats); });
  }

 private:
  void need_hands(u32 count) {
    for (; in_use_ < count; ++in_use_) {
      Hand& hand = hands_.obtain(in_use_, memory_);
      hand.scratch.work = {};
      hand.ray_hits.clear();
      hand.touches.clear();
      hand.found = 0;
    }
  }

  Memory& memory_;
  Slots<Hand> hands_;
  Executor* executor_ = nullptr;
  u32 in_use_ = 0;
};

// The rows are in host memory, and have been checked. The last two return graze_found's count, and write no records if
// that is more than there is room for.
void closest_points(const SeekScene& scene, Crew& crew, const PointBatch& batch);
u64 trace_rays(const SeekScene& scene, Crew& crew, const RayBatch& batch);
u64 sweep_capsules(const SeekScene& scene, Crew& crew, const CapsuleBatch& batch);

// `a` and `b` are two different bodies, which have oriented boxes.
graze_closest mesh_distance(const SeekScene& scene, SeekScratch& scratch, u32 a, u32 b, double cutoff);
// False if either is empty.
bool boxes_are_within(const SceneView& scene, u32 a, u32 b, double distance);
// Whether Intersect has a pair between two such bodies, which are not empty and have no filters on single pairs.
bool bodies_intersect(const SeekScene& scene, SeekScratch& scratch, u32 a, u32 b);

}  // namespace grz::cpu
