// The subcommands. Each returns the exit status, or throws.
#pragma once

#include "cli/session.hpp"

namespace graze::cli {

struct Arguments {
  Options options;
  std::vector<int32_t> devices;
  Request request;
  std::vector<std::string> from, to;
  std::string jobs, out, png;
  uint32_t repeat = 1;
  uint32_t size = 3000;  // of selftest's scenes
  bool list = false;
  bool json = false;
  bool check = false;
};

int run_query(const Arguments& arguments);
int run_batch(const Arguments& arguments);
int run_info(const Arguments& arguments);
int run_selftest(const Arguments& arguments);

}  // namespace graze::cli
