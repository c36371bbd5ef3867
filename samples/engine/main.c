/* An engine's frame loop in C99: 3,200 spinning crates rain on a waving cloth, and bounce off it and each other.
 * Graze runs on the engine's job system and allocator. */
#include <graze/graze.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "jobs.h"

enum {
  ACROSS = 20,
  LAYERS = 8,
  CRATES = ACROSS * ACROSS * LAYERS,
  CELLS = 48,
  POINTS = (CELLS + 1) * (CELLS + 1),
  FRAMES = 120
};
enum { GROUP_CRATES = 1, GROUP_CLOTH = 2 };
static const float step_seconds = 1.0F / 60;

typedef struct crate {
  float now[3][4], next[3][4]; /* Graze reads these in place, through strided views */
  float velocity[3];
  float angle, spin;
} crate;

typedef struct engine {
  jobs pool;
  size_t bytes_held;
  graze_context* context;
  graze_mesh cloth, ids[CRATES];
  crate crates[CRATES];
  float cloth_points[2][POINTS][3];
} engine;

static void run_tasks(void* user, uint32_t count, graze_task task, void* data) {
  jobs_run(&((engine*)user)->pool, count, task, data);
}

/* The address that malloc gave is kept just before the aligned block. */
static void* allocate(void* user, size_t bytes, size_t alignment) {
  char* raw = malloc(bytes + alignment + sizeof(void*));
  if (raw == NULL) return NULL;
  char* block = raw + sizeof(void*);
  block += (alignment - (uintptr_t)block % alignment) % alignment;
  ((void**)block)[-1] = raw;
  ((engine*)user)->bytes_held += bytes;
  return block;
}

static void deallocate(void* user, void* block, size_t bytes) {
  ((engine*)user)->bytes_held -= bytes;
  free(((void**)block)[-1]);
}

static void check(const engine* e, graze_status status) {
  if (status == GRAZE_OK) return;
  fprintf(stderr, "sample_engine: %s\n", graze_error_message(e->context));
  abort();
}

static void wave_cloth(float points[POINTS][3], float time) {
  for (int i = 0; i < POINTS; ++i) {
    const int row = i / (CELLS + 1);
    points[i][0] = (float)(i % (CELLS + 1)) - 4;
    points[i][2] = (float)row - 4;
    points[i][1] = 0.4F * sinf(0.4F * points[i][0] + 3 * time) * cosf(0.3F * points[i][2]);
  }
}

static void add_cloth(engine* e) {
  static uint16_t triangles[CELLS * CELLS][6];
  for (int i = 0; i < CELLS * CELLS; ++i) {
    const int corner = i + i / CELLS;
    const int offsets[6] = {0, CELLS + 1, CELLS + 2, 0, CELLS + 2, 1};
    for (int k = 0; k < 6; ++k) triangles[i][k] = (uint16_t)(corner + offsets[k]);
  }
  wave_cloth(e->cloth_points[0], 0);
  graze_geometry geometry = GRAZE_GEOMETRY_INIT;
  geometry.positions = graze_host_view(e->cloth_points[0], POINTS, GRAZE_F32);
  geometry.triangles = graze_host_view(triangles, (uint64_t)2 * CELLS * CELLS, GRAZE_U16);
  graze_mesh_settings settings = GRAZE_MESH_SETTINGS_INIT;
  settings.group = GROUP_CLOTH;
  check(e, graze_add_mesh(e->context, &geometry, &settings, &e->cloth));
}

static void set_turn(float m[3][4], float angle) {
  m[0][0] = m[2][2] = cosf(angle);
  m[0][2] = sinf(angle);
  m[2][0] = -m[0][2];
  m[1][1] = 1;
}

static void add_crates(engine* e) {
  static const uint16_t faces[] = {0, 2, 3, 0, 3, 1, 4, 5, 7, 4, 7, 6, 0, 1, 5, 0, 5, 4,
                                   2, 6, 7, 2, 7, 3, 0, 4, 6, 0, 6, 2, 1, 3, 7, 1, 7, 5};
  float corners[24];
  for (int i = 0; i < 24; ++i) corners[i] = (float)(i / 3 >> i % 3 & 1) * 0.8F - 0.4F;
  graze_geometry geometry = GRAZE_GEOMETRY_INIT;
  geometry.positions = graze_host_view(corners, 8, GRAZE_F32);
  geometry.triangles = graze_host_view(faces, 12, GRAZE_U16);
  graze_shape shape;
  check(e, graze_add_shape(e->context, &geometry, &shape));
  for (int i = 0; i < CRATES; ++i) {
    crate* c = &e->crates[i];
    const int cell[3] = {i % ACROSS, 1 + i / (ACROSS * ACROSS), i / ACROSS % ACROSS};
    for (int k = 0; k < 3; ++k) c->now[k][3] = 2 * (float)cell[k] + 0.3F * sinf((float)(7 * i + k));
    c->spin = sinf((float)i);
    set_turn(c->now, 0);
    check(e, graze_add_instance(e->context, shape, NULL, &e->ids[i]));
  }
}

