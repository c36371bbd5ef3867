// The graze command: its arguments, and its exit status.
//
// Every option is bound to a field of one Arguments, which is then handed to the chosen subcommand. Whatever that
// throws is printed here and gives status 2, so that status 1 can only mean that --check found something.
#include <CLI/CLI.hpp>
#include <csignal>
#include <cstdio>

#include "cli/commands.hpp"

namespace graze::cli {
namespace {

constexpr int kMostRepeats = 1'000'000;
constexpr int kFewestSelftestTriangles = 100;
constexpr int kMostSelftestTriangles = 100'000'000;

constexpr const char* kExamples = R"(Examples:
  graze intersect cloth.ply                           does it pass through itself?
  graze intersect a.obj b.stl --no-self --list        each pair of triangles in which a meets b
  graze intersect cloth.ply --out hits.ply --png hits.png
  graze proximity cloth.ply --distance 0.002 --json
  graze ccd --from t0.ply --to t1.ply --earliest      how far can the step go?
  graze batch jobs.jsonl --out results.jsonl          also under mpirun; run it again to resume

Meshes are OBJ, PLY, STL, OFF, glTF or GLB. `graze COMMAND --help` lists a command's options.
Exit status: 0; 1 with --check when something was found; 2 on an error.)";

// An option that takes one of `names`, and sets `value` to its place in that list.
void add_choice(CLI::App& app, const std::string& flag, uint32_t& value, const std::vector<std::string>& names,
                const std::string& help) {
  const auto choose = [&value, names](const std::string& name) {
    value = static_cast<uint32_t>(std::ranges::find(names, name) - names.begin());
  };
  app.add_option_function<std::string>(flag, choose, help)->check(CLI::IsMember(names));
}

// The names of all the values of one of the API's enums. `name` returns null past the last.
std::vector<std::string> names_of(const char* (*name)(uint32_t)) {
  std::vector<std::string> names;
  for (uint32_t value = 0; name(value) != nullptr; ++value) names.emplace_back(name(value));
  return names;
}

void add_context_options(CLI::App& app, Arguments& a) {
  Options& o = a.options;
  add_choice(app, "--backend", o.backend, names_of(graze_backend_name), "Where to run");
  add_choice(app, "--method", o.method, names_of(graze_method_name), "How to cull; the answer is the same");
  add_choice(app, "--simd", o.simd, {"best", "baseline", "sse4", "avx2", "avx512"}, "The CPU's instruction set");
  app.add_option("--threads", o.threads, "CPU threads (default: all cores)")->check(CLI::Range(0, GRAZE_MAX_THREADS));
  app.add_option("--memory-limit", o.memory_limit, "Such as 512MB")
      ->transform(CLI::AsSizeValue(false).description("SIZE"));
  app.add_option("--devices", a.devices, "cuda: the GPUs to use, such as 0,1")->delimiter(',')->allow_extra_args(false);
  app.add_option("--clusters", o.clusters, "fuzzy-sweep: how many")->check(CLI::Range(1, GRAZE_MAX_CLUSTERS));
  app.add_option("--resolution", o.gl_resolution, "gl: pixels along a side of the depth buffer (default: 512)");
  app.add_option("--views", o.gl_views, "gl: 1 to 6 views (default: 6)");
  app.add_flag_callback(
      "--verbose", [&o] { o.log_level = GRAZE_LOG_DEBUG; }, "Log the library's choices");
}

// A subcommand with the options that intersect, proximity and ccd share.
CLI::App& add_query(CLI::App& app, Arguments& a, const std::string& name, const std::string& help,
                    const std::string& example) {
  CLI::App& command = *app.add_subcommand(name, help);
  command.footer("Example:\n  graze " + name + " " + example);
  if (name == "ccd") {
    command.add_option("--from", a.from, "The meshes at time 0")->required();
    command.add_option("--to", a.to, "The same meshes at time 1")->required();
  } else {
    command.add_option("MESH", a.from, "OBJ, PLY, STL, OFF, glTF or GLB files")->required();
  }
  Request& r = a.request;
  command.add_flag("--no-self", r.no_self, "Test no mesh against itself");
  command.add_flag("--weld", r.weld, "Merge vertices that are at exactly the same place");
  command.add_option("--ring", r.ring, "Leave out pairs within this many edges of each other")
      ->check(CLI::Range(0, GRAZE_MAX_RING));
  if (name != "intersect") command.add_option("--thickness", r.thickness, "A radius for every mesh");
  CLI::Option* list = command.add_flag("--list", a.list, "Print only the results, one a line");
  command.add_flag("--json", a.json, "Print only one JSON object")->excludes(list);
  CLI::Option* out = command.add_option("--out", a.out, "Write a PLY with the hits in red");
  CLI::Option* png = command.add_option("--png", a.png, "Draw the scene with the hits picked out");
  CLI::Option* any = command.add_flag("--any", r.any, "Stop at the first hit")->excludes(list, out, png);
  command.add_flag("--count", r.count_only, "Only count, which needs no memory for results")
      ->excludes(list, out, png, any);
  command.add_flag("--check", a.check, "Exit with 1 when something is found");
  command.add_option("--repeat", a.repeat, "Time this many whole frames")->check(CLI::Range(1, kMostRepeats));
  command.add_flag_callback(
      "--approximate", [&a] { a.options.flags |= GRAZE_CONTEXT_APPROXIMATE; },
      "cullide, quick-cullide: cull at image precision, which can miss contacts");
  add_context_options(command, a);
  return command;
}

// The same for distance, closest and enclosed.
CLI::App& add_object_query(CLI::App& app, Arguments& a, const std::string& name, const std::string& help,
                           const std::string& example) {
  CLI::App& command = *app.add_subcommand(name, help);
  command.footer("Example:\n  graze " + name + " " + example);
  command.add_option("MESH", a.from, "OBJ, PLY, STL, OFF, glTF or GLB files")->required();
  command.add_flag("--weld", a.request.weld, "Merge vertices that are at exactly the same place");
  if (name != "enclosed") command.add_option("--cutoff", a.cutoff, "Leave out what is farther than this");
  command.add_flag("--json", a.json, "Print only one JSON object");
  command.add_flag("--check", a.check, "Exit with 1 when something is found");
  add_context_options(command, a);
  return command;
}

void add_commands(CLI::App& app, Arguments& a) {
  Request& r = a.request;
  CLI::App& intersect = add_query(app, a, "intersect", "Find the triangles that meet", "cloth.ply ball.obj --list");
  intersect.add_flag("--skip-neighbours,--skip-neighbors", r.skip_neighbours, "Leave out pairs that share a vertex");
  intersect.add_flag("--segments", r.segments, "With --list, add the ends of the segment where each pair meets");

  add_query(app, a, "proximity", "Find the features within a distance", "cloth.ply --distance 0.002")
      .add_option("--distance", r.distance, "The greatest distance")
      ->required();

  CLI::App& ccd =
      add_query(app, a, "ccd", "Find the times of impact between two frames", "--from t0.ply --to t1.ply --earliest");
  ccd.add_option("--separation", r.distance, "The distance that counts as contact (default: 0)");
  ccd.add_option("--tolerance", r.tolerance, "Relative to each pair's extent (default: 1e-9)");
  ccd.add_flag("--earliest", r.earliest, "Find only the first contact")->excludes("--any", "--count");
  ccd.add_flag("--skip-initial", r.skip_initial, "Leave out pairs that start in contact");

  add_object_query(app, a, "distance", "Find the least distance between each two meshes", "a.obj b.stl --cutoff 0.5");
  CLI::App& closest = add_object_query(app, a, "closest", "Find the nearest point of the meshes to each of many points",
                                       "part.stl --points scan.ply --signed");
  closest.add_option("--points", a.points, "A mesh file, whose vertices are the points")->required();
  closest.add_flag("--signed", a.is_signed, "Make the distances negative inside");
  add_object_query(app, a, "enclosed", "Find the meshes that are inside a closed mesh", "case.stl screw.stl");

  CLI::App& batch = *app.add_subcommand("batch", "Run a file of jobs on every GPU, or under mpirun");
  batch.footer(
      "A job is a line such as\n  {\"query\": \"intersect\", \"meshes\": [\"a.ply\"]}\n"
      "  {\"query\": \"ccd\", \"frames\": \"sim/cloth_*.ply\", \"earliest\": true}");
  batch.add_option("JOBS", a.jobs, "JSON Lines or one JSON array, with paths relative to the file")->required();
  batch.add_option("--out", a.out, "The results; an unfinished file is resumed")->required();
  batch.add_flag("--check", a.check, "Exit with 1 when something is found");
  batch.add_flag("--no-mpi", a.no_mpi, "Run by itself, even in a task of mpirun or srun");
  add_context_options(batch, a);

  app.add_subcommand("info", "Show the version and the back ends")->add_flag("--json", a.json, "Print one JSON object");

  CLI::App& selftest = *app.add_subcommand("selftest", "Hold every available method and back end to the CPU's answer");
  selftest.add_option("--triangles", a.triangles, "The size of its scenes (default: 3000)")
      ->check(CLI::Range(kFewestSelftestTriangles, kMostSelftestTriangles));
  add_context_options(selftest, a);
}

int run(int count, char** words) {
  Arguments a;
  CLI::App app("Graze finds intersections, near contacts and times of impact among triangle meshes.", "graze");
  app.footer(kExamples);
  app.set_version_flag("--version", std::string("graze ") + graze_version());
  app.require_subcommand(0, 1);
  add_commands(app, a);
  try {
    app.parse(count, words);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : kFailed;
  }
  if (app.get_subcommands().empty()) {
    std::fputs(app.help().c_str(), stderr);
    return kFailed;
  }
  a.options.cuda_devices = a.devices.data();
  a.options.cuda_device_count = a.devices.size();
  a.options.log = [](void*, graze_log_level, const char* message) { std::fprintf(stderr, "graze: %s\n", message); };
  a.request.query = app.get_subcommands().front()->get_name();
  const std::string& command = a.request.query;
  if (command == "batch") return run_batch(a);
  if (command == "info") return run_info(a);
  if (command == "selftest") return run_selftest(a);
  if (command == "distance" || command == "closest" || command == "enclosed") return run_object_query(a);
  return run_query(a);
}

}  // namespace
}  // namespace graze::cli

int main(int count, char** words) {
#ifdef SIGXFSZ
  std::signal(SIGXFSZ,
              SIG_IGN);  // so that a write past a limit on file size fails as on a full disk, and does not kill
#endif
  try {
    return graze::cli::run(count, words);
  } catch (const std::bad_alloc&) {
    std::fputs("graze: out of memory\n", stderr);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "graze: %s\n", error.what());
  }
  return graze::cli::kFailed;
}
