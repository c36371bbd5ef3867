// The boxes of a seek tree: fitting them, and reading them as a stretched instance has them.
//
// An oriented box has the principal axes of the corners under it, as in Gottschalk, Lin and Manocha, "OBBTree" (1996).
// The axes of a node's eight children are found at once, by Jacobi's rotations. Any axes are safe, so long as they are
// perpendicular and of unit length.
#if defined(GRAZE_CPU_SEEK_BOXES_INL) == defined(HWY_TARGET_TOGGLE)  // once for each instruction set
#ifdef GRAZE_CPU_SEEK_BOXES_INL
#undef GRAZE_CPU_SEEK_BOXES_INL
#else
#define GRAZE_CPU_SEEK_BOXES_INL
#endif

#include "cpu/octets-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace grz::cpu::HWY_NAMESPACE {
namespace {

// The least and the greatest of some points, lane by lane.
struct Extremes {
  Point lo, hi;

  GRAZE_LANES static Extremes none() {
    const Lanes far = splat(Box::none().lo[0]);
    return {{far, far, far}, {Neg(far), Neg(far), Neg(far)}};
  }
  GRAZE_LANES void include(const Point& low, const Point& high) {
    lo = {Min(lo.x, low.x), Min(lo.y, low.y), Min(lo.z, low.z)};
    hi = {Max(hi.x, high.x), Max(hi.y, high.y), Max(hi.z, high.z)};
  }
  [[nodiscard]] GRAZE_LANES Box whole() const {
    return {{least_of(lo.x), least_of(lo.y), least_of(lo.z)}, {most_of(hi.x), most_of(hi.y), most_of(hi.z)}};
  }
};

// Calls visit(corners) for each register of corners under a child.
template <class Visit>
GRAZE_LANES void for_each_corner_under(u32 child, const SeekNode* nodes, const SeekLeaf* leaves, const Visit& visit) {
  // Leaves are stored in the order of a walk, so those under a child lie between its first and its last.
  u32 ends[2] = {child, child};
  while (!SeekRef::is_leaf(ends[0])) ends[0] = nodes[ends[0]].child[0];
  while (!SeekRef::is_leaf(ends[1])) {
    const u32* children = nodes[ends[1]].child;
    ends[1] = *(std::find(children, children + kOctet, SeekRef::kNothing) - 1);
  }
  for (u32 leaf = SeekRef::index(ends[0]); leaf <= SeekRef::index(ends[1]); ++leaf) {
    for (const Rows& corner : leaves[leaf].corner) {
      for (u32 first = 0; first < kOctet; first += kLanes) visit(load(corner, first));
    }
  }
}

void enclose_children(SeekNode& node, const SeekNode* nodes, const SeekLeaf* leaves) {
  Box of_first{};
  for (u32 lane = 0; lane < kOctet; ++lane) {
    const u32 child = node.child[lane];
    Extremes extremes = Extremes::none();
    if (SeekRef::is_leaf(child)) {
      for_each_corner_under(child, nodes, leaves, [&](const Point& p) HWY_ATTR { extremes.include(p, p); });
    } else if (child != SeekRef::kNothing) {
      for (u32 first = 0; first < kOctet; first += kLanes)
        extremes.include(load(nodes[child].lo, first), load(nodes[child].hi, first));
    }
    const Box box = child != SeekRef::kNothing ? extremes.whole() : of_first;
    if (lane == 0) of_first = box;
    for (int k = 0; k < 3; ++k) {
      node.lo[k][lane] = box.lo[k];
      node.hi[k][lane] = box.hi[k];
    }
  }
}

struct OrientedBox {
  Point centre;
  Point axes[3];
  Point half;

