// Graze as Bullet's collision algorithm for concave meshes.
//
// Bullet asks about one pair of bodies at a time, and Graze is fastest with all at once. So the dispatcher makes one
// call to graze_manifolds at the start of each step, and the algorithm that it registers only looks up each pair's
// share. Bullet's own broad phase, islands, solver and sleeping all work as usual.
#pragma once

#include <btBulletCollisionCommon.h>

#include <graze/graze.hpp>
#include <map>

namespace graze::bullet {

// A triangle mesh whose contacts with its own kind come from Graze. Bullet's convex shapes meet it through its
// triangles.
class MeshShape final : public btTriangleMeshShape {
 public:
  // `triangles` must outlast it. `shape` is the same mesh in the dispatcher's context.
  MeshShape(btStridingMeshInterface* triangles, graze_shape shape) : btTriangleMeshShape(triangles), shape_(shape) {
    m_shapeType = CUSTOM_CONCAVE_SHAPE_TYPE;
  }

  [[nodiscard]] graze_shape shape() const { return shape_; }

 private:
  graze_shape shape_;
};

class Dispatcher final : public btCollisionDispatcher {
 public:
  // Contacts are found from `reach` apart, so that the solver can stop bodies before they touch.
  Dispatcher(btCollisionConfiguration* configuration, const graze_context_options& options, double reach);

  [[nodiscard]] Context& context() { return context_; }

  // For each object that has a MeshShape, as it joins and leaves the world.
  void add(const btCollisionObject& object);
  void remove(const btCollisionObject& object);

  void dispatchAllCollisionPairs(btOverlappingPairCache* pairs, const btDispatcherInfo& info,
                                 btDispatcher* dispatcher) override;

 private:
  class Algorithm;
  struct Factory : btCollisionAlgorithmCreateFunc {
    btCollisionAlgorithm* CreateCollisionAlgorithm(btCollisionAlgorithmConstructionInfo& info,
                                                   const btCollisionObjectWrapper* a,
                                                   const btCollisionObjectWrapper* b) override;
  };

  Context context_;
  ManifoldQuery query_;
  Factory factory_;
  std::map<const btCollisionObject*, graze_mesh> instances_;
  std::vector<graze_mesh> moved_;
  std::vector<double> transforms_;
  Manifolds manifolds_;  // of this step
};

}  // namespace graze::bullet
