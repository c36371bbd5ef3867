// A thin C++20 wrapper of graze.h: ownership, exceptions and spans. It takes Eigen's matrices and Thrust's device
// vectors without including either library.
// SPDX-License-Identifier: Apache-2.0
#pragma once

#include <graze/graze.h>
#include <graze/graze_gl.h>

#include <limits>
#include <memory>
#include <span>
#include <stdexcept>
#include <type_traits>
#include <utility>
#include <vector>

namespace graze {

inline constexpr double kNoCutoff = std::numeric_limits<double>::infinity();

class Error : public std::runtime_error {
 public:
  Error(graze_status status, const char* message) : std::runtime_error(message), status_(status) {}
  [[nodiscard]] graze_status status() const { return status_; }

 private:
  graze_status status_;
};

template <class T>
constexpr graze_type type_of() {
  static_assert(std::is_same_v<T, float> || std::is_same_v<T, double> ||
                    (std::is_integral_v<T> && (sizeof(T) == 2 || sizeof(T) == 4)),
                "Graze reads floats, doubles, and integers of 16 or 32 bits");
  if constexpr (std::is_integral_v<T>) return sizeof(T) == 2 ? GRAZE_U16 : GRAZE_U32;
  return sizeof(T) == 4 ? GRAZE_F32 : GRAZE_F64;
}

template <class T>
concept EigenMatrix = std::is_arithmetic_v<typename T::PlainObject::Scalar>;

// A thrust::device_vector or the like, whose data() is a pointer in a wrapper.
template <class T>
concept DeviceVector = requires(const T& vector) {
  requires std::is_pointer_v<decltype(vector.data().get())>;
};

template <class T>
concept ScalarArray = !EigenMatrix<T> && !DeviceVector<T> && std::is_arithmetic_v<typename T::value_type>;

// A graze_view with `Columns` scalars in a row. It does not own what it is made from.
template <int Columns>
class Rows {
 public:
  // NOLINTBEGIN(google-explicit-constructor): containers convert at the call
  Rows() = default;
  Rows(const graze_view& view) : view_(view) {}

  // A vector, array or span of scalars, one row after another.
  template <ScalarArray Array>
  Rows(const Array& scalars)
      : view_(graze_host_view(scalars.data(), scalars.size() / Columns, type_of<typename Array::value_type>())) {
    if (scalars.size() % Columns != 0) throw Error(GRAZE_ERROR_INVALID_ARGUMENT, "an array ends in part of a row");
  }

  // A device_vector of scalars, one row after another, or of rows: float3, uint3, an array or an Eigen vector. A row of
  // four, such as float4, also serves where three are wanted.
  template <DeviceVector Vector>
  Rows(const Vector& vector) : view_{vector.data().get(), vector.size(), 0, 0, GRAZE_MEMORY_CUDA, 0} {
    using Element = typename Vector::value_type;
    if constexpr (std::is_arithmetic_v<Element>) {
      if (view_.count % Columns != 0) throw Error(GRAZE_ERROR_INVALID_ARGUMENT, "an array ends in part of a row");
      view_.count /= Columns;
      view_.type = type_of<Element>();
    } else if constexpr (requires { typename Element::value_type; }) {
      set_row<Element, typename Element::value_type>();
    } else {
      set_row<Element, decltype(Element::x)>();
    }
  }

  // A row for each row. Anything but a row-major matrix is copied.
  template <EigenMatrix Matrix>
  Rows(const Matrix& matrix) {
    using Scalar = typename Matrix::Scalar;
    if (matrix.size() == 0) return;
    if (matrix.cols() != Columns) throw Error(GRAZE_ERROR_INVALID_ARGUMENT, "a matrix has the wrong number of columns");
    view_ = graze_host_view(nullptr, static_cast<uint64_t>(matrix.rows()), type_of<Scalar>());
    if constexpr (std::is_same_v<Matrix, typename Matrix::PlainObject> && Matrix::IsRowMajor) {
      view_.data = matrix.data();
    } else {
      const auto& values = matrix.eval();
      const auto copy = std::make_shared<std::vector<Scalar>>(view_.count * Columns);
      for (decltype(values.size()) i = 0; i < values.size(); ++i) copy->data()[i] = values(i / Columns, i % Columns);
      view_.data = copy->data();
      copy_ = copy;
    }
  }
  // NOLINTEND(google-explicit-constructor)

  [[nodiscard]] const graze_view& view() const { return view_; }