  GRAZE_LANES static OrientedBox of(const OrientedNode& node, u32 first) {
    return {load(node.centre, first),
            {load(node.axes[0], first), load(node.axes[1], first), load(node.axes[2], first)},
            load(node.half, first)};
  }
  GRAZE_LANES static OrientedBox in_every_lane(const OrientedNode& node, u32 lane) {
    return {splat_lane(node.centre, lane),
            {splat_lane(node.axes[0], lane), splat_lane(node.axes[1], lane), splat_lane(node.axes[2], lane)},
            splat_lane(node.half, lane)};
  }
  [[nodiscard]] GRAZE_LANES Point along_axes(const Point& v) const {
    return {dot(axes[0], v), dot(axes[1], v), dot(axes[2], v)};
  }
};

// Makes the axes from two directions, of which the first is kept. Any will do, zero included.
GRAZE_LANES void make_perpendicular(const Point& first, const Point& second, Point (&axes)[3]) {
  const auto normalised = [](const Point& v, const Point& otherwise, float least_square) HWY_ATTR {
    const Point chosen = choose(dot(v, v) > splat(least_square), v, otherwise);
    return scaled(chosen, splat(1) / Sqrt(dot(chosen, chosen)));
  };
  constexpr float kLeastSquaredLength = 1e-30F;
  constexpr float kLeastSquaredSine = 1e-4F;
  const Lanes zero = splat(0);
  const Point x{splat(1), zero, zero};
  const Point a = axes[0] = normalised(first, x, kLeastSquaredLength);
  const Point any_across = choose(Abs(a.x) < splat(0.7F), {zero, a.z, Neg(a.y)}, {Neg(a.z), zero, a.x});
  const Point normal = normalised(cross(a, normalised(second, x, kLeastSquaredLength)), any_across, kLeastSquaredSine);
  axes[1] = normalised(cross(normal, a), x, 0);
  axes[2] = cross(a, axes[1]);
}

// A box around a stretched one.
GRAZE_LANES OrientedBox stretched(const OrientedBox& box, const float (&matrix)[3][3]) {
  const Point edges[3] = {times(matrix, box.axes[0]), times(matrix, box.axes[1]), times(matrix, box.axes[2])};
  OrientedBox result{times(matrix, box.centre), {}, {}};
  make_perpendicular(edges[0], edges[1], result.axes);
  result.half = scaled(magnitudes(result.along_axes(edges[0])), box.half.x);
  result.half = moved(result.half, magnitudes(result.along_axes(edges[1])), box.half.y);
  result.half = moved(result.half, magnitudes(result.along_axes(edges[2])), box.half.z);
  return result;
}

// Gives the axes of a symmetric matrix whose trace is about 1, the greatest spread first.
GRAZE_LANES void principal_axes(Lanes (&diagonal)[3], Lanes (&across)[3], Point (&axes)[3]) {
  constexpr int kRotations = 9;
  constexpr float kNegligible = 1e-7F;  // which also keeps the entries from becoming subnormal
  const Lanes zero = splat(0);
  const Lanes one = splat(1);
  Point found[3] = {{one, zero, zero}, {zero, one, zero}, {zero, zero, one}};
  for (int step = 0; step < kRotations; ++step) {
    // across[r] is the entry between the two axes other than r, which this rotation makes zero.
    const int r = step % 3;
    const int p = axis_after(r);
    const int q = axis_after(p);
    const Lanes entry = IfThenElse(Abs(across[r]) > splat(kNegligible), across[r], zero);
    const Lanes apart = (diagonal[q] - diagonal[p]) * splat(0.5F);
    const Lanes root = Sqrt(MulAdd(apart, apart, MulAdd(entry, entry, splat(kLeastSquare))));
    const Lanes tangent = entry / (apart + hn::CopySign(root, apart));
    const Lanes cosine = one / Sqrt(MulAdd(tangent, tangent, one));
    const Lanes sine = tangent * cosine;
    diagonal[p] = diagonal[p] - tangent * entry;
    diagonal[q] = diagonal[q] + tangent * entry;
    const Lanes with_p = across[q];
    across[q] = MulSub(cosine, with_p, sine * across[p]);
    across[p] = MulAdd(sine, with_p, cosine * across[p]);
    across[r] = zero;
    const Point was_p = found[p];
    found[p] = moved(scaled(was_p, cosine), found[q], Neg(sine));
    found[q] = moved(scaled(was_p, sine), found[q], cosine);
  }
  const auto axis_of = [&](Lanes spread) HWY_ATTR {
    return choose(diagonal[0] == spread, found[0], choose(diagonal[1] == spread, found[1], found[2]));
  };
  const Point longest = axis_of(most(diagonal[0], diagonal[1], diagonal[2]));
  make_perpendicular(longest, cross(axis_of(least(diagonal[0], diagonal[1], diagonal[2])), longest), axes);
}

void orient_children(const SeekNode& node, const SeekNode* nodes, const SeekLeaf* leaves, OrientedNode& out) {
  const auto children = static_cast<u32>(std::find(node.child, node.child + kOctet, SeekRef::kNothing) - node.child);
  out = {};
  std::copy_n(node.child, kOctet, out.child);
  for (u32 first = 0; first < kOctet; first += kLanes)
    store(scaled(load(node.lo, first) + load(node.hi, first), splat(0.5F)), out.centre, first);

  Rows diagonal = {};
  Rows across = {};
  for (u32 lane = 0; lane < children; ++lane) {
    const Point centre = splat_lane(out.centre, lane);
    Point sum{splat(0), splat(0), splat(0)};
    Point squares = sum;
    Point products = sum;
    float count = 0;
    for_each_corner_under(node.child[lane], nodes, leaves, [&](const Point& corner) HWY_ATTR {
      const Point p = corner - centre;
      sum = sum + p;
      squares = {MulAdd(p.x, p.x, squares.x), MulAdd(p.y, p.y, squares.y), MulAdd(p.z, p.z, squares.z)};
      products = {MulAdd(p.y, p.z, products.x), MulAdd(p.z, p.x, products.y), MulAdd(p.x, p.y, products.z)};
      count += kLanes;
    });
    const Vec3f sums{sum_of(sum.x), sum_of(sum.y), sum_of(sum.z)};
    const Vec3f own{sum_of(squares.x), sum_of(squares.y), sum_of(squares.z)};
    const Vec3f mixed{sum_of(products.x), sum_of(products.y), sum_of(products.z)};
    const float to_unit = 1 / (sum_norm(own) + kLeastSquare);
    for (int k = 0; k < 3; ++k) {
      diagonal[k][lane] = (own[k] - sums[k] * sums[k] / count) * to_unit;
      across[k][lane] = (mixed[k] - sums[axis_after(k)] * sums[axis_after(axis_after(k))] / count) * to_unit;
    }
  }

  for (u32 first = 0; first < kOctet; first += kLanes) {
    Lanes on[3] = {load(diagonal[0] + first), load(diagonal[1] + first), load(diagonal[2] + first)};
    Lanes off[3] = {load(across[0] + first), load(across[1] + first), load(across[2] + first)};
    Point axes[3];
    principal_axes(on, off, axes);
    for (int k = 0; k < 3; ++k) store(axes[k], out.axes[k], first);
  }

  for (u32 lane = 0; lane < children; ++lane) {
    const OrientedBox box = OrientedBox::in_every_lane(out, lane);
    Extremes extremes = Extremes::none();
    for_each_corner_under(node.child[lane], nodes, leaves, [&](const Point& corner) HWY_ATTR {
      const Point p = box.along_axes(corner - box.centre);
      extremes.include(p, p);
    });
    const Box along = extremes.whole();
    for (int i = 0; i < 3; ++i) {
      const Vec3f of_axes{out.axes[0][i][lane], out.axes[1][i][lane], out.axes[2][i][lane]};
      out.centre[i][lane] += dot(of_axes, along.centre());
      out.half[i][lane] = along.size()[i] / 2;
    }
  }
}

}  // namespace
}  // namespace grz::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
