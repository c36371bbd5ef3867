// The concurrent calls: closest points, rays, spheres and capsules, and distances between meshes. See gate.hpp.
#include "api/rows.hpp"

using namespace grz;
using namespace grz::api;

namespace {

using SeekNeeds = cpu::SeekTrees::Needs;

// What one of the calls accepts of a graze_seek.
struct SeekTraits {
  const char* name;
  u32 flags;  // beside GRAZE_SEEK_IN_WORLD, which all take
  bool finds_only_nearest;
  bool runs_on_gpu;
};

// The first part of a call, which holds the gate's lock.
class Preparation {
 public:
  Preparation(graze_context& c, Desk& desk, const graze_seek* given, const SeekTraits& traits)
      : c_(c), desk_(desk), seek_(read_sized(given, "seek")) {
    check_flags(seek_.flags, traits.flags | GRAZE_SEEK_IN_WORLD, traits.name);
    if (seek_.find > (traits.finds_only_nearest ? GRAZE_FIND_NEAREST : GRAZE_FIND_ALL))
      reject("%s has no find %u", traits.name, seek_.find);
    if (seek_.result_memory > GRAZE_MEMORY_CUDA) reject("results cannot go to memory space %u", seek_.result_memory);
    if (is_on_gpu() && !c.device) fail(GRAZE_ERROR_UNAVAILABLE, "results in CUDA memory need the cuda back end");
    if (is_on_gpu() && !traits.runs_on_gpu)
      fail(GRAZE_ERROR_UNAVAILABLE, "%s runs on the CPU, and cannot write to CUDA memory", traits.name);
    const bool in_world = (seek_.flags & GRAZE_SEEK_IN_WORLD) != 0;
    if (seek_.world != 0 && !in_world) reject("%s: a world was given without GRAZE_SEEK_IN_WORLD", traits.name);
    if (seek_.world >= GRAZE_MAX_WORLDS) reject("the world is %u, and must be below %d", seek_.world, GRAZE_MAX_WORLDS);
    if (is_on_gpu()) {
      c.scene.close_gaps();
      c.prepare_once();
    } else {
      c.prepare_for_seeking(desk.executor);
    }
    rules_ = {seek_.flags,
              seek_.find,
              seek_.mask != 0 ? seek_.mask : ~u32{0},
              in_world ? seek_.world : Body::kNoWorld,
              seek_.only != 0 ? c.scene.find(seek_.only) : kNone,
              seek_.ignore != 0 ? c.scene.find(seek_.ignore) : kNone};
  }

  [[nodiscard]] bool is_on_gpu() const { return seek_.result_memory == GRAZE_MEMORY_CUDA; }
  [[nodiscard]] const SeekRules& rules() const { return rules_; }

  // The batch has as many rows as its views, but for those that have one row for all. It has none if a view that it
  // cannot do without has none.
  void count_rows(std::initializer_list<const graze_view*> needed, std::initializer_list<const graze_view*> optional) {
    for (const graze_view* view : optional) count_ = view->count > 1 ? view->count : count_;
    for (const graze_view* view : needed) count_ = view->count > 1 ? view->count : count_;
    for (const graze_view* view : needed) count_ = view->count == 0 ? 0 : count_;
  }
  [[nodiscard]] u64 count() const { return count_; }

  // Brings a view to where the batch runs.
  Column column(const graze_view& view, u32 columns, const char* name, Scalars scalars = Scalars::reals) {
    GRAZE_ASSERT(views_ < Desk::kMostViews);
    if (view.count == 0) return {};
    graze_view placed = checked_view(c_, view, columns, scalars, Name(name));
    if (view.count != 1 && view.count != count_)
      reject("%s has %" PRIu64 " rows, and needs 1 or %" PRIu64 " as the other views have", name, view.count, count_);
    if (placed.memory == GRAZE_MEMORY_GL || (placed.memory == GRAZE_MEMORY_CUDA && !is_on_gpu())) {
      const Rows rows(c_, view, columns, scalars, Name(name), desk_.staging.obtain(views_, c_.memory));
      placed = {rows.start_of(0), view.count, rows.stride(), view.type, GRAZE_MEMORY_HOST, 0};
    }
    if (is_on_gpu()) placed = c_.device->bring_rows(views_, placed, columns * scalar_bytes(view.type));
    ++views_;
    return {static_cast<const std::byte*>(placed.data), view.count == 1 ? 0 : placed.stride, view.type};
  }

  // The arrays of a graze_found that the call writes to.
  template <class Record>
  Findings<Record> findings(const graze_found& found, Record* records, const char* name) const {
    if (found.reserved != 0) reject("found: a reserved field is not zero");
    const bool lists = rules_.find == GRAZE_FIND_ALL;
    if (lists) required(found.offsets, "found.offsets");
    if (lists ? found.capacity != 0 : rules_.find == GRAZE_FIND_NEAREST && count_ != 0) required(records, name);
    if (rules_.find == GRAZE_FIND_ANY && count_ != 0) required(found.any, "found.any");
    return {records, found.any, found.offsets, found.capacity};
  }

