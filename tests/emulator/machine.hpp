// The emulator's insides. One lock guards all of it.
#pragma once

#include <cuda_runtime.h>

#include <mutex>
#include <string>

namespace emulator {

constexpr int kMostDevices = 8;

std::unique_lock<std::recursive_mutex> lock();
Counts& tallies();
int current_device();
// Returns the error, and keeps it for cudaGetLastError and its cause for cudaGetErrorString.
cudaError_t refuse(cudaError_t error, const std::string& cause);

// ---- memory.cpp ----

// Blocks start as garbage, between guard zones. Null when the device is full.
void* allocate(int device, size_t bytes);
void release(void* block);
// The device that has [pointer, pointer + bytes) inside one block, or -1.
int device_holding(const void* pointer, size_t bytes);
// Opens one device's memory, or none for -1. A touch of any other is a segmentation fault.
void expose(int device);
// Whether any guard zone has been written. It mends them.
bool guards_broken(int device);

// ---- simt.cpp ----

// Runs a kernel. Returns what went wrong, or nothing.
std::string run_grid(unsigned blocks, unsigned threads, const std::function<void()>& thread);

// ---- streams.cpp ----

// Checks that the stream is the caller's own and on the current device.
cudaError_t check_stream(cudaStream_t stream);
int device_of(cudaStream_t stream);
// Marks the running work as failed. The next wait reports it.
void fault(cudaError_t error, const std::string& cause);

}  // namespace emulator
