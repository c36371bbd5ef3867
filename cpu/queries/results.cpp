#include "cpu/queries/results.hpp"

#include "cpu/queries/grouping.hpp"
#include "pipeline/stencils.hpp"

namespace grz::cpu {
namespace {

template <class Maker>
void make_records(Maker /*maker*/, const Kernels& /*kernels*/, const SceneView& scene, const Rules& rules,
                  std::span<const Hit> hits, typename Maker::Record* out) {
  for (const Hit& hit : hits) *out++ = Maker::make(scene, rules, hit);
}

// Contacts are many and costly, so they have a SIMD kernel, which gives the maker's bytes.
void make_records(ContactMaker /*maker*/, const Kernels& kernels, const SceneView& scene, const Rules& rules,
                  std::span<const Hit> hits, graze_contact* out) {
  kernels.write_contacts(scene, rules, hits, out);
}

}  // namespace

template <class T>
T* Results::result_array(u32 buffer, u64 count) {
  if (count == 0) return nullptr;
  if (T* callers = harvest_.query.callers_memory.array<T>(count)) return callers;
  Array<std::byte>& bytes = buffers_.obtain(buffer, memory_);
  bytes.reset_with_headroom(count * sizeof(T));
  return reinterpret_cast<T*>(bytes.data());
}

void Results::begin(const Query& query) {
  harvest_.scene = &scene_;
  harvest_.query = query;
  harvest_.hits.clear();
  harvest_.latest = 1;
  harvest_.done = false;
  sorted_ = false;
  const Reduction& reduction = harvest_.reduction = Reduction::of(query);
  harvest_.minima = result_array<double>(kMinima, reduction.minima);
  harvest_.counts = result_array<u64>(kCounts, reduction.counts);
  std::fill_n(harvest_.minima, reduction.minima, reduction.first_value);
  std::fill_n(harvest_.counts, reduction.counts, 0);
  for (u32 i = 0; i < services_.executor.workers(); ++i) workers_.obtain(i, memory_, kernels_, harvest_).begin();
}

graze_result Results::gather(graze_stats& stats) {
  u64 hits = 0;
  Hit first = Hit::never();
  for (u32 i = 0; i < workers_.count(); ++i) {
    Worker& worker = workers_[i];
    worker.finish();
    hits += worker.count;
    if (worker.count > 0 && worker.first.before(first)) first = worker.first;
    add_work(worker.stats, stats);
  }
  if (harvest_.query.report == GRAZE_REPORT_EARLIEST && hits > 0) harvest_.hits.push_back(first);
  graze_result answer = summarise(harvest_.query, hits, first.time);
  finish_reduction(answer);
  return answer;
}

void Results::finish_reduction(graze_result& result) const {
  const Reduction& reduction = harvest_.reduction;
  reduction.point_at(harvest_.minima, harvest_.counts, result);
  for (u32 body = 0; reduction.is_by_vertex() && body < scene_.body_count; ++body) {
    const GeometryView& geometry = scene_.geometry(body);
    if (geometry.representatives == nullptr) continue;
    for (u32 vertex = 0; vertex < geometry.vertex_count; ++vertex)
      reduction.finish(scene_, body, vertex, harvest_.minima);
  }
}

// A body takes as many numbers as it could have vertices, edges or primitives, and one for the whole of it. It may have
// more than it needs, so only a body that outgrows its numbers makes those after it be counted again.
void Results::number_the_sides() {
  const Scene& scene = services_.scene;
  const auto needed = [&](u32 body) -> u64 {
    if (scene_.bodies[body].has(Body::kRemoved)) return 0;
    return greater(scene_.geometry(body).vertex_count, 3 * scene_.geometry(body).primitive_count) + 1;
  };
  if (numbered_ < scene.restructured() || numbered_ < scene.renumbered()) {
    const bool follow = scene.changed_bodies().reaches(numbering_cursor_);
    u32 sound = follow ? numbers_before_.count() - 1 : 0;  // the bodies before this one keep their numbers
    if (follow) {
      scene.changed_bodies().replay(numbering_cursor_, [&](u32 body) {
        if (body < sound && needed(body) > numbers_before_[body + 1] - numbers_before_[body]) sound = body;
      });
    }
    const u32 outgrown = follow && sound + 1 < numbers_before_.count() ? sound : kNone;
    numbers_before_.resize(size_t{scene_.body_count} + 1);
    numbers_before_[0] = 0;
    for (u32 body = sound; body < scene_.body_count; ++body) {
      numbers_before_[body + 1] = numbers_before_[body] + needed(body) * (body == outgrown ? 2 : 1);
    }
  }
  numbered_ = scene.clock();
  numbering_cursor_ = scene.changed_bodies().end();
}

void Results::write_records(graze_result& result) {
  const Query& query = harvest_.query;
  check_grouping(query, harvest_.hits.size());
  if (!harvest_.hits.empty()) write_hits(result);
  if (!query.by_vertex) return;
  const size_t entry_count = kStencilSize * harvest_.hits.size();
  const std::span offsets(result_array<u32>(kOffsets, query.vertex_count + 1), query.vertex_count + 1);
  u32* entries = result_array<u32>(kEntries, entry_count);
  group_by_vertex(services_.executor, {result.stencil_vertices, entry_count}, offsets, entries, tallies_);
  result.vertex_offsets = offsets.data();
  result.vertex_entries = entries;
}

void Results::write_hits(graze_result& result) {
  if (harvest_.hits.size() > 1) {
    number_the_sides();
    sorter_.sort(kernels_, services_.executor, harvest_.hits, numbers_before_);
  }
  sorted_ = true;
  const std::span<const Hit> hits = harvest_.hits;
  const Query& query = harvest_.query;
  const u64 entry_count = query.stencils ? kStencilSize * hits.size() : 0;
  auto* vertices = result_array<std::int32_t>(kStencilVertices, entry_count);
  auto* weights = result_array<double>(kStencilWeights, entry_count);
  result.stencil_vertices = vertices;
  result.stencil_weights = weights;
  const auto write_stencils = [&](const graze_contact* contacts, u64 begin, u64 end) {
    const SceneView scene = scene_;  // a copy, which no store can change
    for (u64 i = begin; i < end; ++i) {
      write_stencil(scene, query.vertices_before.data(), hits[i].pair(), contacts[i], vertices + kStencilSize * i,
                    weights + kStencilSize * i);
    }
  };
  for_each_record_array(query, result, [&]<class Maker>(Maker maker) {
    auto* records = result_array<typename Maker::Record>(Maker::kBuffer, hits.size());
    services_.executor.for_ranges(hits.size(), Maker::kHitsInTask, [&](u64 begin, u64 end, u32) {
      make_records(maker, kernels_, scene_, rules(), hits.subspan(begin, end - begin), records + begin);
      if constexpr (std::is_same_v<Maker, ContactMaker>) {
        if (query.stencils) write_stencils(records, begin, end);  // while the records are in cache
      }
    });
    return records;
  });
}

std::span<const Hit> Results::sorted_hits(u32 count) {
  const u64 before[] = {0, count};
  sorter_.sort(kernels_, services_.executor, harvest_.hits, before);
  sorted_ = true;
  return harvest_.hits;
}

u64 Results::bytes() const {
  u64 total = harvest_.hits.bytes() + sorter_.bytes() + tallies_.bytes();
  for (u32 i = 0; i < buffers_.count(); ++i) total += buffers_.find(i) != nullptr ? buffers_[i].bytes() : 0;
  return total;
}

void Results::validate() const {
  for (u32 i = 0; i < workers_.count(); ++i) {
    if (workers_.find(i) != nullptr) workers_[i].validate();
  }
  for (size_t i = 1; i < harvest_.hits.size() && sorted_; ++i) {
    GRAZE_VALIDATE(harvest_.hits[i - 1].key() < harvest_.hits[i].key(), "the hits are in order, and none comes twice");
  }
}

}  // namespace grz::cpu
