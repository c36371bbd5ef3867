// The time of impact of two features whose vertices move in straight lines.
#pragma once

#include "geometry/advance.hpp"
#include "geometry/crossing.hpp"
#include "geometry/exact_motion.hpp"

namespace grz {

struct Impact {
  Verdict verdict = Verdict::no;  // undecided only without kExact
  bool starts_in_contact = false;
  bool capped = false;
  double time = 0;
};

// Impacts after `latest` are left out.
template <int K, bool kExact>
GRAZE_HD Impact time_of_impact(const PairPoints& start, const PairPoints& end, double separation, double tolerance,
                               double latest, Arena* arena) {
  const Sweep<K> sweep(start, end, separation, tolerance);
  if constexpr (K >= 3) {
    double time = 0;
    const Verdict crossing = separation == 0 ? first_crossing(start, end, sweep, time) : Verdict::undecided;
    if (crossing != Verdict::undecided) return {time <= latest ? crossing : Verdict::no, false, false, time};
  }
  const advance::Approach found = approach(sweep, latest);
  if (!found.close) return {};
  const Verdict at_start = found.time == 0 ? within_distance<K, kExact>(start, separation, arena) : Verdict::no;
  if (at_start != Verdict::no) return {at_start, true, false, 0};
  if (separation > 0) return {Verdict::yes, false, found.capped, found.time};
  if constexpr (kExact) {
    const Verdict touches = ever_touches(*arena, start, end, K);
    return {verdict_of(touches != Verdict::no), false, found.capped || touches == Verdict::undecided, found.time};
  } else {
    return {Verdict::undecided, false, false, 0};
  }
}

}  // namespace grz
