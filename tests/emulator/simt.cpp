// Runs a kernel with a fiber for each thread. Blocks, warps and lanes go in a shuffled order, and a warp runs as far
// as it can before the next starts, which is the schedule that a missing barrier survives least.
#include <sanitizer/asan_interface.h>
#include <sys/mman.h>

#include <algorithm>
#include <boost/context/detail/fcontext.hpp>
#include <numeric>
#include <random>
#include <vector>

#include "machine.hpp"

dim3 threadIdx, blockIdx, blockDim, gridDim;  // NOLINT(readability-identifier-naming): CUDA's names

namespace emulator {
namespace {

// The raw switch, since the fiber class of a packaged Boost cannot tell AddressSanitizer about its stacks.
namespace context = boost::context::detail;

constexpr unsigned kWarp = 32;
constexpr unsigned kMostThreads = 1024;
constexpr size_t kStackBytes = size_t{512} << 10;
constexpr size_t kSharedBytes = size_t{48} << 10;

enum class State { running, at_warp, at_block, done };

struct Stack {
  const void* bottom = nullptr;
  size_t bytes = 0;
};

struct Fiber {
  context::fcontext_t context = nullptr;
  Stack stack;
  State state = State::done;
  uint64_t offer = 0;
};

struct Block {
  Fiber fibers[kMostThreads];
  uint64_t offers[kMostThreads / kWarp][kWarp + 1] = {};  // the last is the ballot
  context::fcontext_t scheduler = nullptr;
  Stack scheduler_stack;
  const std::function<void()>* kernel = nullptr;
  std::string error;
  alignas(64) char shared[kSharedBytes] = {};
  std::vector<std::pair<const void*, size_t>> shared_offsets;
  size_t shared_used = 0;
} block;

context::fcontext_t jump(context::fcontext_t to, [[maybe_unused]] const Stack& stack) {
#ifdef __SANITIZE_ADDRESS__
  void* fake_stack = nullptr;
  __sanitizer_start_switch_fiber(&fake_stack, stack.bottom, stack.bytes);
  const context::fcontext_t from = context::jump_fcontext(to, nullptr).fctx;
  Stack previous;
  __sanitizer_finish_switch_fiber(fake_stack, &previous.bottom, &previous.bytes);
  if (&stack == &block.scheduler_stack) block.scheduler_stack = previous;
  return from;
#else
  return context::jump_fcontext(to, nullptr).fctx;
#endif
}

void pause(State state) {
  block.fibers[threadIdx.x].state = state;
  block.scheduler = jump(block.scheduler, block.scheduler_stack);
}

// A fiber is kept from one thread to the next.
void fiber_main(context::transfer_t transfer) {
#ifdef __SANITIZE_ADDRESS__
  __sanitizer_finish_switch_fiber(nullptr, &block.scheduler_stack.bottom, &block.scheduler_stack.bytes);
#endif
  block.scheduler = transfer.fctx;
  for (;;) {
    (*block.kernel)();
    pause(State::done);
  }
}

void resume(unsigned thread) {
  Fiber& fiber = block.fibers[thread];
  if (fiber.stack.bottom == nullptr) {
    // Stacks of slightly different sizes keep their tops out of each other's cache sets.
    fiber.stack = {mmap(nullptr, kStackBytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0),
                   kStackBytes - size_t{thread % kWarp} * 640};
    mprotect(const_cast<void*>(fiber.stack.bottom), 4096, PROT_NONE);
  }
  if (fiber.context == nullptr) {
    ASAN_UNPOISON_MEMORY_REGION(fiber.stack.bottom, fiber.stack.bytes);
    char* top = const_cast<char*>(static_cast<const char*>(fiber.stack.bottom)) + fiber.stack.bytes;
    fiber.context = context::make_fcontext(top, fiber.stack.bytes, fiber_main);
  }
  threadIdx.x = thread;
  fiber.context = jump(fiber.context, fiber.stack);
}

std::vector<unsigned> shuffled(unsigned count, std::minstd_rand& random) {
  std::vector<unsigned> order(count);
  std::iota(order.begin(), order.end(), 0U);
  std::shuffle(order.begin(), order.end(), random);
  return order;
}

// Runs a warp until it has finished or reached the block's barrier.
void run_warp(unsigned warp, const std::vector<unsigned>& lanes) {
  Fiber* fibers = block.fibers + size_t{warp} * kWarp;
  const unsigned size = std::min(kWarp, blockDim.x - warp * kWarp);
  for (;;) {
    unsigned met = 0;
    for (const unsigned lane : lanes) {
      if (lane < size && fibers[lane].state == State::running) resume(warp * kWarp + lane);
      met += lane < size && fibers[lane].state == State::at_warp ? 1 : 0;
    }
    if (met == 0) return;
    if (met < kWarp) {
      block.error = "some lanes of a warp wait for others that never come";
      return;
    }
    uint64_t* offers = block.offers[warp];
    offers[kWarp] = 0;
    for (unsigned lane = 0; lane < kWarp; ++lane) {
      offers[lane] = fibers[lane].offer;
      offers[kWarp] |= (offers[lane] & 1) << lane;
      fibers[lane].state = State::running;
    }
  }
}

void run_block(std::minstd_rand& random) {
  block.shared_offsets.clear();
  block.shared_used = 0;
  Fiber* end = block.fibers + blockDim.x;
  for (auto waiting = static_cast<ptrdiff_t>(blockDim.x); waiting > 0 && block.error.empty();) {
    std::for_each(block.fibers, end, [](Fiber& fiber) { fiber.state = State::running; });
    const std::vector<unsigned> lanes = shuffled(kWarp, random);
    for (const unsigned warp : shuffled((blockDim.x + kWarp - 1) / kWarp, random)) run_warp(warp, lanes);
    waiting = std::count_if(block.fibers, end, [](const Fiber& fiber) { return fiber.state == State::at_block; });
    if (waiting != 0 && waiting != blockDim.x && block.error.empty())
      block.error = "only some threads of a block reach __syncthreads";
  }
  for (Fiber* fiber = block.fibers; fiber != end; ++fiber) {
    if (fiber->state != State::done) fiber->context = nullptr;  // abandoned in mid-kernel
  }
}

}  // namespace

std::string run_grid(unsigned blocks, unsigned threads, const std::function<void()>& thread) {
  std::minstd_rand random(static_cast<uint32_t>(settings().seed++ * 2654435761U));
  gridDim.x = blocks;
  blockDim.x = threads;
  block.kernel = &thread;
  block.error.clear();
  for (const unsigned index : shuffled(blocks, random)) {
    blockIdx.x = index;
    if (block.error.empty()) run_block(random);
  }
  return block.error;
}

const uint64_t* meet_warp(unsigned mask, uint64_t offer) {
  if (mask != ~0U) block.error = "the emulator has warp functions for all 32 lanes only";
  block.fibers[threadIdx.x].offer = offer;
  pause(State::at_warp);
  return block.offers[threadIdx.x / kWarp];
}

void* shared_memory(const void* key, size_t bytes) {
  for (const auto& [known, offset] : block.shared_offsets) {
    if (known == key) return block.shared + offset;
  }
  if (block.shared_used + bytes > kSharedBytes) {
    block.error = "a block uses more than 48 KiB of shared memory";
    pause(State::at_block);  // for good
  }
  char* first = block.shared + block.shared_used;
  std::memset(first, 0xcd, bytes);
  block.shared_offsets.emplace_back(key, std::exchange(block.shared_used, block.shared_used + (bytes + 63) / 64 * 64));
  return first;
}

}  // namespace emulator

void __syncthreads() { emulator::pause(emulator::State::at_block); }  // NOLINT(bugprone-reserved-identifier)
