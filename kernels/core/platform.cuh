// With platform_vectors.cuh, the one place where CUDA and the host compiler differ.
//
// A kernel handles `item_count` items. A THREAD_KERNEL gives each item a thread, and a WARP_KERNEL
// gives each item LANES lanes: 32 on a GPU and one on a CPU. All lanes must reach every warp_*
// call together. A VECTOR_KERNEL is a warp kernel, and a TEAM_KERNEL has TEAM lanes that make no
// warp_* call; a CPU has vector instructions in place of their lanes. A SIMD_KERNEL is a thread
// kernel whose loops get those instructions. Parameters are pointers to the types below, i64, u64
// or f64. Python reads them from this text to check each launch, and it reads the constants too.
//
// The contract of every kernel: its result does not depend on the order in which items run. So
// floats are added only in a fixed order, and both compilers are told not to fuse operations.

typedef unsigned char u8;
typedef short i16;
typedef unsigned short u16;
typedef int i32;
typedef unsigned int u32;
typedef long long i64;
typedef unsigned long long u64;
typedef float f32;
typedef double f64;

constexpr int GPU_LANES = 32;
constexpr int TEAM = 8;
constexpr int BLOCK_THREADS = 128;

#ifdef __CUDACC__

constexpr int LANES = GPU_LANES;
constexpr u32 ALL_LANES = 0xffffffffu;
// On one multiprocessor, for half of its warps. It limits the registers.
constexpr int LEAST_BLOCKS = __CUDA_ARCH__ == 750 ? 4 : __CUDA_ARCH__ % 100 ? 6 : 8;

template <class OnCpu, class OnGpu> using ByDevice = OnGpu;

#define DEVICE __device__ __forceinline__
#define INLINED  // after a lambda's parameters
#define THREAD_KERNEL(name, ...)                                            \
  extern "C" __global__ void __launch_bounds__(BLOCK_THREADS, LEAST_BLOCKS) \
      name(i64 item_count, __VA_ARGS__)
#define WARP_KERNEL THREAD_KERNEL
#define VECTOR_KERNEL THREAD_KERNEL
#define TEAM_KERNEL THREAD_KERNEL
#define SIMD_KERNEL THREAD_KERNEL
#define EACH_OF(item, width)                                                                 \
  for (i64 item = ((i64)blockIdx.x * blockDim.x + threadIdx.x) / (width); item < item_count; \
       item += (i64)gridDim.x * blockDim.x / (width))
#define EACH_THREAD(item) EACH_OF(item, 1)
#define EACH_WARP(item) EACH_OF(item, LANES)
#define EACH_TEAM(item) EACH_OF(item, TEAM)
#define WARP_LOCAL(type, name)                           \
  __shared__ type name##_of_warp[BLOCK_THREADS / LANES]; \
  type& name = name##_of_warp[threadIdx.x / LANES]
// The same. On a CPU it starts as zeros, and each thread keeps it from launch to launch.
#define WARP_KEPT WARP_LOCAL

DEVICE int lane() { return threadIdx.x % LANES; }
DEVICE void warp_sync() { __syncwarp(); }

DEVICE i64 warp_sum(i64 value) {
  for (int step = LANES / 2; step; step /= 2) value += __shfl_xor_sync(ALL_LANES, value, step);
  return value;
}

DEVICE i64 warp_max(i64 value) {
  for (int step = LANES / 2; step; step /= 2) {
    i64 other = __shfl_xor_sync(ALL_LANES, value, step);
    if (other > value) value = other;
  }
  return value;
}

DEVICE bool warp_any(bool holds) { return __ballot_sync(ALL_LANES, holds); }

// The sum of the values in the lanes before this one.
template <class T> DEVICE T warp_before(T value) {
  i64 sum = value;
  for (int step = 1; step < LANES; step *= 2) {
    const i64 earlier = __shfl_sync(ALL_LANES, sum, (lane() - step) & (LANES - 1));
    if (lane() >= step) sum += earlier;
  }
  return (T)sum - value;
}

// Whether this is the first lane that counts and has this key. Its value then becomes their sum.
DEVICE bool warp_merge(i32 key, bool counts, i64& value) {
  const u32 peers = __match_any_sync(ALL_LANES, key) & __ballot_sync(ALL_LANES, counts);
  const bool is_first = counts && __ffs((int)peers) - 1 == lane();
  for (u32 rest = is_first ? peers & (peers - 1) : 0; warp_any(rest); rest &= rest - 1) {
    const i64 other = __shfl_sync(ALL_LANES, value, rest ? __ffs((int)rest) - 1 : 0);
    if (rest) value += other;
  }
  return is_first;
}

