// The state of the cover on one block of CSR rows: see passes.cuh.
//
// Each live slot (i -> j) has a walker that visits the wedges i - j - k with k > i. It starts at a
// random one and goes around, or the walkers of one centre, and of one row, would all want the
// same pairs at once. Walkers live in tiles; one warp takes one tile and keeps it compact.

constexpr int TILE = 32;
constexpr u64 NO_PAIR = 0;

struct Walker {
  i64 mirror;  // the slot (j -> i). The `length` slots after it lead to the k
  i32 length;
  i32 at;    // which of them to look at next
  i32 left;  // how many it has yet to look at
  i32 slot;  // (i -> j), counted from the block's first slot
  i32 row;   // i
  i32 far;   // k while it has a wedge reserved, and else -1

  DEVICE i64 cursor() const { return mirror + 1 + at; }

  // No further than to the row's end.
  DEVICE void advance(i32 steps) {
    at = at + steps < length ? at + steps : 0;
    left -= steps;
  }
};

// It stays on the device, so that the host need not look after each pass.
// Each of a pass's two kernels decides only by counters that the other one writes.
struct CoverProgress {
  i64 pass;     // the number of this one in its block, or 0 if it does not run
  i64 staying;  // walkers, in this pass
  i64 work;     // of all blocks

  i64 passes, walkers, work_done;  // when the last pass ended
  i64 wedges, logged;              // of this block
  i64 packed;                      // of all blocks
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
            i64 first_row, i64 end_row, i64 end_leaf, u64 salt, i64* walker_words,
            i32* tile_lengths, i64* progress_words) {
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
      walker.far = -1;
      i64 row_end = offsets[centre + 1];
      if (end_leaf) row_end = lower_bound(indices, walker.mirror + 1, row_end, (i32)end_leaf);
      walker.left = walker.length = (i32)(row_end - walker.mirror - 1);
      walker.at = (i32)scaled(mix(salt + first_slot + walker.slot), walker.length);
    }
    count_walk(end - begin);
    if (lane() == 0) tile_lengths[tile] = length;
    CoverProgress& progress = *(CoverProgress*)progress_words;
    if (lane() == 0 && tile == 0)
      progress = {0, 0, progress.work,  0, end_slot - first_slot, progress.work,
                  0, 0, progress.packed};
  }
}

// One thread carries one cell of a ledger over into a larger one.
THREAD_KERNEL(grow_ledger, const u64* old_keys, const u32* old_taken, u64* ledger_keys,
              u32* ledger_taken, i64 ledger_size) {
  PairLedger ledger{ledger_keys, ledger_taken, ledger_size};
  EACH_THREAD(at) {
    if (old_keys[at] != NO_PAIR) ledger.entry(old_keys[at]) = old_taken[at];
  }
}
