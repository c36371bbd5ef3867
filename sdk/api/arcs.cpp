#include "api/arcs.hpp"

#include "api/queries.hpp"
#include "cpu/queries/grouping.hpp"
#include "geometry/arc.hpp"
#include "pipeline/stencils.hpp"

namespace grz::api {
namespace {

// A body that moves, as the caller gave it.
struct Mover {
  u32 body;
  Arc arc;                // an instance's
  double margin;          // of one that turns: how much thicker it is on a leg
  double tolerance;       // likewise: the most that a pair of it may miss by, and be reported
  double thickness;       // its own
  size_t first_position;  // a deforming mesh's, among those that are kept
  WorldBox bounds[2];     // likewise

  [[nodiscard]] bool turns() const { return arc.angle() > 0; }
};

// The order of the results.
bool comes_before(const graze_contact& x, const graze_contact& y) {
  const auto key = [](const graze_pair& p) {
    return std::tie(p.kind, p.a.mesh, p.a.index, p.a.index2, p.b.mesh, p.b.index, p.b.index2);
  };
  return key(x.pair) < key(y.pair);
}

class Turner final : public ArcRunner {
 public:
  explicit Turner(graze_context& c) : c_(c) {}

  graze_result run(const Query& query) override {
    if (c_.device) c_.device->fetch_transforms();
    c_.scene.prepare(true);
    if (!list_movers(query.rules)) return run_query(c_, query);
    c_.on_host(true);
    measure_movers();
    contacts_.clear();
    tested_.clear();
    hits_ = 0;
    earliest_ = kInfinity;
    find_straight(query);
    for (u32 leg = 0; leg < legs_ && !is_answered_by(query, time_of(leg)); ++leg) {
      find_candidates(query, leg);
      test_candidates(query);
    }
    return write_result(query);
  }

 private:
  // Makes the scene that of one leg, or leaves it as it is, and lets only some pairs of bodies meet, for as long as it
  // lives.
  class Lending {
   public:
    Lending(Turner& turner, u32 leg) : turner_(turner), leg_(leg) { turner.lend(leg); }
    ~Lending() { turner_.take_back(leg_); }
    Lending(const Lending&) = delete;
    Lending& operator=(const Lending&) = delete;

   private:
    Turner& turner_;
    u32 leg_;
  };
  static constexpr u32 kStraight = kNone;  // stands for a leg, in the pass over the bodies that do not turn

  [[nodiscard]] double time_of(u32 leg) const { return static_cast<double>(leg) / legs_; }
  [[nodiscard]] bool is_instance(const Mover& mover) const { return scene_.bodies[mover.body].has(Body::kInstance); }
  [[nodiscard]] Vec3* rows_of(const Mover& mover, int time) const {
    return reinterpret_cast<Vec3*>(c_.scene.geometry_of(mover.body).rows(static_cast<Attribute>(time)).bytes.data());
  }

  // Lists the instances that move, and returns whether any turns.
  bool list_movers(const Rules& rules) {
    constexpr double kMostAngleOfLeg = 0.125;  // an arc is then within 1/500 of its radius from its chord
    movers_.clear();
    tolerance_ = rules.tolerance;
    double most_angle = 0;
    for (u32 body = 0; body < scene_.body_count; ++body) {
      const Body& b = scene_.bodies[body];
      if (b.has(GRAZE_MESH_DISABLED) || !b.has(Body::kMoving) || scene_.geometry(body).primitive_count == 0) continue;
      movers_.push_back({body, {scene_.transform(body, 0), scene_.transform(body, 1)}, 0, 0, b.thickness, 0, {}});
      most_angle = greater(most_angle, movers_.back().arc.angle());
    }
    instances_ = movers_.size();
    legs_ = static_cast<u32>(std::ceil(most_angle / kMostAngleOfLeg));
    return legs_ != 0;
  }

