// The CPU device's threads. Launches come microseconds apart, so a worker spins for a while
// before it sleeps. A launch never waits for a worker that has not joined it, so a busy machine
// costs speed but no stall.
//
// Only `open_` and `joined_` order memory, so they must stay sequentially consistent. A worker
// reads a launch after it has seen `open_`, and the caller reads the results after `joined_` is 0.
// Each side writes its flag before it reads the other's, so one of them sees a late worker.
// `launches_` and `sleepers_` pair up in the same way. Within a launch no kernel reads one cell on
// the strength of another, so the kernels' own atomics can be relaxed, on ARM too.

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

class Pool {
 public:
  using Kernel = void (*)(i64, i64, const u64*);

  explicit Pool(int threads) : shares_(threads) {
    try {
      for (int me = 1; me < threads; ++me) workers_.emplace_back([this, me] { serve(me); });
    } catch (const std::system_error&) {
      // Results do not depend on the thread count, and the others take over the missing shares.
    }
  }

  ~Pool() {
    stopping_ = true;
    announce();
    for (std::thread& worker : workers_) worker.join();
  }

  void launch(Kernel kernel, i64 count, const u64* arguments) {
    kernel_ = kernel;
    arguments_ = arguments;
    i64 threads = shares_.size();
    grain_ = std::max<i64>(1, count / (threads * 16));
    for (i64 at = 0; at < threads; ++at) {
      shares_[at].next.store(count * at / threads, std::memory_order_relaxed);
      shares_[at].end = count * (at + 1) / threads;
    }
    open_ = true;
    announce();
    work(0);
    open_ = false;
    for (int spins = 0; joined_; ++spins) relax(spins);
  }

 private:
  // A thread starts on the same share in every launch, so its items stay in its cache.
  struct alignas(64) Share {
    std::atomic<i64> next{0};
    i64 end = 0;
  };

  static constexpr int SPINS_BEFORE_YIELD = 2000, SPINS_BEFORE_SLEEP = 4000;

  static void relax(int spins) {
    if (spins > SPINS_BEFORE_YIELD) return std::this_thread::yield();
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    asm volatile("isb");  // "yield" takes no time on most cores
#endif
  }

  void announce() {
    ++launches_;
    if (sleepers_) {
      std::lock_guard<std::mutex> lock(mutex_);
      wake_.notify_all();
    }
  }

  void work(int me) {
    for (std::size_t step = 0; step < shares_.size(); ++step) {
      Share& share = shares_[(me + step) % shares_.size()];
      for (i64 first;
           (first = share.next.fetch_add(grain_, std::memory_order_relaxed)) < share.end;)
        kernel_(first, std::min(first + grain_, share.end), arguments_);
    }
  }

  void serve(int me) {
    for (u64 seen = 0; !stopping_;) {
      for (int spins = 0; launches_ == seen && spins < SPINS_BEFORE_SLEEP; ++spins) relax(spins);
      if (launches_ == seen) {
        std::unique_lock<std::mutex> lock(mutex_);
        ++sleepers_;
        wake_.wait(lock, [&] { return launches_ != seen; });
        --sleepers_;
      }
      seen = launches_;
      ++joined_;
      if (open_) work(me);
      --joined_;
    }
  }

  std::vector<Share> shares_;
  std::vector<std::thread> workers_;
  Kernel kernel_ = nullptr;
  const u64* arguments_ = nullptr;
  i64 grain_ = 1;
  std::atomic<u64> launches_{0};
  std::atomic<int> joined_{0}, sleepers_{0};
  std::atomic<bool> open_{false}, stopping_{false};
  std::mutex mutex_;
  std::condition_variable wake_;
};

EXPORT Pool* pool_open(int threads) { return new Pool(threads); }
EXPORT void pool_close(Pool* pool) { delete pool; }

// Without a pool, or with one item, the calling thread does all the items.
EXPORT void pool_launch(Pool* pool, Pool::Kernel kernel, i64 count, const u64* arguments) {
  if (pool && count > 1) pool->launch(kernel, count, arguments);
  else if (count) kernel(0, count, arguments);
}

struct Step {
  Pool::Kernel kernel;
  i64 count;
  u64* arguments;
  i64 counter;  // which argument counts the turns
};

EXPORT void pool_take_turns(Pool* pool, const Step* steps, i64 step_count, i64 first, i64 end) {
  for (i64 turn = first; turn < end; ++turn)
    for (const Step* step = steps; step < steps + step_count; ++step) {
      step->arguments[step->counter] = turn;
      pool_launch(pool, step->kernel, step->count, step->arguments);
    }
}
