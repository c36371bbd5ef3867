// The vertices of one body that have gone through the surface of another, at one place where the two overlap.
//
// If the other is a solid, they are those that are inside it. Otherwise nothing says which of its sides is the wrong
// one. The curve where the surfaces cross then cuts the body in two, and the part that stays nearer to the curve is
// taken to be the one that has sunk. Both parts are flooded at once, nearest first, so the larger is never read in
// full.
#pragma once

#include "cpu/queries/solids/touchdown.hpp"

namespace grz::cpu {

// A depth that is within this many roundings of the coordinates is a mere touch.
constexpr double kRoundingsOfDepth = 1024;

// Two primitives that meet, by side.
struct Crossing {
  u32 primitive[2];
};

class SunkVertices {
 public:
  explicit SunkVertices(Memory& memory) : memory_(memory) {}

  // Call for each new pair of bodies.
  void begin(const BodyDuo& duo, int side);

  // Each of these three replaces `all`.
  void find_in_solid(const BodyDuo& duo, std::span<const Crossing> crossings);
  void find_behind_surface(const BodyDuo& duo, std::span<const Crossing> crossings, const Vec3& centre);
  // Those of the piece of this vertex, if it is wholly inside the other body, which is a solid. Call it after the
  // crossings.
  void find_enclosed(const BodyDuo& duo, u32 vertex);

  [[nodiscard]] std::span<const u32> all() const { return sunk_; }

 private:
  struct Seed {
    u32 vertex;
    int side;      // of the other surface: 1, -1, or 0 if it is on it
    double share;  // of the edge, from the vertex to where it passes through
  };
  struct Reached {
    double distance;
    u32 vertex;
    u32 part;

    bool operator<(const Reached& other) const {
      return std::tie(other.distance, other.vertex) < std::tie(distance, vertex);
    }
  };

  // Returns whether the vertex had not yet been visited by this search.
  bool visit(u32 vertex) { return std::exchange(visits_[vertex], search_) != search_; }
  template <class Visit>
  void for_each_new_neighbour(const BodyDuo& duo, u32 vertex, const Visit& take);
  void flood_solid(const BodyDuo& duo);
  void find_seeds(const BodyDuo& duo, std::span<const Crossing> crossings);

  Memory& memory_;
  Array<u64> visits_{memory_};  // by vertex: the last search that visited it
  Array<u32> sunk_{memory_};
  Array<u32> other_part_{memory_};
  Array<Seed> seeds_{memory_};
  Array<Reached> frontier_{memory_};  // a heap
  u64 search_ = 0;
  u64 first_search_ = 0;  // of this pair of bodies
  int side_ = 0;
};

}  // namespace grz::cpu
