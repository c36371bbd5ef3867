#include "cpu/tree/seek_tree.hpp"

#include "cpu/kernels.hpp"
#include "cpu/loops.hpp"
#include "pipeline/decay.hpp"

namespace grz::cpu {
namespace {

constexpr u64 kOctetsInTask = 512;

Box box_in(const SeekNode& node, u32 lane) {
  return {{node.lo[0][lane], node.lo[1][lane], node.lo[2][lane]},
          {node.hi[0][lane], node.hi[1][lane], node.hi[2][lane]}};
}

Vec3f corner_in(const SeekLeaf& leaf, int corner, u32 lane) {
  return {leaf.corner[corner][0][lane], leaf.corner[corner][1][lane], leaf.corner[corner][2][lane]};
}

// `point_of` gives a vertex's floats.
template <class PointOf>
void fill_leaf(SeekLeaf& leaf, const Primitive* primitives, const PointOf& point_of) {
  for (u32 lane = 0; lane < kOctet; ++lane) {
    const Primitive& own = primitives[leaf.primitive[leaf.primitive[lane] != SeekRef::kNothing ? lane : 0]];
    for (int corner = 0; corner < 3; ++corner) {
      const Vec3f point = point_of(own.v[corner]);
      for (int k = 0; k < 3; ++k) leaf.corner[corner][k][lane] = point[k];
    }
  }
}

// Makes one lane's box hold a leaf too. Its centre and its axes stay.
void grow_to_hold(OrientedNode& node, u32 lane, const SeekLeaf& leaf) {
  const Vec3f centre{node.centre[0][lane], node.centre[1][lane], node.centre[2][lane]};
  for (int k = 0; k < 3; ++k) {
    const Vec3f axis{node.axes[k][0][lane], node.axes[k][1][lane], node.axes[k][2][lane]};
    for (u32 i = 0; i < 3 * kOctet; ++i) {
      const float reach = std::fabs(dot(axis, corner_in(leaf, static_cast<int>(i / kOctet), i % kOctet) - centre));
      node.half[k][lane] = greater(node.half[k][lane], reach);
    }
  }
}

}  // namespace

void SeekTree::update(const Kernels& kernels, const Geometry& geometry, bool oriented, Executor* executor) {
  if (moved_ != geometry.moved) {
    const bool was_whole = std::exchange(moved_, 0) != 0;
    if (!was_whole) nodes_.clear();
    if (!was_whole || !follow_vertices(kernels, geometry)) refit(kernels, geometry, executor);
    vertex_cursor_ = geometry.vertex_moves ? geometry.vertex_moves->log.end() : 0;
    moved_ = geometry.moved;
  }
  if (oriented && !is_oriented_) orient(kernels, geometry, executor);
}

// Fits every box. The tree is first built if there is none, and built again if it proves to have decayed.
void SeekTree::refit(const Kernels& kernels, const Geometry& geometry, Executor* executor) {
  constexpr double kMostWear = 1.4;
  const GeometryView view = geometry.view();
  const bool is_first = nodes_.empty();
  is_oriented_ = false;
  unjudged_ = 0;
  space_ = FloatSpace::centred_on(geometry.bounds[0]);
  magnitude_ = space_.radius;
  points_.reset(view.vertex_count);
  kernels.place(view.positions(0), view.vertex_count, space_, points_.data());
  const auto fit = [&] {
    maybe_parallel(executor, leaves_.size(), kOctetsInTask,
                   [&](u64 i) { fill_leaf(leaves_[i], view.primitives, [&](u32 vertex) { return points_[vertex]; }); });
    for (size_t node = nodes_.size(); node-- > 0;)
      kernels.enclose_children(nodes_[node], nodes_.data(), leaves_.data());
    updates_ += leaves_.size();
    return wear();
  };
  const double now = is_first ? kInfinity : fit();
  best_wear_ = lesser(best_wear_, now);
  if (now <= kMostWear * best_wear_) return;
  leaf_of_.clear();
  build_seek_tree({view.primitives, view.primitive_count}, points_.data(), nodes_, leaves_);
  best_wear_ = fit();
  if (!is_first) return;
  points_.release();  // most geometries never move
  nodes_.shrink_to_fit();
}

// The boxes' area, in units that follow the scene as it spreads or contracts: the root's area and that of a sample of
// the primitives, neither of which depends on the tree.
double SeekTree::wear() const {
  double of_boxes = 0;
  for (const SeekNode& node : nodes_) {
    float sum = 0;
    for (u32 lane = 0; lane < kOctet; ++lane)
      sum += node.child[lane] != SeekRef::kNothing ? cost_of(box_in(node, lane).size()) : 0;
    of_boxes += sum;
  }
  constexpr size_t kMostSamples = 256;
  const size_t stride = ceil_div(leaves_.size(), kMostSamples);
  double of_primitives = 0;
  for (size_t i = 0; i < leaves_.size(); i += stride) {
    Box box = Box::none();
    for (int corner = 0; corner < 3; ++corner) box.include(corner_in(leaves_[i], corner, 0));
    of_primitives += cost_of(box.size());
  }
  return of_boxes /
         (cost_of(box_in(nodes_[0], 0).size()) + of_primitives * static_cast<double>(kOctet * stride) + 1e-30);
}

void SeekTree::find_parents(u32 primitives) {
  parent_of_leaf_.reset(leaves_.size());
  parent_of_node_.assign(nodes_.size(), kNone);
  for (u32 place = 0; place < nodes_.size() * kOctet; ++place) {
    const u32 child = nodes_[place / kOctet].child[place % kOctet];
    if (child == SeekRef::kNothing) continue;
    (SeekRef::is_leaf(child) ? parent_of_leaf_ : parent_of_node_)[SeekRef::index(child)] = place;
  }
  leaf_of_.reset(primitives);
  for (u32 leaf = 0; leaf < leaves_.size(); ++leaf) {
    for (const u32 primitive : leaves_[leaf].primitive) {
      if (primitive != SeekRef::kNothing) leaf_of_[primitive] = leaf;
    }
  }
}

// Refits only above the vertices that have moved. Returns false if that will not do, which includes when so many have
// moved over time that they have paid for a whole refit, since only that judges the tree.
bool SeekTree::follow_vertices(const Kernels& kernels, const Geometry& geometry) {
  constexpr double kMostMagnitude = 2;
  const VertexMoves* moves = geometry.vertex_moves.get();
  if (moves == nullptr || !moves->log.reaches(vertex_cursor_) || unjudged_ > leaves_.size()) return false;
  magnitude_ = greater<double>(magnitude_, space_.enclosing(geometry.bounds[0]).magnitude());
  if (magnitude_ > kMostMagnitude) return false;
  const GeometryView view = geometry.view();
  if (leaf_of_.empty()) find_parents(view.primitive_count);
  moves->log.replay(vertex_cursor_, [&](u32 moved) {
    if (is_oriented_) slab_.include(view.positions(0)[moved]);
    u32 last = kNone;
    for (const u32 primitive : geometry.topology.incident(moved)) {
      if (std::exchange(last, leaf_of_[primitive]) == leaf_of_[primitive]) continue;
      SeekLeaf& leaf = leaves_[last];
      fill_leaf(leaf, view.primitives, [&](u32 vertex) { return space_.local(view.positions(0)[vertex]); });
      for (u32 place = parent_of_leaf_[last]; place != kNone; place = parent_of_node_[place / kOctet]) {
        kernels.enclose_children(nodes_[place / kOctet], nodes_.data(), leaves_.data());
        if (is_oriented_) grow_to_hold(oriented_[place / kOctet], place % kOctet, leaf);
      }
      ++unjudged_;
      ++updates_;
    }
  });
  return true;
}

void SeekTree::orient(const Kernels& kernels, const Geometry& geometry, Executor* executor) {
  constexpr u64 kNodesInTask = 64;
  oriented_.reset(nodes_.size());
  maybe_parallel(executor, nodes_.size(), kNodesInTask,
                 [&](u64 i) { kernels.orient_children(nodes_[i], nodes_.data(), leaves_.data(), oriented_[i]); });
  slab_ = Slab::of(geometry.view());
  updates_ += leaves_.size();
  is_oriented_ = true;
}

void SeekTree::validate(const Geometry& geometry) const {
  if (moved_ != geometry.moved) return;
  const GeometryView view = geometry.view();
  u32 above[kMostDepth + 1];  // the lanes on the way down
  u64 primitives = 0;
  const auto check_corner = [&](const Vec3f& point, u32 depth) {
    GRAZE_VALIDATE(max_norm(point) <= magnitude_ * (1 + kSeekPad), "a seek tree's floats are within its magnitude");
    for (const u32 place : std::span(above, depth + 1)) {
      const u32 lane = place % kOctet;
      GRAZE_VALIDATE(box_in(nodes_[place / kOctet], lane).holds({point, point}), "a box holds all that is under it");
      for (int k = 0; k < 3 && is_oriented_; ++k) {
        const OrientedNode& node = oriented_[place / kOctet];
        double along = 0;
        for (int i = 0; i < 3; ++i) along += node.axes[k][i][lane] * (double{point[i]} - node.centre[i][lane]);
        GRAZE_VALIDATE(std::fabs(along) <= node.half[k][lane] + kSeekPad / 2,
                       "an oriented box holds all that is under it");
      }
    }
  };
  const auto descend = [&](const auto& self, u32 node, u32 depth) -> void {
    GRAZE_VALIDATE(depth <= kMostDepth, "a seek tree is no deeper than a walk's stack");
    for (u32 lane = 0; lane < kOctet && nodes_[node].child[lane] != SeekRef::kNothing; ++lane) {
      const u32 child = nodes_[node].child[lane];
      above[depth] = node * kOctet + lane;
      if (!SeekRef::is_leaf(child)) {
        self(self, child, depth + 1);
        continue;
      }
      const SeekLeaf& leaf = leaves_[SeekRef::index(child)];
      for (u32 i = 0; i < kOctet && leaf.primitive[i] != SeekRef::kNothing; ++i, ++primitives) {
        for (int corner = 0; corner < 3; ++corner) {
          const Vec3f point = corner_in(leaf, corner, i);
          GRAZE_VALIDATE(point == space_.local(view.positions(0)[view.primitives[leaf.primitive[i]].v[corner]]),
                         "a leaf has its primitives' present corners");
          check_corner(point, depth);
          const double height = dot(slab_.normal, view.positions(0)[view.primitives[leaf.primitive[i]].v[corner]]);
          GRAZE_VALIDATE(!is_oriented_ || (height >= slab_.low && height <= slab_.high), "a slab holds every vertex");
        }
      }
    }
  };
  descend(descend, 0, 0);
  GRAZE_VALIDATE(primitives == view.primitive_count, "a seek tree has as many primitives as its geometry");
}

}  // namespace grz::cpu
