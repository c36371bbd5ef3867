// Bullet's broad phases on the swarm. It is handed finished boxes even where Graze is handed transforms.
#include <BulletCollision/BroadphaseCollision/btAxisSweep3.h>
#include <BulletCollision/BroadphaseCollision/btDbvtBroadphase.h>

#include "perf/contest.hpp"

namespace graze::perf {
namespace {

std::shared_ptr<btBroadphaseInterface> make_broad_phase(const std::string& kind, const Swarm& swarm) {
  if (kind == "sweep") {
    const btVector3 corner = btVector3(1, 1, 1) * static_cast<btScalar>(swarm.radius() + 4);
    return std::make_shared<bt32BitAxisSweep3>(-corner, corner, static_cast<unsigned>(swarm.size() + 1), nullptr, true);
  }
  const auto tree = std::make_shared<btDbvtBroadphase>();
  tree->m_deferedcollide = kind == "dbvt-deferred";
  return tree;
}

Contender frames(size_t count, const std::string& kind) {
  const auto swarm = std::make_shared<Swarm>(count);
  const auto broad_phase = make_broad_phase(kind, *swarm);
  const auto corner = [=](uint64_t frame, size_t at) {
    const float* p = &swarm->boxes(frame)[3 * at];
    return btVector3(p[0], p[1], p[2]);
  };
  std::vector<btBroadphaseProxy*> proxies(count);
  for (size_t i = 0; i < count; ++i)
    proxies[i] = broad_phase->createProxy(corner(0, 2 * i), corner(0, 2 * i + 1), 0, nullptr, 1, -1, nullptr);
  return {[=](uint64_t frame) {
    for (size_t i = 0; i < count; ++i)
      broad_phase->setAabb(proxies[i], corner(frame, 2 * i), corner(frame, 2 * i + 1), nullptr);
    broad_phase->calculateOverlappingPairs(nullptr);
    return static_cast<size_t>(broad_phase->getOverlappingPairCache()->getNumOverlappingPairs());
  }};
}

}  // namespace

void enter_bullet() {
  for (const std::string kind : {"dbvt", "dbvt-deferred", "sweep"}) {
    enter("broad-phase/instances/bullet-" + kind, [=] { return frames(Swarm::kInstances, kind); });
    // The sweep takes minutes just to insert 100,000 boxes.
    if (kind != "sweep") enter("broad-phase/boxes/bullet-" + kind, [=] { return frames(Swarm::kBoxes, kind); });
  }
}

}  // namespace graze::perf
