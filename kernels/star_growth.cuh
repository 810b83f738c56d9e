// Builds and improves a star packing, one batch of tasks at a time, in four launches:
//
//   grow_stars     each task recolours its part against a snapshot, into `proposals`
//   claim_pairs    it claims every edge and pair that a moved leaf needs; the earliest task wins
//   settle_stars   leaves that lost a claim drop out, and the rest enter the filter
//   tell_leaves    the other end of each edge learns who has it
//
// A leaf may be taken from another star, since part of a star is still a star.

constexpr int WINDOW = 32;  // candidates that are filtered together
constexpr int NEVER = 255;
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

// How many tasks of the batch use each vertex, hashed, as 0, 1 or "more". A pair can be contested
// only if both its vertices are, which on a large graph spares nearly all claims.
struct Crowding {
  u64* words;
  i64 word_count;

  DEVICE u64* word(i32 vertex) const { return words + scaled(mix(vertex), word_count); }
  DEVICE static u64 once(i32 vertex) { return 1ULL << 2 * (vertex & 31); }

  DEVICE void enter(i32 vertex) const {
    u64* at = word(vertex);
    for (u64 seen = atomic_load(at); !(seen & once(vertex) << 1);) {
      u64 before = atomic_swap_if(at, seen, seen | once(vertex) << ((seen & once(vertex)) != 0));
      if (before == seen) return;
      seen = before;
    }
  }

  DEVICE bool crowded(i32 vertex) const { return *word(vertex) & once(vertex) << 1; }
};

struct Growth {
  u8 colours[LONGEST_PART];    // the part's states as they change
  u8 fussiness[LONGEST_PART];  // how large a star must become for each leaf to join it
  u16 order[LONGEST_PART];
  u16 members[LONGEST_PART];
  u16 steps[WINDOW + LANES];
  u16 window[WINDOW];
  i32 window_leaves[WINDOW];
  i32 sizes[COLOURS];
};

