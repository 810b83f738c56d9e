// The CPU library, keeping the most slots that one item of a launch has walked.

#define COUNTS_WALKS

#include <atomic>

static thread_local long long walked;
static std::atomic<long long> longest;

static inline void count_walk(long long slots) { walked += slots; }

static inline void end_walk() {
  for (long long seen = longest; walked > seen && !longest.compare_exchange_weak(seen, walked);) {
  }
  walked = 0;
}

#include "host/library.cpp"

EXPORT long long take_longest_walk() { return longest.exchange(0); }
