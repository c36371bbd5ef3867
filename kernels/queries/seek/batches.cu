#include "kernels/intake/intake.hpp"
#include "kernels/queries/seek/batches.hpp"
#include "kernels/queries/seek/forests.cuh"

namespace grz::gpu {
namespace {

// A *job* has a `batch`, and `run`, which answers one row and returns whether it found something. If that exhausts the
// arena, what it wrote for the row does not count.

struct NearestJob {
  PointBatch batch;

  __device__ bool run(const SeekForests& forests, u64 row, Arena& arena, SeekWork& work) const {
    PointSeeker seeker(batch.points.vector(row), batch.cutoff);
    walk_scene(forests, batch.rules, batch.rules.only, seeker, arena, work);
    batch.touches[row] = seeker.record(forests.pass.scene);
    return seeker.body() != kNone;
  }
};

struct SignJob {
  PointBatch batch;

  __device__ bool run(const SeekForests& forests, u64 row, Arena& arena, SeekWork& work) const {
    const SceneView& scene = forests.pass.scene;
    graze_touch& touch = batch.touches[row];
    u32 body = 0;  // ids ascend with the ranks
    for (u32 left = scene.body_count; left > 1; left -= left / 2)
      body += scene.bodies[body + left / 2].id <= touch.element.feature.mesh ? left / 2 : 0;
    const bool has_nearest = touch.element.feature.mesh != 0;
    InsideSeeker seeker(batch.points.vector(row), has_nearest ? body : kNone);
    walk_scene(forests, batch.rules, has_nearest ? body : batch.rules.only, seeker, arena, work);
    if (!arena.exhausted) seeker.sign(touch);
    return seeker.is_inside();
  }
};

// Finds the first hit after a given one. So a thread lists a ray's hits in order, with no room to sort them in.
class NextHitSeeker : public RaySeeker {
 public:
  __device__ NextHitSeeker(const RayBatch& batch, u64 row, double t, u64 element)
      : RaySeeker(batch, row), after_t_(t), after_element_(element) {}

  [[nodiscard]] __device__ Line shape() const { return RaySeeker::shape(after_t_); }
  __device__ void test(const SceneView& scene, u32 body, u32 primitive, Arena& arena) {
    find_on(scene, body, primitive, arena, [&](const RayHit& hit) {
      if (RayHit{{after_t_}, after_element_} < hit) offer(hit);
    });
  }

 private:
  double after_t_;
  u64 after_element_;
};

struct RayJob {
  RayBatch batch;
  bool counts;  // for GRAZE_FIND_ALL: it writes each row's number of hits in place of its offset, and no records

  __device__ bool run(const SeekForests& forests, u64 row, Arena& arena, SeekWork& work) const {
    const graze_find find = batch.rules.find;
    u64 place = find != GRAZE_FIND_ALL ? row : counts ? 0 : batch.out.offsets[row];
    double t = -1;
    u64 element = 0;
    RayHit on_border;  // the last such hit that was kept
    for (;;) {
      NextHitSeeker seeker(batch, row, t, element);
      walk_scene(forests, batch.rules, batch.rules.only, seeker, arena, work);
      const RayHit& hit = seeker.best();
      if (arena.exhausted || (find == GRAZE_FIND_ALL && !seeker.has_found())) break;
      t = hit.crossing.t;
      element = hit.element;
      if (hit.repeats(on_border)) continue;
      if (hit.crossing.on_border) on_border = hit;
      if (find == GRAZE_FIND_ANY) batch.out.any[row] = seeker.has_found() ? 1 : 0;
      if (find != GRAZE_FIND_ANY && !counts) batch.out.records[place] = hit.record(forests.pass.scene);
      if (find != GRAZE_FIND_ALL) return seeker.has_found();
      ++place;
    }
    if (counts) batch.out.offsets[row] = place;
    return false;
  }
};

// What the host reads after a launch.
struct SeekTotals {
  static constexpr int kFaultBits = 8;

  Count found, deferred, box_tests, narrow_tests;
  Count fault;  // the complement of a row and its RowFault, so that the greatest is the first, and 0 is none
};

struct SeekLaunch {
  u64 count;
  u32* deferred;  // rows: those to take if there are arenas, and otherwise where to list them
  u32* limbs;     // an arena for each thread, or null
  SeekTotals* totals;
};

constexpr u32 kSeekBlock =
    2 * kWarp;  // walks differ in length, and a block keeps its registers until its longest has ended

// On a multiprocessor. Without this, the rare exact tests would take every register that a thread can have.
constexpr u32 kLeastSeekBlocks = 5;

template <class Job>
__global__ void __launch_bounds__(kSeekBlock, kLeastSeekBlocks)
    seek_rows(SeekForests forests, Job job, SeekLaunch rows) {
  for_each_lane(rows.count, [&](u64 i, bool live) {
    const bool has_arena = rows.limbs != nullptr;
    Arena arena = has_arena ? Arena{rows.limbs + thread_index() * Arena::kForSeeking, Arena::kForSeeking} : Arena{};
    SeekWork work;
    bool found = false;
    if (live) {
      const u64 row = has_arena ? rows.deferred[i] : i;
      if (const RowFault fault = job.batch.fault(row); fault != RowFault::none) {
        atomicMax(&rows.totals->fault, ~(Count{row} << SeekTotals::kFaultBits | static_cast<Count>(fault)));
      } else {
        found = job.run(forests, row, arena, work);
      }
      GRAZE_ASSERT(arena.was_enough());
      if (arena.exhausted) rows.deferred[atomicAdd(&rows.totals->deferred, Count{1})] = static_cast<u32>(row);
    }
    tally(&rows.totals->found, found && !arena.exhausted ? 1 : 0);
    tally(&rows.totals->box_tests, work.box_tests);
    tally(&rows.totals->narrow_tests, work.narrow_tests);
  });
}

class Batches final : public SeekBatches {
 public:
  Batches(const Services& services, Gpu& gpu, Intake& intake) : services_(services), gpu_(gpu), intake_(intake) {}