static void move_everything(engine* e, float time) {
  for (crate* c = e->crates; c < e->crates + CRATES; ++c) {
    c->velocity[1] -= 9.81F * step_seconds;
    set_turn(c->next, c->angle + c->spin * step_seconds);
    for (int k = 0; k < 3; ++k) c->next[k][3] = c->now[k][3] + c->velocity[k] * step_seconds;
  }
  const graze_view now = {e->crates[0].now, CRATES, sizeof(crate), GRAZE_F32, GRAZE_MEMORY_HOST, 0};
  const graze_view next = {e->crates[0].next, CRATES, sizeof(crate), GRAZE_F32, GRAZE_MEMORY_HOST, 0};
  check(e, graze_set_transforms(e->context, e->ids, &now, &next));
  wave_cloth(e->cloth_points[0], time);
  wave_cloth(e->cloth_points[1], time + step_seconds);
  const graze_view from = graze_host_view(e->cloth_points[0], POINTS, GRAZE_F32);
  const graze_view to = graze_host_view(e->cloth_points[1], POINTS, GRAZE_F32);
  check(e, graze_set_positions(e->context, e->cloth, &from, &to));
}

static int compare_ids(const void* a, const void* b) {
  return (*(const graze_mesh*)a > *(const graze_mesh*)b) - (*(const graze_mesh*)a < *(const graze_mesh*)b);
}

/* Null for the cloth. Ids rise in the order of adding. */
static crate* crate_of(engine* e, graze_mesh id) {
  const graze_mesh* found = bsearch(&id, e->ids, CRATES, sizeof id, compare_ids);
  return found != NULL ? &e->crates[found - e->ids] : NULL;
}

static void bounce(engine* e, const graze_contact* contact) {
  crate* sides[2] = {crate_of(e, contact->pair.a.mesh), crate_of(e, contact->pair.b.mesh)};
  double closing = 0;
  for (int i = 0; i < 6; ++i) {
    if (sides[i / 3] != NULL) closing += (i < 3 ? -1 : 1) * contact->normal[i % 3] * sides[i / 3]->velocity[i % 3];
  }
  const double impulse = fmax(1.8 * closing, 0) / (sides[0] != NULL && sides[1] != NULL ? 2 : 1);
  for (int i = 0; i < 6; ++i) {
    if (sides[i / 3] != NULL)
      sides[i / 3]->velocity[i % 3] += (float)((i < 3 ? impulse : -impulse) * contact->normal[i % 3]);
  }
}

static uint64_t run_frame(engine* e, int frame) {
  move_everything(e, (float)frame * step_seconds);
  graze_result impacts = GRAZE_RESULT_INIT;
  check(e, graze_ccd(e->context, NULL, &impacts));
  for (uint64_t i = 0; i < impacts.count; ++i) bounce(e, &impacts.contacts[i]);
  for (crate* c = e->crates; c < e->crates + CRATES; ++c) {
    set_turn(c->now, c->angle += c->spin * step_seconds);
    for (int k = 0; k < 3; ++k) c->now[k][3] += c->velocity[k] * step_seconds;
  }
  return impacts.count;
}

int main(void) {
  static engine e;
  jobs_start(&e.pool);
  graze_context_options options = GRAZE_CONTEXT_OPTIONS_INIT;
  options.backend = GRAZE_BACKEND_CPU;
  options.threads = JOBS_HELPERS + 1;
  options.memory_limit = 64 << 20;
  options.user = &e;
  options.run_tasks = run_tasks;
  options.allocate = allocate;
  options.deallocate = deallocate;
  check(&e, graze_create(&options, &e.context, NULL, 0));
  add_cloth(&e);
  add_crates(&e);

  uint64_t total = 0;
  for (int frame = 0; frame < FRAMES; ++frame) {
    total += run_frame(&e, frame);
    if (frame % 20 != 19) continue;
    const graze_ray down = {{20, 100, 20}, {0, -1, 0}, 0, GROUP_CRATES | GROUP_CLOTH, 0};
    graze_ray_hit hit;
    check(&e, graze_cast_rays(e.context, &down, 1, &hit));
    printf("frame %3d: %7lu impacts so far, %5lu KiB held; a ray from above hits %s at height %.2f\n", frame + 1,
           (unsigned long)total, (unsigned long)(e.bytes_held >> 10),
           hit.triangle.mesh == e.cloth ? "the cloth" : "a crate", 100 - hit.t);
  }
  graze_destroy(e.context);
  jobs_stop(&e.pool);
  return total > 0 && e.bytes_held == 0 ? 0 : 1;
}
