// Intersect, proximity and CCD. All three take one route: check the query, prepare the scene, and run the back end.
#include "api/queries.hpp"

#include "api/arcs.hpp"
#include "api/arguments.hpp"
#include "pipeline/stencils.hpp"

using namespace grz;
using namespace grz::api;

namespace {

constexpr double kLeastTolerance = 1e-12;
constexpr double kDefaultTolerance = 1e-9;

// What one of the queries for pairs accepts.
struct QueryTraits {
  QueryType type;
  const char* name;
  const char* distance_name;  // null if it takes none
  u32 flags;                  // beside GRAZE_QUERY_GIVEN_PAIRS, which all take
  u32 reports;                // a bit for each
};

constexpr u32 kCommonReports =
    1U << GRAZE_REPORT_ALL | 1U << GRAZE_REPORT_COUNT | 1U << GRAZE_REPORT_ANY | 1U << GRAZE_REPORT_WORLDS;
constexpr u32 kStencilFlags = GRAZE_QUERY_STENCILS | GRAZE_QUERY_BY_VERTEX;

constexpr QueryTraits kIntersect = {QueryType::intersect, "graze_intersect", nullptr,
                                    GRAZE_QUERY_SKIP_NEIGHBOURS | GRAZE_QUERY_SEGMENTS, kCommonReports};
constexpr QueryTraits kProximity = {QueryType::proximity, "graze_proximity", "the distance", kStencilFlags,
                                    kCommonReports | 1U << GRAZE_REPORT_CLEARANCE};
constexpr QueryTraits kCcd = {QueryType::ccd, "graze_ccd", "the separation",
                              kStencilFlags | GRAZE_QUERY_SKIP_INITIAL | GRAZE_QUERY_HOLD_INITIAL,
                              kCommonReports | 1U << GRAZE_REPORT_EARLIEST | 1U << GRAZE_REPORT_VERTEX_TIMES};

constexpr const char* kReportNames[] = {"all", "count", "any", "earliest", "vertex times", "worlds", "clearance"};
static_assert(std::size(kReportNames) == GRAZE_REPORT_CLEARANCE + 1);

const QueryTraits& traits_of_kind(graze_query_kind kind) {
  switch (kind) {
    case GRAZE_KIND_INTERSECT: return kIntersect;
    case GRAZE_KIND_PROXIMITY: return kProximity;
    case GRAZE_KIND_CCD: return kCcd;
    default: reject("the plan's kind is %u, and must be GRAZE_KIND_INTERSECT, _PROXIMITY or _CCD", kind);
  }
}

// The given pairs that the full query would consider, each once.
void read_given_pairs(graze_context& c, const graze_query& q, const Rules& rules) {
  check_count(q.pair_count, "pairs");
  if (q.pair_count != 0) required(q.pairs, "pairs");
  Array<PairKey>& keys = c.given_pairs;
  keys.reset_with_headroom(q.pair_count);
  keys.clear();
  for (u64 i = 0; i < q.pair_count; ++i) {
    const graze_pair_kind kind = q.pairs[i].kind;
    if (kind >= GRAZE_PAIR_MESHES || (kind == GRAZE_PAIR_TT || kind == GRAZE_PAIR_ET) == rules.on_features()) {
      reject("pair %" PRIu64 ": this query has no pairs of kind %u", i, kind);
    }
    const Pair pair = c.scene.pair_of(q.pairs[i], "pair", i);
    if (is_candidate(c.scene.view(), rules, pair)) keys.push_back(PairKey::of(pair));
  }
  if (!std::is_sorted(keys.begin(), keys.end())) std::sort(keys.begin(), keys.end());
  keys.truncate(std::unique(keys.begin(), keys.end()));
}

// The gl back end is the CPU's, run while OpenGL is set up for its occlusion queries.
graze_result run_with_opengl(graze_context& c, const Query& query) {
  struct Bracket {
    Occlusion& occlusion;
    ~Bracket() { occlusion.end(); }
  };
  c.occlusion->begin();
  const Bracket bracket{*c.occlusion};
  return c.host->run(query, c.stats);
}

// Only graze_ccd itself takes this flag, so it is taken off before the checks that plans and the safe step share.
bool take_arcs_flag(graze_query& q) {
  if ((q.flags & GRAZE_QUERY_ARCS) == 0) return false;
  if ((q.flags & (GRAZE_QUERY_GIVEN_PAIRS | GRAZE_QUERY_HOLD_INITIAL)) != 0)
    reject("GRAZE_QUERY_ARCS takes neither given pairs nor GRAZE_QUERY_HOLD_INITIAL");
  if (q.report > GRAZE_REPORT_EARLIEST) reject("GRAZE_QUERY_ARCS takes only the reports all, count, any and earliest");
  q.flags &= ~u32{GRAZE_QUERY_ARCS};
  return true;
}

graze_status run(graze_context* context, graze_query_kind kind, const graze_query* given, graze_result* result) {
  return guarded_query(context, [&](graze_context& c) {
    size_of(result, "result");
    graze_query q = read_sized(given, "query");
    const bool along_arcs = kind == GRAZE_KIND_CCD && take_arcs_flag(q);
    const Query query = prepared_query(c, kind, q);
    const graze_result answer = along_arcs ? run_along_arcs(c, query) : run_query(c, query);
    if (query.report == GRAZE_REPORT_VERTEX_TIMES) {
      c.vertex_times = answer.vertex_values;
      c.vertex_times_restructured = c.scene.restructured();
    }
    write_sized(answer, result);
  });
}

}  // namespace

