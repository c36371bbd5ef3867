// The CPU back end. It also hosts the gl back end's methods, and lends its trees and workers to the object-level
// queries of every context, which are in queries/objects.hpp.
#pragma once

#include "cpu/methods/methods.hpp"
#include "cpu/queries/results.hpp"
#include "cpu/queries/seek/crew.hpp"

namespace grz::cpu {

class CpuBackend final : public Backend {
 public:
  // `occlusion` is null except for the gl back end.
  CpuBackend(const Services& services, const Kernels& kernels, graze_method method, Occlusion* occlusion);

  graze_result run(const Query& query, graze_stats& stats) override;
  void count_memory(graze_stats& stats) const override;
  void validate() override;

  std::span<const graze_element> potentially_colliding_set();

  // Readies the workers for a query. The trees are as their last update left them.
  Search begin(const Query& query);
  [[nodiscard]] SceneTrees& trees() { return trees_; }
  [[nodiscard]] Results& results() { return results_; }
  [[nodiscard]] SeekTrees& seek_trees() { return seek_trees_; }
  [[nodiscard]] SeekScene seek_scene() const {
    return {services_.scene, scene_, kernels_, trees_.bodies(), seek_trees_, services_.executor};
  }

 private:
  [[nodiscard]] bool suits_duels(const Query& query) const;
  bool any_duel_meets(graze_stats& stats);
  graze_result search_pairs(const Query& query, graze_stats& stats);
  void test_neighbours();
  void test_given_pairs(std::span<const PairKey> pairs);

  const Services& services_;
  const Kernels& kernels_;
  Occlusion* occlusion_;
  Memory& memory_ = services_.memory;
  const SceneView& scene_ = services_.scene.view();
  SceneTrees trees_{services_, kernels_};
  SeekTrees seek_trees_{services_, kernels_};
  Results results_{services_, kernels_};
  graze_method method_name_;
  Owned<Method> method_;
  Owned<SeekScratch> duel_scratch_;  // null until it is first needed
  WorkList<u32> fan_work_{memory_};
  Array<graze_element> elements_{memory_};  // the potentially colliding set, as records
  u64 culled_ = 0;                          // Scene::restructured when the method last found that set
};

}  // namespace grz::cpu
