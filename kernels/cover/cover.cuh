// The local-ratio steps of CoverLabel (Bengali and Veldt, Algorithm 1), made parallel by
// deterministic reservations (Blelloch et al., 2012), on one block of CSR rows.
//
// Each live slot (i -> j) has a walker that visits the open wedges i - j - k with k > i. In a
// pass, every walker reserves the three pairs of its next unpaid wedge, and those that hold all
// three subtract. Walkers live in tiles; one warp takes one tile and keeps it compact.

constexpr int TILE = 64;
constexpr int TILE_WALK = 1 << 13;   // steps that a tile's walkers share in one pass
constexpr int CLOSED_PER_OPEN = 16;  // closed wedges that take as long as an open one
constexpr u64 NO_PAIR = 0;
constexpr i32 OUTBID = -2;

struct Walker {
  i64 cursor;  // the slot (j -> k) to look at next
  i64 mirror;  // the slot (j -> i)
  i32 left;    // slots of row j from the cursor on
  i32 slot;    // (i -> j), counted from the block's first slot
  i32 row;     // i
  i32 far;     // k while a wedge is reserved, OUTBID if another walker has then won a pair, else -1
};

// It stays on the device, so that the host need not look after each pass.
struct CoverProgress {
  i64 is_running;
  i64 passes, walkers;  // of this block, when the pass opened
  i64 staying;          // walkers, in this pass
  i64 wedges, logged;   // of this block
  i64 packed, work;     // of all blocks
};

// What the block's wedges have taken from each non-edge: open addressing, never over half full.
struct PairLedger {
  u64* keys;
  u32* taken;
  i64 size;

  DEVICE i64 home(u64 key) const { return scaled(mix(key), size); }

  DEVICE i64 taken_from(u64 key) const {
    for (i64 at = home(key); keys[at] != NO_PAIR; at = (at + 1) & (size - 1))
      if (keys[at] == key) return taken[at];
    return 0;
  }

  // Only the holder of `key` may call this.
  DEVICE u32& entry(u64 key) const {
    for (i64 at = home(key);; at = (at + 1) & (size - 1)) {
      u64 seen = atomic_swap_if(keys + at, NO_PAIR, key);
      if (seen == NO_PAIR) taken[at] = 0;
      if (seen == NO_PAIR || seen == key) return taken[at];
    }
  }
};

// One hashed array for all pairs: a collision only delays a walker.
struct Reservations {
  u32* cells;
  i64 size;
  i64 slot_bits;
  u64 stamp;  // falls with every pass, so old tickets lose and the cells need no clearing
  u64 salt;

  DEVICE u32* cell(i32 a, i32 b) const { return cells + scaled(mix(pair_key(a, b)), size); }

  // Unique within a pass, since each step is a bijection on slot_bits bits.
  DEVICE u32 ticket(i32 slot) const {
    u32 mask = (1u << slot_bits) - 1, x = ((u32)slot * 0x9e3779b1u + (u32)salt) & mask;
    x ^= x >> (slot_bits + 1) / 2;
    return (u32)(stamp << slot_bits) | (x * 0x85ebca6bu & mask);
  }
};

// What stars have left of the capacity of the pair that closes a wedge.
struct ClosingPairs {
  const Capacities capacities;
  const PairFilter filter;
  i64 star_share;

  DEVICE i64 of_non_edge(i32 i, i32 k) const {
    const i64 capacity = capacities.to_join(i, k, 0);
    if (!filter.words) return capacity;
    return greater(capacity - star_share * filter.times_used(filter.place(i, k)), 0LL);
  }

  // With weights, a light edge repels too. No star has it as a pair of leaves.
  DEVICE i64 of_edge(i32 i, i32 k, i64 slot) const {
    return capacities.is_weighted() ? capacities.to_join(i, k, capacities.weight(slot)) : 0;
  }

