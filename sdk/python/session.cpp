#include "python/session.hpp"

#include <algorithm>
#include <chrono>
#include <optional>
#include <thread>

#include "python/interrupt.hpp"

namespace graze::python {
namespace {

constexpr size_t kMessageBytes = 512;

unsigned long main_thread = 0;
bool main_thread_is_in_query = false;  // it can start a second, on another context, only from a hook of the first

bool may_use_cuda(const graze_context_options& options) {
  graze_backend_info cuda = GRAZE_BACKEND_INFO_INIT;
  if (options.backend != GRAZE_BACKEND_AUTO) return options.backend == GRAZE_BACKEND_CUDA;
  return graze_describe_backend(GRAZE_BACKEND_CUDA, &cuda) == GRAZE_OK && cuda.device_count != 0;
}

// Sets a flag for a while.
class Raised {
 public:
  explicit Raised(bool& flag) : flag_(flag) { flag_ = true; }
  Raised(const Raised&) = delete;
  Raised& operator=(const Raised&) = delete;
  ~Raised() { flag_ = false; }

 private:
  bool& flag_;
};

}  // namespace

// Python before 3.14 ends a daemon thread that asks for the GIL during shutdown by unwinding its stack, which would
// abort the process here. Such a thread sleeps until the process ends, as it does in later versions.
WithoutGil::~WithoutGil() {
  try {
    PyEval_RestoreThread(state_);
  } catch (...) {
    for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
  }
}

Rows::Rows(nb::handle array, Of scalars) : is_none_(array.is_none()) {
  if (is_none_) return;
  if (nb::isinstance<graze_view>(array)) {
    view_ = nb::cast<graze_view>(array);
    return;
  }
  if (PyObject_GetBuffer(array.ptr(), &buffer_, scalars == Of::records ? PyBUF_C_CONTIGUOUS : PyBUF_STRIDES) != 0)
    throw nb::python_error();
  view_.data = buffer_.buf;
  view_.count = buffer_.ndim == 0 ? 0 : static_cast<uint64_t>(buffer_.shape[0]);
  view_.stride = view_.count > 1 ? static_cast<uint64_t>(buffer_.strides[0]) : 0;  // a lone row's may be anything
  if (scalars == Of::reals) view_.type = buffer_.itemsize == sizeof(double) ? GRAZE_F64 : GRAZE_F32;
  if (scalars == Of::indices) view_.type = buffer_.itemsize == sizeof(uint32_t) ? GRAZE_U32 : GRAZE_U16;
}

nb::object text_of(const std::string& bytes) {
  PyObject* text = PyUnicode_DecodeUTF8(bytes.data(), static_cast<Py_ssize_t>(bytes.size()), "backslashreplace");
  if (text == nullptr) throw nb::python_error();
  return nb::steal(text);
}

// Collects what Graze logs on this thread. Python's handlers get it after the call, when they are free to raise, or to
// use the context.
class Session::Listening {
 public:
  explicit Listening(std::vector<Line>& lines) : outer_(std::exchange(current(), &lines)) {}
  Listening(const Listening&) = delete;
  Listening& operator=(const Listening&) = delete;
  ~Listening() { current() = outer_; }

  static void hear(void* /*user*/, graze_log_level level, const char* message) {
    if (current() != nullptr) current()->push_back({level, message});
  }

 private:
  static std::vector<Line>*& current() {
    thread_local std::vector<Line>* lines = nullptr;
    return lines;
  }

