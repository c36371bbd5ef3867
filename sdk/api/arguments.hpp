// Checks on the arguments of the C API.
#pragma once

#include <algorithm>
#include <cstring>

#include "base/error.hpp"
#include "geometry/vec.hpp"

namespace grz::api {

// Along a side of a depth buffer or a picture. Every OpenGL 4 driver allows at least this many.
constexpr u32 kMostPixels = 8192;

template <class T>
T& required(T* pointer, const char* name) {
  if (pointer == nullptr) reject("%s is null", name);
  return *pointer;
}

template <class T>
size_t size_of(const T* sized, const char* name) {
  constexpr u32 kLargest = 4096;  // no struct will ever be larger, so a larger size is a field that was never set
  const u32 size = required(sized, name).struct_size;
  if (size < sizeof(u32) || size % sizeof(u32) != 0 || size > kLargest) {
    reject("%s has a struct_size of %u; start it from its _INIT macro", name, size);
  }
  return size;
}

// What an older struct lacks is zero. A newer one is accepted while it asks for nothing new.
template <class T>
T read_sized(const T* given, const char* name) {
  T value{};
  if (given == nullptr) return value;
  const size_t size = size_of(given, name);
  if (size == sizeof value) return *given;
  const auto* bytes = reinterpret_cast<const unsigned char*>(given);
  if (std::any_of(bytes + lesser(size, sizeof value), bytes + size, [](unsigned char byte) { return byte != 0; })) {
    reject("%s sets a field that is newer than this library", name);
  }
  std::memcpy(&value, given, lesser(size, sizeof value));
  return value;
}

// `out` has passed size_of.
template <class T>
void write_sized(const T& value, T* out) {
  const auto size = out->struct_size;
  if (size < sizeof value) {
    std::memcpy(out, &value, size);
  } else {
    *out = value;  // a copy of a known size is much the quicker
  }
  out->struct_size = size;
}

inline bool is_coordinate(double value) { return std::fabs(value) <= GRAZE_MAX_COORDINATE; }

inline const char* fault_of(double value) {
  return std::isnan(value) ? "not a number" : std::isinf(value) ? "infinite" : "beyond the limit of 1e60";
}

inline double checked_length(double value, const char* name) {
  if (value < 0) reject("%s is negative (%g)", name, value);
  if (!is_coordinate(value)) reject("%s is %s", name, fault_of(value));
  return value + 0.0;  // never -0
}

inline void check_flags(u32 flags, u32 known, const char* name) {
  if ((flags & ~known) != 0) reject("%s: flag %#x does not apply", name, flags & ~known);
}

inline void check_count(u64 count, const char* name) {
  if (count > GRAZE_MAX_ELEMENTS)
    reject("%s: %" PRIu64 " is more than the limit of %d", name, count, GRAZE_MAX_ELEMENTS);
}

}  // namespace grz::api
