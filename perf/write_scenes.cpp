// Writes the streaming paper's tori for the peers that read files: graze_write_scenes FOLDER
#include <cstdio>

#include "perf/contest.hpp"

int main(int count, char** words) try {
  using namespace graze;
  if (count != 2) throw std::invalid_argument("usage: graze_write_scenes FOLDER");
  for (const std::string name : perf::kTori) {
    const std::filesystem::path folder = std::filesystem::path(words[1]) / "scenes" / name;
    const scenes::Scene scene = {perf::generated(name)};
    std::filesystem::create_directories(folder);
    for (const int time : {0, 1}) io::write_ply(folder / (time == 0 ? "t0.ply" : "t1.ply"), scene, {}, {}, time);
  }
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
