// Drops a pile of tori in Bullet, with Graze for its collisions, and fails unless the pile comes to rest without
// sinking.
//   sample_bullet            with Graze alone
//   sample_bullet compare    beside Bullet's own algorithm for moving meshes, GImpact
#include <BulletCollision/Gimpact/btGImpactCollisionAlgorithm.h>
#include <BulletCollision/Gimpact/btGImpactShape.h>
#include <btBulletDynamicsCommon.h>

#include <algorithm>
#include <chrono>
#include <cstdio>

#include "samples/bullet/graze_dispatcher.hpp"
#include "samples/scenes/scenes.hpp"

namespace graze::bullet {
namespace {

// In metres and seconds.
constexpr double kRadius = 1;
constexpr double kTube = 0.35;
constexpr double kReach = 0.04;
constexpr double kStep = 1.0 / 120;
constexpr int kSteps = 1800;

struct Contender {
  const char* name;
  bool is_graze;
  btScalar margin;  // GImpact's triangles are this thick on each side
};

Options on_one_thread() {
  Options options;
  options.backend = GRAZE_BACKEND_CPU;
  options.threads = 1;
  return options;
}

// The world, with a clock on its narrow phase and broad phase.
class TimedWorld final : public btDiscreteDynamicsWorld {
 public:
  using btDiscreteDynamicsWorld::btDiscreteDynamicsWorld;

  void performDiscreteCollisionDetection() override {
    const auto start = std::chrono::steady_clock::now();
    btDiscreteDynamicsWorld::performDiscreteCollisionDetection();
    seconds += std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
  }

  double seconds = 0;
};

// How deep the bodies are in each other, whoever found their contacts: the greatest distance from a vertex of one to
// the surface of another that it is inside.
class Referee {
 public:
  void add(const scenes::Mesh& mesh) {
    meshes_.push_back(&mesh);
    ids_.push_back(context_.add_instance(context_.add_shape(mesh.geometry())));
  }

  double deepest(const btCollisionObjectArray& bodies) {
    std::map<graze_mesh, scenes::Mesh> placed;
    for (size_t i = 0; i < ids_.size(); ++i) {
      const btTransform& place = bodies[static_cast<int>(i)]->getWorldTransform();
      scenes::Matrix matrix{};
      for (int k = 0; k < 12; ++k) matrix[k] = k % 4 == 3 ? place.getOrigin()[k / 4] : place.getBasis()[k / 4][k % 4];
      context_.set_transforms({&ids_[i], 1}, matrix);
      placed[ids_[i]] = scenes::transformed(*meshes_[i], matrix);
    }
    Seek seek;
    seek.flags = GRAZE_SEEK_SIGNED;
    double depth = 0;
    for (const graze_pair& pair : context_.overlapping_meshes().pairs()) {
      for (const auto& [own, other] : {std::pair(pair.a.mesh, pair.b.mesh), std::pair(pair.b.mesh, pair.a.mesh)}) {
        seek.only = other;
        for (const graze_touch& touch : context_.closest_points(placed[own].positions, seek))
          depth = std::max(depth, -touch.distance);
      }
    }
    return depth;
  }

 private:
  Context context_{on_one_thread()};
  std::vector<const scenes::Mesh*> meshes_;
  std::vector<graze_mesh> ids_;
};

class Pile {
 public:
  Pile(const Contender& contender, int tori, size_t triangles) : contender_(contender) {
    if (contender.is_graze) {
      auto own = std::make_unique<Dispatcher>(&configuration_, on_one_thread(), kReach);
      graze_ = own.get();
      dispatcher_ = std::move(own);
    } else {
      dispatcher_ = std::make_unique<btCollisionDispatcher>(&configuration_);
      btGImpactCollisionAlgorithm::registerAlgorithm(dispatcher_.get());
    }
    world_ = std::make_unique<TimedWorld>(dispatcher_.get(), &broad_phase_, &solver_, &configuration_);

    add_body(add_model(scenes::transformed(scenes::cube(4), {20, 0, 0, 0, 0, 1, 0, -1, 0, 0, 20, 0})), 0,
             btTransform::getIdentity());
    const Model& torus = add_model(scenes::torus(triangles, kRadius, kTube));
    scenes::Random random(1);
    const auto about = [&](double middle, double spread) {
      return static_cast<btScalar>(middle + random.real(-spread, spread));
    };
    for (int i = 0; i < tori; ++i) {
      constexpr int kInLayer = 4;
      const int layer = i / kInLayer;
      const double aside = layer % 2 * kRadius;
      const btVector3 place{about(i % 2 * 2.9 + aside, 0.05), about(0.8 + 1.3 * layer, 0),
                            about((i & 2) * 1.45 + aside, 0.05)};
      add_body(torus, 1, btTransform(btQuaternion{about(0, 3), about(0, 0.15), about(0, 0.15)}, place));
    }
  }
  ~Pile() {
    for (const auto& body : bodies_) {
      world_->removeRigidBody(body.get());
      if (graze_ != nullptr) graze_->remove(*body);
    }
  }
  Pile(const Pile&) = delete;
  Pile& operator=(const Pile&) = delete;

  struct Outcome {
    double milliseconds;      // of collision detection, in a step in which something is awake
    double deepest, at_end;   // penetration
    double asleep_after = 0;  // seconds, or 0 if it never is
  };

