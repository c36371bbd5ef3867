// The tree that points, rays, capsules and distances descend. A geometry gets one when such a query first needs it.
//
// These queries go nearest first and stop early, so they gain more from tight boxes than from the regular shape of a
// collision tree. This one has 8 children to a node, split by the surface area heuristic, and its leaves hold their
// triangles' corners as floats, so that one register tests a whole node or leaf. It has only the start of the motion.
//
// Distances also need *oriented* boxes, which are kept beside the aligned ones once they have been asked for. An
// aligned box stands off a slanted surface by as much as it is wide, so a far point would find many about equally near.
#pragma once

#include "base/executor.hpp"
#include "cpu/tree/slab.hpp"
#include "geometry/seek_frame.hpp"
#include "scene/geometry.hpp"

namespace grz::cpu {

struct Kernels;

constexpr u32 kOctet = 8;

// Names a node or a leaf by its index.
struct SeekRef {
  static constexpr int kKindShift = 29;
  static constexpr u32 kLeaf = 1U << kKindShift;
  static constexpr u32 kNothing = 2U << kKindShift;  // a spare lane; it is above every primitive's number too
  static_assert(GRAZE_MAX_ELEMENTS < kLeaf);

  static constexpr bool is_leaf(u32 ref) { return (ref & kLeaf) != 0; }
  static constexpr u32 index(u32 ref) { return ref & (kLeaf - 1); }
};

// Each of these three has a row for each number, and a lane for each child or primitive. Spare lanes come last, and
// repeat the first lane's floats.
struct alignas(kCacheLine) SeekNode {
  float lo[3][kOctet];
  float hi[3][kOctet];
  u32 child[kOctet];
  u32 lowest[kOctet];  // the lowest primitive under each child
};

// A box is the points p for which |axes[k] . (p - centre)| <= half[k]. Its axes are perpendicular and of unit length to
// a few roundings.
struct alignas(kCacheLine) OrientedNode {
  float centre[3][kOctet];
  float axes[3][3][kOctet];
  float half[3][kOctet];
  u32 child[kOctet];
};

struct alignas(kCacheLine) SeekLeaf {
  float corner[3][3][kOctet];
  u32 primitive[kOctet];
};

// What a search reads of a tree. Node 0 is the *head*, whose one child is the root.
struct SeekTreeView {
  const SeekNode* nodes;
  const OrientedNode* oriented;  // or null
  const SeekLeaf* leaves;
};

class SeekTree {
 public:
  // No leaf has more nodes above it, the head aside.
  static constexpr u32 kMostDepth = 22;

  SeekTree(Memory& memory, u64 geometry_built) : memory_(memory), built_(geometry_built) {}

  // Follows the geometry's positions, and fits oriented boxes if they are wanted. Without an executor it runs serially.
  // While the positions are as they were, it writes nothing that a search without oriented boxes reads.
  void update(const Kernels& kernels, const Geometry& geometry, bool oriented, Executor* executor);
  [[nodiscard]] bool is_current(const Geometry& geometry, bool oriented) const {
    return moved_ == geometry.moved && (!oriented || is_oriented_);
  }

  [[nodiscard]] u64 geometry_built() const { return built_; }
  [[nodiscard]] SeekTreeView view(bool oriented) const {
    GRAZE_ASSERT(moved_ != 0 && (!oriented || is_oriented_));
    return {nodes_.data(), oriented ? oriented_.data() : nullptr, leaves_.data()};
  }
  [[nodiscard]] SeekFrame frame() const { return SeekFrame::of(space_, magnitude_); }
  [[nodiscard]] SeekFrame frame(const Transform& transform) const {
    return SeekFrame::of(space_, magnitude_, transform);
  }

  // It is found with the oriented boxes.
  [[nodiscard]] const Slab& slab() const { return slab_; }

  // How many leaves it has written since this was last called.
  u64 take_updates() { return std::exchange(updates_, 0); }
  void validate(const Geometry& geometry) const;

 private:
  void refit(const Kernels& kernels, const Geometry& geometry, Executor* executor);
  bool follow_vertices(const Kernels& kernels, const Geometry& geometry);
  void find_parents(u32 primitives);
  [[nodiscard]] double wear() const;
  void orient(const Kernels& kernels, const Geometry& geometry, Executor* executor);

  Memory& memory_;
  Array<SeekNode> nodes_{memory_};  // a parent comes before its children
  Array<OrientedNode> oriented_{memory_};
  Array<SeekLeaf> leaves_{memory_};
  Array<Vec3f> points_{memory_};  // by vertex; kept only by a mesh that has moved
  // These three are made when single vertices first move. A parent is node * kOctet + lane.
  Array<u32> leaf_of_{memory_};
  Array<u32> parent_of_leaf_{memory_};
  Array<u32> parent_of_node_{memory_};
  FloatSpace space_;
  Slab slab_;
  double magnitude_ = 0;  // bounds the coordinates
  double best_wear_ = 0;  // since the build
  u64 built_;
  u64 moved_ = 0;  // Geometry::moved, or 0 while the boxes are not whole
  u64 updates_ = 0;
  u32 unjudged_ = 0;  // leaves that have been refitted singly since the wear was measured
  ChangeLog::Cursor vertex_cursor_ = 0;
  bool is_oriented_ = false;
};

// Gives a tree its shape: the children of the nodes, with their lowest primitives, and the primitives of the leaves.
void build_seek_tree(std::span<const Primitive> primitives, const Vec3f* points, Array<SeekNode>& nodes,
                     Array<SeekLeaf>& leaves);

}  // namespace grz::cpu
