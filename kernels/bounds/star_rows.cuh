// How a star packing is held while it is built.
//
// Each slot (centre -> leaf) has a state byte: FREE; a colour from 1 to 127, which names a star of
// this centre; or HELD plus the size of the star that has the edge at its other end.
// Long rows are cut into parts of bounded length, and a star stays within one part. A task is one
// part, and one warp takes one task.

constexpr int LONGEST_PART = 1024;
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

// The positions of a part, sorted by colour: star c is members[starts[c] .. starts[c + 1]).
struct Stars {
  u16 starts[COLOURS + 2];
  u16 members[LONGEST_PART];
  int end_colour;

  DEVICE void gather(const u8* states, int length) {
    warp_sync();
    if (lane() == 0) {
      int end = 1;
      for (int at = 0; at < length; ++at)
        end = greater(end, states[at] < HELD ? states[at] + 1 : 0);
      for (int colour = 0; colour <= end + 1; ++colour) starts[colour] = 0;
      for (int at = 0; at < length; ++at) ++starts[(states[at] < HELD ? states[at] : 0) + 2];
      for (int colour = 1; colour <= end; ++colour) starts[colour] += starts[colour - 1];
      for (int at = 0; at < length; ++at)
        members[starts[(states[at] < HELD ? states[at] : 0) + 1]++] = (u16)at;
      end_colour = end;
    }
    warp_sync();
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

  DEVICE void use(i32 a, i32 b) {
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
    const i32* leaves = part.leaves;
    stars.gather(states + part.first_slot, part.length);
    for (int colour = 1; colour < stars.end_colour; ++colour) {
      int size = stars.size(colour);
      if (size < fewest) continue;
      each_pair(stars.of(colour), size, [&](int a, int b) { writer.use(leaves[a], leaves[b]); });
    }
  }
}
