#include <graze/graze.h>
#include <stdio.h>

int main(void) {
  const float points[] = {0, 0, 0, 4, 0, 0, 0, 4, 0, 1, 1, -1, 1, 1, 1, 1, 5, 0};
  const uint32_t triangles[] = {0, 1, 2, 3, 4, 5};
  graze_geometry geometry = GRAZE_GEOMETRY_INIT;
  geometry.positions = graze_host_view(points, 6, GRAZE_F32);
  geometry.triangles = graze_host_view(triangles, 2, GRAZE_U32);

  graze_context* context;
  graze_mesh mesh;
  graze_result hits = GRAZE_RESULT_INIT;
  const int failed = graze_create(NULL, &context, NULL, 0) || graze_add_mesh(context, &geometry, NULL, &mesh) ||
                     graze_intersect(context, NULL, &hits);
  if (failed) puts(graze_error_message(context));
  for (uint64_t i = 0; i < hits.count; ++i) printf("%u meets %u\n", hits.pairs[i].a.index, hits.pairs[i].b.index);
  graze_destroy(context);
  return failed;
}
