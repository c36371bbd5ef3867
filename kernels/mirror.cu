#include "kernels/mirror.hpp"

namespace grz::gpu {
namespace {

size_t block_size(const Geometry& geometry) {
  return kBoundsInVectors + geometry.start.size() * (geometry.moving ? 2 : 1);
}

}  // namespace

MirroredGeometry& Mirror::obtain(u32 slot) {
  const u64 built = scene_.geometries()[slot].built;
  if (geometries_.find(slot) != nullptr && geometries_[slot].built != built) geometries_.erase(slot);
  return geometries_.obtain(slot, device_, built);
}

GeometryView Mirror::plan_geometry(Uploader& uploader, const Mirror& first, u32 slot) {
  const Geometry& geometry = scene_.geometries()[slot];
  MirroredGeometry& copy = obtain(slot);
  GeometryView view = geometry.view();
  if (copy.sent.moved != geometry.moved) {
    Vec3* block = copy.positions.reserve(block_size(geometry));
    if (geometry.only_on_device) {
      device_.copy_from(first.device_, block, first.geometries_[slot].positions.data(),
                        block_size(geometry) * sizeof(Vec3));
    } else {
      uploader.add(reinterpret_cast<WorldBox*>(block), geometry.bounds, 2);
      uploader.add(block + kBoundsInVectors, view.positions[0], view.vertex_count);
      if (geometry.moving)
        uploader.add(block + kBoundsInVectors + view.vertex_count, view.positions[1], view.vertex_count);
    }
  }
  if (!copy.sent.primitives) uploader.add(copy.primitives, {view.primitives, view.primitive_count});
  if (view.ownership != nullptr && !copy.sent.features) {
    uploader.add(copy.edges, geometry.topology.edges());
    uploader.add(copy.ownership, {view.ownership, view.primitive_count});
  }
  if (copy.sent.ring_radius != geometry.topology.ring_radius()) {
    uploader.add(copy.ring_first, {view.ring_first, size_t{view.vertex_count} + 1});
    uploader.add(copy.rings, geometry.topology.rings());
  }
  view.positions[0] = copy.positions.data() + kBoundsInVectors;
  view.positions[1] = view.positions[0] + (geometry.moving ? view.vertex_count : 0);
  view.primitives = copy.primitives.data();
  view.edges = copy.edges.data();
  view.ownership = copy.ownership.data();
  view.ring_first = copy.ring_first.data();
  view.rings = copy.rings.data();
  return view;
}

void Mirror::plan(Uploader& uploader, const Mirror& first) {
  views_.assign(scene_.geometries().count(), {});
  for (u32 slot = 0; slot < views_.size(); ++slot) {
    if (scene_.geometries().find(slot) == nullptr) {
      geometries_.erase(slot);
    } else {
      views_[slot] = plan_geometry(uploader, first, slot);
    }
  }
  view_.geometries = uploader.add<GeometryView>(device_views_, views_);
  if (clock_ == scene_.clock()) return;
  const SceneView& host = scene_.view();
  const u64 since = std::exchange(clock_, 0);
  view_.body_count = host.body_count;
  view_.bodies = uploader.add(bodies_, {host.bodies, host.body_count});
  const auto has_moved = [&](const Body& body) { return body.has(Body::kInstance) && body.moved > since; };
  if (scene_.restructured() > since || std::any_of(host.bodies, host.bodies + host.body_count, has_moved)) {
    view_.transforms[0] = uploader.add(start_transforms_, {host.transforms[0], host.body_count});
    view_.transforms[1] =
        uploader.add(end_transforms_, {host.transforms[1], scene_.has_end_transforms() ? host.body_count : 0});
  }
  if (scene_.refiltered() > since) view_.excluded = uploader.add(excluded_, {host.excluded, host.excluded_count});
  view_.excluded_count = host.excluded_count;
}

void Mirror::confirm() {
  for (u32 slot = 0; slot < views_.size(); ++slot) {
    const Geometry* geometry = scene_.geometries().find(slot);
    if (geometry == nullptr) continue;
    geometries_[slot].sent = {geometry->moved, true, geometry->topology.view().ownership != nullptr,
                              geometry->topology.ring_radius()};
  }
  clock_ = scene_.clock();
}

MirroredGeometry& Mirror::open_for_writing(u32 slot) {
  const Geometry& geometry = scene_.geometries()[slot];
  MirroredGeometry& copy = obtain(slot);
  if (geometry.only_on_device) return copy;
  // The host's positions go first, since they must stay if the new ones turn out to be bad.
  const GeometryView view = geometry.view();
  const auto send = [&](void* to, const void* from, size_t bytes) {
    device_.copy(to, from, bytes, cudaMemcpyHostToDevice);
  };
  if (!copy.sent.primitives)
    send(copy.primitives.reserve(view.primitive_count), view.primitives, view.primitive_count * sizeof(Primitive));
  copy.sent.primitives = true;
  copy.sent.moved = 0;
  Vec3* block = copy.positions.reserve(kBoundsInVectors + 2 * size_t{view.vertex_count});
  send(block, geometry.bounds, sizeof geometry.bounds);
  for (size_t time = 0; time < 2; ++time) {
    send(block + kBoundsInVectors + time * view.vertex_count, view.positions[time], view.vertex_count * sizeof(Vec3));
  }
  return copy;
}

}  // namespace grz::gpu
