// Builds a SeekTree from the top down. A node's largest part is split in two until there are eight, as in Wald, Benthin
// and Boulos, "Getting Rid of Packets" (2008). Each split is the cheapest among a few planes by the surface area
// heuristic, with the centres counted into bins, as in Wald, "On Fast Construction of SAH-based Bounding Volume
// Hierarchies" (2007).
#include "cpu/tree/seek_tree.hpp"

namespace grz::cpu {
namespace {

// A box with a fourth number on each side, so that the compiler can take a side as one register.
struct alignas(16) PaddedBox {
  float lo[4] = {INFINITY, INFINITY, INFINITY, INFINITY};
  float hi[4] = {-INFINITY, -INFINITY, -INFINITY, -INFINITY};

  void include(const PaddedBox& other) {
    for (int k = 0; k < 4; ++k) lo[k] = lesser(lo[k], other.lo[k]);
    for (int k = 0; k < 4; ++k) hi[k] = greater(hi[k], other.hi[k]);
  }
  // Half its area, and a little more so that boxes along one line still differ.
  [[nodiscard]] float cost() const {
    const Vec3f size{hi[0] - lo[0], hi[1] - lo[1], hi[2] - lo[2]};
    return size[0] * size[1] + size[1] * size[2] + size[2] * size[0] + dot(size, size) * (1.0F / 64);
  }
};

struct BuildItem {
  PaddedBox box;
  u32 primitive;

  [[nodiscard]] float site(int axis) const { return box.lo[axis] + box.hi[axis]; }
};

struct BuildPart {
  std::span<BuildItem> items;
  float cost;  // of its box

  static BuildPart of(std::span<BuildItem> items) {
    PaddedBox box;
    for (const BuildItem& item : items) box.include(item.box);
    return {items, box.cost()};
  }
  [[nodiscard]] bool is_leaf() const { return items.size() <= kOctet; }
};

Box bounds_of_centres(std::span<const BuildItem> items) {
  Box bounds = Box::none();
  for (const BuildItem& item : items) bounds.include(Vec3f{item.site(0), item.site(1), item.site(2)});
  return bounds;
}

std::pair<BuildPart, BuildPart> split_at_median(std::span<BuildItem> items) {
  const int axis = largest_axis(bounds_of_centres(items).size());
  const size_t half = ceil_div<size_t>(items.size(), kOctet) / 2 * kOctet;
  std::nth_element(items.data(), items.data() + half, items.data() + items.size(),
                   [axis](const BuildItem& a, const BuildItem& b) { return a.site(axis) < b.site(axis); });
  return {BuildPart::of(items.first(half)), BuildPart::of(items.subspan(half))};
}

std::pair<BuildPart, BuildPart> split_by_area(std::span<BuildItem> items) {
  constexpr int kBins = 16;
  const Box bounds = bounds_of_centres(items);
  Vec3f per_length;
  for (int k = 0; k < 3; ++k) per_length[k] = (kBins - 0.01F) / greater(bounds.size()[k], kLeastSquare);
  const auto bin_of = [&](const BuildItem& item, int k) {
    return static_cast<int>((item.site(k) - bounds.lo[k]) * per_length[k]);
  };
  PaddedBox boxes[3][kBins];
  u32 counts[3][kBins] = {};
  for (const BuildItem& item : items) {
    for (int k = 0; k < 3; ++k) {
      boxes[k][bin_of(item, k)].include(item.box);
      ++counts[k][bin_of(item, k)];
    }
  }

  struct Plane {
    float total = INFINITY;
    float cost[2] = {};
    int axis = 0;
    int first_above = 0;
  } best;
  // A leaf costs the same however full it is.
  const auto leaves_for = [](size_t count) { return static_cast<float>(ceil_div<size_t>(count, kOctet)); };
  for (int k = 0; k < 3; ++k) {
    float above[kBins];
    PaddedBox swept;
    for (int bin = kBins - 1; bin > 0; --bin) {
      swept.include(boxes[k][bin]);
      above[bin] = swept.cost();
    }
    swept = {};
    size_t below = 0;
    for (int bin = 0; bin + 1 < kBins; ++bin) {
      swept.include(boxes[k][bin]);
      below += counts[k][bin];
      if (counts[k][bin] == 0 || below == items.size()) continue;
      const float total = swept.cost() * leaves_for(below) + above[bin + 1] * leaves_for(items.size() - below);
      if (total < best.total) best = {total, {swept.cost(), above[bin + 1]}, k, bin + 1};
    }
  }
  if (best.first_above == 0) return split_at_median(items);  // the centres are all in one place
  const auto is_below = [&](const BuildItem& item) { return bin_of(item, best.axis) < best.first_above; };
  const auto count = static_cast<size_t>(std::partition(items.begin(), items.end(), is_below) - items.begin());
  return {{items.first(count), best.cost[0]}, {items.subspan(count), best.cost[1]}};
}

class SeekBuilder {
 public:
  SeekBuilder(Array<SeekNode>& nodes, Array<SeekLeaf>& leaves) : nodes_(nodes), leaves_(leaves) {}

