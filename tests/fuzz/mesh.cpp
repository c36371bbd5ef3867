// A reader gives a FileError or a mesh whose every index and coordinate the library would accept.
#include "io/mesh.hpp"

#include <algorithm>
#include <cmath>

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {  // NOLINT(readability-identifier-naming)
  try {
    const graze::io::Mesh mesh = graze::io::parse_mesh({data, data + size}, GRAZE_FUZZ_NAME, size % 2 == 0);
    const auto in_range = [&](const auto& indices) {
      return std::ranges::all_of(indices, [&](uint32_t i) { return i < mesh.vertex_count(); });
    };
    const bool whole = mesh.positions.size() % 3 == 0 && mesh.triangles.size() % 3 == 0 && mesh.edges.size() % 2 == 0;
    const bool finite =
        std::ranges::all_of(mesh.positions, [](double x) { return std::fabs(x) <= GRAZE_MAX_COORDINATE; });
    if (!whole || !finite || !in_range(mesh.triangles) || !in_range(mesh.edges) || !in_range(mesh.points)) std::abort();
  } catch (const graze::io::FileError& error) {
    if (!std::string_view(error.what()).starts_with(GRAZE_FUZZ_NAME ":")) std::abort();
  }
  return 0;
}
