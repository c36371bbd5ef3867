// PLY: text and both byte orders, with properties of any type in any order.
#include <cmath>

#include "io/formats.hpp"

namespace graze::io {
namespace {

struct Type {
  std::string_view name, other_name;
  size_t bytes;
  double (*load)(const char*, bool);
};

template <class T>
constexpr Type type(std::string_view name, std::string_view other_name) {
  return {name, other_name, sizeof(T),
          [](const char* bytes, bool big) { return static_cast<double>(load_binary<T>(bytes, big)); }};
}

constexpr Type kTypes[] = {type<float>("float", "float32"), type<double>("double", "float64"),
                           type<int8_t>("char", "int8"),    type<uint8_t>("uchar", "uint8"),
                           type<int16_t>("short", "int16"), type<uint16_t>("ushort", "uint16"),
                           type<int32_t>("int", "int32"),   type<uint32_t>("uint", "uint32"),
                           type<int64_t>("long", "int64"),  type<uint64_t>("ulong", "uint64")};

// x, y and z are first, so that they index a position.
enum class Role { x, y, z, polygon, strips, edge_end, unused };

struct Property {
  const Type* type;
  const Type* count_type;  // null unless it is a list
  Role role;
};

struct Element {
  std::string name;
  int64_t count;
  size_t line;
  std::vector<Property> properties;

  [[nodiscard]] auto having(Role role) const { return std::ranges::count(properties, role, &Property::role); }
};

Role role_of(std::string_view element, std::string_view name, bool list) {
  const bool indices = list && (is_keyword(name, "vertex_indices") || is_keyword(name, "vertex_index"));
  if (is_keyword(element, "vertex") && !list) {
    return is_keyword(name, "x")   ? Role::x
           : is_keyword(name, "y") ? Role::y
           : is_keyword(name, "z") ? Role::z
                                   : Role::unused;
  }
  if (indices && (is_keyword(element, "face") || is_keyword(element, "edge"))) return Role::polygon;
  if (indices && is_keyword(element, "tristrips")) return Role::strips;
  const bool end = !list && (is_keyword(name, "vertex1") || is_keyword(name, "vertex2"));
  return end && is_keyword(element, "edge") ? Role::edge_end : Role::unused;
}

class PlyReader {
 public:
  PlyReader(std::string_view bytes, const std::string& name) : bytes_(bytes), lines_(bytes, name) {}

  RawMesh read() {
    read_header();
    at_ = bytes_.size() - lines_.rest().size();
    // A header of CR lines must not swallow a first byte that happens to be LF.
    if (binary_ && bare_returns_ && bytes_[at_ - 1] == '\n' && bytes_[at_ - 2] == '\r') --at_;
    for (const Element& element : elements_) check(element);
    for (const Element& element : elements_) {
      element_ = &element;
      for (row_ = 0; row_ < element.count && !element.properties.empty(); ++row_) read_row();
    }
    const bool more = binary_ ? bytes_.find_first_not_of(std::string_view("\0\r\n ", 4), at_) != std::string_view::npos
                              : lines_.next();
    element_ = nullptr;
    if (more) fail("there is more in the file than its header counts");
    return std::move(mesh_);
  }

 private:
  const Type* type_named(std::string_view name) const {
    for (const Type& t : kTypes) {
      if (is_keyword(name, t.name) || is_keyword(name, t.other_name)) return &t;
    }
    lines_.fail(in_quotes(name) + " is not a PLY type");
  }

  void read_format() {
    const std::string_view format = lines_.word();
    big_endian_ = is_keyword(format, "binary_big_endian");
    binary_ = big_endian_ || is_keyword(format, "binary_little_endian");
    if (!binary_ && !is_keyword(format, "ascii")) lines_.fail(in_quotes(format) + " is not a PLY format");
    bare_returns_ = bytes_[bytes_.size() - lines_.rest().size() - 1] == '\r';
  }

  void read_property() {
    if (elements_.empty()) lines_.fail("a property comes before any element");
    std::string_view word = lines_.word();
    const Type* count_type = is_keyword(word, "list") ? type_named(lines_.word()) : nullptr;
    const Type* value_type = type_named(count_type != nullptr ? lines_.word() : word);
    elements_.back().properties.push_back(
        {value_type, count_type, role_of(elements_.back().name, lines_.word(), count_type != nullptr)});
  }

  void read_header() {
    if (!lines_.next() || !is_keyword(lines_.word(), "ply")) lines_.fail("a PLY file must begin with \"ply\"");
    for (;;) {
      if (!lines_.next()) lines_.fail("the file is truncated before \"end_header\"");
      const std::string_view keyword = lines_.word();
      if (is_keyword(keyword, "end_header")) return;
      if (is_keyword(keyword, "format")) {
        read_format();
      } else if (is_keyword(keyword, "element")) {
        const std::string_view name = lines_.word();
        elements_.push_back(
            {std::string(name), lines_.integer(lines_.word(), "an element's count"), lines_.number(), {}});
      } else if (is_keyword(keyword, "property")) {
        read_property();
      } else if (!is_keyword(keyword, "comment") && !is_keyword(keyword, "obj_info")) {
        lines_.fail(in_quotes(keyword) + " has no place in a PLY header");
      }
    }
  }

