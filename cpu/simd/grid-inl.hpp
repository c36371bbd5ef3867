// A patch's own grid: 256 cells along each of x, y, z and the patch's normal. A point's four cells are the bytes of one
// lane, so a box is two lanes, and one saturating subtraction compares four axes. Finding a cell is monotonic, so
// ranges that overlap still do as cells, whatever the rounding.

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
  Ints above = cells_above(a.lo[0], b.hi[0]);
  Ints below = cells_above(b.lo[0], a.hi[0]);
  if constexpr (T == 2) {
    above = lower_cells(above, cells_above(a.lo[1], b.hi[1]));
    below = lower_cells(below, cells_above(b.lo[1], a.hi[1]));
  }
  return hn::Or(above, below);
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

// Each time has its own cells, so that a patch's own motion costs no resolution.
template <int T>
class Grid {
 public:
  static constexpr u32 kFirstCells = 0x02020202;  // the patch and its padding lie from these to those
  static constexpr u32 kLastCells = 0xfdfdfdfd;

  HWY_INLINE void fit(const Patch& patch, const PatchPoints* const* points, float pad) {
    find_normal(patch, *points[0]);
    for (int t = 0; t < T; ++t) {
      alignas(64) float heights[kWidth];
      for (u32 first = 0; first < kWidth; first += kLanes) store(height(point_in(*points[t], first)), heights + first);
      const Four least = fold_rows<Fold::least>(points[t]->at, heights);
      const Four greatest = fold_rows<Fold::greatest>(points[t]->at, heights);
      HWY_UNROLL(1)  // so that it becomes one vector
      for (int k = 0; k < 4; ++k) {
        origin_[t][k] = least.of[k] - pad;
        scale_[t][k] = 251 / (greatest.of[k] + pad - origin_[t][k] + 1e-30F);
      }
    }
  }

  // The cells of a point after it has moved by `shift` along every axis.
  template <bool kShifted = false>
  [[nodiscard]] HWY_INLINE Ints cells(int time, const Point& p, float shift = 0) const {
    // Adding 2^23 leaves a whole number in the lowest byte of the float.
    const auto cell = [&](Lanes x, int k) HWY_ATTR {
      const Lanes place = hn::MulAdd((kShifted ? x + splat(shift) : x) - splat(origin_[time][k]),
                                     splat(scale_[time][k]), splat(0x1p23F + 2));
      return hn::BitCast(di, hn::Min(hn::Max(place, splat(0x1p23F)), splat(0x1p23F + 255)));
    };
    return hn::Or(hn::Or(hn::And(cell(p.x, 0), splat_int(255)), hn::ShiftLeft<8>(cell(p.y, 1))),
                  hn::Or(hn::ShiftLeft<16>(cell(p.z, 2)), hn::ShiftLeft<24>(cell(height(p), 3))));
  }

 private:
  [[nodiscard]] HWY_INLINE Lanes height(const Point& p) const {
    return dot(p, {splat(normal_[0]), splat(normal_[1]), splat(normal_[2])});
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
  float origin_[T][4];
  float scale_[T][4];
};
