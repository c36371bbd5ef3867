// Boxes in doubles, along any three perpendicular axes.
//
// A box is a centre in the world and a half size along each axis, so its size keeps all its digits wherever it is. The
// axes are computed, and so are perpendicular and of unit length only to a few roundings. Each box is padded for that,
// and for the rounding of its centre. docs/float-spaces.md adds up the errors.
#pragma once

#include "geometry/box.hpp"

namespace grz {

// A share of the lengths involved which covers skewed axes, and the roundings of projecting on them, many times over.
constexpr double kAxesError = 0x1p-44;

struct Axes {
  Vec3 of[3];

  GRAZE_HD static constexpr Axes of_world() { return {{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}}; }

  // The first axis is along `first`, and the second is in the plane of the two. Any vectors will do, zero included.
  GRAZE_HD static Axes along(const Vec3& first, const Vec3& second) {
    constexpr double kLeastSine = 0x1p-20;
    const Vec3 u = unit(first);
    if (u == Vec3{}) return of_world();
    Vec3 normal = cross(u, unit(second));
    if (max_norm(normal) < kLeastSine) normal = cross(u, one_of(of_world().of, axis_after(largest_axis(u))));
    const Vec3 v = unit(cross(normal, u));
    return {{u, v, cross(u, v)}};
  }

  // Axes that suit a long or a flat set of points. for_each_point(visit) visits them, and `origin` is one. The first
  // axis is along `first`, or if that is zero, towards the point that is farthest from the origin. The second is
  // towards the point that is farthest from that line.
  template <class ForEachPoint>
  static Axes through(const Vec3& origin, const ForEachPoint& for_each_point, Vec3 first = {}) {
    const auto farthest = [&](const auto& distance_of) {
      Vec3 best{};
      double most = 0;
      for_each_point([&](const Vec3& point) {
        const double distance = distance_of(point - origin);
        if (distance > most) best = point - origin;
        most = greater(most, distance);
      });
      return best;
    };
    first = unit(first == Vec3{} ? farthest([](const Vec3& offset) { return sum_norm(offset); }) : first);
    return along(first, farthest([&](const Vec3& offset) { return sum_norm(cross(first, offset)); }));
  }

  [[nodiscard]] GRAZE_HD Vec3 project(const Vec3& v) const { return {dot(of[0], v), dot(of[1], v), dot(of[2], v)}; }
  // How far a box with these axes and half sizes reaches from its centre along a direction.
  [[nodiscard]] double radius(const Vec3& half, const Vec3& direction) const {
    const Vec3 cosines = project(direction);
    return std::fabs(cosines[0]) * half[0] + std::fabs(cosines[1]) * half[1] + std::fabs(cosines[2]) * half[2];
  }
};

// Its axes are kept beside it, since several boxes may share them.
struct CentredBox {
  // A half size so far below zero that every test finds the box apart from all others, and no sum overflows.
  static constexpr double kNoSize = -1e200;

  Vec3 centre;
  Vec3 half;

  static constexpr CentredBox none() { return {{}, {kNoSize, kNoSize, kNoSize}}; }
  [[nodiscard]] bool empty() const { return half[0] < 0; }

  // What covers the roundings of a centre of this magnitude, underflow included.
  static constexpr double kRoundingShare = 16 * kRoundoff;
  static constexpr double kLeastRounding = 16 * kLeastDouble;
  static double rounding_at(double magnitude) { return greater(kRoundingShare * magnitude, kLeastRounding); }

  // For the world's axes.
  static CentredBox of(const WorldBox& box) {
    if (box.empty()) return none();
    return CentredBox{box.centre(), box.size() * 0.5}.padded(rounding_at(box.magnitude()));
  }

  [[nodiscard]] CentredBox padded(double pad) const { return {centre, half + Vec3{pad, pad, pad}}; }

  // An axis-aligned box that holds this one.
  [[nodiscard]] WorldBox aligned(const Axes& axes) const {
    if (empty()) return WorldBox::none();
    Vec3 radii{};
    for (int k = 0; k < 3; ++k) radii[k] = axes.radius(half, Axes::of_world().of[k]);
    return WorldBox{centre - radii, centre + radii}.padded(kAxesError * sum_norm(half) + rounding_at(max_norm(centre)));
  }
};

// Finds a box along given axes that holds some points and other boxes.
class BoxFitter {
 public:
  // Everything is measured from `origin`, which should be in or near the box.
  BoxFitter(const Axes& axes, const Vec3& origin) : axes_(axes), origin_(origin) {}

  void include(const Vec3& point) { offsets_.include(axes_.project(point - origin_)); }
  void include(const CentredBox& box, const Axes& its_axes) {
    if (box.empty()) return;
    const Vec3 middle = axes_.project(box.centre - origin_);
    Vec3 radii{};
    for (int k = 0; k < 3; ++k) radii[k] = its_axes.radius(box.half, axes_.of[k]);
    offsets_.include(WorldBox{middle - radii, middle + radii});
  }

  [[nodiscard]] CentredBox box() const {
    if (offsets_.empty()) return CentredBox::none();
    const Vec3 middle = offsets_.centre();
    const Vec3 centre = origin_ + (axes_.of[0] * middle[0] + axes_.of[1] * middle[1] + axes_.of[2] * middle[2]);
    const double pad = kAxesError * offsets_.magnitude() + CentredBox::rounding_at(max_norm(centre));
    return CentredBox{centre, offsets_.size() * 0.5}.padded(pad);
  }

 private:
  const Axes& axes_;
  Vec3 origin_;
  WorldBox offsets_ = WorldBox::none();  // along the axes
};

}  // namespace grz
