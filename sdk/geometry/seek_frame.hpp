// How a point, a ray or a capsule meets a tree of floats: it is taken into the tree's *frame*, in doubles, and only
// then rounded. So its floats are as fine as the tree's, however far both are from the world's origin.
//
// An instance's transform is split into a rotation with a uniform scale, which is undone on the seeker, and what is
// left, which is its *stretch*. Most instances have none. For the others, each box and triangle is stretched as it is
// read. No inverse is taken, so any matrix is safe.
//
// All lengths in a frame are a few units at most, so one absolute *pad* covers every rounding of a test in floats.
// "Seeking" in docs/error-bounds.md adds them up.
#pragma once

#include <type_traits>

#include "geometry/oriented_box.hpp"
#include "geometry/ray.hpp"
#include "geometry/transform.hpp"

namespace grz {

// A pad is this share of the greatest length in the test.
constexpr double kSeekPad = 32 * 0x1p-24;
// A seeker that is larger than this in a frame, or that doubles cannot place in it more finely, passes every test.
constexpr double kMostInFrame = 0x1p24;
constexpr double kRootOfThree = 1.7320509;  // rounded up

struct SeekFrame {
  Vec3 origin;    // in the world
  Axes axes;      // likewise
  double scale;   // the frame's units in one of the world's
  double radius;  // nothing in the tree is farther from the origin, in the frame's units
  double error;   // how far a true vertex may be from the tree's, beyond the rounding to floats
  bool is_turned;
  bool is_stretched;
  float stretch[3][3];  // from the tree's coordinates to the frame's

  // `magnitude` bounds the coordinates in the tree.
  GRAZE_HD static SeekFrame of(const FloatSpace& space, double magnitude) {
    return {space.origin, Axes::of_world(), space.scale, kRootOfThree * greater(magnitude, 1.0), 0, false, false, {}};
  }

  // For the tree of a shape, as an instance shows it.
  GRAZE_HD static SeekFrame of(const FloatSpace& space, double magnitude, const Transform& transform) {
    constexpr double kLeastUnit = 0x1p-1000;
    constexpr double kLeastStretch =
        0x1p-16;  // a rotation that was computed in floats is nearer than this to a true one
    constexpr double kRoundingsInUnit = 16;
    SeekFrame frame = of(space, magnitude);
    frame.origin = transform(space.origin);
    frame.is_turned = true;
    const double size_scale = normalising_scale(transform.stretch());
    Vec3 columns[3];
    for (int k = 0; k < 3; ++k) columns[k] = Vec3{transform.m[0][k], transform.m[1][k], transform.m[2][k]} * size_scale;
    frame.axes = Axes::along(columns[0], columns[1]);
    if (dot(frame.axes.of[2], columns[2]) < 0) frame.axes.of[2] = Vec3{} - frame.axes.of[2];
    for (Vec3& column : columns) column = frame.axes.project(column);

    // The formula of graze_set_transforms rounds each vertex, and the origin above.
    const double own_unit = inverse_of_scale(space.scale);
    const double terms = transform.stretch() * (max_norm(space.origin) + frame.radius * own_unit) +
                         max_norm(Vec3{transform.m[0][3], transform.m[1][3], transform.m[2][3]});
    const double rounding = 16 * kRoundoff * terms;
    const double column_unit = own_unit * inverse_of_scale(size_scale);
    const double largest = greater(greater(max_norm(columns[0]), max_norm(columns[1])), max_norm(columns[2]));
    frame.scale = 1 / greater(greater(largest * column_unit, kRoundingsInUnit * rounding), kLeastUnit);
    double deviation = 0;
    for (int i = 0; i < 9; ++i) {
      const double entry = columns[i % 3][i / 3] * (column_unit * frame.scale);
      frame.stretch[i / 3][i % 3] = static_cast<float>(entry);
      deviation += std::fabs(entry - (i / 3 == i % 3 ? 1 : 0));
    }
    frame.is_stretched = deviation > kLeastStretch;
    frame.error = rounding * frame.scale + (frame.is_stretched ? kSeekPad : deviation) * frame.radius;
    frame.radius = frame.radius * (frame.is_stretched ? 3 : 1) + frame.error;
    return frame;
  }

  GRAZE_HD GRAZE_INLINE void turn(Vec3& v) const {
    if (is_turned) v = axes.project(v);
  }
};

// A float that is not below `value`, and that is far enough from overflow to be squared.
GRAZE_HD inline float float_above(double value) {
  constexpr double kMost = 0x1p60;
  return static_cast<float>(clamped(value + std::fabs(value) * 0x1p-22 + 0x1p-120, -kMost, kMost));
}

// What a ray passes through. Places along it are distances from `origin`.
struct Line {
  Vec3 origin;
  Vec3 direction;  // unit
  double from;
};

// What a sphere or a capsule in motion does: the points within `radius` of a segment whose middle moves along a line.
struct Beam : Line {
  Vec3 half_axis;
  double radius;
  double margin;  // a share of a tree's size that is added to the radius
};

// A line or a beam in a frame. It begins where it nears the tree, and places along it are counted from there.
struct LocalBeam {
  // It passes the plane x[k] = c of a box's low side at c * inverse[k] - at_low[k], and likewise for the high side.
  float inverse[3], at_low[3], at_high[3];
  // For a line: two axes and then the one along which it is steepest, and on each of those three its origin and a
  // slope. The first two slopes are against the steepest axis, and the last is that axis's inverse.
  u32 axes[3];
  float centre[3], slopes[3];
  float pad;
  double start;  // the place of the line's own origin, which is not above 0
  double scale;  // or 0 if it passes every test

