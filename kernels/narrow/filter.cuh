// The float filters on a GPU, and what their two kernels share.
//
// geometry/filters-inl.hpp is written for SIMD lanes, and here one thread is one lane. A filter proves a pair to be a
// hit or a miss only when its error bound allows, and the rest go on to the narrow phase.
#pragma once

#include "geometry/seek_frame.hpp"
#include "kernels/narrow/narrow.cuh"

namespace grz::gpu::filter {

#define GRAZE_LANES __device__ inline
using Lanes = float;
using Mask = bool;
// NOLINTBEGIN(readability-identifier-naming): Highway's names
GRAZE_LANES Lanes splat(float value) { return value; }
GRAZE_LANES bool any(Mask mask) { return mask; }
GRAZE_LANES Lanes Min(Lanes a, Lanes b) { return fminf(a, b); }
GRAZE_LANES Lanes Max(Lanes a, Lanes b) { return fmaxf(a, b); }
GRAZE_LANES Lanes Abs(Lanes a) { return fabsf(a); }
GRAZE_LANES Lanes Sqrt(Lanes a) { return sqrtf(a); }
GRAZE_LANES Lanes ApproximateReciprocalSqrt(Lanes a) { return rsqrtf(a); }
GRAZE_LANES Lanes MulAdd(Lanes a, Lanes b, Lanes c) { return fmaf(a, b, c); }
GRAZE_LANES Lanes MulSub(Lanes a, Lanes b, Lanes c) { return fmaf(a, b, -c); }
GRAZE_LANES Lanes IfThenElse(Mask m, Lanes a, Lanes b) { return m ? a : b; }
GRAZE_LANES Mask And(Mask a, Mask b) { return a && b; }
GRAZE_LANES Mask Or(Mask a, Mask b) { return a || b; }
GRAZE_LANES Mask Not(Mask a) { return !a; }
// NOLINTEND(readability-identifier-naming)
#include "geometry/filters-inl.hpp"
// That file comes first.
#include "geometry/seek_filters-inl.hpp"

#undef GRAZE_LANES

constexpr u32 kFilterBlock = 128;

__device__ inline Point point_of(const Vec3f& p) { return {p[0], p[1], p[2]}; }

// Records a proven hit, or queues a pair that is still open. It is for a whole warp.
__device__ inline void conclude(const Pass& pass, const Harvest& harvest, Filtered filtered, const PairKey& key,
                                const Queue<PairKey>& out) {
  GRAZE_ASSERT(filtered.miss || is_candidate(pass.scene, pass.rules, key.pair()));
  const bool hit = filtered.hit && !filtered.miss && may_prove_hit(pass.scene, key.body(0), key.body(1));
  harvest.record(hit && passes_filters(pass.scene, key.pair()), Hit::of(key));
  out.append(!hit && !filtered.miss, key);
}

}  // namespace grz::gpu::filter
