// What every kernel is written with: launches, shared memory, and warp-wide appends.
//
// Counts live on the device, so grids have a fixed size and stride over their work. Warp functions always take all 32
// lanes, so the loops around them are warp-uniform.
#pragma once

#include "kernels/device.hpp"

namespace grz::gpu {

using Count = unsigned long long;  // the type that CUDA's 64-bit atomics take

constexpr u32 kWarp = 32;
constexpr u32 kAllLanes = 0xffffffffU;
constexpr u32 kBlock = 256;
constexpr u64 kUnknown = u64{1} << 40;  // a number of threads that fills the device

#ifdef __CUDACC__
// One for each type in each kernel. The emulator has its own.
template <class T>
__device__ T& block_shared() {
  __shared__ T storage;
  return storage;
}
#endif

struct Grid {
  u64 threads;  // that there is work for
  u32 block = kBlock;

  [[nodiscard]] u32 blocks(const Device& device) const {
    constexpr u32 kThreadsPerMultiprocessor = 2048;
    return static_cast<u32>(
        lesser<u64>(ceil_div<u64>(threads, block), u64{device.multiprocessors()} * kThreadsPerMultiprocessor / block));
  }
};

template <class... Parameters, class... Arguments>
void launch(const Device& device, Grid grid, void (*kernel)(Parameters...), Arguments... arguments) {
  if (grid.threads == 0) return;
  cudaLaunchConfig_t config{};
  config.gridDim = dim3(grid.blocks(device));
  config.blockDim = dim3(grid.block);
  config.stream = device.stream();
  check(cudaLaunchKernelEx(&config, kernel, arguments...), "launch a kernel");
}

__device__ inline u32 lane() { return threadIdx.x % kWarp; }
__device__ inline u64 thread_index() { return u64{blockIdx.x} * blockDim.x + threadIdx.x; }
__device__ inline u64 thread_count() { return u64{gridDim.x} * blockDim.x; }

// Calls body(i) for each i below `count`.
template <class Body>
__device__ void for_each_index(u64 count, Body body) {
  for (u64 i = thread_index(); i < count; i += thread_count()) body(i);
}

// Calls body(i, i < count) with whole warps.
template <class Body>
__device__ void for_each_lane(u64 count, Body body) {
  for (u64 i = thread_index(); i - lane() < count; i += thread_count()) body(i, i < count);
}

// Calls body(i) with all the lanes of a warp.
template <class Body>
__device__ void for_each_warp(u64 count, Body body) {
  for (u64 i = thread_index() / kWarp; i < count; i += thread_count() / kWarp) body(i);
}

// The sum over the lanes below, and in `total` over all.
__device__ inline u32 sum_below(u32 value, u32& total) {
  u32 sum = value;
  for (u32 step = 1; step < kWarp; step *= 2) {
    const u32 lower = __shfl_up_sync(kAllLanes, sum, step);
    if (lane() >= step) sum += lower;
  }
  total = __shfl_sync(kAllLanes, sum, kWarp - 1);
  return sum - value;
}

template <class T, class Combine>
__device__ T reduce_warp(T value, Combine combine) {
  for (int step = kWarp / 2; step > 0; step /= 2) value = combine(value, __shfl_xor_sync(kAllLanes, value, step));
  return value;
}

// Adds every lane's value with one atomic.
__device__ inline void tally(Count* total, Count value) {
  if (__ballot_sync(kAllLanes, value != 0) == 0) return;
  value = reduce_warp(value, [](Count a, Count b) { return a + b; });
  if (lane() == 0) atomicAdd(total, value);
}

// An append-only list. Past its capacity it goes on counting, so that the host learns how much is needed.
template <class T>
struct Queue {
  T* items;
  Count* count;
  Count* longest;  // the greatest count of any queue that was read
  u64 capacity;

  __device__ u64 size() const {
    if (thread_index() == 0) atomicMax(longest, *count);
    return lesser<u64>(*count, capacity);
  }
  __device__ void put(u64 place, const T& item) const {
    if (place < capacity) items[place] = item;
  }
  __device__ u64 claim(u32 total) const {
    const Count first = lane() == 0 ? atomicAdd(count, Count{total}) : 0;
    return __shfl_sync(kAllLanes, first, 0);
  }

  // These two are for a whole warp, and cost it one atomic.
  __device__ void append(bool wanted, const T& item) const {
    const u32 lanes = __ballot_sync(kAllLanes, wanted);
    if (lanes == 0) return;
    const u64 first = claim(static_cast<u32>(__popc(lanes)));
    if (wanted) put(first + static_cast<u32>(__popc(lanes & ((1U << lane()) - 1))), item);
  }
  // Appends item_of(bit) for each bit that is set.
  template <class ItemOf>
  __device__ void append_bits(u32 bits, ItemOf item_of) const {
    if (__ballot_sync(kAllLanes, bits != 0) == 0) return;
    u32 total = 0;
    const u32 below = sum_below(static_cast<u32>(__popc(bits)), total);
    for (u64 place = claim(total) + below; bits != 0; bits &= bits - 1)
      put(place++, item_of(static_cast<u32>(__ffs(static_cast<int>(bits)) - 1)));
  }
};

// Moving boxes as a structure of arrays: a plane of (lo, hi) for each time and axis.
struct BoxPlanes {
  float2* planes;
  u64 stride;
  int times;

  __device__ MovingBox get(u64 i) const {
    MovingBox box;
    for (int k = 0; k < 3; ++k) {
      const float2 start = planes[static_cast<u64>(k) * stride + i];
      const float2 end = times == 2 ? planes[static_cast<u64>(3 + k) * stride + i] : start;
      box.at[0].lo[k] = start.x;
      box.at[0].hi[k] = start.y;
      box.at[1].lo[k] = end.x;
      box.at[1].hi[k] = end.y;
    }
    return box;
  }
  __device__ void set(u64 i, const MovingBox& box) const {
    for (int k = 0; k < 3; ++k) {
      planes[static_cast<u64>(k) * stride + i] = {box.at[0].lo[k], box.at[0].hi[k]};
      if (times == 2) planes[static_cast<u64>(3 + k) * stride + i] = {box.at[1].lo[k], box.at[1].hi[k]};
    }
  }

  static BoxPlanes in(DeviceArray<float2>& array, u64 count, int times) {
    const u64 stride = ceil_div<u64>(count, kWarp) * kWarp;
    return {array.reserve(stride * 3 * static_cast<u64>(times)), stride, times};
  }
};

}  // namespace grz::gpu
