// The CPU's inner loops. They are compiled once for each instruction set, and a context picks one table.
#pragma once

#include "cpu/narrow/fans.hpp"
#include "cpu/tree/patches.hpp"
#include "cpu/tree/walk.hpp"
#include "geometry/seek_frame.hpp"
#include "pipeline/pair_key.hpp"
#include "scene/rule.hpp"

namespace grz::cpu {

class Worker;
struct Duel;
struct Flock;
struct OrientedNode;
struct SeekLeaf;
struct SeekNode;

// A body's patches, as one side of a pair.
struct Side {
  const Patch* patches = nullptr;
  const PatchFeatures* features = nullptr;
  u32 body = 0;
  const PatchPoints* points[2] = {};
  // For meeting in floats:
  const float* errors = nullptr;  // of each patch's coordinates
  const Pose* pose = nullptr;     // null when the points are in the pair's space already
  // For meeting finely:
  const Anchor* anchors[2] = {};       // null unless `points` are from a fine placement in the world
  const FineTree* oriented = nullptr;  // its tree, if that has axes for each patch

  [[nodiscard]] float error(u32 patch) const { return pose != nullptr ? pose->error : errors[patch]; }
};

struct FanBody {
  const Topology& topology;
  const Fans& fans;
  const Vec3f* points;  // null for a fine placement, whose spokes are taken from the doubles
  const Executor& executor;
  const SceneView& scene;
  u32 body;
  double spoke_scale;  // for those; see spoke_scale_for
};

// Boxes in a cluster's order, a row for each of [time][lo, hi][axis]. Rows have kWidth spare floats.
struct SweepRows {
  const float* row[2][2][3];
  int times;
};

struct alignas(kCacheLine) BallBlock {
  float centre[3][kWidth];
  float radius[kWidth];
};

// The keys of a few hits, which have been counted into bins by their top bits.
struct BinnedKeys {
  static constexpr u32 kMostHits = 4096;
  static constexpr u32 kMostBins = 2048;

  std::int64_t of_hit[kMostHits];
  std::int64_t binned[kMostHits + kWidth];  // and then kWidth of the greatest key
  u16 bin_first[kMostBins + 1];
  int bin_shift;
};

constexpr u32 kTile = 512;       // boxes along a side of a tile of the stream method
constexpr u32 kBitsInWord = 64;  // of its outcomes

struct Kernels {
  graze_simd simd;

  // out[i] = space.local(positions[i])
  void (*place)(const Vec3* positions, u32 count, const FloatSpace& space, Vec3f* out);
  // Gathers the points of lanes [begin, end) of a block of patches, and writes their leaf boxes.
  void (*refit_patches)(const Patch* patches, u32 begin, u32 end, int times, const FloatSpace& space,
                        const Vec3f* const* points, PatchPoints* const* out, float* errors, BoxBlock* const* leaves);
  // Lane i of `parent` encloses children[i].
  void (*enclose)(const BoxBlock* children, u32 count, BoxBlock& parent);
  // Intersect's pairs of neighbours at these fans' vertices.
  void (*test_fans)(const FanBody& mesh, std::span<const FanBlock> blocks, Worker& worker);

  // See walk.hpp. Both return the number of box tests.
  u64 (*walk)(const Walk& walk, const Stretch& stretch, PairSink sink);
  u64 (*walk_finely)(const FineWalk& walk, const Stretch& stretch, PairSink sink);
  // Queues the candidates of pairs of patches. It is fastest when the pairs of each patch of `a` come together, and a
  // patch's pair with itself must come before its others.
  void (*collide)(const Side& a, const Side& b, float reach, const PairBatch& pairs, Worker& worker);
  // The same, from the doubles.
  void (*collide_finely)(const Side& a, const Side& b, const Nearness& nearness, const PairBatch& pairs,
                         Worker& worker);
  // Filters the worker's queues, and hands what is left to the narrow phase.
  void (*drain)(Worker& worker, u32 queue);
  // Writes the hits in the order of their keys, which all differ.
  void (*place_hits)(const BinnedKeys& keys, std::span<const Hit> from, Hit* to);
  // out[i] = ContactMaker::make(scene, rules, hits[i])
  void (*write_contacts)(const SceneView& scene, const Rules& rules, std::span<const Hit> hits, graze_contact* out);
  // out[i] = distance_at_start(scene, hits[i].pair())
  void (*write_distances)(const SceneView& scene, std::span<const Hit> hits, double* out);

  // A row of bits for each of `rows` boxes against kTile columns. Blocks are by time.
  void (*test_tile)(const BoxBlock* const* row_boxes, u32 rows, const BoxBlock* const* column_boxes, int times,
                    u64* bits);
  // One step of fuzzy C-means: adds weighted x, y, z and the weight to sums[cluster].
  void (*weigh)(const BallBlock* balls, u32 count, const Vec3f* centres, u32 clusters, float (*sums)[4]);
  // The clusters that each ball of a block joins.
  void (*join)(const BallBlock& balls, const Vec3f* centres, u32 clusters, u32* joined);
  // Appends the overlaps of box `box` with boxes [begin, end), passing on full batches.
  bool (*sweep)(const SweepRows& rows, u32 box, u32 begin, u32 end, PairBatch& batch, PairSink sink);

  // These two fit the boxes of one node of a seek tree. The first needs those of the nodes below, and the second its
  // own.
  void (*enclose_children)(SeekNode& node, const SeekNode* nodes, const SeekLeaf* leaves);
  void (*orient_children)(const SeekNode& node, const SeekNode* nodes, const SeekLeaf* leaves, OrientedNode& out);
  // By the seekers' kLeaves. Steps the walks until some wait.
  void (*fly[3])(Flock& flock);
  // These return a bit for each box that passes, and write the bounds of all.
  u32 (*test_block_with_beam)(const LocalBeam& beam, const BoxBlock& block, float limit, float* bounds);
  u32 (*test_block_with_point)(const LocalPoint& point, const BoxBlock& block, float limit, float* bounds);
  void (*fight)(Duel& duel);

  u32 test_block(const LocalBeam& beam, const BoxBlock& block, float limit, float* bounds) const {
    return test_block_with_beam(beam, block, limit, bounds);
  }
  u32 test_block(const LocalPoint& point, const BoxBlock& block, float limit, float* bounds) const {
    return test_block_with_point(point, block, limit, bounds);
  }
};

// Null if the machine or the build lacks the instruction set.
const Kernels* find_kernels(graze_simd simd);

}  // namespace grz::cpu
