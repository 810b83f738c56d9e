// How a star packing is held while it is built.
//
// Each slot (centre -> leaf) has a state byte: FREE; a colour from 1 to 127, which names a star of
// this centre; or HELD plus the size of the star that has the edge at its other end.
// Long rows are cut into parts of bounded length, and a star stays within one part. A task is one
// part, and one warp takes one task.

// With more, a GPU would have room for fewer warps.
constexpr int LONGEST_PART = 1024, LARGEST_STAR = 512;
constexpr int COLOURS = 128;
constexpr u8 FREE = 0, HELD = 128;
constexpr u8 BARRED = 255;  // for the slots that may not be in a star

DEVICE bool is_colour(u8 state) { return state != FREE && state < HELD; }

struct Part {
  i32 centre;
  int length;
  i64 first_slot;
  const i32* leaves;
  i64 place;  // in a buffer that has a cell for each slot of the batch
};

#define TASK_PARAMETERS                                                                          \
  const i64 *offsets, const i32 *indices, const i32 *centres, const i32 *skips, const i64 *room, \
      i64 first_task, i64 task_count
#define TASK_FIELDS                                                              \
  offsets, indices, centres + first_task, skips + first_task, room + first_task, \
      task_count - first_task

// The tasks from a batch's first one on.
struct Tasks {
  const i64* offsets;
  const i32* indices;
  const i32* centres;
  const i32* skips;  // slots of the row before the part
  const i64* room;   // running sums of the parts' lengths
  i64 count;

  DEVICE Part operator[](i64 item) const {
    i64 first_slot = offsets[centres[item]] + skips[item];
    count_walk(room[item + 1] - room[item]);
    return {centres[item], (int)(room[item + 1] - room[item]), first_slot, indices + first_slot,
            room[item] - room[0]};
  }

  DEVICE void prefetch_after(i64 item, const u8* states) const {
    if (item + 4 >= count) return;
    prefetch(offsets + centres[item + 4]);
    const i64 slot = offsets[centres[item + 2]] + skips[item + 2];
    const i64 last = slot + room[item + 3] - room[item + 2] - 1;
    prefetch(states + slot);
    prefetch(indices + slot);
    prefetch(indices + lesser(slot + 16, last));
    prefetch(indices + last);
  }
};

// A stable counting sort of the positions in a part that pass a test, from `start` on and around.
// Those with key_of(position) = k end up in sorted[starts[k] .. starts[k + 1]).
template <class Test, class KeyOf>
DEVICE void sort_positions(int length, int start, Test test, KeyOf key_of, int key_count,
                           u16* starts, u16* sorted) {
  auto turned = [&](int step) { return step + start - (step + start < length ? 0 : length); };
  // One lane lists them first, which spares it branches. Many lanes test them twice.
  u16 listed[LANES == 1 ? LONGEST_PART + 1 : 1];
  int count = LANES == 1 ? 0 : length;
  for (int step = 0; LANES == 1 && step < length; ++step) {
    listed[count] = (u16)turned(step);
    count += test(turned(step));
  }
  u16* cursors = starts + 1;
  auto advance = [&](u16* places) {
    warp_sync();
    EACH_LANE_IN_STEP(int, at, 0, count) {
      const int position = LANES == 1 ? listed[at] : turned(lesser(at, count - 1));
      const bool counts = LANES == 1 || (at < count && test(position));
      const int place = warp_advance(cursors, counts ? key_of(position) : 0, counts);
      if (places && counts) places[place] = (u16)position;
    }
    warp_sync();
  };
  warp_sync();
  EACH_LANE(int, key, 0, key_count + 1) starts[key] = 0;
  advance(nullptr);
  int before = 0;
  EACH_LANE_IN_STEP(int, key, 0, key_count) {
    const int size = key < key_count ? cursors[key] : 0, first = before + warp_before(size);
    if (key < key_count) cursors[key] = (u16)first;
    before += (int)warp_sum(size);
  }
  advance(sorted);
}

// The filter's view of a part's leaves. A CPU keeps it, and a GPU's lanes work it out each time.
struct LeafEnds {
  const PairFilter& filter;
  const i32* leaves;
  PairFilter::End kept[LANES == 1 ? LONGEST_PART : 1];

  DEVICE LeafEnds(const PairFilter& of, const i32* part_leaves) : filter(of), leaves(part_leaves) {}

  DEVICE void keep(const u16* positions, int count) {
    if (LANES == 1)
      for (int at = 0; at < count; ++at) kept[positions[at]] = filter.end_of(leaves[positions[at]]);
  }

  DEVICE PairFilter::End operator[](int at) const {
    return LANES == 1 ? kept[at] : filter.end_of(leaves[at]);
  }
};

// The coloured positions of a part: star c is members[starts[c] .. starts[c + 1]).
struct Stars {
  u16 starts[COLOURS + 1];
  u16 members[LONGEST_PART];
  u16 spare[LARGEST_STAR + 1];  // for a list of some of one star's

  // Returns the colour after the last.
  DEVICE int gather(const u8* states, int length) {
    u8 last = 0;
    warp_sync();
    EACH_LANE(int, at, 0, length) last = greater(last, (u8)(states[at] < HELD ? states[at] : 0));
    const int end_colour = (int)warp_max(last) + 1;
    sort_positions(
        length, 0, [&](int at) { return is_colour(states[at]); },
        [&](int at) { return states[at]; }, end_colour, starts, members);
    return end_colour;
  }

  DEVICE int size(int colour) const { return starts[colour + 1] - starts[colour]; }
  DEVICE const u16* of(int colour) const { return members + starts[colour]; }
};

// Calls visit(a, b) for the positions a != b of each pair in a star, spread over the lanes.
template <class Visit> DEVICE void each_pair(const u16* members, int size, Visit visit) {
  for (int later = 1; later < size; ++later)
    EACH_LANE(int, earlier, 0, later) visit(members[earlier], members[later]);
}

// On a CPU an atomic waits for its cache miss, so updates pass through a short prefetching queue.
struct FilterWriter {
  static constexpr int DEPTH = PREFETCHES ? 16 : 1;
  const PairFilter& filter;
  PairFilter::Place queue[DEPTH];
  u64 count;

  DEVICE explicit FilterWriter(const PairFilter& target) : filter(target), count(0) {}

  DEVICE void use(PairFilter::End a, PairFilter::End b) {
    PairFilter::Place& oldest = queue[count % DEPTH];
    if (count++ >= DEPTH) filter.use(oldest);
    oldest = filter.place(a, b);
    prefetch(oldest.word);
  }

  DEVICE ~FilterWriter() {
    for (u64 at = 0; at < lesser(count, (u64)DEPTH); ++at) filter.use(queue[at]);
  }
};

// Enters the pairs of every star of at least `fewest` leaves into the filter.
WARP_KERNEL(enter_stars, TASK_PARAMETERS, const u8* states, FILTER_PARAMETERS, i64 fewest) {
  Tasks tasks{TASK_FIELDS};
  PairFilter filter{FILTER_FIELDS};
  FilterWriter writer(filter);
  WARP_LOCAL(Stars, stars);
  EACH_WARP(item) {
    Part part = tasks[item];
    LeafEnds ends(filter, part.leaves);
    const int end_colour = stars.gather(states + part.first_slot, part.length);
    ends.keep(stars.members, stars.starts[end_colour]);
    for (int colour = 1; colour < end_colour; ++colour) {
      int size = stars.size(colour);
      if (size < fewest) continue;
      each_pair(stars.of(colour), size, [&](int a, int b) { writer.use(ends[a], ends[b]); });
    }
  }
}
