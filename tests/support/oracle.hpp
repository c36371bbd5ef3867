// The right answers, from GMP. Nothing here shares code or method with the library: triangles meet by linear
// programming, distances come from normal equations, and times from the roots of polynomials in 400 bits.
#pragma once

#include <gmpxx.h>

#include <optional>

#include "samples/scenes/scenes.hpp"

namespace graze::oracle {

using scenes::Point;

// A feature's vertices, and what they are called. Equal names are a shared index.
struct Simplex {
  std::vector<Point> points;
  std::vector<uint64_t> names{};
};

// Whether they have a common point outside the simplex that they share by index, or share three indices.
bool intersect(const Simplex& a, const Simplex& b);

mpq_class squared_distance(const Simplex& a, const Simplex& b);

struct Motion {
  Simplex a[2], b[2];  // at times 0 and 1

  [[nodiscard]] double distance_at(double time) const;
  // Rounded down.
  [[nodiscard]] std::optional<double> first_contact(double separation) const;
  // The largest coordinate of a difference between a vertex of a and one of b.
  [[nodiscard]] double extent() const;
};

}  // namespace graze::oracle