  Outcome drop() {
    constexpr int kStepsPerLook = 6;
    Outcome outcome{};
    int steps = 0;
    const auto is_awake = [](const auto& body) { return !body->isStaticObject() && body->isActive(); };
    while (steps < kSteps && outcome.asleep_after == 0) {
      world_->stepSimulation(kStep, 0);
      if (++steps % kStepsPerLook == 0)
        outcome.deepest = std::max(outcome.deepest, referee_.deepest(world_->getCollisionObjectArray()));
      if (std::ranges::none_of(bodies_, is_awake)) outcome.asleep_after = steps * kStep;
    }
    outcome.at_end = referee_.deepest(world_->getCollisionObjectArray());
    outcome.milliseconds = 1000 * world_->seconds / steps;
    return outcome;
  }

 private:
  struct Model {
    scenes::Mesh mesh;
    btTriangleMesh triangles;
    std::unique_ptr<btCollisionShape> shape;
  };

  const Model& add_model(const scenes::Mesh& mesh) {
    Model& model = *models_.emplace_back(std::make_unique<Model>());
    model.mesh = mesh;
    const auto corner = [&](size_t i) {
      const double* p = &mesh.positions[size_t{3} * mesh.triangles[i]];
      return btVector3(static_cast<btScalar>(p[0]), static_cast<btScalar>(p[1]), static_cast<btScalar>(p[2]));
    };
    for (size_t i = 0; i < mesh.triangles.size(); i += 3)
      model.triangles.addTriangle(corner(i), corner(i + 1), corner(i + 2));
    if (graze_ != nullptr) {
      model.shape = std::make_unique<MeshShape>(&model.triangles, graze_->context().add_shape(mesh.geometry()));
      model.shape->setMargin(kReach / 2);  // which only widens its box in Bullet's broad phase
    } else {
      auto shape = std::make_unique<btGImpactMeshShape>(&model.triangles);
      shape->setMargin(contender_.margin);
      shape->updateBound();
      model.shape = std::move(shape);
    }
    return model;
  }

  void add_body(const Model& model, btScalar mass, const btTransform& place) {
    // Those of a solid torus about the y axis.
    const auto about_axis = static_cast<btScalar>(mass * (kRadius * kRadius + 0.75 * kTube * kTube));
    const auto about_diameter = static_cast<btScalar>(mass * (0.5 * kRadius * kRadius + 0.625 * kTube * kTube));
    btRigidBody::btRigidBodyConstructionInfo info(mass, nullptr, model.shape.get(),
                                                  {about_diameter, about_axis, about_diameter});
    info.m_startWorldTransform = place;
    // Bullet's defaults would put a body to sleep that still moves at 0.8 m/s.
    info.m_linearSleepingThreshold = info.m_angularSleepingThreshold = 0.05F;
    btRigidBody& body = *bodies_.emplace_back(std::make_unique<btRigidBody>(info));
    world_->addRigidBody(&body);
    if (graze_ != nullptr) graze_->add(body);
    referee_.add(model.mesh);
  }

  Contender contender_;
  btDefaultCollisionConfiguration configuration_;
  btDbvtBroadphase broad_phase_;
  btSequentialImpulseConstraintSolver solver_;
  std::unique_ptr<btCollisionDispatcher> dispatcher_;
  Dispatcher* graze_ = nullptr;  // the same, if it is Graze's
  std::unique_ptr<TimedWorld> world_;
  std::vector<std::unique_ptr<Model>> models_;
  std::vector<std::unique_ptr<btRigidBody>> bodies_;
  Referee referee_;
};

// Returns whether Graze's pile came to rest, and hardly sank.
bool run(bool compares) {
  constexpr double kMostDepthAtRest = 0.005;
  constexpr int kTori = 8;
  constexpr size_t kTriangles = 300;
  std::printf("%d tori of %zu triangles, on one thread\n\n", kTori,
              scenes::torus(kTriangles, kRadius, kTube).triangle_count());
  std::puts("| Collisions | ms a step | Deepest, mm | At the end, mm | Asleep after, s |\n|---|--:|--:|--:|--:|");
  bool is_sound = true;
  for (const Contender& contender :
       {Contender{"Graze", true, 0}, Contender{"GImpact, with a margin of 10 mm", false, 0.01F},
        Contender{"GImpact, with a margin of 40 mm", false, 0.04F}}) {
    if (!contender.is_graze && !compares) break;
    const Pile::Outcome outcome = Pile(contender, kTori, kTriangles).drop();
    std::printf("| %s | %.2f | %.1f | %.1f | ", contender.name, outcome.milliseconds, 1000 * outcome.deepest,
                1000 * outcome.at_end);
    outcome.asleep_after != 0 ? std::printf("%.1f |\n", outcome.asleep_after)
                              : std::printf("not in %g |\n", kSteps * kStep);
    if (contender.is_graze) is_sound = outcome.asleep_after != 0 && outcome.at_end < kMostDepthAtRest;
  }
  return is_sound;
}

}  // namespace
}  // namespace graze::bullet

int main(int count, char** words) {
  const bool compares = count == 2 && std::string_view(words[1]) == "compare";
  if (count > 1 && !compares) {
    std::fputs("usage: sample_bullet [compare]\n", stderr);
    return 2;
  }
  return graze::bullet::run(compares) ? 0 : 1;
}
