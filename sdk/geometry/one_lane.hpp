// The float filters of filters-inl.hpp for one candidate at a time, as plain floats on the host.
#pragma once

#include "geometry/seek_frame.hpp"

namespace grz::one_lane {

#define GRAZE_LANES inline
using Lanes = float;
using Mask = bool;
GRAZE_LANES Lanes splat(float value) { return value; }
GRAZE_LANES bool any(Mask mask) { return mask; }
// These have Highway's names.
GRAZE_LANES Lanes Min(Lanes a, Lanes b) { return lesser(a, b); }
GRAZE_LANES Lanes Max(Lanes a, Lanes b) { return greater(a, b); }
GRAZE_LANES Lanes Abs(Lanes a) { return std::fabs(a); }
GRAZE_LANES Lanes Sqrt(Lanes a) { return std::sqrt(a); }
GRAZE_LANES Lanes ApproximateReciprocalSqrt(Lanes a) { return 1 / std::sqrt(a); }
// Not fused, which is the worse case for the error bounds.
GRAZE_LANES Lanes MulAdd(Lanes a, Lanes b, Lanes c) { return a * b + c; }
GRAZE_LANES Lanes MulSub(Lanes a, Lanes b, Lanes c) { return a * b - c; }
GRAZE_LANES Lanes IfThenElse(Mask m, Lanes a, Lanes b) { return m ? a : b; }
GRAZE_LANES Mask And(Mask a, Mask b) { return a && b; }
GRAZE_LANES Mask Or(Mask a, Mask b) { return a || b; }
GRAZE_LANES Mask Not(Mask a) { return !a; }
#include "geometry/filters-inl.hpp"
// That file comes first.
#include "geometry/seek_filters-inl.hpp"
#undef GRAZE_LANES

}  // namespace grz::one_lane