// cursors[key]++ for the lanes that count, one after another.
DEVICE int warp_advance(u16* cursors, i32 key, bool counts) {
  const u32 peers = __match_any_sync(ALL_LANES, key) & __ballot_sync(ALL_LANES, counts);
  const int place = counts ? cursors[key] + __popc(peers & ((1u << lane()) - 1)) : 0;
  __syncwarp();
  if (peers >> lane() == 1) cursors[key] = (u16)(place + 1);
  __syncwarp();
  return place;
}

// Where this lane's element goes in a list of `length` elements, which grows by the kept ones.
// It is a barrier, so a list may be compacted in place.
DEVICE int warp_append(bool keep, int& length) {
  __syncwarp();
  u32 keepers = __ballot_sync(ALL_LANES, keep);
  int position = length + __popc(keepers & ((1u << lane()) - 1));
  length += __popc(keepers);
  return position;
}

// Those bits of `mask` whose position passes the test.
template <class Test> DEVICE u32 warp_filter(u32 mask, Test test) {
  return __ballot_sync(ALL_LANES, (mask >> lane() & 1) && test(lane()));
}

DEVICE i32 atomic_add(i32* cell, i32 value) { return atomicAdd(cell, value); }
DEVICE i64 atomic_add(i64* cell, i64 value) { return (i64)atomicAdd((u64*)cell, (u64)value); }
DEVICE void atomic_or(u64* cell, u64 bits) { atomicOr(cell, bits); }
template <class T> DEVICE void atomic_min(T* cell, T value) { atomicMin(cell, value); }
template <class T> DEVICE T atomic_swap_if(T* cell, T expected, T value) {
  return atomicCAS(cell, expected, value);
}
template <class T> DEVICE T atomic_load(const T* cell) { return *(const volatile T*)cell; }
template <class T> DEVICE void atomic_store(T* cell, T value) { *(volatile T*)cell = value; }

// For memory that only the lanes of one warp share.
template <class T> DEVICE T lane_add(T* cell, T value) { return atomic_add(cell, value); }

DEVICE int leading_zeros(u32 value) { return __clz((int)value); }
DEVICE int bit_count(u32 value) { return __popc(value); }
DEVICE int lowest_bit(u32 value) { return __ffs((int)value) - 1; }
DEVICE int lowest_bit(u64 value) { return __ffsll((i64)value) - 1; }
DEVICE u64 word_at(const u8* bytes) { return *(const u64*)bytes; }
DEVICE f32 square_root(f32 value) { return __fsqrt_rn(value); }
DEVICE f64 square_root(f64 value) { return __dsqrt_rn(value); }
DEVICE f32 magnitude(f32 value) { return fabsf(value); }
DEVICE u32 float_bits(f32 value) { return __float_as_uint(value); }
DEVICE f32 float_of_bits(u32 bits) { return __uint_as_float(bits); }
DEVICE u64 double_bits(f64 value) { return (u64)__double_as_longlong(value); }
DEVICE void prefetch(const void*) {}
constexpr bool PREFETCHES = false;

#else

constexpr int LANES = 1;

#define DEVICE inline __attribute__((always_inline))
#define INLINED __attribute__((always_inline))
#define THREAD_KERNEL(name, ...)                                     \
  static void name(i64 first_item, i64 end_item, __VA_ARGS__);       \
  EXPORT void run_##name(i64 first, i64 end, const u64* arguments) { \
    call_with_words(name, first, end, arguments);                    \
  }                                                                  \
  static void name(i64 first_item, i64 end_item, __VA_ARGS__)
#define WARP_KERNEL THREAD_KERNEL
#define VECTOR_KERNEL THREAD_KERNEL
#define EACH_THREAD(item) for (i64 item = first_item; item < end_item; ++item, end_walk())
#define EACH_WARP EACH_THREAD
#define EACH_TEAM EACH_THREAD
#define TEAM_KERNEL VECTOR_KERNEL
#define SIMD_KERNEL VECTOR_KERNEL
#define WARP_LOCAL(type, name) type name
#define WARP_KEPT(type, name) type& name = *opaque(&of_thread<type>)

template <class T> static thread_local T of_thread;
template <class OnCpu, class OnGpu> using ByDevice = OnCpu;

