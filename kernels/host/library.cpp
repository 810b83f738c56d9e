// The CPU library: the kernels that a GPU gets, compiled for the host, and the host-only loops.

#include "calling.hpp"

#include "../all.cuh"

#include "check_rows.hpp"
#include "pivot_by_budget.hpp"
#include "pool.hpp"
#include "search_in_order.hpp"

#include "clusters_in_order.hpp"
#include "fitting.hpp"
#include "search_in_limits.hpp"

#if defined(__x86_64__)
#include <cpuid.h>
#endif

// In bits. Wider ones have a library of their own: see vectors.cpp. Not every toolchain has the
// runtime behind __builtin_cpu_supports.
EXPORT int widest_registers() {
#if defined(__x86_64__)
  u32 a, b, c, d, saved;
  if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE)) return 128;
  asm volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));  // which ones the system preserves
  if (!__get_cpuid_count(7, 0, &a, &b, &c, &d)) return 128;
  if (b & bit_AVX512BW && b & bit_AVX512VL && (saved & 0xe6) == 0xe6) return 512;
  if (b & bit_AVX2 && (saved & 6) == 6) return 256;
#endif
  return 128;
}
