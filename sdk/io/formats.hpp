// The readers of each format, which give a mesh as its file has it.
#pragma once

#include <algorithm>
#include <array>
#include <bit>

#include "io/mesh.hpp"
#include "io/text.hpp"

namespace graze::io {

struct RawMesh {
  std::vector<double> positions;
  std::vector<uint32_t> corners;     // of all faces
  std::vector<uint32_t> face_sizes;  // each at least 3
  std::vector<uint32_t> edges;
  std::vector<uint32_t> points;
  bool is_soup = false;  // the format cannot share vertices

  // A face of one or two corners is a loose point or edge.
  void add_face(std::span<const uint32_t> face) {
    std::vector<uint32_t>& list = face.size() > 2 ? corners : face.size() == 2 ? edges : points;
    list.insert(list.end(), face.begin(), face.end());
    if (face.size() > 2) face_sizes.push_back(static_cast<uint32_t>(face.size()));
  }
};

RawMesh parse_obj(std::string bytes, const std::string& name);
RawMesh parse_ply(std::string bytes, const std::string& name);
RawMesh parse_stl(std::string bytes, const std::string& name);
RawMesh parse_off(std::string bytes, const std::string& name);

// Appends n - 2 triangles that cover a polygon of n corners. A convex one becomes a fan about its first corner.
void triangulate(std::span<const double> positions, std::span<const uint32_t> polygon,
                 std::vector<uint32_t>& triangles);

// A value that a file stores in either byte order.
template <class T>
T load_binary(const char* bytes, bool big_endian) {
  std::array<char, sizeof(T)> ordered{};
  std::copy_n(bytes, sizeof(T), ordered.begin());
  if (big_endian != (std::endian::native == std::endian::big)) std::ranges::reverse(ordered);
  return std::bit_cast<T>(ordered);
}

}  // namespace graze::io
