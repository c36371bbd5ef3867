// Three-vectors over any number type, and the layout of a double.
//
// Eigen is not used here: reported numbers must come from one fixed order of operations on every path, and Eigen's
// order depends on the instruction set.
#pragma once

#include <cmath>

#include "geometry/order.hpp"

// For a function whose values a kernel must keep in registers, but which would crowd the few that the host has.
#ifdef __CUDA_ARCH__
#define GRAZE_OUTLINE_ON_HOST GRAZE_INLINE
#else
#define GRAZE_OUTLINE_ON_HOST GRAZE_OUTLINE
#endif

namespace grz {

constexpr double kRoundoff = 0x1p-53;  // `u` in docs/error-bounds.md
constexpr double kInfinity = INFINITY;
// A sum of squares between these has lost nothing that matters to underflow, and has not overflowed.
constexpr double kLeastSafeSquare = 1e-200;
constexpr double kMostSafeSquare = 1e200;

// How a function that is out of line takes a small value. A reference would put it on a kernel's stack, whereas a
// kernel has registers enough for a copy. The host is faster with the reference.
#ifdef __CUDA_ARCH__
template <class T>
using Operand = const T;
#else
template <class T>
using Operand = const T&;
#endif

// The outcome of a test that may lack the precision to tell.
enum class Verdict : u8 { no, yes, undecided };

GRAZE_HD constexpr Verdict verdict_of(bool yes) { return yes ? Verdict::yes : Verdict::no; }

// Which signs, other than zero, some numbers have had.
struct SignsSeen {
  bool positive = false;
  bool negative = false;

