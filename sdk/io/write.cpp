// PLY and PNG out.
#include <png.h>

#include <algorithm>
#include <array>
#include <bit>

#include "io/mesh.hpp"

namespace graze::io {
namespace {

template <class T>
void append(std::string& out, T value) {
  auto bytes = std::bit_cast<std::array<char, sizeof(T)>>(value);
  if constexpr (std::endian::native == std::endian::big) std::ranges::reverse(bytes);
  out.append(bytes.data(), bytes.size());
}

void append_colour(std::string& out, bool hit) { out.append(hit ? "\xe6\x28\x1e" : "\xc8\xc8\xc8"); }

// Blender shows the colours of vertices, and MeshLab those of faces too.
struct Marks {
  std::vector<bool> vertices, triangles;
};

std::vector<Marks> mark_hits(std::span<const Mesh> meshes, std::span<const graze_mesh> ids, const Result& hits) {
  std::vector<Marks> marks;
  for (const Mesh& mesh : meshes)
    marks.push_back({std::vector<bool>(mesh.vertex_count()), std::vector<bool>(mesh.triangle_count())});
  const auto mark = [&](const graze_feature& feature, bool is_triangle) {
    const auto mesh = static_cast<size_t>(std::ranges::lower_bound(ids, feature.mesh) - ids.begin());
    if (is_triangle) marks[mesh].triangles[feature.index] = true;
    for (size_t i = 0; i < 3; ++i) {
      const uint32_t own = i == 1 && feature.index2 != GRAZE_NO_INDEX ? feature.index2 : feature.index;
      marks[mesh].vertices[is_triangle ? meshes[mesh].triangles[3 * size_t{feature.index} + i] : own] = true;
    }
  };
  const auto mark_pair = [&](const graze_pair& pair) {
    mark(pair.a, pair.kind == GRAZE_PAIR_TT);
    mark(pair.b, pair.kind == GRAZE_PAIR_TT || pair.kind == GRAZE_PAIR_ET || pair.kind == GRAZE_PAIR_VF);
  };
  for (const graze_pair& pair : hits.pairs()) mark_pair(pair);
  for (const graze_contact& contact : hits.contacts()) mark_pair(contact.pair);
  return marks;
}

}  // namespace

void write_ply(const std::filesystem::path& path, std::span<const Mesh> meshes, std::span<const graze_mesh> ids,
               const Result& hits, double time) {
  const std::vector<Marks> marks = mark_hits(meshes, ids, hits);
  std::string vertices;
  std::string faces;
  std::string edges;
  size_t counts[3] = {};
  for (size_t m = 0; m < meshes.size(); ++m) {
    const Mesh& mesh = meshes[m];
    for (size_t i = 0; i < mesh.positions.size(); ++i) {
      append(vertices,
             mesh.end.empty() ? mesh.positions[i] : mesh.positions[i] + time * (mesh.end[i] - mesh.positions[i]));
      if (i % 3 == 2) append_colour(vertices, marks[m].vertices[i / 3]);
    }
    for (size_t i = 0; i < mesh.triangles.size(); ++i) {
      if (i % 3 == 0) faces += '\3';
      append(faces, static_cast<int32_t>(counts[0] + mesh.triangles[i]));
      if (i % 3 == 2) append_colour(faces, marks[m].triangles[i / 3]);
    }
    for (const uint32_t vertex : mesh.edges) append(edges, static_cast<int32_t>(counts[0] + vertex));
    counts[0] += mesh.vertex_count();
    counts[1] += mesh.triangle_count();
    counts[2] += mesh.edges.size() / 2;
  }
  const std::string colour = "property uchar red\nproperty uchar green\nproperty uchar blue\n";
  std::string header = "ply\nformat binary_little_endian 1.0\nelement vertex " + std::to_string(counts[0]) +
                       "\nproperty double x\nproperty double y\nproperty double z\n" + colour + "element face " +
                       std::to_string(counts[1]) + "\nproperty list uchar int vertex_indices\n" + colour;
  if (counts[2] != 0)
    header += "element edge " + std::to_string(counts[2]) + "\nproperty int vertex1\nproperty int vertex2\n";
  write_bytes(path, header + "end_header\n" + vertices + faces + edges);
}

void write_png(const std::filesystem::path& path, uint32_t width, uint32_t height, std::span<const uint8_t> rgb) {
  png_image image{};
  image.version = PNG_IMAGE_VERSION;
  image.width = width;
  image.height = height;
  image.format = PNG_FORMAT_RGB;
  png_alloc_size_t size = PNG_IMAGE_PNG_SIZE_MAX(image);
  std::string bytes(size, '\0');
  if (png_image_write_to_memory(&image, bytes.data(), &size, 0, rgb.data(), 0, nullptr) == 0) {
    throw FileError(path.string() + ": cannot encode the picture: " + image.message);
  }
  write_bytes(path, std::string_view(bytes).substr(0, size));
}

}  // namespace graze::io
