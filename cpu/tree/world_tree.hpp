// Any of the CPU's trees, with what it takes to see its boxes in the world. This is how trees of different kinds and in
// different float spaces meet.
#pragma once

#include "cpu/tree/box_tree.hpp"
#include "cpu/tree/fine_tree.hpp"
#include "geometry/transform.hpp"

namespace grz::cpu {

struct WorldTree {
  // Exactly one of these two is set. Only a tree of floats has a space.
  const BoxTree* floats = nullptr;
  const FineTree* fine = nullptr;
  const FloatSpace* space = nullptr;
  const Transform* transforms[2] = {};  // by time, for a shape's tree that stands for an instance

  static WorldTree of(const BoxTree& tree, const FloatSpace& its_space) { return {&tree, nullptr, &its_space}; }
  static WorldTree of(const FineTree& tree) { return {nullptr, &tree}; }

  [[nodiscard]] const TreeShape& shape() const {
    return floats != nullptr ? static_cast<const TreeShape&>(*floats) : *fine;
  }
  [[nodiscard]] bool is_posed() const { return transforms[0] != nullptr; }
  [[nodiscard]] bool is_oriented() const { return fine != nullptr && fine->kind().oriented; }

  // An axis-aligned box that holds all that is under an entry.
  [[nodiscard]] WorldBox box(int time, int level, u32 entry) const {
    const WorldBox own = floats != nullptr
                             ? space->world(floats->block(time, level, entry / kWidth).get(entry % kWidth))
                             : fine->box(time, level, entry).aligned(fine->axes(level, entry));
    return is_posed() ? (*transforms[time])(own) : own;
  }
};

}  // namespace grz::cpu
