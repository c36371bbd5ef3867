// What an engine hands to a context: its allocator, its job system and its log; and its threads and floating-point
// mode.
#include <atomic>
#include <cfenv>
#include <functional>
#include <thread>

#include "tests/support/harness.hpp"

#ifdef __SSE__
#include <xmmintrin.h>
#endif

namespace graze::test {
namespace {

struct Allocator {
  int64_t fail_after = -1;
  size_t held = 0;

  void install(Options& options) {
    options.user = this;
    options.allocate = [](void* user, size_t bytes, size_t alignment) -> void* {
      auto& self = *static_cast<Allocator*>(user);
      if (self.fail_after-- == 0) return nullptr;
      self.held += bytes;
      return std::aligned_alloc(alignment, (bytes + alignment - 1) / alignment * alignment);
    };
    options.deallocate = [](void* user, void* block, size_t bytes) {
      static_cast<Allocator*>(user)->held -= bytes;
      std::free(block);
    };
  }
};

TEST_CASE("Each host allocation can fail, with no leak and no harm", "[hooks]") {
  const Mesh mesh = scenes::transformed(traps(1)[14].scene[0], scenes::placement({0, 1, 0}, 0, {}));
  const Mesh other = scenes::sheet(2, 2);
  for (const Config& config : all_methods()) {
    if (config.options.cuda_device_count != 1 ||
        (config.options.backend == GRAZE_BACKEND_GL && config.options.method != GRAZE_METHOD_QUICK_CULLIDE))
      continue;
    std::vector<Records> expected;
    for (int64_t turn = -1, failures = 1; failures > 0; ++turn) {
      CAPTURE(config.name, turn);
      Allocator allocator{turn};
      Options options = config.options;
      options.gl_views = 1;
      allocator.install(options);
      failures = turn < 0 ? 1 : 0;
      // A call that failed has changed nothing, so making it again must end in the same place.
      const auto retried = [&](const std::function<void()>& call) {
        const std::string outcome = failure_of(GRAZE_ERROR_OUT_OF_MEMORY, call);
        if (outcome == "no failure") return;
        REQUIRE(outcome.starts_with("out of memory"));
        ++failures;
        call();
      };
      std::vector<Records> got;
      {
        std::optional<Context> context;
        graze_mesh ids[2] = {};
        graze_shape shape = 0;
        Settings settings;
        settings.ring = 1;
        retried([&] { context.emplace(options); });
        Context& c = context.value();
        retried([&] { ids[0] = c.add_mesh(other.geometry(), settings); });
        retried([&] { c.set_geometry(ids[0], mesh.geometry()); });
        retried([&] { mesh.move(c, ids[0]); });
        retried([&] { shape = c.add_shape(other.geometry()); });
        retried([&] { ids[1] = c.add_instance(shape); });
        retried([&] {
          c.set_transforms({&ids[1], 1}, scenes::placement({1, 0, 0}, 1, {}), scenes::placement({1, 0, 0}, 1.1, {}));
        });
        for (const Ask what : {Ask::intersect, Ask::ccd}) retried([&] { got.emplace_back(ask(c, what)); });
        retried([&] { got.emplace_back(c.overlapping_meshes()); });
        double distance = 1;
        retried([&] { distance = c.mesh_distance(ids[0], ids[1]).distance; });
        REQUIRE(distance == 0);
      }
      if (turn < 0) expected = got;
      REQUIRE(got == expected);
      REQUIRE(allocator.held == 0);
      REQUIRE((failures > 0 || turn > 40));
    }
  }
}

TEST_CASE("With the engine's job system, Graze starts no thread", "[hooks][threads]") {
  const auto count_threads = [] { return std::distance(std::filesystem::directory_iterator("/proc/self/task"), {}); };
  const Scene scene = scenes::make("folded-cloth", 20000, 0, 0.1);
  Context reference(on(GRAZE_BACKEND_CPU, GRAZE_METHOD_BVH, 1));
  scenes::add(reference, scene);
  const auto threads_before = count_threads();
  int calls = 0;
  Options options = on(GRAZE_BACKEND_CPU, GRAZE_METHOD_BVH, 5);
  options.user = &calls;
  options.run_tasks = [](void* user, uint32_t count, graze_task task, void* data) {
    ++*static_cast<int*>(user);
    while (count-- > 0) task(data, count);
  };
  Context context(options);
  scenes::add(context, scene);
  for (const Ask what : kAsks)
    CHECK(Records(ask(context, what, query_at(0.1))) == Records(ask(reference, what, query_at(0.1))));
  CHECK(calls > 0);
  CHECK(count_threads() <= threads_before);
}

TEST_CASE("Eight contexts run at once", "[hooks][threads]") {
  const Scene scene = scenes::make("merging-tori-wavy", 10000, 0, 0.1);
  const auto run = [&](graze_method method) {
    Context context(on(GRAZE_BACKEND_CPU, method, 3));
    scenes::add(context, scene);
    std::vector<Records> all;
    for (const Ask what : kAsks) all.emplace_back(ask(context, what, query_at(0.002)));
    for (const graze_report report : {GRAZE_REPORT_EARLIEST, GRAZE_REPORT_VERTEX_TIMES})
      all.emplace_back(context.ccd(query_at(0, report)));
    return all;
  };
  constexpr graze_method kMethods[] = {GRAZE_METHOD_BVH, GRAZE_METHOD_STREAM, GRAZE_METHOD_FUZZY_SWEEP,
                                       GRAZE_METHOD_CHROMATIC};
  std::vector<Records> got[8];
  {
    std::vector<std::jthread> threads;
    for (size_t i = 0; i < 8; ++i) threads.emplace_back([&, i] { got[i] = run(kMethods[i % 4]); });
  }
  for (const std::vector<Records>& all : got) CHECK(all == got[0]);
}

TEST_CASE("Threads share a pair of large bodies, however little they overlap", "[hooks][threads]") {
  const Mesh sphere = scenes::sphere(GENERATE(4000, 80000));
  const auto run = [&](uint32_t threads) {
    Context context(on(GRAZE_BACKEND_CPU, GRAZE_METHOD_BVH, threads));
    const graze_shape shape = context.add_shape(sphere.geometry());
    context.add_instance(shape);
    const graze_mesh moving = context.add_instance(shape);
    std::vector<Records> all;
    for (const double distance : {0.5, 1.9, 1.99, 2.1}) {
      context.set_transforms({&moving, 1}, scenes::placement({1, 2, 3}, 1, {distance, 0, 0}),
                             scenes::placement({1, 2, 3}, 1.001, {distance - 0.001, 0, 0}));
      for (const Ask what : kAsks)
        CHECK((all.emplace_back(ask(context, what, query_at(0.002))).count > 0) == (distance < 2));
    }
    return all;
  };
  const std::vector<Records> expected = run(1);
  for (const uint32_t threads : {2, 7}) CHECK(run(threads) == expected);
}

TEST_CASE("Another thread can cancel a query", "[hooks][threads]") {
  Context context(on());
  context.add_mesh(scenes::sheet(400, 400).geometry());
  context.cancel();  // nothing is running
  CHECK(context.intersect().count() == 0);
  {
    const std::jthread canceller([&](const std::stop_token& stop) {
      for (; !stop.stop_requested(); std::this_thread::sleep_for(std::chrono::milliseconds(20))) context.cancel();
    });
    CHECK_FAILS(GRAZE_ERROR_CANCELLED, "cancelled",
                context.proximity(query_at(10, GRAZE_REPORT_COUNT)));  // 10^11 pairs
  }
  CHECK(context.proximity(1e-6).count() == 0);
}

TEST_CASE("The host's floating-point mode changes nothing, and is kept", "[hooks]") {
  const std::vector<Trap> all = traps(1);
  for (const Trap& trap : {all[0], all[8], all[9]}) {
    const auto run = [&] {
      Context context(on());
      scenes::add(context, trap.scene);
      return std::vector<Records>{context.intersect(), context.proximity(trap.distance), context.ccd()};
    };
    const std::vector<Records> expected = run();
    std::fenv_t standard;
    std::fegetenv(&standard);
    std::fesetround(FE_UPWARD);
#ifdef __SSE__
    const unsigned mode = (_mm_getcsr() | 0x8040) & ~0x3fU;  // flush to zero, denormals are zero, no flag raised
    _mm_setcsr(mode);
#endif
    const std::vector<Records> got = run();
    bool kept = std::fegetround() == FE_UPWARD;
#ifdef __SSE__
    kept = kept && _mm_getcsr() == mode;
#endif
    std::fesetenv(&standard);
    CHECK(kept);
    CHECK(got == expected);
  }
}

TEST_CASE("The log goes to the callback, by level", "[hooks]") {
  std::string log;
  Options options = on();
  options.user = &log;
  options.log = [](void* user, graze_log_level level, const char* message) {
    *static_cast<std::string*>(user) += std::to_string(level) + message + "\n";
  };
  Context(options).intersect();
  CHECK(log.empty());
  options.log_level = GRAZE_LOG_INFO;
  Context(options).intersect();
  CHECK((log.starts_with("1back end cpu, method bvh, 2 threads") && std::ranges::count(log, '\n') == 1));
}

}  // namespace
}  // namespace graze::test
