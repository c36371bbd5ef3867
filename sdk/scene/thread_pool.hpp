// oneTBB behind the same interface as an engine's job system.
#pragma once

#include <graze/graze.h>
#include <oneapi/tbb/task_arena.h>

namespace grz {

class ThreadPool {
 public:
  explicit ThreadPool(uint32_t threads);
  ~ThreadPool();
  void run(uint32_t count, graze_task task, void* task_data);

  static uint32_t cores();

 private:
  tbb::task_arena arena_;
};

}  // namespace grz
