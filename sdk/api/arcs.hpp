// CCD in which instances move along arcs: GRAZE_QUERY_ARCS.
//
// It is written once, on top of ordinary CCD. The pairs of bodies of which neither turns take one ordinary pass. For
// the others, the step is cut into *legs* in which no body turns far. On a leg each vertex moves along the chord of its
// arc, and each turning body is made thicker by the most that an arc can be from its chord. So ordinary CCD finds every
// pair that could touch on that leg, and geometry/arc.hpp then finds the pair's time on the true arcs, or that it has
// none.
#pragma once

#include "api/context.hpp"

namespace grz::api {

// The query has been prepared.
graze_result run_along_arcs(graze_context& c, const Query& query);

}  // namespace grz::api
