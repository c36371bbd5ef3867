// What happens to a candidate on the CPU. It waits in a worker's queue while its data is in cache, passes the float
// filters with full registers, meets the narrow phase if they cannot settle it, and becomes a hit.
#pragma once

#include "cpu/kernels.hpp"
#include "scene/backend.hpp"
#include "scene/element.hpp"
#include "scene/narrow.hpp"

namespace grz::cpu {

// Candidates of one shape, a lane each.
struct Queue {
  static constexpr u32 kFull = 128;
  static constexpr u32 kRoom = kFull + kWidth;
  // Rows 0 to 17 hold a Span for each time, or two triangles' other corners relative to the very first.
  enum Row { kError = 18, kReach, kTime, kRows };

  // Where a run of candidates came from. The key is put together only for the few that pass the filters.
  struct Source {
    const u32* numbers[2];  // by a word's place; null when `key` is whole
    PairKey key;

    // For features of A and B corners.
    template <int A, int B>
    [[nodiscard]] PairKey key_of(u32 word) const {
      if (numbers[0] == nullptr) return key;
      return PairKey{key.a | numbers[0][word >> (16 + 4 * A)], key.b | numbers[1][(word & 0xffff) >> (4 * B)]}
          .in_order();
    }
  };

  alignas(64) float rows[kRows][kRoom] = {};
  alignas(64) u32 words[kRoom] = {};  // side a's feature word << 16 | side b's
  alignas(64) u32 source[kRoom] = {};
  Source sources[kRoom];
  u32 size = 0;
  u32 source_count = 0;

  void put(int row, u32 lane, const Vec3f& point) {
    for (int k = 0; k < 3; ++k) rows[row + k][lane] = point[k];
  }

  // K is the number of corners of a Span, or 0 for triangles.
  template <int K>
  [[nodiscard]] PairKey key(u32 lane) const {
    return sources[source[lane]].key_of < K == 0 ? 3 : K == 3 ? 1 : 2, K == 4 ? 2 : 3 > (words[lane]);
  }
};

// The state of a query that all workers share.
struct Harvest {
  explicit Harvest(Memory& memory) : hits(memory), vertex_times(memory) {}

  const SceneView* scene = nullptr;
  Query query;
  Frame frame;
  std::mutex mutex;  // for `hits`
  Array<Hit> hits;
  Array<double> vertex_times;
  alignas(64) std::atomic<double> latest{1};  // GRAZE_REPORT_EARLIEST: later impacts do not matter
  std::atomic<bool> done{false};              // GRAZE_REPORT_ANY has its answer
};

class alignas(64) Worker {
 public:
  static constexpr u32 kFaces = 0;  // queues: triangle-triangle or vertex-face
  static constexpr u32 kEdges = 1;  // edge-edge

  Worker(Memory& memory, const Kernels& kernels, Harvest& harvest)
      : memory_(memory), kernels_(kernels), harvest_(harvest) {}

  void begin();
  // Empties the queues, and hands over the hits.
  void finish();

  // Queues what two elements of bodies that may collide have to test.
  void submit(const Element& a, const Element& b);
  void submit_features(const Element& a, const Element& b, u32 slots);
  // Runs the narrow phase.
  void test(const PairKey& key);
  // Takes a pair that a filter has proved to be a hit.
  void accept(const PairKey& key) {
    if (!filtered_out(*harvest_.scene, key)) record(Hit::of(key));
  }
  void record(const Hit& hit);

  [[nodiscard]] const Harvest& harvest() const { return harvest_; }
  [[nodiscard]] const Rules& rules() const { return harvest_.query.rules; }
  [[nodiscard]] bool going() const { return !harvest_.done.load(std::memory_order_relaxed); }
  [[nodiscard]] float latest() const { return time_rounded_up(harvest_.latest.load(std::memory_order_relaxed)); }
  [[nodiscard]] float reach(u32 a, u32 b) const {
    return harvest_.frame.reach(rules().limit(harvest_.scene->bodies[a], harvest_.scene->bodies[b]));
  }
  Arena& arena(u32 limbs);

  Queue queues[2];
  graze_stats stats{};
  u64 count = 0;
  Hit first{};  // the earliest hit, when count is not 0

 private:
  u32 open_lane(u32 queue, const PairKey& key, float error, float reach);
  void hand_over();

  Memory& memory_;
  const Kernels& kernels_;
  Harvest& harvest_;
  Array<u32> limbs_{memory_};
  Arena arena_;
  u32 pending_count_ = 0;
  Hit pending_[256];
};

}  // namespace grz::cpu
