// All that the CPU keeps of a scene between queries: the trees over the bodies, and each body's layout and placement.
//
// An update follows the scene's log of changes, so it does nothing for a body that is at rest. Different queries need
// different parts, so each kind of need has its own place in that log.
#pragma once

#include "cpu/kernels.hpp"
#include "cpu/loops.hpp"
#include "cpu/tree/body_trees.hpp"
#include "cpu/tree/placement.hpp"

namespace grz::cpu {

class SceneTrees {
 public:
  SceneTrees(const Services& services, const Kernels& kernels) : services_(services), kernels_(kernels) {}

  struct Needs {
    int times = 1;
    bool trees = false;
    bool features = false;
    bool fans = false;             // for bodies that collide with themselves
    bool place_instances = false;  // every instance gets a placement of its own, in the world

    static constexpr size_t kKinds = 32;
    [[nodiscard]] size_t kind() const {
      return (times == 2 ? 1 : 0) | (trees ? 2 : 0) | (features ? 4 : 0) | (fans ? 8 : 0) | (place_instances ? 16 : 0);
    }
  };
  // The trees over the bodies are always updated. Disabled bodies get no placements.
  void update(const Needs& needs, graze_stats& stats);

  // The float space that fits the bulk of the bodies. Others may lie far outside it.
  [[nodiscard]] const FloatSpace& space() const { return shared_; }
  [[nodiscard]] const BodyTrees& bodies() const { return bodies_; }
  [[nodiscard]] bool is_empty(u32 body) const { return scene_.geometry(body).primitive_count == 0; }
  [[nodiscard]] const Layout& layout(u32 body) const { return geometries_[scene_.bodies[body].geometry].layout; }

  // Whether the body is met through its shape's placement and its transforms.
  [[nodiscard]] bool is_posed(u32 body) const {
    const Body& b = scene_.bodies[body];
    return b.has(Body::kInstance) && !needs_.place_instances && !b.collides_with_itself();
  }
  [[nodiscard]] const Placement& placement(u32 body) const {
    const Body& b = scene_.bodies[body];
    return b.has(Body::kInstance) && !is_posed(body) ? instances_[Scene::slot_of(b.id)].placement
                                                     : geometries_[b.geometry].placement;
  }
  [[nodiscard]] WorldTree tree(u32 body) const {
    WorldTree tree = placement(body).tree();
    for (int time = 0; time < 2 && is_posed(body); ++time) tree.transforms[time] = &scene_.transform(body, time);
    return tree;
  }

  void validate();

 private:
  struct OfGeometry {
    OfGeometry(Memory& memory, u64 built) : layout(memory, built), placement(memory) {}

    Layout layout;
    Placement placement;  // of its deforming mesh, or of the shape itself
    u64 listed = 0;       // the last round that has a job for it
  };
  struct OfInstance {
    OfInstance(Memory& memory, graze_mesh id) : placement(memory), mesh(id) {}

    Placement placement;
    graze_mesh mesh;
    u64 listed = 0;
  };
  struct Job {
    Placement* placement;
    Placement::Goal goal;
  };

  void choose_shared_space();
  void forget_removed_geometries();
  void forget_instance(u32 body);
  [[nodiscard]] Placement::Goal goal_for(u32 body, Placement::Role role);
  void list_jobs(u32 body);
  void run_jobs(graze_stats& stats);
  void run_job(Job& job, Executor* executor);

  const Services& services_;
  const Kernels& kernels_;
  const SceneView& scene_ = services_.scene.view();
  Needs needs_;
  FloatSpace shared_;
  BodyTrees bodies_{services_, kernels_};
  Slots<OfGeometry> geometries_{services_.memory};  // by the geometry's slot
  Slots<OfInstance> instances_{services_.memory};   // by the body's slot
  // A shape's patches must be there before any of its instances is placed, so those jobs come second.
  Array<Job> jobs_[2] = {Array<Job>(services_.memory), Array<Job>(services_.memory)};
  u64 round_ = 0;
  u64 updated_ = 0;  // the scene's clock, if the last update went through
  u64 renumbered_ = 0;
  ChangeLog::Cursor body_cursors_[Needs::kKinds] = {};
  ChangeLog::Cursor geometry_cursor_ = 0;
};

}  // namespace grz::cpu
