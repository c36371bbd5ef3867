// Vertex fans, which settle Intersect's pairs of neighbours. A fan that projects one-to-one onto a plane cannot
// intersect itself, so one certificate a vertex replaces about 15 pair tests. Every culler on the CPU can then drop
// the pairs that share a vertex.
#pragma once

#include "cpu/box_tree.hpp"
#include "scene/topology.hpp"

namespace grz::cpu {

// Up to 16 vertices of one valence.
struct FanBlock {
  size_t first_row;  // the centres, then valence + 1 rows of the rim in order; a closed rim repeats its first vertex
  u32 valence;
  u32 count;
};

struct alignas(64) FanRow {
  u32 vertex[kWidth];
};

class Fans {
 public:
  explicit Fans(Memory& memory) : blocks_(memory), rows_(memory) {}

  void build(const Topology& topology, Executor* executor);

  [[nodiscard]] bool built() const { return built_; }
  [[nodiscard]] std::span<const FanBlock> blocks() const { return blocks_; }
  [[nodiscard]] const FanRow* rows(const FanBlock& block) const { return rows_.data() + block.first_row; }

 private:
  Array<FanBlock> blocks_;
  Array<FanRow> rows_;
  bool built_ = false;
};

}  // namespace grz::cpu
