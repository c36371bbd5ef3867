// The object-level broad phase, on the context's meshes and on plain boxes. Floats find the pairs and doubles confirm
// them, so the answer does not depend on the frame.
#include "cpu/backend.hpp"

namespace grz::cpu {

graze_result CpuBackend::overlapping_meshes(double distance, bool swept, graze_stats& stats) {
  Stopwatch stopwatch;
  world_.update({});
  stats.update_ms = stopwatch.lap();
  const Search search = begin({});
  const int times = swept ? 2 : 1;
  const auto within_reach = [&](u32 a, u32 b) {
    Vec3 above{kInfinity, kInfinity, kInfinity};
    Vec3 below = above;
    WorldBox both = WorldBox::none();
    for (int time = 0; time < times; ++time) {
      const WorldBox x = world_.world_box(a, time);
      const WorldBox y = world_.world_box(b, time);
      for (int k = 0; k < 3; ++k) {
        above[k] = lesser(above[k], x.lo[k] - y.hi[k]);
        below[k] = lesser(below[k], y.lo[k] - x.hi[k]);
      }
      both.include(x);
      both.include(y);
    }
    const double margin = swept ? kCullingMargin * max_norm(both.size()) : 0;
    const double limit = distance + (scene_.bodies[a].thickness + scene_.bodies[b].thickness) + margin;
    return std::max({above[0], above[1], above[2], below[0], below[1], below[2]}) <= limit;
  };
  for_each_overlap(search, world_.bodies(), world_.frame().reach(distance), [&](u32 a, u32 b, Worker& worker) {
    if (scene_.may_collide(a, b) && within_reach(a, b))
      worker.record(Hit::of(PairKey::of(GRAZE_PAIR_MESHES, a, 0, b, 0)));
  });
  graze_result result = gather(stats);
  stats.search_ms = stopwatch.lap();
  sort_hits();
  write_records(result);
  stats.sort_ms = stopwatch.lap();
  return result;
}

std::span<const graze_index_pair> CpuBackend::overlapping_boxes(std::span<const WorldBox> boxes, const WorldBox& all,
                                                                graze_stats& stats) {
  Stopwatch stopwatch;
  const bool same_frame = Frame::suits(box_frame_.local(all));
  if (!same_frame) box_frame_ = Frame::around(all);
  // Rounding is monotonic, so boxes that touch still do as floats, and need no slack.
  const auto box_of = [&](u32 i) {
    const Box box{box_frame_.local(boxes[i].lo), box_frame_.local(boxes[i].hi)};
    return MovingBox{{box, box}};
  };
  box_tree_.update(kernels_, services_.executor,
                   {static_cast<u32>(boxes.size()), 1, same_frame, [](u32) { return true; }, box_of});
  stats.update_ms = stopwatch.lap();
  for_each_overlap(begin({}), box_tree_, 0, [&](u32 a, u32 b, Worker& worker) {
    bool overlap = true;
    for (int k = 0; k < 3; ++k) overlap &= boxes[a].lo[k] <= boxes[b].hi[k] && boxes[b].lo[k] <= boxes[a].hi[k];
    if (overlap) worker.record(Hit::of(PairKey::of(GRAZE_PAIR_VV, 0, a, 0, b)));
  });
  gather(stats);
  stats.search_ms = stopwatch.lap();
  const u64 before[] = {0, boxes.size()};
  sorter_.sort(kernels_, services_.executor, harvest_.hits, before);
  index_pairs_.reset_with_headroom(harvest_.hits.size());
  services_.executor.for_each(index_pairs_.size(), 16384, [&](u64 i) {
    const PairKey key = harvest_.hits[i].key();
    index_pairs_[i] = {key.number(0), key.number(1)};
  });
  stats.sort_ms = stopwatch.lap();
  return index_pairs_;
}

}  // namespace grz::cpu
