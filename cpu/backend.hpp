// The CPU back end. It also hosts the gl back end's methods, and the object-level queries of every context.
#pragma once

#include "cpu/hit_sorter.hpp"
#include "cpu/methods.hpp"

namespace grz::cpu {

class CpuBackend final : public Backend {
 public:
  // `occlusion` is null except for the gl back end.
  CpuBackend(const Services& services, const Kernels& kernels, graze_method method, Occlusion* occlusion);

  Answer run(const Query& query, graze_stats& stats) override;
  void count_memory(graze_stats& stats) const override;

  std::span<const graze_element> potentially_colliding_set();

  // In broad_phase.cpp.
  graze_result overlapping_meshes(double distance, bool swept, graze_stats& stats);
  std::span<const graze_index_pair> overlapping_boxes(std::span<const WorldBox> boxes, const WorldBox& all,
                                                      graze_stats& stats);
  // In closest.cpp and rays.cpp.
  graze_closest mesh_distance(u32 a, u32 b);
  void cast_rays(std::span<const graze_ray> rays, graze_ray_hit* hits);

 private:
  Search begin(const Query& query);
  // Finishes the workers, and adds up their work.
  graze_result gather(graze_stats& stats);
  void test_neighbours();
  void sort_hits();
  void write_records(graze_result& result);

  const Services& services_;
  const Kernels& kernels_;
  Occlusion* occlusion_;
  Memory& memory_ = services_.memory;
  const SceneView& scene_ = services_.scene.view();
  World world_{services_, kernels_};
  Owned<Method> method_;
  Harvest harvest_{memory_};
  Slots<Worker> workers_{memory_};
  WorkList<u32> fan_work_{memory_};
  HitSorter sorter_{memory_};
  Array<u64> numbers_before_{memory_};
  u64 numbered_ = 0;  // the scene's clock
  u64 culled_ = 0;    // the same, for the potentially colliding set
  ItemTree box_tree_{memory_};
  Frame box_frame_;
  Array<graze_pair> pairs_{memory_};
  Array<graze_segment> segments_{memory_};
  Array<graze_contact> contacts_{memory_};
  Array<graze_index_pair> index_pairs_{memory_};
  Array<graze_element> elements_{memory_};
};

}  // namespace grz::cpu