  // Keeps the positions of the deforming meshes that the legs must cut, and finds the margins.
  void measure_movers() {
    positions_.clear();
    double magnitude = 0;  // of whatever a leg rounds
    for (u32 body = 0; body < scene_.body_count && legs_ > 1; ++body) {
      if (scene_.bodies[body].has(GRAZE_MESH_DISABLED | Body::kInstance) || !c_.scene.geometry_of(body).moving())
        continue;
      const GeometryView& view = scene_.geometry(body);
      if (view.primitive_count == 0) continue;
      const Arc still(Transform::identity(), Transform::identity());
      movers_.push_back({body, still, 0, 0, 0, positions_.size(), {view.bounds[0], view.bounds[1]}});
      for (int time = 0; time < 2; ++time) positions_.append({view.positions(time), view.vertex_count});
      magnitude = greater(magnitude, 3 * (view.bounds[0].magnitude() + view.bounds[1].magnitude()));
    }
    // All of these are convex functions of a shape's point, so they are greatest at a corner of its box.
    for (Mover& mover : std::span(movers_).first(instances_)) {
      const WorldBox& shape = scene_.geometry(mover.body).bounds[0];
      for (u32 corner = 0; corner < 8; ++corner) {
        Vec3 point = shape.lo;
        for (int k = 0; k < 3; ++k) point[k] = (corner >> k & 1) != 0 ? shape.hi[k] : point[k];
        const Arc::Path path = mover.arc.path_of(point);
        mover.margin = greater(mover.margin, path.acceleration / (8.0 * legs_ * legs_));
        mover.tolerance = greater(mover.tolerance, tolerance_ * max_norm(path.arm));
        magnitude = greater(magnitude, path.magnitude);
      }
    }
    for (Mover& mover : movers_)
      mover.margin = kMarginHeadroom * mover.margin + mover.tolerance + 16 * kArcError * magnitude + kLeastMargin;
  }

  void lend(u32 leg) noexcept {
    c_.scene.choose_pairs(leg == kStraight ? Scene::Pairs::without_turning : Scene::Pairs::with_turning);
    for (const Mover& mover : movers_) {
      if (mover.turns())
        c_.scene.set_turning(mover.body, true, mover.thickness + (leg == kStraight ? 0 : mover.margin));
      if (leg != kStraight && legs_ > 1) move(mover, time_of(leg), time_of(leg + 1));
    }
  }
  void take_back(u32 leg) noexcept {
    c_.scene.choose_pairs(Scene::Pairs::all);
    for (const Mover& mover : movers_) {
      if (mover.turns()) c_.scene.set_turning(mover.body, false, mover.thickness);
      if (leg != kStraight && legs_ > 1) move(mover, 0, 1);
    }
  }

  // Gives a body the part of its motion between two times. At 0 and 1 it is exactly where the caller put it.
  void move(const Mover& mover, double from, double to) const {
    if (is_instance(mover)) {
      const Transform end = mover.arc.at(to);
      return c_.scene.set_transform(mover.body, mover.arc.at(from), &end);
    }
    Geometry& geometry = c_.scene.geometry_of(mover.body);
    const u32 count = geometry.vertex_count();
    const Vec3* given = positions_.data() + mover.first_position;
    for (int time = 0; time < 2; ++time) {
      const double t = time == 0 ? from : to;
      const bool is_given = t == 0 || t == 1;
      Vec3* rows = rows_of(mover, time);
      geometry.bounds[time] = is_given ? mover.bounds[t == 0 ? 0 : 1] : WorldBox::none();
      if (is_given) std::copy_n(given + (t == 0 ? 0 : count), count, rows);
      for (u32 v = 0; v < count && !is_given; ++v) {
        rows[v] = lerp(given[v], given[count + v], t);
        if (geometry.topology.uses(v)) geometry.bounds[time].include(rows[v]);
      }
    }
    c_.scene.mark_moved(mover.body);
  }

  // One pass of ordinary CCD on the host. Its results are the context's own, and last until the next.
  graze_result search(const Query& asked, graze_report report, u32 leg) {
    Query query;
    query.rules = asked.rules;
    query.report = report;
    if (leg != kStraight) {
      query.rules.skip_initial = false;
      query.rules.tolerance = kCullingMargin;  // the times are not used
    }
    const Lending lending(*this, leg);
    c_.scene.prepare(true);
    return c_.device ? c_.host->run(query, c_.stats) : run_query(c_, query);
  }

