// The local-ratio steps of CoverLabel (Bengali and Veldt, Algorithm 1), made parallel by
// deterministic reservations (Blelloch et al., 2012). In a pass, every walker reserves the three
// pairs of its next unpaid open wedge, and those that hold all three subtract.

constexpr int TILE_WALK = 1 << 13;   // slots that a tile's walkers share in one pass
constexpr int CLOSED_PER_OPEN = 16;  // closed wedges that take as long as an open one
constexpr int CACHED_LEDGER = 1 << 15;

#define PASS_PARAMETERS                                                                           \
  const i64 *offsets, const i32 *indices, u8 *residuals, i64 width, i64 first_slot,               \
      i64 *walker_words, i32 *tile_lengths, u64 *ledger_keys, u32 *ledger_taken, i64 ledger_size, \
      i64 star_share, u32 *cells, i64 cell_count, i64 slot_bits, u64 stamp, u64 salt,             \
      i64 *progress_words
#define RESERVATION_FIELDS cells, cell_count, slot_bits, ~stamp, mix(salt + first_slot + pass) >> 32

// Looks for wedges whose three pairs all have something left.
struct Seeker {
  static constexpr int RUN = 8;
  const Rows rows;
  const Residuals residual;
  const PairLedger ledger;
  const ClosingPairs closing;
  i64 work = 0;

  DEVICE bool are_alike(const i32* a, const i32* b) const {
    i32 differences = 0;
    for (int at = 0; at < RUN; ++at) differences |= a[at] ^ b[at];
    return differences == 0;
  }

  // The first slot in [slot, end) of a centre's row that makes one with the vertex i, or `end`.
  DEVICE i64 first_unpaid(i32 i, i64 slot, i64 end) {
    const i32* indices = rows.indices;
    const bool is_plain = !closing.capacities.is_weighted();
    const i64 own_end = rows.offsets[i + 1];
    for (i64 own = rows.offsets[i]; (slot = residual.next_live(slot, end)) < end; ++slot) {
      const i32 k = indices[slot];
      ++work;
      // In a dense group the two rows advance nearly in step.
      if (own + RUN <= own_end && indices[own + RUN - 1] >= k) {
        int smaller = 0;
        for (int at = 0; at < RUN; ++at) smaller += indices[own + at] < k;
        own += smaller;
      } else {
        own = lower_bound(indices, own, own_end, k);
      }
      const bool is_closed = own < own_end && indices[own] == k;
      if (is_closed && is_plain) {
        for (++own; slot + RUN < end && own + RUN <= own_end &&
                    are_alike(indices + slot + 1, indices + own);
             ++work)
          slot += RUN, own += RUN;
        continue;
      }
      const i64 capacity = is_closed ? closing.of_edge(i, k, own++) : closing.of_non_edge(i, k);
      if (!is_closed || capacity) work += CLOSED_PER_OPEN - 1;
      if (capacity && ledger.taken_from(pair_key(i, k)) < capacity) break;
    }
    return slot;
  }

  // Moves a walker on by at most this many slots, and returns the k at which it stops, or -1.
  DEVICE i32 walk(Walker& walker, i32 most) {
    while (const i32 steps = lesser(lesser(most, walker.left), walker.length - walker.at)) {
      const i64 first = walker.cursor(), slot = first_unpaid(walker.row, first, first + steps);
      count_walk(slot - first);
      walker.advance((i32)(slot - first));
      if (slot < first + steps) return rows.indices[slot];
      most -= steps;
    }
    return -1;
  }
};

