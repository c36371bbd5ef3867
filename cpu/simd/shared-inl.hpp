// The vertices that a guest shares with its host, as a bit for the host's lane of each.

class SharedVertices {
 public:
  HWY_INLINE SharedVertices() {
    for (u32 lane = 0; lane < kWidth; ++lane) of_host_.of[lane] = bits_as<float>(1U << lane);
  }

  HWY_INLINE void open(const Patch& host) {
    host_ = &host;
#if HWY_TARGET == HWY_AVX2
    for (u32 first = 0; first < kWidth; first += kLanes) {
      const Ints offset = offsets(host, first);
      store(hn::Or(offset, hn::ShiftLeft<16>(offset)), doubled_offsets_ + first);
    }
#endif
  }

  [[nodiscard]] const VertexTable& of_host() const { return of_host_; }

  // For a guest of the same body.
  [[nodiscard]] bool may_share(const Patch& guest) const {
    return greater(guest.lowest_vertex, host_->lowest_vertex) <= lesser(guest.highest_vertex, host_->highest_vertex);
  }

  HWY_INLINE void find(const Patch& guest, VertexTable& out) const {
#if HWY_TARGET == HWY_AVX2
    if (host_->highest_vertex - host_->lowest_vertex < INT16_MAX) return find_in_halves(guest, out);
#endif
    // A host's spare lanes repeat its first vertex, so the lowest lane that matches is the real one.
    for (u32 first = 0; first < kWidth; first += kLanes) {
      const Ints vertex = load(guest.vertex + first);
      Ints bits[2] = {hn::Zero(di), hn::Zero(di)};
      HWY_UNROLL(16)
      for (int j = kWidth - 1; j >= 0; --j) {
        bits[j / 8] =
            hn::IfThenElse(vertex == splat_int(host_->vertex[j]), hn::BitCast(di, splat(of_host_.of[j])), bits[j / 8]);
      }
      store_bits(hn::Or(bits[0], bits[1]), out.of + first);
    }
  }

 private:
#if HWY_TARGET == HWY_AVX2
  [[nodiscard]] HWY_INLINE Ints offsets(const Patch& patch, u32 first) const {
    return load(patch.vertex + first) - splat_int(host_->lowest_vertex);
  }

  // As 16-bit offsets all the vertices fit in a register, and one that saturates equals none of the host's. A mean
  // shifts each comparison in from the top. The bits of the host's spare lanes are in none of its features.
  HWY_INLINE void find_in_halves(const Patch& guest, VertexTable& out) const {
    const __m256i zero = _mm256_setzero_si256();
    const __m256i vertices = _mm256_packs_epi32(offsets(guest, 0).raw, offsets(guest, kLanes).raw);
    __m256i bits = zero;
    for (const u32 offset : doubled_offsets_)
      bits = _mm256_avg_epu16(bits, _mm256_cmpeq_epi16(vertices, splat_int(offset).raw));
    store_bits(Ints{_mm256_unpacklo_epi16(bits, zero)}, out.of);
    store_bits(Ints{_mm256_unpackhi_epi16(bits, zero)}, out.of + kLanes);
  }

  u32 doubled_offsets_[kWidth];
#endif
  const Patch* host_ = nullptr;
  VertexTable of_host_;
};
