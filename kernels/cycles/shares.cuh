// A pool of cycles with shares, in whole units, and the two ways to raise those.
//
// Greedily, each cycle that was found takes all that its edges have left. To revise the shares,
// first-order steps solve the LP over the pool: a share rises while its cycle is shorter than 1,
// and a length rises while its edge is overloaded.
//
// The pool's order depends on timing, but no sum does, since loads are integers.

struct Cycle {
  i64 start;  // in the pool's edges
  i64 share;
  f32 pace;  // of its share
  i32 size;
};

#define POOL_PARAMETERS i64 *cycle_words, i32 *cycle_edges, i64 *pool_counts
#define POOL_FIELDS (Cycle*)cycle_words, cycle_edges, pool_counts
#define FOUND_PARAMETERS const i32 *found_edges, const u8 *found_sizes

struct CyclePool {
  Cycle* cycles;
  i32* edges;
  i64* counts;  // of both, for which the host has made room

  DEVICE void add(const i32* from, int size, i64 share) const {
    const i64 start = atomic_add(counts + 1, (i64)size);
    cycles[atomic_add(counts, 1LL)] = {start, share, 0, size};
    for (int at = 0; at < size; ++at) edges[start + at] = from[at];
  }
};

// For a greedy round, an edge's length is 1 if it counts as a mistake and else 0. It is barred
// where it has nothing left.
THREAD_KERNEL(start_greedy, const i64* capacities, const i64* loads, const u8* is_open,
              const u8* mistakes, u16* lengths) {
  EACH_THREAD(edge) {
    const bool has_room = is_open[edge] && loads[edge] < capacities[edge];
    lengths[edge] = (u16)(has_room ? (mistakes && mistakes[edge]) * UNIT_LENGTH : BARRED_LENGTH);
  }
}

// Shorter cycles come first.
DEVICE u64 cycle_ticket(int size, i32 negative_edge, u64 salt) {
  return (u64)size << 56 | mix(salt ^ (u64)negative_edge) >> 40 << 32 | (u32)negative_edge;
}

// Each cycle bids its edges' least room.
THREAD_KERNEL(bid_cycles, FOUND_PARAMETERS, const i64* capacities, const i64* loads, u64 salt,
              i64* bids, i64* demands, u64* tickets, i64* bid_counts) {
  i64 cycles = 0, edges = 0;
  EACH_THREAD(at) {
    const i32* cycle = found_edges + at * LONGEST_CYCLE;
    const int size = found_sizes[at];
    i64 bid = size ? LARGEST_I64 : 0;
    for (int step = 0; step < size; ++step)
      bid = lesser(bid, capacities[cycle[step]] - loads[cycle[step]]);
    bids[at] = bid;
    for (int step = 1; step < size; ++step) {
      // Past an edge's room, only that a sum is too large matters.
      if (atomic_load(demands + cycle[step]) <= capacities[cycle[step]])
        atomic_add(demands + cycle[step], bid);
      atomic_min(tickets + cycle[step], cycle_ticket(size, cycle[0], salt));
    }
    cycles += size > 0;
    edges += size;
  }
  if (cycles) atomic_add(bid_counts, cycles), atomic_add(bid_counts + 1, edges);
}

// A bid stands if each of its edges has room for all bids, or this one has its first ticket.
THREAD_KERNEL(judge_bids, FOUND_PARAMETERS, const i64* capacities, const i64* loads, u64 salt,
              const i64* demands, const u64* tickets, i64* bids) {
  EACH_THREAD(at) {
    const i32* cycle = found_edges + at * LONGEST_CYCLE;
    for (int step = 1; step < found_sizes[at]; ++step) {
      const i32 edge = cycle[step];
      const bool is_first = tickets[edge] == cycle_ticket(found_sizes[at], cycle[0], salt);
      if (demands[edge] > capacities[edge] - loads[edge] && !is_first) bids[at] = 0;
    }
  }
}

// Pools the bids that stand, and lists the negative edges that may find another cycle.
THREAD_KERNEL(grant_bids, FOUND_PARAMETERS, POOL_PARAMETERS, const i64* capacities, const i64* bids,
              i64* loads, i64* demands, u64* tickets, u16* lengths, i32* next_seekers,
              i64* next_count) {
  const CyclePool pool{POOL_FIELDS};
  EACH_THREAD(at) {
    const i32* cycle = found_edges + at * LONGEST_CYCLE;
    const int size = found_sizes[at];
    if (size == 0) continue;
    if (bids[at]) pool.add(cycle, size, bids[at]);
    for (int step = 0; step < size; ++step) {
      const i32 edge = cycle[step];
      atomic_store(demands + edge, 0LL);
      atomic_store(tickets + edge, NO_KEY);
      if (bids[at] && atomic_add(loads + edge, bids[at]) + bids[at] == capacities[edge])
        atomic_store(lengths + edge, (u16)BARRED_LENGTH);
    }
    if (loads[cycle[0]] < capacities[cycle[0]])
      next_seekers[atomic_add(next_count, 1LL)] = cycle[0];
  }
}

// Adds the cycles that were found to the pool, with no share yet.
THREAD_KERNEL(pool_cycles, FOUND_PARAMETERS, POOL_PARAMETERS) {
  const CyclePool pool{POOL_FIELDS};
  EACH_THREAD(at)
    if (found_sizes[at]) pool.add(found_edges + at * LONGEST_CYCLE, found_sizes[at], 0);
}

