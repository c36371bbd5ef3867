// The scene on one GPU. Only what has changed is sent again.
#pragma once

#include "kernels/uploader.hpp"

namespace grz::gpu {

// A geometry's positions are one block: its bounds at both times, its start, and its end if it has one.
constexpr size_t kBoundsInVectors = 4;

GRAZE_HD inline const WorldBox& bounds_of(const GeometryView& geometry, int time) {
  return reinterpret_cast<const WorldBox*>(geometry.positions[0] - kBoundsInVectors)[time];
}

struct MirroredGeometry {
  MirroredGeometry(Device& device, u64 geometry_built)
      : positions(device),
        primitives(device),
        edges(device),
        ownership(device),
        ring_first(device),
        rings(device),
        built(geometry_built) {}

  DeviceArray<Vec3> positions;
  DeviceArray<Primitive> primitives;
  DeviceArray<Edge> edges;
  DeviceArray<Ownership> ownership;
  DeviceArray<u32> ring_first, rings;
  u64 built;

  // What has been sent.
  struct Sent {
    u64 moved = 0;
    bool primitives = false;
    bool features = false;
    u32 ring_radius = 0;
  } sent;
};

class Mirror {
 public:
  Mirror(const Services& services, Device& device)
      : scene_(services.scene), device_(device), memory_(services.memory) {}

  // Adds to `uploader` what the device lacks. `first` is the first GPU's mirror, which holds device positions.
  void plan(Uploader& uploader, const Mirror& first);
  // Call once the uploader has sent that.
  void confirm();

  // For positions that are about to be written on the device: a geometry with both times in place.
  MirroredGeometry& open_for_writing(u32 slot);
  [[nodiscard]] MirroredGeometry& geometry(u32 slot) const { return geometries_[slot]; }

  [[nodiscard]] const SceneView& view() const { return view_; }

 private:
  MirroredGeometry& obtain(u32 slot);
  GeometryView plan_geometry(Uploader& uploader, const Mirror& first, u32 slot);

  const Scene& scene_;
  Device& device_;
  Memory& memory_;
  Slots<MirroredGeometry> geometries_{memory_};
  Array<GeometryView> views_{memory_};
  DeviceArray<GeometryView> device_views_{device_};
  DeviceArray<Body> bodies_{device_};
  DeviceArray<Transform> start_transforms_{device_}, end_transforms_{device_};
  DeviceArray<PairKey> excluded_{device_};
  SceneView view_{};
  u64 clock_ = 0;
};

}  // namespace grz::gpu