  void find_straight(const Query& query) {
    const graze_result straight = search(query, query.report, kStraight);
    hits_ = straight.count;
    earliest_ = straight.earliest;
    if (straight.contacts != nullptr) contacts_.append({straight.contacts, static_cast<size_t>(straight.count)});
  }

  [[nodiscard]] bool is_answered_by(const Query& query, double time) const {
    return query.report == GRAZE_REPORT_ANY ? hits_ != 0 : query.report == GRAZE_REPORT_EARLIEST && earliest_ < time;
  }

  // Those that no earlier leg has had, since a pair is tested over the whole step.
  void find_candidates(const Query& query, u32 leg) {
    const graze_result found = search(query, GRAZE_REPORT_ALL, leg);
    c_.scene.prepare(true);
    candidates_.clear();
    for (u64 i = 0; i < found.count; ++i) {
      const PairKey key = PairKey::of(c_.scene.pair_of(found.contacts[i].pair, "pair", i));
      if (!std::binary_search(tested_.begin(), tested_.end(), key)) candidates_.push_back(key);
    }
    tested_.append(candidates_);
    std::sort(tested_.begin(), tested_.end());
  }

  void test_candidates(const Query& query) {
    constexpr u64 kPairsInTask = 64;
    const double latest = query.report == GRAZE_REPORT_EARLIEST ? lesser(earliest_, 1.0) : 1;
    const size_t first = contacts_.size();
    contacts_.resize(first + candidates_.size());
    const cpu::Search workers = c_.host->begin({});
    c_.executor.for_ranges(candidates_.size(), kPairsInTask, [&](u64 begin, u64 end, u32 worker) {
      Arena& arena = workers.workers[worker].arena(Arena::kForDistances);
      for (u64 i = begin; i < end; ++i) {
        const Pair pair = candidates_[i].pair();
        contacts_[first + i] = with_corners(pair.kind(), [&](auto corners) {
          return contact_along_arcs<decltype(corners)::value>(query.rules, pair, latest, arena);
        });
      }
    });
    c_.stats.narrow_tests += candidates_.size();
    const auto is_miss = [](const graze_contact& contact) { return contact.pair.a.mesh == 0; };
    contacts_.truncate(std::remove_if(contacts_.begin() + first, contacts_.end(), is_miss));
    for (const graze_contact& contact : std::span(contacts_).subspan(first)) {
      ++hits_;
      earliest_ = lesser(earliest_, contact.time);
      c_.stats.capped += (contact.pair.flags & GRAZE_PAIR_CAPPED) != 0 ? 1 : 0;
    }
    if (!query.lists_hits()) contacts_.clear();
  }

  // Null unless the body turns.
  [[nodiscard]] const Mover* turner_of(u32 body) const {
    const std::span<const Mover> instances(movers_.data(), instances_);
    const auto found = std::ranges::lower_bound(instances, body, {}, &Mover::body);
    return found != instances.end() && found->body == body && found->turns() ? &*found : nullptr;
  }

  // A miss is all zeros.
  template <int K>
  graze_contact contact_along_arcs(const Rules& rules, const Pair& pair, double latest, Arena& arena) const {
    const PairPoints start = pair_points<K>(scene_, pair, 0);
    const PairPoints end = pair_points<K>(scene_, pair, 1);
    const Arc* arcs[2] = {};
    Arc::Path paths[4] = {};
    double tolerance = 0;
    for (int side = 0, next = 0; side < 2; ++side) {
      const Mover* mover = turner_of(pair.body(side));
      const Primitive vertices = side_vertices(scene_, pair, side);
      for (int i = 0; i < side_size(pair.kind(), side); ++i, ++next) {
        paths[next] = mover != nullptr ? mover->arc.path_of(scene_.geometry(mover->body).positions(0)[vertices.v[i]])
                                       : Arc::Path::straight(start.p[next], end.p[next]);
      }
      arcs[side] = mover != nullptr ? &mover->arc : nullptr;
      tolerance = greater(tolerance, mover != nullptr ? mover->tolerance : 0);
    }
    const ArcPair<K> moving(arcs, paths);
    const double separation = pair_limit(scene_, rules, pair);
    const bool initial = within_distance<K, true>(start, separation, &arena) == Verdict::yes;
    const Impact impact = initial ? Impact::at_start(verdict_of(!rules.skip_initial))
                                  : moving.first_impact(separation, tolerance, latest);
    if (impact.verdict != Verdict::yes) return {};
    const Closest closest = closest_points(Polygon<K>::of(impact.time > 0 ? moving.at(impact.time).places : start));
    return contact_record(scene_, rules, pair, Hit::of(PairKey::of(pair), impact), closest);
  }

