#include "cpu/patches.hpp"

#include "cpu/loops.hpp"

namespace grz::cpu {
namespace {

constexpr u32 kChunk = 4096;  // primitives that one task groups

// The lane of a vertex, or kWidth. Written without an early exit, so that it vectorises.
u32 lane_of(const Patch& patch, u32 vertex) {
  u32 found = 0;
  for (u32 lane = 0; lane < kWidth; ++lane) found += patch.vertex[lane] == vertex ? kWidth - lane : 0;
  return kWidth - found;
}

class Grouper {
 public:
  Grouper(const Topology& topology, const Vec3f* points)
      : topology_(topology), mesh_(topology.view()), points_(points) {}

  // Sorts each kind of primitive along a Morton curve.
  void sort(Executor* executor) {
    Array<u64> scratch(topology_.memory(), mesh_.primitive_count);
    maybe_parallel(executor, mesh_.primitive_count, kChunk, [&](u64 p) {
      const u32* v = mesh_.primitives[p].v;
      centres_[p] = (points_[v[0]] + points_[v[1]] + points_[v[2]]) * (1.0F / 3);
      order_[p] = p;
    });
    const u32 ends[] = {0, mesh_.triangle_count, mesh_.first_point, mesh_.primitive_count};
    for (int kind = 0; kind < 3; ++kind) {
      sort_along_curve({order_.data() + ends[kind], order_.data() + ends[kind + 1]}, scratch.data(), executor);
    }
    for (u32 place = 0; place < order_.size(); ++place) places_[static_cast<u32>(order_[place])] = place;
    taken_.assign(order_.size(), 0);
  }

  // Makes the patches of one stretch of the curve. No other task touches its primitives.
  void group(u32 begin, u32 end, Array<Patch>& patches) {
    patches.reserve((end - begin) / 12);
    for (u32 seed = begin;;) {
      while (seed < end && taken_[seed] != 0) ++seed;
      if (seed == end) return;
      Growth growth{begin, end};
      growth.patch.corners = static_cast<u8>(mesh_.corners(static_cast<u32>(order_[seed])));
      std::fill_n(growth.patch.vertex, kWidth, kNone);
      while (seed < end && wants(growth, seed) && add(growth.patch, seed)) {
        spread(growth);
        while (seed < end && taken_[seed] != 0) ++seed;
      }
      Patch& patch = growth.patch;
      std::fill(patch.vertex + patch.vertex_count, patch.vertex + kWidth, patch.vertex[0]);
      patches.push_back(patch);
    }
  }

  [[nodiscard]] Box bounds(const Patch& patch) const {
    Box box = Box::none();
    for (u32 lane = 0; lane < patch.vertex_count; ++lane) box.include(points_[patch.vertex[lane]]);
    return box;
  }

 private:
  struct Growth {
    u32 begin, end;
    u32 spread = 0;     // vertices whose primitives have been offered
    u32 incidence = 0;  // primitives met at those vertices
    Patch patch{};
  };

  // Runs that share a code are sorted again within their own bounds, so tiny elements beside huge ones still group.
  void sort_along_curve(std::span<u64> keys, u64* scratch, Executor* executor) {
    Box box = Box::none();
    for (const u64 key : keys) box.include(centres_[static_cast<u32>(key)]);
    if (keys.size() <= kWidth || !(max_norm(box.size()) > 1e-30F)) return;
    maybe_parallel(executor, keys.size(), kChunk, [&](u64 i) {
      const auto p = static_cast<u32>(keys[i]);
      keys[i] = u64{morton_code(centres_[p], box)} << 32 | p;
    });
    sort_by_upper_half(keys, scratch);
    for (size_t begin = 0, end = 0; begin < keys.size(); begin = end) {
      while (end < keys.size() && keys[end] >> 32 == keys[begin] >> 32) ++end;
      if (end - begin > kWidth) sort_along_curve(keys.subspan(begin, end - begin), scratch, nullptr);
    }
  }

  // Whether a patch that has run out of neighbours should take the next primitive on the curve. Whole small pieces
  // always do. A scrap of a large surface does only if it is near, since its box would otherwise meet many others.
  [[nodiscard]] bool wants(const Growth& growth, u32 place) const {
    const Patch& patch = growth.patch;
    if (patch.count == 0) return true;
    if (growth.incidence <= u32{patch.count} * patch.corners) return true;
    const Box box = bounds(patch);
    return max_norm(centres_[static_cast<u32>(order_[place])] - box.centre()) < max_norm(box.size());
  }

