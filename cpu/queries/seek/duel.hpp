// A search of two seek trees against each other, for their nearest primitives or for any two that meet.
//
// Both trees are read in one float space. A pair of boxes is bounded along the three axes of each, and along the line
// between their centres. The larger box is then opened, and its children are taken nearest first. The kernel knows only
// floats, and hands the pairs of primitives that it cannot rule out to `test`.
//
// Two sheets that are nearly parallel have a great many pairs that those bounds cannot tell apart. So each child may
// also have a *rise*: how much farther it stays from the other body, along one direction, than some point of its own
// body does. Rises are small differences that were taken in doubles, so their sum is a far sharper bound.
#pragma once

#include "base/callback.hpp"
#include "cpu/tree/seek_tree.hpp"
#include "pipeline/seekers.hpp"

namespace grz::cpu {

struct Duel {
  // A tree's point p is at ratio * (turn * (stretch * p)) + offset.
  struct Side {
    SeekTreeView tree;
    const SeekFrame* frame;  // for its stretch
    float turn[3][3];
    float ratio;
    float offset[3];
    const float* rises;            // by node and lane, or null on both sides
    const float* primitive_rises;  // by leaf and lane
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

  float distance_at_no_rise = 0;
  u64 box_tests = 0;

  [[nodiscard]] bool wants(float rise, u32 lowest_of_a, u32 lowest_of_b) const {
    return rise <= most_rise && (rise < rise_of_tie || join_halves(lowest_of_a, lowest_of_b) < best_pair);
  }
};

}  // namespace grz::cpu
