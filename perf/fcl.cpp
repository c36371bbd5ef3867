// FCL on the turning pair, for all pairs of triangles and without contact points, with each volume that it can use
// without a refit.
#include <fcl/geometry/bvh/BVH_model.h>
#include <fcl/narrowphase/collision.h>

#include "perf/contest.hpp"

namespace graze::perf {
namespace {

template <class Volume>
Contender turning(const std::string& distance) {
  const scenes::Mesh mesh = TurningPair::mesh();
  std::vector<fcl::Vector3d> points;
  std::vector<fcl::Triangle> triangles;
  for (size_t i = 0; i < mesh.positions.size(); i += 3) points.emplace_back(&mesh.positions[i]);
  for (size_t i = 0; i < mesh.triangles.size(); i += 3)
    triangles.emplace_back(mesh.triangles[i], mesh.triangles[i + 1], mesh.triangles[i + 2]);
  const auto model = std::make_shared<fcl::BVHModel<Volume>>();
  model->beginModel();
  model->addSubModel(points, triangles);
  model->endModel();
  return {[=](uint64_t) {
    const fcl::CollisionRequestd request(SIZE_MAX, false);
    fcl::CollisionResultd result;
    size_t pairs = 0;
    for (uint64_t step = 0; step < TurningPair::kSteps; ++step) {
      const scenes::Matrix rows = TurningPair::placement(distance, step);
      fcl::Transform3d turned = fcl::Transform3d::Identity();
      turned.affine() = Eigen::Matrix<double, 3, 4, Eigen::RowMajor>(rows.data());
      result.clear();
      pairs += fcl::collide(model.get(), fcl::Transform3d::Identity(), model.get(), turned, request, result);
    }
    return pairs;
  }};
}

}  // namespace

void enter_fcl() {
  for (const std::string& distance : TurningPair::distances()) {
    enter("turning/" + distance + "/fcl-obbrss", [=] { return turning<fcl::OBBRSSd>(distance); });
    enter("turning/" + distance + "/fcl-obb", [=] { return turning<fcl::OBBd>(distance); });
  }
}

}  // namespace graze::perf
