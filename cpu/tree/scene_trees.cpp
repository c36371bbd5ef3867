#include "cpu/tree/scene_trees.hpp"

namespace grz::cpu {

using Role = Placement::Role;

void SceneTrees::update(const Needs& needs, graze_stats& stats) {
  const Scene& scene = services_.scene;
  needs_ = needs;
  // An update that failed may have left any placement half made, whatever it was needed for.
  if (std::exchange(updated_, 0) == 0) std::fill_n(body_cursors_, Needs::kKinds, 0);
  forget_removed_geometries();
  bodies_.update(stats);
  choose_shared_space();
  if (needs.trees || needs.fans) {
    ++round_;
    for (Array<Job>& jobs : jobs_) jobs.clear();
    ChangeLog::Cursor cursor = body_cursors_[needs.kind()];
    scene.changed_bodies().catch_up(cursor, scene_.body_count, [&](u32 body) {
      const Body& b = scene_.bodies[body];
      if (b.has(Body::kRemoved)) forget_instance(body);
      if (!b.has(GRAZE_MESH_DISABLED)) list_jobs(body);
      ++stats.box_updates;
    });
    run_jobs(stats);
    body_cursors_[needs.kind()] = cursor;
  }
  updated_ = scene.clock();
}

// The largest tier has the bodies that gain most by sharing a space. The others join them if they fit.
void SceneTrees::choose_shared_space() {
  const ItemTree* largest = bodies_.largest();
  if (largest == nullptr || FloatSpace::suits(shared_.local(largest->bounds())) || shared_ == largest->space()) return;
  shared_ = largest->space();
  std::fill_n(body_cursors_, Needs::kKinds, 0);
}

void SceneTrees::forget_removed_geometries() {
  const Scene& scene = services_.scene;
  scene.changed_geometries().catch_up(geometry_cursor_, geometries_.count(), [&](u32 slot) {
    const Geometry* geometry = scene.geometries().find(slot);
    const OfGeometry* kept = geometries_.find(slot);
    if (kept != nullptr && (geometry == nullptr || geometry->built != kept->layout.built())) geometries_.erase(slot);
  });
  // Closing the gaps takes removed bodies out of the log's sight.
  if (std::exchange(renumbered_, scene.renumbered()) == scene.renumbered()) return;
  for (u32 slot = 0; slot < instances_.count(); ++slot) {
    if (instances_.find(slot) != nullptr && !scene.holds(instances_[slot].mesh)) instances_.erase(slot);
  }
}

// Drops the placement in a body's slot, if it is of a body that has been removed.
void SceneTrees::forget_instance(u32 body) {
  const u32 slot = Scene::slot_of(scene_.bodies[body].id);
  if (instances_.find(slot) != nullptr && !services_.scene.holds(instances_[slot].mesh)) instances_.erase(slot);
}

Placement::Goal SceneTrees::goal_for(u32 body, Role role) {
  const Geometry& geometry = services_.scene.geometry_of(body);
  const bool moving = role == Role::instance ? scene_.bodies[body].has(Body::kMoving) : geometry.moving();
  const bool tree = needs_.trees && !(role == Role::shape && needs_.place_instances);
  Layout* layout = &geometries_[scene_.bodies[body].geometry].layout;
  return {&scene_, &geometry, layout, &shared_, body, role, tree, moving ? needs_.times : 1};
}

void SceneTrees::list_jobs(u32 body) {
  const Body& b = scene_.bodies[body];
  const bool fans = needs_.fans && b.collides_with_itself();
  if (is_empty(body) || !(needs_.trees || fans)) return;
  OfGeometry& kept = geometries_.obtain(b.geometry, services_.memory, services_.scene.geometry_of(body).built);
  kept.layout.want({needs_.trees, needs_.features, fans});
  const bool instance = b.has(Body::kInstance);
  if (kept.listed != round_) {
    const Placement::Goal goal = goal_for(body, instance ? Role::shape : Role::deforming);
    if (!kept.layout.is_complete() || !kept.placement.has_reached(goal)) {
      jobs_[0].push_back({&kept.placement, goal});
      kept.listed = round_;
    }
  }
  if (!instance || is_posed(body)) return;
  forget_instance(body);
  OfInstance& own = instances_.obtain(Scene::slot_of(b.id), services_.memory, b.id);
  const Placement::Goal goal = goal_for(body, Role::instance);
  if (std::exchange(own.listed, round_) != round_ && (kept.listed == round_ || !own.placement.has_reached(goal))) {
    jobs_[1].push_back({&own.placement, goal});
  }
}

void SceneTrees::run_job(Job& job, Executor* executor) {
  Layout& layout = *job.goal.layout;
  if (job.goal.role != Role::instance) layout.update(*job.goal.geometry, executor);
  if (job.placement->update(kernels_, job.goal, executor)) return;
  layout.discard_patches();
  layout.update(*job.goal.geometry, executor);
  [[maybe_unused]] const bool sound = job.placement->update(kernels_, job.goal, executor);
  GRAZE_ASSERT(sound);
}

// A large mesh gets the executor. Small ones run side by side without it.
void SceneTrees::run_jobs(graze_stats& stats) {
  constexpr u64 kPrimitivesInTask = 4096;
  const auto size_of = [](const Job& job) { return job.goal.geometry->topology.view().primitive_count; };
  for (Array<Job>& jobs : jobs_) {
    u64 small = 1;
    for (Job& job : jobs) {
      if (size_of(job) > kPrimitivesInTask) {
        run_job(job, &services_.executor);
      } else {
        small += size_of(job) + kWidth;
      }
    }
    services_.executor.for_each(jobs.size(), greater<u64>(jobs.size() * kPrimitivesInTask / small, 1), [&](u64 i) {
      if (size_of(jobs[i]) <= kPrimitivesInTask) run_job(jobs[i], nullptr);
    });
    for (const Job& job : jobs) stats.box_updates += job.placement->take_updates();
  }
}

void SceneTrees::validate() {
  if (updated_ != services_.scene.clock()) return;
  bodies_.validate();
  for (u32 body = 0; body < scene_.body_count; ++body) {
    const Body& b = scene_.bodies[body];
    if (b.has(GRAZE_MESH_DISABLED) || is_empty(body)) continue;
    if (!needs_.trees && !(needs_.fans && b.collides_with_itself())) continue;
    GRAZE_VALIDATE(geometries_.find(b.geometry) != nullptr && layout(body).is_complete(), "a body has its layout");
    const bool instance = b.has(Body::kInstance);
    const Placement::Goal goal = goal_for(body, is_posed(body) ? Role::shape
                                                : instance     ? Role::instance
                                                               : Role::deforming);
    GRAZE_VALIDATE(placement(body).has_reached(goal), "a body's placement is up to date");
    if (goal.role == Role::instance) placement(body).validate(goal);
    // What a shape's instances share is checked for the first of them.
    if (std::exchange(geometries_[b.geometry].listed, round_ + 1) == round_ + 1) continue;
    layout(body).validate(goal.geometry->topology);
    if (goal.role != Role::instance) placement(body).validate(goal);
  }
  ++round_;
}

}  // namespace grz::cpu
