// Shapes and their rigid instances. Each call validates all of its input before it changes anything.
#include "api/geometry.hpp"

using namespace grz;
using namespace grz::api;

namespace {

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
    reject("%s: transform %" PRIu64 " takes its shape beyond the limit of 1e60", rows.name().words().text, row);
  }
}

}  // namespace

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
