// Contexts: their options, and the choice of back end and method.
#include "api/context.hpp"

#include "api/arguments.hpp"
#include "api/gpu_check.hpp"
#include "api/validate.hpp"
#include "base/thread_pool.hpp"
#include "gl/module.hpp"
#include "kernels/module.hpp"

namespace grz::api {
namespace {

constexpr const char* kBackendNames[] = {"auto", "cpu", "cuda", "gl"};
constexpr const char* kMethodNames[] = {"auto",    "bvh",           "stream",   "fuzzy-sweep",
                                        "cullide", "quick-cullide", "chromatic"};
constexpr const char* kSimdNames[] = {"", "baseline", "SSE4", "AVX2", "AVX-512"};

const cpu::Kernels* required_kernels(graze_simd simd) {
  const cpu::Kernels* kernels = cpu::find_kernels(simd);
  if (kernels == nullptr) fail(GRAZE_ERROR_UNAVAILABLE, "this processor or build has no %s", kSimdNames[simd]);
  return kernels;
}

// Sets of methods, with a bit for each. kMethodsOf is by back end.
constexpr u32 kOnDevice = 1U << GRAZE_METHOD_BVH | 1U << GRAZE_METHOD_STREAM | 1U << GRAZE_METHOD_FUZZY_SWEEP;
constexpr u32 kCullides = 1U << GRAZE_METHOD_CULLIDE | 1U << GRAZE_METHOD_QUICK_CULLIDE;
constexpr u32 kMethodsOf[] = {~0U, kOnDevice | 1U << GRAZE_METHOD_CHROMATIC, kOnDevice,
                              kCullides | 1U << GRAZE_METHOD_CHROMATIC};

constexpr u32 kContextFlags = GRAZE_CONTEXT_CURRENT_GL | GRAZE_CONTEXT_APPROXIMATE | GRAZE_CONTEXT_NO_PCA |
                              GRAZE_CONTEXT_NO_PYRAMID | GRAZE_CONTEXT_NO_ENTRY_LEVEL;
constexpr u32 kLeastResolution = 16;
constexpr u32 kDefaultResolution = 512;

bool is_among(graze_method method, u32 methods) { return (methods >> method & 1) != 0; }

void check_range(u32 value, u32 least, u32 most, const char* name) {
  if (value != 0 && (value < least || value > most))
    reject("%s is %u, and must be from %u to %u", name, value, least, most);
}

graze_context_options checked_options(const graze_context_options* given) {
  graze_context_options o = read_sized(given, "options");
  check_flags(o.flags, kContextFlags, "options");
  check_range(o.backend, 0, GRAZE_BACKEND_GL, "backend");
  check_range(o.method, 0, GRAZE_METHOD_CHROMATIC, "method");
  check_range(o.simd, 0, GRAZE_SIMD_AVX512, "simd");
  check_range(o.log_level, 0, GRAZE_LOG_DEBUG, "log_level");
  check_range(o.threads, 1, GRAZE_MAX_THREADS, "threads");
  check_range(o.clusters, 1, GRAZE_MAX_CLUSTERS, "clusters");
  check_range(o.gl_resolution, kLeastResolution, kMostPixels, "gl_resolution");
  check_range(o.gl_views, 1, kViewCount, "gl_views");
  if ((o.allocate == nullptr) != (o.deallocate == nullptr)) reject("allocate and deallocate must be given together");
  if ((o.cuda_allocate == nullptr) != (o.cuda_deallocate == nullptr))
    reject("cuda_allocate and cuda_deallocate must be given together");
  if (o.cuda_device_count != 0) required(o.cuda_devices, "cuda_devices");
  if (o.gl_resolution == 0) o.gl_resolution = kDefaultResolution;
  if (o.gl_views == 0) o.gl_views = kViewCount;

  // What is fastest: see docs/performance.md.
  if (o.backend == GRAZE_BACKEND_AUTO && o.method != GRAZE_METHOD_AUTO && !is_among(o.method, kOnDevice)) {
    o.backend = is_among(o.method, kCullides) ? GRAZE_BACKEND_GL : GRAZE_BACKEND_CPU;
  }
  if (o.method == GRAZE_METHOD_AUTO)
    o.method = o.backend == GRAZE_BACKEND_GL ? GRAZE_METHOD_QUICK_CULLIDE : GRAZE_METHOD_BVH;
  if (!is_among(o.method, kMethodsOf[o.backend])) {
    fail(GRAZE_ERROR_UNAVAILABLE, "the %s back end has no %s method", kBackendNames[o.backend], kMethodNames[o.method]);
  }
  if ((o.flags & GRAZE_CONTEXT_APPROXIMATE) != 0 && !is_among(o.method, kCullides)) {
    reject("only cullide and quick-cullide have an approximate mode, not %s", kMethodNames[o.method]);
  }
  return o;
}

// Null, with the reason in the log, unless the GPUs are there and give right answers.
Owned<DeviceBackend> make_proven_backend(const Services& services) {
  try {
    Owned<DeviceBackend> backend = gpu::make_backend(services, services.options.method);
    check_gpus(services.options);
    return backend;
  } catch (const Error& reason) {
    if (reason.status == GRAZE_ERROR_UNAVAILABLE) {
      services.log.write(GRAZE_LOG_INFO, "using the CPU. %s", reason.message);
    } else if (reason.status == GRAZE_ERROR_DEVICE) {
      services.log.write(GRAZE_LOG_WARNING, "using the CPU, since the GPU failed a check: %s", reason.message);
    } else {
      throw;
    }
    return nullptr;
  }
}

}  // namespace

graze_status validate(graze_context* context) {
  return guarded(context, [](graze_context& c) {
    c.host->validate();
    c.box_pairs.validate();
    if (c.device) c.device->validate();
  });
}

}  // namespace grz::api

