#include <cub/device/device_merge_sort.cuh>
#include <cub/device/device_radix_sort.cuh>
#include <cub/device/device_scan.cuh>

#include "kernels/cub.hpp"

namespace grz::gpu {

cudaError_t sort_pairs(void* scratch, size_t& bytes, const u64* keys, u64* sorted_keys, const u32* values,
                       u32* sorted_values, u32 count, int bits, cudaStream_t stream) {
  return cub::DeviceRadixSort::SortPairs(scratch, bytes, keys, sorted_keys, values, sorted_values, count, 0, bits,
                                         stream);
}

cudaError_t exclusive_sum(void* scratch, size_t& bytes, u64* values, u32 count, cudaStream_t stream) {
  return cub::DeviceScan::ExclusiveSum(scratch, bytes, values, values, count, stream);
}

cudaError_t sort_hits(void* scratch, size_t& bytes, Hit* hits, u64 count, cudaStream_t stream) {
  return cub::DeviceMergeSort::SortKeys(scratch, bytes, hits, count, cuda::std::less<Hit>(), stream);
}

}  // namespace grz::gpu