  void check(const Element& element) {
    size_t row_bytes = 0;
    for (const Property& p : element.properties)
      row_bytes += binary_ ? (p.count_type != nullptr ? p.count_type : p.type)->bytes : 1;
    const size_t room = bytes_.size() - at_;
    if (element.count < 0 || (row_bytes != 0 && static_cast<uint64_t>(element.count) > room / row_bytes)) {
      lines_.fail_at(element.line, "the header promises " + std::to_string(element.count) + " of " +
                                       in_quotes(element.name) + ", which " + std::to_string(room) +
                                       " bytes cannot hold; the file is truncated");
    }
    if (element.count == 0) return;
    if (is_keyword(element.name, "vertex")) {
      if (element.having(Role::x) != 1 || element.having(Role::y) != 1 || element.having(Role::z) != 1) {
        lines_.fail_at(element.line, "a vertex needs the properties x, y and z, once each");
      }
      vertex_count_ += element.count;
    } else if (is_keyword(element.name, "face") && element.having(Role::polygon) != 1) {
      lines_.fail_at(element.line, "a face needs a list called vertex_indices");
    }
  }

  [[noreturn]] void fail(const std::string& cause) const {
    const std::string where = element_ != nullptr ? element_->name + " " + std::to_string(row_) + " of " +
                                                        std::to_string(element_->count) + ": "
                                                  : "";
    if (!binary_) lines_.fail(where + cause);
    throw FileError(lines_.name() + ": byte " + std::to_string(at_) + ": " + where + cause);
  }

  double value(const Type& t) {
    if (!binary_) {
      const double read = lines_.real(lines_.word(), "a value");
      // The declared type holds, so that text and binary files of one mesh agree.
      return &t == kTypes && std::fabs(read) < 3e38 ? static_cast<float>(read) : read;
    }
    if (bytes_.size() - at_ < t.bytes) fail("the file is truncated");
    at_ += t.bytes;
    return t.load(&bytes_[at_ - t.bytes], big_endian_);
  }

  [[nodiscard]] uint32_t vertex(double index) const {
    if (index >= 0 && index < static_cast<double>(vertex_count_) && index == std::floor(index))
      return static_cast<uint32_t>(index);
    char number[32];
    std::snprintf(number, sizeof number, "%.10g", index);
    fail(std::string("it uses vertex ") + number + " of " + std::to_string(vertex_count_));
  }

  void read_list(const Property& property) {
    const double size = value(*property.count_type);
    if (!(size >= 0 && size <= static_cast<double>(bytes_.size())) || size != std::floor(size))
      fail("a list has an impossible length");
    face_.clear();
    for (size_t i = 0; i < static_cast<size_t>(size); ++i) {
      const double index = value(*property.type);
      if (property.role == Role::unused) continue;
      if (property.role == Role::strips && index == -1) {
        face_.clear();
        continue;
      }
      face_.push_back(vertex(index));
      if (const size_t n = face_.size(); property.role == Role::strips && n >= 3) {
        mesh_.add_face(std::array{face_[n - 3 + (n + 1) % 2], face_[n - 2 - (n + 1) % 2], face_[n - 1]});
      }
    }
    if (property.role == Role::polygon) mesh_.add_face(face_);
  }

  void read_row() {
    if (!binary_ && !lines_.next()) fail("the file is truncated");
    double position[3] = {};
    uint32_t ends[2] = {};
    size_t end_count = 0;
    bool is_vertex = false;
    for (const Property& property : element_->properties) {
      if (property.count_type != nullptr) {
        read_list(property);
        continue;
      }
      const double read = value(*property.type);
      if (property.role == Role::edge_end) ends[end_count++ % 2] = vertex(read);
      if (property.role > Role::z) continue;
      if (const char* fault = coordinate_fault(read)) fail(std::string("a coordinate ") + fault);
      position[static_cast<int>(property.role)] = read;
      is_vertex = true;
    }
    if (!binary_ && lines_.has_word()) fail("the line has more values than the header lists");
    if (is_vertex) mesh_.positions.insert(mesh_.positions.end(), position, position + 3);
    if (end_count == 2) mesh_.add_face(ends);
  }

  std::string_view bytes_;
  Lines lines_;
  std::vector<Element> elements_;
  bool binary_ = false;
  bool big_endian_ = false;
  bool bare_returns_ = false;
  int64_t vertex_count_ = 0;
  size_t at_ = 0;
  const Element* element_ = nullptr;
  int64_t row_ = 0;
  std::vector<uint32_t> face_;
  RawMesh mesh_;
};

}  // namespace

RawMesh parse_ply(std::string bytes, const std::string& name) {
  return PlyReader(decode_text(std::move(bytes), name), name).read();
}

}  // namespace graze::io
