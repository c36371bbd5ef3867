// Instance transforms: the exact formula, its float counterpart for culling, and the six-axis box test.
//
// An instance's vertices are *defined* as the rounded results of one formula in doubles, which the narrow phase uses.
// Culling never computes them. It takes the shape's floats through a Pose, which is the same map between two float
// spaces, and which knows how far its results may be from the true ones.
#pragma once

#include "geometry/box.hpp"

namespace grz {

template <class T>
struct Affine {
  T m[3][4];

  GRAZE_HD static constexpr Affine identity() { return {{{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}}}; }

  // The formula of graze_set_transforms.
  GRAZE_HD Vector3<T> operator()(const Vector3<T>& p) const {
    Vector3<T> result;
    for (int i = 0; i < 3; ++i) result[i] = ((m[i][0] * p[0] + m[i][1] * p[1]) + m[i][2] * p[2]) + m[i][3];
    return result;
  }

  // About how much it lengthens what it lengthens most: the largest sum of a row's entries, without their signs.
  [[nodiscard]] GRAZE_HD T stretch() const {
    T most = 0;
    for (const T* row : m) most = greater(most, sum_norm(Vector3<T>{row[0], row[1], row[2]}));
    return most;
  }

  // Rounding is monotonic, so the same formula on the extreme terms bounds coordinate i of every rounded point of a
  // box.
  [[nodiscard]] GRAZE_HD GRAZE_INLINE T lowest(int i, const Bounds<T>& box) const {
    const auto term = [&](int k) { return lesser(m[i][k] * box.lo[k], m[i][k] * box.hi[k]); };
    return ((term(0) + term(1)) + term(2)) + m[i][3];
  }
  [[nodiscard]] GRAZE_HD GRAZE_INLINE T highest(int i, const Bounds<T>& box) const {
    const auto term = [&](int k) { return greater(m[i][k] * box.lo[k], m[i][k] * box.hi[k]); };
    return ((term(0) + term(1)) + term(2)) + m[i][3];
  }
  GRAZE_HD GRAZE_INLINE Bounds<T> operator()(const Bounds<T>& box) const {
    if (box.empty()) return box;
    return {{lowest(0, box), lowest(1, box), lowest(2, box)}, {highest(0, box), highest(1, box), highest(2, box)}};
  }
};
using Transform = Affine<double>;

// Takes the floats of a body's own space to those of the space in which a pair of bodies meets, at the start and the
// end of the motion.
struct Pose {
  // The roundings of one coordinate: of the shape's float, of the entry, of their product, and of three sums.
  static constexpr double kErrorShare = 8 * 0x1p-24;
  // With a greater error than this, a coordinate may be too large for a float space.
  static constexpr float kMostError = static_cast<float>(kErrorShare) * FloatSpace::kMostMagnitude;

  Affine<float> at[2];
  float error;  // of a coordinate that it gives

  GRAZE_HD static Pose identity() { return {{Affine<float>::identity(), Affine<float>::identity()}, 0}; }

  GRAZE_HD static Pose of(const Transform& start, const Transform& end, const FloatSpace& own,
                          const FloatSpace& common) {
    constexpr double kCap = FloatSpace::kClamp;  // beyond this the error makes every test pass
    constexpr double kFinite = 1e300;
    Pose pose{};
    double error = 0;
    const double own_unit = 1 / own.scale;  // the ratio of the two scales could overflow
    const bool still = &start == &end;
    for (int time = 0; time < (still ? 1 : 2); ++time) {
      const Transform& transform = time == 0 ? start : end;
      const Vec3 offset = (transform(own.origin) - common.origin) * common.scale;
      for (int i = 0; i < 3; ++i) {
        double local = std::fabs(offset[i]);
        double world = std::fabs(transform.m[i][3]);
        for (int k = 0; k < 3; ++k) {
          const double entry = transform.m[i][k] * own_unit * common.scale;
          pose.at[time].m[i][k] = static_cast<float>(clamped(entry, -kCap, kCap));
          local += lesser(std::fabs(entry), kFinite) * own.radius;
          world += std::fabs(transform.m[i][k] * own.origin[k]);
        }
        pose.at[time].m[i][3] = static_cast<float>(clamped(offset[i], -kCap, kCap));
        // The first term is this transform's rounding, and the second is that of the exact formula.
        error = greater(error, kErrorShare * local + 16 * kRoundoff * world * common.scale);
      }
    }
    if (still) pose.at[1] = pose.at[0];
    pose.error = static_cast<float>(lesser(error + underflow_error(common.scale), kCap)) + float_error(0);
    return pose;
  }

