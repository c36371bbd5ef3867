// Rays on the CPU.
#include "cpu/queries/seek/findings.hpp"

namespace grz::cpu {

u64 trace_rays(const SeekScene& scene, Crew& crew, const RayBatch& batch) {
  // A flock thins out at the end of each range, so long ones are faster.
  const u64 range_size = crew.range_size_for(batch.count, u64{4} * Flock::kWalks, u64{128} * Flock::kWalks);
  if (batch.rules.find == GRAZE_FIND_ALL) return find_all<RaySeeker>(scene, crew, batch, range_size, &Hand::ray_hits);
  return find_one_each<RaySeeker>(scene, crew, batch, range_size);
}

}  // namespace grz::cpu
