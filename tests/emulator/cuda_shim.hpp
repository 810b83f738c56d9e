// Enough of CUDA to run the kernels' CUDA branch on a CPU, for tests.
//
// Warps run one at a time in shuffled order. A warp's 32 lanes are fibers: each runs, in shuffled
// order, until its next warp-wide call, and the call completes when all have reached it.

#include <ucontext.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <numeric>
#include <random>
#include <vector>

#include "host/calling.hpp"

#define __CUDACC__
#define __device__
#define __forceinline__ inline
#define __global__
#define __launch_bounds__(...)
#define __CUDA_ARCH__ 800
#define __shared__ static

struct Index {
  unsigned x;
};
static Index threadIdx, blockIdx, blockDim, gridDim;

namespace emulator {

constexpr int WARP = 32;
constexpr std::size_t STACK_BYTES = 1 << 18;

#if defined(__x86_64__) && !defined(__SANITIZE_ADDRESS__)
// swapcontext makes a system call each time, which would be nearly all of the running time.
struct Context {
  void* stack;
};
extern "C" void swap_stacks(void** save, void* load);
asm(".text\n.type swap_stacks, @function\nswap_stacks:\n"
    "push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15\n"
    "mov %rsp, (%rdi); mov %rsi, %rsp\n"
    "pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp\n"
    "pop %rax; jmp *%rax\n");
static void swap(Context& from, Context& to) { swap_stacks(&from.stack, to.stack); }
static void prepare(Context& context, char* stack, void (*entry)()) {
  void** top = (void**)(stack + STACK_BYTES) - 2;
  *top = (void*)entry;
  context.stack = top - 6;
}
#else
using Context = ucontext_t;
static void swap(Context& from, Context& to) { swapcontext(&from, &to); }
static void prepare(Context& context, char* stack, void (*entry)()) {
  getcontext(&context);
  context.uc_stack = {stack, 0, STACK_BYTES};
  makecontext(&context, entry, 0);
}
#endif

enum Call { DONE, SYNC, SHUFFLE, BALLOT, MATCH };

static Context scheduler, lanes[WARP];
alignas(16) static char stacks[WARP][STACK_BYTES + 320];
static Call waiting_at[WARP];
static long long offered[WARP], gathered[WARP];
static void (*kernel)(const unsigned long long*);
static const unsigned long long* arguments;
static bool uses_fibers;
static const char* fault;
static std::minstd_rand order;

static const long long* exchange(Call call, long long value) {
  int lane = threadIdx.x % WARP;
  if (!uses_fibers) {
    fault = "a THREAD_KERNEL made a warp-wide call";
    return gathered;
  }
  waiting_at[lane] = call;
  offered[lane] = value;
  swap(lanes[lane], scheduler);
  return gathered;
}

static void run_lane() {
  kernel(arguments);
  exchange(DONE, 0);
}

static void run_warp(unsigned first_thread) {
  for (int lane = 0; lane < WARP; ++lane) prepare(lanes[lane], stacks[lane], run_lane);
  do {
    unsigned draw = order() >> 4;
    for (unsigned step = 0; step < WARP; ++step) {
      unsigned lane = (step * (draw | 1) + (draw >> 5)) % WARP;
      threadIdx.x = first_thread + lane;
      swap(scheduler, lanes[lane]);
    }
    if (std::count(waiting_at, waiting_at + WARP, waiting_at[0]) != WARP)
      fault = "the lanes of a warp did not reach the same warp-wide call";
    std::copy(offered, offered + WARP, gathered);
  } while (waiting_at[0] != DONE && !fault);
}

template <class First, class... Rest>
void call(void (*function)(First, Rest...), const unsigned long long* words) {
  [&]<std::size_t... At>(std::index_sequence<At...>) {
    function((First)words[0], from_word<Rest>(words[At + 1])...);
  }(std::index_sequence_for<Rest...>{});
}

// Each parameter's size and kind as the compiler sees them, such as "i8 *u4".
template <class T> void describe(std::vector<char>& text) {
  using Value = std::remove_pointer_t<T>;
  const char kind = std::is_floating_point_v<Value> ? 'f' : std::is_signed_v<Value> ? 'i' : 'u';
  if (std::is_pointer_v<T>) text.push_back('*');
  text.insert(text.end(), {kind, char('0' + sizeof(Value)), ' '});
}

template <class... Parameters> const char* signature(void (*)(Parameters...)) {
  static std::vector<char> text;
  text.clear();
  (describe<Parameters>(text), ...);
  text.push_back(0);
  return text.data();
}

}  // namespace emulator