  // Returns where the caller is to read an array.
  template <class T>
  const T* deliver(const Query& query, u32 slot, const Array<T>& array) const {
    if (array.empty()) return nullptr;
    T* callers = query.callers_memory.array<T>(array.size());
    if (query.results_on_device)
      return static_cast<const T*>(c_.device->upload_result(slot, std::as_bytes(std::span(array)), callers));
    if (callers != nullptr) std::ranges::copy(array, callers);
    return callers != nullptr ? callers : array.data();
  }

  graze_result write_result(const Query& query) {
    enum Slot : u32 { kContacts, kVertices, kWeights, kOffsets, kEntries };
    c_.scene.prepare(true);
    std::sort(contacts_.begin(), contacts_.end(), comes_before);
    if (query.report == GRAZE_REPORT_EARLIEST && !contacts_.empty()) {
      contacts_[0] = *std::ranges::min_element(contacts_, {}, &graze_contact::time);
      contacts_.resize(1);
    }
    graze_result result = summarise(query, hits_, earliest_);
    result.approximate = c_.services.has(GRAZE_CONTEXT_APPROXIMATE) ? 1 : 0;
    result.contacts = deliver(query, kContacts, contacts_);
    if (!query.stencils) return result;

    check_grouping(query, contacts_.size());
    vertices_.reset_with_headroom(kStencilSize * contacts_.size());
    weights_.reset_with_headroom(vertices_.size());
    for (size_t i = 0; i < contacts_.size(); ++i) {
      write_stencil(scene_, query.vertices_before.data(), c_.scene.pair_of(contacts_[i].pair, "pair", i), contacts_[i],
                    &vertices_[kStencilSize * i], &weights_[kStencilSize * i]);
    }
    result.stencil_vertices = deliver(query, kVertices, vertices_);
    result.stencil_weights = deliver(query, kWeights, weights_);
    if (!query.by_vertex) return result;

    offsets_.reset(query.vertex_count + 1);
    entries_.reset_with_headroom(vertices_.size());
    cpu::group_by_vertex(c_.executor, vertices_, offsets_, entries_.data(), tallies_);
    result.vertex_offsets = deliver(query, kOffsets, offsets_);
    result.vertex_entries = deliver(query, kEntries, entries_);
    return result;
  }

  graze_context& c_;
  const SceneView& scene_ = c_.scene.view();
  Array<Mover> movers_{c_.memory};  // the instances by rank, and then the deforming meshes
  size_t instances_ = 0;
  Array<Vec3> positions_{c_.memory};  // of those meshes: each one's start, and then its end
  u32 legs_ = 0;
  double tolerance_ = 0;
  Array<PairKey> candidates_{c_.memory}, tested_{c_.memory};
  u64 hits_ = 0;
  double earliest_ = kInfinity;
  Array<graze_contact> contacts_{c_.memory};
  Array<std::int32_t> vertices_{c_.memory};
  Array<double> weights_{c_.memory};
  Array<u32> offsets_{c_.memory}, entries_{c_.memory}, tallies_{c_.memory};
};

}  // namespace

graze_result run_along_arcs(graze_context& c, const Query& query) {
  if (!c.arc_runner) c.arc_runner = make<Turner>(c.memory, c);
  return c.arc_runner->run(query);
}

}  // namespace grz::api
