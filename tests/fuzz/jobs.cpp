// Any jobs file comes to tasks that survive the trip to another rank.
#include "cli/batch/jobs.hpp"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {  // NOLINT(readability-identifier-naming)
  using namespace graze::cli;
  const std::string bytes(data, data + size);
  if (bytes.find_first_of("/\\") != std::string::npos) return 0;  // so that it lists only its own folder
  try {
    for (const Task& task : parse_jobs(bytes, "jobs", "frames").tasks) {
      if (pack(unpack(Json::from_msgpack(Json::to_msgpack(pack(task))))) != pack(task)) std::abort();
      if (task.error.empty() && task.from.empty()) std::abort();
      if (!task.id.empty() && !Json::accept(task.id)) std::abort();
    }
  } catch (const graze::io::FileError&) {
    return 0;
  }
  return 0;
}
