// kernels/cub.hpp for the emulator. Each algorithm asks for scratch and scribbles on it, as CUB does.
#include "kernels/cub.hpp"

#include <numeric>
#include <vector>

namespace grz::gpu {
namespace {

cudaError_t run(void* scratch, size_t& bytes, size_t needed, cudaStream_t stream, const std::function<void()>& work) {
  if (scratch == nullptr) {
    bytes = needed + 256;
    return cudaSuccess;
  }
  if (bytes < needed + 256) return cudaErrorInvalidValue;
  const cudaError_t error = cudaMemsetAsync(scratch, 0xee, bytes, stream);
  return error != cudaSuccess ? error : emulator::enqueue(stream, work);
}

}  // namespace

cudaError_t sort_pairs(void* scratch, size_t& bytes, const u64* keys, u64* sorted_keys, const u32* values,
                       u32* sorted_values, u32 count, int bits, cudaStream_t stream) {
  return run(scratch, bytes, count * (sizeof(u64) + sizeof(u32)), stream, [=] {
    std::vector<std::pair<u64, u32>> order(count);
    for (u32 i = 0; i < count; ++i) order[i] = {keys[i] << (64 - bits), i};
    std::sort(order.begin(), order.end());
    for (u32 i = 0; i < count; ++i) {
      sorted_keys[i] = keys[order[i].second];
      sorted_values[i] = values[order[i].second];
    }
  });
}

cudaError_t exclusive_sum(void* scratch, size_t& bytes, u64* values, u32 count, cudaStream_t stream) {
  return run(scratch, bytes, count / 64, stream, [=] { std::exclusive_scan(values, values + count, values, u64{0}); });
}

cudaError_t sort_hits(void* scratch, size_t& bytes, Hit* hits, u64 count, cudaStream_t stream) {
  return run(scratch, bytes, count * sizeof(Hit), stream, [=] { std::sort(hits, hits + count); });
}

}  // namespace grz::gpu
