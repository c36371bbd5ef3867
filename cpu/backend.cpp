#include "cpu/backend.hpp"

#include "base/stopwatch.hpp"

namespace grz::cpu {
namespace {

Owned<Method> make_method(const Services& services, const Kernels& kernels, graze_method method, Occlusion* occlusion) {
  Memory& memory = services.memory;
  switch (method) {
    case GRAZE_METHOD_STREAM: return make_stream(memory);
    case GRAZE_METHOD_FUZZY_SWEEP: return make_fuzzy_sweep(memory);
    case GRAZE_METHOD_CHROMATIC: return make_chromatic(services, kernels, occlusion);
    case GRAZE_METHOD_CULLIDE:
    case GRAZE_METHOD_QUICK_CULLIDE: return make_cullide(services, kernels, *occlusion);
    default: return make_bvh(memory);
  }
}

}  // namespace

CpuBackend::CpuBackend(const Services& services, const Kernels& kernels, graze_method method, Occlusion* occlusion)
    : services_(services),
      kernels_(kernels),
      occlusion_(occlusion),
      method_name_(method),
      method_(make_method(services, kernels, method, occlusion)) {}

graze_result CpuBackend::run(const Query& query, graze_stats& stats) {
  culled_ = 0;
  return suits_duels(query) ? summarise(query, any_duel_meets(stats) ? 1 : 0, kInfinity) : search_pairs(query, stats);
}

graze_result CpuBackend::search_pairs(const Query& query, graze_stats& stats) {
  Stopwatch stopwatch;
  const bool neighbours = query.rules.takes_neighbours() && !query.given;
  if (!query.given) {
    SceneTrees::Needs needs{.times = query.rules.times(), .fans = neighbours};
    method_->ask(needs);
    needs.features = needs.trees && query.rules.on_features();
    trees_.update(needs, stats);
  }
  const Search search = begin(query);
  if (!query.given) method_->update(search);
  stats.update_ms += stopwatch.lap();

  if (neighbours) test_neighbours();  // first, while the points are in cache
  if (query.given) {
    test_given_pairs(query.pairs);
    stats.candidates += query.pairs.size();
  } else {
    method_->find(search);
    const Array<ElementId>* set = method_->potentially_colliding_set();
    stats.potentially_colliding = set != nullptr ? set->size() : 0;
    stats.occlusion_queries = occlusion_ != nullptr ? occlusion_->queries() : 0;
    culled_ = services_.scene.restructured();
  }
  graze_result answer = results_.gather(stats);
  stats.search_ms += stopwatch.lap();

  results_.write_records(answer);
  stats.sort_ms += stopwatch.lap();
  return answer;
}

// Whether a few rigid bodies meet at all is what a motion planner asks, millions of times. The answer is one pair or
// none, so a descent that goes deep at once is several times quicker than one that is made to find all pairs.
bool CpuBackend::suits_duels(const Query& query) const {
  constexpr u32 kMostBodies = 16;  // whose pairs are then all tried in turn
  if (query.report != GRAZE_REPORT_ANY || query.rules.type != QueryType::intersect || query.given ||
      method_name_ != GRAZE_METHOD_BVH || scene_.body_count > kMostBodies) {
    return false;
  }
  bool suits = true;
  for (u32 body = 0; body < scene_.body_count; ++body) {
    const Body& b = scene_.bodies[body];
    // A mesh that has moved would have to fit its oriented boxes again, which costs more than they save.
    suits &=
        b.has(GRAZE_MESH_DISABLED) || (has_no_pair_filters(scene_, body, body) && !b.collides_with_itself() &&
                                       (b.has(Body::kInstance) || services_.scene.geometry_of(body).has_never_moved()));
  }
  return suits;
}

bool CpuBackend::any_duel_meets(graze_stats& stats) {
  for (u32 b = 1; b < scene_.body_count; ++b) {
    for (u32 a = 0; a < b; ++a) {
      if (!bodies_may_collide(scene_, a, b) || !boxes_are_within(scene_, a, b, 0)) continue;
      const u32 pair[] = {a, b};
      seek_trees_.prepare(pair, {.oriented = true}, &services_.executor, stats);
      if (!duel_scratch_) duel_scratch_ = make<SeekScratch>(memory_);
      duel_scratch_->work = {};
      const bool meet = bodies_intersect(seek_scene(), *duel_scratch_, a, b);
      add_work(duel_scratch_->work, stats);
      if (meet) return true;
    }
  }
  return false;
}

Search CpuBackend::begin(const Query& query) {
  results_.begin(query);
  return {services_, kernels_, trees_, results_.workers(), scene_, results_.rules()};
}

void CpuBackend::test_neighbours() {
  constexpr u64 kBlocksInTask = 16;
  fan_work_.clear();
  for (const u32 body : trees_.bodies().self_colliding()) {
    if (bodies_may_collide(scene_, body, body) && !trees_.is_empty(body))
      fan_work_.add(body, trees_.layout(body).fans().blocks().size());
  }
  fan_work_.run(services_.executor, kBlocksInTask, [&](u32 body, u32 begin, u32 end, u32 worker) {
    const Placement& placement = trees_.placement(body);
    const FanBody mesh{services_.scene.geometry_of(body).topology,
                       trees_.layout(body).fans(),
                       placement.is_fine() ? nullptr : placement.points(),
                       services_.executor,
                       scene_,
                       body,
                       spoke_scale_for(placement.bounds().at[0])};
    kernels_.test_fans(mesh, mesh.fans.blocks().subspan(begin, end - begin), results_.workers()[worker]);
  });
}

void CpuBackend::test_given_pairs(std::span<const PairKey> pairs) {
  constexpr u64 kPairsInTask = 256;
  services_.executor.for_ranges(pairs.size(), kPairsInTask, [&](u64 begin, u64 end, u32 index) {
    Worker& worker = results_.workers()[index];
    for (u64 i = begin; i < end && worker.going(); ++i) worker.test(pairs[i]);
  });
}

void CpuBackend::count_memory(graze_stats& stats) const { stats.result_bytes += results_.bytes() + elements_.bytes(); }

void CpuBackend::validate() {
  trees_.validate();
  seek_trees_.validate();
  method_->validate();
  results_.validate();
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
