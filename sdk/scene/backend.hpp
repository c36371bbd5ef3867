// What the API asks of a back end.
#pragma once

#include <chrono>

#include "scene/executor.hpp"
#include "scene/log.hpp"
#include "scene/scene.hpp"

namespace grz {

// The parts of a context that back ends use. `options` has its defaults filled in.
struct Services {
  const graze_context_options& options;
  Memory& memory;
  Executor& executor;
  const Log& log;
  Scene& scene;

  [[nodiscard]] bool has(u32 flag) const { return (options.flags & flag) != 0; }
};

struct Query {
  Rules rules{};
  graze_report report = GRAZE_REPORT_ALL;
  bool segments = false;
  bool results_on_device = false;
  bool given = false;  // test `pairs` and cull nothing
  std::span<const PairKey> pairs;
  std::span<const u64> vertices_before;  // by body and one more, for GRAZE_REPORT_VERTEX_TIMES
};

struct Answer {
  graze_result result{};
  const double* vertex_times = nullptr;
};

// What a query's count and earliest time come to under its kind of report.
inline graze_result summarise(const Query& query, u64 hits, double earliest) {
  graze_result result{};
  const bool any = query.report == GRAZE_REPORT_ANY;
  result.count = any || query.report == GRAZE_REPORT_EARLIEST ? lesser<u64>(hits, 1) : hits;
  result.earliest = hits > 0 && query.rules.type == QueryType::ccd && !any ? earliest : kInfinity;
  return result;
}

class Backend {
 public:
  virtual ~Backend() = default;
  // The scene has been prepared.
  virtual Answer run(const Query& query, graze_stats& stats) = 0;
  // Adds to device_bytes, result_bytes and allocations.
  virtual void count_memory(graze_stats& stats) const = 0;
};

// A back end with memory of its own.
class DeviceBackend : public Backend {
 public:
  // Copies the rows of a view of device memory to `out`, packed, and waits for them.
  virtual void read_rows(const graze_view& view, size_t row_bytes, void* out) = 0;
  // Queues the move of a deforming mesh to views of CUDA memory or OpenGL buffers.
  virtual void take_positions(u32 body, const graze_view& start, const graze_view* end) = 0;
  // Brings a geometry's host positions up to date.
  virtual void fetch_positions(u32 geometry) = 0;
};

class Stopwatch {
 public:
  // Milliseconds since the last lap.
  double lap() {
    const auto before = std::exchange(last_, std::chrono::steady_clock::now());
    return std::chrono::duration<double, std::milli>(last_ - before).count();
  }

 private:
  std::chrono::steady_clock::time_point last_ = std::chrono::steady_clock::now();
};

}  // namespace grz
