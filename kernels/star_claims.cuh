// Settles what the tasks of one batch have proposed in star_growth.cuh, in three launches:
//
//   claim_pairs    each claims every edge and pair that a moved leaf needs; the earliest task wins
//   settle_stars   leaves that lost a claim drop out, and the rest enter the filter
//   tell_leaves    the other end of each edge learns who has it

constexpr int TASK_BITS = 22;  // a batch has fewer than 2^22 tasks

// Who asked first for each pair, by open addressing. A cell is a fingerprint and a task, or all
// ones. Its place follows from the fingerprint, so equal fingerprints act as one pair.
struct Claims {
  u64* cells;
  i64 size;

  DEVICE static u64 cell_for(i32 a, i32 b, i64 task) {
    return (mix(pair_key(a, b)) >> TASK_BITS << TASK_BITS) | (u64)task;
  }

  DEVICE u64* home(u64 cell) const { return cells + scaled(cell, size); }

  DEVICE void claim(u64 cell) const {
    for (u64* at = home(cell);; at = at + 1 < cells + size ? at + 1 : cells) {
      u64 seen = atomic_swap_if(at, ~0ULL, cell);
      if (seen == ~0ULL) return;
      if ((seen ^ cell) >> TASK_BITS == 0) return atomic_min(at, cell);
    }
  }

  DEVICE bool won(u64 cell) const {
    const u64* at = home(cell);
    while ((*at ^ cell) >> TASK_BITS) at = at + 1 < cells + size ? at + 1 : cells;
    return *at == cell;
  }
};

// The leaves of a proposed star that another task also uses, with the moved ones last.
struct Contested {
  u16 members[LONGEST_PART];

  DEVICE int gather(const u16* star, int size, const i32* leaves, const u8* before, int colour,
                    const Crowding& crowding, int& first_moved) {
    int count = 0;
    warp_sync();
    for (int moved = 0; moved < 2; ++moved) {
      first_moved = count;
      EACH_LANE_IN_STEP(int, at, 0, size) {
        bool listed = at < size && (before[star[at]] != colour) == (moved != 0) &&
                      crowding.crowded(leaves[star[at]]);
        int place = warp_append(listed, count);
        if (listed) members[place] = star[at];
      }
    }
    warp_sync();
    return count;
  }
};

WARP_KERNEL(claim_pairs, const i64* offsets, const i32* indices, const i32* centres,
            const i32* skips, const i64* room, i64 first_task, const u8* states,
            const u8* proposals, u64* crowding_words, i64 crowding_size, u64* claim_cells,
            i64 claim_size) {
  Tasks tasks{offsets, centres, skips, room};
  Crowding crowding{crowding_words, crowding_size};
  Claims claims{claim_cells, claim_size};
  WARP_LOCAL(Stars, stars);
  WARP_LOCAL(Contested, contested);
  EACH_WARP(item) {
    Part part = tasks[first_task + item];
    const i32* leaves = indices + part.first_slot;
    const u8* before = states + part.first_slot;
    const u8* proposal = proposals + (room[first_task + item] - room[first_task]);
    // The other end can want an edge only if it has this centre as a leaf.
    if (crowding.is_used(part.centre))
      EACH_LANE(int, at, 0, part.length)
        if (is_colour(proposal[at]) && proposal[at] != before[at])
          claims.claim(Claims::cell_for(part.centre, leaves[at], item));
    stars.gather(proposal, part.length);
    for (int colour = 1; colour < stars.end_colour; ++colour) {
      int first_moved;
      int count = contested.gather(stars.of(colour), stars.size(colour), leaves, before, colour,
                                   crowding, first_moved);
      for (int later = first_moved; later < count; ++later) {
        auto cell = [&](int earlier) {
          return Claims::cell_for(leaves[contested.members[earlier]],
                                  leaves[contested.members[later]], item);
        };
        if (PREFETCHES)
          for (int earlier = 0; earlier < later; ++earlier) prefetch(claims.home(cell(earlier)));
        EACH_LANE(int, earlier, 0, later) claims.claim(cell(earlier));
      }
    }
  }
}

// Leaves `proposals` as the part's new states, and `news` as what to tell each leaf.
constexpr u8 NOTHING_NEW = 0, KEPT = 1, TAKEN = 2, RELEASED = 3;

