/* Graze: collision detection for deforming and rigid triangle meshes. SPDX-License-Identifier: Apache-2.0
 *
 * Rules that hold for the whole API:
 *  - A context is used by one thread at a time, but for graze_cancel and the calls that are marked "concurrent". Any
 *    number of threads may be in those at once, while none is in any other. Contexts share nothing.
 *  - Every call returns a status, and graze_error_message names the cause. A failed call changes no mesh.
 *  - Structs that begin with struct_size start from their _INIT macro. A zero field means the default, a null
 *    pointer to options means all defaults, and a smaller struct from an older header is accepted.
 *  - Host memory is read during the call only. CUDA memory is read by work that the call queues on the context's
 *    stream, so it must stay unchanged until that work has run.
 *  - Results belong to the context and last until its next query. They are sorted by kind, then by ids, and are the
 *    same bytes for every method, back end and thread count.
 */
#ifndef GRAZE_GRAZE_H
#define GRAZE_GRAZE_H

#include <stddef.h>
#include <stdint.h>

#if defined(GRAZE_STATIC)
#define GRAZE_API
#elif defined(_WIN32) && defined(GRAZE_BUILDING)
#define GRAZE_API __declspec(dllexport)
#elif defined(_WIN32)
#define GRAZE_API __declspec(dllimport)
#else
#define GRAZE_API __attribute__((visibility("default")))
#endif

