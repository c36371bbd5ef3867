// Numbered sequences of files.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

namespace graze::cli {

struct Frame {
  uint64_t number;
  std::vector<std::string> paths;  // one for each pattern
};

// In a pattern's file name, *, %d, %04d or #### stands for the number. A pattern without one is the same file in every
// frame. Frames come in numerical order. Throws std::invalid_argument.
std::vector<Frame> find_frames(const std::filesystem::path& folder, const std::vector<std::string>& patterns);

}  // namespace graze::cli
