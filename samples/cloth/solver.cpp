#include "samples/cloth/solver.hpp"

#include <algorithm>
#include <map>

namespace cloth {
namespace {

constexpr double kGravity = 9.81;
constexpr double kDrag = 1.0;  // per second
constexpr double kFriction = 0.15;
constexpr double kBending = 0.1;
constexpr int kIterations = 16;
constexpr int kImpactRounds = 4;

// Contacts keep the cloth a thickness from things. CCD guards this smaller share of it, which is never given up.
constexpr double kSeparation = 0.05;

}  // namespace

Solver::Solver(graze::scenes::Scene scene)
    : scene_(std::move(scene)), thickness_(graze::scenes::edge_length({scene_[0]}) / 5) {
  graze::Settings settings;
  for (const graze::scenes::Mesh& mesh : scene_) {
    ids_.push_back(context_.add_mesh(mesh.geometry(), settings));
    settings.flags = GRAZE_MESH_STATIC;
  }
  now_ = Eigen::Map<const Points>(scene_[0].positions.data(), static_cast<Eigen::Index>(scene_[0].vertex_count()), 3);
  velocity_ = Points::Zero(now_.rows(), 3);
  add_springs();
}

// One along each edge, and a weak one across it.
void Solver::add_springs() {
  const auto add = [&](uint32_t a, uint32_t b, double stiffness) {
    springs_.push_back({a, b, (now_.row(a) - now_.row(b)).norm(), stiffness});
  };
  const std::vector<uint32_t>& triangles = scene_[0].triangles;
  std::map<std::pair<uint32_t, uint32_t>, uint32_t> opposite;
  for (size_t i = 0; i < triangles.size(); ++i) {
    const auto corner = [&](size_t step) { return triangles[i - i % 3 + (i + step) % 3]; };
    const auto [entry, is_new] =
        opposite.try_emplace({std::min(corner(0), corner(1)), std::max(corner(0), corner(1))}, corner(2));
    is_new ? add(corner(0), corner(1), 1) : add(corner(2), entry->second, kBending);
  }
}

void Solver::step(double seconds) {
  velocity_ *= 1 - kDrag * seconds;
  velocity_.col(1).array() -= kGravity * seconds;
  next_ = now_ + seconds * velocity_;

  // What is near now becomes a constraint.
  contacts_.clear();
  context_.set_positions(ids_[0], now_);
  const graze::Result near = context_.proximity(1.5 * thickness_);
  self_contacts_ = static_cast<size_t>(
      std::ranges::count_if(near.contacts(), [](const graze_contact& c) { return c.pair.a.mesh == c.pair.b.mesh; }));
  add_contacts(near);

  // So does whatever the step would then run into.
  for (int round = 0;; ++round) {
    for (int i = 0; i < (round == 0 ? kIterations : kIterations / 4); ++i) {
      relax_springs();
      relax_contacts();
    }
    if (round == kImpactRounds) {
      hold_back_what_would_still_hit();
      break;
    }
    context_.set_positions(ids_[0], now_, next_);
    const graze::Result impacts = context_.ccd(kSeparation * thickness_);
    if (impacts.count() == 0) break;
    add_contacts(impacts);
  }

  velocity_ = (next_ - now_) / seconds;
  now_ = next_;
  std::copy_n(now_.data(), now_.size(), scene_[0].positions.data());
  context_.set_positions(ids_[0], now_);
}

void Solver::add_contacts(const graze::Result& found) {
  for (const graze_contact& c : found.contacts()) {
    Contact contact{{}, {}, Eigen::RowVector3d(c.normal), Eigen::RowVector3d::Zero()};
    for (size_t i = 0; i < 4; ++i) {
      const bool edges = c.pair.kind == GRAZE_PAIR_EE;
      const bool on_a = i < (edges ? 2 : 1);
      const graze_feature& feature = on_a ? c.pair.a : c.pair.b;
      const graze::scenes::Mesh& mesh =
          scene_[static_cast<size_t>(std::ranges::find(ids_, feature.mesh) - ids_.begin())];
      const uint32_t vertex = !edges && !on_a ? mesh.triangles[size_t{3} * feature.index + i - 1]
                              : i % 2 == 0    ? feature.index
                                              : feature.index2;
      const double weight = on_a ? c.weights[i] : -c.weights[i];
      if (feature.mesh == ids_[0]) {
        contact.vertex[i] = vertex;
        contact.weight[i] = weight;
      } else {
        contact.fixed += weight * Eigen::RowVector3d(&mesh.positions[size_t{3} * vertex]);
      }
    }
    contacts_.push_back(contact);
  }
}

void Solver::relax_springs() {
  for (const Spring& spring : springs_) {
    const Eigen::RowVector3d along = next_.row(spring.b) - next_.row(spring.a);
    const Eigen::RowVector3d pull = along * (spring.stiffness / 2 * (1 - spring.length / (along.norm() + 1e-12)));
    next_.row(spring.a) += pull;
    next_.row(spring.b) -= pull;
  }
}

void Solver::relax_contacts() {
  for (const Contact& c : contacts_) {
    Eigen::RowVector3d apart = c.fixed;
    for (size_t i = 0; i < 4; ++i) apart += c.weight[i] * next_.row(c.vertex[i]);
    const double depth = thickness_ - c.normal.dot(apart);
    if (depth <= 0) continue;
    Eigen::RowVector3d slide = Eigen::RowVector3d::Zero();
    for (size_t i = 0; i < 4; ++i) slide += c.weight[i] * (next_.row(c.vertex[i]) - now_.row(c.vertex[i]));
    slide -= c.normal * c.normal.dot(slide);
    const Eigen::RowVector3d push =
        depth * c.normal - slide * std::min(1.0, kFriction * depth / (slide.norm() + 1e-12));
    const double softness = Eigen::Vector4d(c.weight).squaredNorm();
    for (size_t i = 0; i < 4; ++i) next_.row(c.vertex[i]) += c.weight[i] / softness * push;
  }
}

// The last resort. It ends because each round stops more vertices, and features that all stand still cannot meet.
void Solver::hold_back_what_would_still_hit() {
  graze::Query query;
  query.distance = kSeparation * thickness_;
  query.report = GRAZE_REPORT_VERTEX_TIMES;
  for (bool stopped = true; std::exchange(stopped, false);) {
    context_.set_positions(ids_[0], now_, next_);
    context_.ccd(query);
    const std::span<const double> times = context_.vertex_times(ids_[0]);
    for (Eigen::Index v = 0; v < now_.rows(); ++v) {
      if (times[static_cast<size_t>(v)] > 1 || next_.row(v) == now_.row(v)) continue;
      next_.row(v) = now_.row(v);
      stopped = true;
    }
  }
}

}  // namespace cloth
