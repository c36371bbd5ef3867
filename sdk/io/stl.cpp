// STL, text and binary.
#include "io/formats.hpp"

namespace graze::io {
namespace {

constexpr size_t kHeaderBytes = 84;
constexpr size_t kFacetBytes = 50;

void close_facet(RawMesh& mesh, size_t corners) {
  for (size_t i = 0; i < corners; ++i) mesh.corners.push_back(static_cast<uint32_t>(mesh.corners.size()));
  mesh.face_sizes.push_back(static_cast<uint32_t>(corners));
}

RawMesh parse_binary(std::string_view bytes, const std::string& name) {
  if (bytes.size() < kHeaderBytes)
    throw FileError(name + ": byte " + std::to_string(bytes.size()) + ": the file is truncated in its header");
  const size_t count = load_binary<uint32_t>(&bytes[80], false);
  const size_t room = (bytes.size() - kHeaderBytes) / kFacetBytes;
  if (count != room) {
    throw FileError(name + ": byte 80: the header promises " + std::to_string(count) +
                    " triangles, and the file holds " + std::to_string(room) +
                    (count > room ? "; it is truncated" : ""));
  }
  RawMesh mesh;
  for (size_t facet = 0; facet < count; ++facet) {
    for (size_t i = 0; i < 9; ++i) {
      const size_t at = kHeaderBytes + facet * kFacetBytes + 12 + 4 * i;
      mesh.positions.push_back(load_binary<float>(&bytes[at], false));
      if (const char* fault = coordinate_fault(mesh.positions.back())) {
        throw FileError(name + ": byte " + std::to_string(at) + ": a coordinate of triangle " + std::to_string(facet) +
                        " " + fault);
      }
    }
    close_facet(mesh, 3);
  }
  return mesh;
}

RawMesh parse_text(std::string_view text, const std::string& name) {
  Lines lines(text, name);
  const auto expect = [&](std::string_view word, const char* keyword) {
    if (!is_keyword(word, keyword)) lines.fail(std::string("expected \"") + keyword + "\", not " + in_quotes(word));
  };
  const auto word = [&] { return lines.word_of_any_line("\"endsolid\""); };
  RawMesh mesh;
  while (lines.next()) {
    expect(lines.word(), "solid");
    while (lines.has_word()) lines.word();  // its name
    for (std::string_view next = word(); !is_keyword(next, "endsolid"); next = word()) {
      expect(next, "facet");
      for (int skipped = 0; !is_keyword(next = word(), "outer");
           ++skipped) {  // the normal, which is often not a number
        if (skipped == 4) expect(next, "outer");
      }
      expect(word(), "loop");
      size_t corners = 0;
      for (; is_keyword(next = word(), "vertex"); ++corners) {
        for (int k = 0; k < 3; ++k) mesh.positions.push_back(lines.coordinate(lines.word()));
      }
      expect(next, "endloop");
      if (corners < 3) lines.fail("a facet has " + std::to_string(corners) + " vertices");
      close_facet(mesh, corners);
      expect(word(), "endfacet");
    }
  }
  return mesh;
}

// A binary file may begin "solid" too. Its size gives it away or, if it is truncated, the zero byte in its count.
bool is_binary(std::string_view bytes) {
  if (bytes.size() >= kHeaderBytes &&
      bytes.size() == kHeaderBytes + kFacetBytes * load_binary<uint32_t>(&bytes[80], false))
    return true;
  const std::string start = decode_text(std::string(bytes.substr(0, std::min<size_t>(bytes.size(), 4096) / 4 * 4)), "");
  Lines lines(start, "");
  return start.find('\0') != std::string::npos ||
         (lines.next() && !is_keyword(lines.word(), "solid") && bytes.find("facet") == std::string_view::npos);
}

}  // namespace

RawMesh parse_stl(std::string bytes, const std::string& name) {
  RawMesh mesh = is_binary(bytes) ? parse_binary(bytes, name) : parse_text(decode_text(std::move(bytes), name), name);
  mesh.is_soup = true;
  return mesh;
}

}  // namespace graze::io
