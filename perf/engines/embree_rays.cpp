// Embree's nearest hits for peers.py. It is handed floats, and its scene is built beforehand, at the highest quality.
#if __has_include(<embree4/rtcore.h>)
#include <embree4/rtcore.h>
#else
#include <embree3/rtcore.h>
#endif

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

namespace {

struct Tracer {
  RTCDevice device = rtcNewDevice("threads=1");
  RTCScene scene = rtcNewScene(device);
};

RTCRayHit ray_from(const float* origin, const float* direction) {
  RTCRayHit ray{};
  ray.ray = {origin[0], origin[1], origin[2], 0, direction[0], direction[1], direction[2], 0, INFINITY, ~0U, 0, 0};
  ray.hit.geomID = ray.hit.primID = RTC_INVALID_GEOMETRY_ID;
  return ray;
}

}  // namespace

#pragma GCC visibility push(default)
extern "C" {

void* embree_open(const float* positions, size_t vertices, const uint32_t* triangles, size_t count) {
  auto* tracer = new Tracer;
  rtcSetSceneBuildQuality(tracer->scene, RTC_BUILD_QUALITY_HIGH);
  RTCGeometry mesh = rtcNewGeometry(tracer->device, RTC_GEOMETRY_TYPE_TRIANGLE);
  rtcSetGeometryBuildQuality(mesh, RTC_BUILD_QUALITY_HIGH);
  constexpr size_t kRow = 3 * sizeof(float);
  std::copy_n(
      positions, 3 * vertices,
      static_cast<float*>(rtcSetNewGeometryBuffer(mesh, RTC_BUFFER_TYPE_VERTEX, 0, RTC_FORMAT_FLOAT3, kRow, vertices)));
  std::copy_n(
      triangles, 3 * count,
      static_cast<uint32_t*>(rtcSetNewGeometryBuffer(mesh, RTC_BUFFER_TYPE_INDEX, 0, RTC_FORMAT_UINT3, kRow, count)));
  rtcCommitGeometry(mesh);
  rtcAttachGeometry(tracer->scene, mesh);
  rtcReleaseGeometry(mesh);
  rtcCommitScene(tracer->scene);
  return tracer;
}

void embree_close(void* opened) {
  const auto* tracer = static_cast<Tracer*>(opened);
  rtcReleaseScene(tracer->scene);
  rtcReleaseDevice(tracer->device);
  delete tracer;
}

// `together` rays go into each call, where Embree has streams. It writes only each ray's t and triangle.
void embree_trace(void* opened, const float* origins, const float* directions, size_t count, size_t together, float* t,
                  uint32_t* triangles) {
  RTCScene scene = static_cast<Tracer*>(opened)->scene;
  std::vector<RTCRayHit> rays(together);
  for (size_t first = 0; first < count; first += together) {
    const size_t size = std::min(together, count - first);
    for (size_t i = 0; i < size; ++i) rays[i] = ray_from(origins + 3 * (first + i), directions + 3 * (first + i));
#if RTC_VERSION_MAJOR >= 4
    for (size_t i = 0; i < size; ++i) rtcIntersect1(scene, &rays[i]);
#else
    RTCIntersectContext context;
    rtcInitIntersectContext(&context);
    together == 1 ? rtcIntersect1(scene, &context, rays.data())
                  : rtcIntersect1M(scene, &context, rays.data(), static_cast<unsigned>(size), sizeof(RTCRayHit));
#endif
    for (size_t i = 0; i < size; ++i) {
      t[first + i] = rays[i].ray.tfar;
      triangles[first + i] = rays[i].hit.primID;
    }
  }
}
}
#pragma GCC visibility pop
