// A query for pairs as the API hands it to a back end, and what comes back.
#pragma once

#include <span>

#include "base/error.hpp"
#include "pipeline/pair_key.hpp"
#include "scene/rule.hpp"

namespace grz {

// graze_query's allocate_result. A back end asks it for each array of a result, and keeps the array itself if the
// answer is null.
struct CallersMemory {
  static constexpr size_t kAlignment = 16;

  decltype(graze_query::allocate_result) allocate = nullptr;
  void* user = nullptr;

  // Null if the caller gave no function, or `count` is 0. Only the thread that called Graze may ask.
  template <class T>
  [[nodiscard]] T* array(u64 count) const {
    if (allocate == nullptr || count == 0) return nullptr;
    void* block = allocate(user, count * sizeof(T));
    if (block == nullptr)
      fail(GRAZE_ERROR_OUT_OF_MEMORY, "allocate_result returned null for %" PRIu64 " bytes", count * u64{sizeof(T)});
    if (reinterpret_cast<uintptr_t>(block) % kAlignment != 0)
      reject("allocate_result returned memory that is not aligned to %zu bytes", kAlignment);
    return static_cast<T*>(block);
  }
};

// Its fields have been validated. Its spans are into the context, and last until the next query.
struct Query {
  Rules rules{};
  graze_report report = GRAZE_REPORT_ALL;
  bool segments = false;
  bool stencils = false;   // only with a report that lists_hits
  bool by_vertex = false;  // only with stencils
  bool results_on_device = false;
  bool given = false;                    // test `pairs` and cull nothing
  std::span<const PairKey> pairs;        // sorted, each once
  std::span<const u64> vertices_before;  // by body and one more, if the query numbers_vertices
  u64 vertex_count = 0;                  // the last of those
  u32 worlds = 0;                        // GRAZE_REPORT_WORLDS: graze_result's world_count
  CallersMemory callers_memory;

  [[nodiscard]] bool lists_hits() const { return report == GRAZE_REPORT_ALL || report == GRAZE_REPORT_EARLIEST; }
  [[nodiscard]] bool has_vertex_values() const {
    return report == GRAZE_REPORT_VERTEX_TIMES || report == GRAZE_REPORT_CLEARANCE;
  }
  [[nodiscard]] bool numbers_vertices() const { return stencils || has_vertex_values(); }
};

// A result's numbers, with none of its arrays.
inline graze_result summarise(const Query& query, u64 hits, double earliest) {
  graze_result result{};
  const bool any = query.report == GRAZE_REPORT_ANY;
  result.count = any || query.report == GRAZE_REPORT_EARLIEST ? lesser<u64>(hits, 1) : hits;
  result.earliest = hits > 0 && query.rules.times() == 2 && !any ? earliest : kInfinity;
  result.vertex_count = query.vertex_count;
  result.world_count = query.worlds;
  return result;
}

// Adds the work that one thread or one GPU has counted. `Counters` has the fields of graze_stats by the same names.
template <class Counters>
void add_work(const Counters& counters, graze_stats& stats) {
  stats.box_tests += counters.box_tests;
  stats.candidates += counters.candidates;
  stats.narrow_tests += counters.narrow_tests;
  stats.exact_tests += counters.exact_tests;
  stats.capped += counters.capped;
  stats.bytes_read += counters.bytes_read;
}

template <QueryType kType>
struct TypeOfQuery {
  static constexpr QueryType value = kType;
};

// Calls f(TypeOfQuery<type>). This is how every back end picks the instance of a kernel that is compiled for each type.
template <class F>
auto with_type(QueryType type, F f) {
  switch (type) {
    case QueryType::intersect: return f(TypeOfQuery<QueryType::intersect>{});
    case QueryType::proximity: return f(TypeOfQuery<QueryType::proximity>{});
    default: GRAZE_ASSERT(type == QueryType::ccd); return f(TypeOfQuery<QueryType::ccd>{});
  }
}

}  // namespace grz
