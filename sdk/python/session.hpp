// A graze_context as Python uses it, and what every call on it does: it lets go of the GIL, passes on the log, and
// throws a Failure for a status that is not GRAZE_OK.
//
// pygraze.Context makes threads take turns, with a lock that Ctrl-C can interrupt. The members here are guarded by the
// GIL, and a call that arrives during another is refused, so nothing that Python does can corrupt the context.
//
// graze.h's concurrent calls hold that lock only to become *readers*. Any other call waits for the readers to finish,
// and since it holds the lock, no new one can begin.
#pragma once

#include <graze/graze.h>
#include <nanobind/nanobind.h>

#include <cstring>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include "python/blocks.hpp"
#include "python/failure.hpp"

namespace graze::python {

namespace nb = nanobind;

class WithoutGil {
 public:
  WithoutGil() : state_(PyEval_SaveThread()) {}
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;
  ~WithoutGil();

 private:
  PyThreadState* state_;
};

// An argument that is an array, held for the length of a call. It is None, a graze_view, or an object with a buffer
// whose first axis counts the rows. pygraze._arrays has given it a type and a layout that Graze reads.
class Rows {
 public:
  enum class Of { reals, indices, records };

  Rows(nb::handle array, Of scalars);
  Rows(const Rows&) = delete;
  Rows& operator=(const Rows&) = delete;
  ~Rows() { PyBuffer_Release(&buffer_); }

  [[nodiscard]] const graze_view& view() const { return view_; }
  [[nodiscard]] const graze_view* view_or_null() const { return is_none_ ? nullptr : &view_; }
  [[nodiscard]] uint64_t count() const { return view_.count; }

  template <class Record>
  [[nodiscard]] const Record* records() const {
    if (view_.count != 0 && static_cast<size_t>(buffer_.len) != view_.count * sizeof(Record))
      throw Failure(GRAZE_ERROR_INTERNAL, "an array's records are not those of graze.h");
    return static_cast<const Record*>(view_.data);
  }

 private:
  Py_buffer buffer_{};
  graze_view view_{};
  bool is_none_;
};

class Session {
 public:
  // It runs without the GIL, so it must not touch Python. It must copy any result that is still the context's.
  using Call = std::function<graze_status(graze_context*)>;

  // `log` is called with a level and a message. `keep` is whatever the options' hooks and stream depend on.
  Session(graze_context_options options, const std::vector<int32_t>& devices, uintptr_t stream, nb::object log,
          nb::object keep);
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  ~Session() { destroy(); }

  void close();
  void cancel() const { graze_cancel(context_); }

  void call(const Call& call) { finish(attempt_alone(call, false)); }
  // The same for a call that Ctrl-C is to stop. It may be made more than once.
  void query(const Call& call);

  // Between these two, the thread may make concurrent calls without Python's lock.
  void begin_reading();
  void end_reading();
  // As `query`, for those.
  void read(const Call& call);

  // Null unless the back end is cuda.
  [[nodiscard]] const std::shared_ptr<Stream>& stream() const { return stream_; }
  // A context without a GPU has only host memory. Graze refuses a query that asks it for any other.
  [[nodiscard]] const std::shared_ptr<Pool>& pool(graze_memory memory = GRAZE_MEMORY_HOST) const {
    return memory == GRAZE_MEMORY_CUDA && device_pool_ ? device_pool_ : host_pool_;
  }
  [[nodiscard]] uint64_t block_allocations() const {
    return host_pool_->allocations() + (device_pool_ ? device_pool_->allocations() : 0);
  }

  // A plan writes to its blocks until it is released, even if Python has let go of them.
  void hold(graze_plan plan, Blocks blocks) { plans_[plan] = std::move(blocks); }
  void let_go(graze_plan plan) { plans_.erase(plan); }

  // Names the thread on which Python handles signals.
  static void set_main_thread(unsigned long identifier);

 private:
  struct Line {
    graze_log_level level;
    std::string text;
  };
  struct Attempt {
    graze_status status = GRAZE_OK;
    std::string message;
    std::vector<Line> lines;
    bool interrupted = false;
  };
  class Listening;

  Attempt attempt(const Call& call, bool interruptible);
  Attempt attempt_alone(const Call& call, bool interruptible);
  void repeat_if_interrupted(Attempt (Session::*how)(const Call&, bool), const Call& call);
  void wait_for_readers();
  void finish(const Attempt& attempt) const;
  void refuse_if_busy() const;
  void destroy();

  graze_context* context_ = nullptr;
  bool busy_ = false;
  std::vector<unsigned long> readers_;  // their threads
  std::shared_ptr<Stream> stream_;
  std::shared_ptr<Pool> host_pool_ = std::make_shared<Pool>();
  std::shared_ptr<Pool> device_pool_;
  std::map<graze_plan, Blocks> plans_;
  nb::object log_;
  nb::object keep_;
};

// For the calls that have no allocate_result. It must run before the context can be used again.
template <class Record>
std::shared_ptr<Block> copy_of(const Session& session, const Record* records, uint64_t count) {
  auto block = std::make_shared<Block>(session.pool(), count * sizeof(Record));
  if (count != 0) std::memcpy(block->data(), records, block->size());
  return block;
}

// Text of the library's or a file's, which need not be valid UTF-8.
nb::object text_of(const std::string& bytes);

// The parts of the module, each in the file of its name.
void bind_arrays(nb::module_& module);
void bind_files(nb::module_& module);
void bind_meshes(nb::class_<Session>& session);
void bind_queries(nb::class_<Session>& session);
void bind_seeking(nb::class_<Session>& session);

}  // namespace graze::python
