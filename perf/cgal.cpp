// CGAL's parallel self_intersections, with exact predicates. Its half-edge mesh is built once.
#include <CGAL/Exact_predicates_inexact_constructions_kernel.h>
#include <CGAL/Polygon_mesh_processing/self_intersections.h>
#include <CGAL/Surface_mesh.h>

#include "perf/contest.hpp"

namespace graze::perf {
namespace {

using Point = CGAL::Exact_predicates_inexact_constructions_kernel::Point_3;
using Surface = CGAL::Surface_mesh<Point>;

Contender frames(const scenes::Mesh& mesh) {
  const auto surface = std::make_shared<Surface>();
  for (size_t v = 0; v < mesh.vertex_count(); ++v) surface->add_vertex();
  for (size_t i = 0; i < mesh.triangles.size(); i += 3) {
    const auto corner = [&](size_t k) { return Surface::Vertex_index(mesh.triangles[i + k]); };
    if (surface->add_face(corner(0), corner(1), corner(2)) == Surface::null_face())
      throw std::runtime_error("CGAL needs a manifold mesh");
  }
  return {[=](uint64_t frame) {
    const double* p = positions_at(mesh, frame).data();
    for (const Surface::Vertex_index v : surface->vertices())
      surface->point(v) = Point(p[3 * size_t{v}], p[3 * size_t{v} + 1], p[3 * size_t{v} + 2]);
    std::vector<std::pair<Surface::Face_index, Surface::Face_index>> pairs;
    CGAL::Polygon_mesh_processing::self_intersections<CGAL::Parallel_tag>(*surface, std::back_inserter(pairs));
    return pairs.size();
  }};
}

}  // namespace

void enter_cgal() {
  for (const Subject& subject : subjects())
    enter("intersect/" + subject.name + "/cgal", [=] { return frames(subject.load()); });
}

}  // namespace graze::perf