  void prepare_trees(SeekNeeds needs) {
    if (count_ == 0) return;
    cpu::SeekTrees& trees = c_.host->seek_trees();
    rules_.only != kNone ? trees.prepare({&rules_.only, 1}, needs, desk_.executor, c_.stats)
                         : trees.prepare(needs, desk_.executor, c_.stats);
  }

 private:
  graze_context& c_;
  Desk& desk_;
  graze_seek seek_;
  SeekRules rules_;
  u64 count_ = 1;
  u32 views_ = 0;
};

template <class Batch>
void check_rows(const Batch& batch) {
  for (u64 row = 0; row < batch.count; ++row) {
    if (const RowFault fault = batch.fault(row); fault != RowFault::none) reject_row(Batch::kName, row, fault);
  }
}

double checked_cutoff(double cutoff) { return cutoff == kInfinity ? cutoff : checked_length(cutoff, "the cut-off"); }

template <class Batch>
void report_count(const Batch& batch, u64 count, graze_found* found) {
  graze_found written = read_sized(found, "found");
  written.count = count;
  write_sized(written, found);
  if (batch.rules.find == GRAZE_FIND_ALL && count > batch.out.capacity) {
    fail(GRAZE_ERROR_OVERFLOW, "%" PRIu64 " records were found, and there is room for %" PRIu64, count,
         batch.out.capacity);
  }
}

template <class Prepare, class Search>
graze_status concurrently(graze_context* context, const Prepare& prepare, const Search& search) {
  return context != nullptr ? context->gate.pass(*context, prepare, search)
                            : graze_status{GRAZE_ERROR_INVALID_ARGUMENT};
}

graze_status seek_capsules(graze_context* context, const graze_seek* seek, const graze_capsules* capsules,
                           const graze_view* motions, graze_found* found, const SeekTraits& traits) {
  CapsuleBatch batch{};
  const auto prepare = [&](Desk& desk) {
    Preparation p(*context, desk, seek, traits);
    const graze_capsules given = read_sized(&required(capsules, "capsules"), "capsules");
    if (given.reserved != 0) reject("capsules: a reserved field is not zero");
    const graze_view no_motion{};
    const graze_view& moves = motions != nullptr ? *motions : no_motion;
    if (given.centres.count != 0 && given.radii.count == 0) reject("capsules: there are no radii");
    if (traits.flags != 0 && given.centres.count != 0 && moves.count == 0) reject("capsules: there are no motions");
    p.count_rows({&given.centres}, {&given.other_centres, &given.radii, &moves});
    const graze_found out = read_sized(&required(found, "found"), "found");
    batch = {p.rules(),
             p.count(),
             p.column(given.centres, 3, "centres"),
             p.column(given.other_centres, 3, "other_centres"),
             p.column(given.radii, 1, "radii"),
             p.column(moves, 3, "motions"),
             p.findings(out, out.touches, "found.touches")};
    p.prepare_trees({});
    return true;
  };
  return concurrently(context, prepare, [&](Desk& desk) {
    check_rows(batch);
    report_count(batch, cpu::sweep_capsules(context->host->seek_scene(), desk.crew, batch), found);
  });
}

}  // namespace

graze_status graze_closest_points(graze_context* context, const graze_seek* seek, const graze_view* points,
                                  double cutoff, graze_touch* touches) {
  PointBatch batch{};
  const auto prepare = [&](Desk& desk) {
    Preparation p(*context, desk, seek, {"graze_closest_points", GRAZE_SEEK_SIGNED, true, true});
    p.count_rows({&required(points, "points")}, {});
    if (p.count() != 0) required(touches, "touches");
    batch = {p.rules(), p.count(), p.column(*points, 3, "points"), checked_cutoff(cutoff), touches};
    if (p.is_on_gpu()) {
      context->device->closest_points(batch, context->stats);
      return false;
    }
    p.prepare_trees({.oriented = true, .closure = p.rules().has(GRAZE_SEEK_SIGNED)});
    return true;
  };
  return concurrently(context, prepare, [&](Desk& desk) {
    check_rows(batch);
    cpu::closest_points(context->host->seek_scene(), desk.crew, batch);
  });
}