// Keeps the compiler from looking a thread's variable up again at every use.
template <class T> DEVICE T* opaque(T* pointer) {
  asm("" : "+r"(pointer));
  return pointer;
}

DEVICE int lane() { return 0; }
DEVICE void warp_sync() {}
DEVICE i64 warp_sum(i64 value) { return value; }
DEVICE i64 warp_max(i64 value) { return value; }
DEVICE bool warp_any(bool holds) { return holds; }
template <class T> DEVICE T warp_before(T) { return 0; }
DEVICE bool warp_merge(i32, bool counts, i64&) { return counts; }
DEVICE int warp_advance(u16* cursors, i32 key, bool counts) { return counts ? cursors[key]++ : 0; }
DEVICE int warp_append(bool keep, int& length) {
  int position = length;
  length += keep;
  return position;
}

template <class Test> DEVICE u32 warp_filter(u32 mask, Test test) {
  u32 passed = 0;
  for (; mask; mask &= mask - 1) passed |= (u32)test(__builtin_ctz(mask)) << __builtin_ctz(mask);
  return passed;
}

template <class T> DEVICE T atomic_load(const T* cell) {
  return __atomic_load_n(cell, __ATOMIC_RELAXED);
}
template <class T> DEVICE void atomic_store(T* cell, T value) {
  __atomic_store_n(cell, value, __ATOMIC_RELAXED);
}
template <class T> DEVICE T atomic_add(T* cell, T value) {
  return __atomic_fetch_add(cell, value, __ATOMIC_RELAXED);
}
DEVICE void atomic_or(u64* cell, u64 bits) { __atomic_fetch_or(cell, bits, __ATOMIC_RELAXED); }
template <class T> DEVICE T atomic_swap_if(T* cell, T expected, T value) {
  __atomic_compare_exchange_n(cell, &expected, value, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
  return expected;
}
template <class T> DEVICE void atomic_min(T* cell, T value) {
  T seen = atomic_load(cell);
  while (value < seen && !__atomic_compare_exchange_n(cell, &seen, value, true, __ATOMIC_RELAXED,
                                                      __ATOMIC_RELAXED)) {
  }
}

template <class T> DEVICE T lane_add(T* cell, T value) {
  T seen = *cell;
  *cell = seen + value;
  return seen;
}

DEVICE int leading_zeros(u32 value) { return __builtin_clz(value); }
DEVICE int bit_count(u32 value) { return __builtin_popcount(value); }
DEVICE int lowest_bit(u32 value) { return __builtin_ctz(value); }
DEVICE int lowest_bit(u64 value) { return __builtin_ctzll(value); }
// From an address that is a multiple of 8.
DEVICE u64 word_at(const u8* bytes) {
  u64 word;
  __builtin_memcpy(&word, bytes, sizeof word);
  return word;
}
DEVICE f32 square_root(f32 value) { return __builtin_sqrtf(value); }
DEVICE f64 square_root(f64 value) { return __builtin_sqrt(value); }
DEVICE f32 magnitude(f32 value) { return __builtin_fabsf(value); }
DEVICE u32 float_bits(f32 value) {
  u32 bits;
  __builtin_memcpy(&bits, &value, sizeof bits);
  return bits;
}
DEVICE f32 float_of_bits(u32 bits) {
  f32 value;
  __builtin_memcpy(&value, &bits, sizeof bits);
  return value;
}
DEVICE u64 double_bits(f64 value) {
  u64 bits;
  __builtin_memcpy(&bits, &value, sizeof bits);
  return bits;
}
DEVICE void prefetch(const void* address) {
  __builtin_prefetch(address);
  asm volatile("");  // or GCC may drop a loop that does nothing else
}
constexpr bool PREFETCHES = true;

#endif

// Kernels say how many slots a warp walks. Only the build for `bench launches` listens.
#ifndef COUNTS_WALKS
DEVICE void count_walk(i64) {}
DEVICE void end_walk() {}
#endif

// The lanes share the range [begin, end).
#define EACH_LANE(type, index, begin, end) \
  for (type index = (begin) + lane(); index < (end); index += LANES)

// The same, but every lane makes every turn, so the body may hold warp_* calls. On the last turn
// `index` can be past `end`.
#define EACH_LANE_IN_STEP(type, index, begin, end) \
  for (type index = (begin) + lane(); index - lane() < (end); index += LANES)
