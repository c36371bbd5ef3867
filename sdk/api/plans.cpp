// The calls on plans, and what every other call must do on a context that has some.
#include "api/arguments.hpp"
#include "api/queries.hpp"

namespace grz::api {

u32 Plans::slot_of(graze_plan id) const {
  for (u32 slot = 0; slot < entries_.count(); ++slot) {
    if (entries_.find(slot) != nullptr && entries_[slot].id == id) return slot;
  }
  fail(GRAZE_ERROR_STALE_ID, "plan id %#" PRIx64 " is stale: it was released, or never reserved", id);
}

void Plans::add(Memory& memory, graze_plan id, u64 refiltered, Owned<Plan> plan) {
  u32 slot = 0;
  while (entries_.find(slot) != nullptr) ++slot;
  entries_.put(slot, make<Entry>(memory, Entry{id, refiltered, std::move(plan)}));
  ++count_;
}

void Plans::remove(graze_plan id) {
  entries_.erase(slot_of(id));
  --count_;
}

void Plans::report_trouble(const Entry& entry) const {
  try {
    entry.plan->report_trouble(entry.id);
  } catch (const Error& error) {
    // Bad values and a changed scene trouble all plans alike, and are told once.
    if (error.status == GRAZE_ERROR_INVALID_ARGUMENT || error.status == GRAZE_ERROR_STALE_ID) {
      for (u32 slot = 0; slot < entries_.count(); ++slot) {
        if (entries_.find(slot) != nullptr) entries_[slot].plan->dismiss_trouble(error.status);
      }
    }
    throw;
  }
}

void Plans::report_all_trouble() const {
  for (u32 slot = 0; slot < entries_.count(); ++slot) {
    if (entries_.find(slot) != nullptr) report_trouble(entries_[slot]);
  }
}

namespace {

// Runs a call, and then lets any graphs know of what it has changed. That is done even after a failure, since a call
// may have fetched positions before it failed.
graze_status call_and_follow(graze_context& c, Callback<void(graze_context&)> body) noexcept {
  c.gate.note_other_call();
  capture(c.error, [&] { body(c); });
  if (c.plans && c.plans->empty()) c.plans.reset();
  Error later;
  if (c.device && capture(later, [&] { c.device->follow_scene(c.plans != nullptr); }) != GRAZE_OK &&
      c.error.status == GRAZE_OK) {
    c.error = later;
  }
  return c.error.status;
}

Plans::Entry& find_plan(const graze_context& c, graze_plan id) {
  if (!c.plans) fail(GRAZE_ERROR_STALE_ID, "plan id %#" PRIx64 " is stale: the context has no plans", id);
  return c.plans->find(id);
}

Room checked_room(const graze_plan_options& options) {
  for (const auto& [value, name] :
       {std::pair(options.max_records, "max_records"), std::pair(options.max_pairs, "max_pairs")}) {
    if (value > Room::kMost) reject("%s is %" PRIu64 ", and the limit is %" PRIu64, name, value, Room::kMost);
  }
  return {options.max_records, options.max_pairs};
}

}  // namespace

graze_status guarded_with_plans(graze_context& context, Callback<void(graze_context&)> body) noexcept {
  return call_and_follow(context, [&](graze_context& c) {
    try {
      c.plans->report_all_trouble();
    } catch (const Error& error) {
      fail(error.status, "%s. This call has only told of that, so make it again", error.message);
    }
    body(c);
  });
}

}  // namespace grz::api

using namespace grz;
using namespace grz::api;

graze_status graze_reserve(graze_context* context, const graze_plan_options* options, const graze_query* query,
                           graze_plan* plan, graze_result* arrays) {
  return guarded_query(context, [&](graze_context& c) {
    graze_plan& id = required(plan, "plan");
    size_of(arrays, "arrays");
    const graze_plan_options o = read_sized(&required(options, "options"), "options");
    const Room room = checked_room(o);
    c.scene.close_gaps();  // now, since a plan keeps the ranks of its given pairs
    const Query prepared = prepared_query(c, o.kind, read_sized(query, "query"));
    c.listed_bodies.reserve(2 * size_t{c.scene.view().body_count});  // so that find_each_once will not allocate
    c.stats.backend = c.options.backend;
    c.stats.method = c.options.method;
    Owned<Plans> first = c.plans ? Owned<Plans>() : make<Plans>(c.memory, c.memory);
    Owned<Plan> made = c.device ? c.device->reserve(prepared, room, c.stats) : make_host_plan(c, prepared, room);
    const graze_result places = made->arrays();
    (first ? first : c.plans)->add(c.memory, c.plans_made + 1, c.scene.refiltered(), std::move(made));
    if (first) c.plans = std::move(first);
    id = ++c.plans_made;
    write_sized(places, arrays);
  });
}

graze_status graze_enqueue(graze_context* context, graze_plan plan) {
  return guarded_query(context, [&](graze_context& c) {
    const Plans::Entry& entry = find_plan(c, plan);
    if (entry.refiltered != c.scene.refiltered()) {
      fail(GRAZE_ERROR_STALE_ID,
           "the plan is out of date, since meshes, settings, vertex attributes or excluded pairs have changed; "
           "reserve another");
    }
    c.stats.backend = c.options.backend;
    c.stats.method = c.options.method;
    entry.plan->enqueue(c.stats);
  });
}

graze_status graze_wait(graze_context* context, graze_plan plan, graze_outcome* outcome) {
  if (context == nullptr) return GRAZE_ERROR_INVALID_ARGUMENT;
  return call_and_follow(*context, [&](graze_context& c) {
    const Plans::Entry& entry = find_plan(c, plan);
    const graze_outcome last = entry.plan->wait();
    if (outcome != nullptr) *outcome = last;
    c.plans->report_trouble(entry);
    c.plans->report_all_trouble();
  });
}

// It reports no trouble, so that a clean-up never fails for that.
graze_status graze_release_plan(graze_context* context, graze_plan plan) {
  if (context == nullptr) return GRAZE_ERROR_INVALID_ARGUMENT;
  return call_and_follow(*context, [&](graze_context& c) {
    find_plan(c, plan);
    c.plans->remove(plan);
  });
}
