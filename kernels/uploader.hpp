// Gathers a frame's uploads into one copy, so that ten thousand small meshes cost no more calls than one.
#pragma once

#include "kernels/device.hpp"

namespace grz::gpu {

class Uploader {
 public:
  Uploader(Memory& memory, Device& device) : device_(device), parcels_(memory), pinned_(memory), inbox_(device) {}

  void clear() { parcels_.clear(); }
  // `from` is read by `send`.
  template <class T>
  void add(T* to, const T* from, size_t count) {
    static_assert(sizeof(T) % sizeof(u32) == 0);
    if (count != 0) parcels_.push_back({reinterpret_cast<u32*>(to), from, 0, count * sizeof(T) / sizeof(u32)});
  }
  template <class T>
  T* add(DeviceArray<T>& to, std::span<const T> from) {
    add(to.reserve(from.size()), from.data(), from.size());
    return to.data();
  }
  // Queues the copies. The host must wait for the device before it sends again.
  void send();

  struct Parcel {
    u32* to;
    const void* from;
    u64 offset;  // in words, as is the size
    u64 size;
  };

 private:
  Device& device_;
  Array<Parcel> parcels_;
  PinnedBytes pinned_;
  DeviceArray<u32> inbox_;
};

}  // namespace grz::gpu
