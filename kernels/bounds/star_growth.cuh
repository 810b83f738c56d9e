// Builds and improves a star packing. Each task of a batch recolours its part against a snapshot,
// as a proposal. A leaf may be taken from another star, since part of a star is still a star.

constexpr int WINDOW = 32;          // candidates that are filtered together
constexpr int STEPS_PER_PROBE = 4;  // that take as long
constexpr int PROBES_AT_ONCE = 12;
constexpr int NEVER = 255;
constexpr int DEGREE_RANKS = 64;

// How many tasks of the batch use each vertex, hashed, as 0, 1 or "more". A pair can be contested
// only if both its vertices are, which on a large graph spares nearly all claims.
struct Crowding {
  u64* words;
  i64 word_count;

  DEVICE u64* word(i32 vertex) const { return words + scaled(mix(vertex), word_count); }
  DEVICE static u64 once(i32 vertex) { return 1ULL << 2 * (vertex & 31); }

  DEVICE void fetch(const Part& part, const u8* states) const {
    if (PREFETCHES)
      for (int at = 0; at < part.length; ++at)
        prefetch(is_colour(states[at]) ? word(part.leaves[at]) : words);
  }

  DEVICE void enter(i32 vertex) const {
    u64* at = word(vertex);
    for (u64 seen = atomic_load(at); !(seen & once(vertex) << 1);) {
      u64 before = atomic_swap_if(at, seen, seen | once(vertex) << ((seen & once(vertex)) != 0));
      if (before == seen) return;
      seen = before;
    }
  }

  DEVICE bool is_used(i32 vertex) const { return *word(vertex) & once(vertex); }
  DEVICE bool crowded(i32 vertex) const { return *word(vertex) & once(vertex) << 1; }
};

struct GrowthMemory {
  u16 order[LONGEST_PART];        // the leaves that may move, in the order of their turns
  u16 members[LARGEST_STAR + 1];  // of the star that is growing
  u16 steps[DEGREE_RANKS + 1];    // the window's candidates, as places in `order`
  u16 window[WINDOW];             // and as positions in the part
  u16 sizes[COLOURS];
};

struct GrowthRules {
  i64 first_leaf, end_leaf;  // the vertices that can be leaves
  i64 fewest, most;          // leaves in a star
  bool steals;               // whether a leaf may leave one star for another
  i64 heat;                  // the chance, in 256, that it will join a star of any size
  i64 patience;              // barren windows
};

// One warp's work on one part. A leaf moves when the star that it joins is at least as large as
// the one that it leaves, which drains small stars. Heat keeps the search moving.
struct Growth {
  GrowthMemory& my;
  const GrowthRules& rules;
  const PairFilter& filter;
  const i32* leaves;
  LeafEnds& ends;
  u8* colours;    // the part's states as they change
  u8* fussiness;  // how large a star must become for each leaf to join it
  const u8* before;
  int length;
  int turns;      // the length of my.order
  i64 work_left;  // where hubs share their neighbours, nearly all probes fail

  DEVICE void load(u64 salt) {
    warp_sync();
    EACH_LANE(int, colour, 0, COLOURS) my.sizes[colour] = 0;
    warp_sync();
    EACH_LANE_IN_STEP(int, at, 0, length) {
      const bool is_ours =
          at < length && leaves[at] >= rules.first_leaf && leaves[at] < rules.end_leaf;
      const u8 state = is_ours ? before[at] : BARRED;
      if (at < length) colours[at] = state;
      warp_advance(my.sizes, state, is_colour(state));
    }
    warp_sync();
    EACH_LANE(int, at, 0, length) {
      int state = colours[at];
      int held_by = state < HELD ? lesser((int)my.sizes[state], (int)HELD) : state - HELD;
      if ((i64)(mix(salt + at) >> 56) < rules.heat) held_by = 0;
      if (!rules.steals || state == BARRED) held_by = NEVER;
      fussiness[at] = (u8)(state == FREE ? 0 : held_by);
    }
    warp_sync();
  }

