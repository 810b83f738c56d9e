// The nodes of one level of the search, and the tally of a node's links by cluster.
//
// A node is a row, or a group of rows that has not been contracted. Rows need not be sorted or
// follow one another in memory, since all sums are integers. Nodes come in runs of 2^RUN_BITS, and
// each launch takes one node of each run.
//
// A hub is a node with more slots than one warp should walk. Its slots are cut into parts, whose
// tallies are merged in a table in global memory. That gives the same sums, so each device has its
// own idea of a hub.

constexpr int RUN_BITS = 4;
constexpr int GPU_LONGEST_WALK = 256;
constexpr int CPU_LONGEST_WALK = 1 << 13;
constexpr int FETCHED_AHEAD = 32;  // slots
constexpr int LONGEST_WALK = LANES == 1 ? CPU_LONGEST_WALK : GPU_LONGEST_WALK;

struct HubPart {
  i64 node;
  i64 member;  // where the part starts: a place in `members`, and slots to skip in that row
  i64 skip;
  i64 length;
  i64 table, table_size;     // the hub's cells
  i64 first_cell, end_cell;  // those of them that this part reads back
};

#define LEVEL_PARAMETERS                                                                        \
  const i64 *starts, const i64 *ends, const i32 *indices, const f32 *weights, f64 weight_scale, \
      const i32 *group_of, const i32 *member_starts, const i32 *members, const i64 *volumes,    \
      i64 node_count, i64 longest_walk, i64 first_run, i64 phase, u64 salt
#define LEVEL_FIELDS                                                                       \
  starts, ends, indices, weights, weight_scale, group_of, member_starts, members, volumes, \
      node_count, longest_walk, first_run, phase, salt

struct Level {
  const i64 *starts, *ends;
  const i32* indices;
  const f32* weights;  // null if all are 1
  f64 weight_scale;
  const i32* group_of;  // null where the nodes are the rows, and so are the next three
  const i32 *member_starts, *members;
  const i64* volumes;
  i64 node_count, longest_walk;
  i64 first_run, phase;
  u64 salt;
  const i32* far_values = nullptr;  // what a CPU will read of each neighbour, if that is not cached

  // Whose turn it is in a run. The last run may have no such node.
  DEVICE i64 node_of_run(u64 run) const {
    return (i64)(run << RUN_BITS | ((phase + (mix(run ^ salt) >> 32)) & ((1 << RUN_BITS) - 1)));
  }
  DEVICE i64 node(i64 item) const { return node_of_run(first_run + item); }
  DEVICE bool has_turn(i64 node) const { return node_of_run(node >> RUN_BITS) == node; }

  DEVICE i64 volume(i64 node) const { return volumes ? volumes[node] : ends[node] - starts[node]; }
  DEVICE bool is_hub(i64 node) const { return volume(node) > longest_walk; }

  DEVICE bool is_too_large_for_the_cache() const { return PREFETCHES && node_count > 1 << 17; }

  DEVICE Level reading(const i32* labels) const {
    Level level = *this;
    level.far_values = is_too_large_for_the_cache() && !group_of ? labels : nullptr;
    return level;
  }

  // Calls visit(other, weight) for the slots that lead to other nodes, spread over the lanes.
  template <class Visit> DEVICE void each_link(i64 node, i64 begin, i64 end, Visit visit) const {
    const i64 unit = (i64)weight_scale;
    count_walk(end - begin);
    if (PREFETCHES && far_values)  // Lookahead has fetched the first ones
      for (; begin + FETCHED_AHEAD < end; ++begin) {
        prefetch(far_values + indices[begin + FETCHED_AHEAD]);
        visit(indices[begin], weights ? (i64)(weights[begin] * weight_scale) : unit);
      }
    if (group_of) {
      EACH_LANE(i64, slot, begin, end) {
        i32 other = group_of[indices[slot]];
        if (other != node) visit(other, weights ? (i64)(weights[slot] * weight_scale) : unit);
      }
    } else if (weights) {
      EACH_LANE(i64, slot, begin, end) visit(indices[slot], (i64)(weights[slot] * weight_scale));
    } else {
      EACH_LANE(i64, slot, begin, end) visit(indices[slot], unit);
    }
  }

  template <class Visit> DEVICE void each_link(const HubPart& part, Visit visit) const {
    i64 left = part.length, skip = part.skip;
    for (i64 at = part.member; left; ++at, skip = 0) {
      i64 row = group_of ? members[at] : part.node, begin = starts[row] + skip;
      i64 length = lesser(left, ends[row] - begin);
      each_link(part.node, begin, begin + length, visit);
      left -= length;
    }
  }

