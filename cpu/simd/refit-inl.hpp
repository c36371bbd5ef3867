// The kernels that follow a mesh as it moves.

void place(const Vec3* positions, u32 count, const Frame& frame, Vec3f* out) {
  const Frame copy = frame;
  for (u32 i = 0; i < count; ++i) out[i] = copy.local(positions[i]);
}

void refit_patches(const Patch* patches, u32 count, int times, const Vec3f* const* points, PatchPoints* const* out,
                   BoxBlock* const* leaves) {
  for (u32 i = 0; i < count; ++i) {
    float magnitude = 0;
    for (int time = 0; time < times; ++time) {
      PatchPoints& patch = out[time][i];
      for (u32 lane = 0; lane < kWidth; lane += kLanes) {
        const Ints vertex = load(patches[i].vertex + lane);
        const Point p = gather(points[time], vertex + vertex + vertex);
        store(p.x, patch.at[0] + lane);
        store(p.y, patch.at[1] + lane);
        store(p.z, patch.at[2] + lane);
      }
      patch.box = bounds_of(patch.at, patch.at);
      magnitude = greater(magnitude, patch.box.magnitude());
    }
    const float error = float_error(magnitude);
    for (int time = 0; time < times; ++time) {
      out[time][i].error = error;
      leaves[time]->set(i, out[time][i].box.padded(kSlackPerError * error));
    }
  }
}

void enclose(const BoxBlock* children, u32 count, BoxBlock& parent) {
  for (u32 i = 0; i < count; ++i) parent.set(i, bounds_of(children[i].lo, children[i].hi));
}

// A fan is one-to-one along n when every triangle faces n and the rim passes its first spoke only as it closes.
u32 uncertified_fans(const FanBlock& block, const FanRow* rows, const Vec3f* points) {
  constexpr u32 kKept = 16;  // spokes beyond these are gathered twice
  u32 failed = 0;
  for (u32 lane = 0; lane < block.count; lane += kLanes) {
    const auto offsets = [&](u32 row) { return hn::Load(di, rows[row].offset + lane); };
    const Point centre = gather(points, offsets(0));
    Point kept[kKept];
    Point previous = kept[0] = gather(points, offsets(1)) - centre;
    Point n{splat(0), splat(0), splat(0)};
    Lanes radius = max_norm(previous);
    for (u32 i = 1; i <= block.valence; ++i) {
      const Point spoke = gather(points, offsets(i + 1)) - centre;
      if (i < kKept) kept[i] = spoke;
      const Point normal = cross(previous, spoke);
      n = moved(n, normal, hn::ApproximateReciprocalSqrt(dot(normal, normal) + splat(1e-36F)));
      radius = hn::Max(radius, max_norm(spoke));
      previous = spoke;
    }
    const Lanes drift = hn::MulAdd(max_norm(centre) + radius + radius, splat(0x1p-22F), splat(float_error(0)));
    const Lanes bound = hn::MulAdd(sum_norm(n) * (radius + drift), drift * splat(8), splat(1e-35F));
    const Mask closed = as_mask(offsets(1) == offsets(block.valence + 1));
    const Point across = cross(n, kept[0]);
    previous = kept[0];
    Lanes side = bound + bound;  // of the previous spoke from the first
    Mask bad = bound < splat(0);
    for (u32 i = 1; i <= block.valence; ++i) {
      const Point spoke = i < kKept ? kept[i] : gather(points, offsets(i + 1)) - centre;
      const Lanes next_side = dot(across, spoke);
      Mask wraps = hn::And(side <= bound, next_side >= splat(0) - bound);
      if (i == block.valence) wraps = hn::AndNot(closed, wraps);
      bad = hn::Or(bad, hn::Or(wraps, dot(n, cross(previous, spoke)) <= bound));
      side = next_side;
      previous = spoke;
    }
    failed |= bits_of(bad) << lane;
  }
  return failed & ((1U << block.count) - 1);
}
