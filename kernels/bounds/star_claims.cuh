// Settles what the tasks of one batch have proposed in star_growth.cuh, in four launches:
//
//   find_contests  each notes which of its edges and leaves another task may want too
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

constexpr u8 CONTESTED_EDGE = 1, CONTESTED_LEAF = 2;

// One warp writes those two flags for each slot of a part. `claim_count` grows by at least the
// number of claims that they lead to.
WARP_KERNEL(find_contests, TASK_PARAMETERS, const u8* states, const u8* proposals,
            u64* crowding_words, i64 crowding_size, u8* contests, i64* claim_count) {
  typedef i32 Counts[COLOURS];
  const Tasks tasks{TASK_FIELDS};
  const Crowding crowding{crowding_words, crowding_size};
  WARP_LOCAL(Counts, listed);
  i64 claims = 0;
  EACH_WARP(item) {
    const Part part = tasks[item];
    const u8 *before = states + part.first_slot, *after = proposals + part.place;
    if (PREFETCHES) tasks.prefetch_after(item, states);
    crowding.fetch(part, after);
    warp_sync();
    EACH_LANE(int, colour, 0, COLOURS) listed[colour] = 0;
    warp_sync();
    // The other end can want an edge only if it has this centre as a leaf.
    const bool is_a_leaf_too = crowding.is_used(part.centre);
    EACH_LANE(int, at, 0, part.length) {
      const bool is_in_a_star = is_colour(after[at]);
      const bool edge = is_in_a_star && is_a_leaf_too && after[at] != before[at];
      const bool leaf = is_in_a_star && crowding.crowded(part.leaves[at]);
      contests[part.place + at] = (u8)(edge * CONTESTED_EDGE | leaf * CONTESTED_LEAF);
      claims += edge + (leaf ? lane_add(listed + after[at], 1) : 0);
    }
  }
  add_to_total(claim_count, claims);
}

// One part's proposal, and those claims that another task of the batch may make too.
struct Proposal {
  const Part part;
  const u8* before;
  u8* states;
  const u8* contests;
  i64 task;

  DEVICE u64 cell(i32 vertex, int at) const {
    return Claims::cell_for(vertex, part.leaves[at], task);
  }

  // Calls visit(position, cell) for each edge that moves into a star, spread over the lanes.
  template <class Visit> DEVICE void each_contested_edge(Visit visit) const {
    EACH_LANE(int, at, 0, part.length)
      if (contests[at] & CONTESTED_EDGE) visit(at, cell(part.centre, at));
  }

  DEVICE void fetch_edges(const Claims& claims) const {
    if (PREFETCHES) each_contested_edge([&](int, u64 edge) { prefetch(claims.home(edge)); });
  }

  DEVICE void fetch_pairs(const Claims& claims, int mover, const u16* others, int count) const {
    if (PREFETCHES)
      for (int at = 0; at < count; ++at)
        prefetch(claims.home(cell(part.leaves[mover], others[at])));
  }

  // Lists the leaves of a star that another task also uses, with the moved ones last, and calls
  // visit(position, count) for each moved one, which has `count` leaves before it in the list.
  template <class Visit>
  DEVICE void each_contested_leaf(Stars& stars, int colour, Visit visit) const {
    u16* list = stars.spare;
    const u16* star = stars.of(colour);
    int size = stars.size(colour), count = 0, first_moved = 0;
    warp_sync();
    for (int moved = 0; moved < 2; ++moved) {
      first_moved = count;
      EACH_LANE_IN_STEP(int, at, 0, size) {
        const u16 position = star[lesser(at, size - 1)];
        const bool listed = (at < size) & ((before[position] != colour) == (moved != 0)) &
                            ((contests[position] & CONTESTED_LEAF) != 0);
        const int place = warp_append(listed, count);
        if (LANES == 1 || listed) list[place] = position;
      }
    }
    warp_sync();
    for (int later = first_moved; later < count; ++later) visit(list[later], later);
  }
};

#define CLAIM_PARAMETERS \
  u8 *states, u8 *proposals, const u8 *contests, u64 *claim_cells, i64 claim_size
#define PROPOSAL_FIELDS \
  part, states + part.first_slot, proposals + part.place, contests + part.place, item