#ifdef __cplusplus
#define GRAZE_INIT(type) graze_sized<type>()
template <class T>
constexpr T graze_sized() {
  T value{};
  value.struct_size = sizeof(T);
  return value;
}
extern "C" {
#else
#define GRAZE_INIT(type) \
  { .struct_size = sizeof(type) }
#endif

#define GRAZE_VERSION_MAJOR 1
#define GRAZE_VERSION_MINOR 0
#define GRAZE_VERSION_PATCH 0

/* Limits. Input past them is refused with GRAZE_ERROR_INVALID_ARGUMENT. */
#define GRAZE_MAX_COORDINATE 1e60    /* magnitude of a coordinate, distance or thickness */
#define GRAZE_MAX_ELEMENTS 268435455 /* vertices of a mesh; its triangles, edges and points together; boxes; rays */
#define GRAZE_MAX_MESHES 16777215    /* meshes and instances in a context */
#define GRAZE_MAX_RING 8
#define GRAZE_MAX_CLUSTERS 32
#define GRAZE_MAX_THREADS 1024
#define GRAZE_MAX_WORLDS 16777215 /* a world's number is below this */

/* ---- Status ---- */

typedef uint32_t graze_status;
enum {
  GRAZE_OK = 0,
  GRAZE_ERROR_INVALID_ARGUMENT = 1,
  GRAZE_ERROR_STALE_ID = 2,
  GRAZE_ERROR_OUT_OF_MEMORY = 3, /* the allocator failed, or the memory limit was reached */
  GRAZE_ERROR_UNAVAILABLE = 4,   /* this build, machine or back end cannot do what was asked */
  GRAZE_ERROR_CANCELLED = 5,
  GRAZE_ERROR_DEVICE = 6, /* CUDA or OpenGL reported a failure */
  GRAZE_ERROR_INTERNAL = 7,
  GRAZE_ERROR_OVERFLOW = 8 /* a run of a plan, or GRAZE_FIND_ALL, needed more room than it was given */
};

/* The library's version, as "major.minor.patch". */
GRAZE_API const char* graze_version(void);

/* ---- Contexts ---- */

typedef struct graze_context graze_context;

/* AUTO is cuda if a GPU passes a short check when the context is made, and otherwise cpu. */
typedef uint32_t graze_backend;
enum { GRAZE_BACKEND_AUTO = 0, GRAZE_BACKEND_CPU = 1, GRAZE_BACKEND_CUDA = 2, GRAZE_BACKEND_GL = 3 };

typedef uint32_t graze_method;
enum {
  GRAZE_METHOD_AUTO = 0,
  GRAZE_METHOD_BVH = 1,           /* cpu, cuda */
  GRAZE_METHOD_STREAM = 2,        /* cpu, cuda */
  GRAZE_METHOD_FUZZY_SWEEP = 3,   /* cpu, cuda */
  GRAZE_METHOD_CULLIDE = 4,       /* gl */
  GRAZE_METHOD_QUICK_CULLIDE = 5, /* gl */
  GRAZE_METHOD_CHROMATIC = 6      /* cpu, gl */
};

/* The command's spelling, such as "cuda" or "fuzzy-sweep". Null for a value that does not exist. */
GRAZE_API const char* graze_backend_name(graze_backend backend);
GRAZE_API const char* graze_method_name(graze_method method);

typedef uint32_t graze_simd;
enum {
  GRAZE_SIMD_BEST = 0,
  GRAZE_SIMD_BASELINE = 1, /* what the compiler targets: NEON on ARM, none on x86-64 */
  GRAZE_SIMD_SSE4 = 2,
  GRAZE_SIMD_AVX2 = 3,
  GRAZE_SIMD_AVX512 = 4
};

typedef uint32_t graze_log_level;
enum { GRAZE_LOG_WARNING = 0, GRAZE_LOG_INFO = 1, GRAZE_LOG_DEBUG = 2 };

enum {
  /* gl: use the calling thread's current OpenGL context, not a headless one. It must be current in every query. */
  GRAZE_CONTEXT_CURRENT_GL = 1,
  /* cullide, quick-cullide: cull at image precision, as the papers do. Contacts may be missed. */
  GRAZE_CONTEXT_APPROXIMATE = 2,
  /* These three each switch off one step of a method, to measure its worth. Answers do not change. */
  GRAZE_CONTEXT_NO_PCA = 4,
  GRAZE_CONTEXT_NO_PYRAMID = 8,
  GRAZE_CONTEXT_NO_ENTRY_LEVEL = 16
};

typedef void (*graze_task)(void* task_data, uint32_t index);

typedef struct graze_context_options {
  uint32_t struct_size;
  uint32_t flags; /* GRAZE_CONTEXT_* */
  graze_backend backend;
  graze_method method;
  uint32_t threads; /* default: every core that the process may use */
  graze_simd simd;
  uint64_t memory_limit; /* bytes on the host, and on each GPU; default: none */

  void* user; /* the first argument of every callback */

  /* The engine's job system; with it Graze starts no thread. It must call task(task_data, i) once for each i below
   * count, on any threads and in any order, and return when all have finished. Tasks do not wait for each other to
   * start. */
  void (*run_tasks)(void* user, uint32_t count, graze_task task, void* task_data);

  /* Host memory, both or neither. allocate may return null. Any task may call them, but never two at once. */
  void* (*allocate)(void* user, size_t bytes, size_t alignment);
  void (*deallocate)(void* user, void* memory, size_t bytes);

  /* Called on the thread that called Graze. Without it nothing is logged. */
  void (*log)(void* user, graze_log_level level, const char* message);
  graze_log_level log_level;

  uint32_t clusters; /* fuzzy-sweep: 1 to GRAZE_MAX_CLUSTERS; default: by the size of the scene */

  /* cuda: the GPUs to share the work among; default: the caller's current device. Device views, the stream and
   * device results all belong to the first. */
  const int32_t* cuda_devices;
  uint64_t cuda_device_count;
  /* A cudaStream_t, cudaStreamLegacy and cudaStreamPerThread included. Default: a stream of the context's own, whose
   * work is ordered with that of the legacy default stream, so the 0 that names that stream is safe to give. */
  void* cuda_stream;
  /* Stream-ordered device memory, both or neither, aligned to 256 bytes. cuda_allocate may return null. */
  void* (*cuda_allocate)(void* user, size_t bytes, int32_t device, void* stream);
  void (*cuda_deallocate)(void* user, void* memory, size_t bytes, int32_t device, void* stream);

  uint32_t gl_resolution; /* gl: pixels along a side of the depth buffer, 16 to 8192; default 512 */
  uint32_t gl_views;      /* gl: 1 to 6 views, along x, y, z, then against them; default 6 */
} graze_context_options;
#define GRAZE_CONTEXT_OPTIONS_INIT GRAZE_INIT(graze_context_options)

/* On failure *context is null, and the cause is written to `message`, which may be null. */
GRAZE_API graze_status graze_create(const graze_context_options* options, graze_context** context, char* message,
                                    size_t message_size);
GRAZE_API void graze_destroy(graze_context* context);

/* Why the context's last call failed, or "" if it did not. A thread whose concurrent call has failed gets the cause of
 * its own failure. */
GRAZE_API const char* graze_error_message(const graze_context* context);

/* Makes the query that is running return GRAZE_ERROR_CANCELLED soon, and does nothing if none is. Any thread may
 * call it. */
GRAZE_API graze_status graze_cancel(graze_context* context);

typedef struct graze_backend_info {
  uint32_t struct_size;
  uint32_t device_count; /* 0 when the back end is unavailable */
  uint32_t methods;      /* bit m is set when the back end has method m */
  uint32_t emulated;     /* 1 for a test build whose GPUs are emulated */
  char description[256]; /* the hardware, or why the back end is unavailable */
} graze_backend_info;
#define GRAZE_BACKEND_INFO_INIT GRAZE_INIT(graze_backend_info)

GRAZE_API graze_status graze_describe_backend(graze_backend backend, graze_backend_info* info);

/* ---- Views ---- */

typedef uint32_t graze_type;
enum { GRAZE_F32 = 1, GRAZE_F64 = 2, GRAZE_U16 = 3, GRAZE_U32 = 4 };

typedef uint32_t graze_memory;
enum { GRAZE_MEMORY_HOST = 0, GRAZE_MEMORY_CUDA = 1, GRAZE_MEMORY_GL = 2 /* see graze_gl.h */ };

/* `count` rows of scalars. Each parameter says how many scalars make a row. Only those are read, and they need no
 * alignment beyond their own. */
typedef struct graze_view {
  const void* data;
  uint64_t count;
  uint64_t stride; /* bytes from a row to the next; 0 when they are packed */
  graze_type type;
  graze_memory memory;
  uint64_t buffer; /* GRAZE_MEMORY_GL only */
} graze_view;

/* A view of packed rows in host memory. */
static inline graze_view graze_host_view(const void* data, uint64_t count, graze_type type) {
  graze_view view = {data, count, 0, type, GRAZE_MEMORY_HOST, 0};
  return view;
}

/* ---- Meshes ---- */

/* Ids are never 0 and never used twice by a context. Of two meshes, the one added later has the larger id. */
typedef uint64_t graze_mesh;
typedef uint64_t graze_shape;

typedef struct graze_geometry {
  uint32_t struct_size;
  uint32_t reserved;
  graze_view positions; /* 3 x f32 or f64 */
  graze_view triangles; /* 3 x u16 or u32 */
  graze_view edges;     /* loose edges: 2 x u16 or u32 */
  graze_view points;    /* loose points: 1 x u16 or u32 */
  /* 1 makes vertices that are at the same place in `positions` act as one vertex, so that a soup or an asset with
   * seams is one surface. Views keep a row for each of the caller's vertices. Of a welded set, the lowest in use stands
   * for all: its rows are the ones read, and it is the one that results name. A call that names any of them names that
   * one. */
  uint32_t weld;
  uint32_t reserved2;
} graze_geometry;
#define GRAZE_GEOMETRY_INIT GRAZE_INIT(graze_geometry)

enum {
  GRAZE_MESH_NO_SELF = 1,  /* not tested against itself; the default for an instance */
  GRAZE_MESH_SELF = 2,     /* tested against itself; the default for a deforming mesh */
  GRAZE_MESH_STATIC = 4,   /* not tested against static meshes, itself included; it may still be moved */
  GRAZE_MESH_DISABLED = 8, /* not tested at all */
  GRAZE_MESH_IN_WORLD = 16 /* not tested against meshes in other worlds; a mesh in none meets those of all */
};

typedef struct graze_mesh_settings {
  uint32_t struct_size;
  uint32_t flags; /* GRAZE_MESH_* */
  /* Two meshes are tested when the group of each has a bit in the mask of the other. Defaults: 1, and all bits. */
  uint32_t group;
  uint32_t mask;
  uint32_t ring; /* leave out pairs within the mesh that have vertices at most this many edges apart */
  uint32_t reserved;
  double thickness; /* a radius: that of each side is added to a query's distance or separation */
  /* Leave out pairs within the mesh that are at most this far apart in its rest pose; 0 for none. The rest pose is
   * GRAZE_VERTEX_REST_POSITION, or else where the mesh is when it first has a rest distance, as it may at adding. An
   * instance has no rest pose, so with GRAZE_MESH_SELF it is refused a rest distance. */
  double rest_distance;
  uint32_t world; /* with GRAZE_MESH_IN_WORLD */
  uint32_t reserved2;
} graze_mesh_settings;
#define GRAZE_MESH_SETTINGS_INIT GRAZE_INIT(graze_mesh_settings)

GRAZE_API graze_status graze_add_mesh(graze_context* context, const graze_geometry* geometry,
                                      const graze_mesh_settings* settings, graze_mesh* mesh);
/* Removes a deforming mesh or an instance. */
GRAZE_API graze_status graze_remove_mesh(graze_context* context, graze_mesh mesh);
/* Replaces a deforming mesh's topology and positions, and forgets the excluded pairs that name its elements. */
GRAZE_API graze_status graze_set_geometry(graze_context* context, graze_mesh mesh, const graze_geometry* geometry);
GRAZE_API graze_status graze_set_settings(graze_context* context, graze_mesh mesh, const graze_mesh_settings* settings);

/* Moves a deforming mesh: a row of 3 x f32 or f64 for each vertex. `start` is where it is for every query. `end` is
 * where graze_ccd takes it, or null when it stands still.
 * Bad values in CUDA memory cannot be seen without a wait, so there the next query reports them, and the mesh keeps
 * the positions that it had. */
GRAZE_API graze_status graze_set_positions(graze_context* context, graze_mesh mesh, const graze_view* start,
                                           const graze_view* end);
/* The same for several meshes at once, in two launches on a GPU. The views have the rows of the first mesh, then those
 * of the second, and so on. No mesh may be named twice. It is fastest when they are in the order of adding. */
GRAZE_API graze_status graze_move_meshes(graze_context* context, const graze_mesh* meshes, uint64_t mesh_count,
                                         const graze_view* start, const graze_view* end);
/* Moves some of a deforming mesh's vertices, at a cost that follows their number. `vertices` has a row of 1 x u16 or
 * u32 for each, and `start` and `end` have a row of 3 x f32 or f64 for each of those. Without `end` these vertices
 * stand still. All others keep their start and their end. A vertex that is named twice takes its last row.
 * Views in CUDA memory are copied to the host, with a wait. */
GRAZE_API graze_status graze_move_vertices(graze_context* context, graze_mesh mesh, const graze_view* vertices,
                                           const graze_view* start, const graze_view* end);

typedef uint32_t graze_vertex_attribute;
enum {
  GRAZE_VERTEX_THICKNESS = 0, /* 1 x f32 or f64; added to the mesh's. A feature has the greatest of its vertices'. */
  GRAZE_VERTEX_REST_POSITION = 1, /* 3 x f32 or f64; see rest_distance */
  /* These two take the place of the mesh's, and 0 is no bits. A pair, within the mesh or with another, is tested when
   * a vertex of one side and a vertex of the other each have a bit of their group in the other's mask. */
  GRAZE_VERTEX_GROUP = 2, /* 1 x u16 or u32 */
  GRAZE_VERTEX_MASK = 3,  /* 1 x u16 or u32 */
  GRAZE_VERTEX_PINNED = 4 /* 1 x u16 or u32; a pair whose vertices are all not 0 is left out */
};

/* Gives a deforming mesh a row for each vertex, or with null takes them away. graze_set_geometry takes all away. */
GRAZE_API graze_status graze_set_vertex_attribute(graze_context* context, graze_mesh mesh,
                                                  graze_vertex_attribute attribute, const graze_view* values);

/* The scene's vertices are numbered through its meshes, instances too, in the order of adding. This gives a mesh's
 * first number and how many it has. They hold until a mesh is removed or given new geometry. */
GRAZE_API graze_status graze_get_vertex_range(graze_context* context, graze_mesh mesh, uint64_t* first,
                                              uint64_t* count);

/* Writes, for each of a mesh's `count` vertices, the one of the mesh that stands for it in pairs and stencils. That is
 * the vertex itself unless it was welded. */
GRAZE_API graze_status graze_get_representatives(graze_context* context, graze_mesh mesh, uint32_t* representatives,
                                                 uint64_t count);

/* ---- Rigid instances ---- */

GRAZE_API graze_status graze_add_shape(graze_context* context, const graze_geometry* geometry, graze_shape* shape);
/* The id goes stale at once. The shape's instances keep working. */
GRAZE_API graze_status graze_remove_shape(graze_context* context, graze_shape shape);
/* Adds a mesh that shows `shape` under the identity transform. */
GRAZE_API graze_status graze_add_instance(graze_context* context, graze_shape shape,
                                          const graze_mesh_settings* settings, graze_mesh* mesh);

/* Moves start->count instances. A row is a 3x4 matrix m, row by row: 12 x f32 or f64. Coordinate i of a vertex is
 *   ((m[i][0] * x + m[i][1] * y) + m[i][2] * z) + m[i][3]
 * in doubles, with each operation rounded. graze_ccd moves each vertex in a straight line from its place under
 * `start` to its place under `end`, which may be null, unless the query has GRAZE_QUERY_ARCS.
 * Views in CUDA memory are copied to the host, with a wait. While the context has a plan they are not: they are then
 * taken as graze_set_positions takes its views, and an instance that is given a bad transform keeps its old ones. */
GRAZE_API graze_status graze_set_transforms(graze_context* context, const graze_mesh* instances,
                                            const graze_view* start, const graze_view* end);

/* ---- Results ---- */

#define GRAZE_NO_INDEX 0xffffffffu

/* A triangle or a vertex (index), or an edge (vertices index <= index2). Unused fields hold GRAZE_NO_INDEX. */
typedef struct graze_feature {
  graze_mesh mesh;
  uint32_t index;
  uint32_t index2;
} graze_feature;

typedef uint32_t graze_pair_kind;
enum {
  GRAZE_PAIR_EE = 0,    /* edge, edge */
  GRAZE_PAIR_ET = 1,    /* loose edge, triangle */
  GRAZE_PAIR_TT = 2,    /* triangle, triangle */
  GRAZE_PAIR_VE = 3,    /* loose point, loose edge */
  GRAZE_PAIR_VF = 4,    /* vertex, triangle */
  GRAZE_PAIR_VV = 5,    /* loose point, loose point */
  GRAZE_PAIR_MESHES = 6 /* two whole meshes */
};

enum {
  GRAZE_PAIR_STARTS_IN_CONTACT = 1, /* graze_ccd: within the separation at time 0 */
  GRAZE_PAIR_CAPPED = 2,            /* graze_ccd: the work bound was reached; the time is safe but may not be tight */
  GRAZE_PAIR_PARTLY = 4             /* graze_enclosed_meshes: only some of the connected pieces of `a` are inside */
};

/* Where both sides are of one type, `a` is the lower. */
typedef struct graze_pair {
  graze_feature a;
  graze_feature b;
  graze_pair_kind kind;
  uint32_t flags; /* GRAZE_PAIR_STARTS_IN_CONTACT, GRAZE_PAIR_CAPPED, GRAZE_PAIR_PARTLY */
} graze_pair;

typedef struct graze_contact {
  graze_pair pair;
  double time;       /* 0 for graze_proximity */
  double distance;   /* between the features at that time, thickness aside */
  double weights[4]; /* the closest points: a weight for each vertex of a, then of b, then zeros */
  double normal[3];  /* unit, from b to a; where they touch, across both features and of either sign */
} graze_contact;

/* Where two elements meet. The ends are equal for a point. For an area, this is its longest chord. */
typedef struct graze_segment {
  double from[3];
  double to[3];
} graze_segment;

/* What a run of a plan found. */
typedef struct graze_outcome {
  /* GRAZE_OK; GRAZE_ERROR_OVERFLOW; GRAZE_ERROR_INVALID_ARGUMENT if a mesh or an instance has been given bad values
   * that no call has yet told of, so that the run saw it where it had been and is not complete; GRAZE_ERROR_STALE_ID if
   * the plan is out of date, and nothing was searched. */
  graze_status status;
  uint32_t complete;     /* 1 if every pair was tested, so that only records can be missing */
  uint64_t count;        /* as in graze_result; unless the run is complete, at most that */
  uint64_t record_count; /* the records that were written, which is at most max_records */
  double earliest;       /* as in graze_result; unless the run is complete, a time that is still safe, often 0 */
  uint64_t max_records;  /* the plan's room. It was too small if a GRAZE_REPORT_ALL has a greater count. */
  uint64_t max_pairs;
  uint64_t pairs_needed; /* of max_pairs. Where it is more, a run with that much room may find that it needs more. */
} graze_outcome;

typedef struct graze_result {
  uint32_t struct_size;
  uint32_t approximate; /* 1 under GRAZE_CONTEXT_APPROXIMATE */
  uint64_t count;
  /* Arrays of `count` records. Null when the query does not make them, or count is 0. */
  const graze_pair* pairs;       /* graze_intersect, graze_overlapping_meshes, graze_enclosed_meshes */
  const graze_segment* segments; /* graze_intersect with GRAZE_QUERY_SEGMENTS */
  const graze_contact* contacts; /* graze_proximity, graze_ccd */
  double earliest;               /* graze_ccd: the least time, or infinity without a contact */
  const graze_outcome* outcome;  /* graze_reserve */
  uint64_t vertex_count;         /* the scene's, if any of the next five arrays is made: see graze_get_vertex_range */
  /* GRAZE_REPORT_VERTEX_TIMES, GRAZE_REPORT_CLEARANCE: a value for each vertex. Those of a welded set all have one. */
  const double* vertex_values;
  /* GRAZE_QUERY_STENCILS: four of each for each contact, those of `a` first. The weights of `b` are negated, so that
   * the sum of weight times position, at the contact's time, is distance times normal. A pair of fewer than four
   * vertices ends with vertices of -1 and weights of 0. */
  const int32_t* stencil_vertices;
  const double* stencil_weights;
  /* GRAZE_QUERY_BY_VERTEX: vertex v has the entries from vertex_offsets[v] up to vertex_offsets[v + 1], ascending. An
   * entry is an index into the two stencil arrays, so its contact is entry / 4. There are vertex_count + 1 offsets even
   * without a contact, and vertex_entries has room for 4 * count entries, of which those past the last offset are
   * GRAZE_NO_INDEX. */
  const uint32_t* vertex_offsets;
  const uint32_t* vertex_entries;
  /* GRAZE_REPORT_WORLDS: a value for each world up to the highest in use, and a last one for the pairs that are in
   * none. world_count includes that one. */
  uint64_t world_count;
  const uint64_t* world_counts;
  const double* world_times; /* graze_ccd: infinity without a contact */
} graze_result;
#define GRAZE_RESULT_INIT GRAZE_INIT(graze_result)

/* ---- Queries ---- */

typedef uint32_t graze_report;
enum {
  GRAZE_REPORT_ALL = 0,
  GRAZE_REPORT_COUNT = 1,    /* the count, and no records */
  GRAZE_REPORT_ANY = 2,      /* a count of 0 or 1, and nothing else; stops at the first hit */
  GRAZE_REPORT_EARLIEST = 3, /* graze_ccd: the first contact alone; of equal times, the lowest pair */
  /* These three give the count and no records. */
  GRAZE_REPORT_VERTEX_TIMES = 4, /* graze_ccd: vertex_values, as graze_get_vertex_times describes them */
  GRAZE_REPORT_WORLDS = 5,       /* the count of each world, and for graze_ccd its earliest time */
  /* graze_proximity: vertex_values has, for each vertex, the least gap of a pair whose features use it, up to the
   * query's distance. A gap is the pair's distance less the thickness of both sides, and at least 0. */
  GRAZE_REPORT_CLEARANCE = 6
};

enum {
  GRAZE_QUERY_SKIP_NEIGHBOURS = 1, /* graze_intersect: leave out pairs that share a vertex index */
  GRAZE_QUERY_SEGMENTS = 2,        /* graze_intersect: also say where each pair meets */
  GRAZE_QUERY_SKIP_INITIAL = 4,    /* graze_ccd: leave out pairs that start in contact */
  GRAZE_QUERY_GIVEN_PAIRS = 8,     /* the narrow phase alone, on `pairs`; the filters still apply */
  GRAZE_QUERY_STENCILS = 16,       /* graze_proximity, graze_ccd: also give each contact's vertices and weights */
  GRAZE_QUERY_BY_VERTEX = 32,      /* those, and each vertex's list of them */
  /* graze_ccd: a pair that starts within the separation has one of its own, which is 7/8 of its distance at the start.
   * So it may stay, slide or part, but not come much closer. A pair that starts touching is left out. */
  GRAZE_QUERY_HOLD_INITIAL = 64,
  GRAZE_QUERY_STOP_OBSTACLES = 128, /* graze_safe_step: instances and static meshes may be held back too */
  /* graze_ccd: an instance turns from its start to its end at a steady rate, by the shorter way, about its shape's
   * origin, which moves in a straight line. No pair is missed and no time is late, but one that misses by less than the
   * tolerance may be reported even at separation 0. It runs on the CPU whatever the back end. It takes the reports ALL,
   * COUNT, ANY and EARLIEST, and the flags SKIP_INITIAL, STENCILS and BY_VERTEX. */
  GRAZE_QUERY_ARCS = 256
};

typedef struct graze_query {
  uint32_t struct_size;
  uint32_t flags; /* GRAZE_QUERY_* */
  graze_report report;
  graze_memory result_memory; /* GRAZE_MEMORY_CUDA leaves the records on the GPU, ready in stream order */
  double distance;            /* graze_proximity: the distance; graze_ccd: the separation */
  double tolerance;           /* graze_ccd: relative to each pair's extent, 1e-12 to 1e-6; default 1e-9 */
  const graze_pair* pairs;    /* host memory, in any order; a pair given twice is reported once */
  uint64_t pair_count;
  /* Where the result's arrays go, so that they can outlast the next query. It is called on the calling thread, once for
   * each array that is not empty, and returns `result_memory` that is aligned to 16 bytes, or null. The arrays are then
   * the caller's, even if the query fails. */
  void* (*allocate_result)(void* user, size_t bytes);
  void* user;
} graze_query;
#define GRAZE_QUERY_INIT GRAZE_INIT(graze_query)

/* Every pair of triangles, or of a loose edge and a triangle, with a point in common other than the vertex or edge
 * that they share by index. Touching counts. Exact. */
GRAZE_API graze_status graze_intersect(graze_context* context, const graze_query* query, graze_result* result);

/* Every pair of features that shares no index and is at most the distance apart. Which pairs these are is exact. */
GRAZE_API graze_status graze_proximity(graze_context* context, const graze_query* query, graze_result* result);

/* Every pair of features that shares no index and comes within the separation between times 0 and 1. No pair is
 * missed, and no time is late. */
GRAZE_API graze_status graze_ccd(graze_context* context, const graze_query* query, graze_result* result);

/* After GRAZE_REPORT_VERTEX_TIMES: for each vertex, the least time of a contact whose features use it, or infinity.
 * The array is in that query's result memory, and is refused once a mesh has been added, removed or given new
 * geometry. */
GRAZE_API graze_status graze_get_vertex_times(graze_context* context, graze_mesh mesh, const double** times,
                                              uint64_t* count);

/* Replaces the list of pairs that no query reports. GRAZE_PAIR_MESHES excludes all pairs of two meshes. */
GRAZE_API graze_status graze_set_excluded_pairs(graze_context* context, const graze_pair* pairs, uint64_t count);

/* ---- The safe step ---- */

typedef struct graze_step {
  uint32_t struct_size;
  uint32_t rounds; /* searches for contacts that it took, which is 1 if nothing is held back */
  /* 3 x `type` for each of the scene's vertices: see graze_get_vertex_range. Those of a welded set are all alike. */
  const void* positions;
  uint64_t vertex_count;
  uint64_t held_back; /* the vertices that stop short of their end */
  /* The pairs that touch at the start. Nothing tells which side they belong on, so they alone are not protected. */
  uint64_t touching;
  /* GRAZE_QUERY_STOP_OBSTACLES: 12 x `type` for each of the scene's meshes, in the order of adding. An instance's row
   * is its safe end transform, and a deforming mesh's is the identity. */
  const void* transforms;
  uint64_t mesh_count;
} graze_step;
#define GRAZE_STEP_INIT GRAZE_INIT(graze_step)

/* Finds positions, of GRAZE_F32 or GRAZE_F64, that are safe to move to. Each vertex goes a share of the way from its
 * start to its end, and one that is in no contact's way gets its end exactly, or the nearest float. (Only a step
 * that is still not clear after 64 rounds holds back others too, so that it ends.) With the positions as the end of
 * every mesh but the obstacles, graze_ccd at the query's separation reports only the pairs that it also reports when
 * nothing moves, and those keep to GRAZE_QUERY_HOLD_INITIAL. The meshes are left as they were.
 *
 * The obstacles are the instances and the static meshes. They go all the way and are not rounded, unless the query has
 * GRAZE_QUERY_STOP_OBSTACLES, and then their ends must be taken from the result too. Such an obstacle, or a pinned
 * vertex, is held back only where holding the others is not enough. The call fails with GRAZE_ERROR_INVALID_ARGUMENT
 * where no holding back helps: an obstacle runs into something, or a start that is not a float is in contact once it is
 * rounded.
 *
 * The query also takes a tolerance, result_memory, allocate_result, and GRAZE_QUERY_SKIP_INITIAL, which leaves the
 * pairs that start within the separation unprotected and uncounted. */
GRAZE_API graze_status graze_safe_step(graze_context* context, const graze_query* query, graze_type type,
                                       graze_step* step);

/* ---- Plans: queries that never wait ---- */

/* A plan is one query with all the memory that it needs. On the cuda back end, running it only queues work on the
 * context's stream, so it can be captured in a CUDA graph together with the calls that give positions and transforms
 * from CUDA memory. The other back ends run it at once, and their arrays are in host memory.
 *
 * A plan is out of date once a mesh is added, removed, or given new geometry, settings or vertex attributes, or the
 * excluded pairs change. A graph that has captured it then only reports that. No graph may run a released plan. */
typedef uint64_t graze_plan;

typedef uint32_t graze_query_kind;
enum { GRAZE_KIND_INTERSECT = 1, GRAZE_KIND_PROXIMITY = 2, GRAZE_KIND_CCD = 3 };

typedef struct graze_plan_options {
  uint32_t struct_size;
  graze_query_kind kind;
  /* The room for records, and for the pairs that one stage of the search hands to the next. The default of each is four
   * times what the scene needs as it is now, and at least a number that follows its size. */
  uint64_t max_records;
  uint64_t max_pairs;
} graze_plan_options;
#define GRAZE_PLAN_OPTIONS_INIT GRAZE_INIT(graze_plan_options)

/* Makes a plan, which allocates and waits. `options` must give the kind. `arrays` gets the places that every run writes
 * to: the outcome, and the query's arrays with room for `count` records. They last until the plan is released. On the
 * cuda back end they are in CUDA memory, whatever the query's result_memory. The plan is run once, and only its outcome
 * tells if that overflowed. */
GRAZE_API graze_status graze_reserve(graze_context* context, const graze_plan_options* options,
                                     const graze_query* query, graze_plan* plan, graze_result* arrays);

/* Runs a plan on the positions that the stream has by then, and neither waits nor allocates. It counts as a query, so
 * it ends the last one's results. Only a graph that is captured on the context's own cuda_stream includes it. A run
 * whose status is not GRAZE_OK also makes the first call on the context after its end fail with that status, once, and
 * the message says by how much it overflowed. That call does nothing else. */
GRAZE_API graze_status graze_enqueue(graze_context* context, graze_plan plan);

/* Waits for the context's stream, and gives the outcome of the plan's last run, even if the call fails for it.
 * `outcome` is in host memory, and may be null. */
GRAZE_API graze_status graze_wait(graze_context* context, graze_plan plan, graze_outcome* outcome);

GRAZE_API graze_status graze_release_plan(graze_context* context, graze_plan plan);

/* ---- Object-level queries. These run on the CPU whatever the back end. ---- */

/* The broad phase: pairs of meshes that pass the filters and whose boxes may be within `distance` and their
 * thickness, during the motion if `swept`. It has every pair of two meshes that a query could report. */
GRAZE_API graze_status graze_overlapping_meshes(graze_context* context, double distance, uint32_t swept,
                                                graze_result* result);

typedef struct graze_index_pair {
  uint32_t a; /* the lower */
  uint32_t b;
} graze_index_pair;

/* Every pair of closed boxes that overlap, sorted. A row is the least x, y, z, then the greatest: 6 x f32 or f64.
 * It is fastest when each box keeps its row from call to call. */
GRAZE_API graze_status graze_overlapping_boxes(graze_context* context, const graze_view* boxes,
                                               const graze_index_pair** pairs, uint64_t* count);

/* A triangle, a loose edge or a loose point. */
typedef struct graze_element {
  graze_feature feature;
  uint32_t vertex_count; /* 3, 2 or 1 */
  uint32_t reserved;
} graze_element;

typedef struct graze_closest {
  graze_element a;
  graze_element b;
  double distance; /* 0 when the surfaces meet; infinity when a mesh is empty */
  double point_a[3];
  double point_b[3];
} graze_closest;

/* The least distance between two different meshes. Filters and thickness play no part. Concurrent. */
GRAZE_API graze_status graze_mesh_distance(graze_context* context, graze_mesh a, graze_mesh b, graze_closest* closest);

/* The same for `count` pairs, each of which is two ids in `pairs`. A pair that is more than `cutoff` apart, exactly,
 * has a distance of infinity and elements of mesh 0, and costs less. Give INFINITY for no cut-off. Concurrent. */
GRAZE_API graze_status graze_mesh_distances(graze_context* context, const graze_mesh* pairs, uint64_t count,
                                            double cutoff, graze_closest* closest);

typedef struct graze_ray {
  double origin[3];
  double direction[3]; /* any length but 0 */
  double max_t;        /* in lengths of `direction`; 0 or infinity for no limit */
  uint32_t mask;       /* hits meshes whose group has a bit in it; 0 for all */
  uint32_t reserved;
} graze_ray;

typedef struct graze_ray_hit {
  graze_feature triangle; /* mesh 0 for a miss */
  double t;               /* infinity for a miss */
  double weights[3];
  double normal[3]; /* unit, by the triangle's winding */
} graze_ray_hit;

/* The nearest triangle along each ray, from either side. Watertight: no ray slips between triangles that share an
 * edge or a vertex. Writes `count` hits. graze_trace_rays has more options. Concurrent. */
GRAZE_API graze_status graze_cast_rays(graze_context* context, const graze_ray* rays, uint64_t count,
                                       graze_ray_hit* hits);

/* ---- Seeking: points, rays, spheres and capsules that ask about the scene without being part of it ---- */

/* All of these calls are concurrent. They see the meshes that are not disabled, at the start of their motion, and
 * thickness plays no part. They write to the caller's arrays, and end no other query's results.
 *
 * Each takes a batch of rows. A view that has one row gives it to all, and one that has none gives the default. A row
 * with a NaN, a ray with no direction or a negative radius fails the call, and the message has the row's number. */

typedef uint32_t graze_find;
enum {
  GRAZE_FIND_NEAREST = 0, /* a record for each row; of equal ones, that of the lowest mesh and element */
  GRAZE_FIND_ANY = 1,     /* only whether each row finds anything, which is quicker */
  GRAZE_FIND_ALL = 2      /* all of each row's records, the nearest first */
};

enum {
  GRAZE_SEEK_IN_WORLD = 1,        /* sees only the meshes of `world`, and those that are in none */
  GRAZE_SEEK_SIGNED = 2,          /* points: the distance is negative inside the mesh that is nearest */
  GRAZE_SEEK_CULL_BACK_FACES = 4, /* rays: hit only triangles whose corners go anticlockwise as the ray sees them */
  GRAZE_SEEK_SKIP_LEAVING = 8     /* sweeps: leave out what is touched at the start, unless the motion goes into it */
};

typedef struct graze_seek {
  uint32_t struct_size;
  uint32_t flags; /* GRAZE_SEEK_* */
  graze_find find;
  /* Where the caller's output arrays are. With GRAZE_MEMORY_CUDA, points and rays run on the context's first GPU, one
   * call at a time, and have finished when the call returns. All else runs on the CPU. The bytes are the same. */
  graze_memory result_memory;
  uint32_t mask;     /* sees the meshes whose group has a bit in it; default: all bits */
  uint32_t world;    /* with GRAZE_SEEK_IN_WORLD */
  graze_mesh only;   /* sees this mesh alone, whatever its settings; default: the whole scene */
  graze_mesh ignore; /* does not see this mesh, such as the body of the character who asks */
} graze_seek;
#define GRAZE_SEEK_INIT GRAZE_INIT(graze_seek)

enum {
  GRAZE_TOUCH_INSIDE = 1,            /* GRAZE_SEEK_SIGNED: the point is inside */
  GRAZE_TOUCH_BY_WINDING_NUMBER = 2, /* GRAZE_SEEK_SIGNED: the mesh is open, so the sign is not an exact test */
  GRAZE_TOUCH_STARTS_IN_CONTACT = 4, /* the sphere or capsule touches the element where it starts */
  GRAZE_TOUCH_CAPPED = 8             /* as GRAZE_PAIR_CAPPED */
};

/* Where an element is nearest to a point, or is touched by a sphere or a capsule. */
typedef struct graze_touch {
  graze_element element; /* mesh 0 if nothing was found */
  uint32_t flags;        /* GRAZE_TOUCH_* */
  uint32_t reserved;
  double time;       /* a sweep's share of its motion, and otherwise 0; infinity if nothing was found */
  double distance;   /* from the point, or from the capsule's axis at that time; infinite if nothing was found */
  double depth;      /* how far a sphere or a capsule that starts in contact must go along the normal to be clear */
  double point[3];   /* on the element */
  double normal[3];  /* unit, from the element towards what asked; from a point that is inside, the other way */
  double weights[3]; /* of the element's vertices at `point` */
} graze_touch;

/* The nearest element to each row of `points`, which is 3 x f32 or f64. Writes a touch for each. Elements that are more
 * than `cutoff` away, exactly, are not found; give INFINITY for no cut-off. The distance is 0 only on the surface.
 *
 * With GRAZE_SEEK_SIGNED, the test of a closed mesh is exact, whichever way it is wound. A point is inside an open mesh
 * where the magnitude of the generalised winding number is above 1/2. A point that finds nothing has a distance of
 * minus infinity if it is inside any mesh, and inside that mesh's box. */
GRAZE_API graze_status graze_closest_points(graze_context* context, const graze_seek* seek, const graze_view* points,
                                            double cutoff, graze_touch* touches);

/* The caller's arrays for what rays, spheres and capsules find. Only those that the call needs are looked at. */
typedef struct graze_found {
  uint32_t struct_size;
  uint32_t reserved;
  graze_ray_hit* hits;  /* the records of rays */
  graze_touch* touches; /* those of spheres and capsules */
  uint8_t* any;         /* GRAZE_FIND_ANY: 0 or 1 for each row, in place of records */
  /* GRAZE_FIND_ALL: row i has the records from offsets[i] up to offsets[i + 1], so there is one more offset than there
   * are rows. If the records are more than `capacity`, none is written, and the call fails with GRAZE_ERROR_OVERFLOW.
   * The offsets and the count are right even then. */
  uint64_t* offsets;
  uint64_t capacity;
  uint64_t count; /* the call sets it: the records of GRAZE_FIND_ALL, or else the rows that found something */
} graze_found;
#define GRAZE_FOUND_INIT GRAZE_INIT(graze_found)

/* A ray is the points origin + t * direction, for t from min_t to max_t, both included. */
typedef struct graze_rays {
  uint32_t struct_size;
  uint32_t reserved;
  graze_view origins;    /* 3 x f32 or f64 */
  graze_view directions; /* 3 x f32 or f64, of any length but 0 */
  graze_view min_t;      /* 1 x f32 or f64, not negative; default 0 */
  graze_view max_t;      /* 1 x f32 or f64, not negative; default infinity */
  graze_view masks;      /* 1 x u16 or u32, which a mesh must pass as well as the seek's; 0 or default: all bits */
} graze_rays;
#define GRAZE_RAYS_INIT GRAZE_INIT(graze_rays)

/* The triangles that rays hit. Which those are is exact, edges and corners included, so no ray slips between two. A ray
 * misses a triangle whose plane it lies in, and one that has no area. Where a ray passes through an edge or a vertex,
 * GRAZE_FIND_ALL gives one hit for the mesh, on the lowest triangle there. */
GRAZE_API graze_status graze_trace_rays(graze_context* context, const graze_seek* seek, const graze_rays* rays,
                                        graze_found* found);

/* A capsule is the points within its radius of its axis, which is the segment between its two centres. */
typedef struct graze_capsules {
  uint32_t struct_size;
  uint32_t reserved;
  graze_view centres;       /* 3 x f32 or f64 */
  graze_view other_centres; /* 3 x f32 or f64; default: the same, which makes spheres */
  graze_view radii;         /* 1 x f32 or f64, not negative */
} graze_capsules;
#define GRAZE_CAPSULES_INIT GRAZE_INIT(graze_capsules)

/* The elements that each capsule touches. Which those are is exact. The nearest is the one with the greatest depth. */
GRAZE_API graze_status graze_overlap_capsules(graze_context* context, const graze_seek* seek,
                                              const graze_capsules* capsules, graze_found* found);

/* The elements that each capsule touches as it moves by its row of `motions`, which is 3 x f32 or f64. The nearest is
 * the earliest, and then the deepest. None is missed and no time is late, as for graze_ccd at its default tolerance. */
GRAZE_API graze_status graze_sweep_capsules(graze_context* context, const graze_seek* seek,
                                            const graze_capsules* capsules, const graze_view* motions,
                                            graze_found* found);

/* ---- Solids and contact manifolds: what a rigid-body solver needs ---- */

/* The pairs of meshes that pass the filters and whose surfaces do not meet, where `a` is inside the closed mesh `b`.
 * They are of kind GRAZE_PAIR_MESHES, sorted by a and then by b. Exact. It runs on the CPU whatever the back end. */
GRAZE_API graze_status graze_enclosed_meshes(graze_context* context, graze_result* result);

#define GRAZE_MAX_MANIFOLD_POINTS 256

enum {
  /* Closed meshes are solid, so whatever is inside one is pushed out. Without this each is a surface with two sides,
   * which can hold things as a box does. */
  GRAZE_MANIFOLDS_SOLID = 1
};

typedef struct graze_manifold_query {
  uint32_t struct_size;
  uint32_t flags;      /* GRAZE_MANIFOLDS_* */
  uint32_t max_points; /* in a manifold: 1 to GRAZE_MAX_MANIFOLD_POINTS; default 4 */
  uint32_t reserved;
  double distance;    /* as for graze_proximity */
  double patch_angle; /* radians from a manifold's normal to that of any of its points: up to 1.5; default 0.25 */
} graze_manifold_query;
#define GRAZE_MANIFOLD_QUERY_INIT GRAZE_INIT(graze_manifold_query)

typedef struct graze_manifold_point {
  graze_element a; /* an element that has point_a */
  graze_element b;
  double gap; /* (point_a - point_b) . normal, less the thickness of both sides; it is minus the depth of an overlap */
  double point_a[3];
  double point_b[3];
  double normal[3]; /* unit: the way that `a` must go, relative to `b`, to widen the gap */
} graze_manifold_point;

/* A patch of contact: those points of two meshes whose normals are about alike. */
typedef struct graze_manifold {
  graze_mesh a; /* the lower */
  graze_mesh b;
  double normal[3]; /* that of its first point, which is its deepest */
  uint32_t first_point;
  uint32_t point_count;
} graze_manifold;

typedef struct graze_manifold_result {
  uint32_t struct_size;
  uint32_t approximate; /* 1 under GRAZE_CONTEXT_APPROXIMATE */
  uint64_t count;
  const graze_manifold* manifolds; /* by a, then by b, then the deepest first */
  uint64_t point_count;
  const graze_manifold_point* points;
} graze_manifold_result;
#define GRAZE_MANIFOLD_RESULT_INIT GRAZE_INIT(graze_manifold_result)

/* A few well-spread contacts for each two meshes that pass the filters, and that are within the distance or overlap. A
 * normal is one that both surfaces have there, so the edges inside a flat floor give none of their own. A mesh has no
 * manifold with itself. The context's back end finds the pairs, and the results are in host memory. */
GRAZE_API graze_status graze_manifolds(graze_context* context, const graze_manifold_query* query,
                                       graze_manifold_result* result);

/* ---- What the methods know ---- */

/* The elements that the last query's cullide, quick-cullide or chromatic culling could not rule out, sorted. */
GRAZE_API graze_status graze_get_potentially_colliding_set(graze_context* context, const graze_element** elements,
                                                           uint64_t* count);

/* The chromatic decomposition: a colour for each triangle, such that no two triangles of one colour share a vertex
 * or a neighbour. Any context gives it. It lasts until the mesh is removed or given new geometry. */
GRAZE_API graze_status graze_get_colouring(graze_context* context, graze_mesh mesh, const uint32_t** colours,
                                           uint64_t* count, uint32_t* colour_count);

/* The last query's work. Unlike results, these depend on the method and the machine. */
typedef struct graze_stats {
  uint32_t struct_size;
  graze_backend backend;
  graze_method method;
  graze_simd simd;
  uint32_t threads;
  uint32_t host_waits;            /* cuda: times that the host waited for the GPUs */
  uint64_t box_tests;             /* pairs of boxes that the method compared; for fuzzy-sweep, the sweep's pairs */
  uint64_t candidates;            /* pairs of elements or features that passed culling */
  uint64_t narrow_tests;          /* pairs tested in doubles */
  uint64_t exact_tests;           /* pairs that needed exact arithmetic; on the CPU, of unbounded width */
  uint64_t capped;                /* pairs with GRAZE_PAIR_CAPPED */
  uint64_t bytes_read;            /* stream: bytes of the bit pyramid that were read */
  uint64_t occlusion_queries;     /* gl */
  uint64_t potentially_colliding; /* cullide, quick-cullide, chromatic */
  uint64_t host_bytes;            /* held now, results included */
  uint64_t result_bytes;          /* the part of host_bytes that holds and sorts results */
  uint64_t device_bytes;          /* held now, on all GPUs */
  uint64_t allocations;           /* host and device, since the context was created */
  double update_ms;               /* boxes, trees and clusters */
  double search_ms;               /* culling and the narrow phase, which run interleaved */
  double sort_ms;                 /* sorting, and writing the records */
  uint64_t box_updates;           /* bodies and patches whose boxes were checked or made anew; cuda: nodes of 16 */
  uint64_t launches;              /* cuda: Graze's own kernels, and calls of CUB or Thrust, which may each be several */
} graze_stats;
#define GRAZE_STATS_INIT GRAZE_INIT(graze_stats)

GRAZE_API graze_status graze_get_stats(graze_context* context, graze_stats* stats);

#ifdef __cplusplus
}
#endif

#endif