 private:
  template <class Row, class Scalar>
  void set_row() {
    static_assert(sizeof(Row) == Columns * sizeof(Scalar) || (Columns == 3 && sizeof(Row) == 4 * sizeof(Scalar)),
                  "an element of the vector is not one row");
    view_.stride = sizeof(Row);
    view_.type = type_of<Scalar>();
  }

  graze_view view_{};
  std::shared_ptr<const void> copy_;
};

struct Geometry {
  Rows<3> positions{};
  Rows<3> triangles{};
  Rows<2> edges{};
  Rows<1> points{};
  bool weld = false;

  [[nodiscard]] graze_geometry raw() const {
    return {sizeof(graze_geometry), 0, positions.view(), triangles.view(), edges.view(), points.view(),
            weld ? 1U : 0U,         0};
  }
};

// The C structs, initialised.
template <class Raw>
struct Sized : Raw {
  Sized() : Raw(graze_sized<Raw>()) {}
};
using Options = Sized<graze_context_options>;
using Settings = Sized<graze_mesh_settings>;
using Query = Sized<graze_query>;
using PlanOptions = Sized<graze_plan_options>;
using Picture = Sized<graze_picture>;
using Seek = Sized<graze_seek>;
using ManifoldQuery = Sized<graze_manifold_query>;

// In these two, an array of one row serves for all rows, and an empty one gives the default.
struct Rays {
  Rows<3> origins{};
  Rows<3> directions{};
  Rows<1> min_t{};
  Rows<1> max_t{};
  Rows<1> masks{};

  [[nodiscard]] graze_rays raw() const {
    return {sizeof(graze_rays), 0, origins.view(), directions.view(), min_t.view(), max_t.view(), masks.view()};
  }
};

struct Capsules {
  Rows<3> centres{};
  Rows<1> radii{};
  Rows<3> other_centres{};

  [[nodiscard]] graze_capsules raw() const {
    return {sizeof(graze_capsules), 0, centres.view(), other_centres.view(), radii.view()};
  }
};

// What rays, spheres or capsules found. Only the arrays that the seek's `find` makes are filled.
template <class Record>
struct Found {
  std::vector<Record> records;
  std::vector<uint8_t> any;
  std::vector<uint64_t> offsets;

  // After GRAZE_FIND_ALL.
  [[nodiscard]] std::span<const Record> of_row(size_t row) const {
    return {records.data() + offsets[row], records.data() + offsets[row + 1]};
  }
};

namespace detail {

// An array that was not made is empty, whatever its count would be.
template <class T>
std::span<const T> array_at(const T* first, uint64_t count) {
  return {first, first != nullptr ? static_cast<size_t>(count) : 0};
}

inline void check(const graze_context* context, graze_status status) {
  if (status != GRAZE_OK) throw Error(status, graze_error_message(context));
}

}  // namespace detail

// It lasts until the context's next query.
struct Result {
  graze_result raw = GRAZE_RESULT_INIT;

  [[nodiscard]] uint64_t count() const { return raw.count; }
  [[nodiscard]] double earliest() const { return raw.earliest; }
  [[nodiscard]] std::span<const graze_pair> pairs() const { return detail::array_at(raw.pairs, raw.count); }
  [[nodiscard]] std::span<const graze_segment> segments() const { return detail::array_at(raw.segments, raw.count); }
  [[nodiscard]] std::span<const graze_contact> contacts() const { return detail::array_at(raw.contacts, raw.count); }

  // These two have four values for each contact.
  [[nodiscard]] std::span<const int32_t> stencil_vertices() const {
    return detail::array_at(raw.stencil_vertices, 4 * raw.count);
  }
  [[nodiscard]] std::span<const double> stencil_weights() const {
    return detail::array_at(raw.stencil_weights, 4 * raw.count);
  }
  [[nodiscard]] std::span<const uint32_t> vertex_offsets() const {
    return detail::array_at(raw.vertex_offsets, raw.vertex_count + 1);
  }
  [[nodiscard]] std::span<const uint32_t> vertex_entries() const {
    return detail::array_at(raw.vertex_entries, 4 * raw.count);
  }
  // One vertex's part of those, for results in host memory.
  [[nodiscard]] std::span<const uint32_t> entries_of(size_t vertex) const {
    return vertex_entries().subspan(raw.vertex_offsets[vertex],
                                    raw.vertex_offsets[vertex + 1] - raw.vertex_offsets[vertex]);
  }

