// Hands out runs of tasks to whichever worker asks, and writes their results in order. Any thread may call it.
#pragma once

#include <chrono>
#include <map>
#include <mutex>

#include "cli/batch/results.hpp"

namespace graze::cli {

class Dispatcher {
 public:
  Dispatcher(const std::string& jobs_path, const std::string& results_path, size_t workers);

  // Takes what a worker has to say, and returns its next run of tasks, or null when there is none.
  //   in:  {"first": task, "lines": [...]}, {"fatal": cause}, or {} from a worker that has just started
  //   out: {"first": task, "digest": ..., "folder": ..., "tasks": [...]}
  Json exchange(const Json& report);

  // Prints the outcome, and returns the exit status.
  int finish(bool check);

 private:
  using Clock = std::chrono::steady_clock;

  void store(const Json& report);
  void show_progress();

  std::filesystem::path folder_;
  Jobs jobs_;
  ResultsFile results_;
  size_t workers_;
  size_t resumed_ = results_.lines();
  size_t next_ = resumed_;
  std::map<size_t, std::string> early_;  // lines that wait for one before them
  std::string fatal_;
  std::mutex mutex_;
  bool terminal_;
  Clock::time_point started_ = Clock::now();
  Clock::time_point shown_, synced_ = started_;
};

}  // namespace graze::cli
