#include "cpu/fans.hpp"

#include "cpu/loops.hpp"
#include "scene/element.hpp"

namespace grz::cpu {
namespace {

constexpr u32 kCommonValence = 32;

// Walks the rim of a vertex's triangles into one lane of `rows`. It fails unless they are one consistently wound fan.
// A rim that meets a vertex twice needs no check here: it makes a full turn, which no certificate allows.
bool walk_rim(const Topology& topology, u32 centre, u64* arcs, FanRow* rows, u32 lane) {
  const std::span<const u32> incident = topology.incident(centre);
  const size_t valence = incident.size();
  if (incident.back() >= topology.view().triangle_count) return false;
  u32 loose_ends = 0;  // the exclusive or of an open rim's first and last vertex
  for (size_t i = 0; i < valence; ++i) {
    const Edge rim = rim_of(topology.view().primitives[incident[i]], centre);
    arcs[i] = u64{rim.v[0]} << 32 | rim.v[1];
    loose_ends ^= rim.v[0] ^ rim.v[1];
  }
  if (valence > kCommonValence) std::sort(arcs, arcs + valence);
  const auto after = [&](u32 from) {
    const u64* begin = valence > kCommonValence ? std::lower_bound(arcs, arcs + valence - 1, u64{from} << 32) : arcs;
    u32 to = kNone;
    for (size_t i = 0; i < (valence > kCommonValence ? 1 : valence); ++i) {
      to = begin[i] >> 32 == from ? static_cast<u32>(begin[i]) : to;
    }
    return to;
  };
  auto vertex = static_cast<u32>(arcs[0]);
  if (loose_ends != 0) {
    for (size_t i = 0; i < valence && after(vertex) != kNone; ++i) vertex = after(vertex);
    vertex ^= loose_ends;
  }
  for (size_t i = 0; i <= valence; ++i) {
    if (vertex >= topology.view().vertex_count) return false;
    rows[i].offset[lane] = static_cast<std::int32_t>(3 * vertex);
    vertex = after(vertex);
  }
  return true;
}

// The vertices that have a pair of primitives, by valence.
Array<u32> order_by_valence(const Topology& topology) {
  const auto valence = [&](u32 v) { return topology.incident(v).size(); };
  const auto bin = [&](u32 v) { return lesser<size_t>(valence(v), kCommonValence + 1); };
  u32 next[kCommonValence + 2] = {};
  for (u32 v = 0; v < topology.view().vertex_count; ++v) next[bin(v)] += valence(v) >= 2 ? 1 : 0;
  u32 total = 0;
  for (u32& count : next) total += std::exchange(count, total);
  Array<u32> order(topology.memory(), total);
  for (u32 v = 0; v < topology.view().vertex_count; ++v) {
    if (valence(v) >= 2) order[next[bin(v)]++] = v;
  }
  std::sort(order.begin() + next[kCommonValence], order.end(), [&](u32 a, u32 b) { return valence(a) < valence(b); });
  return order;
}

}  // namespace

void Fans::build(const Topology& topology, Executor* executor) {
  const Array<u32> order = order_by_valence(topology);
  Array<u32> first_vertex(topology.memory());
  blocks_.clear();
  size_t row_count = 0;
  for (u32 i = 0; i < order.size(); ++i) {
    const auto valence = static_cast<u32>(topology.incident(order[i]).size());
    if (blocks_.empty() || blocks_.back().valence != valence || blocks_.back().count == kWidth) {
      blocks_.push_back({std::exchange(row_count, row_count + valence + 2), valence, 0});
      first_vertex.push_back(i);
    }
    ++blocks_.back().count;
  }
  rows_.reset(row_count);
  maybe_parallel(executor, blocks_.size(), 64, [&](u64 index) {
    const FanBlock& block = blocks_[index];
    FanRow* rows = rows_.data() + block.first_row;
    u64 few[kCommonValence] = {};
    Array<u64> many(topology.memory(), block.valence > kCommonValence ? block.valence : 0);
    for (u32 lane = 0; lane < kWidth; ++lane) {
      const u32 centre = order[first_vertex[index] + lesser(lane, block.count - 1)];
      const bool walked =
          lane < block.count && walk_rim(topology, centre, many.empty() ? few : many.data(), rows + 1, lane);
      // A rim that is all centre gets no certificate.
      for (u32 row = 0; row < (walked ? 1 : block.valence + 2); ++row) {
        rows[row].offset[lane] = static_cast<std::int32_t>(3 * centre);
      }
    }
  });
  built_ = true;
}

}  // namespace grz::cpu
