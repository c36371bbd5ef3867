// Parallel loops, on the context's own threads or on the engine's job system.
//
// A loop is cut into ranges, and each worker is given a run of them as its share. A worker that finishes its own share
// takes ranges from the others', so any one task can finish the whole loop, and no task waits for another to start.
// Loops do not nest.
#pragma once

#include <atomic>

#include "base/callback.hpp"
#include "base/owned.hpp"

namespace grz {

class ThreadPool;

class Executor {
 public:
  Executor(const graze_context_options& options, Memory& memory);
  ~Executor();

  [[nodiscard]] u32 workers() const { return shares_.count(); }

  // Calls body(begin, end, worker) over [0, count) in ranges of `range_size`. One worker's calls never overlap.
  // An exception from any call ends the loop and is thrown here.
  using Body = Callback<void(u64, u64, u32)>;
  void for_ranges(u64 count, u64 range_size, Body body);

  // Calls body(index).
  template <class F>
  void for_each(u64 count, u64 range_size, const F& body) {
    for_ranges(count, range_size, [&body](u64 begin, u64 end, u32) {
      for (u64 i = begin; i < end; ++i) body(i);
    });
  }

  // While one of these lives and `holds`, loops run on the calling thread alone.
  class Serial {
   public:
    Serial(Executor& executor, bool holds) : executor_(executor) { executor.is_serial_ = holds; }
    ~Serial() { executor_.is_serial_ = false; }
    Serial(const Serial&) = delete;
    Serial& operator=(const Serial&) = delete;

   private:
    Executor& executor_;
  };

  // Only a query can be cancelled, so that a change to a mesh is never left half done.
  void begin_query() { state_.store(State::querying, std::memory_order_release); }
  void end_query() { state_.store(State::idle, std::memory_order_release); }
  void cancel() {
    State expected = State::querying;
    state_.compare_exchange_strong(expected, State::cancelled);
  }
  void stop_if_cancelled() const {
    if (state_.load(std::memory_order_relaxed) == State::cancelled) fail(GRAZE_ERROR_CANCELLED, "cancelled");
  }

 private:
  enum class State { idle, querying, cancelled };
  // A worker takes its own share first, so that from loop to loop it meets data that its cache holds.
  struct alignas(kCacheLine) Share {
    u64 next;
    u64 end;
  };
  struct Loop;

  void work(Loop& loop, u32 worker) noexcept;

  decltype(graze_context_options::run_tasks) run_tasks_;
  void* user_;
  Array<Share> shares_;
  Owned<ThreadPool> pool_;
  bool is_serial_ = false;
  std::atomic<State> state_{State::idle};
};

}  // namespace grz
