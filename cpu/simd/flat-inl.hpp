// The kernels of the two methods that keep no tree: stream and fuzzy-sweep.

template <int T>
void test_tile_at(const BoxBlock* const* row_boxes, u32 rows, const BoxBlock* const* column_boxes, u64* bits) {
  for (u32 row = 0; row < rows; ++row) {
    const BoxBlock* row_blocks[2] = {row_boxes[0] + row / kWidth, row_boxes[1] + row / kWidth};
    const Boxes<T> one = Boxes<T>::all_of(row_blocks, row % kWidth);
    for (u32 word = 0; word < kTile / 64; ++word) {
      u64 packed = 0;
      for (u32 bit = 0; bit < 64; bit += kLanes) {
        const u32 block = (word * 64 + bit) / kWidth;
        const BoxBlock* blocks[2] = {column_boxes[0] + block, column_boxes[1] + block};
        packed |= u64{bits_of(gap_between(one, Boxes<T>::from(blocks, bit % kWidth)) <= splat(0))} << bit;
      }
      *bits++ = packed;
    }
  }
}

void test_tile(const BoxBlock* const* row_boxes, u32 rows, const BoxBlock* const* column_boxes, int times, u64* bits) {
  (times == 2 ? test_tile_at<2> : test_tile_at<1>)(row_boxes, rows, column_boxes, bits);
}

// The next two are plain loops over a block's lanes. They share their formulas with the GPU, and the compiler
// vectorises them for this instruction set.
GRAZE_LANES Vec3f centre_in(const BallBlock& block, u32 lane) {
  return {block.centre[0][lane], block.centre[1][lane], block.centre[2][lane]};
}

void weigh(const BallBlock* balls, u32 count, const Vec3f* centres, u32 clusters, float (*sums)[4]) {
  alignas(64) float partial[fuzzy::kMaxClusters][4][kWidth] = {};
  for (u32 first = 0; first < count; first += kWidth) {
    const BallBlock block = balls[first / kWidth];
    alignas(64) float closeness[fuzzy::kMaxClusters][kWidth];
    alignas(64) float total[kWidth];
    for (u32 i = 0; i < kWidth; ++i) total[i] = first + i < count ? 0.0F : INFINITY;  // spare lanes weigh nothing
    for (u32 k = 0; k < clusters; ++k) {
      const Vec3f centre = centres[k];
      HWY_UNROLL(1)
      for (u32 i = 0; i < kWidth; ++i) total[i] += closeness[k][i] = fuzzy::closeness(centre_in(block, i), centre);
    }
    for (u32 k = 0; k < clusters; ++k) {
      HWY_UNROLL(1)
      for (u32 i = 0; i < kWidth; ++i) {
        const float weight = fuzzy::weight(closeness[k][i], total[i]);
        for (int axis = 0; axis < 3; ++axis) partial[k][axis][i] += weight * block.centre[axis][i];
        partial[k][3][i] += weight;
      }
    }
  }
  for (u32 k = 0; k < clusters; ++k) {
    for (u32 i = 0; i < 4 * kWidth; ++i) sums[k][i / kWidth] += partial[k][i / kWidth][i % kWidth];
  }
}

void join(const BallBlock& balls, const Vec3f* centres, u32 clusters, u32* joined) {
  const BallBlock block = balls;
  alignas(64) float distance[fuzzy::kMaxClusters][kWidth];
  alignas(64) float limit[kWidth];
  alignas(64) u32 bits[kWidth] = {};
  std::fill_n(limit, kWidth, 1e30F);
  for (u32 k = 0; k < clusters; ++k) {
    const Vec3f centre = centres[k];
    HWY_UNROLL(1)
    for (u32 i = 0; i < kWidth; ++i)
      limit[i] = lesser(limit[i], distance[k][i] = grz::length(centre_in(block, i) - centre));
  }
  for (u32 i = 0; i < kWidth; ++i) limit[i] = fuzzy::joining_distance(limit[i], block.radius[i]);
  for (u32 k = 0; k < clusters; ++k) {
    HWY_UNROLL(1)
    for (u32 i = 0; i < kWidth; ++i) bits[i] |= distance[k][i] <= limit[i] ? 1U << k : 0;
  }
  std::copy_n(bits, kWidth, joined);
}

template <int T>
bool sweep_at(const SweepRows& rows, u32 box, u32 begin, u32 end, PairBatch& batch, const PairSink& sink) {
  Boxes<T> one;
  Boxes<T> many;
  for (int i = 0; i < 3 * T; ++i) {
    one.lo[i / 3][i % 3] = splat(rows.row[i / 3][0][i % 3][box]);
    one.hi[i / 3][i % 3] = splat(rows.row[i / 3][1][i % 3][box]);
  }
  for (u32 first = begin; first < end; first += kLanes) {
    for (int i = 0; i < 3 * T; ++i) {
      many.lo[i / 3][i % 3] = load(rows.row[i / 3][0][i % 3] + first);
      many.hi[i / 3][i % 3] = load(rows.row[i / 3][1][i % 3] + first);
    }
    const Mask keep = hn::And(gap_between(one, many) <= splat(0), first_lanes(end - first));
    if (!append_pairs(batch, box, first, keep, sink)) return false;
  }
  return true;
}

bool sweep(const SweepRows& rows, u32 box, u32 begin, u32 end, PairBatch& batch, PairSink sink) {
  return (rows.times == 2 ? sweep_at<2> : sweep_at<1>)(rows, box, begin, end, batch, sink);
}
