// Exact sums and products of doubles. GMP does not run in a kernel, and floating-point expansions underflow when
// 1e-300 stands beside 1, so this is a small binary floating type of any length.
#pragma once

#include "geometry/vec.hpp"

namespace grz {

// Scratch memory for Exact numbers. It is not on the stack because CUDA reserves a kernel's stack for every thread
// that the device could hold.
struct Arena {
  // Limbs that the tests need. The first two cover any coordinates; see docs/error-bounds.md.
  static constexpr u32 kForPredicates = 2048;
  static constexpr u32 kForDistances = 32768;

  u32* limbs = nullptr;
  u32 capacity = 0;
  u32 used = 0;
  bool exhausted = false;  // numbers made since this was cleared are meaningless
  bool touched = false;    // for the statistics
};

// Frees the numbers that were made during its life.
class ArenaScope {
 public:
  GRAZE_HD explicit ArenaScope(Arena& arena) : arena_(arena), used_(arena.used) { arena.touched = true; }
  GRAZE_HD ~ArenaScope() { arena_.used = used_; }
  ArenaScope(const ArenaScope&) = delete;
  ArenaScope& operator=(const ArenaScope&) = delete;

 private:
  Arena& arena_;
  u32 used_;
};

// sign * sum of limb[i] * 2^(32 * (low + i)). The default value is zero.
class Exact {
 public:
  Exact() = default;

  GRAZE_HD GRAZE_OUTLINE static Exact of(Arena& arena, double value) {
    if (value == 0) return {};
    const u64 bits = bits_as<u64>(value);
    const int biased = static_cast<int>(bits >> 52 & 0x7ff);
    const u64 mantissa = (bits & ((u64{1} << 52) - 1)) | (biased != 0 ? u64{1} << 52 : 0);
    const int exponent = greater(biased, 1) - 1075;
    const int shift = exponent & 31;
    Exact result = make(arena, 3, (exponent - shift) / 32, value < 0 ? -1 : 1);
    if (result.sign_ == 0) return result;
    const u64 high = mantissa >> (32 - shift);
    u32* out = result.limbs();
    out[0] = static_cast<u32>(mantissa << shift);
    out[1] = static_cast<u32>(high);
    out[2] = static_cast<u32>(high >> 32);
    return result.trimmed();
  }

  [[nodiscard]] GRAZE_HD int sign() const { return sign_; }

  GRAZE_HD Exact operator-() const {
    Exact result = *this;
    result.sign_ = -sign_;
    return result;
  }

  GRAZE_HD GRAZE_OUTLINE Exact operator+(const Exact& other) const {
    if (sign_ == 0) return other;
    if (other.sign_ == 0) return *this;
    const int low = lesser(low_, other.low_);
    const int size = greater(low_ + size_, other.low_ + other.size_) + 1 - low;
    Exact result = make(*arena_, size, low, sign_);
    if (result.sign_ == 0) return result;
    u32* out = result.limbs();
    const std::int64_t direction = sign_ == other.sign_ ? 1 : -1;
    std::int64_t carry = 0;
    for (int i = 0; i < size; ++i) {
      carry += limb(low + i) + direction * other.limb(low + i);
      out[i] = static_cast<u32>(carry);
      carry >>= 32;
    }
    if (carry < 0) {  // the other was larger, and `out` is a two's complement
      result.sign_ = -sign_;
      carry = 0;
      for (int i = 0; i < size; ++i) {
        carry -= out[i];
        out[i] = static_cast<u32>(carry);
        carry >>= 32;
      }
    }
    return result.trimmed();
  }

  GRAZE_HD Exact operator-(const Exact& other) const { return *this + -other; }

  GRAZE_HD GRAZE_OUTLINE Exact operator*(const Exact& other) const {
    if (sign_ == 0 || other.sign_ == 0) return {};
    Exact result = make(*arena_, size_ + other.size_, low_ + other.low_, sign_ * other.sign_);
    if (result.sign_ == 0) return result;
    u32* out = result.limbs();
    const u32* a = limbs();
    const u32* b = other.limbs();
    for (int i = 0; i < size_; ++i) {
      u64 carry = 0;
      for (int j = 0; j < other.size_; ++j) {
        carry += u64{a[i]} * b[j] + (i > 0 ? out[i + j] : 0);
        out[i + j] = static_cast<u32>(carry);
        carry >>= 32;
      }
      out[i + other.size_] = static_cast<u32>(carry);
    }
    return result.trimmed();
  }

 private:
  GRAZE_HD static Exact make(Arena& arena, int size, int low, int sign) {
    Exact result;
    if (arena.capacity - arena.used < static_cast<u32>(size)) {
      arena.exhausted = true;
      return result;
    }
    result.arena_ = &arena;
    result.first_ = arena.used;
    result.size_ = size;
    result.low_ = low;
    result.sign_ = sign;
    arena.used += static_cast<u32>(size);
    return result;
  }

  [[nodiscard]] GRAZE_HD u32* limbs() const { return arena_->limbs + first_; }

  [[nodiscard]] GRAZE_HD std::int64_t limb(int position) const {
    return position >= low_ && position < low_ + size_ ? limbs()[position - low_] : 0;
  }

  // Only for the arena's newest number.
  GRAZE_HD Exact trimmed() {
    while (size_ > 0 && limbs()[size_ - 1] == 0) --size_;
    arena_->used = first_ + static_cast<u32>(size_);
    for (; size_ > 0 && limbs()[0] == 0; --size_, ++low_) ++first_;
    return size_ > 0 ? *this : Exact{};
  }

  Arena* arena_ = nullptr;
  u32 first_ = 0;
  int size_ = 0;
  int low_ = 0;
  int sign_ = 0;
};

using ExactVec3 = Vector3<Exact>;

GRAZE_HD inline ExactVec3 exact_difference(Arena& arena, const Vec3& a, const Vec3& b) {
  ExactVec3 result;
  for (int axis = 0; axis < 3; ++axis) result[axis] = Exact::of(arena, a[axis]) - Exact::of(arena, b[axis]);
  return result;
}

}  // namespace grz
