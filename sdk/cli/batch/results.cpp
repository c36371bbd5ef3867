#include "cli/batch/results.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <fstream>
#include <thread>

namespace graze::cli {

Json line_heading(const Task& task, const std::string& digest) {
  Json line = {{"format", kResultsFormat}, {"jobs", digest}, {"job", task.job}};
  if (task.frame) line["frame"] = *task.frame;
  return line;
}

ResultsFile::Descriptor::~Descriptor() {
  if (number >= 0) close(number);
}

ResultsFile::ResultsFile(std::string path, const Jobs& jobs) : path_(std::move(path)) {
  file_.number = open(path_.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
  if (file_.number < 0) fail("open", errno);
  regular_ = std::filesystem::is_regular_file(path_);
  if (!regular_) return;
  lock();
  resume(jobs);
}

// The ranks of a killed run take a moment to go. A file system without locks is used all the same.
void ResultsFile::lock() const {
  constexpr int kTries = 100;
  for (int tries = 0; flock(file_.number, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK; ++tries) {
    if (tries == kTries) throw io::FileError(path_ + ": another graze batch is writing to it");
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
  }
}

void ResultsFile::resume(const Jobs& jobs) {
  std::ifstream in(path_, std::ios::binary);
  if (!in) fail("read", errno);
  const auto refuse = [&](const std::string& cause) {
    throw io::FileError(path_ + ":" + std::to_string(lines_ + 1) + ": " + cause +
                        "; remove the file, or choose another --out");
  };
  for (std::string text; std::getline(in, text);) {
    std::string heading = lines_ < jobs.tasks.size() ? dump(line_heading(jobs.tasks[lines_], jobs.digest)) : "}";
    heading.back() = ',';
    const bool cut_short = in.eof();
    // A crash of the whole machine can leave zeros where the last bytes should be.
    if (cut_short && bytes_ > 0) text.erase(text.find_last_not_of('\0') + 1);
    if (cut_short && (text.starts_with(heading) || heading.starts_with(text))) break;
    const Json line = Json::parse(text, nullptr, false);
    if (!line.is_object() || !line.contains("format")) refuse("this is not a line of results");
    if (line["format"] != kResultsFormat)
      refuse("these results are of format " + dump(line["format"]) + ", which is newer than this graze");
    if (line.value("jobs", Json()) != jobs.digest) refuse("these results are from a different jobs file");
    if (cut_short ||
        line.value("job", Json()) != (lines_ < jobs.tasks.size() ? Json(jobs.tasks[lines_].job) : Json(-1)) ||
        line.value("frame", Json()) != line_heading(jobs.tasks[lines_], "").value("frame", Json())) {
      refuse("this is not the result that comes next, so the frames on disk have changed");
    }
    tally(line);
    bytes_ += text.size() + 1;
  }
  if (in.bad()) fail("read", errno);
  if (ftruncate(file_.number, static_cast<off_t>(bytes_)) != 0) fail("write", errno);
}

void ResultsFile::tally(const Json& line) {
  ++lines_;
  found_ = found_ || line.value("count", Json(0)) != 0;
  if (line.contains("error") && errors_++ == 0) first_error_ = "job " + dump(line["job"]) + ": " + dump(line["error"]);
}

void ResultsFile::append(const std::string& line) {
  const std::string text = line + "\n";
  for (size_t done = 0; done < text.size();) {
    const ssize_t written = write(file_.number, text.data() + done, text.size() - done);
    if (written < 0 && errno != EINTR) fail("write", errno);
    done += static_cast<size_t>(std::max<ssize_t>(written, 0));
  }
  bytes_ += text.size();
  tally(Json::parse(line));
}

void ResultsFile::sync() const {
  if (regular_ && fsync(file_.number) != 0) fail("write", errno);
}

void ResultsFile::fail(const char* action, int error) const {
  const bool kept = lines_ > 0 && action == std::string_view("write") &&
                    (!regular_ || ftruncate(file_.number, static_cast<off_t>(bytes_)) == 0);
  throw io::FileError(path_ + ": cannot " + action + ": " + std::generic_category().message(error) +
                      (kept ? ". " + std::to_string(lines_) + " results are kept, and the same command resumes" : ""));
}

}  // namespace graze::cli
