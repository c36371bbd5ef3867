// Patches: up to 16 neighbouring primitives on up to 16 vertices. A coordinate of all of a patch's vertices fits in
// one register, so a kernel finds any feature's corners by a shuffle rather than from memory.
#pragma once

#include "cpu/box_tree.hpp"
#include "scene/topology.hpp"

namespace grz::cpu {

// A feature is a word: four bits for the lane of each of its vertices, then its own place in the patch.

struct alignas(64) Patch {
  u32 vertex[kWidth];  // spare lanes repeat the first
  u32 primitive[kWidth];
  u16 words[kWidth];
  u32 lowest_vertex, highest_vertex;
  u8 vertex_count;
  u8 count;
  u8 corners;  // a patch holds triangles, loose edges or loose points, never a mix
};

// The vertices and edges that a patch's primitives own.
struct PatchFeatures {
  static constexpr u32 kMaxEdges = 3 * kWidth;

  u16 vertex_words[kWidth];
  u16 edge_words[kMaxEdges];
  u8 vertex_count;
  u8 edge_count;
  u32 edge[kMaxEdges];
};

struct alignas(64) PatchPoints {
  float at[3][kWidth];
};

class Patches {
 public:
  explicit Patches(Memory& memory) : patches_(memory), features_(memory) {}

  // Groups the primitives, and orders the patches for a BoxTree.
  void build(const Topology& topology, const Vec3f* points, Executor* executor);
  void need_features(const Topology& topology, Executor* executor);
  void clear() {
    patches_.clear();
    features_.clear();
  }

  [[nodiscard]] u32 count() const { return patches_.count(); }
  [[nodiscard]] bool has_features() const { return !features_.empty(); }
  [[nodiscard]] const Patch* data() const { return patches_.data(); }
  [[nodiscard]] const PatchFeatures* features() const { return features_.data(); }

 private:
  Array<Patch> patches_;
  Array<PatchFeatures> features_;
};

}  // namespace grz::cpu