WARP_KERNEL(settle_stars, const i64* offsets, const i32* indices, const i32* centres,
            const i32* skips, const i64* room, i64 first_task, u8* states, FILTER_PARAMETERS,
            u8* proposals, u8* news, u64* crowding_words, i64 crowding_size, u64* claim_cells,
            i64 claim_size) {
  Tasks tasks{offsets, centres, skips, room};
  PairFilter filter{FILTER_FIELDS};
  FilterWriter writer(filter);
  Crowding crowding{crowding_words, crowding_size};
  Claims claims{claim_cells, claim_size};
  WARP_LOCAL(Stars, stars);
  WARP_LOCAL(Contested, contested);
  EACH_WARP(item) {
    Part part = tasks[first_task + item];
    const i32* leaves = indices + part.first_slot;
    u8* before = states + part.first_slot;
    i64 place = room[first_task + item] - room[first_task];
    u8* proposal = proposals + place;
    auto drop = [&](int at) { proposal[at] = before[at] >= HELD ? before[at] : FREE; };

    if (PREFETCHES)
      for (int at = 0; at < part.length; ++at)
        prefetch(offsets + (is_colour(proposal[at]) ? leaves[at] : 0));
    stars.gather(proposal, part.length);
    if (crowding.is_used(part.centre))
      EACH_LANE(int, at, 0, part.length)
        if (is_colour(proposal[at]) && proposal[at] != before[at] &&
            !claims.won(Claims::cell_for(part.centre, leaves[at], item)))
          drop(at);
    for (int colour = 1; colour < stars.end_colour; ++colour) {
      int first_moved;
      int count = contested.gather(stars.of(colour), stars.size(colour), leaves, before, colour,
                                   crowding, first_moved);
      for (int later = first_moved; later < count; ++later) {
        int mover = contested.members[later];
        i64 lost = 0;
        EACH_LANE(int, earlier, 0, later) {
          int other = contested.members[earlier];
          lost |= proposal[other] == colour &&
                  !claims.won(Claims::cell_for(leaves[other], leaves[mover], item));
        }
        if (warp_max(lost) && lane() == 0) drop(mover);
        warp_sync();
      }
      each_pair(stars.of(colour), stars.size(colour), [&](int a, int b) {
        if (proposal[a] == colour && proposal[b] == colour &&
            (before[a] != colour || before[b] != colour))
          writer.use(leaves[a], leaves[b]);
      });
    }
    warp_sync();
    EACH_LANE(int, at, 0, part.length) {
      u8 state = proposal[at];
      bool had = is_colour(before[at]);
      news[place + at] = !is_colour(state) ? (had ? RELEASED : NOTHING_NEW) : had ? KEPT : TAKEN;
      before[at] = state;
      if (is_colour(state))
        proposal[at] = (u8)(HELD + lesser(stars.size(state), BARRED - HELD - 1));
    }
  }
}

// One warp writes each changed edge's state to its other slot, which no other task writes.
WARP_KERNEL(tell_leaves, const i64* offsets, const i32* indices, const i32* centres,
            const i32* skips, const i64* room, i64 first_task, u8* states, const u8* proposals,
            const u8* news) {
  Tasks tasks{offsets, centres, skips, room};
  Rows rows{offsets, indices};
  EACH_WARP(item) {
    Part part = tasks[first_task + item];
    const i32* leaves = indices + part.first_slot;
    i64 place = room[first_task + item] - room[first_task];
    for (int from = 0; from < part.length; from += WINDOW) {
      int end = lesser(from + WINDOW, part.length);
      SlotWarmer<WINDOW> warmer;
      if (PREFETCHES)
        for (int at = from; at < end; ++at)
          if (news[place + at]) warmer.add(rows, leaves[at], part.centre);
      warmer.warm(rows, states, 1);
      EACH_LANE(int, at, from, end) {
        u8 what = news[place + at];
        if (what == NOTHING_NEW) continue;
        u8& mirror = states[rows.slot(leaves[at], part.centre)];
        // A colour there means that the leaf has just taken the edge from this centre.
        if (what == TAKEN || !is_colour(mirror))
          mirror = what == RELEASED ? FREE : proposals[place + at];
      }
    }
  }
}
