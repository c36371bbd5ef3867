#include "cpu/tree/slab.hpp"

namespace grz::cpu {
namespace {

// More than the roundings of any height below, and of a transformed vertex, as a share of their terms' magnitudes.
constexpr double kSumError = 16 * kRoundoff;

// The most that the terms of direction . p add up to in a box, without their signs.
double terms_along(const Vec3& direction, const WorldBox& box) {
  double terms = 0;
  for (int k = 0; k < 3; ++k) terms += std::fabs(direction[k]) * greater(-box.lo[k], box.hi[k]);
  return terms;
}

// The mean normal of those triangles of a sample that are parallel and have the most area, or zero if that is little.
Vec3 common_normal(const GeometryView& geometry) {
  constexpr u32 kMostSamples = 32;
  constexpr double kParallel = 0.9999;  // a cosine
  constexpr double kLeastShare = 0.25;
  const u32 samples = lesser(kMostSamples, geometry.primitive_count);
  const double scale = normalising_scale(max_norm(geometry.bounds[0].hi - geometry.bounds[0].lo));
  const Vec3* p = geometry.positions(0);
  Vec3 areas[kMostSamples];
  Vec3 normals[kMostSamples];
  double total = 0;
  for (u32 i = 0; i < samples; ++i) {
    const u32* v = geometry.primitives[u64{i} * geometry.primitive_count / samples].v;
    areas[i] = cross((p[v[1]] - p[v[0]]) * scale, (p[v[2]] - p[v[0]]) * scale);
    normals[i] = unit(areas[i]);
    total += length(areas[i]);
  }
  Vec3 best{};
  for (u32 i = 0; i < samples && length(best) < total / 2; ++i) {
    Vec3 sum{};
    for (u32 j = i; j < samples; ++j) {
      const double cosine = dot(normals[i], normals[j]);
      if (std::fabs(cosine) > kParallel) sum = sum + areas[j] * (cosine > 0 ? 1.0 : -1.0);
    }
    if (length(sum) > length(best)) best = sum;
  }
  return length(best) >= kLeastShare * total ? unit(best) : Vec3{};
}

}  // namespace

Slab Slab::of(const GeometryView& geometry) {
  Slab slab{common_normal(geometry), kInfinity, -kInfinity};
  if (!slab.exists()) return {};
  for (const Primitive& primitive : std::span(geometry.primitives, geometry.primitive_count)) {
    for (const u32 vertex : primitive.v) {
      const double height = dot(slab.normal, geometry.positions(0)[vertex]);
      slab.low = lesser(slab.low, height);
      slab.high = greater(slab.high, height);
    }
  }
  const double error = kSumError * terms_along(slab.normal, geometry.bounds[0]) + kLeastMargin;
  return {slab.normal, slab.low - error, slab.high + error};
}

void Slab::include(const Vec3& point) {
  const double error = kSumError * terms_along(normal, {point, point}) + kLeastMargin;
  low = lesser(low, dot(normal, point) - error);
  high = greater(high, dot(normal, point) + error);
}

// The new normal is taken back through the matrix, which gives a multiple of the old one and a small rest.
Slab Slab::transformed(const Transform& transform, const WorldBox& bounds) const {
  const double scale = normalising_scale(transform.stretch());
  Vec3 turned{};
  const auto column = [&](int k) { return Vec3{transform.m[0][k % 3], transform.m[1][k % 3], transform.m[2][k % 3]}; };
  for (int k = 0; k < 3; ++k) turned = turned + cross(column(k + 1) * scale, column(k + 2) * scale) * normal[k];
  turned = unit(turned);

  const Vec3 own{dot(turned, column(0)), dot(turned, column(1)), dot(turned, column(2))};
  const double multiple = dot(own, normal);
  double terms = std::fabs(multiple) * terms_along(normal, bounds);
  for (int i = 0; i < 3; ++i) {
    const double* row = transform.m[i];
    terms += std::fabs(turned[i]) * (terms_along({row[0], row[1], row[2]}, bounds) + std::fabs(row[3]));
  }
  const double error =
      terms_along(own - normal * multiple, bounds) * (1 + kSumError) + kSumError * terms + kLeastMargin;
  const double shift = dot(turned, Vec3{transform.m[0][3], transform.m[1][3], transform.m[2][3]});
  return {turned, lesser(multiple * low, multiple * high) + shift - error,
          greater(multiple * low, multiple * high) + shift + error};
}

}  // namespace grz::cpu
