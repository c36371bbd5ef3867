// Lets many threads into a context's concurrent calls at once.
//
// Such a call has three parts. It first holds the gate's lock, and does all that could change the context: it checks
// its arguments, and prepares the scene and the trees. It then searches without the lock, reading only what was
// prepared and writing only to a *desk* of its own. Last, with the lock again, it adds its work to the statistics and
// leaves its error.
//
// The call that has the first desk may use the context's threads, and any other stays on its own thread. So no call
// ever waits for another's search.
#pragma once

#include <mutex>
#include <thread>

#include "cpu/queries/seek/crew.hpp"

struct graze_context;

namespace grz::api {

struct Desk {
  static constexpr u32 kMostViews = 5;  // that one call has

  explicit Desk(Memory& memory) : crew(memory), staging(memory), bodies(memory) {}

  cpu::Crew crew;
  Slots<Array<std::byte>> staging;  // rows that were not in host memory, by the number of their view
  Array<u32> bodies;                // that the call names
  Executor* executor = nullptr;     // for preparing
  bool is_taken = false;
};

class Gate {
 public:
  explicit Gate(Memory& memory) : memory_(memory), desks_(memory), failures_(memory) {}

  // `prepare` returns whether `search` is still to be run.
  graze_status pass(graze_context& c, Callback<bool(Desk&)> prepare, Callback<void(Desk&)> search) noexcept;

  // Every other call says this first, so that its error is the one that all threads see.
  void note_other_call() { was_last_ = false; }
  // Why the calling thread's concurrent call failed, or else `otherwise`.
  [[nodiscard]] const char* message_or(const char* otherwise) const;

 private:
  struct Failure {
    std::thread::id thread;  // that of no thread while the place is free
    Error error;
  };

  Desk& take_desk(graze_context& c);
  void keep_outcome(const Error& error) noexcept;

  Memory& memory_;
  mutable std::mutex mutex_;
  Slots<Desk> desks_;
  Slots<Failure> failures_;
  u32 inside_ = 0;         // calls
  bool was_last_ = false;  // no other kind of call has been made since a concurrent one
};

}  // namespace grz::api