  [[nodiscard]] std::span<const double> vertex_values() const {
    return detail::array_at(raw.vertex_values, raw.vertex_count);
  }
  [[nodiscard]] std::span<const uint64_t> world_counts() const {
    return detail::array_at(raw.world_counts, raw.world_count);
  }
  [[nodiscard]] std::span<const double> world_times() const {
    return detail::array_at(raw.world_times, raw.world_count);
  }
};

// It lasts until the context's next query.
struct Manifolds {
  graze_manifold_result raw = GRAZE_MANIFOLD_RESULT_INIT;

  [[nodiscard]] std::span<const graze_manifold> all() const { return detail::array_at(raw.manifolds, raw.count); }
  [[nodiscard]] std::span<const graze_manifold_point> points() const {
    return detail::array_at(raw.points, raw.point_count);
  }
  [[nodiscard]] std::span<const graze_manifold_point> points(const graze_manifold& manifold) const {
    return points().subspan(manifold.first_point, manifold.point_count);
  }
};

// A mesh's part of the scene's vertices.
struct VertexRange {
  uint64_t first = 0;
  uint64_t count = 0;
};

// A safe step in floats or doubles. It lasts until the context's next query.
template <class Real>
struct Step {
  graze_step raw = GRAZE_STEP_INIT;

  [[nodiscard]] uint32_t rounds() const { return raw.rounds; }
  [[nodiscard]] uint64_t held_back() const { return raw.held_back; }
  [[nodiscard]] uint64_t touching() const { return raw.touching; }
  // Three for each vertex: of the scene, or of one mesh.
  [[nodiscard]] std::span<const Real> positions() const {
    return detail::array_at(static_cast<const Real*>(raw.positions), 3 * raw.vertex_count);
  }
  [[nodiscard]] std::span<const Real> positions(const VertexRange& mesh) const {
    return positions().subspan(static_cast<size_t>(3 * mesh.first), static_cast<size_t>(3 * mesh.count));
  }
  // Twelve for each mesh.
  [[nodiscard]] std::span<const Real> transforms() const {
    return detail::array_at(static_cast<const Real*>(raw.transforms), 12 * raw.mesh_count);
  }
};

// It releases its plan when it goes, which must be before its context does.
class Plan {
 public:
  Plan() = default;
  Plan(graze_context* context, const graze_plan_options& options, const graze_query& query) : context_(context) {
    detail::check(context, graze_reserve(context, &options, &query, &id_, &arrays_.raw));
  }
  Plan(Plan&& other) noexcept { swap(other); }
  Plan& operator=(Plan&& other) noexcept {
    Plan(std::move(other)).swap(*this);
    return *this;
  }
  ~Plan() {
    if (id_ != 0) graze_release_plan(context_, id_);
  }

  [[nodiscard]] graze_plan id() const { return id_; }
  // Where every run writes. Its count is the room for records, and raw.outcome says how many of them a run wrote.
  [[nodiscard]] const Result& arrays() const { return arrays_; }

  void enqueue() { detail::check(context_, graze_enqueue(context_, id_)); }
  // The outcome is written even if this throws for it.
  void wait(graze_outcome& outcome) { detail::check(context_, graze_wait(context_, id_, &outcome)); }
  graze_outcome wait() {
    graze_outcome outcome{};
    wait(outcome);
    return outcome;
  }

 private:
  void swap(Plan& other) noexcept {
    std::swap(context_, other.context_);
    std::swap(id_, other.id_);
    std::swap(arrays_, other.arrays_);
  }

  graze_context* context_ = nullptr;
  graze_plan id_ = 0;
  Result arrays_;
};

inline graze_backend_info describe(graze_backend backend) {
  graze_backend_info info = GRAZE_BACKEND_INFO_INIT;
  const graze_status status = graze_describe_backend(backend, &info);
  if (status != GRAZE_OK) throw Error(status, "there is no such back end");
  return info;
}

// graze.h documents each call. Every failure is thrown as an Error.
class Context {
 public:
  explicit Context(const graze_context_options& options = Options()) {
    graze_context* context = nullptr;
    char message[320];
    const graze_status status = graze_create(&options, &context, message, sizeof message);
    if (status != GRAZE_OK) throw Error(status, message);
    context_.reset(context);
  }

  [[nodiscard]] graze_context* get() const { return context_.get(); }

