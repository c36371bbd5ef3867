// The bvh method: a tree over the bodies finds their pairs, and each pair's two trees are descended together.
#include "cpu/methods.hpp"

namespace grz::cpu {
namespace {

// Two bodies, or one twice. The first is the smaller, and its entries of `level` are the units of work.
struct BodyPair {
  u32 a, b;
  int level;
};

class Bvh final : public Method {
 public:
  explicit Bvh(Memory& memory) : shared_(memory) {}

  void ask(World::Needs& needs) const override { needs.trees = true; }

  void find(const Search& search) override {
    shared_.clear();
    shared_.reserve(kFewBodies * kFewBodies / 2);
    for (u32 body = 0; body < search.scene.body_count; ++body) {
      if (search.scene.may_collide(body, body) && !search.world.is_empty(body)) share(search, {body, body, 1});
    }
    const float reach = search.world.frame().reach(search.rules.distance);
    for_each_overlap(search, search.world.bodies(), reach, [&](u32 a, u32 b, Worker& worker) {
      if (search.scene.may_collide(a, b)) take(search, a, b, worker);
    });
    shared_.run(search.executor(), 1, [&](const BodyPair& pair, u32 begin, u32 end, u32 worker) {
      collide(search, pair, begin, end, search.workers[worker], false);
    });
  }

 private:
  static constexpr u32 kFewBodies = 32;
  static constexpr u32 kManyPatches = 256;

  static const BoxTree& tree_of(const Search& search, u32 body) { return search.world.placement(body).tree; }

  void share(const Search& search, const BodyPair& pair) {
    shared_.add(pair, tree_of(search, pair.a).count(pair.level));
  }

  // A pair is done where it is found if it comes to less than a batch, or if it is small and there are bodies enough
  // to keep all workers busy.
  void take(const Search& search, u32 a, u32 b, Worker& worker) {
    if (tree_of(search, b).count(0) < tree_of(search, a).count(0)) std::swap(a, b);
    const BoxTree& tree = tree_of(search, a);
    const bool whole =
        search.workers.count() == 1 || (search.scene.body_count > kFewBodies && tree.count(0) <= kManyPatches);
    if (collide(search, {a, b, tree.root_level()}, 0, 1, worker, !whole)) return;
    int level = 1;
    while (tree.count(level + 1) >= 8 * search.workers.count()) ++level;
    const std::lock_guard lock(mutex_);
    share(search, {a, b, level});
  }

  // With `only_if_brief`, it tests nothing and returns false once the walk fills a batch.
  static bool collide(const Search& search, const BodyPair& pair, u32 begin, u32 end, Worker& worker,
                      bool only_if_brief) {
    Pose poses[2] = {Pose::identity(), Pose::identity()};
    const Side a = search.world.side(pair.a, poses[0]);
    const Side b = search.world.side(pair.b, poses[1]);
    Walk walk{{a.tree, b.tree}, worker.reach(pair.a, pair.b), search.rules.times()};
    if (pair.a == pair.b) walk.pairs = Walk::Pairs::ordered_and_same;
    SixAxes axes;
    if (a.pose != nullptr || b.pose != nullptr) walk.axes = &(axes = SixAxes::of(poses[0], poses[1], walk.reach));
    bool done = true;
    const auto sink = [&](const PairBatch& batch) {
      if (only_if_brief && batch.size >= PairBatch::kFull) return done = false;
      search.kernels.collide(a, b, batch, worker);
      return search.going(worker);
    };
    for (u32 entry = begin; entry < end && worker.going(); ++entry) {
      walk.latest = worker.latest();
      worker.stats.box_tests += search.kernels.walk(walk, pair.level, entry, sink);
    }
    return done;
  }

  WorkList<BodyPair> shared_;
  std::mutex mutex_;
};

}  // namespace

Owned<Method> make_bvh(Memory& memory) { return make<Bvh>(memory, memory); }

}  // namespace grz::cpu
