// Embree's rtcCollide with a float triangle test. It skips neighbours and leaves its pairs unsorted. Each way of
// building is entered, and the report takes the fastest for each scene.
#if __has_include(<embree4/rtcore.h>)
#include <embree4/rtcore.h>
#else
#include <embree3/rtcore.h>
#endif
#include <oneapi/tbb/enumerable_thread_specific.h>

#include <Eigen/Geometry>

#include "perf/contest.hpp"

namespace graze::perf {
namespace {

using Vector = Eigen::Vector3f;

// Where a triangle's edges cross the other's plane, as an interval along the planes' common line.
bool crossing(const Vector (&p)[3], const Vector& height, const Vector& line, float& low, float& high) {
  low = INFINITY;
  high = -INFINITY;
  for (int i = 0; i < 3; ++i) {
    const int j = (i + 1) % 3;
    if (height[i] * height[j] > 0 || height[i] == height[j]) continue;
    const float at = line.dot(p[i] + (p[j] - p[i]) * (height[i] / (height[i] - height[j])));
    low = std::min(low, at);
    high = std::max(high, at);
  }
  return low <= high;
}

// Moller's interval test. Coplanar pairs count as apart, which only saves the peer time.
bool triangles_meet(const Vector (&a)[3], const Vector (&b)[3]) {
  const auto heights = [](const Vector(&p)[3], const Vector& origin, const Vector& n) {
    return Vector(n.dot(p[0] - origin), n.dot(p[1] - origin), n.dot(p[2] - origin));
  };
  const Vector normal_b = (b[1] - b[0]).cross(b[2] - b[0]);
  const Vector of_a = heights(a, b[0], normal_b);
  if (of_a.minCoeff() > 0 || of_a.maxCoeff() < 0) return false;
  const Vector normal_a = (a[1] - a[0]).cross(a[2] - a[0]);
  const Vector of_b = heights(b, a[0], normal_a);
  if (of_b.minCoeff() > 0 || of_b.maxCoeff() < 0) return false;
  const Vector line = normal_a.cross(normal_b);
  float low[2];
  float high[2];
  return crossing(a, of_a, line, low[0], high[0]) && crossing(b, of_b, line, low[1], high[1]) && low[0] <= high[1] &&
         low[1] <= high[0];
}

struct Build {
  const char* name;
  RTCBuildQuality scene, geometry;
  RTCSceneFlags flags;
};

constexpr Build kBuilds[] = {{"low", RTC_BUILD_QUALITY_LOW, RTC_BUILD_QUALITY_LOW, RTC_SCENE_FLAG_DYNAMIC},
                             {"refit", RTC_BUILD_QUALITY_LOW, RTC_BUILD_QUALITY_REFIT, RTC_SCENE_FLAG_DYNAMIC},
                             {"medium", RTC_BUILD_QUALITY_MEDIUM, RTC_BUILD_QUALITY_MEDIUM, RTC_SCENE_FLAG_NONE},
                             {"high", RTC_BUILD_QUALITY_HIGH, RTC_BUILD_QUALITY_HIGH, RTC_SCENE_FLAG_NONE}};

// It is handed floats, converted beforehand, and its device is made once.
class Collider {
 public:
  Collider(const scenes::Mesh& mesh, const Build& build) : triangles_(mesh.triangles), build_(build) {
    for (const uint64_t frame : {0, 1})
      frames_[frame].assign(positions_at(mesh, frame).begin(), positions_at(mesh, frame).end());
    start_afresh();
  }
  ~Collider() {
    rtcReleaseScene(scene_);
    rtcReleaseDevice(device_);
  }
  Collider(const Collider&) = delete;
  Collider& operator=(const Collider&) = delete;

  void start_afresh() {
    if (scene_ != nullptr) rtcReleaseScene(scene_);
    scene_ = rtcNewScene(device_);
    rtcSetSceneBuildQuality(scene_, build_.scene);
    rtcSetSceneFlags(scene_, build_.flags);
    RTCGeometry geometry = rtcNewGeometry(device_, RTC_GEOMETRY_TYPE_USER);
    rtcSetGeometryBuildQuality(geometry, build_.geometry);
    rtcSetGeometryUserPrimitiveCount(geometry, static_cast<unsigned>(triangles_.size() / 3));
    rtcSetGeometryUserData(geometry, this);
    rtcSetGeometryBoundsFunction(geometry, bound, nullptr);
    rtcAttachGeometry(scene_, geometry);
    rtcReleaseGeometry(geometry);
  }

  size_t run(uint64_t frame) {
    positions_ = frames_[frame % 2].data();
    for (auto& pairs : found_) pairs.clear();
    rtcCommitGeometry(rtcGetGeometry(scene_, 0));
    rtcCommitScene(scene_);
    rtcCollide(scene_, scene_, collide, this);
    size_t count = 0;
    for (const auto& pairs : found_) count += pairs.size();
    return count;
  }

 private:
  [[nodiscard]] const uint32_t* indices(unsigned triangle) const { return &triangles_[size_t{3} * triangle]; }
  [[nodiscard]] Vector point(uint32_t vertex) const { return Vector(positions_ + size_t{3} * vertex); }

  static void bound(const RTCBoundsFunctionArguments* arguments) {
    const auto& self = *static_cast<const Collider*>(arguments->geometryUserPtr);
    const uint32_t* v = self.indices(arguments->primID);
    const Vector lo = self.point(v[0]).cwiseMin(self.point(v[1])).cwiseMin(self.point(v[2]));
    const Vector hi = self.point(v[0]).cwiseMax(self.point(v[1])).cwiseMax(self.point(v[2]));
    *arguments->bounds_o = {lo[0], lo[1], lo[2], 0, hi[0], hi[1], hi[2], 0};
  }

  static void collide(void* user, RTCCollision* pairs, unsigned count) {
    auto& self = *static_cast<Collider*>(user);
    for (const RTCCollision& pair : std::span(pairs, count)) {
      if (pair.primID0 >= pair.primID1) continue;  // each comes both ways round
      const uint32_t* a = self.indices(pair.primID0);
      const uint32_t* b = self.indices(pair.primID1);
      bool neighbours = false;
      for (int i = 0; i < 9; ++i) neighbours |= a[i / 3] == b[i % 3];
      if (!neighbours && triangles_meet({self.point(a[0]), self.point(a[1]), self.point(a[2])},
                                        {self.point(b[0]), self.point(b[1]), self.point(b[2])})) {
        self.found_.local().emplace_back(pair.primID0, pair.primID1);
      }
    }
  }

  std::vector<uint32_t> triangles_;
  Build build_;
  std::vector<float> frames_[2];
  const float* positions_ = nullptr;
  RTCDevice device_ = rtcNewDevice(("threads=" + std::to_string(threads())).c_str());
  RTCScene scene_ = nullptr;
  tbb::enumerable_thread_specific<std::vector<std::pair<unsigned, unsigned>>> found_;
};

}  // namespace

void enter_embree() {
  for (const Subject& subject : subjects()) {
    for (const Build& build : kBuilds) {
      for (const bool first : {false, true}) {
        enter((first ? "first-frame/" : "intersect/") + subject.name + "/embree-" + build.name, [=] {
          return Contender{[first, collider = std::make_shared<Collider>(subject.load(), build)](uint64_t frame) {
            if (first) collider->start_afresh();
            return collider->run(frame);
          }};
        });
      }
    }
  }
}

}  // namespace graze::perf