  // Returns false if the beam passes by all that is in the frame.
  template <class Shape>
  GRAZE_HD GRAZE_INLINE bool place(const Shape& beam, const SeekFrame& frame) {
    constexpr bool kIsThick = std::is_same_v<Shape, Beam>;
    const Vec3 offset = beam.origin - frame.origin;
    const double far_error = kRayError * (sum_norm(offset) * frame.scale + frame.radius);
    double size = frame.radius + far_error;
    if constexpr (kIsThick) size += (beam.radius + sum_norm(beam.half_axis)) * frame.scale + beam.margin * frame.radius;
    if (!(size < kMostInFrame)) return pass_everything();
    const double padding = kSeekPad * size + (frame.error + far_error);
    const double bound = size + 2 * padding;
    const double nearest = -dot(offset, beam.direction);
    const Vec3 passing = (offset + beam.direction * nearest) * frame.scale;
    const double short_of_nearest = lesser((nearest - beam.from) * frame.scale, bound);
    if ((dot(passing, passing) > bound * bound) | (short_of_nearest < -bound)) return false;
    start = short_of_nearest - nearest * frame.scale;
    scale = frame.scale;
    pad = static_cast<float>(padding);
    Vec3 first = passing - beam.direction * short_of_nearest;
    Vec3 along = beam.direction;
    frame.turn(first);
    frame.turn(along);
    const Vec3f origin = cast<float>(first);
    const Vec3f direction = cast<float>(along);
    Vec3f grown{pad, pad, pad};
    if constexpr (kIsThick) {
      Vec3 half_axis = beam.half_axis;
      frame.turn(half_axis);
      for (int k = 0; k < 3; ++k)
        grown[k] +=
            static_cast<float>((std::fabs(half_axis[k]) + beam.radius) * frame.scale + beam.margin * frame.radius);
    }
    const auto set_slab = [&](int k) {
      constexpr float kLeastSlope = 0x1p-40F;
      const float steepness = 1 / (direction[k] + std::copysign(kLeastSlope, direction[k]));
      inverse[k] = steepness;
      at_low[k] = (origin[k] + grown[k]) * steepness;
      at_high[k] = (origin[k] - grown[k]) * steepness;
    };
    set_slab(0);  // a loop would keep the vectors in memory
    set_slab(1);
    set_slab(2);
    if constexpr (!kIsThick) set_shear(origin, direction);
    return true;
  }

  // From a distance along the beam in the world to a place along this, rounded up.
  [[nodiscard]] GRAZE_HD float limit(double reach) const {
    return float_above(scale == 0 ? kInfinity : reach * scale + start + pad);
  }

 private:
  GRAZE_HD bool pass_everything() {
    constexpr auto kBeyond = static_cast<float>(kMostInFrame * kMostInFrame);
    *this = {{},
             {kBeyond, kBeyond, kBeyond},
             {-kBeyond, -kBeyond, -kBeyond},
             {},
             {},
             {},
             static_cast<float>(kMostInFrame),
             0,
             0};
    return true;
  }

  GRAZE_HD GRAZE_INLINE void set_shear(const Vec3f& origin, const Vec3f& direction) {
    const u32 z = steepest_axis(direction);
    const u32 order[3] = {z == 2 ? 0 : z + 1, z == 0 ? 2 : z - 1, z};
    const float steepness = component(Vec3f{inverse[0], inverse[1], inverse[2]}, z);
    for (int i = 0; i < 3; ++i) {
      axes[i] = order[i];
      centre[i] = component(origin, order[i]);
      slopes[i] = i < 2 ? component(direction, order[i]) * steepness : steepness;
    }
  }
};

// A point in a frame. Its bounds and limits are squares of distances.
struct LocalPoint {
  float at[3];
  float pad;
  double scale;  // or 0 if it passes every test

  GRAZE_HD bool place(const Vec3& point, const SeekFrame& frame) {
    Vec3 offset = point - frame.origin;
    frame.turn(offset);
    offset = offset * frame.scale;
    const double far = sum_norm(offset);
    *this = {{}, static_cast<float>(kMostInFrame), 0};
    if (!(far < kMostInFrame)) return true;
    const Vec3f local = cast<float>(offset);
    *this = {
        {local[0], local[1], local[2]}, static_cast<float>(kSeekPad * (frame.radius + far) + frame.error), frame.scale};
    return true;
  }

  [[nodiscard]] GRAZE_HD float limit(double reach) const {
    const float distance = float_above(scale == 0 ? kInfinity : reach * scale + pad);
    return distance * distance;
  }
  // Once floats have found something this near. One pad makes that a true bound, and the other is every limit's.
  [[nodiscard]] GRAZE_HD float limit_after(float distance) const { return (distance + 2 * pad) * (distance + 2 * pad); }
};

}  // namespace grz
