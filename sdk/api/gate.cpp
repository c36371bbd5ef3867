#include "api/gate.hpp"

#include "api/context.hpp"

namespace grz::api {

Desk& Gate::take_desk(graze_context& c) {
  u32 slot = 0;
  while (desks_.obtain(slot, memory_).is_taken) ++slot;
  Desk& desk = desks_[slot];
  desk.is_taken = true;
  desk.crew.begin(slot == 0 ? &c.executor : nullptr);
  // A job system may run other jobs on a thread that waits for its tasks. One of those could come to the gate, whose
  // lock that very thread would be holding.
  desk.executor = slot == 0 && c.options.run_tasks == nullptr ? &c.executor : nullptr;
  return desk;
}

graze_status Gate::pass(graze_context& c, Callback<bool(Desk&)> prepare, Callback<void(Desk&)> search) noexcept {
  std::unique_lock lock(mutex_);
  for (u32 i = 0; !was_last_ && i < failures_.count(); ++i) failures_[i].thread = {};
  if (inside_++ == 0) c.begin_query();
  Desk* desk = nullptr;
  bool is_due = false;
  Error error;
  const graze_status prepared = guarded(&c, [&](graze_context& /*same*/) {
    desk = &take_desk(c);
    is_due = prepare(*desk);
    // After each call, a context with plans takes its positions to be on the GPU again, so calls on one take turns.
    if (c.plans && std::exchange(is_due, false)) search(*desk);
  });
  was_last_ = true;
  if (prepared != GRAZE_OK) {
    error = c.error;
  } else if (is_due) {
    lock.unlock();
    capture(error, [&] { search(*desk); });
    lock.lock();
    if (error.status != GRAZE_OK) c.error = error;
  }
  if (desk != nullptr) {
    desk->crew.add_work_to(c.stats);
    desk->is_taken = false;
  }
  if (--inside_ == 0) c.executor.end_query();
  keep_outcome(error);
  return error.status;
}

void Gate::keep_outcome(const Error& error) noexcept {
  u32 free = failures_.count();
  for (u32 i = 0; i < failures_.count(); ++i) {
    if (failures_[i].thread == std::this_thread::get_id()) failures_[i].thread = {};
    if (failures_[i].thread == std::thread::id()) free = i;
  }
  if (error.status == GRAZE_OK) return;
  Error no_room;  // the context's own error then has to serve
  capture(no_room, [&] { failures_.obtain(free) = {std::this_thread::get_id(), error}; });
}

const char* Gate::message_or(const char* otherwise) const {
  const std::lock_guard lock(mutex_);
  for (u32 i = 0; was_last_ && i < failures_.count(); ++i) {
    if (failures_[i].thread == std::this_thread::get_id()) return failures_[i].error.message;
  }
  return otherwise;
}

}  // namespace grz::api