  // Adds a node with these parts for its children. Returns the lowest primitive under it.
  u32 add_node(std::span<const BuildPart> parts, u32 depth) {
    GRAZE_ASSERT(depth <= SeekTree::kMostDepth);
    const u32 node = nodes_.count();
    nodes_.push_back({});
    std::fill_n(nodes_[node].child, kOctet, SeekRef::kNothing);
    u32 lowest = kNone;
    for (size_t lane = 0; lane < parts.size(); ++lane) {
      const BuildPart& part = parts[lane];
      nodes_[node].child[lane] = part.is_leaf() ? leaves_.count() | SeekRef::kLeaf : nodes_.count();
      const u32 own = part.is_leaf() ? add_leaf(part.items) : divide(part, depth + 1);
      nodes_[node].lowest[lane] = own;
      lowest = lesser(lowest, own);
    }
    return lowest;
  }

 private:
  // From this depth on, parts are halved, which needs at most 9 more levels for the most primitives that there can be.
  static constexpr u32 kMostDepthByArea = SeekTree::kMostDepth - 9;

  u32 divide(const BuildPart& whole, u32 depth) {
    const bool by_area = depth <= kMostDepthByArea;
    const auto size_of = [&](const BuildPart& part) {
      return part.is_leaf() ? -1 : by_area ? part.cost : static_cast<float>(part.items.size());
    };
    BuildPart parts[kOctet] = {whole};
    u32 count = 1;
    for (; count < kOctet; ++count) {
      BuildPart& largest = *std::ranges::max_element(parts, parts + count, {}, size_of);
      if (largest.is_leaf()) break;
      std::tie(largest, parts[count]) = by_area ? split_by_area(largest.items) : split_at_median(largest.items);
    }
    return add_node({parts, count}, depth);
  }

  u32 add_leaf(std::span<const BuildItem> items) {
    SeekLeaf leaf{};
    for (u32 lane = 0; lane < kOctet; ++lane)
      leaf.primitive[lane] = lane < items.size() ? items[lane].primitive : SeekRef::kNothing;
    std::sort(leaf.primitive, leaf.primitive + kOctet);
    leaves_.push_back(leaf);
    return leaf.primitive[0];
  }

  Array<SeekNode>& nodes_;
  Array<SeekLeaf>& leaves_;
};

}  // namespace

void build_seek_tree(std::span<const Primitive> primitives, const Vec3f* points, Array<SeekNode>& nodes,
                     Array<SeekLeaf>& leaves) {
  constexpr size_t kUsualInLeaf = 6;
  Array<BuildItem> items(nodes.memory(), primitives.size());
  for (u32 i = 0; i < primitives.size(); ++i) {
    items[i] = {{}, i};
    for (const u32 vertex : primitives[i].v) {
      const Vec3f& p = points[vertex];
      items[i].box.include({{p[0], p[1], p[2], 0}, {p[0], p[1], p[2], 0}});
    }
  }
  nodes.clear();
  leaves.clear();
  leaves.reserve_exactly(ceil_div(primitives.size(), kUsualInLeaf));
  const BuildPart all = BuildPart::of(items);
  SeekBuilder(nodes, leaves).add_node({&all, 1}, 0);
}

}  // namespace grz::cpu
