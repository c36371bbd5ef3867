// The jobs file, and the tasks that it comes to. docs/batch.md gives the format.
#pragma once

#include <optional>

#include "cli/session.hpp"

namespace graze::cli {

// One line of the results: a job, or one frame or step of a sequence.
struct Task {
  size_t job = 0;
  std::optional<uint64_t> frame;
  std::string id;  // the job's own label, as JSON, or empty
  Request request;
  bool list = false;
  std::vector<std::string> from, to;
  std::string error;  // why the job cannot run
};

struct Jobs {
  std::string digest;  // of the jobs, whatever their encoding, line endings and blank lines
  std::vector<Task> tasks;
};

// A bad job becomes a task with an error. `folder` is where frames are looked for.
Jobs parse_jobs(std::string bytes, const std::string& name, const std::filesystem::path& folder);

// For sending to another process.
Json pack(const Task& task);
Task unpack(const Json& json);

}  // namespace graze::cli
