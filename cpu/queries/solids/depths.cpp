#include "cpu/queries/solids/depths.hpp"

namespace grz::cpu {
namespace {

// A face or a pair of edges that is nearer than this to being edge-on has no height that rounding would leave sound.
constexpr double kLeastFacing = 1e-6;
// A corner or a crossing that is this share of a triangle outside it still counts, so that aligned boxes lose no
// corner.
constexpr double kBorder = 1e-9;

// Two triangles as they are seen along a direction, which is z. They are scaled to about unit size.
class Overlay {
 public:
  Overlay(const Axes& axes, const Triangle& a, const Triangle& b) : triangles_{&a, &b} {
    double size = 0;
    for (int i = 0; i < 6; ++i) {
      const Vec3 along = axes.project(triangles_[i / 3]->p[i % 3] - a.p[0]);
      p_[i / 3][i % 3] = {along[1], along[2], along[0]};
      size = greater(size, max_norm(along));
    }
    const double scale = normalising_scale(size);
    unit_ = inverse_of_scale(scale);
    for (int i = 0; i < 6; ++i) p_[i / 3][i % 3] = p_[i / 3][i % 3] * scale;
  }

  // Calls visit(depth, side, point), for a point on that side where the second triangle is `depth` higher than the
  // first.
  template <class Visit>
  void for_each_depth(const Visit& visit) const {
    for (int k = 0; k < 2; ++k) {
      const auto [a_low, a_high] = std::minmax({p_[0][0][k], p_[0][1][k], p_[0][2][k]});
      const auto [b_low, b_high] = std::minmax({p_[1][0][k], p_[1][1][k], p_[1][2][k]});
      if (greater(a_low - b_high, b_low - a_high) > kBorder) return;
    }
    for (int side = 0; side < 2; ++side) corners_over_face(side, visit);
    for (int i = 0; i < 9; ++i) edges_passing(i / 3, i % 3, visit);
  }

 private:
  static bool is_share(double value) { return value >= -kBorder && value <= 1 + kBorder; }
  static bool faces_the_view(const Vec3& normal) { return std::fabs(normal[2]) > kLeastFacing * max_norm(normal); }

  template <class Visit>
  void corners_over_face(int side, const Visit& visit) const {
    const Vec3* face = p_[1 - side];
    const Vec3 one = face[1] - face[0];
    const Vec3 other = face[2] - face[0];
    const Vec3 normal = cross(one, other);
    if (!faces_the_view(normal)) return;
    for (int i = 0; i < 3; ++i) {
      const Vec3 offset = p_[side][i] - face[0];
      const double s = cross_along(offset, other, 2) / normal[2];
      const double t = cross_along(one, offset, 2) / normal[2];
      if (!is_share(s) || !is_share(t) || !is_share(s + t)) continue;
      const double above = (s * one[2] + t * other[2] - offset[2]) * unit_;
      visit(side == 0 ? above : -above, side, triangles_[side]->p[i]);
    }
  }

  template <class Visit>
  void edges_passing(int i, int j, const Visit& visit) const {
    const Vec3 of_a = p_[0][triangles::next(i)] - p_[0][i];
    const Vec3 of_b = p_[1][triangles::next(j)] - p_[1][j];
    const double turn = cross_along(of_a, of_b, 2);
    if (!(std::fabs(turn) > kLeastFacing * max_norm(of_a) * max_norm(of_b))) return;
    const Vec3 offset = p_[1][j] - p_[0][i];
    const double s = cross_along(offset, of_b, 2) / turn;
    const double t = cross_along(offset, of_a, 2) / turn;
    if (!is_share(s) || !is_share(t)) return;
    const Vec3* corners = triangles_[0]->p;
    visit((offset[2] + t * of_b[2] - s * of_a[2]) * unit_, 0,
          lerp(corners[i], corners[triangles::next(i)], clamped(s, 0.0, 1.0)));
  }

