// Makes manifolds of what Intersect and Proximity have found, and finds the meshes that are inside others.
#pragma once

#include "cpu/queries/solids/overlaps.hpp"
#include "cpu/queries/solids/reduction.hpp"

namespace grz::cpu {

class ManifoldMaker {
 public:
  ManifoldMaker(const Services& services, SeekTrees& trees) : services_(services), trees_(trees) {}

  // A query calls `begin`, then any of the next three, and then one of the last two. The scene must not change
  // meanwhile.
  void begin();
  // The pairs of graze_overlapping_meshes, among which one may be inside another.
  void take_neighbours(std::span<const graze_pair> pairs);
  void take_crossings(std::span<const graze_pair> pairs);
  // These are read by `make`.
  void take_contacts(std::span<const graze_contact> contacts);

  graze_manifold_result make(const SeekScene& scene, const PatchRules& rules, bool solid, graze_stats& stats);
  std::span<const graze_pair> find_enclosed(const SeekScene& scene, graze_stats& stats);

 private:
  // Something that is known of two bodies. These sort by the bodies, and then in the order of taking.
  struct Note {
    enum class Kind : u32 { neighbours, crossing, contact };

    u64 bodies;
    Kind kind;
    u32 index;

    bool operator<(const Note& other) const {
      return std::tie(bodies, kind, index) < std::tie(other.bodies, other.kind, other.index);
    }
  };
  // One pair of bodies: its notes, and where a workshop has put its manifolds.
  struct Order {
    size_t first_note, note_count;
    u32 workshop, first_manifold, manifold_count;
  };
  // What one thread works with.
  struct Workshop {
    explicit Workshop(Memory& memory)
        : overlaps(memory),
          crossings(memory),
          touchdowns(memory),
          undecided(memory),
          manifolds(memory),
          points(memory) {}

    SeekScratch scratch;
    Overlaps overlaps;
    Array<Crossing> crossings;
    Array<Touchdown> touchdowns, undecided;
    Array<graze_manifold> manifolds;
    Array<graze_manifold_point> points;
  };

  void note(graze_mesh a, graze_mesh b, Note::Kind kind, size_t index);
  void prepare(bool closure, graze_stats& stats);
  void find_touchdowns(const BodyDuo& duo, std::span<const Note> notes, bool solid, Workshop& workshop) const;
  graze_manifold_result gather(graze_stats& stats);

  const Services& services_;
  SeekTrees& trees_;
  Memory& memory_ = services_.memory;
  Array<Note> notes_{memory_};
  Array<Crossing> crossings_{memory_};
  std::span<const graze_contact> contacts_;
  Array<Order> orders_{memory_};
  Array<u32> bodies_{memory_};
  Slots<Workshop> workshops_{memory_};
  Array<graze_manifold> manifolds_{memory_};
  Array<graze_manifold_point> points_{memory_};
  Array<graze_pair> enclosed_{memory_};
};

}  // namespace grz::cpu
