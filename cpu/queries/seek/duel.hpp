// A search of two seek trees against each other, for their nearest primitives or for any two that meet.
//
// Both trees are read in one float space. A pair of boxes is bounded along the three axes of each, and along the line
// between their centres. The larger box is then opened, and its children are taken nearest first. The kernel knows only
// floats, and hands the pairs of primitives that it cannot rule out to `test`.
//
// Two sheets that are nearly parallel have a great many pairs that floats cannot tell apart. So each part may also have
// a *rise*: how much farther it stays from the other body, along one direction, than some level that is known in
// doubles. A plate's rise (cpu/tree/slab.hpp) is a slope that was found in doubles, times a place in floats. Its error
// is then as small as the slope is, so the sum of two rises is a far sharper bound.
#pragma once

#include "base/callback.hpp"
#include "cpu/tree/seek_tree.hpp"
#include "pipeline/seekers.hpp"

namespace grz::cpu {

struct Duel {
  // A rise is less by this share of the part's width, since a pair's computed distance can be that much too short.
  static constexpr auto kRiseErrorPerWidth = static_cast<float>(2 * kHeightError);

  // A tree's point p is at ratio * (turn * (stretch * p)) + offset.
  struct Side {
    SeekTreeView tree;
    const SeekFrame* frame;  // for its stretch
    float turn[3][3];
    float ratio;
    float offset[3];
    // The rise at a point p of the common space is at least slope . p + rise_at_origin.
    float slope[3];
    float rise_at_origin;
  };

  Side sides[2];
  float pad;
  bool seeks_meeting;             // the limit is only the pad, so finding out how near primitives are would be wasted
  Callback<void(u32, u32)> test;  // which may lower any of the next four

  // No pair is wanted whose distance in floats is above this. It includes the pad, and a negative one ends the search.
  float limit = 0;
  // Nor is any whose rise is above this.
  float most_rise = INFINITY;
  // One whose rise is at least this can only tie with the best, so it must be below that one, as join_halves has them.
  float rise_of_tie = INFINITY;
  u64 best_pair = kNoElement;

  bool has_rises = false;
  float distance_at_no_rise = 0;
  u64 box_tests = 0;

  [[nodiscard]] bool wants(float rise, u32 lowest_of_a, u32 lowest_of_b) const {
    return rise <= most_rise && (rise < rise_of_tie || join_halves(lowest_of_a, lowest_of_b) < best_pair);
  }
};

}  // namespace grz::cpu
