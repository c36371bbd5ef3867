// Compiles cpu/simd/ once for each instruction set. Everything that those files use is included first, so that it
// keeps the baseline instruction set.
#include "cpu/kernels.hpp"

#include <bit>

#include "cpu/prefetch.hpp"
#include "cpu/worker.hpp"
#include "scene/fuzzy.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/kernels.cpp"
#include <hwy/foreach_target.h>
// foreach_target.h comes first.
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace grz::cpu::HWY_NAMESPACE {
namespace {

// Each uses some of those above it.
// clang-format off
#include "cpu/simd/lanes-inl.hpp"
#include "cpu/simd/boxes-inl.hpp"
#include "cpu/simd/grid-inl.hpp"
#include "cpu/simd/outcodes-inl.hpp"
#include "cpu/simd/shared-inl.hpp"
#include "cpu/simd/features-inl.hpp"
#include "cpu/simd/collide-inl.hpp"
#include "cpu/simd/drain-inl.hpp"
#include "cpu/simd/contacts-inl.hpp"
#include "cpu/simd/fans-inl.hpp"
#include "cpu/simd/flat-inl.hpp"
#include "cpu/simd/refit-inl.hpp"
#include "cpu/simd/sort-inl.hpp"
#include "cpu/simd/walk-inl.hpp"
// clang-format on

const Kernels* kernels() {
  constexpr graze_simd kSimd = HWY_TARGET == HWY_AVX3   ? GRAZE_SIMD_AVX512
                               : HWY_TARGET == HWY_AVX2 ? GRAZE_SIMD_AVX2
                               : HWY_TARGET == HWY_SSE4 ? GRAZE_SIMD_SSE4
                                                        : GRAZE_SIMD_BASELINE;
  static constexpr Kernels kTable{kSimd, place,      refit_patches,  enclose,   test_fans, walk, collide,
                                  drain, place_hits, write_contacts, test_tile, weigh,     join, sweep};
  return &kTable;
}

}  // namespace
}  // namespace grz::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace grz::cpu {

// Highway's own dispatch is one choice for the process; this is one for each context.
const Kernels* find_kernels(graze_simd simd) {
  using Table = const Kernels* (*)();
  const auto supported = hwy::SupportedTargets();
  const Table tables[] = {(supported & HWY_AVX3) != 0 ? Table{HWY_CHOOSE_AVX3(kernels)} : nullptr,
                          (supported & HWY_AVX2) != 0 ? Table{HWY_CHOOSE_AVX2(kernels)} : nullptr,
                          (supported & HWY_SSE4) != 0 ? Table{HWY_CHOOSE_SSE4(kernels)} : nullptr};
  for (const Table table : tables) {
    if (table != nullptr && (simd == GRAZE_SIMD_BEST || simd == table()->simd)) return table();
  }
  return simd <= GRAZE_SIMD_BASELINE ? HWY_STATIC_DISPATCH(kernels)() : nullptr;
}

}  // namespace grz::cpu
#endif
