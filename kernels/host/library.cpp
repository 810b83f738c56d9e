// The CPU library: the kernels that a GPU gets, compiled for the host, and the host-only loops.

#include "calling.hpp"

#include "../all.cuh"

#include "check_rows.hpp"
#include "pivot_by_budget.hpp"
#include "pool.hpp"
#include "search_in_order.hpp"

// In bits. Wider ones have a library of their own: see vectors.cpp.
EXPORT int widest_registers() {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl")) return 512;
  if (__builtin_cpu_supports("avx2")) return 256;
#endif
  return 128;
}
