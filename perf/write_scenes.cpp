// Writes the streaming paper's tori for the peers that read files: graze_write_scenes FOLDER
#include <cstdio>
#include <sstream>

#include "perf/contest.hpp"

namespace graze::perf {
namespace {

std::string off_of(const scenes::Mesh& mesh, uint64_t frame) {
  std::ostringstream text;
  text.precision(17);
  text << "OFF\n" << mesh.vertex_count() << ' ' << mesh.triangle_count() << " 0";
  for (size_t i = 0; i < mesh.positions.size(); ++i) text << (i % 3 == 0 ? "\n" : " ") << positions_at(mesh, frame)[i];
  for (size_t i = 0; i < mesh.triangles.size(); ++i) text << (i % 3 == 0 ? "\n3 " : " ") << mesh.triangles[i];
  return text.str() + "\n";
}

void write_tori(const std::filesystem::path& root) {
  for (const char* name : kTori) {
    const std::filesystem::path folder = root / "scenes" / name;
    const scenes::Mesh mesh = generated(name);
    std::filesystem::create_directories(folder);
    io::write_bytes(folder / "t0.off", off_of(mesh, 0));
    io::write_bytes(folder / "t1.off", off_of(mesh, 1));
  }
}

}  // namespace
}  // namespace graze::perf

int main(int count, char** words) try {
  if (count != 2) throw std::invalid_argument("usage: graze_write_scenes FOLDER");
  graze::perf::write_tori(words[1]);
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
