// The seek trees of a scene's geometries.
//
// Searches read these from many threads while one thread may be preparing for another kind of search. That is safe
// because only the first preparation after a change to the scene can move or rewrite anything, and no search runs then.
// Later ones only add what was missing, in places that no search was yet allowed to read.
#pragma once

#include "cpu/tree/seek_tree.hpp"
#include "pipeline/backend.hpp"

namespace grz::cpu {

class SeekTrees {
 public:
  SeekTrees(const Services& services, const Kernels& kernels) : services_(services), kernels_(kernels) {}

  struct Needs {
    bool oriented = false;
    bool closure = false;

    static constexpr size_t kKinds = 4;
    [[nodiscard]] size_t kind() const { return (oriented ? 1 : 0) | (closure ? 2 : 0); }
  };
  // Readies every body that is not disabled, or else some bodies whatever their settings. The scene has been prepared.
  // Without an executor they run serially.
  void prepare(Needs needs, Executor* executor, graze_stats& stats);
  void prepare(std::span<const u32> bodies, Needs needs, Executor* executor, graze_stats& stats);

  // These three are for a body that has been readied, and is not empty.
  [[nodiscard]] const SeekTree& tree(u32 body) const { return trees_[scene_.bodies[body].geometry]; }
  [[nodiscard]] SeekFrame frame(u32 body) const {
    return scene_.bodies[body].has(Body::kInstance) ? tree(body).frame(scene_.transform(body, 0)) : tree(body).frame();
  }
  [[nodiscard]] Closure closure(u32 body) const { return services_.scene.geometry_of(body).topology.closure(); }

  void validate() const;

 private:
  void follow_geometries();
  void list_job(u32 body, Needs needs);
  void run_jobs(Needs needs, Executor* executor, graze_stats& stats);

  const Services& services_;
  const Kernels& kernels_;
  const SceneView& scene_ = services_.scene.view();
  Slots<SeekTree> trees_{services_.memory};  // by the geometry's slot
  Array<u32> jobs_{services_.memory};        // slots
  u64 followed_ = 0;                         // the scene's clock
  u64 prepared_[Needs::kKinds] = {};         // likewise
  ChangeLog::Cursor body_cursors_[Needs::kKinds] = {};
  ChangeLog::Cursor geometry_cursor_ = 0;
};

}  // namespace grz::cpu
