// Enclosed meshes and contact manifolds. The context's back end finds the pairs, and the CPU makes sense of them.
#include "api/arguments.hpp"
#include "api/queries.hpp"

using namespace grz;
using namespace grz::api;

namespace {

cpu::PatchRules checked_patch_rules(const graze_manifold_query& q) {
  constexpr u32 kDefaultPoints = 4;
  constexpr double kDefaultAngle = 0.25;
  constexpr double kMostAngle = 1.5;
  check_flags(q.flags, GRAZE_MANIFOLDS_SOLID, "graze_manifolds");
  if (q.reserved != 0) reject("query: a reserved field is not zero");
  if (q.max_points > GRAZE_MAX_MANIFOLD_POINTS)
    reject("max_points is %u, and must be from 1 to %d", q.max_points, GRAZE_MAX_MANIFOLD_POINTS);
  if (!(q.patch_angle >= 0 && q.patch_angle <= kMostAngle))
    reject("patch_angle is %g, and must be from 0 to %g radians", q.patch_angle, kMostAngle);
  // Normals that are the same but for rounding are always in one patch.
  const double cosine = SineAndCosine::of(q.patch_angle != 0 ? q.patch_angle : kDefaultAngle).cosine - 16 * kRoundoff;
  return {q.max_points != 0 ? q.max_points : kDefaultPoints, cosine};
}

// No rank changes after this, since the gaps are closed wherever a later query would close them.
cpu::ManifoldMaker& begin_manifolds(graze_context& c, bool with_neighbours) {
  if (c.device || c.options.method != GRAZE_METHOD_BVH) c.scene.close_gaps();
  cpu::CpuBackend& host = c.on_host();
  if (!c.manifolds) c.manifolds = make<cpu::ManifoldMaker>(c.memory, c.services, host.seek_trees());
  c.manifolds->begin();
  if (with_neighbours) {
    const graze_result neighbours = cpu::overlapping_meshes(host, 0, false, c.stats);
    c.manifolds->take_neighbours({neighbours.pairs, static_cast<size_t>(neighbours.count)});
  }
  return *c.manifolds;
}

}  // namespace

graze_status graze_enclosed_meshes(graze_context* context, graze_result* result) {
  return guarded_query(context, [&](graze_context& c) {
    size_of(result, "result");
    const std::span<const graze_pair> pairs = begin_manifolds(c, true).find_enclosed(c.host->seek_scene(), c.stats);
    graze_result found = summarise({}, pairs.size(), kInfinity);
    found.pairs = pairs.empty() ? nullptr : pairs.data();
    write_sized(found, result);
  });
}

graze_status graze_manifolds(graze_context* context, const graze_manifold_query* query, graze_manifold_result* result) {
  return guarded_query(context, [&](graze_context& c) {
    size_of(result, "result");
    const graze_manifold_query q = read_sized(query, "query");
    const cpu::PatchRules rules = checked_patch_rules(q);
    const bool solid = (q.flags & GRAZE_MANIFOLDS_SOLID) != 0;
    graze_query near{};
    near.distance = checked_length(q.distance, "the distance");
    graze_query crossing{};
    crossing.flags = GRAZE_QUERY_SKIP_NEIGHBOURS;

    cpu::ManifoldMaker& maker = begin_manifolds(c, solid);
    const graze_result pairs = run_query(c, prepared_query(c, GRAZE_KIND_INTERSECT, crossing));
    maker.take_crossings({pairs.pairs, static_cast<size_t>(pairs.count)});
    const graze_result contacts = run_query(c, prepared_query(c, GRAZE_KIND_PROXIMITY, near));
    maker.take_contacts({contacts.contacts, static_cast<size_t>(contacts.count)});
    if (c.device) c.on_host();  // a context with plans takes its positions to be on the GPU again after each pass
    graze_manifold_result made = maker.make(c.host->seek_scene(), rules, solid, c.stats);
    made.approximate = contacts.approximate;
    write_sized(made, result);
  });
}
