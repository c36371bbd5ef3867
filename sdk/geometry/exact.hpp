// Exact sums and products of doubles, the last resort of every test.
//
// GMP does not run in a kernel, and floating-point expansions underflow when 1e-300 stands beside 1, so this is a small
// binary floating type of any length. A number is a sign, an exponent and a run of 32-bit limbs in an arena. Each
// operation appends its result to the arena, and a scope frees all that was made during its life. Nothing is ever
// rounded. If the arena runs out, it says so, and the results are zero.
#pragma once

#include "base/assert.hpp"
#include "geometry/vec.hpp"

namespace grz {

// Scratch memory for Exact numbers. It is not on the stack because CUDA reserves a kernel's stack for every thread
// that the device could hold.
struct Arena {
  // Limbs that the tests need, for any coordinates that the API accepts. See "Numbers of any length" in
  // docs/error-bounds.md. Only the Sturm sequences of exact_motion.hpp can need more than they get.
  static constexpr u32 kForPredicates = 2048;
  static constexpr u32 kForSeeking = 8192;
  static constexpr u32 kForDistances = 32768;

  // Frees the numbers that were made during its life.
  class Scope {
   public:
    GRAZE_HD explicit Scope(Arena& arena) : arena_(arena), used_(arena.used) { arena.touched = true; }
    GRAZE_HD ~Scope() { arena_.used = used_; }
    Scope(const Scope&) = delete;
    Scope& operator=(const Scope&) = delete;

   private:
    Arena& arena_;
    u32 used_;
  };

  u32* limbs = nullptr;
  u32 capacity = 0;
  u32 used = 0;
  u64 work = 0;            // about how many operations on limbs have been done
  bool exhausted = false;  // numbers made since this was cleared are meaningless
  bool touched = false;    // a scope has been opened, which the statistics count as an exact test

  // A caller may try a test with no memory at all, and repeat it with enough only if that was exhausted.
  [[nodiscard]] GRAZE_HD bool was_enough() const { return !exhausted || capacity == 0; }
};

// Stands for the arena where a formula that is written for Exact numbers is given numbers that need no memory.
struct NoArena {
  struct Scope {
    GRAZE_HD explicit Scope(NoArena& /*arena*/) {}
  };
};

// sign * sum of limb[i] * 2^(kLimbBits * (low + i)), with no zero limb at either end. The default value is zero.
// It is small, and is passed by value, so that a kernel holds the terms of a formula in registers and not on its stack.
class Exact {
 public:
  Exact() = default;

  GRAZE_HD GRAZE_OUTLINE static Exact of(Arena& arena, double value) {
    if (value == 0) return {};
    const auto [mantissa, exponent] = Binary::of(value);
    const int shift = exponent & (kLimbBits - 1);
    Exact result = make(arena, kLimbsOfDouble, (exponent - shift) / kLimbBits, value < 0 ? -1 : 1);
    if (result.sign_ == 0) return result;
    const u64 high = mantissa >> (kLimbBits - shift);
    u32* out = result.limbs();
    out[0] = static_cast<u32>(mantissa << shift);
    out[1] = static_cast<u32>(high);
    out[2] = static_cast<u32>(high >> kLimbBits);
    return result.trimmed();
  }

  [[nodiscard]] GRAZE_HD int sign() const { return sign_; }

  GRAZE_HD Exact operator-() const {
    Exact result = *this;
    result.sign_ = static_cast<Small>(-sign_);
    return result;
  }
  GRAZE_HD Exact operator+(const Exact& other) const { return sum(*this, other); }
  GRAZE_HD Exact operator-(const Exact& other) const { return sum(*this, -other); }
  GRAZE_HD Exact operator*(const Exact& other) const { return product(*this, other); }

  // |a / b| to within a few roundings, or infinity if it is too large. `b` is not zero.
  GRAZE_HD GRAZE_OUTLINE static double ratio(Exact a, Exact b) {
    if (a.sign_ == 0) return 0;
    const int limbs_apart = (a.low_ + a.size_) - (b.low_ + b.size_);
    return std::ldexp(a.leading() / b.leading(), kLimbBits * limbs_apart);
  }

 private:
  static constexpr int kLimbBits = 32;
  static constexpr int kLimbsOfDouble = 3;  // a mantissa that starts anywhere in a limb
  static constexpr u32 kWorkOfNumber = 16;  // what an operation costs beside its limbs

  // A place is at most an arena's capacity. A double is within 34 limbs of 1, and no formula has a degree above 21.
  using Place = u16;
  using Small = std::int16_t;
  static_assert(Arena::kForDistances <= UINT16_MAX);

