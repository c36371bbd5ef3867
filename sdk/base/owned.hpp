// Objects that live in a context's memory: one by itself, or many by number.
#pragma once

#include <memory>

#include "base/array.hpp"

namespace grz {

// Destroys an object and returns its block. It knows the size, so that a pointer to a base class can own a derived one.
struct Release {
  Memory* memory = nullptr;
  size_t bytes = 0;

  template <class T>
  void operator()(T* object) const noexcept {
    object->~T();
    memory->deallocate(object, bytes);
  }
};

template <class T>
using Owned = std::unique_ptr<T, Release>;

template <class T, class... Arguments>
Owned<T> make(Memory& memory, Arguments&&... arguments) {
  void* block = memory.allocate(sizeof(T));
  try {
    return Owned<T>(new (block) T(std::forward<Arguments>(arguments)...), {&memory, sizeof(T)});
  } catch (...) {
    memory.deallocate(block, sizeof(T));
    throw;
  }
}

// Objects by slot number. A slot may be vacant.
template <class T>
class Slots {
 public:
  explicit Slots(Memory& memory) : memory_(memory), objects_(memory) {}
  Slots(const Slots&) = delete;
  Slots& operator=(const Slots&) = delete;
  ~Slots() {
    for (u32 slot = 0; slot < count(); ++slot) erase(slot);
  }

  [[nodiscard]] u32 count() const { return objects_.count(); }
  [[nodiscard]] T* find(u32 slot) const { return slot < count() ? objects_[slot] : nullptr; }
  T& operator[](u32 slot) const {
    GRAZE_ASSERT(find(slot) != nullptr);
    return *objects_[slot];
  }

  // Makes there be at least that many slots, so that filling one of them moves nothing.
  void reach(u32 slots) {
    while (count() < slots) objects_.push_back(nullptr);
  }
  T& put(u32 slot, Owned<T> object) {
    reach(slot + 1);
    erase(slot);
    return *(objects_[slot] = object.release());
  }
  // The object in a slot. If that is vacant, one is made from the arguments.
  template <class... Arguments>
  T& obtain(u32 slot, Arguments&&... arguments) {
    return find(slot) != nullptr ? *objects_[slot] : put(slot, make<T>(memory_, std::forward<Arguments>(arguments)...));
  }
  void erase(u32 slot) noexcept {
    if (find(slot) != nullptr) Release{&memory_, sizeof(T)}(std::exchange(objects_[slot], nullptr));
  }

 private:
  Memory& memory_;
  Array<T*> objects_;
};

}  // namespace grz
