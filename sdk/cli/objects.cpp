// graze distance, closest and enclosed: the queries on whole meshes. Each prints a line for each answer, or one JSON
// object.
#include <cmath>
#include <limits>

#include "cli/commands.hpp"

namespace graze::cli {
namespace {

// The answers, each as named values in the order of its line.
class Answers {
 public:
  Answers(const Arguments& arguments, const Session& session) : arguments_(arguments), session_(session) {}

  [[nodiscard]] Json number_of(graze_mesh mesh) const {
    return std::ranges::lower_bound(session_.ids(), mesh) - session_.ids().begin();
  }
  void add(Json answer) { all_.push_back(std::move(answer)); }

  [[nodiscard]] int print_all() const {
    std::string text =
        arguments_.json ? dump({{"query", arguments_.request.query}, {"count", all_.size()}, {"results", all_}}) + "\n"
                        : "";
    for (size_t i = 0; i < all_.size() && !arguments_.json; ++i) {
      for (const Json& value : all_[i]) {
        for (const Json& part : value.is_array() ? value : Json::array({value}))
          text += (part.is_string() ? part.get<std::string>() : part.dump()) + " ";
      }
      text.back() = '\n';
    }
    print(text);
    return arguments_.check && !all_.empty() ? kFound : 0;
  }

 private:
  const Arguments& arguments_;
  const Session& session_;
  Json all_ = Json::array();
};

Json point_of(const double (&p)[3]) { return {p[0], p[1], p[2]}; }

void find_distances(const Arguments& a, Session& session, Answers& answers) {
  const std::vector<graze_mesh>& ids = session.ids();
  if (ids.size() < 2) throw std::invalid_argument("a distance needs at least two meshes");
  std::vector<graze_mesh> pairs;
  for (size_t i = 0; i < ids.size(); ++i) {
    for (size_t j = i + 1; j < ids.size(); ++j) pairs.insert(pairs.end(), {ids[i], ids[j]});
  }
  for (const graze_closest& closest : session.context().mesh_distances(pairs, a.cutoff)) {
    if (std::isinf(closest.distance)) continue;
    answers.add({{"a", answers.number_of(closest.a.feature.mesh)},
                 {"b", answers.number_of(closest.b.feature.mesh)},
                 {"distance", closest.distance},
                 {"point_a", point_of(closest.point_a)},
                 {"point_b", point_of(closest.point_b)}});
  }
}

void find_closest(const Arguments& a, Session& session, Answers& answers) {
  constexpr const char* kElements[] = {"", "point", "edge", "triangle"};  // by their vertices
  Seek seek;
  seek.flags = a.is_signed ? GRAZE_SEEK_SIGNED : 0;
  // A point that is deep inside has a signed distance below any cut-off, and must have its line.
  const double cutoff = a.is_signed && a.cutoff >= 0 ? std::numeric_limits<double>::infinity() : a.cutoff;
  const std::vector<graze_touch> touches =
      session.context().closest_points(io::read_mesh(std::filesystem::path(a.points)).positions, seek, cutoff);
  bool by_winding_number = false;
  for (size_t row = 0; row < touches.size(); ++row) {
    const graze_touch& touch = touches[row];
    if (touch.element.feature.mesh == 0 || touch.distance > a.cutoff) continue;
    by_winding_number = by_winding_number || (touch.flags & GRAZE_TOUCH_BY_WINDING_NUMBER) != 0;
    answers.add({{"row", row},
                 {"mesh", answers.number_of(touch.element.feature.mesh)},
                 {"element", kElements[touch.element.vertex_count]},
                 {"index", touch.element.feature.index},
                 {"distance", touch.distance},
                 {"point", point_of(touch.point)}});
  }
  if (by_winding_number) std::fputs("graze: a mesh is open, so its signs are those of the winding number\n", stderr);
}

void find_enclosed(Session& session, Answers& answers) {
  for (const graze_pair& pair : session.context().enclosed_meshes().pairs()) {
    answers.add({{"inner", answers.number_of(pair.a.mesh)},
                 {"outer", answers.number_of(pair.b.mesh)},
                 {"extent", (pair.flags & GRAZE_PAIR_PARTLY) != 0 ? "partly" : "wholly"}});
  }
}

}  // namespace

int run_object_query(const Arguments& arguments) {
  Session session(arguments.options);
  session.load(arguments.request, {arguments.from.begin(), arguments.from.end()}, {});
  Answers answers(arguments, session);
  const std::string& query = arguments.request.query;
  if (query == "distance") find_distances(arguments, session, answers);
  if (query == "closest") find_closest(arguments, session, answers);
  if (query == "enclosed") find_enclosed(session, answers);
  return answers.print_all();
}

}  // namespace graze::cli
