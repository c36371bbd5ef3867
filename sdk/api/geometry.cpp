#include "api/geometry.hpp"

namespace grz::api {
namespace {

constexpr u64 kGrain = 1024;

void read_primitives(graze_context& c, const graze_view& view, u32 corners, u32 vertex_count, const Name& name,
                     Primitive* out) {
  const char* what = corners == 3 ? "triangle" : corners == 2 ? "edge" : "point";
  const Rows rows(c, view, corners, Scalars::indices, name, c.staging[1]);
  for (u32 row = 0; row < rows.count(); ++row) {
    u32* v = out[row].v;
    for (u32 i = 0; i < 3; ++i) {
      v[i] = rows.index(row, lesser(i, corners - 1));
      if (v[i] >= vertex_count)
        reject("%s: %s %u uses vertex %u of %u", name.words().text, what, row, v[i], vertex_count);
    }
    if (corners == 2) out[row] = {{lesser(v[0], v[1]), greater(v[0], v[1]), greater(v[0], v[1])}};
  }
}

}  // namespace

graze_mesh_settings checked_settings(const graze_mesh_settings* given) {
  graze_mesh_settings settings = read_sized(given, "settings");
  check_flags(settings.flags, 2 * GRAZE_MESH_DISABLED - 1, "settings");
  constexpr u32 kBoth = GRAZE_MESH_SELF | GRAZE_MESH_NO_SELF;
  if ((settings.flags & kBoth) == kBoth) reject("settings: GRAZE_MESH_SELF and GRAZE_MESH_NO_SELF are both set");
  if (settings.ring > GRAZE_MAX_RING)
    reject("settings: a ring of %u is more than the limit of %d", settings.ring, GRAZE_MAX_RING);
  if (settings.reserved != 0) reject("settings: a reserved field is not zero");
  settings.thickness = checked_length(settings.thickness, "the thickness");
  return settings;
}

WorldBox checked_bounds(graze_context& c, const Rows& rows, const Topology& topology) {
  if (rows.count() != topology.view().vertex_count) {
    reject("%s: %u positions were given for %u vertices", rows.name().words().text, rows.count(),
           topology.view().vertex_count);
  }
  WorldBox all = WorldBox::none();
  bool valid = true;
  std::mutex mutex;
  rows.with_real_type([&]<class T>(T) {
    c.executor.for_ranges(rows.count(), kGrain, [&](u64 begin, u64 end, u32) {
      WorldBox box = WorldBox::none();
      Vec3 sum{};  // min and max lose a NaN, and this keeps it
      for (u64 v = begin; v < end; ++v) {
        if (!topology.uses_every_vertex() && !topology.uses(static_cast<u32>(v))) continue;
        const Vec3 p = rows.point<T>(v);
        box.include(p);
        sum = sum + p;
      }
      const std::lock_guard lock(mutex);
      all.include(box);
      valid = valid && std::isfinite(sum[0] + sum[1] + sum[2]) && (box.empty() || is_coordinate(box.magnitude()));
    });
  });
  for (u32 v = 0; v < rows.count() && !valid; ++v) {
    if (topology.uses(v)) rows.check_row(v, 3, "vertex");
  }
  return all;
}

void copy_positions(graze_context& c, const Rows& rows, Array<Vec3>& to) {
  c.executor.for_ranges(rows.count(), kGrain, [&](u64 begin, u64 end, u32) {
    if (rows.is_wide() && rows.stride() == sizeof(Vec3)) {
      std::memcpy(&to[begin], rows.start_of(begin), (end - begin) * sizeof(Vec3));
      return;
    }
    rows.with_real_type([&]<class T>(T) {
      for (u64 v = begin; v < end; ++v) to[v] = rows.point<T>(v);
    });
  });
}

Owned<Geometry> read_geometry(graze_context& c, const graze_geometry* given, const Name& name) {
  const graze_geometry g = read_sized(&required(given, "geometry"), "geometry");
  if (g.reserved != 0) reject("geometry: a reserved field is not zero");
  const graze_view* views[] = {&g.triangles, &g.edges, &g.points};
  u64 total = 0;
  for (u32 kind = 0; kind < 3; ++kind) total += checked_view(c, *views[kind], 3 - kind, Scalars::indices, name).count;
  check_count(total, name.words().text);
  const Rows positions(c, g.positions, 3, Scalars::reals, name, c.staging[0]);
  Array<Primitive> primitives(c.memory, total);
  Primitive* next = primitives.data();
  for (u32 kind = 0; kind < 3; next += views[kind++]->count)
    read_primitives(c, *views[kind], 3 - kind, positions.count(), name, next);

  Owned<Geometry> geometry =
      make<Geometry>(c.memory, Topology(c.memory, positions.count(), std::move(primitives),
                                        static_cast<u32>(g.triangles.count), static_cast<u32>(g.edges.count)));
  geometry->bounds[0] = geometry->bounds[1] = checked_bounds(c, positions, geometry->topology);
  geometry->start.reset(positions.count());
  copy_positions(c, positions, geometry->start);
  return geometry;
}

}  // namespace grz::api