graze_status graze_trace_rays(graze_context* context, const graze_seek* seek, const graze_rays* rays,
                              graze_found* found) {
  RayBatch batch{};
  const auto prepare = [&](Desk& desk) {
    Preparation p(*context, desk, seek, {"graze_trace_rays", GRAZE_SEEK_CULL_BACK_FACES, false, true});
    const graze_rays given = read_sized(&required(rays, "rays"), "rays");
    if (given.reserved != 0) reject("rays: a reserved field is not zero");
    p.count_rows({&given.origins, &given.directions}, {&given.min_t, &given.max_t, &given.masks});
    const graze_found out = read_sized(&required(found, "found"), "found");
    batch = {p.rules(),
             p.count(),
             p.column(given.origins, 3, "origins"),
             p.column(given.directions, 3, "directions"),
             p.column(given.min_t, 1, "min_t"),
             p.column(given.max_t, 1, "max_t"),
             p.column(given.masks, 1, "masks", Scalars::indices),
             false,
             p.findings(out, out.hits, "found.hits")};
    if (p.is_on_gpu()) {
      report_count(batch, context->device->trace_rays(batch, context->stats), found);
      return false;
    }
    p.prepare_trees({});
    return true;
  };
  return concurrently(context, prepare, [&](Desk& desk) {
    check_rows(batch);
    report_count(batch, cpu::trace_rays(context->host->seek_scene(), desk.crew, batch), found);
  });
}

graze_status graze_cast_rays(graze_context* context, const graze_ray* rays, uint64_t count, graze_ray_hit* hits) {
  RayBatch batch{};
  const auto prepare = [&](Desk& desk) {
    check_count(count, "rays");
    if (count == 0) return false;
    const auto field = [&](size_t offset, graze_type type) {
      return Column{reinterpret_cast<const std::byte*>(&required(rays, "rays")) + offset, sizeof(graze_ray), type};
    };
    batch = {{},
             count,
             field(offsetof(graze_ray, origin), GRAZE_F64),
             field(offsetof(graze_ray, direction), GRAZE_F64),
             {},
             field(offsetof(graze_ray, max_t), GRAZE_F64),
             field(offsetof(graze_ray, mask), GRAZE_U32),
             true,
             {&required(hits, "hits"), nullptr, nullptr, 0}};
    context->prepare_for_seeking(desk.executor);
    context->host->seek_trees().prepare({}, desk.executor, context->stats);
    return true;
  };
  return concurrently(context, prepare, [&](Desk& desk) {
    for (u64 row = 0; row < count; ++row) {
      if (const RowFault fault = batch.fault(row); fault != RowFault::none) reject_row(RayBatch::kName, row, fault);
      if (rays[row].reserved != 0) reject("ray %" PRIu64 ": a reserved field is not zero", row);
    }
    cpu::trace_rays(context->host->seek_scene(), desk.crew, batch);
  });
}

graze_status graze_overlap_capsules(graze_context* context, const graze_seek* seek, const graze_capsules* capsules,
                                    graze_found* found) {
  return seek_capsules(context, seek, capsules, nullptr, found, {"graze_overlap_capsules", 0, false, false});
}

graze_status graze_sweep_capsules(graze_context* context, const graze_seek* seek, const graze_capsules* capsules,
                                  const graze_view* motions, graze_found* found) {
  return seek_capsules(context, seek, capsules, motions, found,
                       {"graze_sweep_capsules", GRAZE_SEEK_SKIP_LEAVING, false, false});
}

graze_status graze_mesh_distances(graze_context* context, const graze_mesh* pairs, uint64_t count, double cutoff,
                                  graze_closest* closest) {
  const auto prepare = [&](Desk& desk) {
    check_count(count, "pairs");
    cutoff = checked_cutoff(cutoff);
    if (count == 0) return false;
    required(pairs, "pairs");
    required(closest, "closest");
    context->prepare_for_seeking(desk.executor);
    desk.bodies.reset_with_headroom(2 * count);
    for (u64 i = 0; i < 2 * count; ++i) {
      desk.bodies[i] = context->scene.find(pairs[i]);
      if (i % 2 == 1 && pairs[i] == pairs[i - 1])
        reject("pair %" PRIu64 ": the distance is between two different meshes", i / 2);
    }
    context->host->seek_trees().prepare(desk.bodies, {.oriented = true}, desk.executor, context->stats);
    return true;
  };
  return concurrently(context, prepare, [&](Desk& desk) {
    const cpu::SeekScene scene = context->host->seek_scene();
    constexpr u64 kMostInRange = 64;
    desk.crew.for_ranges(
        count, desk.crew.range_size_for(count, 1, kMostInRange), [&](u64 begin, u64 end, cpu::Hand& hand) {
          for (u64 i = begin; i < end; ++i)
            closest[i] = cpu::mesh_distance(scene, hand.scratch, desk.bodies[2 * i], desk.bodies[2 * i + 1], cutoff);
        });
  });
}

graze_status graze_mesh_distance(graze_context* context, graze_mesh a, graze_mesh b, graze_closest* closest) {
  const graze_mesh pair[] = {a, b};
  return graze_mesh_distances(context, pair, 1, kInfinity, closest);
}
