// graze_safe_step, written once above the back ends.
//
// Each round searches the trial's motion (trial.hpp) with ordinary CCD, and holds back the pairs that it reports
// (brake.hpp). That changes the motion, so it goes on until a round holds nothing, and zones.hpp bounds how long that
// takes. The answer is safe because that last search found no trouble, whatever the rounds before it did. A search is
// the back end's, or if few vertices have changed, of their surroundings alone (nearby.hpp). Both find the same pairs,
// and these are held back on the host in a fixed order, so every back end and thread count gives the same bytes.
#include "api/arguments.hpp"
#include "api/queries.hpp"
#include "api/safe_step/brake.hpp"
#include "api/safe_step/nearby.hpp"
#include "api/safe_step/zones.hpp"
#include "pipeline/stencils.hpp"

namespace grz::api {
namespace {

constexpr const char* kSafeStep = "graze_safe_step";

class SafeStepper final : public Stepper {
 public:
  explicit SafeStepper(graze_context& c) : c_(c) {}

  graze_step step(const graze_query& q, graze_type type) override {
    const Query asked = checked(q, type);
    const bool stops_obstacles = (q.flags & GRAZE_QUERY_STOP_OBSTACLES) != 0;
    ccd_ = asked;
    ccd_.rules.hold_initial = false;  // `assess` decides which pairs are held
    ccd_.results_on_device = false;
    ccd_.callers_memory = {};
    c_.scene.close_gaps();
    c_.on_host(true);
    prepare_query(c_, q, ccd_);
    vertices_before_ = number_vertices(c_);
    if (vertices_before_.back() > kMostStencilVertices) {
      reject("%s takes at most %" PRIu64 " vertices, and the scene has %" PRIu64 ", instances included", kSafeStep,
             kMostStencilVertices, vertices_before_.back());
    }

    struct Finish {
      Trial& trial;
      ~Finish() { trial.finish(); }
    };
    const Finish finish{trial_};
    trial_.begin(vertices_before_, type == GRAZE_F32, stops_obstacles);
    graze_step result = run_rounds();
    result.held_back = trial_.held_back();
    type == GRAZE_F32 ? write<float>(asked, stops_obstacles, result) : write<double>(asked, stops_obstacles, result);
    return result;
  }

 private:
  enum Output : u32 { kPositions, kTransforms };

  [[nodiscard]] Query checked(graze_query q, graze_type type) const {
    check_flags(q.flags, GRAZE_QUERY_SKIP_INITIAL | GRAZE_QUERY_HOLD_INITIAL | GRAZE_QUERY_STOP_OBSTACLES, kSafeStep);
    if (q.report != GRAZE_REPORT_ALL) reject("%s takes no report", kSafeStep);
    if (type != GRAZE_F32 && type != GRAZE_F64)
      reject("%s gives GRAZE_F32 or GRAZE_F64, and not type %u", kSafeStep, type);
    if (c_.services.has(GRAZE_CONTEXT_APPROXIMATE))
      fail(GRAZE_ERROR_UNAVAILABLE, "%s cannot be safe under GRAZE_CONTEXT_APPROXIMATE, which may miss contacts",
           kSafeStep);
    q.flags &= ~u32{GRAZE_QUERY_STOP_OBSTACLES};
    return checked_query(c_, GRAZE_KIND_CCD, q, kSafeStep);
  }

  graze_step run_rounds() {
    graze_step result{};
    nearby_.begin(ccd_.rules);
    watched_.clear();
    for (u64 searched = 0;;) {  // the trial's clock at the search before
      const u32 round = ++result.rounds;
      GRAZE_VALIDATE(round <= Zones::kMostRounds, "a safe step ends once nothing moves");
      const u64 touching = list_troubles(search(round, searched), round, searched);
      if (round == 1) result.touching = touching;
      searched = trial_.clock();
      trial_.forget_changes();
      hold_back(round);
      c_.log.write(GRAZE_LOG_DEBUG, "round %u of a safe step: %zu pairs, and %zu vertices held", round,
                   troubles_.size(), trial_.changes().size());
      if (trial_.changes().empty()) return result;
      zones_.spread(trial_, round, ccd_.rules, [&](double distance) {
        const graze_result found = cpu::overlapping_meshes(*c_.host, distance, false, c_.stats);
        return std::span(found.pairs, static_cast<size_t>(found.count));
      });
    }
  }

  graze_result search(u32 round, u64 searched) {
    // The tree for a search nearby costs about as much as these rounds do, and many steps end within them.
    constexpr u32 kRoundsOfWholeScene = 3;
    if (round <= kRoundsOfWholeScene || !nearby_.find(trial_, searched, c_.stats)) {
      trial_.publish();
      return run_query(c_, ccd_);
    }
    c_.log.write(GRAZE_LOG_DEBUG, "a search nearby has %zu candidates", nearby_.pairs().size());
    Query given = ccd_;
    given.given = true;
    given.pairs = nearby_.pairs();
    return c_.host->run(given, c_.stats);
  }

  Arena arena_of(u32 worker) { return {limbs_.data() + size_t{worker} * Arena::kForDistances, Arena::kForDistances}; }