// Copies the cycles with a share whose edges are open, or those whose edges are not.
THREAD_KERNEL(sift_cycles, const i64* old_words, const i32* old_edges, const u8* is_open,
              i64 wants_open, POOL_PARAMETERS) {
  const CyclePool pool{POOL_FIELDS};
  EACH_THREAD(at) {
    const Cycle cycle = ((const Cycle*)old_words)[at];
    if (cycle.share && is_open[old_edges[cycle.start]] == wants_open)
      pool.add(old_edges + cycle.start, cycle.size, cycle.share);
  }
}

// The step sizes of Pock and Chambolle (2011), with each cycle weighed by its weakest edge.
// `crowding` is the sum of those weights on each edge, in 2^16ths of its capacity.
THREAD_KERNEL(pace_cycles, i64* cycle_words, const i32* cycle_edges, const i64* capacities,
              i64* crowding) {
  EACH_THREAD(at) {
    Cycle& cycle = ((Cycle*)cycle_words)[at];
    const i32* edges = cycle_edges + cycle.start;
    i64 weakest = LARGEST_I64;
    for (int step = 0; step < cycle.size; ++step)
      weakest = lesser(weakest, capacities[edges[step]]);
    cycle.pace = (f32)((f64)weakest / cycle.size);
    for (int step = 0; step < cycle.size; ++step)
      atomic_add(crowding + edges[step],
                 (i64)((f64)weakest / (f64)capacities[edges[step]] * 65536) + 1);
  }
}

THREAD_KERNEL(step_cycle_shares, i64 turn, i64* cycle_words, const i32* cycle_edges,
              const f32* leading_lengths, i64* loads) {
  EACH_THREAD(at) {
    Cycle& cycle = ((Cycle*)cycle_words)[at];
    const i32* edges = cycle_edges + cycle.start;
    f32 shortness = 1;
    for (int step = 0; step < cycle.size; ++step) shortness -= leading_lengths[edges[step]];
    const i64 change = greater((i64)(cycle.pace * shortness), -cycle.share);
    if (change == 0) continue;
    cycle.share += change;
    for (int step = 0; step < cycle.size; ++step) atomic_add(loads + edges[step], change);
  }
}

// Lists the edges that are in a pooled cycle. The others have no length.
THREAD_KERNEL(list_crowded_edges, const i64* crowding, f32* fine_lengths, f32* leading_lengths,
              i32* listed, i64* count) {
  EACH_THREAD(edge) {
    if (crowding[edge]) listed[atomic_add(count, 1LL)] = (i32)edge;
    else fine_lengths[edge] = 0;
    leading_lengths[edge] = fine_lengths[edge];
  }
}

THREAD_KERNEL(step_edge_lengths, i64 turn, const i32* listed, const i64* capacities,
              const i64* loads, const i64* crowding, f32* fine_lengths, f32* leading_lengths) {
  EACH_THREAD(at) {
    const i32 edge = listed[at];
    const f32 excess = (f32)(loads[edge] - capacities[edge]) * 65536.f;
    const f32 old = fine_lengths[edge];
    const f32 length =
        lesser(positive_part(old + excess / ((f32)capacities[edge] * (f32)crowding[edge])), 1.f);
    fine_lengths[edge] = length;
    leading_lengths[edge] = 2 * length - old;
  }
}

// For the search. Each edge counts a little, so that it prefers few.
THREAD_KERNEL(round_lengths, const f32* fine_lengths, const i64* capacities, const u8* is_open,
              u16* lengths) {
  EACH_THREAD(edge) {
    const bool counts = is_open[edge] && capacities[edge];
    lengths[edge] = (u16)(counts ? (int)(fine_lengths[edge] * UNIT_LENGTH) + 1 : BARRED_LENGTH);
  }
}

// Cuts each share by as much as its most overloaded edge needs, and adds up the new loads.
THREAD_KERNEL(shrink_cycles, i64* cycle_words, const i32* cycle_edges, const i64* capacities,
              const i64* loads, i64* new_loads) {
  EACH_THREAD(at) {
    Cycle& cycle = ((Cycle*)cycle_words)[at];
    const i32* edges = cycle_edges + cycle.start;
    f64 kept = 1;
    for (int step = 0; step < cycle.size; ++step)
      if (loads[edges[step]] > capacities[edges[step]])
        kept = lesser(kept, (f64)capacities[edges[step]] / (f64)loads[edges[step]] * (1 - 1e-14));
    if (kept < 1) cycle.share = (i64)((f64)cycle.share * kept);
    for (int step = 0; step < cycle.size && cycle.share; ++step)
      atomic_add(new_loads + edges[step], cycle.share);
  }
}

// Writes each cycle as its path: the vertices from one end of its negative edge to the other.
THREAD_KERNEL(write_paths, const i64* cycle_words, const i32* cycle_edges, const i32* edge_ends,
              const i64* order, const i64* path_offsets, i32* path_vertices) {
  EACH_THREAD(at) {
    const Cycle cycle = ((const Cycle*)cycle_words)[order[at]];
    const i32* edges = cycle_edges + cycle.start;
    i32 vertex = path_vertices[path_offsets[at]] = edge_ends[2LL * edges[0]];
    for (int step = 1; step < cycle.size; ++step)
      path_vertices[path_offsets[at] + step] = vertex ^=
          edge_ends[2LL * edges[step]] ^ edge_ends[2LL * edges[step] + 1];
  }
}

// What tells cycles apart, to give them an order that timing has no part in.
THREAD_KERNEL(hash_cycles, const i64* cycle_words, const i32* cycle_edges, u64* hashes) {
  EACH_THREAD(at) {
    const Cycle cycle = ((const Cycle*)cycle_words)[at];
    u64 hash = (u64)cycle.share;
    for (int step = 0; step < cycle.size; ++step)
      hash = mix(mix(hash) ^ (u64)cycle_edges[cycle.start + step]);
    hashes[at] = hash;
  }
}