  DEVICE i64 of_pair(const Rows& rows, i32 i, i32 k) const {
    bool is_edge = capacities.is_weighted() && rows.adjacent(i, k);
    return is_edge ? of_edge(i, k, rows.slot(i, k)) : of_non_edge(i, k);
  }
};

// A shard owns only the non-edges among its own rows: `end_leaf` is its end, and otherwise 0.
WARP_KERNEL(start_walkers, const i64* offsets, const i32* indices, u8* residuals, i64 width,
            i64 first_row, i64 end_row, i64 end_leaf, i64* walker_words, i32* tile_lengths,
            i64* progress_words) {
  Rows rows{offsets, indices};
  Residuals residual{residuals, width};
  i64 first_slot = offsets[first_row], end_slot = offsets[end_row];
  EACH_WARP(tile) {
    Walker* walkers = (Walker*)walker_words + tile * TILE;
    i64 begin = first_slot + tile * TILE, end = lesser(begin + TILE, end_slot);
    i32 row = row_of(offsets, first_row, end_row, begin);
    int length = 0;
    SlotWarmer<TILE> warmer;
    EACH_LANE_IN_STEP(i64, slot, begin, end) {
      bool live = slot < end && residual[slot] > 0;
      int at = warp_append(live, length);
      if (!live) continue;
      if (offsets[row + 1] <= slot) ++row;
      if (offsets[row + 1] <= slot) row = row_of(offsets, row, end_row, slot);
      walkers[at].slot = (i32)(slot - first_slot);
      walkers[at].row = row;
      warmer.add(rows, indices[slot], row);
    }
    warp_sync();
    warmer.warm(rows, residuals, width);
    EACH_LANE(int, at, 0, length) {
      Walker& walker = walkers[at];
      i32 centre = indices[first_slot + walker.slot];
      walker.mirror = rows.slot(centre, walker.row);
      walker.cursor = walker.mirror + 1;
      walker.far = -1;
      i64 end = offsets[centre + 1];
      if (end_leaf) end = lower_bound(indices, walker.cursor, end, (i32)end_leaf);
      walker.left = (i32)(end - walker.cursor);
    }
    count_walk(end - begin);
    if (lane() == 0) tile_lengths[tile] = length;
    CoverProgress& progress = *(CoverProgress*)progress_words;
    if (lane() == 0 && tile == 0)
      progress = {0, 0, end_slot - first_slot, 0, 0, 0, progress.packed, progress.work};
  }
}

// One thread decides whether the next pass runs: not if the block is done, the work is used up,
// or the ledger could get over half full.
THREAD_KERNEL(open_pass, i64* progress_words, i64 ledger_size, i64 most_work, u64 stamp) {
  CoverProgress& progress = *(CoverProgress*)progress_words;
  EACH_THREAD(item) {
    if (progress.is_running) progress.walkers = progress.staying;
    progress.staying = 0;
    progress.is_running = progress.walkers && progress.work <= most_work &&
                          2 * (progress.wedges + progress.walkers) <= ledger_size;
    progress.passes += progress.is_running;
  }
}

#define PASS_PARAMETERS                                                                           \
  const i64 *offsets, const i32 *indices, u8 *residuals, i64 width, i64 first_slot,               \
      i64 *walker_words, i32 *tile_lengths, u64 *ledger_keys, u32 *ledger_taken, i64 ledger_size, \
      i64 star_share, u32 *cells, i64 cell_count, i64 slot_bits, u64 stamp, u64 salt,             \
      i64 *progress_words
#define RESERVATION_FIELDS \
  cells, cell_count, slot_bits, ~stamp, mix(salt + first_slot + progress.passes) >> 32