  // Lists the contacts in order of time, and returns how many are left out because they touch. One that has not changed
  // since the search before is a held pair that was found to be sound then.
  u64 list_troubles(const graze_result& found, u32 round, u64 searched) {
    constexpr u64 kContactsInTask = 256;
    troubles_.reset_with_headroom(found.count);
    if (found.count == 0) return 0;
    limbs_.reset(size_t{c_.executor.workers()} * Arena::kForDistances);
    c_.executor.for_ranges(found.count, kContactsInTask, [&](u64 begin, u64 end, u32 worker) {
      Arena arena = arena_of(worker);
      for (u64 i = begin; i < end; ++i) {
        const Pair pair = c_.scene.pair_of(found.contacts[i].pair, "contact", i);
        const bool known = round > 1 && !trial_.has_changed_since(pair, searched);
        troubles_[i] = known ? Trouble{} : assess(trial_, ccd_.rules, pair, found.contacts[i].time, arena);
      }
    });
    const auto touching = std::ranges::count_if(troubles_, &Trouble::touches);
    troubles_.truncate(std::remove_if(troubles_.begin(), troubles_.end(),
                                      [](const Trouble& t) { return t.touches || t.time == kInfinity; }));
    std::sort(troubles_.begin(), troubles_.end(),
              [](const Trouble& a, const Trouble& b) { return a.time != b.time ? a.time < b.time : a.key < b.key; });
    return static_cast<u64>(touching);
  }

  // The earliest go first, since holding one back often clears those that would have followed from it. Holding a later
  // one can undo an earlier, and a knot of pairs can take turns for long. So those that were held back lately are
  // watched, in passes that are much cheaper than rounds.
  void hold_back(u32 round) {
    constexpr int kMostPasses = 16;
    constexpr u32 kRoundsWatched = 4;
    if (troubles_.empty()) return;
    Arena arena = arena_of(0);
    const auto pass_over = [&](std::span<Trouble> troubles) {
      bool braked = false;
      for (Trouble& trouble : troubles) {
        c_.executor.stop_if_cancelled();
        if (!brake(trial_, ccd_.rules, trouble, arena)) continue;
        trouble.braked_in = round;
        braked = true;
      }
      return braked;
    };
    pass_over(troubles_);
    watched_.truncate(std::remove_if(watched_.begin(), watched_.end(), [&](const Trouble& trouble) {
      return trouble.braked_in + kRoundsWatched < round;
    }));
    for (const Trouble& trouble : troubles_) {
      if (trouble.braked_in != 0) watched_.push_back(trouble);
    }
    for (int pass = 0; pass < kMostPasses && pass_over(watched_);) ++pass;
  }

  // Has `fill` write `count` scalars on the host, and returns them in the query's result memory.
  template <class Real, class Fill>
  const void* deliver(const Query& asked, Output output, u64 count, const Fill& fill) {
    if (count == 0) return nullptr;
    Real* callers = asked.callers_memory.array<Real>(count);
    const bool in_place = callers != nullptr && !asked.results_on_device;
    if (!in_place) outputs_[output].reset(count * sizeof(Real));
    Real* out = in_place ? callers : reinterpret_cast<Real*>(outputs_[output].data());
    fill(out);
    return asked.results_on_device ? c_.device->upload_result(output, outputs_[output], callers) : out;
  }

  template <class Real>
  void write(const Query& asked, bool with_transforms, graze_step& result) {
    constexpr u64 kVerticesInTask = 8192;
    const SceneView& scene = trial_.scene();
    result.vertex_count = vertices_before_.back();
    result.positions = deliver<Real>(asked, kPositions, 3 * result.vertex_count, [&](Real* out) {
      c_.executor.for_ranges(result.vertex_count, kVerticesInTask, [&](u64 begin, u64 end, u32) {
        u32 body = range_holding(vertices_before_.data(), scene.body_count, begin);
        for (u64 i = begin; i < end; ++i) {
          while (i >= vertices_before_[body + 1]) ++body;
          const u32 vertex = scene.geometry(body).representative(static_cast<u32>(i - vertices_before_[body]));
          const Vec3 p = scene.position(body, vertex, 1);
          for (int k = 0; k < 3; ++k) out[3 * i + k] = static_cast<Real>(p[k]);
        }
      });
    });
    if (!with_transforms) return;
    result.mesh_count = scene.body_count;
    result.transforms = deliver<Real>(asked, kTransforms, 12 * result.mesh_count, [&](Real* out) {
      for (u32 body = 0; body < scene.body_count; ++body) {
        const Transform end = trial_.is_instance(body) ? scene.transform(body, 1) : Transform::identity();
        for (int i = 0; i < 12; ++i) *out++ = static_cast<Real>(end.m[i / 4][i % 4]);
      }
    });
  }

  graze_context& c_;
  Query ccd_;
  std::span<const u64> vertices_before_;
  Trial trial_{c_.memory, c_.scene};
  Nearby nearby_{c_.services};
  Zones zones_{c_.memory, c_.scene};
  Array<Trouble> troubles_{c_.memory};  // of this round
  Array<Trouble> watched_{c_.memory};
  Array<u32> limbs_{c_.memory};  // an arena for each worker
  Array<std::byte> outputs_[2] = {Array<std::byte>(c_.memory), Array<std::byte>(c_.memory)};
};

}  // namespace
}  // namespace grz::api

graze_status graze_safe_step(graze_context* context, const graze_query* query, graze_type type, graze_step* step) {
  using namespace grz::api;
  return guarded_query(context, [&](graze_context& c) {
    size_of(step, "step");
    const graze_query q = read_sized(query, "query");
    if (!c.stepper) c.stepper = grz::make<SafeStepper>(c.memory, c);
    write_sized(c.stepper->step(q, type), step);
  });
}