  DEVICE HubPart whole(i64 node) const {
    return {node, group_of ? member_starts[node] : 0, 0, volume(node), 0, 0, 0, 0};
  }
};

// Hides a CPU's cache misses: each stage fetches what the next will read, for a node whose turn
// comes later. It does nothing on a GPU.
struct Lookahead {
  const Level& level;
  const i32* labels;
  const i64* sizes;
  const u8* awake;

  DEVICE i64 coming(i64 item) const {
    i64 node = level.node(item);
    return node < level.node_count && !(awake && !atomic_load(awake + node)) ? node : -1;
  }

  DEVICE void before(i64 item) const {
    if (!PREFETCHES) return;
    if (level.group_of) return fetch_members(level.node(item));
    if (i64 far = level.node(item + 6); far < level.node_count) prefetch(level.starts + far);
    if (i64 soon = coming(item + 3); soon >= 0) fetch_row(soon);
    if (!level.far_values) return;
    if (i64 soon = coming(item + 3); soon >= 0) prefetch(labels + soon);
    if (i64 next = coming(item + 1); next >= 0) {
      prefetch(sizes + labels[next]);
      fetch_far_ends(next, labels, FETCHED_AHEAD);
    }
  }

  DEVICE void fetch_row(i64 row) const {
    const i64 end = lesser(level.ends[row], level.starts[row] + 64);
    for (i64 slot = level.starts[row]; slot < end + 15; slot += 16) {
      prefetch(level.indices + lesser(slot, end));
      if (level.weights) prefetch(level.weights + lesser(slot, end));
    }
  }

  DEVICE void fetch_far_ends(i64 row, const i32* values, i64 most) const {
    const i64 end = lesser(level.ends[row], level.starts[row] + most);
    for (i64 slot = level.starts[row]; slot < end; ++slot) prefetch(values + level.indices[slot]);
  }

  DEVICE void fetch_members(i64 node) const {
    const i32* first = level.members + level.member_starts[node];
    const i32* end = lesser(level.members + level.member_starts[node + 1], first + 32);
    for (const i32* at = first; at < end; ++at) prefetch(level.starts + *at);
    for (const i32* at = first; at < end; ++at) fetch_row(*at);
    if (!level.is_too_large_for_the_cache()) return;
    for (const i32* at = first; at < end; ++at) fetch_far_ends(*at, level.group_of, 64);
    if (labels && !level.is_hub(node))
      level.each_link(level.whole(node), [&](i32 other, i64) { prefetch(labels + other); });
  }
};

DEVICE u32 label_hash(i32 label) { return (u32)label * 0x9e3779b1u; }

// The weight from one node to each label, by open addressing in a warp's own memory.
struct Tally {
  static constexpr int CELLS = 2 * LONGEST_WALK;
  i64 sums[CELLS];
  i32 keys[CELLS];  // a label plus 1, or 0
  i32 used[LONGEST_WALK + 1];
  i32 length;
  int last_shift;

  DEVICE void clear() {
    EACH_LANE(int, at, 0, CELLS) sums[at] = keys[at] = 0;
    if (lane() == 0) length = 0;
    warp_sync();
  }

  // Tallies some links by labels[other], or by the other node itself. Returns the labels' number.
  DEVICE int count(const Level& level, const HubPart& links, const i32* labels) {
    // A sparse table spares a CPU the mispredicted branches of collisions.
    const u32 wanted = (u32)lesser(lesser(links.length, level.node_count) * 4, (i64)CELLS - 1);
    const int shift = leading_zeros(wanted | 255);
    const u32 last = ~0u >> shift;
    int found = 0;
    if (lane() == 0) last_shift = shift;
    level.each_link(links, [&](i32 other, i64 weight) {
      const i32 key = (labels ? labels[other] : other) + 1;
      u32 at = label_hash(key) >> shift;
      i32 seen = lane_swap_if(keys + at, 0, key);
      while (lesser((u32)seen, (u32)(seen ^ key)))
        seen = lane_swap_if(keys + (at = (at + 1) & last), 0, key);
      lane_add(sums + at, weight);
      if (LANES == 1) used[found] = at, found += seen == 0;
      else if (seen == 0) used[lane_add(&length, 1)] = at;
    });
    if (LANES == 1) return found;
    warp_sync();
    found = length;
    warp_sync();
    if (lane() == 0) length = 0;
    return found;
  }