// One warp grows each star of its part, and then a new star from each free edge.
//
// A leaf moves when the star that it joins is at least as large as the one that it leaves, which
// drains small stars. With chance `heat` in 256 it joins any star, which keeps the search moving.
// Only vertices in [first_leaf, end_leaf) can be leaves. `claim_count` grows by at least the
// number of claims to come.
WARP_KERNEL(grow_stars, const i64* offsets, const i32* indices, const i32* centres,
            const i32* skips, const i64* room, i64 first_task, const u8* states, FILTER_PARAMETERS,
            i64 task_count, i64 first_leaf, i64 end_leaf, i64 fewest, i64 most, i64 steals,
            i64 heat, u64 salt, u8* proposals, u64* crowding_words, i64 crowding_size,
            i64* claim_count) {
  Tasks tasks{offsets, centres, skips, room};
  PairFilter filter{FILTER_FIELDS};
  Crowding crowding{crowding_words, crowding_size};
  WARP_LOCAL(Growth, growth);
  u8 *colours = growth.colours, *fussiness = growth.fussiness;
  u16 *order = growth.order, *members = growth.members, *window = growth.window;
  i32* sizes = growth.sizes;
  i64 claims = 0;
  EACH_WARP(item) {
    const Part part = tasks[first_task + item];
    const int length = part.length, end_colour = lesser(COLOURS, length + 2);
    const i32* leaves = indices + part.first_slot;
    const u8* before = states + part.first_slot;
    if (PREFETCHES) tasks.prefetch_after(first_task + item, task_count, indices, states);
    const u64 part_salt = mix(salt ^ (u64)part.first_slot);

    warp_sync();
    EACH_LANE(int, colour, 0, COLOURS) sizes[colour] = 0;
    warp_sync();
    EACH_LANE(int, at, 0, length) {
      colours[at] = leaves[at] < first_leaf || leaves[at] >= end_leaf ? BARRED : before[at];
      if (is_colour(colours[at])) lane_add(sizes + colours[at], 1);
    }
    warp_sync();
    EACH_LANE(int, at, 0, length) {
      int state = colours[at],
          held_by = state < HELD ? lesser(sizes[state], (int)HELD) : state - HELD;
      bool loose = (i64)(mix(part_salt + at) >> 56) < heat;
      fussiness[at] = (u8)(state == FREE                ? 0
                           : !steals || state == BARRED ? NEVER
                           : loose                      ? 0
                                                        : held_by);
    }
    warp_sync();

    // Leaves of high degree are the hardest to place, so they go first. But where only large stars
    // count, those of low degree do: they exclude the fewest others.
    int open_count = 0;
    EACH_LANE_IN_STEP(int, step, 0, length) {
      int at = (step + (int)scaled(part_salt, length)) % length;
      bool open = step < length && fussiness[at] != NEVER;
      int place = warp_append(open, open_count);
      if (open) members[place] = (u16)at, prefetch(offsets + leaves[at]);
    }
    warp_sync();
    if (lane() == 0) {
      auto rank = [&](int at) {
        u32 degree = (u32)(offsets[leaves[at] + 1] - offsets[leaves[at]]);
        int zeros = leading_zeros(degree);
        int falling = 2 * zeros + 1 - (int)(degree << zeros >> 30 & 1);
        return fewest > 2 ? 63 - falling : falling;
      };
      u16 starts[65] = {};
      for (int at = 0; at < open_count; ++at) {
        ++starts[rank(members[at]) + 1];
        if (fussiness[members[at]] < 4 || is_colour(colours[members[at]]))
          filter.prefetch_region(leaves[members[at]]);
      }
      for (int at = 1; at < 64; ++at) starts[at] += starts[at - 1];
      for (int at = 0; at < open_count; ++at) order[starts[rank(members[at])]++] = members[at];
    }
    warp_sync();

    // Those of the window's candidates that may share a star with `member`.
    auto sift = [&](u32 candidates, int member) {
      const i32 leaf = leaves[member];
      // Two leaves that come from one star bring their pair with them.
      const int old_star = is_colour(before[member]) ? before[member] : -1;
      return warp_filter(candidates, [&](int at) {
        bool is_free = filter.is_free(filter.place(leaf, growth.window_leaves[at]));
        return old_star < 0 ? is_free : is_free | (before[window[at]] == old_star);
      });
    };

    auto take = [&](int candidate, int colour, int size) {
      warp_sync();
      if (lane() == 0) {
        if (is_colour(colours[candidate])) --sizes[colours[candidate]];
        colours[candidate] = (u8)colour;
        fussiness[candidate] = NEVER;
        members[size] = (u16)candidate;
        sizes[colour] = size + 1;
      }
      warp_sync();
    };

    // Adds leaves to a star of `size` members. One that stays too small is dissolved.
    auto grow = [&](int colour, int size, int first_step) {
      for (int step = first_step; step < open_count && size < most;) {
        const int appeal = lesser(size + 1, NEVER - 1);
        int count = 0;
        warp_sync();
        for (; step < open_count && count < WINDOW; step += LANES) {
          int at = order[LANES == 1 ? step : lesser(step + lane(), open_count - 1)];
          bool wants =
              (fussiness[at] <= appeal) & (colours[at] != colour) & (step + lane() < open_count);
          int place = warp_append(wants, count);
          if (LANES == 1 || wants) growth.steps[place] = (u16)(step + lane());
        }
        warp_sync();
        // A warp can overshoot the window. It goes back, to see just what one lane would.
        if (count >= WINDOW) {
          count = WINDOW;
          step = growth.steps[WINDOW - 1] + 1;
        }
        EACH_LANE(int, at, 0, count) {
          window[at] = order[growth.steps[at]];
          growth.window_leaves[at] = leaves[window[at]];
        }
        warp_sync();
        u32 candidates = (u32)((1ULL << count) - 1);
        for (int at = 0; at < size && candidates; ++at) candidates = sift(candidates, members[at]);
        while (candidates && size < most) {
          int chosen = window[lowest_bit(candidates)];
          take(chosen, colour, size++);
          candidates = sift(candidates & (candidates - 1), chosen);
        }
      }
      warp_sync();
      if (size >= fewest) return true;
      EACH_LANE(int, at, 0, size) {
        u8 old = before[members[at]];
        colours[members[at]] = old >= HELD ? old : FREE;
        fussiness[members[at]] = old >= HELD ? NEVER : 0;
      }
      if (lane() == 0) sizes[colour] = 0;
      warp_sync();
      return false;
    };

    for (int colour = 1; colour < end_colour; ++colour) {
      if (sizes[colour] == 0) continue;
      int size = 0;
      EACH_LANE_IN_STEP(int, at, 0, length) {
        bool member = at < length && colours[at] == colour;
        int place = warp_append(member, size);
        if (LANES == 1 || member) members[place] = (u16)at;
      }
      warp_sync();
      grow(colour, size, 0);
    }
    // Large stars that fail are costly, and after a few the rest would fail too.
    int failures_left = fewest > 2 ? 3 : length;
    for (int step = 0, colour = 1; step < open_count && failures_left; ++step) {
      if (colours[order[step]] != FREE) continue;
      while (colour < end_colour && sizes[colour]) ++colour;
      if (colour == end_colour) break;
      take(order[step], colour, 0);
      failures_left -= !grow(colour, 1, steals ? 0 : step + 1);
    }

    u8* proposal = proposals + (room[first_task + item] - room[first_task]);
    EACH_LANE(int, at, 0, length) {
      proposal[at] = colours[at] == BARRED ? before[at] : colours[at];
      if (!is_colour(colours[at])) continue;
      crowding.enter(leaves[at]);
      if (colours[at] != before[at]) claims += sizes[colours[at]] + 1;
    }
  }
  add_to_total(claim_count, claims);
}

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
    if (*crowding.word(part.centre) & 3 * Crowding::once(part.centre))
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
    if (*crowding.word(part.centre) & 3 * Crowding::once(part.centre))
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
