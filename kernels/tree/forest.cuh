// The host's side of a forest: its memory, and when it is split and fitted. forest_view.cuh has the layout, and fit.cuh
// says what a `Leaves` type is.
#pragma once

#include "kernels/methods/search.cuh"
#include "kernels/tree/fit.cuh"

namespace grz::gpu {

class Forest {
 public:
  Forest(Memory& memory, Device& device) : device_(device), before_(memory), splitter_(memory, device) {}

  // Gives the forest a new shape. A tree may have no leaves.
  void restructure(u32 trees, Callback<u32(u32)> leaves_of, Uploader& uploader);
  // Whether its nodes are to know their worlds, and its leaves be grouped by them. Call when worlds may have changed.
  void use_worlds(bool used);

  // Where a forest's measures go on the device, and who judges them in a plan. A forest that is never reviewed has
  // neither, and has one time whatever the query.
  struct Reviewed {
    Measures* measures;
    const Watch* watch;
  };

  // Splits the trees anew if they are new or have decayed, and refits those that have changed.
  template <class Leaves>
  void update(const Leaves& leaves, Reviewed reviewed) {
    const Update update = prepare(leaves.pass(), reviewed);
    if (leaf_count() == 0) return;
    if (update.due.is_possible()) {
      launch(device_, {leaf_count()}, find_centres<Leaves>, update, leaves);
      splitter_.queue(leaves.pass(), update.due, view_);
    }
    launch(device_, {lowest_nodes() * kArity},
           view_.boxes.is_refined() ? fit_trees<Leaves, true> : fit_trees<Leaves, false>, update, leaves);
  }

  [[nodiscard]] BlurGate gate(const Search& search, const Measures* measures) const {
    return upkeep_.gate(search.pass, measures, leaf_count(), search.in_plan);
  }
  Upkeep::Finding review(const Overview& overview, const Measures& measures) {
    return upkeep_.review(overview, measures);
  }

  // Has the next update split anew the trees that have changed.
  void renew() { upkeep_.renew(); }
  void forget() {
    upkeep_ = {};
    is_new_ = true;
  }

  // Checks that each item is in one leaf, and that each node's box holds its children's. With `on_host`, whose pass has
  // the host's scene, it also checks that each leaf holds its item: the `bare_box` in floats, and the `fine_box`.
  template <class Leaves>
  void validate(const Leaves* on_host) const {
    validate_with([&](const ForestView& copy, u32 tree, u32 leaf) {
      if (on_host == nullptr) return true;
      const u64 place = copy.place(tree, 0, leaf);
      return copy.boxes.coarse.holds(place, on_host->bare_box(tree, copy.item(tree, leaf))) &&
             (!copy.boxes.is_fine() || copy.boxes.fine.holds(place, on_host->fine_box(tree, copy.item(tree, leaf))));
    });
  }

  [[nodiscard]] const ForestView& view() const { return view_; }
  // How many nodes the largest tree has on a level.
  [[nodiscard]] u32 most_nodes(int level) const {
    return static_cast<u32>(ceil_div<u64>(most_leaves_, leaves_under(level)));
  }

 private:
  [[nodiscard]] u32 leaf_count() const { return static_cast<u32>(before_[view_.trees]); }
  // Those of level 1, in all the trees.
  [[nodiscard]] u64 lowest_nodes() const { return before_[2 * size_t{view_.trees} + 1] - leaf_count(); }
  Update prepare(const Pass& pass, Reviewed reviewed);
  void validate_with(Callback<bool(const ForestView&, u32, u32)> leaf_holds_item) const;

  Device& device_;
  Array<u64> before_;
  DeviceArray<u64> device_before_{device_};
  DeviceArray<u32> items_{device_};
  DeviceArray<NodeState> nodes_{device_};
  DeviceArray<bool> worn_{device_};
  BoxArrays boxes_{device_};
  BoxLayout layout_;
  MedianSplit splitter_;
  ForestView view_{};
  u32 most_leaves_ = 0;
  bool is_new_ = true;
  bool uses_worlds_ = false;
  Upkeep upkeep_;
};

}  // namespace grz::gpu
