#include "cpu/queries/solids/near.hpp"

namespace grz::cpu {
namespace {

// All of these are sines of angles.
constexpr double kRiseOfFlat = 1e-3;  // which a floor's vertices in floats stay well within
constexpr double kMostRiseOfFlatter = 0.087;
constexpr double kMostRiseOfSharper = 0.5;

// The primitives of one side around a contact's point.
class Star {
 public:
  // `weights` are those of the feature's vertices.
  Star(const BodyDuo& duo, int side, const graze_feature& feature, int size, const double* weights)
      : duo_(duo), side_(side) {
    constexpr double kLeastWeight = 1e-9;  // with less, the point counts as being on the feature's border
    const Primitive vertices = size == 3 ? duo.primitive(side, feature.index)
                                         : Primitive{{feature.index, size == 2 ? feature.index2 : feature.index,
                                                      size == 2 ? feature.index2 : feature.index}};
    Triangle corners;
    duo.scene.view.read<3>(duo.body[side], vertices.v, 0, corners.p);
    point_ = point_at(corners, {weights[0], size > 1 ? weights[1] : 0, size > 2 ? weights[2] : 0});
    Vec3 ends[3];
    for (int i = 0; i < size; ++i) {
      if (weights[i] <= kLeastWeight || is_in_core(vertices.v[i])) continue;
      ends[core_size_] = corners.p[i];
      core_[core_size_++] = vertices.v[i];
    }
    for (int i = 0; i < size; ++i) thickness_ = greater(thickness_, thickness_at(vertices.v[i]));
    extent_ = greater(max_norm(corners.p[1] - corners.p[0]), max_norm(corners.p[2] - corners.p[0]));
    if (core_size_ == 2) along_ = unit(ends[1] - ends[0]);
    if (size == 3) first_ = feature.index;
    for_each_primitive([&](u32 primitive) { first_ = first_ == kNone ? primitive : first_; });
  }

  [[nodiscard]] const Vec3& point() const { return point_; }
  [[nodiscard]] u32 primitive() const { return first_; }
  [[nodiscard]] double thickness() const { return thickness_; }
  [[nodiscard]] double extent() const { return extent_; }
  [[nodiscard]] Vec3 face_normal() const { return normal_of(duo_.triangle(side_, first_)); }

  // Those of its first few triangles, which keeps a hub cheap.
  template <class Visit>
  void for_each_normal(const Visit& visit) const {
    int left = 12;
    for_each_primitive([&](u32 primitive) {
      if (left-- > 0) visit(normal_of(duo_.triangle(side_, primitive)));
    });
  }

  // How steeply it rises along a direction. It may stop at any value above `enough`.
  [[nodiscard]] double rise(const Vec3& direction, double enough = 1) const {
    double most = core_size_ == 3 ? length(cross(direction, face_normal())) : std::fabs(dot(direction, along_));
    for_each_spoke([&](u32 vertex) {
      if (most <= enough) most = greater(most, dot(direction, spoke_to(vertex)));
    });
    return most;
  }

  // 0 where it is flat, and 1 at a right angle, a border or a loose element.
  [[nodiscard]] double sharpness() const {
    const Vec3 normal = face_normal();
    double most = 0;
    u32 unpaired = 0;  // around a vertex that is on no border, each neighbour is in two triangles
    u32 spokes = 0;
    for_each_spoke([&](u32 vertex) {
      most = greater(most, std::fabs(dot(normal, spoke_to(vertex))));
      unpaired ^= vertex;
      ++spokes;
    });
    const bool on_border = core_size_ == 1 ? unpaired != 0 : core_size_ == 2 && spokes < 2;
    return on_border || normal == Vec3{} ? 1 : most;
  }

  // The normal of its triangles that is nearest to a direction, if any is near.
  [[nodiscard]] Vec3 normal_near(const Vec3& direction) const {
    Vec3 best = direction;
    double most = std::sqrt(1 - 2 * kMostRiseOfFlatter * kMostRiseOfFlatter);
    for_each_primitive([&](u32 primitive) {
      const Vec3 normal = normal_of(duo_.triangle(side_, primitive));
      const double cosine = dot(normal, direction);
      if (std::fabs(cosine) > most) best = cosine > 0 ? normal : reversed(normal);
      most = greater(most, std::fabs(cosine));
    });
    return best;
  }

 private:
  [[nodiscard]] bool is_in_core(u32 vertex) const {
    return std::find(core_, core_ + core_size_, vertex) != core_ + core_size_;
  }

  [[nodiscard]] double thickness_at(u32 vertex) const {
    return vertex_thickness(duo_.scene.view, duo_.body[side_], vertex);
  }

