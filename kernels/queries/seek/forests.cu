#include "kernels/methods/bvh_leaves.cuh"
#include "kernels/queries/seek/forests.cuh"

namespace grz::gpu {
namespace {

// A tree for each geometry, by slot, in a float space of its own. Its boxes have no slack, since a seeker has its pad.
struct GeometryLeaves {
  ShapeLeaves shapes;
  const SeekGeometry* geometries;

  [[nodiscard]] GRAZE_HD const Pass& pass() const { return shapes.pass(); }
  __device__ bool has_changed(u32 slot) const { return geometries[slot].changed; }
  __device__ MovingBox box(u32 slot, u32 primitive) const {
    const Box box = geometries[slot].space.local(fine_box(slot, primitive).at[0]);
    return {{box, box}};
  }
  __device__ float spare_reach(u32 /*slot*/) const { return 0; }
  __device__ u32 world(u32 /*slot*/, u32 /*primitive*/) const { return Body::kNoWorld; }
  __device__ Vec3 centre(u32 slot, u32 primitive) const { return shapes.centre(slot, primitive); }
  __device__ WorldMotion fine_box(u32 slot, u32 primitive) const { return shapes.fine_box(slot, primitive); }
};

// A type of this file, so that no kernel is compiled both here and in the bvh method.
struct SeenBodies : BodyLeaves {};

__global__ void look_at_geometries(SceneView scene, ForestView forest, bool are_new, SeekGeometry* geometries) {
  for_each_index(forest.trees, [&](u64 slot) {
    if (forest.count(static_cast<u32>(slot), 0) == 0) return;
    const PositionHeader& header = PositionHeader::of(scene.geometries[slot]);
    const bool changed = are_new || !(geometries[slot].version == header.version);
    geometries[slot] = {FloatSpace::centred_on(header.bounds[0]), header.version, changed};
  });
}

}  // namespace

void SeekForestArrays::restructure(Uploader& uploader) {
  constexpr u32 kFewBodies = 4;  // which are tried in turn
  const SceneView& scene = services_.scene.view();
  Array<u32> leaves(services_.memory);  // by slot, for the geometries that a body shows
  leaves.assign(services_.scene.geometries().count(), 0);
  for (u32 body = 0; body < scene.body_count; ++body)
    leaves[scene.bodies[body].geometry] = scene.geometry(body).primitive_count;
  of_geometries_.restructure(
      leaves.count(), [&](u32 slot) { return leaves[slot]; }, uploader);
  of_bodies_.restructure(
      1, [&](u32 /*tree*/) { return scene.body_count > kFewBodies ? scene.body_count : 0; }, uploader);
  geometries_.reserve(leaves.size());
  device_.fill(setting_.reserve(1), 0, sizeof(Setting));
  device_.fill(seen_.reserve(scene.body_count), 0, scene.body_count * sizeof(Seen));
  bounds_of_blocks_.reserve(Beginning::blocks(scene.body_count));
  queue_counts_.reserve(Queues::kCountsInBatch);
  for (Renewal& renewal : renewals_) renewal.restart();
  has_closures_ = false;
}

void SeekForestArrays::add_closures(Uploader& uploader) {
  const Slots<Geometry>& geometries = services_.scene.geometries();
  closures_.assign(geometries.count(), {});
  size_t edges = 0;
  for (u32 slot = 0; slot < geometries.count(); ++slot) {
    if (geometries.find(slot) == nullptr) continue;
    geometries[slot].topology.need_closure();
    edges += (closures_[slot] = geometries[slot].topology.closure()).border_count;
  }
  Edge* next = borders_.reserve(edges);
  for (Closure& closure : closures_) {
    uploader.add(next, closure.border, closure.border_count);
    closure.border = std::exchange(next, next + closure.border_count);
  }
  uploader.add<Closure>(device_closures_, closures_);
}

SeekForests SeekForestArrays::update(bool with_closures, const IntakeState* intake) {
  const Scene& scene = services_.scene;
  const bool are_new = restructured_ != scene.restructured();
  gpu_.update(gpu_, [&](Uploader& uploader) {
    if (are_new) restructure(uploader);
    if (with_closures && !has_closures_) add_closures(uploader);
  });
  restructured_ = scene.restructured();
  has_closures_ = has_closures_ || with_closures;

  Setting* setting = setting_.data();
  const Pass pass{gpu_.mirror.view(), {}, &setting->scope, &setting->counters};
  queue_beginning(device_, pass,
                  {.round = {},
                   .guard = {},
                   .culls = pass.scene.body_count != 0,
                   .floats_lost = true,
                   .elements_before = nullptr,
                   .intake = intake,
                   .capacity = 0,
                   .queue_counts = queue_counts_.data(),
                   .seen = seen_.data(),
                   .of_blocks = bounds_of_blocks_.data()},
                  setting);
  launch(device_, {of_geometries_.view().trees}, look_at_geometries, pass.scene, of_geometries_.view(), are_new,
         geometries_.data());
  of_geometries_.update(GeometryLeaves{{pass}, geometries_.data()}, {&pass.counters->of_primitives, nullptr});
  of_bodies_.update(SeenBodies{{pass}}, {&pass.counters->of_bodies, nullptr});
  return {pass, of_geometries_.view(), of_bodies_.view(), geometries_.data(), device_closures_.data()};
}

// The work of a search depends too much on its rows to judge a tree by, so only the area and the age do.
void SeekForestArrays::review(const Counters& counters) {
  const auto judge = [](Forest& forest, Renewal& renewal, const Measures& measures) {
    if (!renewal.has_decayed(QueryType::intersect, {}, {measures.area, 0}, true) && !renewal.is_old()) return;
    forest.renew();
    renewal.restart();
  };
  judge(of_geometries_, renewals_[0], counters.of_primitives);
  judge(of_bodies_, renewals_[1], counters.of_bodies);
}

}  // namespace grz::gpu
