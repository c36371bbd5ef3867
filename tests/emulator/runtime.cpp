// The runtime's calls for devices, memory, copies and OpenGL buffers.
#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <map>
#include <memory>
#include <vector>

#include "machine.hpp"

#ifdef GRAZE_WITH_OPENGL
#include <epoxy/egl.h>
#endif

using namespace emulator;

namespace {

thread_local int device_now = 0;
thread_local cudaError_t last_error = cudaSuccess;
thread_local char last_cause[128] = {};
std::map<const char*, size_t> pinned;

long from_environment(const char* name) {
  const char* text = std::getenv(name);  // NOLINT(concurrency-mt-unsafe): nothing sets it
  return text != nullptr ? std::strtol(text, nullptr, 10) : 1;
}

bool is_pinned(const void* pointer) {
  const auto after = pinned.upper_bound(static_cast<const char*>(pointer));
  return after != pinned.begin() && pointer < std::prev(after)->first + std::prev(after)->second;
}

cudaError_t check_on(int device, const void* pointer, size_t bytes) {
  return device_holding(pointer, bytes) == device
             ? cudaSuccess
             : refuse(cudaErrorInvalidValue, "a copy's range is not in the memory that it is said to be in");
}

}  // namespace

namespace emulator {

std::unique_lock<std::recursive_mutex> lock() {
  static std::recursive_mutex mutex;
  return std::unique_lock(mutex);
}

Settings& settings() {
  static Settings all{std::min(static_cast<int>(from_environment("GRAZE_EMULATOR_DEVICES")), kMostDevices),
                      static_cast<uint64_t>(from_environment("GRAZE_EMULATOR_SEED"))};
  return all;
}

Counts& tallies() {
  static Counts all;
  return all;
}

const Counts& counts() { return tallies(); }
int current_device() { return device_now; }

cudaError_t refuse(cudaError_t error, const std::string& cause) {
  std::snprintf(last_cause, sizeof last_cause, "%s", cause.c_str());
  return last_error = error;
}

}  // namespace emulator

cudaError_t cudaGetLastError() { return std::exchange(last_error, cudaSuccess); }
const char* cudaGetErrorName(cudaError_t /*error*/) { return last_cause; }
const char* cudaGetErrorString(cudaError_t /*error*/) { return last_cause; }

cudaError_t cudaDriverGetVersion(int* version) {
  *version = settings().driver;
  return cudaSuccess;
}

cudaError_t cudaGetDeviceCount(int* count) {
  if (settings().driver < Settings().driver) return refuse(cudaErrorInsufficientDriver, "insufficient driver");
  *count = settings().devices;
  return *count > 0 ? cudaSuccess : refuse(cudaErrorNoDevice, "no device");
}

cudaError_t cudaGetDevice(int* device) {
  *device = device_now;
  return cudaSuccess;
}

cudaError_t cudaSetDevice(int device) {
  if (device < 0 || device >= settings().devices) return refuse(cudaErrorInvalidDevice, "no such device");
  device_now = device;
  return cudaSuccess;
}

// One multiprocessor keeps grids small, so that their loops take several turns even on small scenes.
cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr /*attribute*/, int /*device*/) {
  *value = 1;
  return cudaSuccess;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int /*device*/) {
  *properties = {"emulated GPU, for tests only", 7, 5};
  return cudaSuccess;
}

cudaError_t cudaFuncGetAttributes(cudaFuncAttributes* /*attributes*/, void (* /*kernel*/)()) {
  return settings().has_code ? cudaSuccess : refuse(cudaErrorNoKernelImageForDevice, "no kernel image");
}

cudaError_t cudaMallocAsync(void** block, size_t bytes, cudaStream_t stream) {
  const auto guard = lock();
  if (const cudaError_t error = check_stream(stream)) return error;
  ++tallies().allocations;
  *block = settings().fail_after >= 0 && settings().fail_after-- == 0 ? nullptr : allocate(device_now, bytes);
  return *block != nullptr ? cudaSuccess : refuse(cudaErrorMemoryAllocation, "out of memory");
}

cudaError_t cudaFreeAsync(void* block, cudaStream_t stream) {
  return enqueue(stream, [block] { release(block); });
}

cudaError_t cudaHostRegister(void* block, size_t bytes, unsigned /*flags*/) {
  const auto guard = lock();
  if (is_pinned(block)) return refuse(cudaErrorInvalidValue, "host memory was registered twice");
  pinned[static_cast<const char*>(block)] = bytes;
  return cudaSuccess;
}

cudaError_t cudaHostUnregister(void* block) {
  const auto guard = lock();
  return pinned.erase(static_cast<const char*>(block)) != 0 ? cudaSuccess
                                                            : refuse(cudaErrorInvalidValue, "it is not registered");
}

