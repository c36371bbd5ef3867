#include "cpu/queries/solids/manifolds.hpp"

#include "cpu/queries/solids/near.hpp"

namespace grz::cpu {

void ManifoldMaker::begin() {
  notes_.clear();
  crossings_.clear();
  contacts_ = {};
}

void ManifoldMaker::note(graze_mesh a, graze_mesh b, Note::Kind kind, size_t index) {
  if (index >= kNone) reject("graze_manifolds takes fewer than %u contacts, and the distance gives more", kNone);
  const Scene& scene = services_.scene;
  if (a != b)
    notes_.push_back({join_halves(scene.find(lesser(a, b)), scene.find(greater(a, b))), kind, static_cast<u32>(index)});
}

void ManifoldMaker::take_neighbours(std::span<const graze_pair> pairs) {
  for (const graze_pair& pair : pairs) note(pair.a.mesh, pair.b.mesh, Note::Kind::neighbours, 0);
}

void ManifoldMaker::take_crossings(std::span<const graze_pair> pairs) {
  for (const graze_pair& pair : pairs) {
    if (pair.a.mesh == pair.b.mesh) continue;
    const Pair numbered = services_.scene.pair_of(pair, "pair", 0);
    const int lower = pair.a.mesh < pair.b.mesh ? 0 : 1;
    note(pair.a.mesh, pair.b.mesh, Note::Kind::crossing, crossings_.size());
    crossings_.push_back({{numbered.number(lower), numbered.number(1 - lower)}});
  }
}

void ManifoldMaker::take_contacts(std::span<const graze_contact> contacts) {
  contacts_ = contacts;
  for (size_t i = 0; i < contacts.size(); ++i)
    note(contacts[i].pair.a.mesh, contacts[i].pair.b.mesh, Note::Kind::contact, i);
}

// Groups the notes, and readies the workshops and the trees of the bodies that may overlap.
void ManifoldMaker::prepare(bool closure, graze_stats& stats) {
  std::sort(notes_.begin(), notes_.end());
  orders_.clear();
  bodies_.clear();
  for (size_t i = 0; i < notes_.size(); ++i) {
    if (i == 0 || notes_[i].bodies != notes_[i - 1].bodies) {
      orders_.push_back({i, 0, 0, 0, 0});
      const u32 both[] = {upper_half(notes_[i].bodies), lower_half(notes_[i].bodies)};
      if (notes_[i].kind != Note::Kind::contact) bodies_.append(both);
    }
    ++orders_.back().note_count;
  }
  trees_.prepare(bodies_, {.oriented = true, .closure = closure}, &services_.executor, stats);
  for (u32 i = 0; i < lesser<size_t>(services_.executor.workers(), orders_.size()); ++i) workshops_.obtain(i, memory_);
  for (u32 i = 0; i < workshops_.count(); ++i) {
    workshops_[i].manifolds.clear();
    workshops_[i].points.clear();
    workshops_[i].scratch.work = {};
  }
}

void ManifoldMaker::find_touchdowns(const BodyDuo& duo, std::span<const Note> notes, bool solid,
                                    Workshop& workshop) const {
  Array<Touchdown>& touchdowns = workshop.touchdowns;
  touchdowns.clear();
  workshop.crossings.clear();
  workshop.undecided.clear();
  for (const Note& n : notes) {
    if (n.kind == Note::Kind::crossing) workshop.crossings.push_back(crossings_[n.index]);
  }
  workshop.overlaps.find(duo, workshop.crossings, solid && notes.front().kind != Note::Kind::contact, touchdowns);

  Touchdown nearest{{}, {}, kInfinity, {}};
  for (const Note& n : notes) {
    if (n.kind != Note::Kind::contact) continue;
    Touchdown touch{};
    const ContactTruth truth = judge_contact(duo, contacts_[n.index], touch);
    if (touch.gap < nearest.gap) nearest = touch;
    if (truth == ContactTruth::untrue || workshop.overlaps.contradict(touch)) continue;
    (truth == ContactTruth::true_contact ? touchdowns : workshop.undecided).push_back(touch);
  }
  if (touchdowns.empty()) touchdowns.append(workshop.overlaps.touches());
  if (touchdowns.empty()) touchdowns.append(workshop.undecided);
  // The nearest contact of all is true, unless a filter has left out nearer ones.
  if (touchdowns.empty() && nearest.gap < kInfinity) touchdowns.push_back(nearest);
}

graze_manifold_result ManifoldMaker::make(const SeekScene& scene, const PatchRules& rules, bool solid,
                                          graze_stats& stats) {
  prepare(solid, stats);
  services_.executor.for_ranges(orders_.size(), 1, [&](u64 i, u64 /*end*/, u32 worker) {
    Order& order = orders_[i];
    Workshop& workshop = workshops_[worker];
    const std::span<const Note> notes(notes_.data() + order.first_note, order.note_count);
    const BodyDuo duo{scene, workshop.scratch, {upper_half(notes[0].bodies), lower_half(notes[0].bodies)}};
    find_touchdowns(duo, notes, solid, workshop);
    order.workshop = worker;
    order.first_manifold = workshop.manifolds.count();
    keep_patches(duo, rules, workshop.touchdowns, workshop.manifolds, workshop.points);
    order.manifold_count = workshop.manifolds.count() - order.first_manifold;
  });
  return gather(stats);
}

graze_manifold_result ManifoldMaker::gather(graze_stats& stats) {
  manifolds_.clear();
  points_.clear();
  for (const Order& order : orders_) {
    const Workshop& workshop = workshops_[order.workshop];
    for (graze_manifold manifold : std::span(workshop.manifolds).subspan(order.first_manifold, order.manifold_count)) {
      const u32 first = std::exchange(manifold.first_point, points_.count());
      points_.append(std::span(workshop.points).subspan(first, manifold.point_count));
      manifolds_.push_back(manifold);
    }
  }
  for (u32 i = 0; i < workshops_.count(); ++i) add_work(workshops_[i].scratch.work, stats);
  const bool any = !manifolds_.empty();
  return {0, 0, manifolds_.size(), any ? manifolds_.data() : nullptr, points_.size(), any ? points_.data() : nullptr};
}

// If the surfaces do not meet, each connected piece is wholly inside or wholly outside, so one vertex tells which.
std::span<const graze_pair> ManifoldMaker::find_enclosed(const SeekScene& scene, graze_stats& stats) {
  prepare(true, stats);
  enclosed_.assign(2 * orders_.size(), {});
  services_.executor.for_ranges(orders_.size(), 1, [&](u64 i, u64 /*end*/, u32 worker) {
    const u64 bodies = notes_[orders_[i].first_note].bodies;
    const BodyDuo duo{scene, workshops_[worker].scratch, {upper_half(bodies), lower_half(bodies)}};
    for (int side = 0; side < 2; ++side) {
      if (!duo.is_solid(1 - side)) continue;
      const std::span<const u32> pieces = duo.topology(side).pieces();
      const auto inside =
          std::ranges::count_if(pieces, [&](u32 v) { return duo.holds(1 - side, duo.position(side, v)); });
      if (inside == 0 || mesh_distance(scene, duo.scratch, duo.body[0], duo.body[1], 0).distance == 0) continue;
      const Pair pair(GRAZE_PAIR_MESHES, join_halves(duo.body[side], 0), join_halves(duo.body[1 - side], 0));
      enclosed_[2 * i + side] = pair_record(scene.view, pair, inside < std::ssize(pieces) ? GRAZE_PAIR_PARTLY : 0);
    }
  });
  for (u32 i = 0; i < workshops_.count(); ++i) add_work(workshops_[i].scratch.work, stats);
  enclosed_.truncate(
      std::remove_if(enclosed_.begin(), enclosed_.end(), [](const graze_pair& p) { return p.a.mesh == 0; }));
  std::sort(enclosed_.begin(), enclosed_.end(), [](const graze_pair& x, const graze_pair& y) {
    return std::tie(x.a.mesh, x.b.mesh) < std::tie(y.a.mesh, y.b.mesh);
  });
  return enclosed_;
}

}  // namespace grz::cpu
