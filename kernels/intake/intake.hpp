// Takes positions and transforms from CUDA memory or an OpenGL buffer without a wait, and brings them back to the host
// when that needs them.
//
// A kernel checks the caller's values and copies only the good ones into the first GPU's mirror, so a mesh that is
// given bad positions keeps its old ones. The host hears of the fault at its next wait.
//
// Once such a call has been captured, a graph may repeat it at any time without the host's knowledge. So for as long as
// plans are in date, what it wrote counts as being only on the device between any two calls: see `follow_scene`.
#pragma once

#include "kernels/gl_buffers.hpp"
#include "kernels/gpu.hpp"
#include "kernels/intake/kernels.cuh"

namespace grz::gpu {

class Intake {
 public:
  Intake(const Services& services, Gpu& first) : services_(services), scene_(services.scene), gpu_(first) {}

  // These five are DeviceBackend's.
  void take_positions(std::span<const u32> bodies, const graze_view& start, const graze_view* end);
  void take_transforms(std::span<const u32> bodies, const graze_view& start, const graze_view* end);
  void read_rows(const graze_view& view, size_t row_bytes, void* out) const;
  void fetch_positions(u32 slot);
  void fetch_transforms();

  // Call before the first GPU's mirror is updated, which would otherwise overwrite transforms that only it has.
  void save_transforms();
  [[nodiscard]] bool has_newer_transforms() const { return newer_transforms_; }

  // Does all the allocating and uploading that a captured call would need, and returns the guard for a new plan.
  Guard prepare_for_plans();
  // Call at the end of each call on a context that has plans. It tells their graphs if they are out of date, and
  // otherwise sends them what has changed on the host.
  void follow_scene();
  // Whether that has anything to do.
  [[nodiscard]] bool has_news() const {
    return epoch_ != 0 && !(has_plans_in_date() && gpu_.mirror.is_current() && !fetched_);
  }
  // Call when the last plan has been released.
  void forget_plans();
  // Marks all that a graph may have written as moved.
  void expect_replays();

  // Refuses a view that says it is in CUDA memory, and is not where the first GPU can reach it.
  void check_pointer(const graze_view& view) const;

  // Null until there has been any intake.
  [[nodiscard]] IntakeState* state() const { return state_.data(); }
  // Throws a fault that a pass has found, and forgets it.
  void report(Count fault) const;

 private:
  [[nodiscard]] bool has_plans_in_date() const { return epoch_ == scene_.refiltered(); }
  // Returns the guard that the call's kernels need, which is none unless they are being captured.
  Guard begin_call(const graze_view& start, const graze_view* end);
  void write_epoch(u64 epoch);
  void update_mirror();
  Target open(u32 body);
  void list_bodies();
  template <class UnitsOf, class Queue>
  void for_each_launch(std::span<const u32> bodies, const UnitsOf& rows_and_units, const Queue& queue);

  const Services& services_;
  Scene& scene_;
  Gpu& gpu_;
  Device& device_ = gpu_.device;
  GlBuffers gl_buffers_{services_.memory, device_};
  DeviceArray<IntakeState> state_{device_};
  DeviceArray<TileSurvey> surveys_{device_};

  // The tables by which a kernel finds the meshes and the instances of a list.
  u64 listed_ = 0;                        // Scene::restructured, when they were made
  Array<u32> numbers_{services_.memory};  // by rank: a body's number among those of its kind
  Array<Target> targets_{services_.memory};
  DeviceArray<Target> device_targets_{device_};
  DeviceArray<u32> tiles_before_{device_};
  DeviceArray<ListedInstance> instances_{device_};

  u64 epoch_ = 0;                           // Scene::refiltered of the plans that are in date, or 0
  Array<bool> captured_{services_.memory};  // by rank: a graph may move this mesh
  bool captured_transforms_ = false;
  bool newer_transforms_ = false;  // the mirror may have some that the host has not
  bool fetched_ = false;           // since the last `expect_replays`
};

}  // namespace grz::gpu