  void closest_points(const PointBatch& batch, graze_stats& stats) override {
    const bool is_signed = batch.rules.has(GRAZE_SEEK_SIGNED);
    with_forests({batch.touches}, is_signed, stats, [&](const SeekForests& forests) {
      run(forests, NearestJob{batch}, stats);
      if (is_signed) run(forests, SignJob{batch}, stats);
    });
  }

  u64 trace_rays(const RayBatch& batch, graze_stats& stats) override {
    const graze_find find = batch.rules.find;
    u64 count = 0;
    const auto trace = [&](const SeekForests& forests) {
      count = run(forests, RayJob{batch, find == GRAZE_FIND_ALL}, stats);
      if (find != GRAZE_FIND_ALL) return;
      device_.fill(batch.out.offsets + batch.count, 0, sizeof(u64));
      exclusive_sum(scratch_, batch.out.offsets, static_cast<u32>(batch.count + 1));
      device_.copy(&read_->totals.found, batch.out.offsets + batch.count, sizeof(u64), cudaMemcpyDeviceToHost);
      wait(stats);
      count = read_->totals.found;
      if (count != 0 && count <= batch.out.capacity) run(forests, RayJob{batch, false}, stats);
    };
    const void* main = find == GRAZE_FIND_ANY ? static_cast<const void*>(batch.out.any) : batch.out.records;
    with_forests({main, find == GRAZE_FIND_ALL ? batch.out.offsets : nullptr}, false, stats, trace);
    return count;
  }

 private:
  struct Read {
    Counters counters;
    SeekTotals totals;
  };

  template <class Search>
  void with_forests(std::initializer_list<const void*> outputs, bool closures, graze_stats& stats,
                    const Search& search) {
    gpu_.refuse_capture("a query that is not a plan");
    for (const void* output : outputs) {
      if (output != nullptr) intake_.check_pointer({output, 1, 0, 0, GRAZE_MEMORY_CUDA, 0});
    }
    stats.backend = GRAZE_BACKEND_CUDA;
    const u64 launches_before = device_.launches();
    try {
      intake_.save_transforms();
      const SeekForests forests = forests_.update(closures, intake_.state());
      device_.copy(&read_->counters, forests.pass.counters, sizeof(Counters), cudaMemcpyDeviceToHost);
      search(forests);
    } catch (...) {
      device_.settle();
      forests_.forget();
      throw;
    }
    forests_.review(read_->counters);
    stats.box_updates += read_->counters.of_primitives.refitted;
    stats.launches += device_.launches() - launches_before;
  }

  void wait(graze_stats& stats) {
    device_.wait();
    gpu_.uploader.note_arrival();
    ++stats.host_waits;
  }

  // Returns how many rows found something.
  template <class Job>
  u64 run(const SeekForests& forests, const Job& job, graze_stats& stats) {
    const SeekTotals& totals = read_->totals;
    const auto launch_and_wait = [&](Grid grid, const SeekLaunch& rows) {
      launch(device_, grid, seek_rows<Job>, forests, job, rows);
      device_.copy(&read_->totals, rows.totals, sizeof totals, cudaMemcpyDeviceToHost);
      wait(stats);
    };
    SeekLaunch rows{job.batch.count, deferred_.reserve_with_headroom(job.batch.count), nullptr, totals_.reserve(1)};
    device_.fill(rows.totals, 0, sizeof totals);
    launch_and_wait({rows.count, kSeekBlock}, rows);
    intake_.report(read_->counters.fault);
    if (totals.fault != 0) {
      reject_row(job.batch.kName, ~totals.fault >> SeekTotals::kFaultBits,
                 static_cast<RowFault>(static_cast<u8>(~totals.fault)));
    }
    if ((rows.count = totals.deferred) != 0) {
      services_.executor.stop_if_cancelled();
      const u32 warps = arena_warps(rows.count);
      rows.limbs = limbs_.reserve(size_t{warps} * kLimbsOfWarp);
      launch_and_wait(Grid::of_blocks(warps, kWarp), rows);
    }
    stats.box_tests += totals.box_tests;
    stats.narrow_tests += totals.narrow_tests;
    stats.exact_tests += totals.deferred;
    return totals.found;
  }

  [[nodiscard]] u32 arena_warps(u64 rows) const {
    constexpr u64 kRoomPerArenas = 8;  // they take at most one part in this of the memory that is left
    const u64 affordable = (device_.room() / kRoomPerArenas / sizeof(u32) + limbs_.capacity()) / kLimbsOfWarp;
    return static_cast<u32>(clamped<u64>(lesser(ceil_div<u64>(rows, kWarp), affordable), 1, device_.multiprocessors()));
  }

  static constexpr size_t kLimbsOfWarp = size_t{kWarp} * Arena::kForSeeking;

  const Services& services_;
  Gpu& gpu_;
  Intake& intake_;
  Device& device_ = gpu_.device;
  SeekForestArrays forests_{services_, gpu_};
  Scratch scratch_{device_};
  PinnedBytes pinned_{services_.memory};
  Read* read_ = pinned_.reserve<Read>(1);
  DeviceArray<SeekTotals> totals_{device_};
  DeviceArray<u32> deferred_{device_};
  DeviceArray<u32> limbs_{device_};
};

}  // namespace

Owned<SeekBatches> make_seek_batches(const Services& services, Gpu& gpu, Intake& intake) {
  return make<Batches>(services.memory, services, gpu, intake);
}

}  // namespace grz::gpu