  std::vector<Line>* outer_;
};

Session::Session(graze_context_options options, const std::vector<int32_t>& devices, uintptr_t stream, nb::object log,
                 nb::object keep)
    : log_(std::move(log)), keep_(std::move(keep)) {
  options.log = Listening::hear;
  options.cuda_devices = devices.data();
  options.cuda_device_count = devices.size();
  Attempt creation;
  try {
    {
      const Listening listening(creation.lines);
      const WithoutGil released;
      if (may_use_cuda(options))
        stream_ = Stream::open(devices.empty() ? std::nullopt : std::optional(devices.front()), stream);
      // NOLINTNEXTLINE(performance-no-int-to-ptr): Python gives handles as numbers
      if (stream_) options.cuda_stream = reinterpret_cast<void*>(stream_->handle());
      char message[kMessageBytes];
      creation.status = graze_create(&options, &context_, message, sizeof message);
      creation.message = message;
    }
    finish(creation);
    graze_stats stats = GRAZE_STATS_INIT;
    graze_get_stats(context_, &stats);
    if (stats.backend != GRAZE_BACKEND_CUDA) {
      stream_.reset();
    } else if (stream_) {
      device_pool_ = std::make_shared<Pool>(stream_);
    } else {
      throw Failure(GRAZE_ERROR_DEVICE, "CUDA failed to create a stream");
    }
  } catch (...) {
    destroy();
    throw;
  }
}

void Session::set_main_thread(unsigned long identifier) { main_thread = identifier; }

void Session::close() {
  refuse_if_busy();
  wait_for_readers();
  destroy();
}

void Session::destroy() {
  graze_context* context = std::exchange(context_, nullptr);  // with the GIL, so that cancel cannot see it die
  const std::map<graze_plan, Blocks> plans = std::exchange(plans_, {});
  if (context != nullptr) {
    const WithoutGil released;
    graze_destroy(context);
  }
  host_pool_->close();
  if (device_pool_) device_pool_->close();
}

void Session::refuse_if_busy() const {
  if (busy_ || std::ranges::count(readers_, PyThread_get_thread_ident()) != 0)
    throw Failure(GRAZE_ERROR_INVALID_ARGUMENT, "the context was used during one of its own calls");
}

void Session::begin_reading() {
  refuse_if_busy();
  readers_.push_back(PyThread_get_thread_ident());
}

void Session::end_reading() { std::erase(readers_, PyThread_get_thread_ident()); }

void Session::wait_for_readers() {
  constexpr std::chrono::microseconds kPause(50);
  while (!readers_.empty()) {
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    const WithoutGil released;
    std::this_thread::sleep_for(kPause);
  }
}

Session::Attempt Session::attempt_alone(const Call& call, bool interruptible) {
  refuse_if_busy();
  wait_for_readers();
  const Raised busy(busy_);
  return attempt(call, interruptible);
}

Session::Attempt Session::attempt(const Call& call, bool interruptible) {
  if (context_ == nullptr) throw Failure(GRAZE_ERROR_INVALID_ARGUMENT, "the context is closed");
  Attempt result;
  {
    std::optional<Raised> in_query;
    std::optional<CancelOnInterrupt> handler;
    if (interruptible) {
      in_query.emplace(main_thread_is_in_query);
      handler.emplace(context_);
    }
    const Listening listening(result.lines);
    const WithoutGil released;
    // Until the query has begun, graze_cancel does nothing.
    result.status =
        interruptible && CancelOnInterrupt::was_interrupted() ? graze_status{GRAZE_ERROR_CANCELLED} : call(context_);
    if (result.status != GRAZE_OK) result.message = graze_error_message(context_);
  }
  result.interrupted = interruptible && result.status == GRAZE_ERROR_CANCELLED && CancelOnInterrupt::was_interrupted();
  return result;
}

void Session::finish(const Attempt& attempt) const {
  for (const Line& line : attempt.lines) log_(line.level, text_of(line.text));
  if (attempt.status != GRAZE_OK) throw Failure(attempt.status, attempt.message);
}

// A program's own handler of SIGINT may not raise. The query then starts again, as an interrupted system call does.
void Session::repeat_if_interrupted(Attempt (Session::*how)(const Call&, bool), const Call& call) {
  const bool interruptible = PyThread_get_thread_ident() == main_thread && !main_thread_is_in_query;
  for (;;) {
    if (interruptible && PyErr_CheckSignals() != 0) throw nb::python_error();
    const Attempt result = (this->*how)(call, interruptible);
    if (!result.interrupted) return finish(result);
  }
}

void Session::query(const Call& call) { repeat_if_interrupted(&Session::attempt_alone, call); }
void Session::read(const Call& call) { repeat_if_interrupted(&Session::attempt, call); }

}  // namespace graze::python
