// The subcommands. Each returns the exit status, or throws.
#pragma once

#include <cmath>

#include "cli/session.hpp"

namespace graze::cli {

// The command line, parsed. A subcommand reads only the fields that main.cpp gives it options for.
struct Arguments {
  Options options;
  std::vector<int32_t> devices;  // which options.cuda_devices points into
  Request request;
  std::vector<std::string> from, to;  // the meshes at times 0 and 1; only ccd has `to`
  std::string jobs, out, png;         // paths, or empty
  std::string points;                 // closest: the mesh file whose vertices are asked about
  double cutoff = INFINITY;
  bool is_signed = false;
  uint32_t repeat = 1;
  uint32_t triangles = 3000;  // in each of selftest's scenes
  bool list = false;
  bool json = false;
  bool check = false;
  bool no_mpi = false;
};

inline bool has_method(const graze_backend_info& backend, graze_method method) {
  return (backend.methods >> method & 1) != 0;
}

int run_query(const Arguments& arguments);
int run_object_query(const Arguments& arguments);
int run_batch(const Arguments& arguments);
int run_info(const Arguments& arguments);
int run_selftest(const Arguments& arguments);

}  // namespace graze::cli
