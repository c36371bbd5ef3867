// A query's hits on the CPU, from the workers that find them to the records that the caller reads.
#pragma once

#include "cpu/narrow/worker.hpp"
#include "cpu/queries/hit_sorter.hpp"
#include "pipeline/backend.hpp"
#include "pipeline/records.hpp"

namespace grz::cpu {

class Results {
 public:
  Results(const Services& services, const Kernels& kernels) : services_(services), kernels_(kernels) {}

  // The steps of a query, in order. Between the first two, the workers are given its candidates.
  void begin(const Query& query);
  // Empties the workers' queues, adds up their work, and completes a report that reduces.
  graze_result gather(graze_stats& stats);
  // Sorts the hits, and points `result` at their records and stencils.
  void write_records(graze_result& result);

  // In place of write_records, for hits whose sides are not of the scene, but numbers below `count` in body 0.
  std::span<const Hit> sorted_hits(u32 count);

  [[nodiscard]] const Slots<Worker>& workers() const { return workers_; }
  [[nodiscard]] const Rules& rules() const { return harvest_.query.rules; }
  [[nodiscard]] u64 bytes() const;
  void validate() const;

 private:
  // The arrays of a result that the caller has no memory for. Those of the makers come first, by their kBuffer.
  enum Buffer : u32 { kStencilVertices = kRecordBuffers, kStencilWeights, kOffsets, kEntries, kMinima, kCounts };

  template <class T>
  T* result_array(u32 buffer, u64 count);
  void finish_reduction(graze_result& result) const;
  void number_the_sides();
  void write_hits(graze_result& result);

  const Services& services_;
  const Kernels& kernels_;
  Memory& memory_ = services_.memory;
  const SceneView& scene_ = services_.scene.view();
  Harvest harvest_{memory_};
  Slots<Worker> workers_{memory_};
  HitSorter sorter_{memory_};
  Array<u64> numbers_before_{memory_};  // by body, for the sorter
  u64 numbered_ = 0;                    // the scene's clock when those were counted
  ChangeLog::Cursor numbering_cursor_ = 0;
  bool sorted_ = false;
  Slots<Array<std::byte>> buffers_{memory_};
  Array<u32> tallies_{memory_};  // scratch for grouping by vertex
};

}  // namespace grz::cpu
