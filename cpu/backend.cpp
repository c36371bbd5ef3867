#include "cpu/backend.hpp"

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

  if (neighbours) test_neighbours();  // first, while the points are in cache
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

void CpuBackend::test_neighbours() {
  fan_work_.clear();
  for (u32 body = 0; body < scene_.body_count; ++body) {
    if (scene_.may_collide(body, body) && !world_.is_empty(body))
      fan_work_.add(body, world_.layout(body).fans.blocks().size());
  }
  fan_work_.run(services_.executor, 16, [&](u32 body, u32 begin, u32 end, u32 worker) {
    const FanMesh mesh{services_.scene.geometry_of(body).topology, world_.layout(body).fans,
                       world_.placement(body).points[0].data(), services_.executor, body};
    kernels_.test_fans(mesh, mesh.fans.blocks().subspan(begin, end - begin), workers_[worker]);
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
  if (harvest_.hits.size() < 2) return;
  if (numbered_ != services_.scene.restructured()) {
    numbers_before_.assign(size_t{scene_.body_count} + 1, 0);
    for (u32 body = 0; body < scene_.body_count; ++body) {
      const GeometryView& mesh = scene_.geometry(body);
      numbers_before_[body + 1] = numbers_before_[body] + greater(mesh.vertex_count, 3 * mesh.primitive_count) + 1;
    }
    numbered_ = services_.scene.restructured();
  }
  sorter_.sort(kernels_, services_.executor, harvest_.hits, numbers_before_);
}

void CpuBackend::write_records(graze_result& result) {
  const std::span<const Hit> hits = harvest_.hits;
  const Query& query = harvest_.query;
  Executor& executor = services_.executor;
  if (hits.empty()) return;
  if (query.rules.type != QueryType::intersect) {
    contacts_.reset_with_headroom(hits.size());
    executor.for_ranges(hits.size(), 256, [&](u64 begin, u64 end, u32) {
      kernels_.write_contacts(scene_, query.rules, hits.subspan(begin, end - begin), &contacts_[begin]);
    });
    result.contacts = contacts_.data();
    return;
  }
  pairs_.reset_with_headroom(hits.size());
  executor.for_each(hits.size(), 2048, [&](u64 i) { pairs_[i] = pair_record(scene_, hits[i]); });
  result.pairs = pairs_.data();
  if (!query.segments) return;
  segments_.reset_with_headroom(hits.size());
  executor.for_each(hits.size(), 32, [&](u64 i) { segments_[i] = segment_record(scene_, hits[i].key()); });
  result.segments = segments_.data();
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