  GRAZE_HD void add(int sign) {
    positive |= sign > 0;
    negative |= sign < 0;
  }
  [[nodiscard]] GRAZE_HD bool any() const { return positive || negative; }
  [[nodiscard]] GRAZE_HD bool both() const { return positive && negative; }
};

template <class T>
struct Vector3 {
  T v[3];
  GRAZE_HD constexpr T& operator[](int axis) { return v[axis]; }
  GRAZE_HD constexpr const T& operator[](int axis) const { return v[axis]; }
};
using Vec3 = Vector3<double>;
using Vec3f = Vector3<float>;

template <class T>
GRAZE_HD inline Vector3<T> operator+(const Vector3<T>& a, const Vector3<T>& b) {
  return {a[0] + b[0], a[1] + b[1], a[2] + b[2]};
}
template <class T>
GRAZE_HD inline Vector3<T> operator-(const Vector3<T>& a, const Vector3<T>& b) {
  return {a[0] - b[0], a[1] - b[1], a[2] - b[2]};
}
template <class T>
GRAZE_HD inline Vector3<T> operator*(const Vector3<T>& a, const T& s) {
  return {a[0] * s, a[1] * s, a[2] * s};
}
template <class T>
GRAZE_HD inline bool operator==(const Vector3<T>& a, const Vector3<T>& b) {
  return a[0] == b[0] && a[1] == b[1] && a[2] == b[2];
}
// A product may have another type than its factors: see wide.hpp.
template <class A, class B = A>
GRAZE_HD inline auto dot(const Vector3<A>& a, const Vector3<B>& b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}
template <class T>
GRAZE_HD inline auto cross(const Vector3<T>& a, const Vector3<T>& b) -> Vector3<decltype(a[0] * b[0])> {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}
GRAZE_HD constexpr int axis_after(int axis) { return axis == 2 ? 0 : axis + 1; }
// cross(a, b)[axis]
template <class T>
GRAZE_HD inline auto cross_along(const Vector3<T>& a, const Vector3<T>& b, int axis) {
  const int x = axis_after(axis);
  const int y = axis_after(x);
  return a[x] * b[y] - a[y] * b[x];
}
template <class T>
GRAZE_HD inline Vector3<T> lerp(const Vector3<T>& a, const Vector3<T>& b, T t) {
  return a + (b - a) * t;
}
template <class T>
GRAZE_HD inline T length(const Vector3<T>& a) {
  return std::sqrt(dot(a, a));
}
template <class T>
GRAZE_HD inline T max_norm(const Vector3<T>& a) {
  return greater(greater(std::fabs(a[0]), std::fabs(a[1])), std::fabs(a[2]));
}
GRAZE_HD inline double max_norm(const Vec3& a) {
  return from_ordered_magnitude(
      greater(greater(ordered_magnitude(a[0]), ordered_magnitude(a[1])), ordered_magnitude(a[2])));
}
template <class T>
GRAZE_HD inline T sum_norm(const Vector3<T>& a) {
  return std::fabs(a[0]) + std::fabs(a[1]) + std::fabs(a[2]);
}
template <class To, class From>
GRAZE_HD inline Vector3<To> cast(const Vector3<From>& a) {
  return {static_cast<To>(a[0]), static_cast<To>(a[1]), static_cast<To>(a[2])};
}
// The nearest float, as a double. Use this and never two casts: GCC 12 drops such a pair when it vectorises them, so on
// the host the float is made to pass through memory.
GRAZE_HD inline double nearest_float(double value) {
#ifdef __CUDA_ARCH__
  return static_cast<float>(value);
#else
  const volatile auto rounded = static_cast<float>(value);
  return rounded;
#endif
}
GRAZE_HD inline Vector3<double> nearest_float(const Vector3<double>& a) {
  return {nearest_float(a[0]), nearest_float(a[1]), nearest_float(a[2])};
}
template <class T>
GRAZE_HD inline int largest_axis(const Vector3<T>& a) {
  const int first = std::fabs(a[1]) > std::fabs(a[0]) ? 1 : 0;
  return std::fabs(a[2]) > std::fabs(a[first]) ? 2 : first;
}

// As largest_axis, with no branch, for where the answer cannot be predicted.
template <class T>
GRAZE_HD GRAZE_INLINE u32 steepest_axis(const Vector3<T>& a) {
  const Vector3<T> sizes{std::fabs(a[0]), std::fabs(a[1]), std::fabs(a[2])};
  return greater(u32{sizes[1] > sizes[0]}, 2 * u32{sizes[2] > greater(sizes[0], sizes[1])});
}
// a[axis], in a way that lets a kernel keep the vector in registers.
template <class T>
GRAZE_HD GRAZE_INLINE T component(const Vector3<T>& a, u32 axis) {
#ifdef __CUDA_ARCH__
  return axis == 0 ? +a[0] : axis == 1 ? +a[1] : +a[2];
#else
  return a.v[axis];
#endif
}

// `first ? a : b`, and items[index]. A kernel keeps a vector in registers only while no address of it is computed.
GRAZE_HD GRAZE_INLINE Vec3 either_of(bool first, const Vec3& a, const Vec3& b) {
#ifdef __CUDA_ARCH__
  const Vec3 x = a;
  const Vec3 y = b;
  return {first ? +x[0] : +y[0], first ? +x[1] : +y[1], first ? +x[2] : +y[2]};
#else
  return first ? a : b;
#endif
}
template <int N>
GRAZE_HD GRAZE_INLINE Vec3 one_of(const Vec3 (&items)[N], int index) {
#ifdef __CUDA_ARCH__
  Vec3 result = items[0];
  for (int i = 1; i < N; ++i) result = either_of(i == index, items[i], result);
  return result;
#else
  return items[index];
#endif
}

// A double is a sign bit, a biased exponent, and its mantissa less the leading 1. Zero and subnormals have the biased
// exponent 0, which counts as 1, and no leading 1.
constexpr int kMantissaBits = 53;
constexpr int kFractionBits = kMantissaBits - 1;
constexpr int kExponentBias = 1023;
constexpr double kLeastNormal = 0x1p-1022;

// The magnitude of a finite double as mantissa * 2^exponent.
struct Binary {
  u64 mantissa;  // below 2^kMantissaBits
  int exponent;

  GRAZE_HD static Binary of(double value) {
    const u64 bits = bits_as<u64>(std::fabs(value));
    const int biased = greater(static_cast<int>(bits >> kFractionBits), 1);
    // Taking one less than the exponent out of its field leaves the leading 1 where there is one.
    return {bits - (static_cast<u64>(biased - 1) << kFractionBits), biased - kExponentBias - kFractionBits};
  }
};

// The power of two that takes `magnitude` into [1, 2). Zero and subnormals get 1 / kLeastNormal.
GRAZE_HD inline double normalising_scale(double magnitude) {
  const u64 biased = greater<u64>(bits_as<u64>(magnitude) >> kFractionBits, 1);
  return bits_as<double>((u64{kExponentBias} * 2 - biased) << kFractionBits);
}

// 1 / scale for such a power of two, exactly and with no division.
GRAZE_HD inline double inverse_of_scale(double scale) { return normalising_scale(scale); }

// `a` at unit length, or zero if it is zero.
GRAZE_HD inline Vec3 unit(Vec3 a) {
  double squared = dot(a, a);
  if (!(ordered(squared) > ordered(kLeastSafeSquare) && ordered(squared) < ordered(kMostSafeSquare))) {
    a = a * normalising_scale(max_norm(a));
    squared = dot(a, a);
    if (squared == 0) return a;
  }
  return a * (1 / std::sqrt(squared));
}

}  // namespace grz
