#include "cpu/hit_sorter.hpp"

#include <bit>

namespace grz::cpu {
namespace {

constexpr u64 kBuckets = 2048;
constexpr size_t kFew = 4096;

struct Ranking {
  std::span<const u64> before;

  u64 operator()(const Hit& hit) const {
    const PairKey key{hit.a, 0};
    return key.kind() * before.back() + before[key.body(0)] + key.number(0);
  }
};

// The least shift that takes `largest` below `buckets`, a power of two.
int shift_for(u64 largest, u64 buckets) { return static_cast<int>(std::bit_width(largest / buckets)); }

void sort_bucket(std::span<const Hit> from, Hit* to, const Ranking& rank) {
  constexpr size_t kShortRun = 24;
  if (from.empty()) return;
  u64 low = UINT64_MAX;
  u64 high = 0;
  for (const Hit& hit : from) {
    low = lesser(low, rank(hit));
    high = greater(high, rank(hit));
  }
  const u64 buckets = lesser(std::bit_ceil(2 * from.size()), kBuckets);
  const int shift = shift_for(high - low, buckets);
  size_t next[kBuckets];
  std::fill_n(next, buckets, 0);
  for (const Hit& hit : from) ++next[(rank(hit) - low) >> shift];
  size_t total = 0;
  size_t longest = 0;
  for (u64 b = 0; b < buckets; ++b) {
    longest = greater(longest, next[b]);
    total += std::exchange(next[b], total);
  }
  for (const Hit& hit : from) to[next[(rank(hit) - low) >> shift]++] = hit;
  for (u64 b = 0; b < buckets && longest > kShortRun; ++b) {
    const size_t begin = b == 0 ? 0 : next[b - 1];
    if (next[b] - begin > kShortRun) std::sort(to + begin, to + next[b]);
  }
  for (size_t i = 1; i < from.size(); ++i) {
    const Hit hit = to[i];
    size_t place = i;
    for (; place > 0 && hit < to[place - 1]; --place) to[place] = to[place - 1];
    to[place] = hit;
  }
}

}  // namespace

void HitSorter::sort(Executor& executor, Array<Hit>& hits, std::span<const u64> before) {
  const Ranking rank{before};
  const size_t count = hits.size();
  scratch_.reset_with_headroom(count);
  const u64 parts = executor.workers();
  counts_.reset(parts * kBuckets);
  if (count <= kFew) {
    std::copy(hits.begin(), hits.end(), scratch_.begin());
    return sort_bucket(scratch_, hits.data(), rank);
  }
  const int shift = shift_for((GRAZE_PAIR_MESHES + 1) * before.back(), kBuckets);
  const auto part_of = [&](u64 part) {
    return std::span(hits.data() + count * part / parts, hits.data() + count * (part + 1) / parts);
  };
  executor.for_each(parts, 1, [&](u64 part) {
    size_t* counts = &counts_[part * kBuckets];
    std::fill_n(counts, kBuckets, 0);
    for (const Hit& hit : part_of(part)) ++counts[rank(hit) >> shift];
  });
  size_t total = 0;
  for (u64 i = 0; i < kBuckets * parts; ++i) total += std::exchange(counts_[i % parts * kBuckets + i / parts], total);
  executor.for_each(parts, 1, [&](u64 part) {
    size_t* next = &counts_[part * kBuckets];
    for (const Hit& hit : part_of(part)) scratch_[next[rank(hit) >> shift]++] = hit;
  });
  const size_t* ends = &counts_[(parts - 1) * kBuckets];
  executor.for_each(kBuckets, 4, [&](u64 bucket) {
    const size_t begin = bucket == 0 ? 0 : ends[bucket - 1];
    sort_bucket({scratch_.data() + begin, scratch_.data() + ends[bucket]}, hits.data() + begin, rank);
  });
}

}  // namespace grz::cpu
