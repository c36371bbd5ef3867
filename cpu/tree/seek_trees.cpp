#include "cpu/tree/seek_trees.hpp"

#include "cpu/loops.hpp"

namespace grz::cpu {

void SeekTrees::follow_geometries() {
  const Scene& scene = services_.scene;
  jobs_.clear();
  if (followed_ == scene.clock()) return;
  scene.changed_geometries().catch_up(geometry_cursor_, trees_.count(), [&](u32 slot) {
    const Geometry* geometry = scene.geometries().find(slot);
    const SeekTree* tree = trees_.find(slot);
    if (tree != nullptr && (geometry == nullptr || geometry->built != tree->geometry_built())) trees_.erase(slot);
  });
  trees_.reach(scene.geometries().count());
  followed_ = scene.clock();
}

void SeekTrees::list_job(u32 body, Needs needs) {
  const u32 slot = scene_.bodies[body].geometry;
  Geometry& geometry = services_.scene.geometry_of(body);
  if (needs.closure) geometry.topology.need_closure();
  if (geometry.topology.view().primitive_count == 0) return;
  const bool is_listed = !jobs_.empty() && jobs_.back() == slot;  // as the instances of one shape often are
  if (!trees_.obtain(slot, services_.memory, geometry.built).is_current(geometry, needs.oriented) && !is_listed)
    jobs_.push_back(slot);
}

// A few trees each get the executor in turn. Many run side by side without it.
void SeekTrees::run_jobs(Needs needs, Executor* executor, graze_stats& stats) {
  constexpr size_t kTasksPerWorker = 16;
  if (jobs_.empty()) return;
  std::sort(jobs_.begin(), jobs_.end());
  jobs_.truncate(std::unique(jobs_.begin(), jobs_.end()));
  const size_t workers = executor != nullptr ? executor->workers() : 1;
  const bool side_by_side = jobs_.size() >= workers;
  maybe_parallel(side_by_side ? executor : nullptr, jobs_.size(), ceil_div(jobs_.size(), kTasksPerWorker * workers),
                 [&](u64 i) {
                   trees_[jobs_[i]].update(kernels_, services_.scene.geometries()[jobs_[i]], needs.oriented,
                                           side_by_side ? nullptr : executor);
                 });
  for (const u32 slot : jobs_) stats.box_updates += trees_[slot].take_updates();
}

void SeekTrees::prepare(Needs needs, Executor* executor, graze_stats& stats) {
  const Scene& scene = services_.scene;
  if (prepared_[needs.kind()] == scene.clock()) return;
  follow_geometries();
  ChangeLog::Cursor cursor = body_cursors_[needs.kind()];
  scene.changed_bodies().catch_up(cursor, scene_.body_count, [&](u32 body) {
    if (!scene_.bodies[body].has(GRAZE_MESH_DISABLED)) list_job(body, needs);
    ++stats.box_updates;
  });
  run_jobs(needs, executor, stats);
  body_cursors_[needs.kind()] = cursor;
  prepared_[needs.kind()] = scene.clock();
}

void SeekTrees::prepare(std::span<const u32> bodies, Needs needs, Executor* executor, graze_stats& stats) {
  follow_geometries();
  for (const u32 body : bodies) list_job(body, needs);
  run_jobs(needs, executor, stats);
}

void SeekTrees::validate() const {
  if (followed_ != services_.scene.clock()) return;
  for (u32 slot = 0; slot < trees_.count(); ++slot) {
    const Geometry* geometry = services_.scene.geometries().find(slot);
    if (trees_.find(slot) != nullptr && geometry != nullptr && !geometry->only_on_device)
      trees_[slot].validate(*geometry);
  }
}

}  // namespace grz::cpu
