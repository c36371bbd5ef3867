#include "samples/bullet/graze_dispatcher.hpp"

#include <BulletCollision/CollisionDispatch/btCollisionObjectWrapper.h>

#include <algorithm>

namespace graze::bullet {
namespace {

btVector3 vector_of(const double (&v)[3]) {
  return {static_cast<btScalar>(v[0]), static_cast<btScalar>(v[1]), static_cast<btScalar>(v[2])};
}

}  // namespace

// One pair of bodies. Each of Graze's patches becomes one of Bullet's manifolds, which hold four points.
class Dispatcher::Algorithm final : public btCollisionAlgorithm {
 public:
  explicit Algorithm(const btCollisionAlgorithmConstructionInfo& info) : btCollisionAlgorithm(info) {}
  ~Algorithm() override { keep_manifolds(0); }
  Algorithm(const Algorithm&) = delete;
  Algorithm& operator=(const Algorithm&) = delete;

  void processCollision(const btCollisionObjectWrapper* first, const btCollisionObjectWrapper* second,
                        const btDispatcherInfo& /*info*/, btManifoldResult* /*result*/) override {
    const auto& owner = *static_cast<Dispatcher*>(m_dispatcher);
    const btCollisionObject* a = first->getCollisionObject();
    const btCollisionObject* b = second->getCollisionObject();
    if (owner.instances_.at(a) > owner.instances_.at(b)) std::swap(a, b);
    const std::span<const graze_manifold> all = owner.manifolds_.all();
    const auto ids = std::pair(owner.instances_.at(a), owner.instances_.at(b));
    const auto ids_of = [](const graze_manifold& m) { return std::pair(m.a, m.b); };
    const std::span patches(std::ranges::lower_bound(all, ids, {}, ids_of),
                            std::ranges::upper_bound(all, ids, {}, ids_of));
    earlier_.clear();
    for (const btPersistentManifold* manifold : manifolds_) {
      for (int i = 0; i < manifold->getNumContacts(); ++i) earlier_.push_back(manifold->getContactPoint(i));
    }
    keep_manifolds(patches.size());
    while (manifolds_.size() < patches.size()) manifolds_.push_back(m_dispatcher->getNewManifold(a, b));
    for (size_t i = 0; i < patches.size(); ++i) {
      manifolds_[i]->clearManifold();
      manifolds_[i]->setContactBreakingThreshold(static_cast<btScalar>(2 * owner.query_.distance));
      for (const graze_manifold_point& point : owner.manifolds_.points(patches[i]))
        manifolds_[i]->addManifoldPoint(contact_at(point, *a, *b));
    }
  }

  btScalar calculateTimeOfImpact(btCollisionObject* /*a*/, btCollisionObject* /*b*/, const btDispatcherInfo& /*info*/,
                                 btManifoldResult* /*result*/) override {
    return 1;  // Bullet's dynamics never asks
  }
  void getAllContactManifolds(btManifoldArray& all) override {
    for (btPersistentManifold* manifold : manifolds_) all.push_back(manifold);
  }

 private:
  void keep_manifolds(size_t count) {
    for (; manifolds_.size() > count; manifolds_.pop_back()) m_dispatcher->releaseManifold(manifolds_.back());
  }

  btManifoldPoint contact_at(const graze_manifold_point& point, const btCollisionObject& a,
                             const btCollisionObject& b) {
    const btVector3 on_a = vector_of(point.point_a);
    const btVector3 on_b = vector_of(point.point_b);
    btManifoldPoint contact(a.getWorldTransform().invXform(on_a), b.getWorldTransform().invXform(on_b),
                            vector_of(point.normal), static_cast<btScalar>(point.gap));
    contact.m_positionWorldOnA = on_a;
    contact.m_positionWorldOnB = on_b;
    contact.m_combinedFriction = btManifoldResult::calculateCombinedFriction(&a, &b);
    contact.m_combinedRestitution = btManifoldResult::calculateCombinedRestitution(&a, &b);
    btPlaneSpace1(contact.m_normalWorldOnB, contact.m_lateralFrictionDir1, contact.m_lateralFrictionDir2);
    // The solver starts from the impulse that the nearest of the last step's points had, which is what lets a pile
    // rest.
    const auto distance_to = [&](const btManifoldPoint& other) {
      return other.m_localPointA.distance(contact.m_localPointA);
    };
    const auto nearest = std::ranges::min_element(earlier_, {}, distance_to);
    if (nearest != earlier_.end() && distance_to(*nearest) < static_cast<Dispatcher*>(m_dispatcher)->query_.distance) {
      contact.m_appliedImpulse = std::exchange(nearest->m_appliedImpulse, 0);
      contact.m_lifeTime = nearest->m_lifeTime + 1;
    }
    return contact;
  }

  std::vector<btPersistentManifold*> manifolds_;
  std::vector<btManifoldPoint> earlier_;
};

btCollisionAlgorithm* Dispatcher::Factory::CreateCollisionAlgorithm(btCollisionAlgorithmConstructionInfo& info,
                                                                    const btCollisionObjectWrapper* /*a*/,
                                                                    const btCollisionObjectWrapper* /*b*/) {
  return new (info.m_dispatcher1->allocateCollisionAlgorithm(sizeof(Algorithm))) Algorithm(info);
}

Dispatcher::Dispatcher(btCollisionConfiguration* configuration, const graze_context_options& options, double reach)
    : btCollisionDispatcher(configuration), context_(options) {
  query_.flags = GRAZE_MANIFOLDS_SOLID;
  query_.max_points = MANIFOLD_CACHE_SIZE;
  query_.distance = reach;
  registerCollisionCreateFunc(CUSTOM_CONCAVE_SHAPE_TYPE, CUSTOM_CONCAVE_SHAPE_TYPE, &factory_);
}

void Dispatcher::add(const btCollisionObject& object) {
  Settings settings;
  settings.flags = object.isStaticObject() ? GRAZE_MESH_STATIC : 0;
  instances_[&object] =
      context_.add_instance(static_cast<const MeshShape*>(object.getCollisionShape())->shape(), settings);
}

void Dispatcher::remove(const btCollisionObject& object) {
  context_.remove_mesh(instances_.at(&object));
  instances_.erase(&object);
}

void Dispatcher::dispatchAllCollisionPairs(btOverlappingPairCache* pairs, const btDispatcherInfo& info,
                                           btDispatcher* dispatcher) {
  moved_.clear();
  transforms_.clear();
  for (const auto& [object, instance] : instances_) {
    const btTransform& place = object->getWorldTransform();
    moved_.push_back(instance);
    for (int row = 0; row < 3; ++row) {
      const btVector3& turn = place.getBasis()[row];
      transforms_.insert(transforms_.end(), {turn.x(), turn.y(), turn.z(), place.getOrigin()[row]});
    }
  }
  context_.set_transforms(moved_, transforms_);
  manifolds_ = context_.manifolds(query_);
  btCollisionDispatcher::dispatchAllCollisionPairs(pairs, info, dispatcher);
}

}  // namespace graze::bullet
