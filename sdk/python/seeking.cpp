// The concurrent calls: points, rays, capsules and distances between meshes. Python has begun reading before each.
#include <nanobind/stl/shared_ptr.h>

#include "python/session.hpp"

namespace graze::python {
namespace {

std::shared_ptr<Block> mesh_distances(Session& self, nb::handle array, double cutoff) {
  const Rows ids(array, Rows::Of::records);
  const uint64_t count = ids.count() / 2;
  auto closest = std::make_shared<Block>(self.pool(), count * sizeof(graze_closest));
  self.read([&](graze_context* c) {
    return graze_mesh_distances(c, ids.records<graze_mesh>(), count, cutoff,
                                static_cast<graze_closest*>(closest->data()));
  });
  return closest;
}

std::shared_ptr<Block> closest_points(Session& self, const graze_seek& seek, nb::handle array, double cutoff) {
  const Rows points(array, Rows::Of::reals);
  auto touches = std::make_shared<Block>(self.pool(seek.result_memory), points.count() * sizeof(graze_touch));
  self.read([&](graze_context* c) {
    return graze_closest_points(c, &seek, &points.view(), cutoff, static_cast<graze_touch*>(touches->data()));
  });
  return touches;
}

// Returns the records or the flags, the offsets, and graze_found's count. GRAZE_FIND_ALL is run again if the first
// guess at its room was too small.
template <class Record, class Call>
nb::tuple find(Session& self, const graze_seek& seek, uint64_t rows, Record* graze_found::*field, const Call& call) {
  constexpr uint64_t kUsualInRow = 4;
  const std::shared_ptr<Pool>& pool = self.pool(seek.result_memory);
  const bool lists = seek.find == GRAZE_FIND_ALL;
  const auto offsets = lists ? std::make_shared<Block>(pool, (rows + 1) * sizeof(uint64_t)) : nullptr;
  std::shared_ptr<Block> records;
  graze_found found = GRAZE_FOUND_INIT;
  const auto call_with_room = [&](graze_context* c, uint64_t room) {
    records = std::make_shared<Block>(pool, room * (seek.find == GRAZE_FIND_ANY ? sizeof(uint8_t) : sizeof(Record)));
    found.*field = static_cast<Record*>(records->data());
    found.any = static_cast<uint8_t*>(records->data());
    found.offsets = lists ? static_cast<uint64_t*>(offsets->data()) : nullptr;
    found.capacity = room;
    return call(c, &found);
  };
  self.read([&](graze_context* c) {
    const graze_status status = call_with_room(c, lists ? kUsualInRow * rows : rows);
    return found.count > found.capacity ? call_with_room(c, found.count) : status;
  });
  return nb::make_tuple(records, offsets, found.count);
}

// The views are those of a graze_rays.
nb::tuple trace_rays(Session& self, const graze_seek& seek, uint64_t rows, const nb::tuple& views) {
  const Rows origins(views[0], Rows::Of::reals);
  const Rows directions(views[1], Rows::Of::reals);
  const Rows min_t(views[2], Rows::Of::reals);
  const Rows max_t(views[3], Rows::Of::reals);
  const Rows masks(views[4], Rows::Of::indices);
  const graze_rays rays{sizeof rays, 0, origins.view(), directions.view(), min_t.view(), max_t.view(), masks.view()};
  return find(self, seek, rows, &graze_found::hits,
              [&](graze_context* c, graze_found* found) { return graze_trace_rays(c, &seek, &rays, found); });
}

// The views are those of a graze_capsules, and then the motions or None.
nb::tuple seek_capsules(Session& self, const graze_seek& seek, uint64_t rows, const nb::tuple& views) {
  const Rows centres(views[0], Rows::Of::reals);
  const Rows other_centres(views[1], Rows::Of::reals);
  const Rows radii(views[2], Rows::Of::reals);
  const Rows motions(views[3], Rows::Of::reals);
  const graze_capsules capsules{sizeof capsules, 0, centres.view(), other_centres.view(), radii.view()};
  return find(self, seek, rows, &graze_found::touches, [&](graze_context* c, graze_found* found) {
    return motions.view_or_null() != nullptr ? graze_sweep_capsules(c, &seek, &capsules, &motions.view(), found)
                                             : graze_overlap_capsules(c, &seek, &capsules, found);
  });
}

}  // namespace

void bind_seeking(nb::class_<Session>& session) {
  session.def("begin_reading", &Session::begin_reading)
      .def("end_reading", &Session::end_reading)
      .def("mesh_distances", mesh_distances)
      .def("closest_points", closest_points)
      .def("trace_rays", trace_rays)
      .def("seek_capsules", seek_capsules);
}

}  // namespace graze::python