  DEVICE i32 label(int entry) const { return keys[used[entry]] - 1; }
  DEVICE i64 sum(int entry) const { return sums[used[entry]]; }

  DEVICE i64 sum_of(i32 label) const {
    u32 at = label_hash(label + 1) >> last_shift;
    while (lesser((u32)keys[at], (u32)(keys[at] ^ (label + 1)))) at = (at + 1) & ~0u >> last_shift;
    return sums[at];
  }

  // Keeps the labels that pass test(label, sum), and returns their number.
  template <class Test> DEVICE int shortlist(int found, Test test) {
    int kept = 0;
    EACH_LANE_IN_STEP(int, entry, 0, found) {
      const i32 at = used[lesser(entry, found - 1)];
      const bool stays = entry < found && test(keys[at] - 1, sums[at]);
      const int place = warp_append(stays, kept);
      if (LANES == 1 || stays) used[place] = at;
      if (entry < found) sums[at] &= -(i64)stays, keys[at] &= -(i32)stays;
    }
    return kept;
  }

  // Calls visit(entry, label, sum) for each label, spread over the lanes, and empties the tally.
  template <class Visit> DEVICE void drain(int found, Visit visit) {
    warp_sync();
    EACH_LANE(int, entry, 0, found) {
      visit(entry, label(entry), sum(entry));
      sums[used[entry]] = keys[used[entry]] = 0;
    }
    warp_sync();
  }
};

#define HUB_PARAMETERS \
  const i64 *part_words, const i32 *part_nodes, i64 part_count, i32 *hub_keys, i64 *hub_sums
#define HUB_FIELDS (const HubPart*)part_words, part_nodes, part_count, hub_keys, hub_sums

// The parts of a launch's hubs, in the order of their nodes, and their tables.
struct Hubs {
  const HubPart* parts;
  const i32* part_nodes;
  i64 part_count;
  i32* keys;  // as in a Tally, and all zeros between launches
  i64* sums;

  DEVICE i64 first_part(i64 node) const {
    return lower_bound(part_nodes, 0, part_count, (i32)node);
  }

  // Returns whether the label is new to this hub.
  DEVICE bool add(const HubPart& part, i32 label, i64 weight) const {
    for (i64 at = scaled(mix(label), part.table_size);;
         at = at + 1 < part.table_size ? at + 1 : 0) {
      i32* cell = keys + part.table + at;
      i32 seen = atomic_load(cell);
      if (seen == 0) seen = atomic_swap_if(cell, 0, label + 1);
      if (seen != 0 && seen != label + 1) continue;
      atomic_add(sums + part.table + at, weight);
      return seen == 0;
    }
  }

  // Calls visit(label, sum) for this part's share of the table, and empties that.
  template <class Visit> DEVICE void drain(const HubPart& part, Visit visit) const {
    EACH_LANE(i64, at, part.table + part.first_cell, part.table + part.end_cell) {
      if (keys[at] == 0) continue;
      visit(keys[at] - 1, sums[at]);
      sums[at] = keys[at] = 0;
    }
  }
};

// One warp adds one part to its hub's table, if the hub has its turn and is awake. With
// `new_labels`, it counts there the labels that it was the first to enter.
WARP_KERNEL(tally_hubs, LEVEL_PARAMETERS, HUB_PARAMETERS, const i32* labels, const u8* awake,
            i64* new_labels) {
  const Level level = Level{LEVEL_FIELDS}.reading(labels);
  const Hubs hubs{HUB_FIELDS};
  WARP_ZEROS(Tally, tally);
  EACH_WARP(item) {
    const HubPart part = hubs.parts[item];
    if (!level.has_turn(part.node) || (awake && !awake[part.node])) continue;
    i64 entered = 0;
    tally.drain(tally.count(level, part, labels),
                [&](int, i32 label, i64 sum) { entered += hubs.add(part, label, sum); });
    entered = warp_sum(entered);
    if (new_labels && lane() == 0) new_labels[item] = entered;
  }
}

// Lists each group's rows, in any order, from its cursor on, and adds up their lengths.
THREAD_KERNEL(list_members, const i64* starts, const i64* ends, const i32* group_of, i32* cursors,
              i32* members, i64* volumes) {
  EACH_THREAD(row) {
    i32 group = group_of[row];
    members[atomic_add(cursors + group, 1)] = (i32)row;
    atomic_add(volumes + group, ends[row] - starts[row]);
  }
}
