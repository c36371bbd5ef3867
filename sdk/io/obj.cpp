// Wavefront OBJ.
#include "io/formats.hpp"

namespace graze::io {
namespace {

// Statements that say nothing of a polygon's place. Any other is an error, so that no geometry is dropped unseen.
constexpr std::string_view kIgnored[] = {
    "vt",     "vn",     "vp",     "vc",         "vw",        "g",        "o",        "s",   "mg",   "mtllib",
    "usemtl", "usemap", "maplib", "shadow_obj", "trace_obj", "c_interp", "d_interp", "lod", "bevel"};

class ObjReader {
 public:
  ObjReader(std::string_view text, const std::string& name) : lines_(text, name) {}

  RawMesh read() {
    while (lines_.next()) {
      const std::string_view keyword = lines_.word();
      if (is_keyword(keyword, "v")) {
        read_vertex();
      } else if (is_keyword(keyword, "f") || is_keyword(keyword, "fo")) {
        mesh_.add_face(read_indices(3, "a face"));
      } else if (is_keyword(keyword, "l")) {
        const std::span<const uint32_t> chain = read_indices(2, "a line");
        for (size_t i = 0; i + 1 < chain.size(); ++i) mesh_.add_face(chain.subspan(i, 2));
      } else if (is_keyword(keyword, "p")) {
        for (const uint32_t& point : read_indices(1, "a point")) mesh_.add_face({&point, 1});
      } else if (std::ranges::any_of(kIgnored, [&](std::string_view known) { return is_keyword(keyword, known); })) {
        while (!word().empty()) {
        }
      } else {
        lines_.fail(in_quotes(keyword) + " is not a statement of a polygon OBJ file");
      }
    }
    if (highest_ > vertex_count()) {
      lines_.fail_at(highest_line_, "there is no vertex " + std::to_string(highest_) + "; the file has " +
                                        std::to_string(vertex_count()));
    }
    return std::move(mesh_);
  }

 private:
  [[nodiscard]] int64_t vertex_count() const { return static_cast<int64_t>(mesh_.positions.size() / 3); }

  // A backslash at the end of a line continues it.
  std::string_view word() {
    for (;;) {
      std::string_view found = lines_.word();
      if (!found.ends_with('\\') || lines_.has_word()) return found;
      found.remove_suffix(1);
      if (!lines_.next() || !found.empty()) return found;
    }
  }

  void read_vertex() {
    for (int k = 0; k < 3; ++k) mesh_.positions.push_back(lines_.coordinate(word()));
    for (std::string_view extra = word(); !extra.empty(); extra = word())
      static_cast<void>(lines_.real(extra, "a weight or colour"));
  }

  std::span<const uint32_t> read_indices(size_t least, const char* what) {
    indices_.clear();
    for (std::string_view corner = word(); !corner.empty(); corner = word()) {
      const int64_t given = lines_.integer(corner.substr(0, corner.find('/')), "a vertex number");
      if (given == 0) lines_.fail("there is no vertex 0; OBJ counts from 1");
      if (given < -vertex_count())
        lines_.fail("vertex " + std::to_string(given) + " is before the first of " + std::to_string(vertex_count()));
      if (given > highest_) {  // it may be defined further on
        highest_ = given;
        highest_line_ = lines_.number();
      }
      indices_.push_back(static_cast<uint32_t>(given < 0 ? vertex_count() + given : given - 1));
    }
    if (indices_.size() < least) {
      lines_.fail(std::string(what) + " has " + std::to_string(indices_.size()) + " vertices and needs " +
                  std::to_string(least) + (lines_.rest().empty() ? "; the file may be truncated" : ""));
    }
    return indices_;
  }

  Lines lines_;
  RawMesh mesh_;
  std::vector<uint32_t> indices_;
  int64_t highest_ = 0;
  size_t highest_line_ = 0;
};

}  // namespace

RawMesh parse_obj(std::string bytes, const std::string& name) {
  return ObjReader(decode_text(std::move(bytes), name), name).read();
}

}  // namespace graze::io
