// The CPU library, for one thread, keeping the most slots that one item of a launch has walked.

#define COUNTS_WALKS

static long long walked, longest;

static inline void count_walk(long long slots) { walked += slots; }

static inline void end_walk() {
  if (walked > longest) longest = walked;
  walked = 0;
}

#include "host/library.cpp"

EXPORT long long take_longest_walk() { return std::exchange(longest, 0); }