namespace grz::api {

Query checked_query(const graze_context& c, graze_query_kind kind, const graze_query& q, const char* name) {
  const QueryTraits& traits = traits_of_kind(kind);
  if (name == nullptr) name = traits.name;
  check_flags(q.flags, traits.flags | GRAZE_QUERY_GIVEN_PAIRS, name);
  if (q.report >= std::size(kReportNames)) reject("%s has no report %u", name, q.report);
  if ((traits.reports >> q.report & 1) == 0) reject("%s has no report %u (%s)", name, q.report, kReportNames[q.report]);
  if (q.result_memory > GRAZE_MEMORY_CUDA) reject("results cannot go to memory space %u", q.result_memory);
  if (q.result_memory == GRAZE_MEMORY_CUDA && !c.device)
    fail(GRAZE_ERROR_UNAVAILABLE, "results in CUDA memory need the cuda back end");
  if (traits.distance_name == nullptr && q.distance != 0) reject("%s takes no distance; see graze_proximity", name);
  if (q.tolerance != 0 && !(q.tolerance >= kLeastTolerance && q.tolerance <= kCullingMargin)) {
    reject("the tolerance is %g, and must be from 1e-12 to 1e-6", q.tolerance);
  }
  const auto has = [&](u32 flag) { return (q.flags & flag) != 0; };
  if (q.pair_count != 0 && !has(GRAZE_QUERY_GIVEN_PAIRS)) reject("pairs were given without GRAZE_QUERY_GIVEN_PAIRS");
  if (has(GRAZE_QUERY_SKIP_INITIAL) && has(GRAZE_QUERY_HOLD_INITIAL))
    reject("%s: GRAZE_QUERY_SKIP_INITIAL and GRAZE_QUERY_HOLD_INITIAL exclude each other", name);
  Query query;
  query.rules = {traits.type, has(GRAZE_QUERY_SKIP_NEIGHBOURS), has(GRAZE_QUERY_SKIP_INITIAL),
                 traits.distance_name != nullptr ? checked_length(q.distance, traits.distance_name) : 0,
                 q.tolerance != 0 ? q.tolerance : kDefaultTolerance};
  query.rules.hold_initial = has(GRAZE_QUERY_HOLD_INITIAL);
  query.rules.rest_filter = c.scene.has_rest_filter();
  query.report = q.report;
  query.segments = has(GRAZE_QUERY_SEGMENTS);
  query.stencils = has(kStencilFlags);
  query.by_vertex = has(GRAZE_QUERY_BY_VERTEX);
  query.results_on_device = q.result_memory == GRAZE_MEMORY_CUDA;
  query.given = has(GRAZE_QUERY_GIVEN_PAIRS);
  query.callers_memory = {q.allocate_result, q.user};
  if (query.stencils && !query.lists_hits())
    reject("%s: the report \"%s\" has no contacts to give stencils of", name, kReportNames[q.report]);
  return query;
}

std::span<const u64> number_vertices(graze_context& c) {
  if (c.vertices_numbered != c.scene.restructured())
    c.scene.count_before(&GeometryView::vertex_count, c.vertices_before);
  c.vertices_numbered = c.scene.restructured();
  return c.vertices_before;
}

void prepare_query(graze_context& c, const graze_query& q, Query& query) {
  // Only the CPU's bvh can do less than look at every body, so only it gains by leaving gaps among them.
  if (c.device || c.options.method != GRAZE_METHOD_BVH || query.numbers_vertices()) c.scene.close_gaps();
  c.scene.prepare(query.rules.on_features());
  if (query.given) {
    read_given_pairs(c, q, query.rules);
    query.pairs = c.given_pairs;
  }
  if (query.numbers_vertices()) {
    query.vertices_before = number_vertices(c);
    query.vertex_count = query.vertices_before.back();
  }
  if (query.stencils && query.vertex_count > kMostStencilVertices) {
    reject("stencils number at most %" PRIu64 " vertices, and the scene has %" PRIu64 ", instances included",
           kMostStencilVertices, query.vertex_count);
  }
  if (query.report == GRAZE_REPORT_WORLDS) query.worlds = c.scene.world_count() + 1;
}

graze_result run_query(graze_context& c, const Query& query) {
  c.stats.backend = c.options.backend;
  c.stats.method = c.options.method;
  graze_result answer = c.device      ? c.device->run(query, c.stats)
                        : c.occlusion ? run_with_opengl(c, query)
                                      : c.host->run(query, c.stats);
  if (c.stats.capped != 0)
    c.log.write(GRAZE_LOG_WARNING, "%" PRIu64 " pairs reached the work bound; their times are safe", c.stats.capped);
  c.log.write(GRAZE_LOG_DEBUG, "%" PRIu64 " hits from %" PRIu64 " candidates", answer.count, c.stats.candidates);
  if (c.services.has(GRAZE_CONTEXT_APPROXIMATE) && !query.given) answer.approximate = 1;
  return answer;
}

}  // namespace grz::api

