#include "cli/batch/jobs.hpp"

#include <cinttypes>
#include <set>

#include "cli/batch/frames.hpp"
#include "io/text.hpp"

namespace graze::cli {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Request, query, distance, thickness, tolerance, ring, skip_neighbours, skip_initial,
                                   no_self, earliest, any, count_only, segments, weld)

namespace {

[[noreturn]] void refuse(const std::string& cause) { throw std::invalid_argument(cause); }

// Takes a job's keys one by one, so that any left over can be named.
class Fields {
 public:
  explicit Fields(Json object) : left_(std::move(object)) {
    if (!left_.is_object()) refuse("a job must be a JSON object");
  }

  Json take(const std::string& key) {
    Json value = left_.value(key, Json());
    left_.erase(key);
    return value;
  }

  template <class T>
  bool take(const std::string& key, T& out) {
    const Json value = take(key);
    if (value.is_null()) return false;
    if constexpr (std::is_same_v<T, bool>) {
      if (!value.is_boolean()) refuse("\"" + key + "\" must be true or false");
    } else if constexpr (std::is_integral_v<T>) {
      if (!value.is_number_unsigned() || value > GRAZE_MAX_RING)
        refuse("\"" + key + "\" must be a whole number from 0 to 8");
    } else if (!value.is_number()) {
      refuse("\"" + key + "\" must be a number, not " +
             io::in_quotes(value.is_string() ? value.get<std::string>() : dump(value)));
    }
    out = value.get<T>();
    return true;
  }

  std::vector<std::string> take_paths(const std::string& key) {
    Json value = take(key);
    if (value.is_null()) return {};
    if (!value.is_array()) value = Json::array({value});
    const auto is_path = [](const Json& path) {
      return path.is_string() && path.get<std::string>().find('\0') == std::string::npos;
    };
    if (value.empty() || !std::all_of(value.begin(), value.end(), is_path))
      refuse("\"" + key + "\" must be a path, or a list of paths");
    return value;
  }

  void finish(const std::string& query) const {
    if (!left_.empty()) refuse(io::in_quotes(left_.begin().key()) + " is not a key of " + query + " jobs");
  }

 private:
  Json left_;
};

// A key given twice is refused, since either value could be the one that was meant.
Json parse_line(std::string_view line) {
  constexpr int kDeepest = 16;
  std::set<std::string> keys;
  const auto watch = [&](int depth, Json::parse_event_t event, const Json& parsed) {
    if (depth > kDeepest) refuse("the job is nested too deeply");
    if (event == Json::parse_event_t::key && depth == 1 && !keys.insert(parsed.get<std::string>()).second) {
      refuse(io::in_quotes(parsed.get<std::string>()) + " is given twice");
    }
    return true;
  };
  try {
    return Json::parse(line, watch, true, true);
  } catch (const Json::exception& error) {
    const std::string what = error.what();
    const size_t colon = what.find(':');  // the library's own line and code come before it
    refuse("it is not JSON:" + what.substr((colon != std::string::npos ? colon : what.find(']')) + 1));
  }
}

Request take_request(Fields& fields) {
  Request r;
  const Json query = fields.take("query");
  if (query != "intersect" && query != "proximity" && query != "ccd")
    refuse(R"("query" must be "intersect", "proximity" or "ccd")");
  r.query = query;
  fields.take("no_self", r.no_self);
  fields.take("weld", r.weld);
  fields.take("ring", r.ring);
  if (r.query == "intersect") {
    fields.take("skip_neighbours", r.skip_neighbours);
    return r;
  }
  fields.take("thickness", r.thickness);
  if (r.query == "proximity") {
    if (!fields.take("distance", r.distance)) refuse(R"(a proximity job needs a "distance")");
    return r;
  }
  fields.take("separation", r.distance);
  fields.take("tolerance", r.tolerance);
  fields.take("earliest", r.earliest);
  fields.take("skip_initial", r.skip_initial);
  return r;
}

// Fills in `task`, and returns the tasks that the job comes to.
std::vector<Task> expand(Fields fields, Task& task, const std::filesystem::path& folder) {
  if (const Json id = fields.take("id"); !id.is_null()) task.id = dump(id);
  task.request = take_request(fields);
  fields.take("list", task.list);
  task.request.count_only = !task.list;
  const bool ccd = task.request.query == "ccd";
  const std::vector<std::string> patterns = fields.take_paths("frames");
  task.from = fields.take_paths(ccd ? "from" : "meshes");
  if (ccd) task.to = fields.take_paths("to");
  fields.finish(task.request.query);
  if (patterns.empty() == task.from.empty() || (ccd && task.from.empty() != task.to.empty())) {
    refuse(ccd ? R"(a ccd job needs either "from" and "to", or "frames")"
               : R"(a job needs either "meshes" or "frames")");
  }
  if (patterns.empty()) return {task};
  const std::vector<Frame> frames = find_frames(folder, patterns);
  if (ccd && frames.size() < 2) refuse("a ccd sequence needs two frames, and there is one");
  std::vector<Task> tasks;
  for (size_t i = 0; i + (ccd ? 1 : 0) < frames.size(); ++i) {
    Task& step = tasks.emplace_back(task);
    step.frame = frames[i].number;
    step.from = frames[i].paths;
    if (ccd) step.to = frames[i + 1].paths;
  }
  return tasks;
}

}  // namespace

Jobs parse_jobs(std::string bytes, const std::string& name, const std::filesystem::path& folder) {
  const std::string text = io::decode_text(std::move(bytes), name);
  io::Lines lines(text, name);
  Jobs jobs;
  uint64_t digest = 0xcbf29ce484222325;  // FNV-1a
  for (size_t job = 0; lines.next_raw();) {
    if (!lines.has_word() || lines.line().starts_with('#') || lines.line().starts_with("//")) continue;
    const std::string_view line = lines.line().substr(0, lines.line().find_last_not_of(" \t\x1a") + 1);
    for (const char c : std::string(line) + "\n") digest = (digest ^ static_cast<uint8_t>(c)) * 0x100000001b3;
    Task task;
    task.job = job++;
    try {
      const std::vector<Task> tasks = expand(Fields(parse_line(line)), task, folder);
      jobs.tasks.insert(jobs.tasks.end(), tasks.begin(), tasks.end());
    } catch (const std::invalid_argument& error) {
      task.error = "line " + std::to_string(lines.number()) + ": " + error.what();
      jobs.tasks.push_back(task);
    }
  }
  if (jobs.tasks.empty()) throw io::FileError(name + ": there are no jobs in it");
  char hex[17];
  std::snprintf(hex, sizeof hex, "%016" PRIx64, digest);
  jobs.digest = hex;
  return jobs;
}

Json pack(const Task& task) {
  return Json::array({task.job, task.frame ? Json(*task.frame) : Json(), task.id, Json(nlohmann::json(task.request)),
                      task.list, task.from, task.to, task.error});
}

Task unpack(const Json& json) {
  const auto frame = json[1].is_null() ? std::nullopt : std::optional(json[1].get<uint64_t>());
  return {json[0], frame, json[2], nlohmann::json(json[3]).get<Request>(), json[4], json[5], json[6], json[7]};
}

}  // namespace graze::cli