  // Leaves of high degree are the hardest to place, so they go first. But where only large stars
  // count, those of low degree do: they exclude the fewest others.
  DEVICE int rank(int at) const {
    u32 degree = (u32)(filter.offsets[leaves[at] + 1] - filter.offsets[leaves[at]]);
    int zeros = leading_zeros(degree), falling = 2 * zeros + 1 - (int)(degree << zeros >> 30 & 1);
    return rules.fewest > 2 ? DEGREE_RANKS - 1 - falling : falling;
  }

  // By rank, from a random start so that ties differ between sweeps. The leaves that are in a star
  // and stay there have no turn.
  DEVICE void order_leaves(u64 salt) {
    auto may_move = [&](int at) { return fussiness[at] != NEVER; };
    if (PREFETCHES)
      for (int at = 0; at < length; ++at) prefetch(filter.offsets + leaves[may_move(at) * at]);
    sort_positions(
        length, (int)scaled(salt, length), may_move, [&](int at) { return rank(at); }, DEGREE_RANKS,
        my.steps, my.order);
    turns = my.steps[DEGREE_RANKS];
    ends.keep(my.order, turns);
    if (PREFETCHES && !rules.steals)
      for (int step = 0; step < turns; ++step) filter.prefetch_region(ends[my.order[step]]);
  }

  // Fills the window with the next leaves, from `step` on, that would join this star.
  DEVICE u32 fill_window(int& step, int colour, int size) {
    const int appeal = lesser(size + 1, NEVER - 1);
    const int first_step = step;
    int count = 0;
    warp_sync();
    for (; step < turns && count < WINDOW; step += LANES) {
      int at = my.order[LANES == 1 ? step : lesser(step + lane(), turns - 1)];
      bool wants = (fussiness[at] <= appeal) & (colours[at] != colour) & (step + lane() < turns);
      int place = warp_append(wants, count);
      if (LANES == 1 || wants) my.steps[place] = (u16)(step + lane());
    }
    warp_sync();
    // A warp can overshoot the window. It goes back, to see just what one lane would.
    if (count >= WINDOW) {
      count = WINDOW;
      step = my.steps[WINDOW - 1] + 1;
    }
    work_left -= (lesser(step, turns) - first_step) / STEPS_PER_PROBE;
    EACH_LANE(int, at, 0, count) my.window[at] = my.order[my.steps[at]];
    warp_sync();
    return (u32)((1ULL << count) - 1);
  }

  // Those of the window's candidates that may share a star with `member`.
  DEVICE u32 sift(u32 candidates, int member) {
    work_left -= bit_count(candidates);
    const PairFilter::End leaf = ends[member];
    auto is_free = [&](int at) { return filter.is_free(filter.place(leaf, ends[my.window[at]])); };
    const u8 old_star = before[member];
    if (!is_colour(old_star)) return warp_filter(candidates, is_free);
    // Two leaves that come from one star bring their pair with them.
    return warp_filter(candidates,
                       [&](int at) { return is_free(at) | (before[my.window[at]] == old_star); });
  }

  DEVICE void take(int candidate, int colour, int size) const {
    warp_sync();
    if (lane() == 0) {
      if (is_colour(colours[candidate])) --my.sizes[colours[candidate]];
      colours[candidate] = (u8)colour;
      fussiness[candidate] = NEVER;
      my.members[size] = (u16)candidate;
      my.sizes[colour] = (u16)(size + 1);
    }
    warp_sync();
  }