  bool add(Patch& patch, u32 place) {
    const auto primitive = static_cast<u32>(order_[place]);
    if (patch.count == kWidth || mesh_.corners(primitive) != patch.corners) return false;
    const u32* v = mesh_.primitives[primitive].v;
    u32 lanes[3];
    u32 count = patch.vertex_count;
    for (int i = 0; i < 3; ++i) {
      lanes[i] = i > 0 && v[i] == v[0] ? lanes[0] : i == 2 && v[2] == v[1] ? lanes[1] : lane_of(patch, v[i]);
      if (lanes[i] == kWidth) lanes[i] = count++;
    }
    if (count > kWidth) return false;
    for (int i = 0; i < 3; ++i) patch.vertex[lanes[i]] = v[i];
    patch.vertex_count = static_cast<u8>(count);
    patch.primitive[patch.count] = primitive;
    patch.words[patch.count] = static_cast<u16>(lanes[0] | lanes[1] << 4 | lanes[2] << 8 | u32{patch.count} << 12);
    ++patch.count;
    taken_[place] = 1;
    return true;
  }

  // Takes the free primitives around each vertex in turn, which grows a round patch.
  void spread(Growth& growth) {
    constexpr size_t kMostOffers = 64;  // a hub is not walked again for each of its patches
    Patch& patch = growth.patch;
    for (; growth.spread < patch.vertex_count && patch.count < kWidth; ++growth.spread) {
      const std::span<const u32> incident = topology_.incident(patch.vertex[growth.spread]);
      if (incident.size() > kMostOffers) continue;
      growth.incidence += static_cast<u32>(incident.size());
      for (const u32 primitive : incident) {
        const u32 place = places_[primitive];
        if (place >= growth.begin && place < growth.end && taken_[place] == 0) add(patch, place);
      }
    }
  }

  const Topology& topology_;
  const GeometryView& mesh_;
  const Vec3f* points_;
  Array<Vec3f> centres_{topology_.memory(), mesh_.primitive_count};
  Array<u64> order_{topology_.memory(), mesh_.primitive_count};  // code << 32 | primitive
  Array<u32> places_{topology_.memory(), mesh_.primitive_count};
  Array<u8> taken_{topology_.memory()};  // by place
};

}  // namespace

void Patches::build(const Topology& topology, const Vec3f* points, Executor* executor) {
  clear();
  Memory& memory = topology.memory();
  const u32 count = topology.view().primitive_count;
  Grouper grouper(topology, points);
  grouper.sort(executor);

  const u32 chunks = ceil_div(count, kChunk);
  Slots<Array<Patch>> groups(memory);
  for (u32 chunk = 0; chunk < chunks; ++chunk) groups.obtain(chunk, memory);
  maybe_parallel(executor, chunks, 1, [&](u64 i) {
    const auto chunk = static_cast<u32>(i);
    grouper.group(chunk * kChunk, lesser((chunk + 1) * kChunk, count), groups[chunk]);
  });

  Array<Sited> sites(memory);
  for (u32 chunk = 0; chunk < chunks; ++chunk) {
    for (u32 i = 0; i < groups[chunk].size(); ++i) sites.push_back({{}, chunk * kChunk + i});
  }
  const auto patch_at = [&](u64 i) -> const Patch& { return groups[sites[i].item / kChunk][sites[i].item % kChunk]; };
  maybe_parallel(executor, sites.size(), 512, [&](u64 i) { sites[i].centre = grouper.bounds(patch_at(i)).centre(); });
  order_for_tree(sites, executor);
  patches_.reset(sites.size());
  for (size_t i = 0; i < sites.size(); ++i) patches_[i] = patch_at(i);
}

void Patches::need_features(const Topology& topology, Executor* executor) {
  if (has_features()) return;
  Array<PatchFeatures> features(topology.memory(), patches_.size());
  maybe_parallel(executor, patches_.size(), 256, [&](u64 index) {
    const Patch& patch = patches_[index];
    PatchFeatures& owned = features[index] = {};
    for (u32 slot = 0; slot < patch.count; ++slot) {
      const Ownership& owns = topology.view().ownership[patch.primitive[slot]];
      for (int i = 0; i < 3; ++i) {
        const u32 lane = patch.words[slot] >> (4 * i) & 15U;
        const u32 next = patch.words[slot] >> (4 * triangles::next(i)) & 15U;
        if ((owns.vertices >> i & 1) != 0)
          owned.vertex_words[owned.vertex_count++] = static_cast<u16>(lane | lane << 4);
        if (owns.edge[i] == kNone) continue;
        owned.edge[owned.edge_count] = owns.edge[i];
        owned.edge_words[owned.edge_count] = static_cast<u16>(lane | next << 4 | u32{owned.edge_count} << 8);
        ++owned.edge_count;
      }
    }
  });
  features_.swap(features);
}

}  // namespace grz::cpu
