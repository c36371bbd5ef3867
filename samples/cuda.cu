// Particles rain on a tilted plate and bounce. Their positions and contacts never leave the GPU: a frame is the
// caller's kernels and Graze's on one stream, and the host reads only counts.
#include <cuda_runtime.h>

#include <graze/graze.hpp>

#include <cstdio>
#include <numeric>

namespace {

constexpr unsigned kSide = 64;
constexpr unsigned kParticles = kSide * kSide;
constexpr unsigned kBlock = 128;
constexpr float kSeconds = 1.0F / 60;
constexpr double kRadius = 0.002;

struct Particle {
  float now[3], next[3], velocity[3];
};

__device__ unsigned index() { return blockIdx.x * blockDim.x + threadIdx.x; }

__global__ void scatter(Particle* particles) {
  const unsigned row = index() / kSide;
  const float x = static_cast<float>(index() % kSide) / kSide - 0.5F;
  const float z = static_cast<float>(row) / kSide - 0.5F;
  particles[index()] = {{}, {x, 0.5F + x * z, z}, {}};
}

__global__ void predict(Particle* particles) {
  Particle& p = particles[index()];
  p.velocity[1] -= 9.81F * kSeconds;
  for (int k = 0; k < 3; ++k) {
    p.now[k] = p.next[k];
    p.next[k] += p.velocity[k] * kSeconds;
  }
}

// Contacts are sorted, so a particle's are together, and the thread of the first of them takes it.
__global__ void bounce(const graze_contact* contacts, uint64_t count, Particle* particles) {
  if (index() >= count) return;
  const graze_contact& contact = contacts[index()];
  if (index() > 0 && contacts[index() - 1].pair.a.index == contact.pair.a.index) return;
  Particle& p = particles[contact.pair.a.index];
  double closing = 0;
  for (int k = 0; k < 3; ++k) closing -= contact.normal[k] * p.velocity[k];
  for (int k = 0; k < 3; ++k) {
    p.velocity[k] += static_cast<float>(1.6 * closing * contact.normal[k]);
    p.next[k] = p.now[k];
  }
}

__global__ void count_fallen(const Particle* particles, unsigned* fallen) {
  const float* at = particles[index()].next;
  if (at[1] < 0.1F * at[0]) atomicAdd(fallen, 1U);
}

void check(cudaError_t status) {
  if (status != cudaSuccess) throw std::runtime_error(cudaGetErrorString(status));
}

template <class... Parameters, class... Arguments>
void launch(cudaStream_t stream, uint64_t threads, void (*kernel)(Parameters...), Arguments... arguments) {
  cudaLaunchConfig_t config{};
  config.gridDim = dim3(static_cast<unsigned>((threads + kBlock - 1) / kBlock));
  config.blockDim = dim3(kBlock);
  config.stream = stream;
  if (threads > 0) check(cudaLaunchKernelEx(&config, kernel, arguments...));
}

// Returns the id of the particles. Their places here are replaced before the first query.
graze_mesh add_meshes(graze::Context& context) {
  const std::vector<float> plate = {-9, -0.9F, -9, -9, -0.9F, 9, 9, 0.9F, 9, 9, 0.9F, -9};
  const std::vector<uint32_t> triangles = {0, 1, 2, 0, 2, 3};
  graze::Settings settings;
  settings.flags = GRAZE_MESH_NO_SELF;
  context.add_mesh({plate, triangles}, settings);
  std::vector<uint32_t> points(kParticles);
  std::iota(points.begin(), points.end(), 0);
  settings.thickness = kRadius;
  return context.add_mesh({std::vector<float>(size_t{3} * kParticles), {}, {}, points}, settings);
}

int run(cudaStream_t stream) {
  graze::Options options;
  options.backend = GRAZE_BACKEND_CUDA;
  options.cuda_stream = stream;
  graze::Context context(options);
  const graze_mesh mesh = add_meshes(context);

  void* block = nullptr;
  check(cudaMallocAsync(&block, kParticles * sizeof(Particle) + sizeof(unsigned), stream));
  auto* particles = static_cast<Particle*>(block);
  auto* fallen = reinterpret_cast<unsigned*>(particles + kParticles);
  const auto view = [&](const float* first) {
    return graze_view{first, kParticles, sizeof(Particle), GRAZE_F32, GRAZE_MEMORY_CUDA, 0};
  };
  graze::Query query;
  query.result_memory = GRAZE_MEMORY_CUDA;

  launch(stream, kParticles, scatter, particles);
  uint64_t bounces = 0;
  for (int frame = 0; frame < 60; ++frame) {
    launch(stream, kParticles, predict, particles);
    context.set_positions(mesh, view(particles->now), view(particles->next));
    const graze::Result impacts = context.ccd(query);
    launch(stream, impacts.count(), bounce, impacts.raw.contacts, impacts.count(), particles);
    bounces += impacts.count();
  }
  unsigned through = 0;
  check(cudaMemsetAsync(fallen, 0, sizeof(unsigned), stream));
  launch(stream, kParticles, count_fallen, particles, fallen);
  check(cudaMemcpyAsync(&through, fallen, sizeof through, cudaMemcpyDeviceToHost, stream));
  check(cudaFreeAsync(block, stream));
  check(cudaStreamSynchronize(stream));
  std::printf("%s impacts; %u of %u particles went through the plate\n", std::to_string(bounces).c_str(), through,
              kParticles);
  return bounces >= kParticles && through == 0 ? 0 : 1;
}

}  // namespace

int main() try {
  const graze_backend_info cuda = graze::describe(GRAZE_BACKEND_CUDA);
  std::printf("%s%s\n", cuda.device_count == 0 ? "skipped: " : "", cuda.description);
  if (cuda.device_count == 0) return 0;
  cudaStream_t stream = nullptr;
  check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking));
  const int status = run(stream);
  check(cudaStreamDestroy(stream));
  return status;
} catch (const std::exception& error) {
  std::fprintf(stderr, "sample_cuda: %s\n", error.what());
  return 2;
}
