// The calls that change the scene. Each validates all of its input before it changes anything.
#include "api/rows.hpp"

using namespace grz;
using namespace grz::api;

namespace {

constexpr u64 kGrain = 1024;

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

// The bounds of the vertices in use. The others are not looked at.
WorldBox checked_bounds(graze_context& c, const Rows& rows, const Topology& topology) {
  if (rows.count() != topology.view().vertex_count) {
    reject("%s: %u positions were given for %u vertices", rows.name().text, rows.count(), topology.view().vertex_count);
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

void read_primitives(graze_context& c, const graze_view& view, u32 corners, u32 vertex_count, const Name& name,
                     Primitive* out) {
  const char* what = corners == 3 ? "triangle" : corners == 2 ? "edge" : "point";
  const Rows rows(c, view, corners, Scalars::indices, name, c.staging[1]);
  for (u32 row = 0; row < rows.count(); ++row) {
    u32* v = out[row].v;
    for (u32 i = 0; i < 3; ++i) {
      v[i] = rows.index(row, lesser(i, corners - 1));
      if (v[i] >= vertex_count) reject("%s: %s %u uses vertex %u of %u", name.text, what, row, v[i], vertex_count);
    }
    if (corners == 2) out[row] = {{lesser(v[0], v[1]), greater(v[0], v[1]), greater(v[0], v[1])}};
  }
}

Owned<Geometry> read_geometry(graze_context& c, const graze_geometry* given, const Name& name) {
  const graze_geometry g = read_sized(&required(given, "geometry"), "geometry");
  if (g.reserved != 0) reject("geometry: a reserved field is not zero");
  const graze_view* views[] = {&g.triangles, &g.edges, &g.points};
  u64 total = 0;
  for (u32 kind = 0; kind < 3; ++kind) total += checked_view(c, *views[kind], 3 - kind, Scalars::indices, name).count;
  check_count(total, name.text);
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

u32 find_deforming(const graze_context& c, graze_mesh mesh) {
  const u32 body = c.scene.find(mesh);
  if (c.scene.body(body).has(Body::kInstance)) {
    reject("mesh %" PRIu64 " is an instance, which only graze_set_transforms moves", Scene::number_of(mesh));
  }
  return body;
}

void set_device_positions(graze_context& c, u32 body, const graze_view& start, const graze_view* end,
                          const Name (&names)[2]) {
  const u32 vertex_count = c.scene.geometry_of(body).topology.view().vertex_count;
  graze_view views[2] = {start, end != nullptr ? *end : start};
  for (int time = 0; time < 2; ++time) {
    views[time] = checked_view(c, views[time], 3, Scalars::reals, names[time]);
    if (views[time].count != vertex_count) {
      reject("%s: %" PRIu64 " positions were given for %u vertices", names[time].text, views[time].count, vertex_count);
    }
  }
  c.device->take_positions(body, views[0], end != nullptr ? &views[1] : nullptr);
}

Transform read_transform(const Rows& rows, u64 row) {
  Transform transform{};
  rows.with_real_type([&]<class T>(T) {
    for (u32 i = 0; i < 12; ++i) transform.m[i / 4][i % 4] = rows.get<T>(row, i);
  });
  return transform;
}

void check_transform(const Rows& rows, u64 row, const WorldBox& shape) {
  const Transform transform = read_transform(rows, row);
  double sum = 0;
  for (const double* m : transform.m) sum += (std::fabs(m[0]) + std::fabs(m[1])) + (std::fabs(m[2]) + std::fabs(m[3]));
  if (shape.empty() ? is_coordinate(sum) : is_coordinate(sum * (1 + shape.magnitude()))) return;
  rows.check_row(row, 12, "transform");
  if (!shape.empty() && !is_coordinate(transform(shape).magnitude())) {
    reject("%s: transform %" PRIu64 " takes its shape beyond the limit of 1e60", rows.name().text, row);
  }
}

}  // namespace

graze_status graze_add_mesh(graze_context* context, const graze_geometry* geometry, const graze_mesh_settings* settings,
                            graze_mesh* mesh) {
  return guarded(context, [&](graze_context& c) {
    graze_mesh& out = required(mesh, "mesh");
    const graze_mesh_settings checked = checked_settings(settings);
    out = c.scene.add_mesh(read_geometry(c, geometry, {"mesh", c.scene.meshes_added()}), checked);
  });
}

graze_status graze_remove_mesh(graze_context* context, graze_mesh mesh) {
  return guarded(context, [&](graze_context& c) { c.scene.remove_mesh(c.scene.find(mesh)); });
}

graze_status graze_set_geometry(graze_context* context, graze_mesh mesh, const graze_geometry* geometry) {
  return guarded(context, [&](graze_context& c) {
    const u32 body = find_deforming(c, mesh);
    c.scene.set_geometry(body, read_geometry(c, geometry, {"mesh", Scene::number_of(mesh)}));
  });
}

graze_status graze_set_settings(graze_context* context, graze_mesh mesh, const graze_mesh_settings* settings) {
  return guarded(context,
                 [&](graze_context& c) { c.scene.set_settings(c.scene.find(mesh), checked_settings(settings)); });
}

graze_status graze_set_positions(graze_context* context, graze_mesh mesh, const graze_view* start,
                                 const graze_view* end) {
  return guarded(context, [&](graze_context& c) {
    const u32 body = find_deforming(c, mesh);
    const Name names[2] = {{"mesh", Scene::number_of(mesh)}, {"mesh", Scene::number_of(mesh), ", end of the motion"}};
    const auto on_device = [](const graze_view& view) { return view.memory != GRAZE_MEMORY_HOST && view.count != 0; };
    if (on_device(required(start, "start")) && c.device && (end == nullptr || on_device(*end))) {
      return set_device_positions(c, body, *start, end, names);
    }
    Geometry& geometry = c.scene.geometry_of(body);
    const Rows from(c, *start, 3, Scalars::reals, names[0], c.staging[0]);
    const WorldBox start_bounds = checked_bounds(c, from, geometry.topology);
    if (end != nullptr) {
      const Rows to(c, *end, 3, Scalars::reals, names[1], c.staging[1]);
      const WorldBox end_bounds = checked_bounds(c, to, geometry.topology);
      geometry.end.reset(to.count());
      copy_positions(c, to, geometry.end);
      geometry.bounds[1] = end_bounds;
    } else {
      geometry.bounds[1] = start_bounds;
    }
    copy_positions(c, from, geometry.start);
    geometry.bounds[0] = start_bounds;
    geometry.moving = end != nullptr;
    geometry.only_on_device = false;
    c.scene.mark_moved(body);
  });
}

graze_status graze_add_shape(graze_context* context, const graze_geometry* geometry, graze_shape* shape) {
  return guarded(context, [&](graze_context& c) {
    graze_shape& out = required(shape, "shape");
    out = c.scene.add_shape(read_geometry(c, geometry, Name("the shape")));
  });
}

graze_status graze_remove_shape(graze_context* context, graze_shape shape) {
  return guarded(context, [&](graze_context& c) { c.scene.remove_shape(shape); });
}

graze_status graze_add_instance(graze_context* context, graze_shape shape, const graze_mesh_settings* settings,
                                graze_mesh* mesh) {
  return guarded(context, [&](graze_context& c) {
    graze_mesh& out = required(mesh, "mesh");
    out = c.scene.add_instance(shape, checked_settings(settings));
  });
}

graze_status graze_set_transforms(graze_context* context, const graze_mesh* instances, const graze_view* start,
                                  const graze_view* end) {
  return guarded(context, [&](graze_context& c) {
    const Rows from(c, required(start, "start"), 12, Scalars::reals, Name("start"), c.staging[0]);
    const Rows to(c, end != nullptr ? *end : graze_view{}, 12, Scalars::reals, Name("end"), c.staging[1]);
    if (end != nullptr && to.count() != from.count())
      reject("start has %u transforms, and end has %u", from.count(), to.count());
    if (from.count() != 0) required(instances, "instances");
    for (u32 i = 0; i < from.count(); ++i) {
      const u32 body = c.scene.find(instances[i]);
      if (!c.scene.body(body).has(Body::kInstance))
        reject("mesh %" PRIu64 " is not an instance", Scene::number_of(instances[i]));
      check_transform(from, i, c.scene.geometry_of(body).bounds[0]);
      if (end != nullptr) check_transform(to, i, c.scene.geometry_of(body).bounds[0]);
    }
    if (end != nullptr) c.scene.reserve_end_transforms();
    for (u32 i = 0; i < from.count(); ++i) {
      const Transform last = end != nullptr ? read_transform(to, i) : Transform{};
      c.scene.set_transform(c.scene.find(instances[i]), read_transform(from, i), end != nullptr ? &last : nullptr);
    }
  });
}

graze_status graze_set_excluded_pairs(graze_context* context, const graze_pair* pairs, uint64_t count) {
  return guarded(context, [&](graze_context& c) {
    check_count(count, "excluded pairs");
    if (count != 0) required(pairs, "pairs");
    c.scene.set_excluded({pairs, static_cast<size_t>(count)});
  });
}

graze_status graze_get_colouring(graze_context* context, graze_mesh mesh, const uint32_t** colours, uint64_t* count,
                                 uint32_t* colour_count) {
  return guarded(context, [&](graze_context& c) {
    required(colours, "colours");
    required(count, "count");
    required(colour_count, "colour_count");
    Topology& topology = c.scene.geometry_of(c.scene.find(mesh)).topology;
    topology.need_colours();
    *colours = topology.colours().data();
    *count = topology.view().triangle_count;
    *colour_count = topology.colour_count();
  });
}
