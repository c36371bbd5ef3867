// Sines, cosines and arctangents from sums, products and quotients alone.
//
// Those of the standard library differ in their last bits between systems, and between a host and a GPU. Reported
// numbers must not. Each of these is a Taylor series, and is within a few roundings of 1 of the true value.
#pragma once

#include "geometry/vec.hpp"

namespace grz {

constexpr double kPi = 3.14159265358979323846;

// The angle of (x, y) from the x axis, for a y that is not negative. It is 0 at the origin.
GRAZE_HD inline double angle_of(double x, double y) {
  constexpr double kTanOfEighth = 0.41421356237309503;  // of a half turn
  constexpr int kTerms = 20;                            // the next is below 2^-57 at that tangent
  const double low = lesser(std::fabs(x), y);
  const double high = greater(std::fabs(x), y);
  if (high == 0) return 0;
  // A wider angle is measured from the diagonal.
  const bool wide = low > kTanOfEighth * high;
  const double tangent = (wide ? low - high : low) / (wide ? low + high : high);
  const double squared = tangent * tangent;
  double series = 0;
#ifdef __CUDA_ARCH__
#pragma unroll
#elif defined(__GNUC__) && !defined(__CUDACC__)
#pragma GCC unroll kTerms  // which makes the quotients constants
#endif
  for (int term = kTerms - 1; term >= 0; --term) series = 1.0 / (2 * term + 1) - squared * series;
  const double within_octant = (wide ? kPi / 4 : 0) + tangent * series;
  const double within_quadrant = y > std::fabs(x) ? kPi / 2 - within_octant : within_octant;
  return x < 0 ? kPi - within_quadrant : within_quadrant;
}

struct SineAndCosine {
  double sine, cosine;

  // For an angle of at most about a quarter turn.
  static SineAndCosine of(double angle) {
    constexpr int kTerms = 12;  // the next is below 2^-70
    const double squared = angle * angle;
    SineAndCosine series{1, 1};
    for (int term = kTerms; term > 0; --term) {
      series.sine = 1 - series.sine * (squared / ((2 * term) * (2 * term + 1)));
      series.cosine = 1 - series.cosine * (squared / ((2 * term - 1) * (2 * term)));
    }
    return {series.sine * angle, series.cosine};
  }
};

}  // namespace grz
