// The vocabulary of the SIMD kernels. Included by cpu/kernels.cpp for each instruction set.

namespace hn = hwy::HWY_NAMESPACE;

#undef GRAZE_LANES
#define GRAZE_LANES HWY_INLINE

using Floats = hn::CappedTag<float, kWidth>;
using Integers = hn::RebindToSigned<Floats>;
using Lanes = hn::Vec<Floats>;
using Mask = hn::Mask<Floats>;
using Ints = hn::Vec<Integers>;
using i32 = std::int32_t;

constexpr Floats df;
constexpr Integers di;
constexpr u32 kLanes = hn::MaxLanes(df);

GRAZE_LANES Lanes splat(float value) { return hn::Set(df, value); }
GRAZE_LANES Ints splat_int(u32 value) { return hn::Set(di, static_cast<i32>(value)); }
GRAZE_LANES Lanes load(const float* from) { return hn::LoadU(df, from); }
GRAZE_LANES Ints load(const u32* from) { return hn::BitCast(di, hn::LoadU(hn::RebindToUnsigned<Floats>(), from)); }
GRAZE_LANES Ints load(const u16* from) { return hn::PromoteTo(di, hn::LoadU(hn::Rebind<u16, Floats>(), from)); }
GRAZE_LANES void store(Lanes value, float* to) { hn::StoreU(value, df, to); }
GRAZE_LANES void store(Ints value, u32* to) {
  constexpr hn::RebindToUnsigned<Floats> du;
  hn::StoreU(hn::BitCast(du, value), du, to);
}
constexpr u32 kCounting[kWidth] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
GRAZE_LANES Ints counting_from(u32 first) { return load(kCounting) + splat_int(first); }
GRAZE_LANES Mask as_mask(hn::Mask<Integers> mask) { return hn::RebindMask(df, mask); }
GRAZE_LANES Mask first_lanes(u32 count) { return as_mask(load(kCounting) < splat_int(count)); }
GRAZE_LANES Ints ints_where(Mask mask, u32 value) {
  return hn::IfThenElseZero(hn::RebindMask(di, mask), splat_int(value));
}
GRAZE_LANES bool any(Mask mask) { return !hn::AllFalse(df, mask); }
GRAZE_LANES u32 count_of(Mask mask) { return static_cast<u32>(hn::CountTrue(df, mask)); }

GRAZE_LANES u32 bits_of(Mask mask) {
  u8 bytes[8] = {};
  hn::StoreMaskBits(df, mask, bytes);
  if constexpr (kLanes <= 8) return bytes[0];
  return bytes[0] | u32{bytes[1]} << 8;
}

// For each mask of a narrow register, the lanes that it keeps. Highway 1.0 has such a table too, but GCC copies that
// one to the stack at every use.
struct KeptLanes {
  static constexpr u32 kMasks = kLanes < kWidth ? 1U << kLanes : 1;
  alignas(64) i32 of[kMasks][kLanes] = {};

  constexpr KeptLanes() {
    for (u32 mask = 0; mask < kMasks; ++mask) {
      for (u32 lane = 0, next = 0; lane < kLanes; ++lane) {
        if ((mask >> lane & 1) != 0) of[mask][next++] = static_cast<i32>(lane);
      }
    }
  }
};
constexpr KeptLanes kKeptLanes;

// Moves the kept lanes to the front.
GRAZE_LANES Lanes kept(Lanes value, Mask keep) {
  if constexpr (kLanes == kWidth) return hn::Compress(value, keep);
  return hn::TableLookupLanes(value, hn::SetTableIndices(df, kKeptLanes.of[bits_of(keep)]));
}

// Writes a whole register. Compressing straight to memory is slow on AMD's processors.
GRAZE_LANES void store_kept(Ints value, Mask keep, u32* to) {
  store(hn::BitCast(di, kept(hn::BitCast(df, value), keep)), to);
}

