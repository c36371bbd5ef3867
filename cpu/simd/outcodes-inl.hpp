// Which of a guest's features reach its host. Each vertex has a byte, with a bit for each side of the host that it
// stays beyond, and a feature is out of reach when all its corners have a bit in common.

// For each mask of eight words, the bytes that it keeps.
struct KeptWords {
  alignas(64) u8 of[256][16] = {};

  constexpr KeptWords() {
    for (u32 mask = 0; mask < 256; ++mask) {
      for (u8 byte = 0, next = 0; byte < 16; ++byte) {
        if ((mask >> byte / 2 & 1) != 0) of[mask][next++] = byte;
      }
    }
  }
};

class Outcodes {
 public:
  static constexpr u32 kWords = 8;  // that are tested at once

  template <int T>
  HWY_INLINE void find(const VertexTable (&cells)[T]) {
    // Bits 0 and 4 of each byte. The host and its padding keep clear of the first cell and the last.
    const auto beyond = [&](u32 first) HWY_ATTR {
      const Ints start = hn::BitCast(di, load(cells[0].of + first));
      const Ints end = hn::BitCast(di, load(cells[T - 1].of + first));
      const Ints below = cells_above(splat_int(0x01010101), T == 2 ? higher_cells(start, end) : start);
      const Ints above = cells_above(T == 2 ? lower_cells(start, end) : start, splat_int(0xfefefefe));
      return hn::Or(below, hn::ShiftLeft<4>(above));
    };
    // Byte k of a lane is shifted by k, and the four are added.
#if HWY_TARGET == HWY_AVX2
    const __m256i weights = splat_int(0x08040201).raw;
    const __m256i halves = _mm256_packus_epi16(_mm256_maddubs_epi16(beyond(0).raw, weights),
                                               _mm256_maddubs_epi16(beyond(kLanes).raw, weights));
    const __m256i sums = _mm256_maddubs_epi16(halves, splat_int(0x01010101).raw);
    const __m128i codes = _mm_packus_epi16(_mm256_castsi256_si128(sums), _mm256_extracti128_si256(sums, 1));
    _mm_store_si128(reinterpret_cast<__m128i*>(of_), _mm_shuffle_epi32(codes, _MM_SHUFFLE(3, 1, 2, 0)));
#else
    constexpr hn::RebindToUnsigned<Floats> du;
    constexpr hn::Rebind<u8, Floats> bytes;
    for (u32 first = 0; first < kWidth; first += kLanes) {
      const auto sums = hn::ShiftRight<24>(hn::BitCast(du, beyond(first)) * hn::Set(du, 0x01020408));
      hn::StoreU(hn::DemoteTo(bytes, hn::BitCast(di, sums)), bytes, of_ + first);
    }
#endif
  }

  // Copies the words of C corners that are `wanted` and in reach, and counts them. It may write all kWords places.
  template <int C>
  HWY_INLINE u32 keep_reaching(const u16* words, u32 wanted, u16* to) const {
#if HWY_TARGET == HWY_SCALAR
    u32 count = 0;
    for (u32 i = 0; i < kWords; ++i) {
      u32 common = 255;
      for (int c = 0; c < C; ++c) common &= of_[words[i] >> 4 * c & 15];
      to[count] = words[i];
      count += common == 0 ? wanted >> i & 1 : 0;
    }
    return count;
#else
    static constexpr KeptWords kKept;
    constexpr hn::FixedTag<u16, kWords> dw;
    constexpr hn::Repartition<u8, decltype(dw)> bytes;
    const auto codes = [&](hn::Vec<decltype(dw)> lanes) HWY_ATTR {  // by the lower four bits of both bytes
      const auto index = hn::BitCast(bytes, hn::And(lanes, hn::Set(dw, 0x0f0f)));
      return hn::BitCast(dw, hn::TableLookupBytes(hn::Load(bytes, of_), index));
    };
    const auto word = hn::LoadU(dw, words);
    const auto even = codes(word);
    auto common = hn::And(even, C == 3 ? hn::ShiftRight<8>(even) : hn::Set(dw, 255));
    if constexpr (C > 1) common = hn::And(common, codes(hn::ShiftRight<4>(word)));
    u8 mask[8] = {};
    hn::StoreMaskBits(dw, common == hn::Zero(dw), mask);
    const u32 keep = mask[0] & wanted;
    hn::StoreU(hn::BitCast(dw, hn::TableLookupBytes(word, hn::Load(bytes, kKept.of[keep]))), dw, to);
    return static_cast<u32>(std::popcount(keep));
#endif
  }

 private:
  alignas(16) u8 of_[kWidth];
};
