// Runs a batch of rays or capsules, and writes what graze_find asks for.
//
// For GRAZE_FIND_ALL each thread lists its own rows' findings, and sorts those of each range as it finishes it. Only
// when all have been counted is it known where they go.
#pragma once

#include <numeric>

#include "cpu/queries/seek/crew.hpp"

namespace grz::cpu {

// Keeps every finding of a seeker that has `find_on`, which therefore never shortens its reach.
template <class Base, class Finding>
class Listing : public Base {
 public:
  Listing(const Base& base, u64 row, Array<InRow<Finding>>& list) : Base(base), row_(row), list_(&list) {}

  void test(const SceneView& scene, u32 body, u32 primitive, Arena& arena) {
    Base::find_on(scene, body, primitive, arena, [&](const Finding& finding) { list_->push_back({row_, finding}); });
  }

 private:
  u64 row_;
  Array<InRow<Finding>>* list_;
};

// Sorts a list from `first` on, and drops the findings that repeat an earlier one.
template <class Finding>
void put_in_order(Array<InRow<Finding>>& list, size_t first) {
  std::sort(list.begin() + first, list.end(), [](const InRow<Finding>& a, const InRow<Finding>& b) {
    return a.row != b.row ? a.row < b.row : a.finding < b.finding;
  });
  InRow<Finding>* kept = list.begin() + first;
  const InRow<Finding>* last_repeatable = nullptr;
  for (const InRow<Finding>& next : std::span(list.begin() + first, list.end())) {
    if (last_repeatable != nullptr && last_repeatable->row == next.row &&
        next.finding.repeats(last_repeatable->finding))
      continue;
    if (next.finding.repeats(next.finding)) last_repeatable = kept;
    *kept++ = next;
  }
  list.truncate(kept);
}

template <class Kind, class Batch>
u64 find_one_each(const SeekScene& scene, Crew& crew, const Batch& batch, u64 range_size) {
  struct Task {
    using Seeker = Kind;
    const SceneView& scene;
    const Batch& batch;
    u64& found;

    [[nodiscard]] GRAZE_INLINE Seeker begin(u64 row) const { return {batch, row}; }
    [[nodiscard]] u32 only(const Seeker& /*seeker*/) const { return batch.rules.only; }
    void finish(const Seeker& seeker, u64 row) {
      found += seeker.has_found() ? 1 : 0;
      if (batch.rules.find == GRAZE_FIND_ANY) {
        batch.out.any[row] = seeker.has_found() ? 1 : 0;
      } else {
        batch.out.records[row] = seeker.best().record(scene);
      }
    }
  };
  crew.for_ranges(batch.count, range_size, [&](u64 begin, u64 end, Hand& hand) {
    walk_rows(scene, batch.rules, hand.scratch, Task{scene.view, batch, hand.found}, begin, end);
  });
  u64 found = 0;
  crew.for_each_hand([&](const Hand& hand) { found += hand.found; });
  return found;
}

template <class Kind, class Batch, class Finding>
u64 find_all(const SeekScene& scene, Crew& crew, const Batch& batch, u64 range_size,
             Array<InRow<Finding>> Hand::*list_of) {
  struct Task {
    using Seeker = Listing<Kind, Finding>;
    const Batch& batch;
    Array<InRow<Finding>>& list;

    [[nodiscard]] Seeker begin(u64 row) const { return {Kind(batch, row), row, list}; }
    [[nodiscard]] u32 only(const Seeker& /*seeker*/) const { return batch.rules.only; }
    static void finish(const Seeker& /*seeker*/, u64 /*row*/) {}
  };
  u64* offsets = batch.out.offsets;
  std::fill_n(offsets, batch.count + 1, 0);
  crew.for_ranges(batch.count, range_size, [&](u64 begin, u64 end, Hand& hand) {
    Array<InRow<Finding>>& list = hand.*list_of;
    const size_t first = list.size();
    walk_rows(scene, batch.rules, hand.scratch, Task{batch, list}, begin, end);
    put_in_order(list, first);
    for (size_t i = first; i < list.size(); ++i) ++offsets[list[i].row + 1];
  });
  std::partial_sum(offsets, offsets + batch.count + 1, offsets);
  if (offsets[batch.count] > batch.out.capacity) return offsets[batch.count];
  crew.for_each_hand([&](const Hand& hand) {
    u64 row = kNoElement;
    u64 place = 0;
    for (const InRow<Finding>& next : hand.*list_of) {
      if (std::exchange(row, next.row) != next.row) place = offsets[row];
      batch.out.records[place++] = next.finding.record(scene.view);
    }
  });
  return offsets[batch.count];
}

}  // namespace grz::cpu
