#include "cpu/queries/solids/reduction.hpp"

namespace grz::cpu {
namespace {

// Of those that are the deepest to within rounding, as all are where two flat faces meet, one at the rim.
Touchdown& deepest_of(std::span<Touchdown> touchdowns) {
  constexpr double kRoundings = 64;
  Touchdown* deepest = &*std::ranges::min_element(touchdowns, {}, &Touchdown::gap);
  const Vec3 start = deepest->on[0];
  const double enough = deepest->gap + kRoundings * kRoundoff * max_norm(start);
  const auto distance_of = [&](const Touchdown& touch) { return sum_norm(touch.on[0] - start); };
  for (Touchdown& touch : touchdowns) {
    if (touch.gap <= enough && distance_of(touch) > distance_of(*deepest)) deepest = &touch;
  }
  return *deepest;
}

// Moves the touchdowns to keep to the front of a patch, whose first is its deepest, and returns how many they are.
class Spreader {
 public:
  explicit Spreader(std::span<Touchdown> patch) : patch_(patch), axes_(Axes::along(patch[0].normal, {})) {
    double size = 0;
    for (const Touchdown& touch : patch) size = greater(size, max_norm(touch.on[0] - patch[0].on[0]));
    constexpr double kRoundingsInLeastSize = 0x1p30;  // so that points which differ by rounding stay within kSame
    scale_ = normalising_scale(greater(size, kRoundingsInLeastSize * kRoundoff * max_norm(patch[0].on[0])));
  }

  u32 keep(u32 most) {
    for (hull_[0] = seen(patch_[0]); kept_ < lesser<size_t>(most, patch_.size()); ++kept_) {
      // Once the hull is whole, the rest fill in the largest holes.
      const bool grows = kept_ >= 2 && take_best([&](const Vec3& p) { return most_added_by(p).first; });
      if (!grows && !take_best([&](const Vec3& p) { return distance_to_kept(p); })) break;
      const Vec3 point = seen(patch_[kept_]);
      if (!grows && kept_ >= 2) continue;
      const u32 place = grows ? most_added_by(point).second + 1 : 1;
      std::copy_backward(hull_ + place, hull_ + corners_, hull_ + corners_ + 1);
      hull_[place] = point;
      ++corners_;
    }
    return kept_;
  }

 private:
  static constexpr double kSame = 1e-6;  // of the patch's size, or of its square

  [[nodiscard]] Vec3 seen(const Touchdown& touch) const {
    const Vec3 offset = (touch.on[0] - patch_[0].on[0]) * scale_;
    return {dot(axes_.of[1], offset), dot(axes_.of[2], offset), 0};
  }

  // Twice the area that a point would add beyond one side of the hull, and the corner at which that side begins.
  [[nodiscard]] std::pair<double, u32> most_added_by(const Vec3& point) const {
    std::pair<double, u32> most{0, 0};
    for (u32 i = 0; i < corners_; ++i)
      most = std::max(most, {cross_along(point - hull_[i], hull_[(i + 1) % corners_] - hull_[i], 2), i});
    return most;
  }
  [[nodiscard]] double distance_to_kept(const Vec3& point) const {
    double least = kInfinity;
    for (const Touchdown& touch : patch_.first(kept_)) least = lesser(least, length(point - seen(touch)));
    return least;
  }

  // Moves the one with the highest score next to the kept ones, unless none has any. Of about equal ones the deeper
  // wins, which matters where the far side of a thin body is in reach too.
  template <class Score>
  bool take_best(const Score& score_of) {
    Touchdown* best = nullptr;
    double most = 0;
    for (Touchdown& touch : patch_.subspan(kept_)) {
      const double score = score_of(seen(touch));
      if (score <= most + kSame && (best == nullptr || score < most - kSame || touch.gap >= best->gap)) continue;
      best = &touch;
      most = greater(most, score);
    }
    if (best != nullptr) std::swap(*best, patch_[kept_]);
    return best != nullptr;
  }

  std::span<Touchdown> patch_;
  Axes axes_;
  double scale_ = 1;
  Vec3 hull_[GRAZE_MAX_MANIFOLD_POINTS];  // anticlockwise
  u32 corners_ = 1;
  u32 kept_ = 1;
};

graze_manifold_point record_of(const BodyDuo& duo, const Touchdown& touch) {
  const auto& [a, b] = touch.on;
  const Vec3& n = touch.normal;
  return {element_record(duo.scene.view, duo.body[0], touch.primitive[0]),
          element_record(duo.scene.view, duo.body[1], touch.primitive[1]),
          touch.gap,
          {a[0], a[1], a[2]},
          {b[0], b[1], b[2]},
          {n[0], n[1], n[2]}};
}

}  // namespace

void keep_patches(const BodyDuo& duo, const PatchRules& rules, std::span<Touchdown> touchdowns,
                  Array<graze_manifold>& manifolds, Array<graze_manifold_point>& points) {
  while (!touchdowns.empty()) {
    std::swap(deepest_of(touchdowns), touchdowns[0]);
    const Vec3 n = touchdowns[0].normal;
    size_t size = 1;  // not std::partition, whose order differs between standard libraries
    for (Touchdown& touch : touchdowns.subspan(1)) {
      if (dot(touch.normal, n) >= rules.least_cosine) std::swap(touch, touchdowns[size++]);
    }
    const u32 kept = Spreader(touchdowns.first(size)).keep(rules.most_points);
    const Body* bodies = duo.scene.view.bodies;
    manifolds.push_back({bodies[duo.body[0]].id, bodies[duo.body[1]].id, {n[0], n[1], n[2]}, points.count(), kept});
    for (const Touchdown& touch : touchdowns.first(kept)) points.push_back(record_of(duo, touch));
    touchdowns = touchdowns.subspan(size);
  }
}

}  // namespace grz::cpu
