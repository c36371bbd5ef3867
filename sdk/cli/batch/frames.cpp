#include "cli/batch/frames.hpp"

#include <charconv>
#include <map>
#include <optional>

namespace graze::cli {
namespace {

using Files = std::map<uint64_t, std::string>;

// Nothing if the pattern has no place for a number.
std::optional<Files> match(const std::filesystem::path& folder, const std::string& pattern) {
  const size_t name_at = pattern.find_last_of('/') + 1;
  const size_t begin = pattern.find_first_of("*#%", name_at);
  if (begin == std::string::npos) return std::nullopt;
  size_t end =
      std::min(pattern.find_first_not_of(pattern[begin] == '%' ? "0123456789" : "*#", begin + 1), pattern.size());
  if (pattern[begin] == '%' && pattern[end++] != 'd') return std::nullopt;
  const std::string directory = pattern.substr(0, name_at);
  const std::string before = pattern.substr(name_at, begin - name_at);
  const std::string after = pattern.substr(end);
  Files files;
  std::error_code error;
  for (std::filesystem::directory_iterator entry(folder / directory / ".", error), last; !error && entry != last;
       entry.increment(error)) {
    const std::string name = entry->path().filename().string();
    if (name.size() <= before.size() + after.size() || !name.starts_with(before) || !name.ends_with(after)) continue;
    uint64_t number = 0;
    const char* digits_end = name.data() + name.size() - after.size();
    const auto parsed = std::from_chars(name.data() + before.size(), digits_end, number);
    if (parsed.ptr != digits_end || parsed.ec != std::errc{}) continue;
    if (!files.emplace(number, directory + name).second)
      throw std::invalid_argument("two files of " + pattern + " are frame " + std::to_string(number));
  }
  if (error) throw std::invalid_argument("cannot list the files of " + pattern + ": " + error.message());
  if (files.empty()) throw std::invalid_argument("no file is " + pattern + " with a number in it");
  return files;
}

}  // namespace

std::vector<Frame> find_frames(const std::filesystem::path& folder, const std::vector<std::string>& patterns) {
  std::vector<std::optional<Files>> matches;
  Files all;
  for (const std::string& pattern : patterns) {
    if (const auto& files = matches.emplace_back(match(folder, pattern))) all.insert(files->begin(), files->end());
  }
  if (all.empty())
    throw std::invalid_argument("\"frames\" needs a pattern with * where the number is, such as cloth_*.ply");
  std::vector<Frame> frames;
  for (const auto& entry : all) {
    Frame& frame = frames.emplace_back(Frame{entry.first, {}});
    for (size_t i = 0; i < patterns.size(); ++i) {
      const std::optional<Files>& files = matches[i];
      if (files && !files->contains(frame.number))
        throw std::invalid_argument(patterns[i] + " has no frame " + std::to_string(frame.number));
      frame.paths.push_back(files ? files->at(frame.number) : patterns[i]);
    }
  }
  return frames;
}

}  // namespace graze::cli
