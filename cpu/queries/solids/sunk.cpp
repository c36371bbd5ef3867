#include "cpu/queries/solids/sunk.hpp"

namespace grz::cpu {

void SunkVertices::begin(const BodyDuo& duo, int side) {
  side_ = side;
  first_search_ = search_ + 1;
  const size_t known = visits_.size();
  visits_.resize(greater<size_t>(known, duo.topology(side).view().vertex_count));
  std::fill(visits_.begin() + known, visits_.end(), 0);
}

template <class Visit>
void SunkVertices::for_each_new_neighbour(const BodyDuo& duo, u32 vertex, const Visit& take) {
  for (const u32 primitive : duo.topology(side_).incident(vertex)) {
    for (const u32 neighbour : duo.primitive(side_, primitive).v) {
      if (visit(neighbour)) take(neighbour);
    }
  }
}

void SunkVertices::flood_solid(const BodyDuo& duo) {
  for (size_t next = 0; next < sunk_.size(); ++next) {
    for_each_new_neighbour(duo, sunk_[next], [&](u32 vertex) {
      if (duo.holds(1 - side_, duo.position(side_, vertex))) sunk_.push_back(vertex);
    });
  }
}

void SunkVertices::find_in_solid(const BodyDuo& duo, std::span<const Crossing> crossings) {
  ++search_;
  sunk_.clear();
  for (const Crossing& crossing : crossings) {
    for (const u32 vertex : duo.primitive(side_, crossing.primitive[side_]).v) {
      if (visit(vertex) && duo.holds(1 - side_, duo.position(side_, vertex))) sunk_.push_back(vertex);
    }
  }
  flood_solid(duo);
}

// A vertex that is inside, and in a piece that crosses the surface, has been reached from some crossing.
void SunkVertices::find_enclosed(const BodyDuo& duo, u32 vertex) {
  sunk_.clear();
  if (visits_[vertex] >= first_search_ || !duo.holds(1 - side_, duo.position(side_, vertex))) return;
  ++search_;
  visit(vertex);
  sunk_.push_back(vertex);
  flood_solid(duo);
}

// The ends of each edge that passes through the other surface. Each end is on the side that its nearest passage shows.
void SunkVertices::find_seeds(const BodyDuo& duo, std::span<const Crossing> crossings) {
  Arena arena = duo.scratch.arena();
  Predicates<true> signs{&arena};
  seeds_.clear();
  for (const Crossing& crossing : crossings) {
    const Triangle own = duo.triangle(side_, crossing.primitive[side_]);
    const Triangle other = duo.triangle(1 - side_, crossing.primitive[1 - side_]);
    const Vec3 normal = normal_of(other);
    const double rounding =
        kRoundingsOfDepth * kRoundoff * (max_norm(own.p[0]) + max_norm(other.p[0]) + max_norm(own.p[1]));
    int sides[3];
    double heights[3];  // 0 if it is on the surface to within rounding, where its side means nothing
    for (int i = 0; i < 3; ++i) {
      sides[i] = triangles::side(signs, other, own.p[i]);
      const double height = std::fabs(dot(normal, own.p[i] - other.p[0]));
      heights[i] = height > rounding && sides[i] != 0 ? height : 0;
    }
    for (int i = 0; i < 3; ++i) {
      const int j = triangles::next(i);
      const double span = heights[i] + heights[j];
      if (sides[i] == sides[j] || span == 0 ||
          !triangles::segment_meets(signs, own.p[i], own.p[j], sides[i], sides[j], other))
        continue;
      const u32* vertices = duo.primitive(side_, crossing.primitive[side_]).v;
      for (const int end : {i, j})
        seeds_.push_back({vertices[end], heights[end] > 0 ? sides[end] : 0, heights[end] / span});
    }
  }
  std::sort(seeds_.begin(), seeds_.end(), [](const Seed& a, const Seed& b) {
    return std::tie(a.vertex, a.share, a.side) < std::tie(b.vertex, b.share, b.side);
  });
}

void SunkVertices::find_behind_surface(const BodyDuo& duo, std::span<const Crossing> crossings, const Vec3& centre) {
  ++search_;
  find_seeds(duo, crossings);
  Array<u32>* parts[2] = {&sunk_, &other_part_};
  size_t unfinished[2] = {};
  for (Array<u32>* part : parts) part->clear();
  frontier_.clear();
  const auto reach = [&](u32 vertex, u32 part) {
    const Vec3 offset = duo.position(side_, vertex) - centre;
    frontier_.push_back({dot(offset, unit(offset)), vertex, part});
    std::push_heap(frontier_.begin(), frontier_.end());
    parts[part]->push_back(vertex);
    ++unfinished[part];
  };
  for (auto seed = seeds_.begin(); seed != seeds_.end();) {
    const auto end = std::find_if(seed, seeds_.end(), [&](const Seed& s) { return s.vertex != seed->vertex; });
    // An edge that only grazes a ridge passes through two faces at one place, and they disagree. The flood decides.
    constexpr double kSamePlace = 1e-9;
    const bool is_disputed = seed->side != 0 && std::any_of(seed, end, [&](const Seed& other) {
                               return other.side == -seed->side && other.share < seed->share + kSamePlace;
                             });
    if (!is_disputed && visit(seed->vertex) && seed->side != 0) reach(seed->vertex, seed->side > 0 ? 1 : 0);
    seed = end;
  }
  while (unfinished[0] != 0 && unfinished[1] != 0) {
    std::pop_heap(frontier_.begin(), frontier_.end());
    const Reached nearest = frontier_.back();
    frontier_.pop_back();
    --unfinished[nearest.part];
    for_each_new_neighbour(duo, nearest.vertex, [&](u32 vertex) { reach(vertex, nearest.part); });
  }
  if (unfinished[0] != 0) sunk_.swap(other_part_);
}

}  // namespace grz::cpu
