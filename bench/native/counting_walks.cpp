// The CPU library, keeping the most slots that one item of a launch has walked, and how many
// items have walked any.

#define COUNTS_WALKS

#include <atomic>

static thread_local long long walked;
static std::atomic<long long> longest, busy;

static inline void count_walk(long long slots) { walked += slots; }

static inline void end_walk() {
  for (long long seen = longest; walked > seen && !longest.compare_exchange_weak(seen, walked);) {
  }
  busy += walked > 0;
  walked = 0;
}

#include "host/library.cpp"

EXPORT long long take_longest_walk() { return longest.exchange(0); }
EXPORT long long take_busy_items() { return busy.exchange(0); }
