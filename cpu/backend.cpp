#include "cpu/backend.hpp"

#include <bit>

namespace grz::cpu {
namespace {

Owned<Method> make_method(Memory& memory, graze_method method, Occlusion* occlusion) {
  switch (method) {
    case GRAZE_METHOD_STREAM: return make_stream(memory);
    case GRAZE_METHOD_FUZZY_SWEEP: return make_fuzzy_sweep(memory);
    case GRAZE_METHOD_CHROMATIC: return make_chromatic(memory, occlusion);
    case GRAZE_METHOD_CULLIDE:
    case GRAZE_METHOD_QUICK_CULLIDE: return make_cullide(memory, *occlusion);
    default: return make_bvh(memory);
  }
}

// A pair of neighbours belongs to the lowest vertex that it shares.
void test_fan(const Search& search, u32 body, u32 vertex, Worker& worker) {
  const Topology& topology = search.services.scene.geometry_of(body).topology;
  const GeometryView& mesh = topology.view();
  const std::span<const u32> fan = topology.incident(vertex);
  for (size_t i = 1; i < fan.size() && search.going(worker); ++i) {
    Primitive lower = mesh.primitives[fan[i]];
    for (u32& v : lower.v) v = v < vertex ? v : kNone;
    for (const u32 other : fan.first(i)) {
      const int corners[2] = {mesh.corners(fan[i]), mesh.corners(other)};
      if (!may_intersect(corners[0], corners[1]) || share_a_vertex(lower, mesh.primitives[other])) continue;
      ++worker.stats.candidates;
      worker.test(intersect_key({body, fan[i]}, corners[0], {body, other}, corners[1]));
    }
  }
}

}  // namespace

CpuBackend::CpuBackend(const Services& services, const Kernels& kernels, graze_method method, Occlusion* occlusion)
    : services_(services), kernels_(kernels), occlusion_(occlusion), method_(make_method(memory_, method, occlusion)) {}

Answer CpuBackend::run(const Query& query, graze_stats& stats) {
  Stopwatch stopwatch;
  culled_ = 0;
  const bool intersect = query.rules.type == QueryType::intersect;
  const bool neighbours = intersect && !query.rules.skip_neighbours && !query.given;
  if (!query.given) {
    World::Needs needs{query.rules.times(), false, false, neighbours, false};
    method_->ask(needs);
    needs.features = needs.trees && !intersect;
    world_.update(needs);
  }
  const Search search = begin(query);
  if (!query.given) method_->update(search);
  stats.update_ms = stopwatch.lap();

  if (query.given) {
    services_.executor.for_ranges(query.pairs.size(), 256, [&](u64 begin, u64 end, u32 worker) {
      for (u64 i = begin; i < end && workers_[worker].going(); ++i) workers_[worker].test(query.pairs[i]);
    });
    stats.candidates = query.pairs.size();
  } else {
    method_->find(search);
    const Array<ElementId>* set = method_->potentially_colliding_set();
    stats.potentially_colliding = set != nullptr ? set->size() : 0;
    stats.occlusion_queries = occlusion_ != nullptr ? occlusion_->queries() : 0;
    culled_ = services_.scene.restructured();
  }
  if (neighbours) test_neighbours(search);
  Answer answer{gather(stats), harvest_.vertex_times.data()};
  stats.search_ms = stopwatch.lap();

  sort_hits();
  write_records(answer.result);
  stats.sort_ms = stopwatch.lap();
  return answer;
}

Search CpuBackend::begin(const Query& query) {
  harvest_.scene = &scene_;
  harvest_.query = query;
  harvest_.frame = world_.frame();
  harvest_.hits.clear();
  harvest_.latest = 1;
  harvest_.done = false;
  if (query.report == GRAZE_REPORT_VERTEX_TIMES) harvest_.vertex_times.assign(query.vertices_before.back(), kInfinity);
  for (u32 i = 0; i < services_.executor.workers(); ++i) workers_.obtain(i, memory_, kernels_, harvest_).begin();
  return {services_, kernels_, world_, workers_, scene_, harvest_.query.rules};
}

void CpuBackend::test_neighbours(const Search& search) {
  fan_work_.clear();
  for (u32 body = 0; body < scene_.body_count; ++body) {
    if (scene_.may_collide(body, body) && !world_.is_empty(body))
      fan_work_.add(body, world_.layout(body).fans.blocks().size());
  }
  fan_work_.run(services_.executor, 16, [&](u32 body, u32 begin, u32 end, u32 worker) {
    const Fans& fans = world_.layout(body).fans;
    const Vec3f* points = world_.placement(body).points[0].data();
    for (const FanBlock& block : fans.blocks().subspan(begin, end - begin)) {
      const FanRow* rows = fans.rows(block);
      for (u32 failed = kernels_.uncertified_fans(block, rows, points); failed != 0; failed &= failed - 1) {
        test_fan(search, body, static_cast<u32>(rows->offset[std::countr_zero(failed)]) / 3, workers_[worker]);
      }
    }
  });
}

graze_result CpuBackend::gather(graze_stats& stats) {
  u64 hits = 0;
  const Hit* first = nullptr;
  for (u32 i = 0; i < workers_.count(); ++i) {
    Worker& worker = workers_[i];
    worker.finish();
    hits += worker.count;
    if (worker.count > 0 && (first == nullptr || worker.first.before(*first))) first = &worker.first;
    for (u64 graze_stats::*counter : {&graze_stats::box_tests, &graze_stats::candidates, &graze_stats::narrow_tests,
                                      &graze_stats::exact_tests, &graze_stats::capped, &graze_stats::bytes_read}) {
      stats.*counter += worker.stats.*counter;
    }
  }
  if (harvest_.query.report == GRAZE_REPORT_EARLIEST && first != nullptr) harvest_.hits.push_back(*first);
  return summarise(harvest_.query, hits, first != nullptr ? first->time : kInfinity);
}

void CpuBackend::sort_hits() {
  if (numbered_ != services_.scene.restructured()) {
    numbers_before_.assign(size_t{scene_.body_count} + 1, 0);
    for (u32 body = 0; body < scene_.body_count; ++body) {
      const GeometryView& mesh = scene_.geometry(body);
      numbers_before_[body + 1] = numbers_before_[body] + greater(mesh.vertex_count, 3 * mesh.primitive_count);
    }
    numbered_ = services_.scene.restructured();
  }
  sorter_.sort(services_.executor, harvest_.hits, numbers_before_);
}

void CpuBackend::write_records(graze_result& result) {
  const Array<Hit>& hits = harvest_.hits;
  if (hits.empty()) return;
  const auto write = [&](auto& records, u64 grain, auto record_of) {
    records.reset_with_headroom(hits.size());
    services_.executor.for_each(hits.size(), grain, [&](u64 i) { records[i] = record_of(hits[i]); });
    return records.data();
  };
  const Query& query = harvest_.query;
  if (query.rules.type != QueryType::intersect) {
    result.contacts = write(contacts_, 128, [&](const Hit& hit) { return contact_record(scene_, hit, query.rules); });
    return;
  }
  result.pairs = write(pairs_, 4096, [&](const Hit& hit) { return pair_record(scene_, hit); });
  if (query.segments)
    result.segments = write(segments_, 32, [&](const Hit& hit) { return segment_record(scene_, hit.key()); });
}

void CpuBackend::count_memory(graze_stats& stats) const {
  stats.result_bytes += harvest_.hits.bytes() + harvest_.vertex_times.bytes() + sorter_.bytes() + pairs_.bytes() +
                        segments_.bytes() + contacts_.bytes() + index_pairs_.bytes() + elements_.bytes();
}

std::span<const graze_element> CpuBackend::potentially_colliding_set() {
  const Array<ElementId>* set = method_->potentially_colliding_set();
  if (set == nullptr)
    fail(GRAZE_ERROR_UNAVAILABLE, "only cullide, quick-cullide and chromatic have a potentially colliding set");
  if (culled_ != services_.scene.restructured()) reject("no query has culled the meshes as they are now");
  services_.scene.prepare(false);
  elements_.reset_with_headroom(set->size());
  for (size_t i = 0; i < set->size(); ++i) elements_[i] = element_record(scene_, (*set)[i].body, (*set)[i].primitive);
  return elements_;
}

}  // namespace grz::cpu
