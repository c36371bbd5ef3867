// A patch's own grid: 256 cells along each of x, y, z and the patch's normal. A point's four cells are the bytes of one
// lane, so a box is two lanes, and one saturating subtraction compares four axes. Rounding a place to its cell is
// monotonic, so ranges that overlap still do as cells. The padding's slack covers the error of the place itself.

#if HWY_TARGET == HWY_SCALAR
template <class F>
GRAZE_LANES Ints by_byte(Ints a, Ints b, F f) {
  u32 result = 0;
  for (int shift = 0; shift < 32; shift += 8)
    result |= static_cast<u32>(f(hn::GetLane(a) >> shift & 255, hn::GetLane(b) >> shift & 255)) << shift;
  return splat_int(result);
}
GRAZE_LANES Ints lower_cells(Ints a, Ints b) { return by_byte(a, b, lesser<i32>); }
GRAZE_LANES Ints higher_cells(Ints a, Ints b) { return by_byte(a, b, greater<i32>); }
GRAZE_LANES Ints cells_above(Ints a, Ints b) { return higher_cells(a, b) - b; }
#else
constexpr hn::Repartition<u8, Floats> db;
GRAZE_LANES Ints lower_cells(Ints a, Ints b) {
  return hn::BitCast(di, hn::Min(hn::BitCast(db, a), hn::BitCast(db, b)));
}
GRAZE_LANES Ints higher_cells(Ints a, Ints b) {
  return hn::BitCast(di, hn::Max(hn::BitCast(db, a), hn::BitCast(db, b)));
}
GRAZE_LANES Ints cells_above(Ints a, Ints b) {
  return hn::BitCast(di, hn::SaturatedSub(hn::BitCast(db, a), hn::BitCast(db, b)));
}
#endif

template <int T>
struct CellBoxes {
  Ints lo[T], hi[T];
};

// Not zero where one box stays beyond the other along some axis.
template <int T>
GRAZE_LANES Ints apart(const CellBoxes<T>& a, const CellBoxes<T>& b) {
  if constexpr (T == 1) {
    return cells_above(higher_cells(a.lo[0], b.lo[0]), lower_cells(a.hi[0], b.hi[0]));
  } else {
    return hn::Or(lower_cells(cells_above(a.lo[0], b.hi[0]), cells_above(a.lo[1], b.hi[1])),
                  lower_cells(cells_above(b.lo[0], a.hi[0]), cells_above(b.lo[1], a.hi[1])));
  }
}

// The lane of a word's corner is in the lowest four bits of this.
GRAZE_LANES Ints corner_of(Ints words, int corner) {
  return corner == 0 ? words : corner == 1 ? hn::ShiftRight<4>(words) : hn::ShiftRight<8>(words);
}

GRAZE_LANES Point point_in(const PatchPoints& patch, u32 first) {
  return {load(patch.at[0] + first), load(patch.at[1] + first), load(patch.at[2] + first)};
}
GRAZE_LANES Point point_of(const PatchPoints& patch, Ints lane) {
  return {lookup(patch.at[0], lane), lookup(patch.at[1], lane), lookup(patch.at[2], lane)};
}

// A value for each vertex of a patch, as the bits of floats.
struct alignas(64) VertexTable {
  float of[kWidth];
};

// Rounds four places, which are below 2^31 in size, and clamps each to a byte of the lane.
GRAZE_LANES Ints as_cells(const Lanes (&places)[4]) {
#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2  // Highway 1.0 cannot narrow two registers into one
  alignas(16) static constexpr u8 kByLane[16] = {0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15};
#if HWY_TARGET == HWY_AVX3
  const auto two = [&](int k) HWY_ATTR {
    return _mm512_packs_epi32(_mm512_cvtps_epi32(places[k].raw), _mm512_cvtps_epi32(places[k + 1].raw));
  };
  const Ints by_place{_mm512_packus_epi16(two(0), two(2))};
#else
  const auto two = [&](int k) HWY_ATTR {
    return _mm256_packs_epi32(_mm256_cvtps_epi32(places[k].raw), _mm256_cvtps_epi32(places[k + 1].raw));
  };
  const Ints by_place{_mm256_packus_epi16(two(0), two(2))};
#endif
  return hn::BitCast(di, hn::TableLookupBytes(by_place, hn::LoadDup128(db, kByLane)));
#else
  // Adding 2^23 leaves a whole number in the lowest byte of the float.
  const auto cell = [&](int k) HWY_ATTR {
    return hn::BitCast(di, hn::Min(hn::Max(places[k], splat(0)), splat(255)) + splat(0x1p23F));
  };
  return hn::Or(hn::Or(hn::And(cell(0), splat_int(255)), hn::ShiftLeft<8>(cell(1))),
                hn::Or(hn::ShiftLeft<16>(cell(2)), hn::ShiftLeft<24>(cell(3))));
#endif
}

