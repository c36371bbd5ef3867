#include "cpu/queries/solids/overlaps.hpp"

#include <numeric>

namespace grz::cpu {
namespace {

// A short list of unit directions, none of which is about the same as another, or as its reverse.
class Directions {
 public:
  static constexpr size_t kMostOfEdges = 24;

  Directions() = default;
  // Two edges have a normal that is sound to the last bits, and the diagonals of faces add many that are near it.
  static Directions of_edges() { return {kMostOfEdges, 1 - 1e-14}; }

  void add(const Vec3& any_length) {
    const Vec3 direction = unit(any_length);
    if (count_ < most_ && !(direction == Vec3{}) && !has(direction)) all_[count_++] = direction;
  }
  [[nodiscard]] bool has(const Vec3& direction) const {
    return std::ranges::any_of(all(),
                               [&](const Vec3& other) { return std::fabs(dot(direction, other)) > same_cosine_; });
  }
  [[nodiscard]] std::span<const Vec3> all() const { return {all_, count_}; }

 private:
  Directions(size_t most, double same_cosine) : most_(most), same_cosine_(same_cosine) {}

  size_t most_ = 8;
  double same_cosine_ = 1 - 1e-8;
  Vec3 all_[kMostOfEdges] = {};
  size_t count_ = 0;
};

// The normals of those edges of two triangles that are nearest to each other inside both.
void add_across_edges(const Triangle& a, const Triangle& b, Directions& directions) {
  for (int i = 0; i < 9; ++i) {
    const Vec3 of_a = a.p[triangles::next(i / 3)] - a.p[i / 3];
    const Vec3 of_b = b.p[triangles::next(i % 3)] - b.p[i % 3];
    const double scale = normalising_scale(greater(max_norm(of_a), max_norm(of_b)));
    const Vec3 normal = cross(of_a * scale, of_b * scale);
    const Vec3 offset = (b.p[i % 3] - a.p[i / 3]) * scale;
    const auto is_inside = [&](const Vec3& other) {
      const double share = dot(cross(offset, other * scale), normal);
      return share > 0 && share < dot(normal, normal);
    };
    if (is_inside(of_a) && is_inside(of_b)) directions.add(normal);
  }
}

}  // namespace

// Two crossings are connected if they have one triangle in common, and their other triangles share a vertex. Each ends
// with the lowest of its overlap for a label.
void Overlaps::label_connected(const BodyDuo& duo, std::span<const Crossing> crossings) {
  labels_.reset_with_headroom(crossings.size());
  std::iota(labels_.begin(), labels_.end(), 0);
  const auto root_of = [&](u32 i) {
    while (labels_[i] != i) i = labels_[i] = labels_[labels_[i]];
    return i;
  };
  for (int side = 0; side < 2; ++side) {
    links_.clear();
    for (u32 i = 0; i < crossings.size(); ++i) {
      for (const u32 vertex : duo.primitive(1 - side, crossings[i].primitive[1 - side]).v)
        links_.push_back({join_halves(crossings[i].primitive[side], vertex), i});
    }
    std::sort(links_.begin(), links_.end(), [](const Link& a, const Link& b) { return a.key < b.key; });
    for (size_t i = 1; i < links_.size(); ++i) {
      if (links_[i].key != links_[i - 1].key) continue;
      const u32 one = root_of(links_[i].crossing);
      const u32 other = root_of(links_[i - 1].crossing);
      labels_[greater(one, other)] = lesser(one, other);
    }
  }
  for (u32& label : labels_) label = labels_[label];  // which is lower, and so is final by now
}

void Overlaps::find(const BodyDuo& duo, std::span<const Crossing> crossings, bool solid, Array<Touchdown>& out) {
  found_.clear();
  touches_.clear();
  if (crossings.empty() && !solid) return;
  for (int side = 0; side < 2; ++side) sunk_[side].begin(duo, side);
  label_connected(duo, crossings);
  links_.clear();
  for (u32 i = 0; i < crossings.size(); ++i) links_.push_back({join_halves(labels_[i], i), i});
  std::sort(links_.begin(), links_.end(), [](const Link& a, const Link& b) { return a.key < b.key; });
  grouped_.clear();
  for (size_t i = 0; i < links_.size(); ++i) {
    grouped_.push_back(crossings[links_[i].crossing]);
    if (i + 1 < links_.size() && upper_half(links_[i + 1].key) == upper_half(links_[i].key)) continue;
    part_crossed(duo, grouped_, solid, out);
    grouped_.clear();
  }
  for (int side = 0; side < 2 && solid; ++side) {
    if (!duo.is_solid(1 - side)) continue;
    for (const u32 vertex : duo.topology(side).pieces()) {
      sunk_[side].find_enclosed(duo, vertex);
      Sinking enclosed;
      enclosed.sunk[side] = sunk_[side].all();
      if (!enclosed.sunk[side].empty()) part(duo, enclosed, true, out);
    }
  }
}

void Overlaps::part_crossed(const BodyDuo& duo, std::span<const Crossing> crossings, bool solid,
                            Array<Touchdown>& out) {
  constexpr size_t kSamplesOfCurve = 8;
  WorldBox curve = WorldBox::none();
  for_each_sample(
      crossings, solid && duo.is_solid(0) && duo.is_solid(1) ? 1 : kSamplesOfCurve, [&](const Crossing& pair) {
        Vec3 ends[2] = {};
        meeting_segment(duo.triangle(0, pair.primitive[0]), duo.triangle(1, pair.primitive[1]), ends[0], ends[1]);
        for (const Vec3& end : ends) curve.include(end);
      });
  Sinking overlap{crossings, {}, {}};
  for (int side = 0; side < 2; ++side) {
    Array<u32>& own = triangles_[side];
    own.clear();
    for (const Crossing& crossing : crossings) own.push_back(crossing.primitive[side]);
    std::sort(own.begin(), own.end());
    own.truncate(std::unique(own.begin(), own.end()));
    if (solid && duo.is_solid(1 - side)) {
      sunk_[side].find_in_solid(duo, crossings);
    } else {
      sunk_[side].find_behind_surface(duo, crossings, curve.centre());
    }
    overlap.triangles[side] = own;
    overlap.sunk[side] = sunk_[side].all();
  }
  part(duo, overlap, solid && (duo.is_solid(0) || duo.is_solid(1)), out);
}

// Of directions that part the bodies equally soon, as all do that leave a mere touch, the first wins. So the most
// telling come first: those that both sides have, that of a side which is flat, then those of edges, and then those of
// the side that has fewer.
void Overlaps::list_directions(const BodyDuo& duo, const Sinking& overlap) {
  constexpr size_t kSamples = 16;
  Directions of_both;
  Directions of_faces[2];
  Directions of_edges = Directions::of_edges();
  Directions of_means;
  Directions of_vertices;
  Vec3 centres[2] = {};
  for (int side = 0; side < 2; ++side) {
    Vec3 sum{};
    for (const u32 triangle : overlap.triangles[side]) sum = sum + normal_of(duo.triangle(side, triangle));
    of_means.add(sum);
    for_each_sample(overlap.triangles[side], kSamples,
                    [&](u32 triangle) { of_faces[side].add(normal_of(duo.triangle(side, triangle))); });
    const auto way_out_from = [&](const Vec3& point) {
      const graze_touch touch =
          walk_body(duo.scene, duo.scratch, duo.body[1 - side], PointSeeker(point, kInfinity)).record(duo.scene.view);
      return Vec3{touch.normal[0], touch.normal[1], touch.normal[2]} * touch.distance;
    };
    Vec3 longest{};
    for_each_sample(overlap.sunk[side], kSamples, [&](u32 vertex) {
      const Vec3 way_out = way_out_from(duo.position(side, vertex));
      if (overlap.crossings.empty()) of_vertices.add(way_out);
      if (length(way_out) > length(longest)) longest = way_out;
    });
    of_means.add(longest);
    for (const u32 vertex : overlap.sunk[side])
      centres[side] = centres[side] + duo.position(side, vertex) * (1 / static_cast<double>(overlap.sunk[side].size()));
    if (!overlap.sunk[side].empty()) of_means.add(way_out_from(centres[side]));
  }
  if (!overlap.sunk[0].empty() && !overlap.sunk[1].empty()) of_means.add(centres[1] - centres[0]);
  for_each_sample(overlap.crossings, 2 * kSamples, [&](const Crossing& pair) {
    add_across_edges(duo.triangle(0, pair.primitive[0]), duo.triangle(1, pair.primitive[1]), of_edges);
  });
  for (const Vec3& normal : of_faces[0].all()) {
    if (of_faces[1].has(normal)) of_both.add(normal);
  }

  const int plainer = of_faces[0].all().size() < of_faces[1].all().size() && !of_faces[0].all().empty() ? 0 : 1;
  const bool is_flat = of_faces[plainer].all().size() == 1;
  directions_.clear();
  for (const Directions* list :
       {&of_both, is_flat ? &of_faces[plainer] : &of_edges, is_flat ? &of_edges : &of_faces[plainer],
        &of_faces[1 - plainer], &of_means, &of_vertices}) {
    directions_.append(list->all());
  }
}

// The direction that parts them soonest, and how well. It is zero if none does better than `best`.
Vec3 Overlaps::best_direction(const BodyDuo& duo, const Sinking& overlap, double rounding, Parting& best) const {
  Vec3 normal{};
  for (const Vec3& direction : directions_) {
    for (const Vec3& way : {direction, reversed(direction)}) {
      const Parting to_beat{best.lost, best.depth - rounding};
      const Parting parting = try_parting(duo, overlap, way, to_beat);
      // The bodies do meet, so a direction that shows no depth at all has only failed to see where.
      if (!(parting < to_beat) || parting.depth < -rounding) continue;
      best = parting;
      normal = way;
    }
  }
  return normal;
}

void Overlaps::part(const BodyDuo& duo, Sinking overlap, bool solid, Array<Touchdown>& out) {
  double magnitude = 0;
  for (int side = 0; side < 2; ++side) {
    for (const u32 number : overlap.triangles[side]) {
      for (const Vec3& corner : duo.triangle(side, number).p) magnitude = greater(magnitude, max_norm(corner));
    }
  }
  const double rounding = kRoundingsOfDepth * kRoundoff * magnitude;  // of a depth

  list_directions(duo, overlap);
  // Where surfaces only touch, rounding decides which vertices seem to be behind one. So the triangles are asked first.
  Parting best{0, 2 * rounding};
  const Sinking only_triangles{overlap.crossings, {overlap.triangles[0], overlap.triangles[1]}, {}};
  Vec3 normal = solid ? Vec3{} : best_direction(duo, only_triangles, rounding, best);
  if (normal == Vec3{}) {
    best = {SIZE_MAX, kInfinity};
    normal = best_direction(duo, overlap, rounding, best);
  } else {
    overlap = only_triangles;
  }

  const size_t first = out.size();
  if (!(normal == Vec3{})) list_depths(duo, overlap, normal, -rounding, out);
  if (out.size() == first && !overlap.crossings.empty()) {  // they are all edge-on, or have no area
    const Crossing& pair = overlap.crossings.front();
    Touchdown touch{
        {}, directions_.empty() ? Vec3{0, 0, 1} : directions_[0], 0, {pair.primitive[0], pair.primitive[1]}};
    meeting_segment(duo.triangle(0, pair.primitive[0]), duo.triangle(1, pair.primitive[1]), touch.on[0], touch.on[1]);
    touch.on[1] = touch.on[0];
    out.push_back(touch);
  }
  Found found{WorldBox::none(), normal, 0, kInfinity, -kInfinity};
  for (Touchdown& touch : std::span(out.begin() + first, out.end())) {
    found.depth = greater(found.depth, -touch.gap);
    for (int side = 0; side < 2; ++side) {
      found.box.include(touch.on[side]);
      found.lowest = lesser(found.lowest, dot(touch.on[side], normal) - rounding);
      found.highest = greater(found.highest, dot(touch.on[side], normal) + rounding);
      double thickness = 0;
      for (const u32 vertex : duo.primitive(side, touch.primitive[side]).v)
        thickness = greater(thickness, vertex_thickness(duo.scene.view, duo.body[side], vertex));
      touch.gap -= thickness;
    }
  }
  found.box = found.box.padded(rounding);
  if (found.depth > rounding) return found_.push_back(found);
  touches_.append(std::span(out).subspan(first));
  out.truncate(out.begin() + first);
}

bool Overlaps::contradict(const Touchdown& near) const {
  constexpr double kOpposed = -0.25;  // these two are cosines
  constexpr double kAgreeing = 0.5;
  return std::ranges::any_of(found_, [&](const Found& overlap) {
    const WorldBox around = overlap.box.padded(overlap.depth + sum_norm(near.on[0] - near.on[1]));
    const auto has_sunk = [&](const Vec3& point) {
      const double height = dot(point, overlap.normal);
      return overlap.box.holds({point, point}) && height >= overlap.lowest && height <= overlap.highest;
    };
    const double cosine = dot(near.normal, overlap.normal);
    return (cosine < kOpposed && around.holds({near.on[0], near.on[0]})) ||
           (cosine < kAgreeing && (has_sunk(near.on[0]) || has_sunk(near.on[1])));
  });
}

}  // namespace grz::cpu