  graze_mesh add_mesh(const Geometry& geometry, const graze_mesh_settings& settings = Settings()) {
    const graze_geometry raw = geometry.raw();
    return make<graze_mesh>(graze_add_mesh, &raw, &settings);
  }
  void remove_mesh(graze_mesh mesh) { check(graze_remove_mesh(get(), mesh)); }
  void set_geometry(graze_mesh mesh, const Geometry& geometry) {
    const graze_geometry raw = geometry.raw();
    check(graze_set_geometry(get(), mesh, &raw));
  }
  void set_settings(graze_mesh mesh, const graze_mesh_settings& settings) {
    check(graze_set_settings(get(), mesh, &settings));
  }
  void set_positions(graze_mesh mesh, const Rows<3>& start) {
    check(graze_set_positions(get(), mesh, &start.view(), nullptr));
  }
  void set_positions(graze_mesh mesh, const Rows<3>& start, const Rows<3>& end) {
    check(graze_set_positions(get(), mesh, &start.view(), &end.view()));
  }
  void move_meshes(std::span<const graze_mesh> meshes, const Rows<3>& start) {
    check(graze_move_meshes(get(), meshes.data(), meshes.size(), &start.view(), nullptr));
  }
  void move_meshes(std::span<const graze_mesh> meshes, const Rows<3>& start, const Rows<3>& end) {
    check(graze_move_meshes(get(), meshes.data(), meshes.size(), &start.view(), &end.view()));
  }
  void move_vertices(graze_mesh mesh, const Rows<1>& vertices, const Rows<3>& start) {
    check(graze_move_vertices(get(), mesh, &vertices.view(), &start.view(), nullptr));
  }
  void move_vertices(graze_mesh mesh, const Rows<1>& vertices, const Rows<3>& start, const Rows<3>& end) {
    check(graze_move_vertices(get(), mesh, &vertices.view(), &start.view(), &end.view()));
  }
  // For the attributes that have one value for each vertex.
  void set_vertex_attribute(graze_mesh mesh, graze_vertex_attribute attribute, const Rows<1>& values) {
    check(graze_set_vertex_attribute(get(), mesh, attribute, &values.view()));
  }
  void set_rest_positions(graze_mesh mesh, const Rows<3>& positions) {
    check(graze_set_vertex_attribute(get(), mesh, GRAZE_VERTEX_REST_POSITION, &positions.view()));
  }
  void clear_vertex_attribute(graze_mesh mesh, graze_vertex_attribute attribute) {
    check(graze_set_vertex_attribute(get(), mesh, attribute, nullptr));
  }
  VertexRange vertex_range(graze_mesh mesh) {
    VertexRange range;
    check(graze_get_vertex_range(get(), mesh, &range.first, &range.count));
    return range;
  }
  std::vector<uint32_t> representatives(graze_mesh mesh) {
    std::vector<uint32_t> all(static_cast<size_t>(vertex_range(mesh).count));
    check(graze_get_representatives(get(), mesh, all.data(), all.size()));
    return all;
  }
  void set_excluded_pairs(std::span<const graze_pair> pairs) {
    check(graze_set_excluded_pairs(get(), pairs.data(), pairs.size()));
  }

  graze_shape add_shape(const Geometry& geometry) {
    const graze_geometry raw = geometry.raw();
    return make<graze_shape>(graze_add_shape, &raw);
  }
  void remove_shape(graze_shape shape) { check(graze_remove_shape(get(), shape)); }
  graze_mesh add_instance(graze_shape shape, const graze_mesh_settings& settings = Settings()) {
    return make<graze_mesh>(graze_add_instance, shape, &settings);
  }
  void set_transforms(std::span<const graze_mesh> instances, const Rows<12>& start) {
    transform(instances, start, nullptr);
  }
  void set_transforms(std::span<const graze_mesh> instances, const Rows<12>& start, const Rows<12>& end) {
    transform(instances, start, &end.view());
  }
  // For an Eigen::Transform, such as Isometry3d.
  template <class Transform>
  void set_transform(graze_mesh instance, const Transform& start) {
    double rows[12];
    for (int i = 0; i < 12; ++i) rows[i] = start.matrix()(i / 4, i % 4);
    set_transforms({&instance, 1}, graze_host_view(rows, 1, GRAZE_F64));
  }

