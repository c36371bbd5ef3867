// Closest points on the CPU. The signs are a second walk, since they need to know which body is the nearest.
#include "cpu/queries/seek/crew.hpp"

namespace grz::cpu {
namespace {

struct NearestTask {
  using Seeker = PointSeeker;
  const SeekScene& scene;
  const PointBatch& batch;

  [[nodiscard]] Seeker begin(u64 row) const { return {batch.points.vector(row), batch.cutoff}; }
  [[nodiscard]] u32 only(const Seeker& /*seeker*/) const { return batch.rules.only; }
  void finish(const Seeker& seeker, u64 row) const { batch.touches[row] = seeker.record(scene.view); }
};

struct SignTask {
  using Seeker = InsideSeeker;
  const SeekScene& scene;
  const PointBatch& batch;

  [[nodiscard]] Seeker begin(u64 row) const {
    const graze_mesh nearest = batch.touches[row].element.feature.mesh;
    return {batch.points.vector(row), nearest != 0 ? scene.owner.find(nearest) : kNone};
  }
  [[nodiscard]] u32 only(const Seeker& seeker) const {
    return seeker.body() != kNone ? seeker.body() : batch.rules.only;
  }
  void finish(const Seeker& seeker, u64 row) const { seeker.sign(batch.touches[row]); }
};

}  // namespace

void closest_points(const SeekScene& scene, Crew& crew, const PointBatch& batch) {
  const u64 range_size = crew.range_size_for(batch.count, u64{2} * Flock::kWalks, u64{64} * Flock::kWalks);
  crew.for_ranges(batch.count, range_size, [&](u64 begin, u64 end, Hand& hand) {
    walk_rows(scene, batch.rules, hand.scratch, NearestTask{scene, batch}, begin, end);
    if (batch.rules.has(GRAZE_SEEK_SIGNED))
      walk_rows(scene, batch.rules, hand.scratch, SignTask{scene, batch}, begin, end);
  });
}

}  // namespace grz::cpu
