#include "scene/thread_pool.hpp"

#include <oneapi/tbb/global_control.h>
#include <oneapi/tbb/parallel_for.h>

#include <algorithm>

namespace grz {

// oneTBB prints a warning when an arena asks for more threads than it may start.
ThreadPool::ThreadPool(uint32_t threads) : arena_(static_cast<int>(std::min(threads, cores()))) {}

ThreadPool::~ThreadPool() = default;

void ThreadPool::run(uint32_t count, graze_task task, void* task_data) {
  arena_.execute([&] {
    tbb::parallel_for(
        uint32_t{0}, count, [&](uint32_t index) { task(task_data, index); }, tbb::simple_partitioner());
  });
}

uint32_t ThreadPool::cores() {
  return static_cast<uint32_t>(tbb::global_control::active_value(tbb::global_control::max_allowed_parallelism));
}

}  // namespace grz
