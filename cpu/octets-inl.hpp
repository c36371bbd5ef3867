// The vocabulary of the kernels on seek trees, whose rows have kOctet = 8 lanes. It is that of lanes-inl.hpp for
// registers of at most 8 floats, so no file includes both. A loop over a row runs kOctet / kLanes times.
#if defined(GRAZE_CPU_OCTETS_INL) == defined(HWY_TARGET_TOGGLE)  // once for each instruction set
#ifdef GRAZE_CPU_OCTETS_INL
#undef GRAZE_CPU_OCTETS_INL
#else
#define GRAZE_CPU_OCTETS_INL
#endif

#include <bit>

#include "cpu/instruction_sets.hpp"
#include "cpu/kernels.hpp"
#include "cpu/tree/seek_tree.hpp"
// instruction_sets.hpp comes first.
#include <hwy/cache_control.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace grz::cpu::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

#undef GRAZE_LANES
#define GRAZE_LANES HWY_INLINE

using Floats = hn::CappedTag<float, kOctet>;
using Integers = hn::RebindToSigned<Floats>;
using Lanes = hn::Vec<Floats>;
using Mask = hn::Mask<Floats>;
using Ints = hn::Vec<Integers>;
using i32 = std::int32_t;

constexpr Floats df;
constexpr Integers di;
constexpr u32 kLanes = hn::MaxLanes(df);

GRAZE_LANES Lanes splat(float value) { return hn::Set(df, value); }
GRAZE_LANES Lanes load(const float* from) { return hn::LoadU(df, from); }
GRAZE_LANES Ints load(const u32* from) { return hn::BitCast(di, hn::LoadU(hn::RebindToUnsigned<Floats>(), from)); }
GRAZE_LANES void store(Lanes value, float* to) { hn::StoreU(value, df, to); }
GRAZE_LANES bool any(Mask mask) { return !hn::AllFalse(df, mask); }
GRAZE_LANES float least_of(Lanes value) { return hn::GetLane(hn::MinOfLanes(df, value)); }
GRAZE_LANES float most_of(Lanes value) { return hn::GetLane(hn::MaxOfLanes(df, value)); }
GRAZE_LANES float sum_of(Lanes value) { return hn::GetLane(hn::SumOfLanes(df, value)); }
// The lanes whose reference or primitive is below `end`.
GRAZE_LANES Mask are_below(const u32* numbers, u32 end) {
  return hn::RebindMask(df, load(numbers) < hn::Set(di, static_cast<i32>(end)));
}

// A bit for each lane, the first lane lowest.
GRAZE_LANES u32 bits_of(Mask mask) {
#if HWY_TARGET == HWY_AVX3
  return mask.raw;
#else
  u8 bytes[8] = {};
  hn::StoreMaskBits(df, mask, bytes);
  return bytes[0];
#endif
}

#include "geometry/filters-inl.hpp"
// That file comes first.
#include "geometry/seek_filters-inl.hpp"

using Rows = float[3][kOctet];

// These take the register that begins at lane `first`.
GRAZE_LANES Point load(const Rows& rows, u32 first) {
  return {load(rows[0] + first), load(rows[1] + first), load(rows[2] + first)};
}
GRAZE_LANES void store(const Point& p, Rows& rows, u32 first) {
  store(p.x, rows[0] + first);
  store(p.y, rows[1] + first);
  store(p.z, rows[2] + first);
}
// One lane's point, in every lane.
GRAZE_LANES Point splat_lane(const Rows& rows, u32 lane) {
  return {splat(rows[0][lane]), splat(rows[1][lane]), splat(rows[2][lane])};
}

// A *key* is the bits of a bound that is not negative, which order as it does, with a lane's number in place of the
// lowest. So keys sort in one register, and a key read as a float is still a lower bound, to well within any pad.
constexpr i32 kLaneInKey = kOctet - 1;

GRAZE_LANES Ints keys_of(const Bounded& bounded, u32 first) {
  const Ints rounded = hn::AndNot(hn::Set(di, kLaneInKey | INT32_MIN), hn::BitCast(di, bounded.bound));
  const Ints own = hn::Or(rounded, hn::Iota(di, static_cast<i32>(first)));
  return hn::IfThenElse(hn::RebindMask(di, bounded.passes), own, hn::Set(di, -1));
}

#if HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_AVX3
// Batcher's bitonic network. Each step compares every lane with its partner, and the lanes of kLower keep the lesser.
template <int kLower>
GRAZE_LANES __m256i keep_in_order(__m256i keys, __m256i partners) {
  return _mm256_blend_epi32(_mm256_max_epi32(keys, partners), _mm256_min_epi32(keys, partners), kLower);
}

GRAZE_LANES __m256i in_descending_order(__m256i keys) {
  constexpr int kNeighbours = 0b10'11'00'01, kOtherPair = 0b01'00'11'10, kFourReversed = 0b00'01'10'11;
  constexpr int kOdd = 0b10101010, kSecondPairs = 0b11001100, kSecondHalf = 0b11110000;
  keys = keep_in_order<kOdd>(keys, _mm256_shuffle_epi32(keys, kNeighbours));
  keys = keep_in_order<kSecondPairs>(keys, _mm256_shuffle_epi32(keys, kFourReversed));
  keys = keep_in_order<kOdd>(keys, _mm256_shuffle_epi32(keys, kNeighbours));
  keys = keep_in_order<kSecondHalf>(keys, _mm256_permutevar8x32_epi32(keys, _mm256_setr_epi32(7, 6, 5, 4, 3, 2, 1, 0)));
  keys = keep_in_order<kSecondPairs>(keys, _mm256_shuffle_epi32(keys, kOtherPair));
  return keep_in_order<kOdd>(keys, _mm256_shuffle_epi32(keys, kNeighbours));
}
#endif

// Writes the keys of the lanes that pass, the greatest first, with each lane's value beside its key, and returns how
// many there are. It may write all kOctet places. test(first) tests a register.
template <class Test>
GRAZE_LANES u32 sort_passing(const Test& test, const u32* values, u32* keys_out, u32* values_out) {
#if HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_AVX3
  const Bounded bounded = test(0);
  const __m256i keys = in_descending_order(keys_of(bounded, 0).raw);
  _mm256_storeu_si256(reinterpret_cast<__m256i*>(keys_out), keys);
  _mm256_storeu_si256(reinterpret_cast<__m256i*>(values_out), _mm256_permutevar8x32_epi32(load(values).raw, keys));
  return static_cast<u32>(std::popcount(bits_of(bounded.passes)));
#else
  i32 keys[kOctet];
  u32 passing = 0;
  for (u32 first = 0; first < kOctet; first += kLanes) {
    const Bounded bounded = test(first);
    hn::StoreU(keys_of(bounded, first), di, keys + first);
    passing |= bits_of(bounded.passes) << first;
  }
  u32 count = 0;
  for (; passing != 0; passing &= passing - 1) {
    const auto key = static_cast<u32>(keys[std::countr_zero(passing)]);
    u32 place = count++;
    for (; place > 0 && keys_out[place - 1] < key; --place) keys_out[place] = keys_out[place - 1];
    keys_out[place] = key;
  }
  for (u32 i = 0; i < count; ++i) values_out[i] = values[keys_out[i] & kLaneInKey];
  return count;
#endif
}

}  // namespace
}  // namespace grz::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
