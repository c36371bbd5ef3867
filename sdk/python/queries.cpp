// The calls that ask about a scene. Each array that they return is a Block, to which pygraze.results gives a type and
// a shape.
#include <graze/graze_gl.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/shared_ptr.h>

#include <algorithm>
#include <cstring>

#include "python/session.hpp"

namespace graze::python {
namespace {

// A query with its given pairs, and the blocks that Graze has asked for to answer it.
class Request {
 public:
  Request(const Session& session, const graze_query& options, nb::handle given, graze_memory blocks_memory)
      : pairs_(given, Rows::Of::records), pool_(session.pool(blocks_memory)), query_(options) {
    if (!given.is_none()) query_.flags |= GRAZE_QUERY_GIVEN_PAIRS;
    query_.pairs = pairs_.records<graze_pair>();
    query_.pair_count = pairs_.count();
    query_.allocate_result = allocate;
    query_.user = this;
  }

  [[nodiscard]] const graze_query* query() const { return &query_; }
  [[nodiscard]] const Blocks& blocks() const { return blocks_; }

  // Null for an array that the query did not make.
  [[nodiscard]] std::shared_ptr<Block> block_at(const void* array) const {
    if (array == nullptr) return nullptr;
    const auto found =
        std::ranges::find(blocks_, array, [](const auto& block) -> const void* { return block->data(); });
    if (found == blocks_.end()) throw Failure(GRAZE_ERROR_INTERNAL, "a result is not where allocate_result put it");
    return *found;
  }

  // The fields of a pygraze.results.Raw.
  [[nodiscard]] nb::tuple unpack(const graze_result& result) const {
    const std::pair<const char*, const void*> arrays[] = {
        {"pairs", result.pairs},
        {"segments", result.segments},
        {"contacts", result.contacts},
        {"outcome", result.outcome},
        {"vertex_values", result.vertex_values},
        {"stencil_vertices", result.stencil_vertices},
        {"stencil_weights", result.stencil_weights},
        {"vertex_offsets", result.vertex_offsets},
        {"vertex_entries", result.vertex_entries},
        {"world_counts", result.world_counts},
        {"world_times", result.world_times},
    };
    nb::dict by_name;
    for (const auto& [name, array] : arrays) {
      if (array != nullptr) by_name[name] = block_at(array);
    }
    return nb::make_tuple(result.count, result.earliest, result.approximate != 0, result.vertex_count,
                          result.world_count, by_name);
  }

 private:
  static void* allocate(void* user, size_t bytes) {
    Request& self = *static_cast<Request*>(user);
    try {
      return self.blocks_.emplace_back(std::make_shared<Block>(self.pool_, bytes))->data();
    } catch (const std::exception&) {
      return nullptr;  // which Graze reports
    }
  }