  GRAZE_HD GRAZE_OUTLINE static Exact sum(Exact a, Exact b) {
    if (a.sign_ == 0) return b;
    if (b.sign_ == 0) return a;
    const int low = lesser(a.low_, b.low_);
    const int size = greater(a.low_ + a.size_, b.low_ + b.size_) + 1 - low;
    Exact result = make(*a.arena_, size, low, a.sign_);
    if (result.sign_ == 0) return result;
    u32* out = result.limbs();
    const std::int64_t direction = a.sign_ == b.sign_ ? 1 : -1;
    std::int64_t carry = 0;
    for (int i = 0; i < size; ++i) {
      carry += a.limb(low + i) + direction * b.limb(low + i);
      out[i] = static_cast<u32>(carry);
      carry >>= kLimbBits;
    }
    if (carry < 0) {  // b was larger, and `out` is a two's complement
      result = -result;
      carry = 0;
      for (int i = 0; i < size; ++i) {
        carry -= out[i];
        out[i] = static_cast<u32>(carry);
        carry >>= kLimbBits;
      }
    }
    return result.trimmed();
  }

  GRAZE_HD GRAZE_OUTLINE static Exact product(Exact a, Exact b) {
    if (a.sign_ == 0 || b.sign_ == 0) return {};
    Exact result = make(*a.arena_, a.size_ + b.size_, a.low_ + b.low_, a.sign_ * b.sign_);
    if (result.sign_ == 0) return result;
    a.arena_->work += u64{a.size_} * b.size_;
    u32* out = result.limbs();
    const u32* x = a.limbs();
    const u32* y = b.limbs();
    for (int i = 0; i < a.size_; ++i) {
      u64 carry = 0;
      for (int j = 0; j < b.size_; ++j) {
        carry += u64{x[i]} * y[j] + (i > 0 ? out[i + j] : 0);
        out[i + j] = static_cast<u32>(carry);
        carry >>= kLimbBits;
      }
      out[i + b.size_] = static_cast<u32>(carry);
    }
    return result.trimmed();
  }

  // Room for a number, or zero if the arena has none.
  GRAZE_HD static Exact make(Arena& arena, int size, int low, int sign) {
    GRAZE_ASSERT(arena.capacity <= Arena::kForDistances && low >= INT16_MIN && low + size <= INT16_MAX);
    Exact result;
    if (arena.capacity - arena.used < static_cast<u32>(size)) {
      arena.exhausted = true;
      return result;
    }
    result.arena_ = &arena;
    result.first_ = static_cast<Place>(arena.used);
    result.size_ = static_cast<Place>(size);
    result.low_ = static_cast<Small>(low);
    result.sign_ = static_cast<Small>(sign);
    arena.used += static_cast<u32>(size);
    arena.work += kWorkOfNumber + static_cast<u32>(size);
    return result;
  }

  [[nodiscard]] GRAZE_HD u32* limbs() const { return arena_->limbs + first_; }

  [[nodiscard]] GRAZE_HD std::int64_t limb(int position) const {
    return position >= low_ && position < low_ + size_ ? limbs()[position - low_] : 0;
  }

  // The highest limbs as a whole number, which has more bits than a double can hold.
  [[nodiscard]] GRAZE_HD double leading() const {
    double value = 0;
    for (int i = 1; i <= kLimbsOfDouble; ++i) value = value * 0x1p32 + static_cast<double>(limb(low_ + size_ - i));
    return value;
  }

  // Drops the zero limbs at both ends of the arena's newest number, and gives the upper ones back.
  GRAZE_HD Exact trimmed() {
    GRAZE_ASSERT(arena_->used == first_ + static_cast<u32>(size_));
    while (size_ > 0 && limbs()[size_ - 1] == 0) --size_;
    arena_->used = first_ + static_cast<u32>(size_);
    for (; size_ > 0 && limbs()[0] == 0; --size_, ++low_) ++first_;
    return size_ > 0 ? *this : Exact{};
  }

  Arena* arena_ = nullptr;
  Place first_ = 0;
  Place size_ = 0;
  Small low_ = 0;
  Small sign_ = 0;
};

using ExactVec3 = Vector3<Exact>;

GRAZE_HD inline ExactVec3 exact_difference(Arena& arena, const Vec3& a, const Vec3& b) {
  ExactVec3 result;
  for (int axis = 0; axis < 3; ++axis) result[axis] = Exact::of(arena, a[axis]) - Exact::of(arena, b[axis]);
  return result;
}

}  // namespace grz