  Result intersect(const graze_query& query = Query()) { return ask(graze_intersect, &query); }
  Result proximity(const graze_query& query) { return ask(graze_proximity, &query); }
  Result proximity(double distance) { return proximity(at(distance)); }
  Result ccd(const graze_query& query) { return ask(graze_ccd, &query); }
  Result ccd(double separation = 0) { return ccd(at(separation)); }
  // Infinity without a contact.
  double earliest_impact(double separation = 0) {
    Query query = at(separation);
    query.report = GRAZE_REPORT_EARLIEST;
    return ccd(query).earliest();
  }
  std::span<const double> vertex_times(graze_mesh mesh) { return list<double>(graze_get_vertex_times, mesh); }
  // For each of the scene's vertices; see GRAZE_REPORT_CLEARANCE.
  std::span<const double> clearance(double limit) {
    Query query = at(limit);
    query.report = GRAZE_REPORT_CLEARANCE;
    return proximity(query).vertex_values();
  }

  template <class Real = double>
  Step<Real> safe_step(const graze_query& query) {
    Step<Real> step;
    check(graze_safe_step(get(), &query, type_of<Real>(), &step.raw));
    return step;
  }
  template <class Real = double>
  Step<Real> safe_step(double separation = 0) {
    return safe_step<Real>(at(separation));
  }

  Plan reserve(const graze_plan_options& options, const graze_query& query = Query()) {
    return {get(), options, query};
  }
  // With the default room.
  Plan reserve(graze_query_kind kind, const graze_query& query = Query()) {
    PlanOptions options;
    options.kind = kind;
    return reserve(options, query);
  }

  Result overlapping_meshes(double distance = 0, bool swept = false) {
    return ask(graze_overlapping_meshes, distance, swept ? 1U : 0U);
  }
  std::span<const graze_index_pair> overlapping_boxes(const Rows<6>& boxes) {
    return list<graze_index_pair>(graze_overlapping_boxes, &boxes.view());
  }
  graze_closest mesh_distance(graze_mesh a, graze_mesh b) { return make<graze_closest>(graze_mesh_distance, a, b); }
  std::vector<graze_ray_hit> cast_rays(std::span<const graze_ray> rays) {
    std::vector<graze_ray_hit> hits(rays.size());
    check(graze_cast_rays(get(), rays.data(), rays.size(), hits.data()));
    return hits;
  }
  // `pairs` has two ids for each.
  std::vector<graze_closest> mesh_distances(std::span<const graze_mesh> pairs, double cutoff = kNoCutoff) {
    if (pairs.size() % 2 != 0) throw Error(GRAZE_ERROR_INVALID_ARGUMENT, "each pair needs two meshes");
    std::vector<graze_closest> closest(pairs.size() / 2);
    check(graze_mesh_distances(get(), pairs.data(), closest.size(), cutoff, closest.data()));
    return closest;
  }

  // These four return host memory. For results on the GPU, or in arrays of your own, call graze.h.
  std::vector<graze_touch> closest_points(const Rows<3>& points, const graze_seek& seek = Seek(),
                                          double cutoff = kNoCutoff) {
    std::vector<graze_touch> touches(rows_among({points.view()}));
    check(graze_closest_points(get(), on_host(seek), &points.view(), cutoff, touches.data()));
    return touches;
  }
  Found<graze_ray_hit> trace_rays(const Rays& rays, const graze_seek& seek = Seek()) {
    const graze_rays r = rays.raw();
    const size_t rows = r.directions.count != 0 ? rows_among({r.origins, r.directions, r.min_t, r.max_t, r.masks}) : 0;
    return find(seek, rows, &graze_found::hits,
                [&](graze_found* found) { return graze_trace_rays(get(), &seek, &r, found); });
  }
  Found<graze_touch> overlap_capsules(const Capsules& capsules, const graze_seek& seek = Seek()) {
    const graze_capsules c = capsules.raw();
    return find(seek, rows_among({c.centres, c.other_centres, c.radii}), &graze_found::touches,
                [&](graze_found* found) { return graze_overlap_capsules(get(), &seek, &c, found); });
  }
  Found<graze_touch> sweep_capsules(const Capsules& capsules, const Rows<3>& motions, const graze_seek& seek = Seek()) {
    const graze_capsules c = capsules.raw();
    return find(seek, rows_among({c.centres, c.other_centres, c.radii, motions.view()}), &graze_found::touches,
                [&](graze_found* found) { return graze_sweep_capsules(get(), &seek, &c, &motions.view(), found); });
  }

  Result enclosed_meshes() { return ask(graze_enclosed_meshes); }
  Manifolds manifolds(const graze_manifold_query& query = ManifoldQuery()) {
    Manifolds result;
    check(graze_manifolds(get(), &query, &result.raw));
    return result;
  }