// Moves each walker to its next wedge with three positive residuals and reserves its pairs.
// Finished walkers leave their tile.
WARP_KERNEL(reserve_wedges, PASS_PARAMETERS, CAPACITY_PARAMETERS, FILTER_PARAMETERS) {
  CoverProgress& progress = *(CoverProgress*)progress_words;
  if (!progress.is_running) return;
  Residuals residual{residuals, width};
  PairLedger ledger{ledger_keys, ledger_taken, ledger_size};
  const ClosingPairs closing{{CAPACITY_FIELDS}, {FILTER_FIELDS}, star_share};
  Reservations reservations{RESERVATION_FIELDS};
  i64 staying = 0, work = 0;
  EACH_WARP(tile) {
    Walker* walkers = (Walker*)walker_words + tile * TILE;
    int length = tile_lengths[tile], kept = 0;
    if (length == 0) continue;
    const int most_steps = TILE_WALK / length;
    if (PREFETCHES) {
      for (int at = 0; at < length; ++at) {
        prefetch(indices + walkers[at].cursor);
        prefetch(residuals + walkers[at].cursor * width);
      }
      for (int at = 0; at < length; ++at) {
        const Walker& walker = walkers[at];
        if (walker.left == 0) continue;
        i64 likely = walker.cursor, last = likely + lesser(walker.left, 16) - 1;
        while (likely < last && residual[likely] == 0) ++likely;
        prefetch(ledger_keys + ledger.home(pair_key(walker.row, indices[likely])));
      }
    }
    EACH_LANE_IN_STEP(int, at, 0, length) {
      Walker walker = at < length ? walkers[at] : Walker{0, 0, 0, 0, 0, 0};
      if (walker.left && residual[first_slot + walker.slot] == 0) walker.left = 0;
      const bool was_open = walker.far == OUTBID && !closing.capacities.is_weighted();
      walker.far = -1;
      i64 own = offsets[walker.row], own_end = offsets[walker.row + 1];
      for (int step = 0; walker.left && step < most_steps; ++step, ++walker.cursor, --walker.left) {
        count_walk(1);
        if (residual[walker.cursor] == 0) continue;
        ++work;
        i32 k = indices[walker.cursor];
        // In a dense group the two rows advance in step, and no search is needed.
        if ((step || !was_open) && (own == own_end || indices[own] != k))
          own = lower_bound(indices, own, own_end, k);
        const bool is_closed = own < own_end && indices[own] == k;
        i64 capacity = is_closed ? closing.of_edge(walker.row, k, own++) : 0;
        if (is_closed && capacity == 0) continue;
        work += CLOSED_PER_OPEN - 1;
        if (!is_closed) capacity = closing.of_non_edge(walker.row, k);
        if (ledger.taken_from(pair_key(walker.row, k)) >= capacity) continue;
        walker.far = k;
        break;
      }
      int place = warp_append(walker.left > 0, kept);
      if (walker.left == 0) continue;
      walkers[place] = walker;
      if (PREFETCHES && walker.far >= 0) {
        i32 centre = indices[first_slot + walker.slot];
        prefetch(reservations.cell(walker.row, centre));
        prefetch(reservations.cell(centre, walker.far));
        prefetch(reservations.cell(walker.row, walker.far));
      }
    }
    warp_sync();
    EACH_LANE(int, at, 0, kept) {
      const Walker& walker = walkers[at];
      ++staying;
      if (walker.far < 0) continue;
      i32 centre = indices[first_slot + walker.slot];
      u32 ticket = reservations.ticket(walker.slot);
      atomic_min(reservations.cell(walker.row, centre), ticket);
      atomic_min(reservations.cell(centre, walker.far), ticket);
      atomic_min(reservations.cell(walker.row, walker.far), ticket);
    }
    if (lane() == 0) tile_lengths[tile] = kept;
  }
  add_to_total(&progress.staying, staying);
  add_to_total(&progress.work, work);
}

