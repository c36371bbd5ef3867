// The results file, which is also all the state that resuming needs. Lines are only ever appended, in order, so
// whenever the process dies the file is a beginning of the finished one.
#pragma once

#include "cli/batch/jobs.hpp"

namespace graze::cli {

constexpr int kResultsFormat = 1;

// The keys that say whose line it is.
Json line_heading(const Task& task, const std::string& digest);

class ResultsFile {
 public:
  // Keeps the whole lines that are there, and drops a last one that was cut short. Throws, and changes nothing, if
  // the file holds anything else.
  ResultsFile(std::string path, const Jobs& jobs);

  void append(const std::string& line);
  // Makes what has been appended durable.
  void sync() const;

  [[nodiscard]] size_t lines() const { return lines_; }
  [[nodiscard]] size_t errors() const { return errors_; }
  [[nodiscard]] const std::string& first_error() const { return first_error_; }
  [[nodiscard]] bool found_something() const { return found_; }

 private:
  struct Descriptor {
    int number = -1;
    ~Descriptor();
  };

  void lock() const;
  void resume(const Jobs& jobs);
  void tally(const Json& line);
  [[noreturn]] void fail(const char* action, int error) const;

  std::string path_;
  Descriptor file_;
  bool regular_ = false;
  size_t bytes_ = 0;
  size_t lines_ = 0;
  size_t errors_ = 0;
  std::string first_error_;
  bool found_ = false;
};

}  // namespace graze::cli
