// Compiles the SIMD kernels on seek trees for each instruction set.
#include "cpu/instruction_sets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/queries/seek/kernels.cpp"
#include <hwy/foreach_target.h>
// foreach_target.h includes this file again for each instruction set, so it comes before the headers that it affects.
#include "cpu/queries/seek/duel-inl.hpp"
#include "cpu/queries/seek/flock-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace grz::cpu::HWY_NAMESPACE {

void add_seek_kernels(Kernels& kernels) {
  kernels.enclose_children = enclose_children;
  kernels.orient_children = orient_children;
  kernels.fly[static_cast<int>(Leaves::by_ray)] = fly<Leaves::by_ray>;
  kernels.fly[static_cast<int>(Leaves::by_box)] = fly<Leaves::by_box>;
  kernels.fly[static_cast<int>(Leaves::by_distance)] = fly<Leaves::by_distance>;
  kernels.test_block_with_beam = test_block<LocalBeam>;
  kernels.test_block_with_point = test_block<LocalPoint>;
  kernels.fight = fight;
}

}  // namespace grz::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