  GRAZE_HD MovingBox operator()(const MovingBox& box) const {
    return with_slack({{at[0](box.at[0]), at[1](box.at[1])}}, error);
  }
};

// The six-axis test ("SAT lite") of Gress and Zachmann, "Object-Space Interference Detection on Programmable Graphics
// Hardware": two boxes in their own spaces are compared along the three axes of each. No inverse is needed, so any
// matrix is safe.
struct SixAxes {
  float row[2][2][6][4];  // [side][time][axis]: takes that side's coordinates to a place along the axis
  float reach;

  GRAZE_HD static SixAxes of(const Pose& a, const Pose& b, float distance) {
    SixAxes axes;  // NOLINT(cppcoreguidelines-pro-type-member-init): filled below
    axes.reach = reach_of(a, b, distance);
    for (int axis = 0; axis < 6; ++axis) {
      const Vec3f n = direction((axis < 3 ? a : b).at[0], axis % 3);
      for (int time = 0; time < 2; ++time) {
        project(a.at[time], n, axes.row[0][time][axis]);
        project(b.at[time], n, axes.row[1][time][axis]);
      }
    }
    return axes;
  }

  // Twice the slack, since a place along a unit axis mixes the errors of three coordinates.
  GRAZE_HD static float reach_of(const Pose& a, const Pose& b, float distance) {
    return distance * (1 + 0x1p-20F) + 2 * kSlackPerError * (a.error + b.error);
  }

  GRAZE_HD static Vec3f direction(const Affine<float>& pose, int k) {
    const Vec3f column{pose.m[0][k], pose.m[1][k], pose.m[2][k]};
    constexpr float kLeastLength = 1e-15F;  // a shorter column gives a short axis, which is as safe
    return column * (1 / greater(length(column), kLeastLength));
  }

  GRAZE_HD static void project(const Affine<float>& pose, const Vec3f& n, float* row) {
    for (int k = 0; k < 4; ++k) row[k] = n[0] * pose.m[0][k] + n[1] * pose.m[1][k] + n[2] * pose.m[2][k];
  }

  GRAZE_HD static void interval(const float* row, const Box& box, float& lo, float& hi) {
    lo = hi = row[3];
    for (int k = 0; k < 3; ++k) {
      lo += lesser(row[k] * box.lo[k], row[k] * box.hi[k]);
      hi += greater(row[k] * box.lo[k], row[k] * box.hi[k]);
    }
  }

  // The test of one pair, for a thread that has no room to keep the rows.
  GRAZE_HD static bool may_meet(const Pose& pose_a, const MovingBox& a, const Pose& pose_b, const MovingBox& b,
                                float distance) {
    const float reach = reach_of(pose_a, pose_b, distance);
    for (int axis = 0; axis < 6; ++axis) {
      const Vec3f n = direction((axis < 3 ? pose_a : pose_b).at[0], axis % 3);
      float a_above = INFINITY;
      float b_above = INFINITY;
      for (int time = 0; time < 2; ++time) {
        float along[4];
        float lo[2];
        float hi[2];
        project(pose_a.at[time], n, along);
        interval(along, a.at[time], lo[0], hi[0]);
        project(pose_b.at[time], n, along);
        interval(along, b.at[time], lo[1], hi[1]);
        a_above = lesser(a_above, lo[0] - hi[1]);
        b_above = lesser(b_above, lo[1] - hi[0]);
      }
      if (greater(a_above, b_above) > reach) return false;
    }
    return true;
  }
};

}  // namespace grz