graze_status graze_intersect(graze_context* context, const graze_query* query, graze_result* result) {
  return run(context, GRAZE_KIND_INTERSECT, query, result);
}

graze_status graze_proximity(graze_context* context, const graze_query* query, graze_result* result) {
  return run(context, GRAZE_KIND_PROXIMITY, query, result);
}

graze_status graze_ccd(graze_context* context, const graze_query* query, graze_result* result) {
  return run(context, GRAZE_KIND_CCD, query, result);
}

graze_status graze_get_vertex_times(graze_context* context, graze_mesh mesh, const double** times, uint64_t* count) {
  return guarded(context, [&](graze_context& c) {
    required(times, "times");
    required(count, "count");
    const u32 body = c.scene.find(mesh);
    if (c.vertex_times_restructured != c.scene.restructured()) {
      reject("the last query was not graze_ccd with GRAZE_REPORT_VERTEX_TIMES, or meshes have changed since");
    }
    *times = c.vertex_times + c.vertices_before[body];
    *count = c.vertices_before[body + 1] - c.vertices_before[body];
  });
}

graze_status graze_get_potentially_colliding_set(graze_context* context, const graze_element** elements,
                                                 uint64_t* count) {
  return guarded(context, [&](graze_context& c) {
    required(elements, "elements");
    required(count, "count");
    const std::span<const graze_element> set = c.host->potentially_colliding_set();
    *elements = set.data();
    *count = set.size();
  });
}