using namespace grz;
using namespace grz::api;

graze_context::graze_context(const graze_context_options& given)
    : options(given), kernels(required_kernels(given.simd)) {
  services.make_relay = gl::make_relay;
  if (options.backend == GRAZE_BACKEND_CUDA) device = gpu::make_backend(services, options.method);
  if (options.backend == GRAZE_BACKEND_AUTO) {
    device = make_proven_backend(services);
    options.backend = device ? GRAZE_BACKEND_CUDA : GRAZE_BACKEND_CPU;
  }
  options.cuda_devices = nullptr;  // the caller's, and read by now
  if (options.backend == GRAZE_BACKEND_GL) occlusion = gl::make_occlusion(services, options.method);
  host = make<cpu::CpuBackend>(memory, services, *kernels, device ? graze_method{GRAZE_METHOD_BVH} : options.method,
                               occlusion.get());
  log.write(GRAZE_LOG_INFO, "back end %s, method %s, %u threads, %s", kBackendNames[options.backend],
            kMethodNames[options.method], executor.workers(), kSimdNames[kernels->simd]);
}

void graze_context::fetch_positions(u32 geometry) {
  const Geometry* stored = scene.geometries().find(geometry);
  if (stored == nullptr || !stored->only_on_device) return;
  scene.mark_rows_relocated(geometry);
  device->fetch_positions(geometry);
}

cpu::CpuBackend& graze_context::on_host(bool features) {
  for (u32 slot = 0; device && slot < scene.geometries().count(); ++slot) fetch_positions(slot);
  if (device) device->fetch_transforms();
  scene.prepare(features);
  return *host;
}

void graze_context::prepare_once() {
  if (prepared_once == scene.clock()) return;
  scene.prepare(false);
  prepared_once = scene.clock();
}

// What a GPU is given ticks the clock, but for the transforms of a context that has plans.
void graze_context::prepare_for_seeking(Executor* threads) {
  if (prepared_for_seeking == scene.clock() && !plans) return;
  if (device) scene.close_gaps();  // or a call that runs on the GPU would change the ranks under this one
  on_host();
  const Executor::Serial serial(executor, threads == nullptr);
  host->trees().update({}, stats);
  prepared_once = prepared_for_seeking = scene.clock();
}

#define GRAZE_TEXT(number) #number
#define GRAZE_VERSION_TEXT(major, minor, patch) GRAZE_TEXT(major) "." GRAZE_TEXT(minor) "." GRAZE_TEXT(patch)

const char* graze_version(void) {
  return GRAZE_VERSION_TEXT(GRAZE_VERSION_MAJOR, GRAZE_VERSION_MINOR, GRAZE_VERSION_PATCH);
}

const char* graze_backend_name(graze_backend backend) {
  return backend < std::size(kBackendNames) ? kBackendNames[backend] : nullptr;
}

const char* graze_method_name(graze_method method) {
  return method < std::size(kMethodNames) ? kMethodNames[method] : nullptr;
}

graze_status graze_create(const graze_context_options* options, graze_context** context, char* message,
                          size_t message_size) {
  Error error;
  capture(error, [&] {
    required(context, "context") = nullptr;
    const graze_context_options checked = checked_options(options);
    Memory memory(checked);
    *context = make<graze_context>(memory, checked).release();
  });
  if (message != nullptr) std::snprintf(message, message_size, "%s", error.message);
  return error.status;
}

void graze_destroy(graze_context* context) {
  if (context == nullptr) return;
  Memory memory(context->options);
  Release{&memory, sizeof(graze_context)}(context);
}

const char* graze_error_message(const graze_context* context) {
  return context != nullptr ? context->gate.message_or(context->error.message) : "the context is null";
}

graze_status graze_cancel(graze_context* context) {
  if (context == nullptr) return GRAZE_ERROR_INVALID_ARGUMENT;
  context->executor.cancel();
  return GRAZE_OK;
}

graze_status graze_describe_backend(graze_backend backend, graze_backend_info* info) {
  Error error;
  return capture(error, [&] {
    size_of(info, "info");
    if (backend == GRAZE_BACKEND_AUTO || backend > GRAZE_BACKEND_GL) reject("there is no such back end");
    graze_backend_info found{};
    found.methods = kMethodsOf[backend];
    Error reason;
    capture(reason, [&] {
      if (backend == GRAZE_BACKEND_CUDA) return gpu::describe(found);
      if (backend == GRAZE_BACKEND_GL) return gl::describe(found);
      found.device_count = 1;
      std::snprintf(found.description, sizeof found.description, "%u threads, %s", ThreadPool::cores(),
                    kSimdNames[cpu::find_kernels(GRAZE_SIMD_BEST)->simd]);
    });
    if (reason.status != GRAZE_OK) std::snprintf(found.description, sizeof found.description, "%.255s", reason.message);
    write_sized(found, info);
  });
}

graze_status graze_get_stats(graze_context* context, graze_stats* stats) {
  return guarded(context, [&](graze_context& c) {
    size_of(stats, "stats");
    graze_stats all = c.stats;
    if (all.backend == GRAZE_BACKEND_AUTO) {  // no query yet
      all.backend = c.options.backend;
      all.method = c.options.method;
    }
    all.simd = c.kernels->simd;
    all.threads = c.executor.workers();
    all.host_bytes = c.memory.held();
    all.allocations = c.memory.allocations();
    all.result_bytes = c.box_pairs.result_bytes();
    c.host->count_memory(all);
    if (c.device) c.device->count_memory(all);
    write_sized(all, stats);
  });
}