WARP_KERNEL(claim_pairs, TASK_PARAMETERS, CLAIM_PARAMETERS) {
  Tasks tasks{TASK_FIELDS};
  Claims claims{claim_cells, claim_size};
  WARP_LOCAL(Stars, stars);
  EACH_WARP(item) {
    const Part part = tasks[item];
    const Proposal proposal{PROPOSAL_FIELDS};
    if (PREFETCHES) tasks.prefetch_after(item, states);
    proposal.fetch_edges(claims);
    const int end_colour = stars.gather(proposal.states, part.length);
    proposal.each_contested_edge([&](int, u64 cell) { claims.claim(cell); });
    for (int colour = 1; colour < end_colour; ++colour)
      proposal.each_contested_leaf(stars, colour, [&](int mover, int count) {
        proposal.fetch_pairs(claims, mover, stars.spare, count);
        EACH_LANE(int, at, 0, count)
          claims.claim(proposal.cell(part.leaves[mover], stars.spare[at]));
      });
  }
}

// Leaves `proposals` as the part's new states, and `news` as what to tell each leaf.
constexpr u8 NOTHING_NEW = 0, KEPT = 1, TAKEN = 2, RELEASED = 3;

WARP_KERNEL(settle_stars, TASK_PARAMETERS, CLAIM_PARAMETERS, FILTER_PARAMETERS, u8* news) {
  Tasks tasks{TASK_FIELDS};
  PairFilter filter{FILTER_FIELDS};
  FilterWriter writer(filter);
  Claims claims{claim_cells, claim_size};
  WARP_LOCAL(Stars, stars);
  EACH_WARP(item) {
    const Part part = tasks[item];
    u8 *before = states + part.first_slot, *after = proposals + part.place;
    const Proposal proposal{PROPOSAL_FIELDS};
    auto drop = [&](int at) { after[at] = before[at] >= HELD ? before[at] : FREE; };

    if (PREFETCHES) {
      tasks.prefetch_after(item, states);
      for (int at = 0; at < part.length; ++at)
        prefetch(offsets + (is_colour(after[at]) ? part.leaves[at] : 0));
    }
    proposal.fetch_edges(claims);
    const int end_colour = stars.gather(after, part.length);
    LeafEnds ends(filter, part.leaves);
    ends.keep(stars.members, stars.starts[end_colour]);
    proposal.each_contested_edge([&](int at, u64 cell) {
      if (!claims.won(cell)) drop(at);
    });
    for (int colour = 1; colour < end_colour; ++colour) {
      proposal.each_contested_leaf(stars, colour, [&](int mover, int count) {
        proposal.fetch_pairs(claims, mover, stars.spare, count);
        i64 lost = 0;
        EACH_LANE(int, at, 0, count) {
          int other = stars.spare[at];
          lost |= after[other] == colour && !claims.won(proposal.cell(part.leaves[mover], other));
        }
        if (warp_any(lost) && lane() == 0) drop(mover);
        warp_sync();
      });
      each_pair(stars.of(colour), stars.size(colour), [&](int a, int b) {
        if (after[a] == colour && after[b] == colour &&
            (before[a] != colour || before[b] != colour))
          writer.use(ends[a], ends[b]);
      });
    }
    warp_sync();
    EACH_LANE(int, at, 0, part.length) {
      u8 state = after[at];
      bool had = is_colour(before[at]);
      news[part.place + at] = !is_colour(state) ? (had ? RELEASED : NOTHING_NEW)
                              : had             ? KEPT
                                                : TAKEN;
      before[at] = state;
      if (is_colour(state)) after[at] = (u8)(HELD + lesser(stars.size(state), BARRED - HELD - 1));
    }
  }
}

// One warp writes each changed edge's state to its other slot, which no other task writes.
WARP_KERNEL(tell_leaves, TASK_PARAMETERS, u8* states, const u8* proposals, const u8* news) {
  Tasks tasks{TASK_FIELDS};
  Rows rows{offsets, indices};
  EACH_WARP(item) {
    Part part = tasks[item];
    const i32* leaves = part.leaves;
    if (PREFETCHES) tasks.prefetch_after(item, states);
    for (int from = 0; from < part.length; from += WINDOW) {
      int end = lesser(from + WINDOW, part.length);
      SlotWarmer<WINDOW> warmer;
      if (PREFETCHES)
        for (int at = from; at < end; ++at)
          if (news[part.place + at]) warmer.add(rows, leaves[at], part.centre);
      warmer.warm(rows, states, 1);
      EACH_LANE(int, at, from, end) {
        u8 what = news[part.place + at];
        if (what == NOTHING_NEW) continue;
        u8& mirror = states[rows.slot(leaves[at], part.centre)];
        // A colour there means that the leaf has just taken the edge from this centre.
        if (what == TAKEN || !is_colour(mirror))
          mirror = what == RELEASED ? FREE : proposals[part.place + at];
      }
    }
  }
}
