// What a build without CUDA has in the back end's place.
#include "kernels/module.hpp"

namespace grz::gpu {
namespace {
[[noreturn]] void refuse() { fail(GRAZE_ERROR_UNAVAILABLE, "CUDA is unavailable: this library was built without it"); }
}  // namespace

Owned<DeviceBackend> make_backend(const Services& /*services*/, graze_method /*method*/) { refuse(); }
void describe(graze_backend_info& /*info*/) { refuse(); }

}  // namespace grz::gpu
