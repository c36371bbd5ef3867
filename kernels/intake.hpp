// Takes positions from CUDA memory or an OpenGL buffer without a wait: one kernel checks and bounds them, and a second
// copies them in only if they are good.
#pragma once

#include "kernels/mirror.hpp"

namespace grz::gpu {

struct IntakeState {
  unsigned long long fault;      // mesh << 32 | vertex
  unsigned long long low[2][6];  // for each time, the least of each coordinate and of its negation, as ordered bits
  unsigned long long good;       // cleared by a bad value in the positions that are being taken
};

class Intake {
 public:
  static constexpr u64 kNoFault = UINT64_MAX;

  Intake(const Services& services, Device& device, Mirror& mirror)
      : services_(services), device_(device), mirror_(mirror), state_(device) {}

  void take(u32 body, const graze_view& start, const graze_view* end);
  void read_rows(const graze_view& view, size_t row_bytes, void* out) const;
  void fetch(u32 slot);

  // Queues a copy of the first fault that has not been reported.
  void queue_fault(u64* pinned) const;
  // Throws that fault, and forgets it.
  void report(u64 fault) const;

 private:
  void check_pointer(const graze_view& view) const;

  const Services& services_;
  Device& device_;
  Mirror& mirror_;
  DeviceArray<IntakeState> state_;
};

}  // namespace grz::gpu