  template <class Visit>
  void for_each_primitive(const Visit& visit) const {
    if (core_size_ == 3) return visit(first_);
    for (const u32 primitive : duo_.topology(side_).incident(core_[0])) {
      const u32* v = duo_.primitive(side_, primitive).v;
      if (std::find(v, v + 3, core_[core_size_ - 1]) != v + 3) visit(primitive);
    }
  }
  template <class Visit>
  void for_each_spoke(const Visit& visit) const {
    for_each_primitive([&](u32 primitive) {
      for (const u32 vertex : duo_.primitive(side_, primitive).v) {
        if (!is_in_core(vertex)) visit(vertex);
      }
    });
  }
  // From an edge, only the part across it counts.
  [[nodiscard]] Vec3 spoke_to(u32 vertex) const {
    const Vec3 spoke = duo_.position(side_, vertex) - point_;
    return unit(spoke - along_ * dot(spoke, along_));
  }

  const BodyDuo& duo_;
  int side_;
  u32 core_[3] = {};  // the vertex, the edge or the face that the point is inside
  int core_size_ = 0;
  u32 first_ = kNone;
  Vec3 point_{};
  Vec3 along_{};  // the edge, if the core is one
  double thickness_ = 0;
  double extent_ = 0;
};

// Features that touch to within rounding have no direction between them, so the normal that suits both stars best is
// taken.
Vec3 normal_at_touch(const Star (&stars)[2], const Vec3& across) {
  Vec3 best = across;
  double least = kInfinity;
  const auto try_axis = [&](const Vec3& axis) {
    for (const Vec3& normal : {axis, reversed(axis)}) {
      const double rise = axis == Vec3{} ? kInfinity : stars[1].rise(normal) + stars[0].rise(reversed(normal));
      if (rise + kRiseOfFlat * kRiseOfFlat >= least) continue;
      best = normal;
      least = rise;
    }
  };
  for (const int side : {1, 0}) stars[side].for_each_normal(try_axis);
  try_axis(across);
  return best;
}

}  // namespace

ContactTruth judge_contact(const BodyDuo& duo, const graze_contact& contact, Touchdown& touchdown) {
  constexpr double kTouching = 1e-9;  // of the features' size
  const graze_pair& pair = contact.pair;
  const bool swapped = pair.a.mesh > pair.b.mesh;
  const int first_size = side_size(pair.kind, 0);
  const auto star_of = [&](int side) {
    return (side == 1) == swapped ? Star(duo, side, pair.a, first_size, contact.weights)
                                  : Star(duo, side, pair.b, side_size(pair.kind, 1), contact.weights + first_size);
  };
  const Star stars[2] = {star_of(0), star_of(1)};
  const Vec3 given{contact.normal[0], contact.normal[1], contact.normal[2]};
  const bool touches = contact.distance <= kTouching * greater(stars[0].extent(), stars[1].extent());
  Vec3 normal = touches ? normal_at_touch(stars, given) : swapped ? reversed(given) : given;
  const double thickness = stars[0].thickness() + stars[1].thickness();
  touchdown = {{stars[0].point(), stars[1].point()},
               normal,
               contact.distance - thickness,
               {stars[0].primitive(), stars[1].primitive()}};

  const auto outwards = [&](int side) { return side == 1 ? normal : reversed(normal); };
  double rises[2];
  for (int side = 0; side < 2; ++side) {
    if ((rises[side] = stars[side].rise(outwards(side), kMostRiseOfSharper)) > kMostRiseOfSharper)
      return ContactTruth::untrue;
  }
  if (greater(rises[0], rises[1]) > kDistanceDoubt) {
    const double sharpness[2] = {stars[0].sharpness(), stars[1].sharpness()};
    const int flatter = sharpness[0] != sharpness[1] ? sharpness[1] < sharpness[0] : rises[1] <= rises[0];
    if (rises[flatter] > clamped(sharpness[flatter] / 2, kRiseOfFlat, kMostRiseOfFlatter) ||
        rises[1 - flatter] > clamped(sharpness[1 - flatter] / 2, kRiseOfFlat, kMostRiseOfSharper)) {
      return ContactTruth::untrue;
    }
    if (rises[flatter] > kDistanceDoubt) {
      touchdown.normal = stars[flatter].normal_near(normal);
      touchdown.gap = contact.distance * dot(touchdown.normal, normal) - thickness;
    }
  }
  normal = reversed(normal);
  const bool suits_reversed = touches && stars[0].rise(outwards(0)) + stars[1].rise(outwards(1)) <= kRiseOfFlat;
  return suits_reversed ? ContactTruth::either_way : ContactTruth::true_contact;
}

}  // namespace grz::cpu
