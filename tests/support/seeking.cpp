#include "tests/support/seeking.hpp"

#include <set>

namespace graze::test {
namespace {

Point vertex_of(const Mesh& mesh, uint32_t vertex) {
  const double* p = &mesh.positions[size_t{3} * vertex];
  return {p[0], p[1], p[2]};
}

SeekStage stage_of(std::string name, Scene shapes, std::vector<std::optional<scenes::Matrix>> transforms, double size) {
  transforms.resize(shapes.size());
  Scene world;
  for (size_t i = 0; i < shapes.size(); ++i) {
    shapes[i].end.clear();
    world.push_back(transforms[i] ? scenes::transformed(shapes[i], *transforms[i]) : shapes[i]);
  }
  return {std::move(name), shapes, transforms, world, size};
}

}  // namespace

std::vector<graze_mesh> SeekStage::add_to(Context& context) const {
  std::vector<graze_mesh> ids;
  for (size_t i = 0; i < shapes.size(); ++i) {
    const Geometry geometry = shapes[i].geometry();
    ids.push_back(transforms[i] ? context.add_instance(context.add_shape(geometry)) : context.add_mesh(geometry));
    if (transforms[i]) context.set_transforms({&ids.back(), 1}, *transforms[i]);
  }
  return ids;
}

std::vector<NamedElement> SeekStage::elements(const std::vector<graze_mesh>& ids) const {
  std::vector<NamedElement> all;
  for (size_t m = 0; m < world.size(); ++m) {
    const Mesh& mesh = world[m];
    for (uint32_t t = 0; t < mesh.triangle_count(); ++t) {
      const uint32_t* v = &mesh.triangles[size_t{3} * t];
      all.push_back(
          {{ids[m], t, GRAZE_NO_INDEX}, {{vertex_of(mesh, v[0]), vertex_of(mesh, v[1]), vertex_of(mesh, v[2])}}});
    }
    std::set<std::pair<uint32_t, uint32_t>> edges;
    for (size_t i = 0; i < mesh.edges.size(); i += 2) edges.insert(std::minmax(mesh.edges[i], mesh.edges[i + 1]));
    for (const auto& [a, b] : edges) all.push_back({{ids[m], a, b}, {{vertex_of(mesh, a), vertex_of(mesh, b)}}});
    for (const uint32_t v : std::set(mesh.points.begin(), mesh.points.end()))
      all.push_back({{ids[m], v, GRAZE_NO_INDEX}, {{vertex_of(mesh, v)}}});
  }
  return all;
}

Point SeekStage::place(Random& random) const {
  const Mesh& mesh = world[random.below(world.size())];
  if (mesh.triangles.empty()) return mesh.positions.empty() ? random.point(size) : vertex_of(mesh, 0);
  const size_t first = size_t{3} * random.below(mesh.triangle_count());
  Point point = vertex_of(mesh, mesh.triangles[first]);
  const Point other = vertex_of(mesh, mesh.triangles[first + 1]);
  const uint32_t kind = random.below(4);
  const Point offset = random.point(size);
  for (size_t k = 0; k < 3 && kind != 0; ++k) point[k] = kind == 1 ? (point[k] + other[k]) / 2 : point[k] + offset[k];
  return point;
}

const std::vector<SeekStage>& stages() {
  static const std::vector<SeekStage> all = [] {
    using scenes::Matrix;
    using scenes::placement;
    std::vector<SeekStage> made;
    for (const Trap& trap : traps(1))
      made.push_back(stage_of(trap.name, trap.scene, {}, scenes::edge_length(trap.scene)));
    const Mesh ball = scenes::sphere(48);
    made.push_back(stage_of("transforms of every kind", Scene(7, ball),
                            {placement({1, 2, 3}, 1, {0, 0, 0}, 0.7), Matrix{3, 0, 0, 1, 0, 0.2, 0, 0, 0, 0, 1, 1},
                             Matrix{1, 0.9, 0, 0, 0, 1, 0.5, 2, 0.3, 0, 1, 0},
                             Matrix{-1, 0, 0, -2, 0, 1, 0, 0, 0, 0, 1, 0}, Matrix{1, 0, 0, 0, 0, 0, 0, 0.5, 0, 0, 1, 0},
                             Matrix{1, 1, 1, 0, 2, 2, 2, 0, 0, 0, 0, 1}, Matrix{0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1}},
                            1));
    Random random(1);
    std::vector<std::optional<Matrix>> strewn;
    for (int i = 0; i < 20; ++i) {
      const Point axis = random.point(1);
      strewn.emplace_back(placement(axis, i, random.point(4)));
    }
    made.push_back(stage_of("many bodies", Scene(strewn.size(), scenes::cube()), strewn, 2));
    for (const auto& [name, scale, offset] :
         {std::tuple("tiny", 0x1p-900, 0.0), std::tuple("vast", 1e55, 0.0), std::tuple("far away", 1.0, 1e11)}) {
      const Matrix there = placement({1, 0, 1}, 2, {offset, scale - offset, 0}, scale);
      made.push_back(
          stage_of(name, {scenes::transformed(scenes::torus(60), there), ball}, {std::nullopt, there}, scale / 2));
    }
    return made;
  }();
  return all;
}

double root_of(const mpq_class& squared) { return mpf_class(sqrt(mpf_class(squared, 128))).get_d(); }

}  // namespace graze::test