  // Adds leaves to a star of `size` members. One that stays too small is dissolved.
  DEVICE bool grow(int colour, int size, int step) {
    for (int barren = 0; step < turns && size < rules.most && work_left > 0;) {
      u32 candidates = fill_window(step, colour, size);
      for (int at = 0; at < size && candidates;) {
        // A round waits for its slowest probe, so few candidates meet several members at once.
        const u32 asking = candidates;
        for (int probes = 0; at < size && probes < PROBES_AT_ONCE; probes += bit_count(asking))
          candidates &= sift(asking, my.members[at++]);
      }
      // Leaves of a like degree fail alike, so after some barren windows it takes longer strides.
      barren = candidates ? barren / 2 : barren + 1;
      if (barren > rules.patience) step += WINDOW << lesser(barren - (int)rules.patience, 6);
      while (candidates && size < rules.most) {
        int chosen = my.window[lowest_bit(candidates)];
        take(chosen, colour, size++);
        candidates = sift(candidates & (candidates - 1), chosen);
      }
    }
    warp_sync();
    if (size >= rules.fewest) return true;
    EACH_LANE(int, at, 0, size) {
      u8 old = before[my.members[at]];
      colours[my.members[at]] = old >= HELD ? old : FREE;
      fussiness[my.members[at]] = old >= HELD ? NEVER : 0;
    }
    if (lane() == 0) my.sizes[colour] = 0;
    warp_sync();
    return false;
  }

  DEVICE int end_colour() const { return lesser(COLOURS, length + 2); }

  DEVICE void grow_old_stars() {
    for (int colour = 1; colour < end_colour() && work_left > 0; ++colour) {
      if (my.sizes[colour] == 0) continue;
      int size = 0;
      EACH_LANE_IN_STEP(int, at, 0, length) {
        bool is_member = at < length && colours[at] == colour;
        int place = warp_append(is_member, size);
        if (LANES == 1 || is_member) my.members[place] = (u16)at;
      }
      warp_sync();
      ends.keep(my.members, size);
      grow(colour, size, 0);
    }
  }

  DEVICE void seed_new_stars() {
    // Large stars that fail are costly, and after a few the rest would fail too.
    int failures_left = rules.fewest > 2 ? 3 : length;
    for (int step = 0, colour = 1, barren = 0; step < turns && failures_left && work_left > 0;
         ++step) {
      if (colours[my.order[step]] != FREE) continue;
      while (colour < end_colour() && my.sizes[colour]) ++colour;
      if (colour == end_colour()) break;
      take(my.order[step], colour, 0);
      const bool has_grown = grow(colour, 1, rules.steals ? 0 : step + 1);
      failures_left -= !has_grown;
      // The rest of a clique fails as its first members did.
      barren = has_grown ? barren / 2 : barren + 1;
      if (barren > 2 * rules.patience) step += lesser(barren - 2 * (int)rules.patience, 64);
    }
  }
};

// One warp proposes new states for one part.
WARP_KERNEL(grow_stars, TASK_PARAMETERS, const u8* states, FILTER_PARAMETERS, i64 first_leaf,
            i64 end_leaf, i64 fewest, i64 most, i64 steals, i64 heat, i64 patience,
            i64 work_per_slot, u64 salt, u8* proposals, u8* scratch, u64* crowding_words,
            i64 crowding_size) {
  Tasks tasks{TASK_FIELDS};
  PairFilter filter{FILTER_FIELDS};
  Crowding crowding{crowding_words, crowding_size};
  GrowthRules rules{first_leaf, end_leaf, fewest, most, steals != 0, heat, patience};
  WARP_LOCAL(GrowthMemory, memory);
  EACH_WARP(item) {
    const Part part = tasks[item];
    const i32* leaves = part.leaves;
    const u8* before = states + part.first_slot;
    if (PREFETCHES) tasks.prefetch_after(item, states);

    const u64 part_salt = mix(salt ^ (u64)part.first_slot);
    LeafEnds ends(filter, leaves);
    u8* proposal = proposals + part.place;
    Growth growth{memory,
                  rules,
                  filter,
                  leaves,
                  ends,
                  proposal,
                  scratch + part.place,
                  before,
                  part.length,
                  0,
                  work_per_slot * part.length};
    growth.load(part_salt);
    growth.order_leaves(part_salt);
    growth.grow_old_stars();
    growth.seed_new_stars();

    warp_sync();
    crowding.fetch(part, proposal);
    EACH_LANE(int, at, 0, part.length) {
      const u8 colour = proposal[at];
      if (colour == BARRED) proposal[at] = before[at];
      if (is_colour(colour)) crowding.enter(leaves[at]);
    }
  }
}
