// An instance's motion along an arc, and the time of impact of features that move so.
//
// Between the transforms (M0, c0) and (M1, c1), a shape's point x is at
//   c0 + t (c1 - c0) + R(t) (y0 + t (y1 - y0)),   where y0 = M0 x and y1 = R(1)^T M1 x.
// R(t) turns about a fixed axis by t times the angle from M0's axes to M1's. For two rigid transforms y1 = y0, and this
// is a steady turn about the shape's origin. Whatever else differs, such as a scale or a float's rounding, is blended
// in a straight line, so the motion begins and ends at the transforms whatever they are.
//
// The time of impact is found by conservative advancement, from each vertex's velocity and a bound on its acceleration.
// "Arcs" in docs/error-bounds.md derives both, and the bound on how far an arc is from its chords.
#pragma once

#include "geometry/angles.hpp"
#include "geometry/oriented_box.hpp"
#include "geometry/time_of_impact.hpp"
#include "geometry/transform.hpp"

namespace grz {

// A turn about a unit axis.
struct Turn {
  Vec3 axis;
  SineAndCosine half;

  Vec3 operator()(const Vec3& v) const {
    const Vec3 aside = cross(axis, v) * (2 * half.sine);
    return v + aside * half.cosine + cross(axis, aside) * half.sine;
  }
};

class Arc {
 public:
  Arc(const Transform& start, const Transform& end) : ends_{start, end} {
    const Axes from = Axes::along(column(start, 0), column(start, 1));
    const Axes to = Axes::along(column(end, 0), column(end, 1));
    // The turn's quaternion, from whichever of four formulas is farthest from zero (Shepperd, 1978). Each is a
    // multiple.
    Vec3 skew{};
    double trace = 0;
    for (int k = 0; k < 3; ++k) {
      skew = skew + cross(from.of[k], to.of[k]);
      trace += dot(from.of[k], to.of[k]);
    }
    double real = 1 + trace;
    Vec3 imaginary = skew;
    double largest = real;
    for (int i = 0; i < 3; ++i) {
      Vec3 row{};
      for (int k = 0; k < 3; ++k) row = row + to.of[k] * from.of[k][i] + from.of[k] * to.of[k][i];
      row[i] += 1 - trace;
      if (row[i] <= largest) continue;
      largest = row[i];
      real = skew[i];
      imaginary = row;
    }
    axis_ = unit(imaginary) * (real < 0 ? -1.0 : 1.0);
    angle_ = 2 * angle_of(std::fabs(real), length(imaginary));
    for (int k = 0; k < 3; ++k) drifts_[k] = turn_at(-1)(column(end, k)) - column(start, k);
  }

  // From 0 to a half turn. At 0 the motion is the straight one.
  [[nodiscard]] double angle() const { return angle_; }
  [[nodiscard]] const Vec3& axis() const { return axis_; }
  [[nodiscard]] Turn turn_at(double t) const { return {axis_, SineAndCosine::of(angle_ * t / 2)}; }

  [[nodiscard]] Transform at(double t) const {
    if (t == 0 || t == 1) return ends_[t == 0 ? 0 : 1];
    const Turn turn = turn_at(t);
    Transform result{};
    for (int k = 0; k < 4; ++k) {
      const Vec3 own =
          k < 3 ? turn(column(ends_[0], k) + drifts_[k] * t) : lerp(column(ends_[0], k), column(ends_[1], k), t);
      for (int i = 0; i < 3; ++i) result.m[i][k] = own[i];
    }
    return result;
  }

  // One point's motion. A point that moves in a straight line has no arm and no drift.
  struct Path {
    Vec3 pivot, travel;
    Vec3 arm{}, drift{};      // y0, and y1 - y0
    double acceleration = 0;  // a bound; it is always across the axis
    double magnitude = 0;     // bounds all that is added up to find a place on it

    static Path straight(const Vec3& from, const Vec3& to) {
      return {from, to - from, {}, {}, 0, sum_norm(from) + sum_norm(to - from)};
    }
  };
  [[nodiscard]] Path path_of(const Vec3& x) const {
    Path path = Path::straight(column(ends_[0], 3), column(ends_[1], 3));
    for (int k = 0; k < 3; ++k) {
      path.arm = path.arm + column(ends_[0], k) * x[k];
      path.drift = path.drift + drifts_[k] * x[k];
      path.magnitude += (sum_norm(column(ends_[0], k)) + sum_norm(drifts_[k])) * std::fabs(x[k]);
    }
    const auto size_of = [](const Vec3& v) { return dot(v, unit(v)); };  // with no square to underflow
    const double radius = size_of(cross(axis_, path.arm)) + size_of(path.drift);
    path.acceleration = angle_ * (angle_ * radius + 2 * size_of(path.drift));
    return path;
  }

 private:
  static Vec3 column(const Transform& transform, int k) {
    return {transform.m[0][k], transform.m[1][k], transform.m[2][k]};
  }

