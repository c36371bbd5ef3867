// The CUDA back end: a context's GPUs, and the way in to all that is done on them.
//
// An ordinary query runs its passes on all of them (queries/rounds.hpp). The first GPU then gathers and sorts the hits,
// and the host waits once more if the records go to host memory.
#include "kernels/gpus.hpp"
#include "kernels/module.hpp"
#include "kernels/queries/plan.hpp"
#include "kernels/queries/records.cuh"
#include "kernels/queries/rounds.hpp"
#include "kernels/queries/seek/batches.hpp"

namespace grz::gpu {
namespace {

class CudaBackend final : public DeviceBackend {
 public:
  CudaBackend(const Services& services, std::span<const int32_t> ordinals, graze_method method)
      : services_(services), method_(method) {
    const auto count = static_cast<u32>(ordinals.size());
    for (u32 i = 0; i < count; ++i) {
      auto* stream = static_cast<cudaStream_t>(i == 0 ? services.options.cuda_stream : nullptr);
      pipelines_.obtain(i, services, gpus_.obtain(i, services, ordinals[i], stream), Share{i, count}, method);
    }
    intake_ = make<Intake>(services.memory, services, gpus_[0]);
    records_ = make<Records>(services.memory, services.memory, first());
  }
  ~CudaBackend() override { recover(); }

  graze_result run(const Query& query, graze_stats& stats) override {
    const Entered entered(first());
    gpus_[0].refuse_capture("a query that is not a plan");
    const u64 launches_before = launches();
    try {
      if (gpus_.count() > 1) {  // the others must be sent what is only on the first
        intake_->expect_replays();
        intake_->fetch_transforms();
      }
      intake_->save_transforms();
      run_rounds(services_, pipelines_, *intake_, query, stats);
      const graze_result answer = records_->queue(services_.scene, query, pipelines_);
      stats.launches += launches() - launches_before;
      if (!records_->arrays().is_copying()) return answer;
      first().mark(Mark::sorted);
      first().wait();
      ++stats.host_waits;
      stats.sort_ms += first().milliseconds(Mark::searched, Mark::sorted);
      return answer;
    } catch (...) {
      recover();
      throw;
    }
  }

  Owned<Plan> reserve(const Query& query, Room room, graze_stats& stats) override {
    const Entered entered(first());
    gpus_[0].refuse_capture("graze_reserve");
    if (services_.options.cuda_stream == nullptr) {
      services_.log.write(GRAZE_LOG_WARNING,
                          "the context was given no stream, so a graph that is captured will not include this plan");
    }
    return make_plan(services_, gpus_[0], *intake_, method_, query, room, stats);
  }

  void count_memory(graze_stats& stats) const override {
    stats.result_bytes += records_->host_bytes();
    for (u32 i = 0; i < gpus_.count(); ++i) {
      stats.device_bytes += gpus_[i].device.held();
      stats.allocations += gpus_[i].device.allocations();
    }
  }

  void validate() override {
    const CurrentDevice callers;
    for (u32 i = 0; i < pipelines_.count(); ++i) pipelines_[i].validate(!intake_->has_newer_transforms());
  }

  void read_rows(const graze_view& view, size_t row_bytes, void* out) override {
    const Entered entered(first());
    intake_->read_rows(view, row_bytes, out);
  }
  void take_positions(std::span<const u32> bodies, const graze_view& start, const graze_view* end) override {
    const Entered entered(first());
    intake_->take_positions(bodies, start, end);
  }
  void take_transforms(std::span<const u32> bodies, const graze_view& start, const graze_view* end) override {
    const Entered entered(first());
    intake_->take_transforms(bodies, start, end);
  }
  void fetch_positions(u32 geometry) override {
    const Entered entered(first());
    intake_->fetch_positions(geometry);
  }
  void fetch_transforms() override {
    if (!intake_->has_newer_transforms()) return;
    const Entered entered(first());
    intake_->fetch_transforms();
  }
  void refuse_capture(const char* what) const override {
    const Entered entered(first());
    gpus_[0].refuse_capture(what);
  }
  void follow_scene(bool has_plans) override {
    if (has_plans && !intake_->has_news()) return;
    const Entered entered(first());
    has_plans ? intake_->follow_scene() : intake_->forget_plans();
  }

  graze_view bring_rows(u32 slot, const graze_view& view, size_t row_bytes) override {
    const Entered entered(first());
    gpus_[0].refuse_capture("a query that is not a plan");
    intake_->check_pointer(view);
    if (view.memory == GRAZE_MEMORY_CUDA) return view;
    std::byte* to = brought_.obtain(slot, first()).reserve_with_headroom(view.count * row_bytes);
    check(cudaMemcpy2DAsync(to, row_bytes, view.data, view.stride, row_bytes, view.count, cudaMemcpyHostToDevice,
                            first().stream()),
          "copy a view to the GPU");
    first().wait();  // as in upload_result, and the call may yet be refused
    return {to, view.count, row_bytes, view.type, GRAZE_MEMORY_CUDA, 0};
  }
  void closest_points(const PointBatch& batch, graze_stats& stats) override {
    const Entered entered(first());
    seek_batches().closest_points(batch, stats);
  }
  u64 trace_rays(const RayBatch& batch, graze_stats& stats) override {
    const Entered entered(first());
    return seek_batches().trace_rays(batch, stats);
  }

  const void* upload_result(u32 slot, std::span<const std::byte> host, void* callers) override {
    const Entered entered(first());
    void* to = callers != nullptr ? callers : uploaded_.obtain(slot, first()).reserve_with_headroom(host.size());
    first().copy(to, host.data(), host.size(), cudaMemcpyHostToDevice);
    first().wait();  // the host's memory may be page-locked, and is then read only when the copy runs
    return to;
  }

 private:
  // Makes a device current until the end of its scope.
  struct Entered {
    explicit Entered(const Device& device) { device.activate(); }
    const CurrentDevice callers;
  };

  [[nodiscard]] Device& first() const { return gpus_[0].device; }

  SeekBatches& seek_batches() {
    if (!seek_batches_) seek_batches_ = make_seek_batches(services_, gpus_[0], *intake_);
    return *seek_batches_;
  }

  [[nodiscard]] u64 launches() const {
    u64 total = 0;
    for (u32 i = 0; i < gpus_.count(); ++i) total += gpus_[i].device.launches();
    return total;
  }

  void recover() noexcept {
    for (u32 i = 0; i < pipelines_.count(); ++i) pipelines_[i].recover();
  }

  const Services& services_;
  graze_method method_;
  Slots<Gpu> gpus_{services_.memory};
  Slots<Pipeline> pipelines_{services_.memory};
  Slots<DeviceArray<std::byte>> uploaded_{services_.memory}, brought_{services_.memory};
  Owned<Intake> intake_;
  Owned<Records> records_;
  Owned<SeekBatches> seek_batches_;  // null until it is first needed
};

}  // namespace

Owned<DeviceBackend> make_backend(const Services& services, graze_method method) {
  const Gpus gpus = choose_gpus(services.options);
  const CurrentDevice callers;
  return make<CudaBackend>(services.memory, services, gpus.ordinals(), method);
}

}  // namespace grz::gpu
