// Gathers the GPUs' hits on the first, sorts them, and writes the records that the caller reads.
#pragma once

#include "kernels/pipeline.cuh"

namespace grz::gpu {

class Records {
 public:
  Records(Memory& memory, Device& first) : device_(first), host_records_(memory), host_segments_(memory) {}

  // Queues it all. The arrays are ready when the first GPU's stream has run.
  Answer queue(const Query& query, const Slots<Pipeline>& pipelines);

  [[nodiscard]] size_t host_bytes() const { return host_records_.bytes() + host_segments_.bytes(); }

 private:
  Hit* gather_hits(const Slots<Pipeline>& pipelines, u64 count);
  const double* gather_vertex_times(const Query& query, const Slots<Pipeline>& pipelines);
  template <class T>
  const T* deliver(const Query& query, const T* on_device, u64 count, PinnedBytes& host);

  Device& device_;
  DeviceArray<Hit> hits_{device_};
  DeviceArray<Count> peer_times_{device_};
  DeviceArray<graze_pair> pairs_{device_};
  DeviceArray<graze_segment> segments_{device_};
  DeviceArray<graze_contact> contacts_{device_};
  PinnedBytes host_records_, host_segments_;
};

}  // namespace grz::gpu