  const Triangle* triangles_[2];
  Vec3 p_[2][3];
  double unit_;
};

Touchdown touchdown_at(const Vec3& normal, double depth, int side, const Vec3& point, const Crossing& primitives) {
  const Vec3 lift = normal * depth;
  return {{side == 0 ? point : point - lift, side == 0 ? point + lift : point},
          normal,
          0 - depth,
          {primitives.primitive[0], primitives.primitive[1]}};
}

// From a point of one side, along the way that this side must go, to the other side's surface.
RayHit way_through(const BodyDuo& duo, int side, const Vec3& point, const Vec3& normal, double least) {
  const RaySeeker ray(Ray{point, side == 0 ? normal : reversed(normal), least, kInfinity});
  return walk_body(duo.scene, duo.scratch, duo.body[1 - side], ray).best();
}

// A large face can be deep inside along a direction that frees all its corners at once, as when two boxes that are
// stacked a little askew are slid sideways. So rays are also sent from the curve where the surfaces cross. Such a ray
// has been inside if it meets the other surface from the same side as a sunk vertex's ray does.
double depth_from_curve(const BodyDuo& duo, const Sinking& overlap, int side, const Vec3& normal) {
  constexpr size_t kSamples = 16;
  constexpr double kClearOfStart = 0x1p-30;  // of the coordinates
  if (overlap.sunk[side].empty()) return -kInfinity;
  const RayHit of_sunk = way_through(duo, side, duo.position(side, overlap.sunk[side].front()), normal, 0);
  double depth = -kInfinity;
  for_each_sample(overlap.crossings, kSamples, [&](const Crossing& pair) {
    const Triangle a = duo.triangle(0, pair.primitive[0]);
    Vec3 ends[2] = {};
    meeting_segment(a, duo.triangle(1, pair.primitive[1]), ends[0], ends[1]);
    const double least = kClearOfStart * (max_norm(a.p[0]) + max_norm(ends[0]));
    const RayHit hit = way_through(duo, side, lerp(ends[0], ends[1], 0.5), normal, least);
    if (hit.element != kNoElement && of_sunk.element != kNoElement &&
        hit.crossing.from_behind == of_sunk.crossing.from_behind)
      depth = greater(depth, hit.crossing.t);
  });
  return depth;
}

// Calls found(touchdown) or lost() for at most `most` rays from each side and `most` pairs of triangles, while going().
template <class Found, class Lost, class Going>
void measure(const BodyDuo& duo, const Sinking& overlap, const Vec3& normal, size_t most, const Found& found,
             const Lost& lost, const Going& going) {
  for (int side = 0; side < 2; ++side) {
    for_each_sample(overlap.sunk[side], most, [&](u32 vertex) {
      if (!going()) return;
      const Vec3 point = duo.position(side, vertex);
      const RayHit hit = way_through(duo, side, point, normal, 0);
      if (hit.element == kNoElement) return lost();
      Crossing primitives{};
      primitives.primitive[side] = duo.topology(side).incident(vertex).front();
      primitives.primitive[1 - side] = lower_half(hit.element);
      found(touchdown_at(normal, hit.crossing.t, side, point, primitives));
    });
  }

  const Axes axes = Axes::along(normal, {});
  const auto compare = [&](const Crossing& pair) {
    if (!going()) return;
    const Triangle a = duo.triangle(0, pair.primitive[0]);
    const Triangle b = duo.triangle(1, pair.primitive[1]);
    Overlay(axes, a, b).for_each_depth([&](double depth, int side, const Vec3& point) {
      found(touchdown_at(normal, depth, side, point, pair));
    });
  };
  // Where a few large triangles cross, the deepest two need not cross each other, as with a box sunk squarely in
  // another. Among many small ones, such a depth has vertices that have sunk.
  constexpr size_t kMostPairs = 512;
  if (overlap.triangles[0].size() * overlap.triangles[1].size() > kMostPairs)
    return for_each_sample(overlap.crossings, most, compare);
  for (const u32 a : overlap.triangles[0]) {
    for (const u32 b : overlap.triangles[1]) compare({{a, b}});
  }
}

}  // namespace

Parting try_parting(const BodyDuo& duo, const Sinking& overlap, const Vec3& normal, const Parting& best) {
  constexpr size_t kMostSamples = 64;
  Parting parting;
  measure(
      duo, overlap, normal, kMostSamples, [&](const Touchdown& at) { parting.depth = greater(parting.depth, -at.gap); },
      [&] { ++parting.lost; }, [&] { return parting < best; });
  for (int side = 0; side < 2 && parting < best; ++side)
    parting.depth = greater(parting.depth, depth_from_curve(duo, overlap, side, normal));
  return parting;
}

void list_depths(const BodyDuo& duo, const Sinking& overlap, const Vec3& normal, double least, Array<Touchdown>& out) {
  const auto keep = [&](const Touchdown& at) {
    if (-at.gap >= least) out.push_back(at);
  };
  measure(
      duo, overlap, normal, SIZE_MAX, keep, [] {}, [] { return true; });
}

}  // namespace grz::cpu