// Returns null, or what went wrong.
EXPORT const char* emulate(void (*kernel)(const unsigned long long*), unsigned grid, unsigned block,
                           const unsigned long long* arguments, int per_warp, unsigned seed) {
  using namespace emulator;
  emulator::kernel = kernel;
  emulator::arguments = arguments;
  uses_fibers = per_warp;
  fault = nullptr;
  order.seed(seed + 1);
  gridDim.x = grid;
  blockDim.x = block;
  unsigned width = per_warp ? WARP : 1;
  std::vector<unsigned> units(grid * block / width);
  std::iota(units.begin(), units.end(), 0);
  std::shuffle(units.begin(), units.end(), order);
  for (unsigned unit : units) {
    blockIdx.x = unit * width / block;
    threadIdx.x = unit * width % block;
    if (per_warp) run_warp(threadIdx.x);
    else kernel(arguments);
    if (fault) break;
  }
  return fault;
}

#define EMULATED(name)                                                                       \
  EXPORT void enter_##name(const unsigned long long* words) { emulator::call(name, words); } \
  EXPORT const char* signature_##name() { return emulator::signature(name); }

static void __syncwarp() { emulator::exchange(emulator::SYNC, 0); }

static long long __shfl_xor_sync(unsigned, long long value, int step) {
  const long long* values = emulator::exchange(emulator::SHUFFLE, value);
  return values[(threadIdx.x % emulator::WARP) ^ step];
}

static unsigned __float_as_uint(float value) { return std::bit_cast<unsigned>(value); }
static float __uint_as_float(unsigned bits) { return std::bit_cast<float>(bits); }
static long long __double_as_longlong(double value) { return std::bit_cast<long long>(value); }
static float __fsqrt_rn(float value) { return std::sqrt(value); }
static double __dsqrt_rn(double value) { return std::sqrt(value); }

static float __shfl_xor_sync(unsigned mask, float value, int step) {
  return std::bit_cast<float>(
      (unsigned)__shfl_xor_sync(mask, (long long)__float_as_uint(value), step));
}

static unsigned __ballot_sync(unsigned, bool vote) {
  const long long* votes = emulator::exchange(emulator::BALLOT, vote);
  unsigned mask = 0;
  for (int lane = 0; lane < emulator::WARP; ++lane) mask |= (unsigned)votes[lane] << lane;
  return mask;
}

static long long __shfl_sync(unsigned, long long value, int lane) {
  return emulator::exchange(emulator::SHUFFLE, value)[lane];
}

static unsigned __match_any_sync(unsigned, int key) {
  const long long* keys = emulator::exchange(emulator::MATCH, key);
  unsigned mask = 0;
  for (int lane = 0; lane < emulator::WARP; ++lane) mask |= (unsigned)(keys[lane] == key) << lane;
  return mask;
}

static int __ffsll(long long value) { return __builtin_ffsll(value); }
static int __popc(unsigned value) { return __builtin_popcount(value); }
static int __clz(int value) { return value ? __builtin_clz(value) : 32; }
static int __ffs(int value) { return __builtin_ffs(value); }

template <class T> T replace(T* cell, T value) { return std::exchange(*cell, value); }
template <class T> T atomicAdd(T* cell, T value) { return replace(cell, (T)(*cell + value)); }
template <class T> T atomicOr(T* cell, T bits) { return replace(cell, *cell | bits); }
template <class T> T atomicMin(T* cell, T value) { return replace(cell, std::min(*cell, value)); }
template <class T> T atomicCAS(T* cell, T expected, T value) {
  return replace(cell, *cell == expected ? value : *cell);
}
