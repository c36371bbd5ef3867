// The trees that points and rays descend on a GPU. They are the bvh method's kind, made and refitted on the device, so
// positions that are only there never come to the host. A context has them once such a query has needed them.
#pragma once

#include "kernels/gpu.hpp"
#include "kernels/queries/beginning.cuh"
#include "kernels/queries/seek/walk.cuh"
#include "kernels/tree/forest.cuh"

namespace grz::gpu {

class SeekForestArrays {
 public:
  SeekForestArrays(const Services& services, Gpu& gpu) : services_(services), gpu_(gpu) {}

  // Queues all that brings the GPU's scene and the trees up to date, and clears the pass's counters. `intake` may be
  // null.
  SeekForests update(bool with_closures, const IntakeState* intake);
  // After the host has waited: has a forest that has decayed split anew in the next update.
  void review(const Counters& counters);
  // After a failure: trusts nothing that is on the device.
  void forget() noexcept { restructured_ = 0; }

 private:
  void restructure(Uploader& uploader);
  void add_closures(Uploader& uploader);

  const Services& services_;
  Gpu& gpu_;
  Device& device_ = gpu_.device;
  Forest of_geometries_{services_.memory, device_};
  Forest of_bodies_{services_.memory, device_};
  Renewal renewals_[2];  // of those two
  DeviceArray<SeekGeometry> geometries_{device_};
  Array<Closure> closures_{services_.memory};
  DeviceArray<Closure> device_closures_{device_};
  DeviceArray<Edge> borders_{device_};
  // These four are what the beginning of a pass needs.
  DeviceArray<Setting> setting_{device_};
  DeviceArray<OrderedMotion> bounds_of_blocks_{device_};
  DeviceArray<Seen> seen_{device_};
  DeviceArray<Count> queue_counts_{device_};
  u64 restructured_ = 0;  // the scene's clock, as of the forests' shapes
  bool has_closures_ = false;
};

}  // namespace grz::gpu
