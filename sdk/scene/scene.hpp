// The bodies of a context: their ids, ranks, geometry, transforms and filters. Input has been validated by now.
//
// A body has three numbers. Its *id* is the caller's name for it, and is never used again. The id's low bits are a
// *slot*, which finds the body at once, and is reused after it is removed. Its *rank* is its place in the order of
// adding, which indexes every array here and orders the results.
//
// A frame should cost in proportion to what changed in it, however large the scene. So each change is noted in a log
// that the back ends follow, and a removed body stays as a gap in the ranks until there are many gaps.
#pragma once

#include "scene/geometry.hpp"

namespace grz {

class Scene {
 public:
  explicit Scene(Memory& memory) : memory_(memory) {}

  // ---- Changes. Each happens in full or not at all. ----
  graze_mesh add_mesh(Owned<Geometry> geometry, const graze_mesh_settings& settings);
  graze_shape add_shape(Owned<Geometry> geometry);
  graze_mesh add_instance(graze_shape shape, const graze_mesh_settings& settings);
  void remove_mesh(u32 body);
  void remove_shape(graze_shape shape);
  void set_geometry(u32 body, Owned<Geometry> geometry);
  void set_settings(u32 body, const graze_mesh_settings& settings);
  // These two follow a write to the geometry: of one attribute, or of the positions and their bounds.
  void mark_changed(u32 body, Attribute attribute);
  void mark_moved(u32 body);
  // These two go before and after a write to the positions of some vertices. Only the first can fail. With `with_end`
  // it gives a geometry that stands still an end. The second overwrites the list.
  void begin_moving_vertices(u32 body, bool with_end);
  void mark_vertices_moved(u32 body, std::span<u32> vertices);
  // Says that a geometry's arrays may be at new addresses, with the same meaning.
  void mark_rows_relocated(u32 geometry) { changed_geometries_.note(geometry); }
  void reserve_end_transforms();
  void set_transform(u32 body, const Transform& start, const Transform* end);
  void set_excluded(std::span<const graze_pair> pairs);

  // These two are for the passes of a query along arcs, which undoes them before it returns. So they leave plans in
  // date.
  enum class Pairs : u8 { all, with_turning, without_turning };
  void choose_pairs(Pairs pairs);
  void set_turning(u32 instance, bool turning, double thickness);

  // The body of a mesh. It holds until the next call to prepare.
  [[nodiscard]] u32 find(graze_mesh mesh) const;
  // The numbers of a pair that a caller names. `what` and `number` go into the error.
  Pair pair_of(const graze_pair& pair, const char* what, u64 number);

  // Closes the gaps that removed bodies left, which changes the ranks. Whatever reads every body needs this first.
  void close_gaps();
  // Derives what a query needs, and brings the view up to date.
  void prepare(bool features);

  [[nodiscard]] const SceneView& view() const { return view_; }  // as of prepare
  [[nodiscard]] const Body& body(u32 rank) const { return bodies_[rank]; }
  [[nodiscard]] Geometry& geometry_of(u32 body) const { return geometries_[bodies_[body].geometry]; }
  [[nodiscard]] const Slots<Geometry>& geometries() const { return geometries_; }
  [[nodiscard]] bool has_end_transforms() const { return !transforms_[1].empty(); }

  // A slot is a small number that stays with a mesh while ranks change.
  static u32 slot_of(u64 id) { return static_cast<u32>(id & GRAZE_MAX_MESHES); }
  // How errors name a mesh: by how many were added before it.
  static u64 number_of(graze_mesh mesh) { return (mesh >> kSlotBits) - 1; }
  [[nodiscard]] u64 meshes_added() const { return meshes_added_; }
  [[nodiscard]] bool holds(graze_mesh mesh) const;

  // The clock ticks at each change. Back ends compare these to see what they must redo.
  [[nodiscard]] u64 clock() const { return clock_; }
  [[nodiscard]] u64 restructured() const { return restructured_; }  // a mesh came, went or got new geometry
  [[nodiscard]] u64 refiltered() const { return refiltered_; }      // that, or a filter or a thickness changed
  [[nodiscard]] u64 renumbered() const { return renumbered_; }      // gaps were closed
  // The ranks of the bodies that came, went or changed in any way, and the slots of the geometries that did.
  [[nodiscard]] const ChangeLog& changed_bodies() const { return changed_bodies_; }
  [[nodiscard]] const ChangeLog& changed_geometries() const { return changed_geometries_; }

  [[nodiscard]] bool has_rest_filter() const { return rest_filters_ != 0; }
  // One more than the highest world that a body is in, or 0 if none is in any.
  [[nodiscard]] u32 world_count();
  // How many vertices the bodies before this one have. It reads the bodies only once after each restructuring.
  [[nodiscard]] u64 first_vertex(u32 body);

  // For each body and one more, how many vertices or primitives come before it.
  void count_before(u32 GeometryView::*count, Array<u64>& before) const;
  // The same of primitives, for the methods that list them all.
  void count_elements(Array<u64>& before) const;

 private:
  static constexpr int kSlotBits = 24;
  static constexpr u64 kShapeBit = u64{1} << 63;  // no shape's id is a mesh's

  u32 store(Owned<Geometry> geometry);
  void release(u32 geometry);
  void reserve_body();
  graze_mesh add_body(u32 geometry, u16 flags, const graze_mesh_settings& settings);
  [[nodiscard]] u32 find_shape(graze_shape shape) const;
  u32 side_number(const graze_pair& pair, int side, const char* what, u64 number);
  void forget_excluded(graze_mesh mesh, bool whole_meshes_too);
  void tick(u32 body);
  void combine_with_vertices(u32 body);
  void mark_positions_changed(u32 body);
  void prepare_filters();

  Memory& memory_;
  Array<Body> bodies_{memory_};
  Array<Transform> transforms_[2] = {Array<Transform>(memory_), Array<Transform>(memory_)};
  Array<u32> ranks_{memory_};  // by slot; a free slot holds the next free one
  Slots<Geometry> geometries_{memory_};
  Array<u32> free_geometries_{memory_};
  Array<GeometryView> geometry_views_{memory_};
  Array<graze_pair> excluded_{memory_};
  Array<Pair> excluded_pairs_{memory_};
  Array<u64> first_vertices_{memory_};  // by rank, for as many bodies as have been asked for since they last changed
  ChangeLog changed_bodies_{memory_};
  ChangeLog changed_geometries_{memory_};
  ChangeLog::Cursor rings_prepared_ = 0;
  ChangeLog::Cursor views_prepared_[2] = {};  // without features, and with them
  SceneView view_{};
  u32 free_slot_ = kNone;
  u32 removed_ = 0;
  u32 rest_filters_ = 0;  // the bodies that have a rest distance
  u32 world_count_ = 0;   // kNone while it must be counted again
  u64 meshes_added_ = 0;
  u64 clock_ = 1;
  u64 restructured_ = 1;
  u64 refiltered_ = 1;
  u64 renumbered_ = 1;
  u64 filters_prepared_ = 0;
  bool excluded_prepared_ = true;
};

}  // namespace grz