// Each time has its own cells, so that a patch's own motion costs no resolution.
template <int T>
class Grid {
 public:
  // Also gives the cells of the patch's vertices, less and plus the padding, which are from 2 to 253. The padding has
  // the slack of every point to be placed, which keeps their places below 2^25.
  HWY_INLINE void fit(const Patch& patch, const PatchPoints* const* points, float pad, VertexTable* low,
                      VertexTable* high) {
    find_normal(patch, *points[0]);
    for (int t = 0; t < T; ++t) {
      alignas(64) float heights[kWidth];
      for (u32 first = 0; first < kWidth; first += kLanes) store(height(point_in(*points[t], first)), heights + first);
      const Four least = fold_rows<Fold::least>(points[t]->at, heights);
      const Four greatest = fold_rows<Fold::greatest>(points[t]->at, heights);
      Four below;
      Four above;
      HWY_UNROLL(1)  // so that it becomes one vector
      for (int k = 0; k < 4; ++k) {
        scale_[t].of[k] = 251 / (greatest.of[k] - least.of[k] + 2 * pad);
        below.of[k] = 2 - least.of[k] * scale_[t].of[k];
        offset_[t].of[k] = below.of[k] + pad * scale_[t].of[k];
        above.of[k] = offset_[t].of[k] + pad * scale_[t].of[k];
      }
      for (u32 first = 0; first < kWidth; first += kLanes) {
        const Point p = point_in(*points[t], first);
        store_bits(cells(p, load(heights + first), scale_[t], below), low[t].of + first);
        store_bits(cells(p, load(heights + first), scale_[t], above), high[t].of + first);
      }
    }
  }

  HWY_INLINE void place(int time, const PatchPoints& points, VertexTable& out) const {
    for (u32 first = 0; first < kWidth; first += kLanes) {
      const Point p = point_in(points, first);
      store_bits(cells(p, height(p), scale_[time], offset_[time]), out.of + first);
    }
  }

 private:
  [[nodiscard]] HWY_INLINE Lanes height(const Point& p) const {
    return dot(p, {splat(normal_[0]), splat(normal_[1]), splat(normal_[2])});
  }

  static HWY_INLINE Ints cells(const Point& p, Lanes height, const Four& scale, const Four& offset) {
    const auto place = [&](Lanes x, int k) HWY_ATTR { return hn::MulAdd(x, splat(scale.of[k]), splat(offset.of[k])); };
    return as_cells({place(p.x, 0), place(p.y, 1), place(p.z, 2), place(height, 3)});
  }

  // Any direction no longer than 1 is safe. The mean normal parts the layers of a cloth best.
  HWY_INLINE void find_normal(const Patch& patch, const PatchPoints& points) {
    Point sum{splat(0), splat(0), splat(0)};
    for (u32 first = 0; first < kWidth; first += kLanes) {  // spare words are points
      const Ints word = load(patch.words + first);
      const Point corner = point_of(points, word);
      sum = sum + cross(point_of(points, corner_of(word, 1)) - corner, point_of(points, corner_of(word, 2)) - corner);
    }
    const Four total = fold_lanes<Fold::sum>(sum.x, sum.y, sum.z, sum.y);
    const Vec3f n{total.of[0], total.of[1], total.of[2]};
    normal_ = n * (0.999F / std::sqrt(grz::dot(n, n) + 1e-36F));
  }

  Vec3f normal_;
  Four scale_[T];
  Four offset_[T];
};