  Transform ends_[2];
  Vec3 drifts_[3] = {};  // the columns of R(1)^T M1 - M0
  Vec3 axis_{};
  double angle_ = 0;
};

// A place on a path is within this share of its magnitude from the true one.
constexpr double kArcError = 64 * kRoundoff;

// The vertices of a pair of features, in the order of PairPoints. A side that does not turn has no arc.
template <int K>
class ArcPair {
 public:
  ArcPair(const Arc* const (&arcs)[2], const Arc::Path (&paths)[4]) : arcs_{arcs[0], arcs[1]}, paths_(paths) {
    for (int i = 0; i < kPairPoints<K>; ++i)
      rounding_ = greater(rounding_, 2 * kArcError * paths[i].magnitude + kLeastMargin);
  }

  struct Moment {
    PairPoints places, velocities;
  };
  [[nodiscard]] Moment at(double t) const {
    Moment now{};
    for (int side = 0; side < 2; ++side) {
      const Arc* arc = arcs_[side];
      const Turn turn = arc != nullptr ? arc->turn_at(t) : Turn{{}, {0, 1}};
      for (int i = side == 0 ? 0 : kOfA; i < (side == 0 ? kOfA : kPairPoints<K>); ++i) {
        const Arc::Path& path = paths_[i];
        const Vec3 arm = turn(path.arm + path.drift * t);
        now.places.p[i] = path.pivot + path.travel * t + arm;
        now.velocities.p[i] = path.travel + turn(path.drift) + cross(spin_of(side), arm);
      }
    }
    return now;
  }

  // For a pair that does not start within the separation. `tolerance` is a length. Impacts after `latest` are left out.
  [[nodiscard]] Impact first_impact(double separation, double tolerance, double latest) const {
    constexpr u32 kMostSteps = 100000;
    double t = 0;
    double aim = 0;  // the gap that each step heads for
    for (u32 steps = 0; steps < kMostSteps; ++steps) {
      const Moment now = at(t);
      Polygon<K> polygon = Polygon<K>::of(now.places);
      const double scale = normalising_scale(greater(polygon.extent(), rounding_));
      polygon.scale(scale);
      const Nearest nearest = nearest_point(polygon);
      const double floor = (separation + rounding_) * scale + kHeightError;
      const double gap = nearest.distance - floor;
      if (steps == 0) aim = greater(lesser(tolerance, gap / scale) / 4, rounding_);
      if (gap <= 2 * aim * scale) return {Verdict::yes, false, false, t};
      const double next = t + safe_time(polygon, now.velocities, scale, nearest.direction, floor + aim * scale);
      if (next > latest) return {};
      if (!(next > t)) return {Verdict::yes, false, gap > tolerance * scale, t};
      t = next;
    }
    return {Verdict::yes, false, true, t};
  }

 private:
  static constexpr int kOfA = K == 4 ? 2 : 1;

  [[nodiscard]] Vec3 spin_of(int side) const {
    return arcs_[side] != nullptr ? arcs_[side]->axis() * arcs_[side]->angle() : Vec3{};
  }

  // The first time at which height + rate * s - bend * s^2 / 2 is zero, a little early for rounding.
  static double time_to_fall(double height, double rate, double bend) {
    constexpr double kNever = 2;
    if (!(height > 0)) return 0;
    const double size = normalising_scale(greater(greater(height, std::fabs(rate)), bend));
    const double root = std::sqrt((rate * size) * (rate * size) + 2 * (bend * size) * (height * size)) / size;
    const double time = rate < 0 ? 2 * height / (root - rate) : bend > 0 ? (rate + root) / bend : kNever;
    return lesser(time, kNever) * (1 - 0x1p-40);
  }

  // For how long every corner stays above `floor`, along a direction that is fixed or turns with either side. A fixed
  // one suits a spin about the contact's normal, and a turning one suits two bodies that turn together.
  [[nodiscard]] double safe_time(const Polygon<K>& polygon, const PairPoints& velocities, double scale,
                                 const Vec3& direction, double floor) const {
    const Polygon<K> rates = Polygon<K>::of(velocities);
    double longest = 0;
    for (int frame = -1; frame < 2; ++frame) {
      if (frame >= 0 && arcs_[frame] == nullptr) continue;
      const Vec3 turning = frame >= 0 ? cross(spin_of(frame), direction) : Vec3{};
      const double spin = frame >= 0 ? arcs_[frame]->angle() : 0;
      double time = kInfinity;
      for (int i = 0; i < K; ++i) {
        const double of_side[2] = {paths_[corner_of_a(K, i)].acceleration * scale,
                                   paths_[corner_of_b(K, i)].acceleration * scale};
        const double speed = sum_norm(rates.c[i]) * scale + of_side[0] + of_side[1];  // for the rest of the step
        double bend = length(turning) * (2 * speed + spin * (sum_norm(polygon.c[i]) + speed));
        for (int side = 0; side < 2; ++side) {
          if (arcs_[side] == nullptr) continue;
          const double across = length(cross(arcs_[side]->axis(), direction)) + length(turning) + kArcError;
          bend += of_side[side] * lesser(across, 1.0);
        }
        const double rate = dot(rates.c[i], direction) * scale + dot(polygon.c[i], turning) - 4 * rounding_ * scale;
        time = lesser(time, time_to_fall(dot(polygon.c[i], direction) - floor, rate, bend));
      }
      longest = greater(longest, time);
    }
    return longest;
  }

  const Arc* arcs_[2];
  const Arc::Path (&paths_)[4];
  double rounding_ = 0;  // of a difference between two places
};

}  // namespace grz
