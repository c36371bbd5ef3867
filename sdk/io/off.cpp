// Geomview's OFF, with or without colours, normals and texture coordinates.
#include "io/formats.hpp"

namespace graze::io {
namespace {

// Returns the word of the vertex count. The keyword is optional, and some exporters join the count to it.
std::string_view read_keyword(Lines& lines) {
  const std::string_view first = lines.word_of_any_line("the header");
  const size_t length = std::min(first.find_first_of("0123456789", 1), first.size());
  const std::string_view keyword = first.substr(0, length);
  if (keyword.size() < 3 || !is_keyword(keyword.substr(length - 3), "off")) return first;
  if (keyword.substr(0, length - 3).find_first_not_of("STCN") != std::string_view::npos) {
    lines.fail(in_quotes(keyword) + " is not a three-dimensional OFF file");
  }
  return length < first.size() ? first.substr(length) : lines.word_of_any_line("the vertex count");
}

}  // namespace

RawMesh parse_off(std::string bytes, const std::string& name) {
  const std::string text = decode_text(std::move(bytes), name);
  Lines lines(text, name);
  const int64_t vertices = lines.integer(read_keyword(lines), "the vertex count");
  const int64_t faces = lines.integer(lines.word_of_any_line("the face count"), "the face count");
  const auto room = static_cast<int64_t>(lines.rest().size());
  if (vertices < 0 || faces < 0 || vertices > room / 5 || faces > room / 3) {
    lines.fail("the header promises " + std::to_string(vertices) + " vertices and " + std::to_string(faces) +
               " faces, which " + std::to_string(room) + " bytes cannot hold");
  }
  const auto next_line = [&](const char* what, int64_t done, int64_t count) {
    if (!lines.next())
      lines.fail("the file is truncated after " + std::to_string(done) + " of " + std::to_string(count) + what);
  };
  RawMesh mesh;
  for (int64_t v = 0; v < vertices; ++v) {
    next_line(" vertices", v, vertices);
    for (int k = 0; k < 3; ++k) mesh.positions.push_back(lines.coordinate(lines.word()));
  }
  std::vector<uint32_t> face;
  for (int64_t f = 0; f < faces; ++f) {
    next_line(" faces", f, faces);
    const int64_t size = lines.integer(lines.word(), "a face's size");
    if (size < 1) lines.fail("a face has " + std::to_string(size) + " vertices");
    for (face.clear(); std::ssize(face) < size;) {
      const int64_t index = lines.integer(lines.word(), "a vertex number");
      if (index < 0 || index >= vertices)
        lines.fail("a face uses vertex " + std::to_string(index) + " of " + std::to_string(vertices));
      face.push_back(static_cast<uint32_t>(index));
    }
    mesh.add_face(face);
  }
  if (lines.next()) lines.fail("there is more in the file than its header counts");
  return mesh;
}

}  // namespace graze::io
