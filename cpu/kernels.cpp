// Compiles the SIMD kernels of the methods and the queries for each instruction set, and makes each set's table.
#include "cpu/instruction_sets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/kernels.cpp"
#include <hwy/foreach_target.h>
// foreach_target.h includes this file again for each instruction set, so it comes before the headers that it affects.
#include "cpu/methods/fuzzy_sweep-inl.hpp"
#include "cpu/methods/stream-inl.hpp"
#include "cpu/queries/contacts-inl.hpp"
#include "cpu/queries/sort-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace grz::cpu::HWY_NAMESPACE {

// These are in the kernels.cpp of their own folders, so that all can compile side by side.
void add_tree_kernels(Kernels& kernels);
void add_narrow_kernels(Kernels& kernels);
void add_seek_kernels(Kernels& kernels);

const Kernels* kernels() {
  static const Kernels table = []() HWY_ATTR {
    Kernels all{};
    all.simd = HWY_TARGET == HWY_AVX3   ? GRAZE_SIMD_AVX512
               : HWY_TARGET == HWY_AVX2 ? GRAZE_SIMD_AVX2
               : HWY_TARGET == HWY_SSE4 ? GRAZE_SIMD_SSE4
                                        : GRAZE_SIMD_BASELINE;
    add_tree_kernels(all);
    add_narrow_kernels(all);
    add_seek_kernels(all);
    all.place_hits = place_hits;
    all.write_contacts = write_contacts;
    all.write_distances = write_distances;
    all.test_tile = test_tile;
    all.weigh = weigh;
    all.join = join;
    all.sweep = sweep;
    return all;
  }();
  return &table;
}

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
