// graze batch. Rank 0 holds the dispatcher, and works too. Each worker has one context, on one GPU or on the CPU.
#include <cmath>
#include <sstream>
#include <thread>

#include "cli/batch/dispatcher.hpp"
#include "cli/batch/ranks.hpp"
#include "cli/commands.hpp"

namespace graze::cli {
namespace {

constexpr std::chrono::microseconds kPollInterval{200};

void solve(Session& session, const Task& task, const std::filesystem::path& folder, Json& line) {
  const auto sources = [&](const std::vector<std::string>& paths) {
    std::vector<io::Source> found;
    found.reserve(paths.size());
    for (const std::string& path : paths) found.emplace_back(folder, path);
    return found;
  };
  session.load(task.request, sources(task.from), sources(task.to));
  const Result result = session.run(task.request);
  const bool ccd = task.request.query == "ccd";
  line["query"] = task.request.query;
  line["count"] = result.count();
  if (ccd) line["earliest"] = std::isfinite(result.earliest()) ? Json(result.earliest()) : Json();
  if (!task.list) return;
  Json& list = line["list"] = Json::array();
  std::istringstream text(session.list(result, ccd));
  for (std::string entry; std::getline(text, entry);) list.push_back(entry);
}

std::string run_task(Session& session, const Task& task, const Json& run) {
  Json line = line_heading(task, run["digest"]);
  if (!task.id.empty()) line["id"] = Json::parse(task.id);
  try {
    if (!task.error.empty()) throw std::invalid_argument(task.error);
    solve(session, task, run["folder"].get<std::string>(), line);
  } catch (const Error& error) {
    if (error.status() == GRAZE_ERROR_DEVICE) throw;  // not the job's fault, so it is left for the run that resumes
    line["error"] = error.what();
  } catch (const io::FileError& error) {
    line["error"] = error.what();
  } catch (const std::invalid_argument& error) {
    line["error"] = error.what();
  }
  return dump(line);
}

// `device` is -1 for the CPU.
template <class Exchange>
void work(Options options, int32_t device, const Exchange& exchange) {
  options.cuda_devices = &device;
  options.cuda_device_count = device >= 0 ? 1 : 0;
  try {
    Session session(options);
    for (Json run = exchange(Json::object()); !run.is_null();) {
      Json report = {{"first", run["first"]}};
      for (const Json& task : run["tasks"]) report["lines"].push_back(run_task(session, unpack(task), run));
      run = exchange(report);
    }
  } catch (const std::exception& error) {
    exchange({{"fatal", error.what()}});
  }
}

// The devices of this process's workers.
std::vector<int32_t> choose_devices(const Arguments& a, const Ranks& ranks) {
  std::vector<int32_t> devices = a.devices;
  const graze_backend_info cuda = a.options.backend == GRAZE_BACKEND_AUTO || a.options.backend == GRAZE_BACKEND_CUDA
                                      ? describe(GRAZE_BACKEND_CUDA)
                                      : graze_backend_info{};
  if (cuda.device_count == 0 || (a.options.method != GRAZE_METHOD_AUTO && (cuda.methods >> a.options.method & 1) == 0))
    return {-1};
  for (uint32_t device = 0; a.devices.empty() && device < cuda.device_count; ++device)
    devices.push_back(static_cast<int32_t>(device));
  if (ranks.launched()) return {devices[static_cast<size_t>(ranks.local_rank()) % devices.size()]};
  return devices;
}

// MessagePack keeps paths that are not UTF-8 as they are.
void send(const Ranks& ranks, int to, const Json& json) {
  std::string bytes;
  Json::to_msgpack(json, bytes);
  ranks.send(to, bytes);
}

// Sleeping between polls leaves the core to a worker, which a blocking receive would not.
Ranks::Message receive(const Ranks& ranks) {
  for (;; std::this_thread::sleep_for(kPollInterval)) {
    if (std::optional<Ranks::Message> message = ranks.poll()) return std::move(*message);
  }
}

// Answers the other ranks until each has been told that there is no more.
template <class Exchange>
void serve(const Ranks& ranks, const Exchange& exchange) {
  for (int working = ranks.count() - 1; working > 0;) {
    const Ranks::Message message = receive(ranks);
    const Json run = exchange(Json::from_msgpack(message.bytes));
    send(ranks, message.from, run);
    working -= run.is_null() ? 1 : 0;
  }
}

}  // namespace

int run_batch(const Arguments& arguments) {
  const Ranks ranks;
  const std::vector<int32_t> devices = choose_devices(arguments, ranks);
  if (ranks.rank() != 0) {
    work(arguments.options, devices[0], [&](const Json& report) {
      send(ranks, 0, report);
      return Json::from_msgpack(receive(ranks).bytes);
    });
    return 0;
  }
  std::optional<Dispatcher> dispatcher;
  try {
    dispatcher.emplace(arguments.jobs, arguments.out, devices.size() + static_cast<size_t>(ranks.count()) - 1);
  } catch (...) {
    serve(ranks, [](const Json&) { return Json(); });
    throw;
  }
  const auto exchange = [&](const Json& report) { return dispatcher->exchange(report); };
  {
    std::vector<std::jthread> workers;
    workers.reserve(devices.size());
    for (const int32_t device : devices)
      workers.emplace_back([&, device] { work(arguments.options, device, exchange); });
    serve(ranks, exchange);
  }
  return dispatcher->finish(arguments.check);
}

}  // namespace graze::cli
