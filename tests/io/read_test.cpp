#include <bit>

#include "tests/support/harness.hpp"

namespace graze::test {
namespace {

using Indices = std::vector<uint32_t>;
using namespace std::string_literals;

// A square and a point above it, in each format.
const std::vector<double> kPositions = {0, 0, 0, 1, 0, 0, 1, 1.5, 0, 0, 1.5, 0, 0.25, 0.5, -2};
const Indices kTriangles = {0, 1, 2, 0, 2, 3, 0, 1, 4};
const std::string kPoints = "0 0 0\n1 0 0\n1 1.5 0\n0 1.5 0\n0.25 0.5 -2\n";
const std::string kObj = "v 0 0 0\nv 1 0 0\nv 1 1.5 0\nv 0 1.5 0\nv 0.25 0.5 -2\nf 1 2 3 4\nf 1 2 5\n";
const std::string kOff = "OFF\n5 2 0\n" + kPoints + "4 0 1 2 3\n3 0 1 4\n";
const std::string kPlyHeader =
    "element vertex 5\nproperty float x\nproperty float y\nproperty float z\nelement face 2\nproperty list uchar int "
    "vertex_indices\nend_header\n";
const std::string kPly = "ply\nformat ascii 1.0\n" + kPlyHeader + kPoints + "4 0 1 2 3\n3 0 1 4\n";

std::string text_stl() {
  std::string text = "solid two words\n";
  for (size_t i = 0; i < kTriangles.size(); ++i) {
    text += i % 3 == 0 ? "facet normal nan 0 1\nouter loop\nvertex" : "vertex";
    for (size_t k = 0; k < 3; ++k) text += " " + std::to_string(kPositions[size_t{3} * kTriangles[i] + k]);
    text += i % 3 == 2 ? "\nendloop\nendfacet\n" : "\n";
  }
  return text + "endsolid two words\n";
}

template <class T>
std::string binary(T value, bool big_endian = false) {
  auto bytes = std::bit_cast<std::array<char, sizeof(T)>>(value);
  if (big_endian) std::ranges::reverse(bytes);
  return {bytes.data(), bytes.size()};
}

std::string binary_stl() {
  std::string bytes = "solid, and yet binary";
  bytes.resize(80, ' ');
  bytes += binary(uint32_t{3});
  for (size_t i = 0; i < 3 * kTriangles.size(); ++i) {
    bytes += std::string(i % 9 == 0 ? 12 : 0, '\0') +
             binary(static_cast<float>(kPositions[size_t{3} * kTriangles[i / 3] + i % 3])) +
             std::string(i % 9 == 8 ? 2 : 0, '\0');
  }
  return bytes;
}

std::string replaced(std::string text, const std::string& from, const std::string& to) {
  for (size_t at = 0; (at = text.find(from, at)) != std::string::npos; at += to.size())
    text.replace(at, from.size(), to);
  return text;
}

std::string utf16(const std::string& text, bool big_endian) {
  std::string bytes;
  for (const char c : text) bytes += binary(static_cast<uint16_t>(c), big_endian);
  return bytes;
}

void check_clean(const std::string& bytes, const std::string& name) {
  CAPTURE(name, bytes);
  const Mesh mesh = io::parse_mesh(bytes, name);
  CHECK(mesh.positions == kPositions);
  CHECK(mesh.triangles == kTriangles);
}

std::string error_of(const std::string& bytes, const std::string& name) {
  try {
    io::parse_mesh(bytes, name);
  } catch (const io::FileError& error) {
    return error.what();
  }
  return "no error";
}

TEST_CASE("Text files read the same however they were saved", "[io]") {
  for (const auto& [text, name] :
       {std::pair(kObj, "a.obj"), {kOff, "b.OFF"}, {kPly, "\xc3\xbc.Ply"}, {text_stl(), "d.STL"}}) {
    for (const std::string& bytes :
         {text, "\xef\xbb\xbf" + text, "\xff\xfe" + utf16(text, false), "\xfe\xff" + utf16(text, true),
          utf16(text, false), replaced(text, "\n", "\r\n"), replaced(text, "\n", "\r"), replaced(text, " ", " \t "),
          replaced(text, " ", "\xc2\xa0"), replaced(text, "\n", "  # caf\xe9\n\n"), "# first\n" + text,
          text.substr(0, text.size() - 1), text + "\x1a"}) {
      check_clean(bytes, name);
    }
    check_clean(text, "no-extension");
  }
}

TEST_CASE("OBJ has relative, forward and compound indices, lines and points", "[io]") {
  check_clean(
      "mtllib m\no thing\nv 0 0 0 1\nv +1e0 0 0 .5 .5 .5\nvt 0 0\nvn 0 0 1\nv 1 1.5 0\nv 0 1.5 0\ns off\nf -4/1/1 "
      "-3//1 \\\n -2/1 -1\nf 1 2 5\nV .25 .5 -2.\n",
      "a.obj");
  const Mesh mesh = io::parse_mesh(kObj + "l 1 2/1 3\np 4 -1\n", "a.obj");
  CHECK(mesh.edges == Indices{0, 1, 1, 2});
  CHECK(mesh.points == Indices{3, 4});
}

TEST_CASE("A concave polygon's triangles cover it and no more", "[io]") {
  const std::vector<std::array<int, 2>> comb = {{0, 0}, {3, 0}, {6, 0}, {6, 4}, {5, 4}, {5, 1}, {4, 1},
                                                {4, 4}, {2, 4}, {2, 1}, {1, 1}, {1, 4}, {0, 4}};
  for (size_t variant = 0; variant < 2 * comb.size(); ++variant) {  // from each corner, and either way round
    std::string vertices;
    std::string face = "f";
    for (size_t i = 0; i < comb.size(); ++i) {
      const auto& p = comb[(variant + (variant < comb.size() ? i : comb.size() - i)) % comb.size()];
      vertices += "v 7 " + std::to_string(p[0]) + " " + std::to_string(p[1]) + "\n";
      face += " " + std::to_string(i + 1);
    }
    const Mesh mesh = io::parse_mesh(vertices + face, "comb.obj");
    REQUIRE(mesh.triangle_count() == comb.size() - 2);
    double area = 0;
    const auto at = [&](size_t i) { return Eigen::Vector3d(&mesh.positions[size_t{3} * mesh.triangles[i]]); };
    for (size_t i = 0; i < mesh.triangles.size(); i += 3)
      area += (at(i + 1) - at(i)).cross(at(i + 2) - at(i)).norm() / 2;
    CHECK(area == 18);
    CHECK(brute_force({mesh}, Ask::intersect).count == 0);
  }
}

TEST_CASE("Binary PLY has either byte order, and any properties in any order", "[io]") {
  for (const bool big : {false, true}) {
    std::string bytes = "ply\r\nformat binary_"s + (big ? "big" : "little") +
                        "_endian 1.0\r\ncomment c\r\nelement face 2\r\nproperty list uint8 float uv\r\nproperty list "
                        "int ushort vertex_index\r\n"
                        "element vertex 5\r\nproperty short z\r\nproperty uchar red\r\nproperty double x\r\nproperty "
                        "float32 y\r\nend_header\r\n";
    for (const Indices& face : {Indices{0, 1, 2, 3}, Indices{0, 1, 4}}) {
      bytes += "\1" + binary(0.5F, big) + binary(static_cast<int32_t>(face.size()), big);
      for (const uint32_t index : face) bytes += binary(static_cast<uint16_t>(index), big);
    }
    for (size_t i = 0; i < kPositions.size(); i += 3) {
      bytes += binary(static_cast<int16_t>(kPositions[i + 2]), big) + "\n" + binary(kPositions[i], big) +
               binary(static_cast<float>(kPositions[i + 1]), big);
    }
    check_clean(bytes, "a.ply");
    CHECK(error_of(bytes.substr(0, bytes.size() - 1), "a.ply").ends_with("vertex 4 of 5: the file is truncated"));
  }
}

TEST_CASE("STL is welded, and so is any soup on request", "[io]") {
  check_clean(binary_stl(), "a.stl");
  const std::string soup = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv -0 1 0\nv 1 0 0\nv 1 1 1e-300\nf 1 2 3\nf 4 5 6\n";
  CHECK(io::parse_mesh(soup, "a.obj").vertex_count() == 6);
  CHECK(io::parse_mesh(soup, "a.obj", true).triangles == Indices{0, 1, 2, 2, 1, 3});
}

TEST_CASE("A broken file's error has the file, the place and the cause", "[io]") {
  const std::array<std::string, 3> cases[] = {
      {replaced(kObj, "1.5", "1,5"), "a.obj", "a.obj:3: \"1,5\" has a comma"},
      {replaced(kPly, "1.5", "1,5"), "a.ply", "a.ply:12: \"1,5\" has a comma"},
      {replaced(kOff, "1.5", "1,5"), "a.off", "a.off:5: \"1,5\" has a comma"},
      {replaced(text_stl(), "1.5", "1,5"), "a.stl", "a.stl:6: \"1,500000\" has a comma"},
      {replaced(kObj, "-2", "nan"), "a.obj", "a.obj:5: the coordinate \"nan\" is not a number"},
      {replaced(kObj, "-2", "1e61"), "a.obj", "a.obj:5: the coordinate \"1e61\" is beyond the limit"},
      {kObj + "f 1 2 6\n", "a.obj", "a.obj:8: there is no vertex 6"},
      {kObj + "f 0 1 2\n", "a.obj", "a.obj:8: there is no vertex 0"},
      {kObj + "f 1 2", "a.obj", "a.obj:8: a face has 2 vertices and needs 3; the file may be truncated"},
      {kObj + "surf 0 1\n", "a.obj", "a.obj:8: \"surf\" is not a statement"},
      {replaced(kPly, "vertex 5", "vertex 4000000000"), "a.ply", "a.ply:3: the header promises 4000000000"},
      {replaced(kPly, "face 2", "face 1"), "a.ply", "a.ply:16: there is more in the file"},
      {replaced(kPly, "1 4\n", "1 5\n"), "a.ply", "a.ply:16: face 1 of 2: it uses vertex 5 of 5"},
      {kPly.substr(0, kPly.size() - 8), "a.ply", "a.ply:15: face 1 of 2: the file is truncated"},
      {replaced(kOff, "5 2", "5 99999999999"), "a.off", "a.off:2: the header promises"},
      {kOff.substr(0, kOff.size() - 8), "a.off", "a.off:8: the file is truncated after 1 of 2 faces"},
      {text_stl().substr(0, text_stl().find("endsolid")), "a.stl",
       "a.stl:22: the file ends where \"endsolid\" should be"},
      {binary_stl().substr(0, 200), "a.stl", "a.stl: byte 80: the header promises 3 triangles, and the file holds 2"},
      {"", "a.obj", "a.obj: the file is empty"},
      {"hello", "a.txt", "a.txt: the format is unknown"},
  };
  for (const auto& [bytes, name, start] : cases) CHECK(error_of(bytes, name).substr(0, start.size()) == start);
}

}  // namespace
}  // namespace graze::test
