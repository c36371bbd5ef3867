// The loops over all of ipc-toolkit's candidates that its Python module lacks. solver_peer.py loads this after that
// module, whose own code then does all the work. They only count their hits: no record is written, and none is sorted.
#include <ipc/broad_phase/lbvh.hpp>
#include <ipc/candidates/candidates.hpp>
#include <ipc/ccd/additive_ccd.hpp>
#include <ipc/ccd/tight_inclusion_ccd.hpp>

#include <atomic>
#include <thread>

namespace {

struct Scene {
  Eigen::MatrixXd frames[2];
  Eigen::MatrixXi edges, faces;
  int threads;
  ipc::CollisionMesh mesh{frames[0], edges, faces};
  ipc::LBVH broad_phase{};
  ipc::Candidates candidates{};

  template <class Test>
  long count_hits(const Test& is_hit) const {
    constexpr size_t kRun = 256;
    const size_t count = candidates.size();
    std::atomic<size_t> next = 0;
    std::atomic<long> hits = 0;
    const auto work = [&] {
      long found = 0;
      for (size_t first = 0; (first = next.fetch_add(kRun)) < count;) {
        for (size_t i = first; i < std::min(first + kRun, count); ++i) found += is_hit(candidates[i]) ? 1 : 0;
      }
      hits += found;
    };
    std::vector<std::jthread> helpers(static_cast<size_t>(threads - 1));
    for (std::jthread& helper : helpers) helper = std::jthread(work);
    work();
    helpers.clear();
    return hits;
  }
};

}  // namespace

#pragma GCC visibility push(default)

// The matrices are column-major.
extern "C" void* ipc_open(const double* start, const double* end, int vertices, const int* edges, int edge_count,
                          const int* faces, int face_count, int threads) {
  return new Scene{{Eigen::MatrixXd::Map(start, vertices, 3), Eigen::MatrixXd::Map(end, vertices, 3)},
                   Eigen::MatrixXi::Map(edges, edge_count, 2),
                   Eigen::MatrixXi::Map(faces, face_count, 3),
                   threads};
}

extern "C" long ipc_proximity(void* handle, int frame, double distance) {
  Scene& s = *static_cast<Scene*>(handle);
  s.candidates.build(s.mesh, s.frames[frame], distance / 2, &s.broad_phase);
  return s.count_hits([&](const ipc::CollisionStencil& pair) {
    return pair.compute_distance(pair.dof(s.frames[frame], s.edges, s.faces)) <= distance * distance;
  });
}

extern "C" long ipc_all_pairs(void* handle, int from, int tight) {
  Scene& s = *static_cast<Scene*>(handle);
  const Eigen::MatrixXd& start = s.frames[from];
  const Eigen::MatrixXd& end = s.frames[1 - from];
  s.candidates.build(s.mesh, start, end, 0, &s.broad_phase);
  const ipc::AdditiveCCD additive;
  const ipc::TightInclusionCCD inclusion;
  const ipc::NarrowPhaseCCD& narrow_phase = tight != 0 ? static_cast<const ipc::NarrowPhaseCCD&>(inclusion) : additive;
  return s.count_hits([&](const ipc::CollisionStencil& pair) {
    double time = 0;
    return pair.ccd(pair.dof(start, s.edges, s.faces), pair.dof(end, s.edges, s.faces), time, 0, 1, narrow_phase);
  });
}

#pragma GCC visibility pop