cudaError_t cudaPointerGetAttributes(cudaPointerAttributes* attributes, const void* pointer) {
  const auto guard = lock();
  const int device = device_holding(pointer, 1);
  *attributes = {device >= 0 ? cudaMemoryTypeDevice : cudaMemoryTypeUnregistered, device};
  return cudaSuccess;
}

cudaError_t cudaMemsetAsync(void* to, int byte, size_t bytes, cudaStream_t stream) {
  const auto guard = lock();
  if (const cudaError_t error = check_on(device_now, to, bytes)) return error;
  return enqueue(stream, [=] { std::memset(to, byte, bytes); });
}

// As in CUDA, pageable memory is read during the call, and writing to it makes the host wait.
cudaError_t cudaMemcpy2DAsync(void* to, size_t to_pitch, const void* from, size_t from_pitch, size_t width,
                              size_t height, cudaMemcpyKind kind, cudaStream_t stream) {
  const auto guard = lock();
  const bool up = kind == cudaMemcpyHostToDevice;
  const size_t from_bytes = from_pitch * (height - 1) + width;
  if (const cudaError_t error = check_on(up ? device_now : -1, to, to_pitch * (height - 1) + width)) return error;
  if (const cudaError_t error = check_on(up ? -1 : device_now, from, from_bytes)) return error;
  const char* source = static_cast<const char*>(from);
  const auto staged =
      up && !is_pinned(from) ? std::make_shared<std::vector<char>>(source, source + from_bytes) : nullptr;
  const cudaError_t error = enqueue(stream, [=] {
    for (size_t row = 0; row < height; ++row)
      std::memcpy(static_cast<char*>(to) + row * to_pitch, (staged ? staged->data() : source) + row * from_pitch,
                  width);
  });
  return error != cudaSuccess || up || is_pinned(to) ? error : cudaStreamSynchronize(stream);
}

cudaError_t cudaMemcpyAsync(void* to, const void* from, size_t bytes, cudaMemcpyKind kind, cudaStream_t stream) {
  return cudaMemcpy2DAsync(to, bytes, from, bytes, bytes, 1, kind, stream);
}

cudaError_t cudaMemcpyPeerAsync(void* to, int to_device, const void* from, int from_device, size_t bytes,
                                cudaStream_t stream) {
  const auto guard = lock();
  if (const cudaError_t error = check_on(to_device, to, bytes)) return error;
  if (const cudaError_t error = check_on(from_device, from, bytes)) return error;
  return enqueue(stream, [=] {
    expose(from_device);
    const std::vector<char> in_flight(static_cast<const char*>(from), static_cast<const char*>(from) + bytes);
    expose(to_device);
    std::memcpy(to, in_flight.data(), bytes);
  });
}

// A mapped buffer is a copy in device memory.
struct cudaGraphicsResource {  // NOLINT(readability-identifier-naming): CUDA's name
  std::vector<char> contents;
  void* mapped = nullptr;
};

cudaError_t cudaGraphicsGLRegisterBuffer([[maybe_unused]] cudaGraphicsResource** resource,
                                         [[maybe_unused]] unsigned buffer, unsigned /*flags*/) {
#ifdef GRAZE_WITH_OPENGL
  if (epoxy_has_egl() && eglGetCurrentContext() != EGL_NO_CONTEXT && glIsBuffer(buffer) == GL_TRUE) {
    GLint bytes = 0;
    glGetNamedBufferParameteriv(buffer, GL_BUFFER_SIZE, &bytes);
    *resource = new cudaGraphicsResource{std::vector<char>(static_cast<size_t>(bytes))};
    glGetNamedBufferSubData(buffer, 0, bytes, (*resource)->contents.data());
    return cudaSuccess;
  }
#endif
  return refuse(cudaErrorInvalidValue, "it is not a buffer of the current OpenGL context");
}

cudaError_t cudaGraphicsUnregisterResource(cudaGraphicsResource* resource) {
  delete resource;
  return cudaSuccess;
}

cudaError_t cudaGraphicsMapResources(int /*count*/, cudaGraphicsResource** resources, cudaStream_t stream) {
  const auto guard = lock();
  cudaGraphicsResource& resource = **resources;
  resource.mapped = allocate(device_now, resource.contents.size());
  return enqueue(stream, [copy = resource] { std::ranges::copy(copy.contents, static_cast<char*>(copy.mapped)); });
}

cudaError_t cudaGraphicsUnmapResources(int /*count*/, cudaGraphicsResource** resources, cudaStream_t stream) {
  return cudaFreeAsync(std::exchange((*resources)->mapped, nullptr), stream);
}

cudaError_t cudaGraphicsResourceGetMappedPointer(void** pointer, size_t* bytes, cudaGraphicsResource* resource) {
  *pointer = resource->mapped;
  *bytes = resource->contents.size();
  return cudaSuccess;
}
