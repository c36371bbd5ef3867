// Sorts hits in linear time: a parallel scatter into coarse buckets by the first side, then a counting sort of each
// bucket while it is in cache.
#pragma once

#include "cpu/kernels.hpp"

namespace grz::cpu {

class HitSorter {
 public:
  explicit HitSorter(Memory& memory) : scratch_(memory), counts_(memory) {}

  // No two hits are alike. before[body] + number must rise with each side, and stay below before.back().
  void sort(const Kernels& kernels, Executor& executor, Array<Hit>& hits, std::span<const u64> before);

  [[nodiscard]] size_t bytes() const { return scratch_.bytes() + counts_.bytes(); }

 private:
  Array<Hit> scratch_;
  Array<size_t> counts_;
};

}  // namespace grz::cpu
