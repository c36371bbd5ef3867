// The topology and the per-vertex attributes of a deforming mesh, or of a shape that instances share.
#pragma once

#include <array>

#include "base/change_log.hpp"
#include "scene/vertex_bounds.hpp"

namespace grz {

// One attribute's rows, packed. It is empty while the attribute is absent.
struct AttributeRows {
  Array<std::byte> bytes;
  u64 changed = 0;  // the scene's clock when they were last written
};

// What a copy must know of one of a geometry's arrays.
struct Table {
  u32 index;  // below Geometry::kTableCount
  size_t bytes;
  u64 version;  // never 0; within one geometry, the contents are the same while this is
};

// What it takes to follow the moves of single vertices.
struct VertexMoves {
  explicit VertexMoves(Memory& memory) : log(memory), bounds(memory) {}

  ChangeLog log;
  VertexBounds bounds;
};

// A thickness, a group and a mask: a mesh's own, or what bounds those of its vertices.
struct Surface {
  double thickness = 0;
  u32 group = 0;
  u32 mask = 0;
};

class Geometry {
 public:
  // An attribute's table has its own index_of.
  enum : u32 {
    kBoundsTable = kAttributeCount,
    kPrimitiveTable,
    kEdgeTable,
    kOwnershipTable,
    kRingFirstTable,
    kRingTable,
    kRepresentativeTable,
    kTableCount
  };

  explicit Geometry(Topology connectivity)
      : topology(std::move(connectivity)), attributes_(no_rows(std::make_index_sequence<kAttributeCount>())) {}

  [[nodiscard]] u32 vertex_count() const { return topology.view().vertex_count; }
  [[nodiscard]] bool has(Attribute attribute) const { return !attributes_[index_of(attribute)].bytes.empty(); }
  [[nodiscard]] bool has_never_moved() const { return moved == built; }
  [[nodiscard]] bool moving() const { return has(Attribute::end); }
  [[nodiscard]] AttributeRows& rows(Attribute attribute) { return attributes_[index_of(attribute)]; }

  // Makes an attribute present, and returns its rows for writing. Rows that were there already keep their values.
  std::byte* make_room(Attribute attribute) {
    rows(attribute).bytes.reset(vertex_count() * traits_of(attribute).row_bytes());
    return rows(attribute).bytes.data();
  }

  [[nodiscard]] GeometryView view() const {
    GeometryView result = topology.view();
    for (u32 i = 0; i < kAttributeCount; ++i) {
      result.attributes[i] = attributes_[i].bytes.empty() ? nullptr : attributes_[i].bytes.data();
    }
    result.bounds = bounds;
    result.mesh_thickness = of_mesh.thickness;
    result.rest_distance = rest_distance;
    stand_still_without_end(result);
    return result;
  }

  // Calls visit(table, pointer) for each array of `view`, which is this geometry's. `visit` may redirect the pointer to
  // a copy of the array. An array that is absent has no bytes.
  template <class Visit>
  void for_each_table(GeometryView& view, const Visit& visit) const {
    constexpr u64 kNeverChanges = 1;
    const size_t owned = view.ownership != nullptr ? view.primitive_count : 0;
    const size_t ring_starts = view.rings != nullptr ? size_t{view.vertex_count} + 1 : 0;
    const u64 ring_version = 1 + topology.ring_radius();
    for (u32 i = 0; i < kAttributeCount; ++i) {
      visit(Table{i, attributes_[i].bytes.size(), greater(attributes_[i].changed, built)}, view.attributes[i]);
    }
    visit(Table{kBoundsTable, sizeof bounds, moved}, view.bounds);
    visit(Table{kPrimitiveTable, view.primitive_count * sizeof(Primitive), kNeverChanges}, view.primitives);
    visit(Table{kEdgeTable, topology.edges().size_bytes(), kNeverChanges}, view.edges);
    visit(Table{kOwnershipTable, owned * sizeof(Ownership), kNeverChanges}, view.ownership);
    visit(Table{kRingFirstTable, ring_starts * sizeof(u32), ring_version}, view.ring_first);
    visit(Table{kRingTable, topology.rings().size_bytes(), ring_version}, view.rings);
    visit(Table{kRepresentativeTable, topology.representatives().size_bytes(), kNeverChanges}, view.representatives);
    stand_still_without_end(view);
  }

  Topology topology;
  WorldBox bounds[2] = {WorldBox::none(), WorldBox::none()};  // of the vertices in use, at the start and at the end
  bool only_on_device = false;  // the positions came from device memory, so those here and the bounds are out of date
  u64 built = 0;                // the scene's clock when it was added; no two are alike
  u64 moved = 0;                // the clock when its positions last changed
  graze_shape shape = 0;        // a shape's id, until it is removed
  u32 users = 0;                // bodies, and a shape's own id
  Owned<VertexMoves> vertex_moves;  // null until graze_move_vertices is first used on it
  // A deforming mesh's Body has these two combined.
  Surface of_mesh;       // as its settings say
  Surface of_vertices;   // the greatest thickness and the unions, over the vertices in use, of the attributes present
  bool has_pin = false;  // a vertex in use is pinned
  double rest_distance = 0;  // as its settings say; it is here so that an instance need not have room for one

 private:
  template <size_t... kIndices>
  [[nodiscard]] std::array<AttributeRows, kAttributeCount> no_rows(std::index_sequence<kIndices...> /*all*/) const {
    return {(void(kIndices), AttributeRows{Array<std::byte>(topology.memory())})...};
  }
  void stand_still_without_end(GeometryView& view) const {
    if (!moving()) view.attributes[index_of(Attribute::end)] = view.attributes[index_of(Attribute::start)];
  }

  std::array<AttributeRows, kAttributeCount> attributes_;
};

}  // namespace grz
