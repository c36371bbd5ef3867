// Closest points and rays on a context's first GPU, with a thread for each row.
//
// Exact arithmetic needs an arena, and there is not memory enough for one for every thread. So the first launch has
// none, and lists the rows that turned out to need one. If there are any, a second launch of a few threads takes those
// again.
#pragma once

#include "kernels/gpu.hpp"

namespace grz::gpu {

class Intake;

// These are DeviceBackend's. The GPU is current.
class SeekBatches {
 public:
  virtual ~SeekBatches() = default;
  virtual void closest_points(const PointBatch& batch, graze_stats& stats) = 0;
  virtual u64 trace_rays(const RayBatch& batch, graze_stats& stats) = 0;
};

Owned<SeekBatches> make_seek_batches(const Services& services, Gpu& gpu, Intake& intake);

}  // namespace grz::gpu
