// Turns a finished packing into shares of the capacities, and leaves the rest to the wedges.
//
// Take a star's leaves by falling edge share a(0), a(1), ..., and let b be its share of each pair.
// Whether leaf j is cut off or joins the j leaves before it, a clustering pays min(a(j), j b).

struct StarShares {
  i64 value = 0;  // this lane's part of it
  i64 most_of_edge = 0, of_pair;

  // Where all edges have one capacity.
  DEVICE StarShares(i64 leaves, i64 edge_capacity, i64 pair_share)
      : most_of_edge(lesser((leaves - 1) * pair_share, edge_capacity)), of_pair(pair_share) {
    i64 together = lesser(leaves, most_of_edge / of_pair + 1);
    if (lane() == 0)
      value = (leaves - together) * most_of_edge + of_pair * together * (together - 1) / 2;
  }

  DEVICE StarShares(const Part& part, const u16* members, int size, const Residuals& residual,
                    const Capacities& capacities) {
    i64 least = (i64)LARGEST_CAPACITY;
    each_pair(members, size, [&](int a, int b) {
      least = lesser(least, capacities.to_join(part.leaves[a], part.leaves[b], 0));
    });
    of_pair = -warp_max(-least);
    EACH_LANE(int, at, 0, size) {
      i64 own = residual[part.first_slot + members[at]], before = 0;
      for (int other = 0; other < size; ++other)
        before += residual[part.first_slot + members[other]] + (other < at) > own;
      value += lesser(own, before * of_pair);
      most_of_edge = greater(most_of_edge, lesser(own, before * of_pair));
    }
    most_of_edge = warp_max(most_of_edge);
    warp_sync();
  }
};

// Gives each star of at least `fewest` leaves the shares that it has use for, and subtracts them
// on the centre's side. `value` grows by the stars' worth. With `shares`, each leaf's edge share,
// pair share and colour are written at its place in the batch.
WARP_KERNEL(spend_stars, TASK_PARAMETERS, CAPACITY_PARAMETERS, const u8* states, u8* residuals,
            i64 width, i64 fewest, i64 edge_capacity, i64 pair_share, i64* value, i32* shares,
            i32* pair_shares, u8* colours) {
  const Tasks tasks{TASK_FIELDS};
  const Residuals residual{residuals, width};
  const Capacities capacities{CAPACITY_FIELDS};
  WARP_LOCAL(Stars, stars);
  i64 worth = 0;
  EACH_WARP(item) {
    const Part part = tasks[item];
    if (PREFETCHES) tasks.prefetch_after(item, states);
    const int end_colour = stars.gather(states + part.first_slot, part.length);
    for (int colour = 1; colour < end_colour; ++colour) {
      const int size = stars.size(colour);
      if (size < fewest) continue;
      const u16* members = stars.of(colour);
      const StarShares star = capacities.is_weighted()
                                  ? StarShares(part, members, size, residual, capacities)
                                  : StarShares(size, edge_capacity, pair_share);
      worth += star.value;
      EACH_LANE(int, at, 0, size) {
        const i64 slot = part.first_slot + members[at], place = part.place + members[at];
        const i64 share = lesser(residual[slot], star.most_of_edge);
        residual.set(slot, residual[slot] - share);
        if (!shares) continue;
        shares[place] = (i32)share;
        pair_shares[place] = (i32)star.of_pair;
        colours[place] = (u8)colour;
      }
    }
  }
  add_to_total(value, worth);
}

// Zeroes the residual of every slot whose edge is in a star at its other end. That is right for
// most of them, and mirror_residuals then corrects the rest, which saves a search per edge.
THREAD_KERNEL(clear_held, i64 first_slot, const u8* states, u8* residuals, i64 width) {
  const Residuals residual{residuals, width};
  EACH_THREAD(item) {
    if (states[first_slot + item] >= HELD) residual.set(first_slot + item, 0);
  }
}

WARP_KERNEL(mirror_residuals, SPAN_PARAMETERS, const u8* states, u8* residuals, i64 width) {
  const Spans spans{SPAN_FIELDS};
  const Rows rows{offsets, indices};
  const Residuals residual{residuals, width};
  EACH_WARP(item)
    spans.each_piece(item, [&](i32 row, i64 begin, i64 end) {
      EACH_LANE(i64, slot, begin, end)
        if (is_colour(states[slot]) && residual[slot] > 0)
          residual.set(rows.slot(indices[slot], row), residual[slot]);
    });
}

// Keeps the edges that have nothing to give out of all stars.
THREAD_KERNEL(bar_empty_edges, i64 first_slot, u8* states, u8* residuals, i64 width) {
  const Residuals residual{residuals, width};
  EACH_THREAD(item) {
    if (residual[first_slot + item] == 0) states[first_slot + item] = BARRED;
  }
}
