// Two rigid meshes under many poses, in Graze and in Coal, for peers.py. A query can take less time than a call from
// Python does, so both loops are here. Each pose is a 3x4 matrix for the second mesh, and setting it is part of the
// time.
#include <coal/BVH/BVH_model.h>
#include <coal/collision.h>
#include <coal/distance.h>

#include <graze/graze.hpp>

namespace {

struct MeshArrays {
  const double* positions;
  size_t vertices;
  const uint32_t* triangles;
  size_t count;
};

class RigidPair {
 public:
  virtual ~RigidPair() = default;
  virtual double distance(const double* pose) = 0;
  virtual bool meet(const double* pose) = 0;
};

class InGraze final : public RigidPair {
 public:
  explicit InGraze(const MeshArrays* meshes) : context_(on_one_thread()) {
    for (int i = 0; i < 2; ++i) {
      const graze::Geometry geometry{std::span(meshes[i].positions, 3 * meshes[i].vertices),
                                     std::span(meshes[i].triangles, 3 * meshes[i].count)};
      ids_[i] = context_.add_instance(context_.add_shape(geometry));
    }
    any_.report = GRAZE_REPORT_ANY;
  }

  double distance(const double* pose) override {
    context_.set_transforms({&ids_[1], 1}, graze_host_view(pose, 1, GRAZE_F64));
    return context_.mesh_distance(ids_[0], ids_[1]).distance;
  }
  bool meet(const double* pose) override {
    const graze_view view = graze_host_view(pose, 1, GRAZE_F64);
    if (graze_set_transforms(context_.get(), &ids_[1], &view, nullptr) != GRAZE_OK ||
        graze_intersect(context_.get(), &any_, &result_) != GRAZE_OK) {
      throw std::runtime_error(graze_error_message(context_.get()));
    }
    return result_.count != 0;
  }

 private:
  static graze::Options on_one_thread() {
    graze::Options options;
    options.backend = GRAZE_BACKEND_CPU;
    options.threads = 1;
    return options;
  }

  graze::Context context_;
  graze_mesh ids_[2] = {};
  graze::Query any_;
  graze_result result_ = GRAZE_RESULT_INIT;  // used again for each pose, as Coal's is
};

// Through Coal's functors, which are its fastest way to repeat a query.
template <class Volume>
class InCoal final : public RigidPair {
 public:
  explicit InCoal(const MeshArrays* meshes) : models_{model_of(meshes[0]), model_of(meshes[1])} {
    any_.enable_contact = false;
  }

  double distance(const double* pose) override {
    if (!measure_) measure_ = std::make_unique<coal::ComputeDistance>(models_[0].get(), models_[1].get());
    coal::DistanceResult result;
    return std::max((*measure_)(still_, transform_of(pose), nearest_, result), 0.0);
  }
  bool meet(const double* pose) override {
    result_.clear();
    return collide_(still_, transform_of(pose), any_, result_) != 0;
  }

 private:
  using Model = coal::BVHModel<Volume>;

  static std::unique_ptr<Model> model_of(const MeshArrays& mesh) {
    std::vector<coal::Vec3s> points;
    std::vector<coal::Triangle> triangles;
    for (size_t i = 0; i < mesh.vertices; ++i) points.emplace_back(mesh.positions + 3 * i);
    for (const uint32_t* t = mesh.triangles; t != mesh.triangles + 3 * mesh.count; t += 3)
      triangles.emplace_back(t[0], t[1], t[2]);
    auto model = std::make_unique<Model>();
    model->beginModel();
    model->addSubModel(points, triangles);
    model->endModel();
    return model;
  }
  static coal::Transform3s transform_of(const double* pose) {
    const Eigen::Map<const Eigen::Matrix<double, 3, 4, Eigen::RowMajor>> matrix(pose);
    return {coal::Matrix3s(matrix.leftCols<3>()), coal::Vec3s(matrix.col(3))};
  }

  std::unique_ptr<Model> models_[2];
  coal::Transform3s still_;
  coal::ComputeCollision collide_{models_[0].get(), models_[1].get()};
  coal::CollisionRequest any_;
  coal::CollisionResult result_;
  std::unique_ptr<coal::ComputeDistance> measure_;  // which not every kind of volume has
  coal::DistanceRequest nearest_;
};

constexpr size_t kInPose = 12;

}  // namespace

#pragma GCC visibility push(default)
extern "C" {

// `meshes` is two MeshArrays.
void* pair_open(const char* contender, const void* meshes) {
  const std::string name = contender;
  const auto* both = static_cast<const MeshArrays*>(meshes);
  RigidPair* pair = nullptr;
  if (name == "graze") pair = new InGraze(both);
  if (name == "OBB") pair = new InCoal<coal::OBB>(both);
  if (name == "RSS") pair = new InCoal<coal::RSS>(both);
  if (name == "OBBRSS") pair = new InCoal<coal::OBBRSS>(both);
  if (name == "kIOS") pair = new InCoal<coal::kIOS>(both);
  return pair;
}

void pair_close(void* pair) { delete static_cast<RigidPair*>(pair); }

void pair_distances(void* pair, const double* poses, size_t count, double* out) {
  for (size_t i = 0; i < count; ++i) out[i] = static_cast<RigidPair*>(pair)->distance(poses + kInPose * i);
}

void pair_meetings(void* pair, const double* poses, size_t count, double* out) {
  for (size_t i = 0; i < count; ++i) out[i] = static_cast<RigidPair*>(pair)->meet(poses + kInPose * i) ? 1 : 0;
}
}
#pragma GCC visibility pop
