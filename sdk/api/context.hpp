// The context behind the C handle, and the guard that every entry point runs under.
#pragma once

#include <cstdio>
#include <new>

#include "api/gate.hpp"
#include "api/plans.hpp"
#include "base/callback.hpp"
#include "base/standard_floats.hpp"
#include "cpu/queries/objects.hpp"
#include "cpu/queries/solids/manifolds.hpp"

namespace grz::api {

// What takes safe steps, and keeps their arrays from one to the next. See safe_step/safe_step.cpp.
class Stepper {
 public:
  virtual ~Stepper() = default;
  virtual graze_step step(const graze_query& q, graze_type type) = 0;
};

// Likewise for CCD along arcs. See arcs.hpp.
class ArcRunner {
 public:
  virtual ~ArcRunner() = default;
  virtual graze_result run(const Query& query) = 0;
};

}  // namespace grz::api

struct graze_context {
  // `given` has been validated.
  explicit graze_context(const graze_context_options& given);

  // Readies the scene for a query that runs on the CPU.
  grz::cpu::CpuBackend& on_host(bool features = false);
  // These two are for concurrent calls, so they write nothing while the scene stays as it is. The first only prepares
  // the scene. The second also brings it to the host, and updates the trees over the bodies: serially, without an
  // executor.
  void prepare_once();
  void prepare_for_seeking(grz::Executor* threads);
  // Lets a query be cancelled, and clears the statistics.
  void begin_query() {
    stats = {};
    stats.backend = GRAZE_BACKEND_CPU;
    stats.method = GRAZE_METHOD_BVH;
    executor.begin_query();
  }
  // Brings a geometry's positions to the host, if the caller gave them in device memory.
  void fetch_positions(grz::u32 geometry);

  // Call before the host's scene is changed. No graph could be told of that until the next call, so it fails if one is
  // being captured.
  void refuse_change_in_capture() const {
    if (plans && device) device->refuse_capture("a change to the scene from host memory");
  }

  graze_context_options options;
  grz::Memory memory{options};
  grz::Log log{options};
  grz::Executor executor{options, memory};
  grz::Scene scene{memory};
  grz::Services services{options, memory, executor, log, scene};
  const grz::cpu::Kernels* kernels;
  grz::Owned<grz::Occlusion> occlusion;
  grz::Owned<grz::DeviceBackend> device;
  grz::Owned<grz::cpu::CpuBackend> host;

  grz::Array<std::byte> staging[2] = {grz::Array<std::byte>(memory), grz::Array<std::byte>(memory)};  // device rows
  grz::Array<grz::WorldBox> boxes{memory};
  grz::cpu::BoxPairs box_pairs{services, *kernels};
  grz::Array<grz::PairKey> given_pairs{memory};
  grz::Array<grz::u64> vertices_before{memory};
  grz::u64 vertices_numbered = 0;              // Scene::restructured when those were counted
  grz::Owned<grz::api::Stepper> stepper;       // null until graze_safe_step is first called
  grz::Owned<grz::api::ArcRunner> arc_runner;  // these two likewise
  grz::Owned<grz::cpu::ManifoldMaker> manifolds;
  grz::Owned<grz::api::Plans> plans;  // null while there are none; it must go before the back ends do
  grz::u64 plans_made = 0;
  grz::Array<grz::u32> moved_vertices{memory};
  grz::Array<grz::u32> listed_bodies{memory};
  const double* vertex_times = nullptr;
  grz::u64 vertex_times_restructured = 0;  // 0 unless the last query made them
  grz::api::Gate gate{memory};
  grz::u64 prepared_once = 0;  // the scene's clock at the last call of each of those two
  grz::u64 prepared_for_seeking = 0;
  graze_stats stats{};
  grz::Error error;
};

namespace grz::api {

// Runs `body`, and turns whatever it throws into `error`.
template <class Body>
graze_status capture(Error& error, const Body& body) noexcept {
  const StandardFloats standard;
  const auto set = [&](graze_status status, const char* message) {
    error.status = status;
    std::snprintf(error.message, sizeof error.message, "%s", message);
  };
  error.status = GRAZE_OK;
  error.message[0] = '\0';
  try {
    body();
  } catch (const Error& thrown) {
    error = thrown;
  } catch (const std::bad_alloc&) {
    set(GRAZE_ERROR_OUT_OF_MEMORY, "out of memory");
  } catch (const std::exception& thrown) {
    set(GRAZE_ERROR_INTERNAL, thrown.what());
  } catch (...) {
    set(GRAZE_ERROR_INTERNAL, "a callback threw an exception");
  }
  return error.status;
}

// As `guarded`, for a context that has plans. See plans.cpp.
graze_status guarded_with_plans(graze_context& context, Callback<void(graze_context&)> body) noexcept;

template <class Body>
graze_status guarded(graze_context* context, const Body& body) noexcept {
  if (context == nullptr) return GRAZE_ERROR_INVALID_ARGUMENT;
  context->gate.note_other_call();
  if (context->plans) return guarded_with_plans(*context, body);
  return capture(context->error, [&] { body(*context); });
}

// For a call that always changes the host's scene.
template <class Body>
graze_status guarded_change(graze_context* context, const Body& body) noexcept {
  return guarded(context, [&](graze_context& c) {
    c.refuse_change_in_capture();
    body(c);
  });
}

// For a query: it can be cancelled, it ends the last one's results, and it has statistics.
template <class Body>
graze_status guarded_query(graze_context* context, const Body& body) noexcept {
  if (context == nullptr) return GRAZE_ERROR_INVALID_ARGUMENT;
  context->vertex_times_restructured = 0;
  context->begin_query();
  const graze_status status = guarded(context, body);
  context->executor.end_query();
  return status;
}

}  // namespace grz::api
