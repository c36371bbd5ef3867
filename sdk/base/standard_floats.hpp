// The floating-point mode that the error bounds assume.
#pragma once

#if defined(__x86_64__) || defined(_M_X64)
#include <xmmintrin.h>
#else
#include <cfenv>
#endif

namespace grz {

// Rounds to nearest, keeps subnormals and masks traps for its life, whatever mode the host has set.
class StandardFloats {
 public:
  StandardFloats(const StandardFloats&) = delete;
  StandardFloats& operator=(const StandardFloats&) = delete;

#if defined(__x86_64__) || defined(_M_X64)
  // Only SSE's mode, since nothing here uses the x87 unit, and saving its state takes longer than a small call.
  StandardFloats() {
    if ((host_ & ~unsigned{_MM_EXCEPT_MASK}) != _MM_MASK_MASK) _mm_setcsr(_MM_MASK_MASK);
  }
  ~StandardFloats() { _mm_setcsr(host_); }

 private:
  unsigned host_ = _mm_getcsr();
#else
  StandardFloats() {
    std::fegetenv(&host_);
    std::fesetenv(FE_DFL_ENV);
  }
  ~StandardFloats() { std::fesetenv(&host_); }

 private:
  std::fenv_t host_{};
#endif
};

}  // namespace grz
