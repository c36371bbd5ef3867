// The object-level broad phase, on the context's meshes and on plain boxes. Floats find the pairs and doubles confirm
// them, so the answer does not depend on any float space.
#include <hwy/cache_control.h>

#include "base/stopwatch.hpp"
#include "cpu/queries/objects.hpp"

namespace grz::cpu {

graze_result overlapping_meshes(CpuBackend& host, double distance, bool swept, graze_stats& stats) {
  Stopwatch stopwatch;
  host.trees().update({}, stats);
  stats.update_ms = stopwatch.lap();
  const Search search = host.begin({});
  const int times = swept ? 2 : 1;
  const auto within_reach = [&](u32 a, u32 b) {
    Vec3 above{kInfinity, kInfinity, kInfinity};
    Vec3 below = above;
    WorldBox both = WorldBox::none();
    for (int time = 0; time < times; ++time) {
      const WorldBox x = search.scene.world_box(a, time);
      const WorldBox y = search.scene.world_box(b, time);
      for (int k = 0; k < 3; ++k) {
        above[k] = lesser(above[k], x.lo[k] - y.hi[k]);
        below[k] = lesser(below[k], y.lo[k] - x.hi[k]);
      }
      both.include(x);
      both.include(y);
    }
    const double margin = swept ? kCullingMargin * max_norm(both.size()) : 0;
    const double limit = distance + (search.scene.bodies[a].thickness + search.scene.bodies[b].thickness) + margin;
    return std::max({above[0], above[1], above[2], below[0], below[1], below[2]}) <= limit;
  };
  for_each_pair_of_bodies(search, {distance, times}, [&](u32 a, u32 b, Worker& worker) {
    if (within_reach(a, b)) worker.record(Hit::of(PairKey::of(GRAZE_PAIR_MESHES, a, 0, b, 0)));
  });
  graze_result result = host.results().gather(stats);
  stats.search_ms = stopwatch.lap();
  host.results().write_records(result);
  stats.sort_ms = stopwatch.lap();
  return result;
}

std::span<const graze_index_pair> BoxPairs::find(CpuBackend& host, std::span<const WorldBox> boxes,
                                                 graze_stats& stats) {
  constexpr u64 kPairsInTask = 16384;
  Stopwatch stopwatch;
  const auto box_of = [&](u32 i) { return WorldMotion{{boxes[i], boxes[i]}}; };
  const Search search = host.begin({});
  tree_.update(static_cast<u32>(boxes.size()), true, {1, box_of}, [&](u32 i) {
    hwy::Prefetch(&boxes[i].lo);
    hwy::Prefetch(&boxes[i].hi[2]);
  });
  stats.box_updates += tree_.take_updates();
  stats.update_ms = stopwatch.lap();
  for_each_overlap(search, tree_, [&](u32 a, u32 b, Worker& worker) {
    bool overlap = true;
    for (int k = 0; k < 3; ++k) overlap &= boxes[a].lo[k] <= boxes[b].hi[k] && boxes[b].lo[k] <= boxes[a].hi[k];
    if (overlap) worker.record(Hit::of(PairKey::of(GRAZE_PAIR_VV, 0, a, 0, b)));
  });
  host.results().gather(stats);
  stats.search_ms = stopwatch.lap();
  const std::span<const Hit> hits = host.results().sorted_hits(static_cast<u32>(boxes.size()));
  pairs_.reset_with_headroom(hits.size());
  search.executor().for_each(pairs_.size(), kPairsInTask, [&](u64 i) {
    const PairKey key = hits[i].key();
    pairs_[i] = {key.number(0), key.number(1)};
  });
  stats.sort_ms = stopwatch.lap();
  return pairs_;
}

}  // namespace grz::cpu
