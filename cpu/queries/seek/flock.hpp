// Several walks of seek trees, which take their steps in turn.
//
// One walk alone waits at each step: for the next node to come from memory, and on a branch that cannot be predicted,
// since it depends on which children passed. So a *flock* of walks goes in rounds. A step pushes the children that pass
// on the walk's stack, nearest on top, with no branch. It then starts to fetch whatever is on top, and files the walk
// under what that is. Each round steps all the walks that are at nodes, and then all that are at leaves. Their steps do
// not depend on each other, so the processor overlaps them.
//
// The kernels know only floats. A walk that has candidates for its seeker, or that has finished its tree, *waits* for
// walker.hpp.
#pragma once

#include "cpu/tree/seek_tree.hpp"
#include "pipeline/seekers.hpp"

namespace grz::cpu {

union EitherLocal {
  LocalBeam beam;
  LocalPoint point;

  template <class Local>
  Local& as() {
    if constexpr (std::is_same_v<Local, LocalBeam>) {
      return beam;
    } else {
      return point;
    }
  }
};

// A walk of one body's tree. Keys are those of octets-inl.hpp.
struct TreeWalk {
  // A node leaves at most 7 children behind, and a step writes 8 places. The lowest place is never popped.
  static constexpr u32 kStackSize = 1 + (kOctet - 1) * SeekTree::kMostDepth + kOctet;
  // A point keeps its candidates for as long as it can, since most are then overtaken.
  static constexpr u32 kMostCandidates = 3 * kOctet;

  EitherLocal local;
  float limit;
  u32 top;  // the place of the next to be taken, or 0 if there is none
  u32 candidate_count;
  u32 primitive_end;  // no primitive from this one on is a candidate
  bool is_stretched;
  // By the kind of a SeekRef: the aligned or the oriented nodes, the leaves, and any address.
  const std::byte* tables[3];
  const Primitive* primitives;  // only to be fetched
  float stretch[3][3];
  u32 refs[kStackSize];
  u32 keys[kStackSize];
  u32 candidates[kMostCandidates];
  float bounds[kMostCandidates];

  // Drops what a new limit rules out. Then the walk never meets an entry that is beyond it.
  void lower_limit(float lower) {
    if (!(lower < limit)) return;
    limit = lower;
    const u32 most = lower < 0 ? 0 : bits_as<u32>(lower) | (kOctet - 1);
    u32 kept = 0;
    for (u32 i = 1; i <= top; ++i) {
      const u32 key = keys[kept + 1] = keys[i];
      refs[kept + 1] = refs[i];
      kept += key <= most ? 1 : 0;
    }
    top = lower < 0 ? 0 : kept;
  }
};

struct Flock {
  static constexpr u32 kWalks = 32;
  // The lists are by the kind of a SeekRef.
  enum : u32 { kAtNodes, kAtLeaves, kWaiting, kLists };
  static_assert(SeekRef::kLeaf >> SeekRef::kKindShift == kAtLeaves &&
                SeekRef::kNothing >> SeekRef::kKindShift == kWaiting);

  TreeWalk walks[kWalks];
  u32 lists[kLists][kWalks];
  u32 counts[kLists];
  u64 steps;  // through nodes

  // Files a walk under what it is to take next. It must have something, if it is wanted.
  void file_if(bool wanted, u32 walk) {
    const u32 list = walks[walk].refs[walks[walk].top] >> SeekRef::kKindShift & kAtLeaves;
    lists[list][counts[list]] = walk;
    counts[list] += wanted ? 1 : 0;
  }
};

}  // namespace grz::cpu
