// A small position-based cloth solver that never lets the cloth pass through anything, itself included.
#pragma once

#include <Eigen/Core>

#include "samples/scenes/scenes.hpp"

namespace cloth {

class Solver {
 public:
  // The first mesh is the cloth, which must start clear of everything. The others stand still.
  explicit Solver(graze::scenes::Scene scene);

  void step(double seconds);

  graze::Context& context() { return context_; }
  [[nodiscard]] const graze::scenes::Scene& scene() const { return scene_; }
  [[nodiscard]] const std::vector<graze_mesh>& ids() const { return ids_; }
  [[nodiscard]] double thickness() const { return thickness_; }
  [[nodiscard]] size_t self_contacts() const { return self_contacts_; }  // at the start of the last step

 private:
  using Points = Eigen::Matrix<double, Eigen::Dynamic, 3, Eigen::RowMajor>;

  struct Spring {
    uint32_t a, b;
    double length, stiffness;
  };
  // normal . (sum of weight * vertex + fixed) >= thickness
  struct Contact {
    uint32_t vertex[4];
    double weight[4];
    Eigen::RowVector3d normal, fixed;
  };

  void add_springs();
  void add_contacts(const graze::Result& found);
  void relax_springs();
  void relax_contacts();
  void hold_back_what_would_still_hit();

  graze::scenes::Scene scene_;
  graze::Context context_;
  std::vector<graze_mesh> ids_;
  double thickness_;
  Points now_, next_, velocity_;
  std::vector<Spring> springs_;
  std::vector<Contact> contacts_;
  size_t self_contacts_ = 0;
};

}  // namespace cloth