  std::span<const graze_element> potentially_colliding_set() {
    return list<graze_element>(graze_get_potentially_colliding_set);
  }
  std::span<const uint32_t> colouring(graze_mesh mesh, uint32_t* colour_count = nullptr) {
    const uint32_t* colours = nullptr;
    uint64_t count = 0;
    uint32_t unused = 0;
    check(graze_get_colouring(get(), mesh, &colours, &count, colour_count != nullptr ? colour_count : &unused));
    return {colours, static_cast<size_t>(count)};
  }
  std::vector<uint8_t> draw(const graze_picture& picture) {
    const bool sane = picture.width <= 8192 && picture.height <= 8192;
    std::vector<uint8_t> rgb(sane ? size_t{3} * picture.width * picture.height : 0);
    check(graze_draw(get(), &picture, rgb.data()));
    return rgb;
  }
  graze_stats stats() {
    graze_stats result = GRAZE_STATS_INIT;
    check(graze_get_stats(get(), &result));
    return result;
  }
  void cancel() noexcept { graze_cancel(get()); }

 private:
  struct Destroy {
    void operator()(graze_context* context) const noexcept { graze_destroy(context); }
  };

  void check(graze_status status) const { detail::check(get(), status); }
  // The rows of a batch, which has none if its first view has none. Too many are left for the library to refuse.
  static size_t rows_among(std::initializer_list<graze_view> views) {
    uint64_t most = 0;
    for (const graze_view& view : views) most = view.count > most ? view.count : most;
    return views.begin()->count == 0 ? 0 : most > GRAZE_MAX_ELEMENTS ? 1 : static_cast<size_t>(most);
  }
  static const graze_seek* on_host(const graze_seek& seek) {
    if (seek.result_memory == GRAZE_MEMORY_HOST) return &seek;
    throw Error(GRAZE_ERROR_INVALID_ARGUMENT, "the wrapper's results are in host memory; call graze.h for others");
  }
  // GRAZE_FIND_ALL is run again if its first guess at the room was too small.
  template <class Record, class Call>
  Found<Record> find(const graze_seek& seek, size_t rows, Record* graze_found::*records, const Call& call) {
    constexpr size_t kUsualInRow = 4;
    const graze_find wanted = on_host(seek)->find;
    Found<Record> result;
    result.any.resize(wanted == GRAZE_FIND_ANY ? rows : 0);
    result.offsets.resize(wanted == GRAZE_FIND_ALL ? rows + 1 : 0);
    graze_found found = GRAZE_FOUND_INIT;
    found.any = result.any.data();
    found.offsets = result.offsets.data();
    const auto call_with_room = [&](size_t room) {
      result.records.resize(room);
      found.*records = result.records.data();
      found.capacity = room;
      return call(&found);
    };
    const graze_status status =
        call_with_room(wanted == GRAZE_FIND_ALL ? kUsualInRow * rows : rows - result.any.size());
    check(found.count > found.capacity && wanted == GRAZE_FIND_ALL ? call_with_room(static_cast<size_t>(found.count))
                                                                   : status);
    if (wanted == GRAZE_FIND_ALL) result.records.resize(static_cast<size_t>(found.count));
    return result;
  }
  static Query at(double distance) {
    Query query;
    query.distance = distance;
    return query;
  }
  void transform(std::span<const graze_mesh> instances, const Rows<12>& start, const graze_view* end) {
    if (instances.size() != start.view().count)
      throw Error(GRAZE_ERROR_INVALID_ARGUMENT, "each instance needs one transform");
    check(graze_set_transforms(get(), instances.data(), &start.view(), end));
  }
  template <class T, class Function, class... Arguments>
  T make(Function function, Arguments... arguments) {
    T value{};
    check(function(get(), arguments..., &value));
    return value;
  }
  template <class Function, class... Arguments>
  Result ask(Function function, Arguments... arguments) {
    Result result;
    check(function(get(), arguments..., &result.raw));
    return result;
  }
  template <class T, class Function, class... Arguments>
  std::span<const T> list(Function function, Arguments... arguments) {
    const T* first = nullptr;
    uint64_t count = 0;
    check(function(get(), arguments..., &first, &count));
    return {first, static_cast<size_t>(count)};
  }

  std::unique_ptr<graze_context, Destroy> context_;
};

}  // namespace graze
