#include "base/executor.hpp"

#include <exception>
#include <thread>

#include "base/standard_floats.hpp"
#include "base/thread_pool.hpp"

namespace grz {

struct Executor::Loop {
  Executor* executor;
  Body body;
  u64 count;
  u64 range_size;
  u32 tasks;
  std::exception_ptr error{};
  std::atomic<bool> failed{false};
  std::atomic<bool> over{false};  // no range is left to take, so a late task need not look through the shares
  // The job system orders the tasks after the call and before its return. Counting them states that order again, in
  // terms that a race detector can see when the job system is not instrumented.
  std::atomic<u32> running{0};
};

Executor::Executor(const graze_context_options& options, Memory& memory)
    : run_tasks_(options.run_tasks), user_(options.user), shares_(memory) {
  u32 workers = options.threads;
  if (workers == 0) workers = run_tasks_ != nullptr ? std::thread::hardware_concurrency() : ThreadPool::cores();
  shares_.reset(clamped<u32>(workers, 1, GRAZE_MAX_THREADS));
  if (run_tasks_ == nullptr && workers > 1) {
    // Threads beyond the cores would only keep each other waiting, so the caller runs the other workers' tasks.
    pool_ = make<ThreadPool>(memory, memory, lesser(workers, ThreadPool::cores()));
  }
}

Executor::~Executor() = default;

void Executor::for_ranges(u64 count, u64 range_size, Body body) {
  GRAZE_ASSERT(range_size > 0);
  const u64 ranges = ceil_div(count, range_size);
  if (ranges <= 1 || workers() == 1 || is_serial_) {
    for (u64 begin = 0; begin < count; begin += range_size) {
      stop_if_cancelled();
      body(begin, lesser(begin + range_size, count), 0);
    }
    return;
  }
  Loop loop{this, body, count, range_size, static_cast<u32>(lesser<u64>(ranges, workers()))};
  for (u32 i = 0; i < loop.tasks; ++i) shares_[i] = {ranges * i / loop.tasks, ranges * (i + 1) / loop.tasks};
  loop.running.store(loop.tasks);
  const graze_task task = [](void* data, u32 index) {
    Loop& shared = *static_cast<Loop*>(data);
    shared.running.load();
    shared.executor->work(shared, index);
    --shared.running;
  };
  if (pool_) {
    pool_->run(loop.tasks, task, &loop);
  } else {
    run_tasks_(user_, loop.tasks, task, &loop);
  }
  if (loop.running.load() != 0) reject("run_tasks returned before it had run every task");
  if (loop.error) std::rethrow_exception(loop.error);
}

void Executor::work(Loop& loop, u32 worker) noexcept {
  if (loop.over.load(std::memory_order_relaxed)) return;
  const StandardFloats standard;
  try {
    for (u32 i = 0; i < loop.tasks; ++i) {
      Share& share = shares_[(worker + i) % loop.tasks];
      while (!loop.failed.load(std::memory_order_relaxed)) {
        const u64 range = std::atomic_ref(share.next).fetch_add(1, std::memory_order_relaxed);
        if (range >= share.end) break;
        stop_if_cancelled();
        loop.body(range * loop.range_size, lesser((range + 1) * loop.range_size, loop.count), worker);
      }
    }
  } catch (...) {
    if (!loop.failed.exchange(true)) loop.error = std::current_exception();
  }
  loop.over.store(true, std::memory_order_relaxed);
}

}  // namespace grz
