#include "scene/scene.hpp"

namespace grz {
namespace {

// The logs reach as far as this many things changing once each. Past that, a reader looks at all of them. For vertices
// that is sooner, because one that moves has several patches refitted.
size_t log_size_for_bodies(size_t bodies) { return bodies / 8; }
size_t log_size_for_vertices(size_t vertices) { return vertices / 64; }

// A rest distance is for a body's own pairs, so it means nothing to an instance that has none, and is then let pass.
void check_for_instance(const graze_mesh_settings& settings) {
  if (settings.rest_distance != 0 && (settings.flags & GRAZE_MESH_SELF) != 0) {
    reject("settings: an instance has no rest pose, so with GRAZE_MESH_SELF it cannot have a rest distance");
  }
}

// The thickness is part of a body's boxes, so a new one counts as a move.
void set_surface(Body& body, const Surface& surface, u64 clock) {
  if (std::exchange(body.thickness, surface.thickness) != surface.thickness) body.moved = clock;
  body.group = surface.group;
  body.mask = surface.mask;
}

// The count of worlds follows, unless the body leaves the highest. It then becomes kNone, and stays so until it is
// asked for.
void move_to_world(Body& body, u32 world, u32& world_count) {
  const u32 left = std::exchange(body.world, world);
  if (left != world && left != Body::kNoWorld && left + 1 == world_count) world_count = kNone;
  if (world != Body::kNoWorld) world_count = greater(world_count, world + 1);
}

// Combines an attribute's values over the vertices in use, starting from zero. An absent attribute gives zero.
template <class T, class Combine>
T over_vertices(const Geometry& geometry, Attribute attribute, const Combine& combine) {
  T result = 0;
  const T* rows = geometry.view().rows<T>(attribute);
  for (u32 v = 0; rows != nullptr && v < geometry.vertex_count(); ++v) {
    if (geometry.topology.uses(v)) result = combine(result, rows[v]);
  }
  return result;
}

// Brings what a geometry knows of all its vertices up to date with one attribute.
void summarise(Geometry& geometry, Attribute attribute) {
  const auto united = [&] { return over_vertices<u32>(geometry, attribute, [](u32 a, u32 b) { return a | b; }); };
  switch (attribute) {
    case Attribute::thickness:
      geometry.of_vertices.thickness =
          over_vertices<double>(geometry, attribute, [](double a, double b) { return greater(a, b); });
      break;
    case Attribute::group: geometry.of_vertices.group = united(); break;
    case Attribute::mask: geometry.of_vertices.mask = united(); break;
    case Attribute::pinned: geometry.has_pin = united() != 0; break;
    default: break;
  }
}

}  // namespace

void Scene::tick(u32 body) {
  ++clock_;
  changed_bodies_.note(body);
}

u32 Scene::store(Owned<Geometry> geometry) {
  const bool reuse = !free_geometries_.empty();
  const u32 slot = reuse ? free_geometries_.back() : geometries_.count();
  if (slot >= GRAZE_MAX_MESHES) reject("a context holds at most %d meshes and shapes", GRAZE_MAX_MESHES);
  free_geometries_.reserve(size_t{slot} + 1);  // so that releasing cannot fail
  changed_geometries_.fit(log_size_for_bodies(size_t{slot} + 1));
  Geometry& stored = geometries_.put(slot, std::move(geometry));
  changed_geometries_.note(slot);
  if (reuse) free_geometries_.pop_back();
  stored.built = stored.moved = ++clock_;
  return slot;
}

void Scene::release(u32 geometry) {
  if (--geometries_[geometry].users != 0) return;
  geometries_.erase(geometry);
  changed_geometries_.note(geometry);
  free_geometries_.push_back(geometry);
}

void Scene::reserve_body() {
  if (removed_ > bodies_.size() / 2 || bodies_.size() >= GRAZE_MAX_MESHES) close_gaps();
  if (free_slot_ == kNone && ranks_.size() >= GRAZE_MAX_MESHES) {
    reject("a context holds at most %d meshes", GRAZE_MAX_MESHES);
  }
  changed_bodies_.fit(log_size_for_bodies(bodies_.size() + 1));
  bodies_.reserve_another();
  ranks_.reserve_another();
  transforms_[0].reserve_another();
  if (has_end_transforms()) transforms_[1].reserve_another();
}

graze_mesh Scene::add_body(u32 geometry, u16 flags, const graze_mesh_settings& settings) {
  if (free_slot_ == kNone) {
    free_slot_ = ranks_.count();
    ranks_.push_back(kNone);
  }
  const u32 slot = std::exchange(free_slot_, ranks_[free_slot_]);
  const graze_mesh id = ++meshes_added_ << kSlotBits | slot;
  ranks_[slot] = bodies_.count();
  restructured_ = ++clock_;
  bodies_.push_back({id, clock_, 0, geometry, 0, 0, flags, 0});
  transforms_[0].push_back(Transform::identity());
  if (has_end_transforms()) transforms_[1].push_back(Transform::identity());
  ++geometries_[geometry].users;
  set_settings(ranks_[slot], settings);
  return id;
}

graze_mesh Scene::add_mesh(Owned<Geometry> geometry, const graze_mesh_settings& settings) {
  reserve_body();
  return add_body(store(std::move(geometry)), 0, settings);
}

graze_shape Scene::add_shape(Owned<Geometry> geometry) {
  const u32 slot = store(std::move(geometry));
  geometries_[slot].users = 1;
  return geometries_[slot].shape = kShapeBit | clock_ << kSlotBits | slot;
}

graze_mesh Scene::add_instance(graze_shape shape, const graze_mesh_settings& settings) {
  const u32 geometry = find_shape(shape);
  check_for_instance(settings);
  reserve_body();
  return add_body(geometry, Body::kInstance, settings);
}

void Scene::remove_mesh(u32 body) {
  const graze_mesh id = bodies_[body].id;
  forget_excluded(id, true);
  release(bodies_[body].geometry);
  bodies_[body].flags |= Body::kRemoved | GRAZE_MESH_DISABLED;
  if (bodies_[body].has(Body::kRestFilter)) --rest_filters_;
  move_to_world(bodies_[body], Body::kNoWorld, world_count_);
  first_vertices_.clear();
  ranks_[slot_of(id)] = std::exchange(free_slot_, slot_of(id));
  ++removed_;
  tick(body);
  restructured_ = refiltered_ = clock_;
}

void Scene::remove_shape(graze_shape shape) {
  const u32 geometry = find_shape(shape);
  geometries_[geometry].shape = 0;
  release(geometry);
}

void Scene::set_geometry(u32 body, Owned<Geometry> geometry) {
  geometry->of_mesh = geometry_of(body).of_mesh;
  geometry->rest_distance = geometry_of(body).rest_distance;
  Geometry& stored = geometries_.put(bodies_[body].geometry, std::move(geometry));
  stored.users = 1;
  first_vertices_.clear();
  combine_with_vertices(body);
  forget_excluded(bodies_[body].id, false);
  mark_moved(body);
  stored.built = restructured_ = refiltered_ = clock_;
}

void Scene::set_settings(u32 body, const graze_mesh_settings& settings) {
  Body& b = bodies_[body];
  if (b.has(Body::kInstance)) check_for_instance(settings);
  const bool self = (settings.flags & GRAZE_MESH_SELF) != 0 ||
                    ((settings.flags & GRAZE_MESH_NO_SELF) == 0 && !b.has(Body::kInstance));
  b.flags = static_cast<u16>((b.flags & (Body::kInstance | Body::kMoving)) | (self ? GRAZE_MESH_SELF : 0) |
                             (settings.flags & (GRAZE_MESH_STATIC | GRAZE_MESH_DISABLED)));
  b.ring = static_cast<u16>(settings.ring);
  move_to_world(b, (settings.flags & GRAZE_MESH_IN_WORLD) != 0 ? settings.world : Body::kNoWorld, world_count_);
  tick(body);
  refiltered_ = clock_;
  const Surface own{settings.thickness, settings.group != 0 ? settings.group : 1,
                    settings.mask != 0 ? settings.mask : ~u32{0}};
  if (b.has(Body::kInstance)) return set_surface(b, own, clock_);
  Geometry& geometry = geometry_of(body);
  geometry.of_mesh = own;
  if (std::exchange(geometry.rest_distance, settings.rest_distance) != 0) --rest_filters_;
  if (geometry.rest_distance != 0) ++rest_filters_;
  changed_geometries_.note(b.geometry);  // its view has the mesh's thickness and rest distance
  combine_with_vertices(body);
}

// Gives a deforming mesh's body the bounds and the flags that follow from its settings and its attributes.
void Scene::combine_with_vertices(u32 body) {
  Body& b = bodies_[body];
  const Geometry& geometry = geometry_of(body);
  const auto set_flag = [&](u16 flag, bool on) { b.flags = static_cast<u16>(on ? b.flags | flag : b.flags & ~flag); };
  set_flag(Body::kVertexThickness, geometry.has(Attribute::thickness));
  set_flag(Body::kVertexGroups, geometry.has(Attribute::group) || geometry.has(Attribute::mask));
  set_flag(Body::kPins, geometry.has_pin);
  set_flag(Body::kRestFilter, geometry.rest_distance != 0);
  set_surface(b,
              {geometry.of_mesh.thickness + geometry.of_vertices.thickness,
               (geometry.has(Attribute::group) ? geometry.of_vertices : geometry.of_mesh).group,
               (geometry.has(Attribute::mask) ? geometry.of_vertices : geometry.of_mesh).mask},
              clock_);
}

void Scene::mark_changed(u32 body, Attribute attribute) {
  Geometry& geometry = geometry_of(body);
  tick(body);
  geometry.rows(attribute).changed = refiltered_ = clock_;
  changed_geometries_.note(bodies_[body].geometry);
  summarise(geometry, attribute);
  combine_with_vertices(body);
}

void Scene::mark_positions_changed(u32 body) {
  Geometry& geometry = geometry_of(body);
  tick(body);
  changed_geometries_.note(bodies_[body].geometry);
  geometry.rows(Attribute::start).changed = geometry.rows(Attribute::end).changed = clock_;
  bodies_[body].moved = geometry.moved = clock_;
}

void Scene::mark_moved(u32 body) {
  mark_positions_changed(body);
  VertexMoves* moves = geometry_of(body).vertex_moves.get();
  if (moves == nullptr) return;
  moves->log.note_everything();
  moves->bounds.forget();
}

void Scene::begin_moving_vertices(u32 body, bool with_end) {
  Geometry& geometry = geometry_of(body);
  GRAZE_ASSERT(!geometry.only_on_device);
  if (!geometry.vertex_moves) geometry.vertex_moves = make<VertexMoves>(memory_, memory_);
  geometry.vertex_moves->log.fit(log_size_for_vertices(geometry.vertex_count()));
  geometry.vertex_moves->bounds.need(geometry.topology, geometry.view());
  if (!with_end || geometry.moving()) return;
  std::ranges::copy(geometry.rows(Attribute::start).bytes, geometry.make_room(Attribute::end));
  geometry.vertex_moves->log.note_everything();
}

void Scene::mark_vertices_moved(u32 body, std::span<u32> vertices) {
  Geometry& geometry = geometry_of(body);
  mark_positions_changed(body);
  for (const u32 vertex : vertices) geometry.vertex_moves->log.note(vertex);
  std::sort(vertices.begin(), vertices.end());
  const WorldMotion bounds = geometry.vertex_moves->bounds.follow(geometry.topology, geometry.view(), vertices);
  std::copy_n(bounds.at, 2, geometry.bounds);
}

void Scene::reserve_end_transforms() {
  if (!has_end_transforms()) transforms_[1].assign(bodies_.size(), Transform::identity());
}

void Scene::set_transform(u32 body, const Transform& start, const Transform* end) {
  Body& b = bodies_[body];
  transforms_[0][body] = start;
  if (end != nullptr) transforms_[1][body] = *end;
  b.flags = static_cast<u16>(end != nullptr ? b.flags | Body::kMoving : b.flags & ~Body::kMoving);
  tick(body);
  b.moved = clock_;
}

void Scene::choose_pairs(Pairs pairs) {
  view_.sorting_flags = pairs == Pairs::all ? 0 : Body::kTurning;
  view_.wanted_flags = pairs == Pairs::with_turning ? Body::kTurning : 0;
}

void Scene::set_turning(u32 instance, bool turning, double thickness) {
  Body& b = bodies_[instance];
  GRAZE_ASSERT(b.has(Body::kInstance));
  b.flags = static_cast<u16>(turning ? b.flags | Body::kTurning : b.flags & ~Body::kTurning);
  if (b.thickness == thickness) return;
  tick(instance);
  set_surface(b, {thickness, b.group, b.mask}, clock_);
}

void Scene::set_excluded(std::span<const graze_pair> pairs) {
  for (size_t i = 0; i < pairs.size(); ++i) pair_of(pairs[i], "excluded pair", i);
  Array<graze_pair> copy(memory_);
  copy.assign(pairs);
  excluded_.swap(copy);
  excluded_prepared_ = false;
  refiltered_ = ++clock_;
}

void Scene::forget_excluded(graze_mesh mesh, bool whole_meshes_too) {
  const size_t before = excluded_.size();
  excluded_.truncate(std::remove_if(excluded_.begin(), excluded_.end(), [&](const graze_pair& pair) {
    return (pair.a.mesh == mesh || pair.b.mesh == mesh) && (whole_meshes_too || pair.kind != GRAZE_PAIR_MESHES);
  }));
  excluded_prepared_ = excluded_prepared_ && excluded_.size() == before;
}

bool Scene::holds(graze_mesh mesh) const {
  const u32 rank = slot_of(mesh) < ranks_.size() ? ranks_[slot_of(mesh)] : kNone;
  return rank < bodies_.size() && bodies_[rank].id == mesh && !bodies_[rank].has(Body::kRemoved);
}

u32 Scene::find(graze_mesh mesh) const {
  if (!holds(mesh)) fail(GRAZE_ERROR_STALE_ID, "mesh id %#" PRIx64 " is stale: it was removed, or never added", mesh);
  return ranks_[slot_of(mesh)];
}

u32 Scene::find_shape(graze_shape shape) const {
  const Geometry* geometry = geometries_.find(slot_of(shape));
  if (shape == 0 || geometry == nullptr || geometry->shape != shape) {
    fail(GRAZE_ERROR_STALE_ID, "shape id %#" PRIx64 " is stale: it was removed, or never added", shape);
  }
  return slot_of(shape);
}

u32 Scene::side_number(const graze_pair& pair, int side, const char* what, u64 number) {
  const graze_feature& feature = side == 0 ? pair.a : pair.b;
  Topology& topology = geometry_of(find(feature.mesh)).topology;
  // A welded vertex is known by the one that stands for it. A number that is out of range is refused below.
  const auto vertex = [&](u32 v) { return v < topology.view().vertex_count ? topology.view().representative(v) : v; };
  const bool loose = pair.kind == GRAZE_PAIR_ET || pair.kind == GRAZE_PAIR_VE || pair.kind == GRAZE_PAIR_VV;
  const u32 index = feature.index;
  switch (side_size(pair.kind, side)) {
    case 3:
      if (index < topology.view().triangle_count) return index;
      reject("%s %" PRIu64 ": triangle %u of %u", what, number, index, topology.view().triangle_count);
    case 2: {
      const u32 low = lesser(vertex(index), vertex(feature.index2));
      const u32 high = greater(vertex(index), vertex(feature.index2));
      const u32 primitive = loose ? topology.find_loose({{low, high, high}}, 2) : 0;
      if (pair.kind != GRAZE_PAIR_ET) topology.need_features();
      const u32 found = pair.kind == GRAZE_PAIR_ET ? primitive : topology.find_edge(low, high);
      if (found != kNone && primitive != kNone) return found;
      reject("%s %" PRIu64 ": no %sedge joins vertices %u and %u", what, number, loose ? "loose " : "",
             lesser(index, feature.index2), greater(index, feature.index2));
    }
    case 1: {
      const u32 v = vertex(index);
      if (loose ? topology.find_loose({{v, v, v}}, 1) != kNone : v < topology.view().vertex_count && topology.uses(v)) {
        return v;
      }
      reject("%s %" PRIu64 ": vertex %u is not %s", what, number, index, loose ? "a loose point" : "in use");
    }
    default: return 0;
  }
}

Pair Scene::pair_of(const graze_pair& pair, const char* what, u64 number) {
  if (pair.kind > GRAZE_PAIR_MESHES) reject("%s %" PRIu64 ": there is no kind %u", what, number, pair.kind);
  const u32 number_a = side_number(pair, 0, what, number);
  const u32 number_b = side_number(pair, 1, what, number);
  return Pair::of(pair.kind, find(pair.a.mesh), number_a, find(pair.b.mesh), number_b);
}

void Scene::close_gaps() {
  if (removed_ == 0) return;
  u32 kept = 0;
  for (u32 rank = 0; rank < bodies_.size(); ++rank) {
    if (bodies_[rank].has(Body::kRemoved)) continue;
    bodies_[kept] = bodies_[rank];
    transforms_[0][kept] = transforms_[0][rank];
    if (has_end_transforms()) transforms_[1][kept] = transforms_[1][rank];
    ranks_[slot_of(bodies_[kept].id)] = kept;
    ++kept;
  }
  bodies_.resize(kept);
  transforms_[0].resize(kept);
  if (has_end_transforms()) transforms_[1].resize(kept);
  removed_ = 0;
  first_vertices_.clear();
  excluded_prepared_ = false;
  changed_bodies_.note_everything();
  renumbered_ = ++clock_;
}

void Scene::prepare_filters() {
  if (filters_prepared_ != refiltered_) {
    changed_bodies_.catch_up(rings_prepared_, bodies_.count(), [&](u32 rank) {
      const Body& b = bodies_[rank];
      if (b.ring == 0 || b.has(Body::kRemoved)) return;
      changed_geometries_.note(b.geometry);
      geometries_[b.geometry].topology.need_rings(b.ring);
    });
    filters_prepared_ = refiltered_;
  }
  rings_prepared_ = changed_bodies_.end();  // any other changes were only moves
  if (excluded_prepared_) return;
  excluded_pairs_.reset(excluded_.size());
  for (size_t i = 0; i < excluded_.size(); ++i) excluded_pairs_[i] = pair_of(excluded_[i], "excluded pair", i);
  std::sort(excluded_pairs_.begin(), excluded_pairs_.end());
  excluded_prepared_ = true;
}

void Scene::prepare(bool features) {
  if (removed_ > bodies_.size() / 2) close_gaps();
  prepare_filters();
  if (geometry_views_.empty()) geometry_views_.reserve_exactly(geometries_.count());  // most scenes never grow
  geometry_views_.resize(geometries_.count());
  changed_geometries_.catch_up(views_prepared_[features ? 1 : 0], geometries_.count(), [&](u32 slot) {
    Geometry* geometry = geometries_.find(slot);
    if (geometry != nullptr && features) geometry->topology.need_features();
    geometry_views_[slot] = geometry != nullptr ? geometry->view() : GeometryView{};
  });
  view_ = {bodies_.data(),         {transforms_[0].data(), transforms_[1].data()},
           geometry_views_.data(), excluded_pairs_.data(),
           excluded_pairs_.size(), bodies_.count(),
           view_.sorting_flags,    view_.wanted_flags};
}

u32 Scene::world_count() {
  if (world_count_ != kNone) return world_count_;
  world_count_ = 0;
  for (const Body& b : bodies_) {
    if (b.world != Body::kNoWorld) world_count_ = greater(world_count_, b.world + 1);
  }
  return world_count_;
}

// Adding a body changes no earlier one's number, so a caller who asks after each adding pays for that body alone.
u64 Scene::first_vertex(u32 body) {
  if (first_vertices_.empty()) first_vertices_.push_back(0);
  for (u32 rank = first_vertices_.count() - 1; rank < body; ++rank) {
    const u32 count = bodies_[rank].has(Body::kRemoved) ? 0 : geometry_of(rank).vertex_count();
    first_vertices_.push_back(first_vertices_[rank] + count);
  }
  return first_vertices_[body];
}

void Scene::count_elements(Array<u64>& before) const {
  count_before(&GeometryView::primitive_count, before);
  if (before.back() > GRAZE_MAX_ELEMENTS) {
    reject("this method takes at most %d elements, instances included; bvh has no such limit", GRAZE_MAX_ELEMENTS);
  }
}

void Scene::count_before(u32 GeometryView::*count, Array<u64>& before) const {
  GRAZE_ASSERT(removed_ == 0);
  before.reset(bodies_.size() + 1);
  before[0] = 0;
  for (u32 rank = 0; rank < bodies_.size(); ++rank) before[rank + 1] = before[rank] + view_.geometry(rank).*count;
}

}  // namespace grz
