// The object-level broad phase. It runs on the CPU whatever the context's back end, on a scene that has been prepared.
#pragma once

#include "cpu/backend.hpp"

namespace grz::cpu {

graze_result overlapping_meshes(CpuBackend& host, double distance, bool swept, graze_stats& stats);

// The broad phase on a caller's own boxes. It keeps its tree from call to call.
class BoxPairs {
 public:
  BoxPairs(const Services& services, const Kernels& kernels)
      : tree_(services.memory, kernels, services.executor), pairs_(services.memory) {}

  std::span<const graze_index_pair> find(CpuBackend& host, std::span<const WorldBox> boxes, graze_stats& stats);
  void validate() const { tree_.validate(); }
  [[nodiscard]] u64 result_bytes() const { return pairs_.bytes(); }

 private:
  ItemTree tree_;
  Array<graze_index_pair> pairs_;
};

}  // namespace grz::cpu
