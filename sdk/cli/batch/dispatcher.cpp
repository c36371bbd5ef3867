#include "cli/batch/dispatcher.hpp"

#include <unistd.h>

namespace graze::cli {
namespace {

Jobs read_jobs(const std::string& path, const std::string& results_path, const std::filesystem::path& folder) {
  std::error_code absent;
  if (std::filesystem::equivalent(path, results_path, absent)) throw std::invalid_argument("--out names the jobs file");
  return parse_jobs(io::read_bytes(std::filesystem::path(path)), path, folder);
}

}  // namespace

Dispatcher::Dispatcher(const std::string& jobs_path, const std::string& results_path, size_t workers)
    : folder_(std::filesystem::absolute(jobs_path).parent_path()),
      jobs_(read_jobs(jobs_path, results_path, folder_)),
      results_(results_path, jobs_),
      workers_(workers),
      terminal_(isatty(STDERR_FILENO) != 0) {
  show_progress();
}

Json Dispatcher::exchange(const Json& report) {
  constexpr size_t kLongestRun = 8;
  const std::lock_guard lock(mutex_);
  try {
    if (report.contains("fatal")) throw std::runtime_error(report["fatal"].get<std::string>());
    if (report.contains("lines") && fatal_.empty()) store(report);
  } catch (const std::exception& error) {
    if (fatal_.empty()) fatal_ = error.what();
  }
  const std::vector<Task>& tasks = jobs_.tasks;
  if (!fatal_.empty() || next_ == tasks.size()) return {};
  // Consecutive frames go together, to reuse their structures. Runs shorten near the end, so that all finish together.
  const size_t first = next_;
  const size_t longest = std::clamp<size_t>((tasks.size() - first) / (4 * workers_), 1, kLongestRun);
  Json run = {{"first", first}, {"digest", jobs_.digest}, {"folder", folder_.string()}};
  while (next_ < std::min(tasks.size(), first + longest) && tasks[next_].job == tasks[first].job)
    run["tasks"].push_back(pack(tasks[next_++]));
  return run;
}

void Dispatcher::store(const Json& report) {
  size_t task = report["first"];
  for (const Json& line : report["lines"]) early_[task++] = line;
  for (; !early_.empty() && early_.begin()->first == results_.lines(); early_.erase(early_.begin()))
    results_.append(early_.begin()->second);
  if (Clock::now() - synced_ > std::chrono::seconds(5)) {
    results_.sync();
    synced_ = Clock::now();
  }
  show_progress();
}

void Dispatcher::show_progress() {
  constexpr size_t kBar = 30;
  const size_t total = jobs_.tasks.size();
  const size_t done = results_.lines() + early_.size();
  if (!terminal_ || total == 0 || (Clock::now() - shown_ < std::chrono::milliseconds(100) && done < total)) return;
  shown_ = Clock::now();
  std::string bar(kBar * done / total, '#');
  bar.resize(kBar, '-');
  std::fprintf(stderr, "\r[%s] %zu/%zu", bar.c_str(), done, total);
  if (done > resumed_) {
    const auto left =
        std::chrono::ceil<std::chrono::seconds>((shown_ - started_) / (done - resumed_) * (total - done)).count();
    std::fprintf(stderr, "  %d:%02d:%02d left ", static_cast<int>(left / 3600), static_cast<int>(left / 60 % 60),
                 static_cast<int>(left % 60));
  }
}

int Dispatcher::finish(bool check) {
  if (terminal_) std::fputs("\n", stderr);
  if (!fatal_.empty()) throw std::runtime_error(fatal_);
  results_.sync();
  std::string outcome = std::to_string(results_.lines()) + " results";
  if (resumed_ != 0) outcome += " (" + std::to_string(resumed_) + " from before)";
  if (results_.errors() != 0)
    outcome += ", " + std::to_string(results_.errors()) + " with errors. The first is " + results_.first_error();
  std::fprintf(stderr, "graze: %s\n", outcome.c_str());
  return results_.errors() != 0 ? kFailed : check && results_.found_something() ? kFound : 0;
}

}  // namespace graze::cli
