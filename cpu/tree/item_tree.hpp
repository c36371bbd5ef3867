// A tree over items that move independently: bodies, a caller's boxes, or elements. An item is any number.
//
// The tree takes the items' boxes in the world, and looks after the rest itself. It keeps them as floats in a space of
// its own, rounded outwards, so they need no slack. It refits as they move, and reorders its leaves when it has
// decayed. Where floats blur the items, or where oriented boxes would part them much better, it keeps a FineTree as
// well, and searches use that. Items may also be in worlds: see leaf_worlds.hpp.
#pragma once

#include "cpu/tree/leaf_worlds.hpp"
#include "pipeline/decay.hpp"

namespace grz::cpu {

class ItemTree {
 public:
  ItemTree(Memory& memory, const Kernels& kernels, Executor& executor)
      : kernels_(kernels),
        executor_(executor),
        sites_(memory),
        worlds_(memory),
        touched_(memory),
        floats_(memory),
        fine_(memory) {}

  // What the tree asks about its items. The callbacks may be called from any thread.
  struct Items {
    int times;
    Callback<WorldMotion(u32)> box_of;
    const Callback<FineEntry(u32)>* oriented_box_of = nullptr;  // for items that may be long and thin
    const FloatSpace* neighbours_space = nullptr;               // two trees meet faster if they share a space
    LeafWorlds::WorldOf world_of = nullptr;  // an item whose world changes must be dropped, and added again
  };

  // To build: clear, add the items, and build.
  void clear();
  void reserve(size_t items) { sites_.reserve_exactly(items); }
  void add(u32 item) { sites_.push_back({{}, item}); }
  void build(const Items& items);

  // Both of these return whether the leaves were reordered. The first follows the items for which `has_moved`, which
  // may start to fetch the item. The second follows only the leaves that were touched or dropped.
  bool refit(const Items& items, Callback<bool(u32)> has_moved);
  bool refit_touched(const Items& items);
  void touch(u32 leaf) { touched_.push_back(leaf); }
  // Whether a sweep of all leaves, which is in order and in parallel, would be quicker than following those.
  [[nodiscard]] bool is_much_touched() const {
    constexpr size_t kLeavesPerTouch = 32;
    return touched_.size() * kLeavesPerTouch > leaves();
  }
  // The leaf's item becomes kNone, and its box empty.
  void drop(u32 leaf);

  // For the items 0 to count - 1, which have all moved. It refits if they are the same things as before, in the same
  // worlds. `fetch` may start to fetch an item.
  void update(
      u32 count, bool same_as_before, const Items& items, Callback<void(u32)> fetch = [](u32) {});

  // False until it has been built, and after any of the calls above has failed.
  [[nodiscard]] bool is_built() const { return built_; }
  [[nodiscard]] u32 leaves() const { return sites_.count(); }
  [[nodiscard]] int times() const { return floats_.times(); }
  [[nodiscard]] u32 live() const { return leaves() - dropped_; }
  [[nodiscard]] u32 item(u32 leaf) const { return sites_[leaf].item; }
  [[nodiscard]] const LeafWorlds& worlds() const { return worlds_; }
  [[nodiscard]] const FloatSpace& space() const { return space_; }
  [[nodiscard]] const BoxTree& floats() const { return floats_; }
  [[nodiscard]] float magnitude() const { return root().magnitude(); }  // of those
  [[nodiscard]] WorldBox bounds() const { return space_.world(root()); }

  // The sharpest form of the tree, and the sharpest whose boxes are the items' axis-aligned ones.
  [[nodiscard]] WorldTree tree() const { return form_ == Form::floats ? aligned_tree() : WorldTree::of(fine_); }
  [[nodiscard]] WorldTree aligned_tree() const {
    return form_ == Form::doubles ? WorldTree::of(fine_) : WorldTree::of(floats_, space_);
  }

  // How many leaves it has checked or written since this was last called.
  u64 take_updates() { return std::exchange(updates_, 0); }

  void validate() const;
  // Checks also that each leaf holds its item's present box.
  void validate(const Items& items) const;

 private:
  enum class Form : u8 { floats, doubles, oriented };

  [[nodiscard]] Box root() const { return floats_.box(floats_.root_level(), 0).swept(); }
  void set_leaf(u32 leaf, const Items& items);
  void fill(const Items& items, Callback<bool(u32)> has_moved);
  void take_form(Form form, const Items& items);
  void choose_form(const Items& items);
  void choose_space(const WorldBox& all, const Items& items);
  [[nodiscard]] bool is_blurred() const;
  [[nodiscard]] Wear wear() const;
  bool rebuild_if_worn(const Items& items, u32 moved);

  const Kernels& kernels_;
  Executor& executor_;
  Array<Sited> sites_;  // by leaf
  LeafWorlds worlds_;
  Array<u32> touched_;
  BoxTree floats_;  // in every form
  FineTree fine_;
  FloatSpace space_;
  Decay decay_;
  Form form_ = Form::floats;
  u32 dropped_ = 0;
  u32 unjudged_ = 0;  // leaves that have moved since the wear was last measured
  u64 updates_ = 0;
  bool built_ = false;
};

}  // namespace grz::cpu
