// From files to meshes: the choice of format, matching two frames, splitting polygons and welding.
#include <map>

#include "io/formats.hpp"

namespace graze::io {
namespace {

using Parser = RawMesh (*)(std::string, const std::string&);

Parser parser_for(const std::string& bytes, const std::string& name) {
  constexpr std::pair<std::string_view, Parser> kParsers[] = {
      {"obj", parse_obj}, {"ply", parse_ply}, {"stl", parse_stl}, {"off", parse_off}};
  for (const auto& [extension, parser] : kParsers) {
    if (is_keyword(std::string_view(name).substr(name.rfind('.') + 1), extension)) return parser;
  }
  const std::string start = decode_text(bytes.substr(0, std::min<size_t>(bytes.size(), 65536) / 4 * 4), name);
  Lines lines(start, name);
  const std::string_view word = lines.next() ? lines.word() : "";
  if (is_keyword(word, "ply")) return parse_ply;
  if (is_keyword(word, "solid")) return parse_stl;
  if (word.ends_with("OFF")) return parse_off;
  if (word == "v" || word == "o" || word == "g" || word == "mtllib") return parse_obj;
  throw FileError(name + ": the format is unknown; Graze reads .obj, .ply, .stl and .off");
}

RawMesh parse(std::string bytes, const std::string& name) {
  if (bytes.empty()) throw FileError(name + ": the file is empty");
  const Parser parser = parser_for(bytes, name);
  return parser(std::move(bytes), name);
}

// Vertices are numbered by their first appearance.
void weld_vertices(Mesh& mesh) {
  std::map<std::array<double, 6>, uint32_t> numbers;
  std::vector<uint32_t> number_of(mesh.vertex_count());
  for (size_t v = 0; v < number_of.size(); ++v) {
    std::array<double, 6> place{};
    std::copy_n(&mesh.positions[3 * v], 3, place.begin());
    if (!mesh.end.empty()) std::copy_n(&mesh.end[3 * v], 3, place.begin() + 3);
    const auto [entry, is_new] = numbers.try_emplace(place, static_cast<uint32_t>(numbers.size()));
    number_of[v] = entry->second;
    if (!is_new) continue;
    std::copy_n(place.begin(), 3, &mesh.positions[3 * size_t{number_of[v]}]);
    if (!mesh.end.empty()) std::copy_n(place.begin() + 3, 3, &mesh.end[3 * size_t{number_of[v]}]);
  }
  mesh.positions.resize(3 * numbers.size());
  if (!mesh.end.empty()) mesh.end.resize(3 * numbers.size());
  for (std::vector<uint32_t>* indices : {&mesh.triangles, &mesh.edges, &mesh.points}) {
    for (uint32_t& index : *indices) index = number_of[index];
  }
}

Mesh finish(RawMesh raw, std::vector<double> end, bool weld) {
  Mesh mesh{std::move(raw.positions), std::move(end), {}, std::move(raw.edges), std::move(raw.points)};
  mesh.triangles.reserve(raw.corners.size());
  const uint32_t* corners = raw.corners.data();
  for (const uint32_t size : raw.face_sizes) {
    triangulate(mesh.positions, {corners, size}, mesh.triangles);
    corners += size;
  }
  if (weld || raw.is_soup) weld_vertices(mesh);
  return mesh;
}

// How two frames differ, or nothing.
std::string mismatch(const RawMesh& a, const RawMesh& b) {
  const auto counts = [](const char* what, size_t x, size_t y) { return std::to_string(x) + what + std::to_string(y); };
  if (a.positions.size() != b.positions.size())
    return counts(" vertices against ", a.positions.size() / 3, b.positions.size() / 3);
  if (a.face_sizes.size() != b.face_sizes.size())
    return counts(" faces against ", a.face_sizes.size(), b.face_sizes.size());
  for (size_t face = 0, first = 0; face < a.face_sizes.size(); first += a.face_sizes[face++]) {
    const auto corners = [&](const RawMesh& mesh) {
      return std::span(mesh.corners).subspan(first, mesh.face_sizes[face]);
    };
    if (!std::ranges::equal(corners(a), corners(b))) return "face " + std::to_string(face) + " has different vertices";
  }
  return a.edges != b.edges || a.points != b.points ? "their loose edges or points differ" : "";
}

}  // namespace

Mesh parse_mesh(std::string bytes, const std::string& name, bool weld) {
  return finish(parse(std::move(bytes), name), {}, weld);
}

Mesh read_mesh(const Source& source, bool weld) { return parse_mesh(read_bytes(source), source.name, weld); }

Mesh read_motion(const Source& from, const Source& to, bool weld) {
  RawMesh start = parse(read_bytes(from), from.name);
  RawMesh end = parse(read_bytes(to), to.name);
  if (const std::string difference = mismatch(start, end); !difference.empty()) {
    throw FileError(from.name + " and " + to.name + " are not frames of one mesh: " + difference);
  }
  return finish(std::move(start), std::move(end.positions), weld);
}

}  // namespace graze::io
