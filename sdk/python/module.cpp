// pygraze._core: graze.h, call for call. It is private, and the typed Python in pygraze/ is what users see.
// pygraze/_core.pyi declares what is here.
#include <nanobind/stl/array.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/vector.h>

#include "io/error.hpp"
#include "python/session.hpp"

namespace graze::python {
namespace {

void set_python_error(const nb::object& type, const char* message) {
  PyErr_SetObject(type.ptr(), text_of(message).ptr());
}

void translate(const std::exception_ptr& thrown, void* /*payload*/) {
  const auto errors = [] { return nb::module_::import_("pygraze.errors"); };
  try {
    std::rethrow_exception(thrown);
  } catch (const Failure& failure) {
    set_python_error(errors().attr("error_for")(failure.status), failure.what());
  } catch (const io::FileError& error) {
    set_python_error(errors().attr("FileError"), error.what());
  }
}

template <class Pointer>
void set_address(Pointer& pointer, uintptr_t address) {
  pointer = reinterpret_cast<Pointer>(address);  // NOLINT(performance-no-int-to-ptr): Python gives it as a number
}

// The addresses are in the order of the fields of pygraze.Hooks.
void set_hooks(graze_context_options& options, const std::array<uintptr_t, 6>& addresses) {
  const auto [run_tasks, allocate, deallocate, cuda_allocate, cuda_deallocate, user] = addresses;
  set_address(options.run_tasks, run_tasks);
  set_address(options.allocate, allocate);
  set_address(options.deallocate, deallocate);
  set_address(options.cuda_allocate, cuda_allocate);
  set_address(options.cuda_deallocate, cuda_deallocate);
  set_address(options.user, user);
}

void bind_options(nb::module_& module) {
  using Options = graze_context_options;
  nb::class_<Options>(module, "Options")
      .def("__init__", [](Options* self) { new (self) Options(GRAZE_CONTEXT_OPTIONS_INIT); })
      .def_rw("flags", &Options::flags)
      .def_rw("backend", &Options::backend)
      .def_rw("method", &Options::method)
      .def_rw("threads", &Options::threads)
      .def_rw("simd", &Options::simd)
      .def_rw("memory_limit", &Options::memory_limit)
      .def_rw("log_level", &Options::log_level)
      .def_rw("clusters", &Options::clusters)
      .def_rw("gl_resolution", &Options::gl_resolution)
      .def_rw("gl_views", &Options::gl_views)
      .def("set_hooks", set_hooks);

  nb::class_<graze_mesh_settings>(module, "Settings")
      .def("__init__", [](graze_mesh_settings* self, uint32_t flags, uint32_t group, uint32_t mask, uint32_t ring,
                          double thickness, double rest_distance, uint32_t world) {
        graze_mesh_settings& settings = *new (self) graze_mesh_settings(GRAZE_MESH_SETTINGS_INIT);
        settings.flags = flags;
        settings.group = group;
        settings.mask = mask;
        settings.ring = ring;
        settings.thickness = thickness;
        settings.rest_distance = rest_distance;
        settings.world = world;
      });

  nb::class_<graze_seek>(module, "Seek")
      .def("__init__", [](graze_seek* self, uint32_t flags, graze_find find, graze_memory memory, uint32_t mask,
                          uint32_t world, graze_mesh only, graze_mesh ignore) {
        new (self) graze_seek{sizeof(graze_seek), flags, find, memory, mask, world, only, ignore};
      });

  nb::class_<graze_query>(module, "Query")
      .def("__init__", [](graze_query* self, uint32_t flags, graze_report report, graze_memory memory, double distance,
                          double tolerance) {
        graze_query& query = *new (self) graze_query(GRAZE_QUERY_INIT);
        query.flags = flags;
        query.report = report;
        query.result_memory = memory;
        query.distance = distance;
        query.tolerance = tolerance;
      });
}

// The names of back ends or methods, by their number.
template <const char* (*name_of)(uint32_t)>
nb::list all_names() {
  nb::list names;
  for (uint32_t i = 0; name_of(i) != nullptr; ++i) names.append(name_of(i));
  return names;
}

nb::tuple describe_backend(graze_backend backend) {
  graze_backend_info info = GRAZE_BACKEND_INFO_INIT;
  graze_status status = GRAZE_OK;
  {
    const WithoutGil released;  // starting a driver can take a second
    status = graze_describe_backend(backend, &info);
  }
  if (status != GRAZE_OK) throw Failure(status, "only cpu, cuda and gl can be described");
  return nb::make_tuple(info.device_count, info.methods, info.emulated != 0, text_of(info.description));
}

}  // namespace
}  // namespace graze::python

NB_MODULE(_core, module) {
  using namespace graze::python;
  nb::set_leak_warnings(false);  // a context that a daemon thread still has at exit is no fault
  nb::register_exception_translator(translate);

  module.def("version", graze_version);
  module.def("backend_names", all_names<graze_backend_name>);
  module.def("method_names", all_names<graze_method_name>);
  module.def("describe_backend", describe_backend);
  module.def("set_main_thread", Session::set_main_thread);
  bind_options(module);
  bind_arrays(module);
  bind_files(module);

  nb::class_<Session> session(module, "Session");
  session.def(nb::init<graze_context_options, const std::vector<int32_t>&, uintptr_t, nb::object, nb::object>())
      .def("close", &Session::close)
      .def("cancel", &Session::cancel)
      .def("stream", [](const Session& self) { return self.stream(); });
  bind_meshes(session);
  bind_queries(session);
  bind_seeking(session);
}