// Walkers that hold all three pairs subtract the least residual. With a log, each appends
// (i, j, k, amount), in any order.
WARP_KERNEL(commit_wedges, PASS_PARAMETERS, CAPACITY_PARAMETERS, FILTER_PARAMETERS, i32* log) {
  CoverProgress& progress = *(CoverProgress*)progress_words;
  if (!progress.is_running) return;
  Rows rows{offsets, indices};
  Residuals residual{residuals, width};
  PairLedger ledger{ledger_keys, ledger_taken, ledger_size};
  const ClosingPairs closing{{CAPACITY_FIELDS}, {FILTER_FIELDS}, star_share};
  Reservations reservations{RESERVATION_FIELDS};
  i64 wedges = 0, packed = 0;
  EACH_WARP(tile) {
    Walker* walkers = (Walker*)walker_words + tile * TILE;
    int length = tile_lengths[tile];
    if (length == 0) continue;
    SlotWarmer<TILE> warmer;
    if (PREFETCHES)
      for (int at = 0; at < length; ++at) {
        const Walker& walker = walkers[at];
        i32 centre = indices[first_slot + walker.slot];
        prefetch(reservations.cell(walker.row, centre));
        prefetch(reservations.cell(centre, walker.far));
        prefetch(reservations.cell(walker.row, walker.far));
      }
    EACH_LANE(int, at, 0, length) {
      Walker& walker = walkers[at];
      if (walker.far < 0) continue;
      i32 centre = indices[first_slot + walker.slot];
      u32 ticket = reservations.ticket(walker.slot);
      bool holds = (*reservations.cell(walker.row, centre) == ticket) &
                   (*reservations.cell(centre, walker.far) == ticket) &
                   (*reservations.cell(walker.row, walker.far) == ticket);
      walker.far = holds ? walker.far : OUTBID;
    }
    if (PREFETCHES)
      for (int at = 0; at < length; ++at) {
        const Walker& walker = walkers[at];
        if (walker.far < 0) continue;
        warmer.add(rows, walker.far, indices[first_slot + walker.slot]);
        prefetch(residuals + walker.cursor * width);
        prefetch(ledger_keys + ledger.home(pair_key(walker.row, walker.far)));
        prefetch(ledger_taken + ledger.home(pair_key(walker.row, walker.far)));
      }
    warmer.warm(rows, residuals, width);
    // The atomics come first: on a CPU each would wait for the scattered stores before it.
    i64 amounts[TILE / LANES];
    EACH_LANE(int, at, 0, length) {
      const Walker& walker = walkers[at];
      if (walker.far < 0) continue;
      u32& taken = ledger.entry(pair_key(walker.row, walker.far));
      i64 amount = lesser(lesser(residual[first_slot + walker.slot], residual[walker.cursor]),
                          closing.of_pair(rows, walker.row, walker.far) - taken);
      taken += (u32)amount;
      amounts[at / LANES] = amount;
    }
    EACH_LANE(int, at, 0, length) {
      Walker& walker = walkers[at];
      if (walker.far < 0) continue;
      i64 slot = first_slot + walker.slot, amount = amounts[at / LANES];
      i64 near_left = residual[slot] - amount, far_left = residual[walker.cursor] - amount;
      residual.set(slot, near_left);
      residual.set(walker.mirror, near_left);
      residual.set(walker.cursor, far_left);
      residual.set(rows.slot(walker.far, indices[slot]), far_left);
      ++walker.cursor;
      walker.left = near_left ? walker.left - 1 : 0;
      ++wedges;
      packed += amount;
      if (log) {
        i32* entry = log + 4 * atomic_add(&progress.logged, 1LL);
        entry[0] = walker.row;
        entry[1] = indices[slot];
        entry[2] = walker.far;
        entry[3] = (i32)amount;
      }
    }
  }
  add_to_total(&progress.wedges, wedges);
  add_to_total(&progress.packed, packed);
}

// One thread carries one cell of a ledger over into a larger one.
THREAD_KERNEL(grow_ledger, const u64* old_keys, const u32* old_taken, u64* ledger_keys,
              u32* ledger_taken, i64 ledger_size) {
  PairLedger ledger{ledger_keys, ledger_taken, ledger_size};
  EACH_THREAD(at) {
    if (old_keys[at] != NO_PAIR) ledger.entry(old_keys[at]) = old_taken[at];
  }
}
