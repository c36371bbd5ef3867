// What the API asks of a back end.
#pragma once

#include "base/executor.hpp"
#include "base/log.hpp"
#include "pipeline/plan.hpp"
#include "pipeline/relay.hpp"
#include "pipeline/seek.hpp"
#include "scene/scene.hpp"

namespace grz {

// The parts of a context that back ends use. `options` has its defaults filled in.
struct Services {
  const graze_context_options& options;
  Memory& memory;
  Executor& executor;
  const Log& log;
  Scene& scene;
  MakeRelay make_relay = nullptr;  // null in a build without OpenGL

  [[nodiscard]] bool has(u32 flag) const { return (options.flags & flag) != 0; }
};

class Backend {
 public:
  virtual ~Backend() = default;
  // The scene has been prepared.
  virtual graze_result run(const Query& query, graze_stats& stats) = 0;
  // Adds to device_bytes, result_bytes and allocations.
  virtual void count_memory(graze_stats& stats) const = 0;
  // Checks every tree and queue as the last call left it, and fails with GRAZE_ERROR_INTERNAL if one is not sound.
  virtual void validate() {}
};

// A back end with memory of its own.
class DeviceBackend : public Backend {
 public:
  // Copies the rows of a view of device memory to `out`, packed, and waits for them.
  virtual void read_rows(const graze_view& view, size_t row_bytes, void* out) = 0;
  // These two queue moves to views of device memory. No body is listed twice, and a list of several needs a scene with
  // no gaps. Positions may also be in OpenGL buffers.
  virtual void take_positions(std::span<const u32> bodies, const graze_view& start, const graze_view* end) = 0;
  virtual void take_transforms(std::span<const u32> bodies, const graze_view& start, const graze_view* end) = 0;
  // These two bring the host's scene up to date with such moves.
  virtual void fetch_positions(u32 geometry) = 0;
  virtual void fetch_transforms() = 0;

  // The scene has been prepared. The plan must not outlive the back end.
  virtual Owned<Plan> reserve(const Query& query, Room room, graze_stats& stats) = 0;
  // Fails, and names `what`, if a graph is being captured on the context's stream.
  virtual void refuse_capture(const char* what) const = 0;
  // Call at the end of each call on a context that has plans, and when the last one has been released. Graphs that have
  // captured them learn in this way of what the host has changed.
  virtual void follow_scene(bool has_plans) = 0;

  // Gives a view of device memory for one of a batch's. Rows in host memory are copied to a buffer that lasts until the
  // same `slot` is used again.
  virtual graze_view bring_rows(u32 slot, const graze_view& view, size_t row_bytes) = 0;
  // These two take a batch that is wholly in device memory, check its rows, and wait for it. The scene has been
  // prepared, and has no gaps. The second returns graze_found's count, and writes no records if there is no room for
  // them all.
  virtual void closest_points(const PointBatch& batch, graze_stats& stats) = 0;
  virtual u64 trace_rays(const RayBatch& batch, graze_stats& stats) = 0;

  // Copies one of a result's arrays from the host to `callers`, or if that is null to a buffer that lasts until the
  // same `slot` is used again. Returns where it is.
  virtual const void* upload_result(u32 slot, std::span<const std::byte> host, void* callers) = 0;
};

}  // namespace grz