  Rows pairs_;
  std::shared_ptr<Pool> pool_;
  graze_query query_;
  Blocks blocks_;
};

nb::tuple search(Session& self, graze_query_kind kind, const graze_query& options, nb::handle pairs) {
  const auto function = kind == GRAZE_KIND_INTERSECT   ? graze_intersect
                        : kind == GRAZE_KIND_PROXIMITY ? graze_proximity
                                                       : graze_ccd;
  Request request(self, options, pairs, options.result_memory);
  graze_result result = GRAZE_RESULT_INIT;
  self.query([&](graze_context* c) { return function(c, request.query(), &result); });
  return request.unpack(result);
}

nb::tuple safe_step(Session& self, const graze_query& options, graze_type type) {
  Request request(self, options, nb::none(), options.result_memory);
  graze_step step = GRAZE_STEP_INIT;
  self.query([&](graze_context* c) { return graze_safe_step(c, request.query(), type, &step); });
  return nb::make_tuple(request.block_at(step.positions), step.vertex_count, request.block_at(step.transforms),
                        step.mesh_count, step.held_back, step.rounds, step.touching);
}

nb::tuple reserve(Session& self, graze_query_kind kind, const graze_query& options, nb::handle pairs,
                  uint64_t max_records, uint64_t max_pairs) {
  graze_plan_options room = GRAZE_PLAN_OPTIONS_INIT;
  room.kind = kind;
  room.max_records = max_records;
  room.max_pairs = max_pairs;
  Request request(self, options, pairs, GRAZE_MEMORY_CUDA);  // where the context has a GPU, that has a plan's arrays
  graze_plan plan = 0;
  graze_result arrays = GRAZE_RESULT_INIT;
  self.query([&](graze_context* c) {
    const graze_status status = graze_reserve(c, &room, request.query(), &plan, &arrays);
    if (status == GRAZE_OK) self.hold(plan, request.blocks());
    return status;
  });
  return nb::make_tuple(plan, request.unpack(arrays));
}

void enqueue(Session& self, graze_plan plan) {
  self.query([&](graze_context* c) { return graze_enqueue(c, plan); });
}

// Writes the outcome to an array of Python's, which can then read it even if the call fails.
void wait_for_plan(Session& self, graze_plan plan, nb::handle array) {
  const Rows outcomes(array, Rows::Of::records);
  if (outcomes.count() != 1) throw Failure(GRAZE_ERROR_INTERNAL, "a run has one outcome");
  auto* outcome = const_cast<graze_outcome*>(outcomes.records<graze_outcome>());
  self.call([&](graze_context* c) { return graze_wait(c, plan, outcome); });
}

void release_plan(Session& self, graze_plan plan) {
  self.call([&](graze_context* c) { return graze_release_plan(c, plan); });
  self.let_go(plan);
}

std::shared_ptr<Block> overlapping_meshes(Session& self, double distance, bool swept) {
  std::shared_ptr<Block> block;
  self.query([&](graze_context* c) {
    graze_result result = GRAZE_RESULT_INIT;
    const graze_status status = graze_overlapping_meshes(c, distance, swept ? 1 : 0, &result);
    if (status == GRAZE_OK) block = copy_of(self, result.pairs, result.count);
    return status;
  });
  return block;
}

std::shared_ptr<Block> overlapping_boxes(Session& self, nb::handle array) {
  const Rows boxes(array, Rows::Of::reals);
  std::shared_ptr<Block> block;
  self.query([&](graze_context* c) {
    const graze_index_pair* pairs = nullptr;
    uint64_t count = 0;
    const graze_status status = graze_overlapping_boxes(c, &boxes.view(), &pairs, &count);
    if (status == GRAZE_OK) block = copy_of(self, pairs, count);
    return status;
  });
  return block;
}

std::shared_ptr<Block> enclosed_meshes(Session& self) {
  std::shared_ptr<Block> block;
  self.query([&](graze_context* c) {
    graze_result result = GRAZE_RESULT_INIT;
    const graze_status status = graze_enclosed_meshes(c, &result);
    if (status == GRAZE_OK) block = copy_of(self, result.pairs, result.count);
    return status;
  });
  return block;
}

nb::tuple manifolds(Session& self, uint32_t flags, uint32_t max_points, double distance, double patch_angle) {
  const graze_manifold_query query{sizeof query, flags, max_points, 0, distance, patch_angle};
  std::shared_ptr<Block> patches;
  std::shared_ptr<Block> points;
  self.query([&](graze_context* c) {
    graze_manifold_result result = GRAZE_MANIFOLD_RESULT_INIT;
    const graze_status status = graze_manifolds(c, &query, &result);
    if (status != GRAZE_OK) return status;
    patches = copy_of(self, result.manifolds, result.count);
    points = copy_of(self, result.points, result.point_count);
    return status;
  });
  return nb::make_tuple(patches, points);
}

std::shared_ptr<Block> get_potentially_colliding_set(Session& self) {
  std::shared_ptr<Block> block;
  self.call([&](graze_context* c) {
    const graze_element* elements = nullptr;
    uint64_t count = 0;
    const graze_status status = graze_get_potentially_colliding_set(c, &elements, &count);
    if (status == GRAZE_OK) block = copy_of(self, elements, count);
    return status;
  });
  return block;
}

std::shared_ptr<Block> get_colouring(Session& self, graze_mesh mesh) {
  std::shared_ptr<Block> block;
  self.call([&](graze_context* c) {
    const uint32_t* colours = nullptr;
    uint64_t count = 0;
    uint32_t colour_count = 0;
    const graze_status status = graze_get_colouring(c, mesh, &colours, &count, &colour_count);
    if (status == GRAZE_OK) block = copy_of(self, colours, count);
    return status;
  });
  return block;
}

std::shared_ptr<Block> get_representatives(Session& self, graze_mesh mesh, uint64_t count) {
  std::vector<uint32_t> all(count);
  std::shared_ptr<Block> block;
  self.call([&](graze_context* c) {
    const graze_status status = graze_get_representatives(c, mesh, all.data(), count);
    if (status == GRAZE_OK) block = copy_of(self, all.data(), count);
    return status;
  });
  return block;
}

std::shared_ptr<Block> get_stats(Session& self) {
  graze_stats stats = GRAZE_STATS_INIT;
  self.call([&](graze_context* c) { return graze_get_stats(c, &stats); });
  stats.allocations += self.block_allocations();
  // Not from the session's pool, so that reading the count of allocations does not add to it.
  auto block = std::make_shared<Block>(std::make_shared<Pool>(), sizeof stats);
  std::memcpy(block->data(), &stats, sizeof stats);
  return block;
}

using Vector = std::array<double, 3>;

std::shared_ptr<Block> draw(Session& self, uint16_t width, uint16_t height, nb::handle highlight, double time,
                            const Vector& towards_eye, const Vector& up, const Vector& frame_lo,
                            const Vector& frame_hi) {
  const Rows pairs(highlight, Rows::Of::records);
  graze_result hits = GRAZE_RESULT_INIT;
  hits.count = pairs.count();
  hits.pairs = pairs.records<graze_pair>();
  graze_picture picture = GRAZE_PICTURE_INIT;
  picture.width = width;
  picture.height = height;
  picture.highlight = &hits;
  picture.time = time;
  std::ranges::copy(towards_eye, picture.towards_eye);
  std::ranges::copy(up, picture.up);
  std::ranges::copy(frame_lo, picture.frame_lo);
  std::ranges::copy(frame_hi, picture.frame_hi);
  auto rgb = std::make_shared<Block>(self.pool(), size_t{3} * width * height);
  self.call([&](graze_context* c) { return graze_draw(c, &picture, static_cast<uint8_t*>(rgb->data())); });
  return rgb;
}

}  // namespace

void bind_queries(nb::class_<Session>& session) {
  using namespace nb::literals;
  session.def("search", search, "kind"_a, "query"_a, "pairs"_a.none())
      .def("safe_step", safe_step)
      .def("reserve", reserve, "kind"_a, "query"_a, "pairs"_a.none(), "max_records"_a, "max_pairs"_a)
      .def("enqueue", enqueue)
      .def("wait", wait_for_plan)
      .def("release_plan", release_plan)
      .def("overlapping_meshes", overlapping_meshes)
      .def("overlapping_boxes", overlapping_boxes)
      .def("enclosed_meshes", enclosed_meshes)
      .def("manifolds", manifolds)
      .def("get_potentially_colliding_set", get_potentially_colliding_set)
      .def("get_colouring", get_colouring)
      .def("get_representatives", get_representatives)
      .def("get_stats", get_stats)
      .def("draw", draw, "width"_a, "height"_a, "highlight"_a.none(), "time"_a, "towards_eye"_a, "up"_a, "frame_lo"_a,
           "frame_hi"_a);
}

}  // namespace graze::python