// Moves each walker to its next wedge with three positive residuals and reserves its pairs.
// Finished walkers leave their tile. The pass does not run if the block is done, the work is used
// up, or the ledger could get over half full.
WARP_KERNEL(reserve_wedges, PASS_PARAMETERS, CAPACITY_PARAMETERS, FILTER_PARAMETERS,
            i64 most_work) {
  CoverProgress& progress = *(CoverProgress*)progress_words;
  const bool runs = progress.walkers && progress.work_done <= most_work &&
                    2 * (progress.wedges + progress.walkers) <= ledger_size;
  const i64 pass = runs ? progress.passes + 1 : 0;
  Residuals residual{residuals, width};
  PairLedger ledger{ledger_keys, ledger_taken, ledger_size};
  Seeker seeker{
      {offsets, indices}, residual, ledger, {{CAPACITY_FIELDS}, {FILTER_FIELDS}, star_share}};
  Reservations reservations{RESERVATION_FIELDS};
  i64 staying = 0;
  EACH_WARP(tile) {
    if (tile == 0 && lane() == 0) progress.pass = pass;
    if (!runs) break;
    Walker* walkers = (Walker*)walker_words + tile * TILE;
    int length = tile_lengths[tile], kept = 0;
    if (length == 0) continue;
    const int most_steps = TILE_WALK / length;
    if (PREFETCHES) {
      for (int at = 0; at < length; ++at) {
        prefetch(indices + walkers[at].cursor());
        prefetch(residuals + walkers[at].cursor() * width);
      }
      for (int at = 0; at < length && ledger_size > CACHED_LEDGER; ++at) {
        const Walker& walker = walkers[at];
        const i64 first = walker.cursor(), last = first + lesser(walker.length - walker.at, 16) - 1;
        if (walker.left == 0) continue;
        const i32 likely = indices[residual.next_live(first, last)];
        prefetch(ledger_keys + ledger.home(pair_key(walker.row, likely)));
      }
    }
    EACH_LANE_IN_STEP(int, at, 0, length) {
      Walker walker = at < length ? walkers[at] : Walker{};
      if (walker.left && residual[first_slot + walker.slot] == 0) walker.left = 0;
      walker.far = seeker.walk(walker, most_steps);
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
  add_to_total(&progress.work, seeker.work);
}

// Walkers that hold all three pairs subtract the least residual. With a log, each appends
// (i, j, k, amount), in any order.
WARP_KERNEL(commit_wedges, PASS_PARAMETERS, CAPACITY_PARAMETERS, FILTER_PARAMETERS, i32* log) {
  CoverProgress& progress = *(CoverProgress*)progress_words;
  const i64 pass = progress.pass;
  if (pass == 0) return;
  Rows rows{offsets, indices};
  Residuals residual{residuals, width};
  PairLedger ledger{ledger_keys, ledger_taken, ledger_size};
  const ClosingPairs closing{{CAPACITY_FIELDS}, {FILTER_FIELDS}, star_share};
  Reservations reservations{RESERVATION_FIELDS};
  i64 wedges = 0, packed = 0;
  EACH_WARP(tile) {
    if (tile == 0 && lane() == 0) {
      progress.passes = pass, progress.work_done = progress.work;
      progress.walkers = progress.staying, progress.staying = 0;
    }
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
      walker.far = holds ? walker.far : -1;
    }
    if (PREFETCHES)
      for (int at = 0; at < length; ++at) {
        const Walker& walker = walkers[at];
        if (walker.far < 0) continue;
        warmer.add(rows, walker.far, indices[first_slot + walker.slot]);
        prefetch(residuals + walker.cursor() * width);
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
      i64 amount = lesser(lesser(residual[first_slot + walker.slot], residual[walker.cursor()]),
                          closing.of_pair(rows, walker.row, walker.far) - taken);
      taken += (u32)amount;
      amounts[at / LANES] = amount;
    }
    EACH_LANE(int, at, 0, length) {
      Walker& walker = walkers[at];
      if (walker.far < 0) continue;
      i64 slot = first_slot + walker.slot, amount = amounts[at / LANES];
      i64 near_left = residual[slot] - amount, far_left = residual[walker.cursor()] - amount;
      residual.set(slot, near_left);
      residual.set(walker.mirror, near_left);
      residual.set(walker.cursor(), far_left);
      residual.set(rows.slot(walker.far, indices[slot]), far_left);
      walker.advance(1);
      if (near_left == 0) walker.left = 0;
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