// table[index], for a table of kWidth. Only the lowest four bits of an index count.
GRAZE_LANES Lanes lookup(const float* table, Ints index) {
  if constexpr (kLanes == kWidth) {
    return hn::TableLookupLanes(load(table), hn::IndicesFromVec(df, hn::And(index, splat_int(15))));
  } else if constexpr (2 * kLanes == kWidth) {
    const auto lane = hn::IndicesFromVec(df, hn::And(index, splat_int(7)));
    return hn::IfThenElse(as_mask(hn::TestBit(index, splat_int(8))), hn::TableLookupLanes(load(table + kLanes), lane),
                          hn::TableLookupLanes(load(table), lane));
  } else {
    return hn::GatherIndex(df, table, hn::And(index, splat_int(15)));
  }
}

// Integers that a table holds as the bits of floats, which a shuffle moves unchanged.
GRAZE_LANES Ints lookup_bits(const float* table, Ints index) { return hn::BitCast(di, lookup(table, index)); }
GRAZE_LANES void store_bits(Ints value, float* to) { store(hn::BitCast(df, value), to); }

GRAZE_LANES float least_of(const float* row) {
  Lanes value = load(row);
  for (u32 i = kLanes; i < kWidth; i += kLanes) value = hn::Min(value, load(row + i));
  return hn::GetLane(hn::MinOfLanes(df, value));
}
GRAZE_LANES float greatest_of(const float* row) {
  Lanes value = load(row);
  for (u32 i = kLanes; i < kWidth; i += kLanes) value = hn::Max(value, load(row + i));
  return hn::GetLane(hn::MaxOfLanes(df, value));
}
GRAZE_LANES Box bounds_of(const float (&lo)[3][kWidth], const float (&hi)[3][kWidth]) {
  return {{least_of(lo[0]), least_of(lo[1]), least_of(lo[2])},
          {greatest_of(hi[0]), greatest_of(hi[1]), greatest_of(hi[2])}};
}

// A box in each lane, at each of T times.
template <int T>
struct Boxes {
  Lanes lo[T][3], hi[T][3];

  static GRAZE_LANES Boxes from(const BoxBlock* const* blocks, u32 first) {
    Boxes boxes;
    for (int t = 0; t < T; ++t) {
      for (int k = 0; k < 3; ++k) {
        boxes.lo[t][k] = load(blocks[t]->lo[k] + first);
        boxes.hi[t][k] = load(blocks[t]->hi[k] + first);
      }
    }
    return boxes;
  }

  static GRAZE_LANES Boxes all_of(const BoxBlock* const* blocks, u32 lane) {
    Boxes boxes;
    for (int t = 0; t < T; ++t) {
      for (int k = 0; k < 3; ++k) {
        boxes.lo[t][k] = splat(blocks[t]->lo[k][lane]);
        boxes.hi[t][k] = splat(blocks[t]->hi[k][lane]);
      }
    }
    return boxes;
  }
};

// The widest gap along an axis that lasts throughout the motion. See may_meet in geometry/box.hpp.
template <int T>
GRAZE_LANES Lanes gap_between(const Boxes<T>& a, const Boxes<T>& b) {
  Lanes gaps[3];
  for (int k = 0; k < 3; ++k) {
    Lanes above = a.lo[0][k] - b.hi[0][k];
    Lanes below = b.lo[0][k] - a.hi[0][k];
    if constexpr (T == 2) {
      above = hn::Min(above, a.lo[1][k] - b.hi[1][k]);
      below = hn::Min(below, b.lo[1][k] - a.hi[1][k]);
    }
    gaps[k] = hn::Max(above, below);
  }
  return hn::Max(hn::Max(gaps[0], gaps[1]), gaps[2]);
}

// Appends (a, first + lane) for each lane that is kept. Returns false when the sink has had enough.
GRAZE_LANES bool append_pairs(PairBatch& batch, u32 a, u32 first, Mask keep, const PairSink& sink) {
  store(splat_int(a), batch.a + batch.size);
  store_kept(counting_from(first), keep, batch.b + batch.size);
  batch.size += count_of(keep);
  if (batch.size < PairBatch::kFull) return true;
  const bool going = sink(batch);
  batch.size = 0;
  return going;
}

#include "geometry/filters-inl.hpp"

GRAZE_LANES Point gather(const Vec3f* points, Ints offset) {
  const float* base = points->v;
  return {hn::GatherIndex(df, base, offset), hn::GatherIndex(df, base + 1, offset),
          hn::GatherIndex(df, base + 2, offset)};
}

void drain(Worker& worker, u32 queue);
