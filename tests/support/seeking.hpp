// What the tests of points, rays, capsules and distances share: hard scenes, and their elements for brute force.
#pragma once

#include "tests/support/harness.hpp"

namespace graze::test {

struct NamedElement {
  graze_feature name;
  oracle::Simplex simplex;
};

// A scene in which some meshes are instances. `world` has each mesh where it is.
struct SeekStage {
  std::string name;
  Scene shapes;
  std::vector<std::optional<scenes::Matrix>> transforms;
  Scene world;
  double size;  // about that of its elements

  std::vector<graze_mesh> add_to(Context& context) const;
  // In the order in which ties are settled.
  [[nodiscard]] std::vector<NamedElement> elements(const std::vector<graze_mesh>& ids) const;
  // A vertex, the middle of an edge, or anywhere near the scene, each about as often.
  [[nodiscard]] Point place(Random& random) const;
};

// The traps; instances that are scaled, sheared, mirrored and flattened; many bodies; and scenes that are tiny, vast
// and far.
const std::vector<SeekStage>& stages();

inline Seek seek_of(graze_find find, uint32_t flags = 0) {
  Seek seek;
  seek.find = find;
  seek.flags = flags;
  return seek;
}

inline bool operator==(const graze_feature& a, const graze_feature& b) {
  return a.mesh == b.mesh && a.index == b.index && a.index2 == b.index2;
}

template <class T>
bool have_same_bytes(const std::vector<T>& a, const std::vector<T>& b) {
  return std::ranges::equal(std::as_bytes(std::span(a)), std::as_bytes(std::span(b)));
}

// It does not underflow where the square would.
double root_of(const mpq_class& squared);

}  // namespace graze::test
