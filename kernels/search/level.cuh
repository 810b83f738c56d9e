// The nodes of one level of the search, and the order in which they move.
//
// A node is a CSR row, or a group of rows that has not been contracted. Rows need not be sorted or
// follow one another in memory, since all sums are integers.

constexpr int RUN_BITS = 4;
constexpr int GPU_LONGEST_WALK = 128;  // slots of one node: see hubs.cuh
constexpr int CPU_LONGEST_WALK = 1 << 15;
constexpr int CACHED_NODES = 1 << 17;  // whose labels a CPU's cache holds
constexpr int FAR_ROWS = 1 << 21;      // whose labels even its last cache does not hold
constexpr int FIRST_ROWS = 12, FIRST_SLOTS = 48;  // of a node: a CPU fetches them before its turn

// Some of a node's slots, counted from its first.
struct Stretch {
  i64 node, skip, length;
};

#define LEVEL_PARAMETERS                                                                          \
  const i64 *starts, const i64 *ends, const i32 *indices, const f32 *weights, f64 weight_scale,   \
      const i32 *group_of, const i64 *member_starts, const i32 *members, const i64 *member_slots, \
      i64 node_count, i64 longest_walk
#define LEVEL_FIELDS                                                                            \
  starts, ends, indices, weights, weight_scale, group_of, member_starts, members, member_slots, \
      node_count, longest_walk

struct Level {
  const i64 *starts, *ends;
  const i32* indices;
  const f32* weights;  // null if all are 1
  f64 weight_scale;
  // These four are null where the nodes are the rows. A row of group -1 has been left out.
  const i32* group_of;
  const i64* member_starts;
  const i32* members;
  const i64* member_slots;  // running sums of the members' lengths
  i64 node_count, longest_walk;

  DEVICE i64 volume(i64 node) const {
    if (!group_of) return ends[node] - starts[node];
    return member_slots[member_starts[node + 1]] - member_slots[member_starts[node]];
  }
  DEVICE Stretch whole(i64 node) const { return {node, 0, volume(node)}; }
  DEVICE bool is_hub(i64 node) const { return volume(node) > longest_walk; }
  DEVICE bool outgrows_the_cache() const { return PREFETCHES && node_count > CACHED_NODES; }
  DEVICE bool waits_for_memory() const {
    return PREFETCHES && (group_of ? member_starts[node_count] : node_count) > FAR_ROWS;
  }

  // Calls visit(row, weight) for the far end of each slot, spread over the lanes.
  template <class Visit> DEVICE void each_slot(i64 begin, i64 end, Visit visit) const {
    count_walk(end - begin);
    if (weights) {
      EACH_LANE(i64, slot, begin, end) visit(indices[slot], (i64)(weights[slot] * weight_scale));
    } else {
      const i64 unit = (i64)weight_scale;
      EACH_LANE(i64, slot, begin, end) visit(indices[slot], unit);
    }
  }

  // The same, for a visit that reads `values` by row. The first slots have been fetched.
  template <class Visit>
  DEVICE void each_slot(i64 begin, i64 end, const i32* values, Visit visit) const {
    if (end - begin > FIRST_SLOTS && waits_for_memory()) {
      const i32* ahead = indices + begin + FIRST_SLOTS;
      each_slot(begin, end - FIRST_SLOTS, [&](i32 row, i64 weight) {
        prefetch(values + *ahead++);
        visit(row, weight);
      });
      begin = end - FIRST_SLOTS;
    }
    each_slot(begin, end, visit);
  }

  template <class Visit> DEVICE void each_members_slot(const Stretch& links, Visit visit) const {
    i64 at = member_starts[links.node], skip = links.skip;
    if (skip) {
      const i64 wanted = member_slots[at] + skip;
      at = row_of(member_slots, at, member_starts[links.node + 1], wanted);
      skip = wanted - member_slots[at];
    }
    const bool is_far = waits_for_memory();
    for (i64 left = links.length, end = member_starts[links.node + 1]; left; ++at, skip = 0) {
      if (!is_far && PREFETCHES) fetch_members_after(at);
      if (is_far) {
        if (at + FIRST_ROWS < end) prefetch(starts + members[at + FIRST_ROWS]);
        if (at + 6 < end) fetch_row(members[at + 6]);
        if (at + 2 < end) fetch_ends(members[at + 2], group_of);
      }
      const i64 begin = starts[members[at]] + skip;
      const i64 length = lesser(left, member_slots[at + 1] - member_slots[at] - skip);
      each_slot(begin, begin + length, group_of, visit);
      left -= length;
    }
  }

  // Calls visit(other, weight) for the links to other nodes.
  template <class Visit> DEVICE void each_link(const Stretch& links, Visit visit) const {
    if (!group_of) {
      const i64 begin = starts[links.node] + links.skip;
      return each_slot(begin, begin + links.length, visit);
    }
    each_members_slot(links, [&](i32 row, i64 weight) {
      const i32 other = group_of[row];
      if (other != links.node && other >= 0) visit(other, weight);
    });
  }

  // Calls visit(labels[other], weight), or without labels visit(other, weight). A slot that is no
  // link comes as one of weight 0 to `home`, which spares a CPU a branch that it cannot foresee.
  template <class Visit>
  DEVICE void each_label(const Stretch& links, const i32* labels, i32 home, Visit visit) const {
    if (!group_of) {
      const i64 begin = starts[links.node] + links.skip;
      each_slot(begin, begin + links.length, labels,
                [&](i32 row, i64 w) { visit(labels[row], w); });
    } else if (!labels) {
      each_members_slot(links, [&](i32 row, i64 weight) {
        const i32 other = group_of[row];
        visit(other < 0 ? home : other, weight);
      });
    } else {
      each_members_slot(links, [&](i32 row, i64 weight) {
        const i32 group = group_of[row], other = group < 0 ? (i32)links.node : group;
        visit(labels[other], weight & -(i64)(other != links.node));
      });
    }
  }

  DEVICE void fetch_row(i64 row) const {
    const i64 begin = starts[row];
    prefetch(indices + begin), prefetch(indices + begin + 15);
    if (weights) prefetch(weights + begin), prefetch(weights + begin + 15);
  }

  // Groups are mostly read in order, so the members that come next are the next in the list.
  DEVICE void fetch_members_after(i64 at) const {
    if (at + 12 >= member_starts[node_count]) return;
    prefetch(starts + members[at + 12]);
    fetch_row(members[at + 5]);
  }

  // Calls visit(row) for a node's first few rows.
  template <class Visit> DEVICE void each_first_row(i64 node, Visit visit) const {
    if (!group_of) return visit(node);
    const i64 first = member_starts[node],
              end = lesser(member_starts[node + 1], first + FIRST_ROWS);
    for (i64 at = first; at < end; ++at) visit(members[at]);
  }

  // Calls visit(other) for a row's first slots. each_slot fetches for the later ones.
  template <class Visit> DEVICE void each_first_slot(i64 row, Visit visit) const {
    for (i64 slot = starts[row], end = lesser(ends[row], slot + FIRST_SLOTS); slot < end; ++slot)
      visit(indices[slot]);
  }

  DEVICE void fetch_ends(i64 row, const i32* values) const {
    each_first_slot(row, [&](i32 other) { prefetch(values + other); });
  }
};

// Nodes come in runs of 2^RUN_BITS. A launch is one phase, in which one node of each run has its
// turn, so few neighbours choose at the same time. A warp looks after a batch of runs.
#define TURN_PARAMETERS i64 first_run, i64 run_count, i64 batch, i64 phase, u64 salt
#define TURN_FIELDS first_run, run_count, batch, phase, salt

struct Turns {
  i64 first_run, run_count, batch, phase;
  u64 salt;

  // For a run that is counted from the launch's first. The level's last run may have no such node.
  DEVICE i64 node(i64 run) const {
    const u32 offset = ((u32)(first_run + run) ^ (u32)salt) * 0x9e3779b1u;
    const u32 place = (u32)phase + ((offset ^ offset >> 15) * 0x85ebca6bu >> (32 - RUN_BITS));
    return (first_run + run) << RUN_BITS | (place & ((1 << RUN_BITS) - 1));
  }

  // A bit for each run of a warp's batch that has work. Each lane tests one.
  template <class Test> DEVICE u32 with_work(i64 item, Test test) const {
    const i64 count = lesser(batch, run_count - item * batch);
    return warp_filter(~0u >> (32 - count), [&](int at) { return test(item * batch + at); });
  }
};

// Lists each group's rows, in any order, and their lengths. `filled` starts as zeros.
THREAD_KERNEL(list_members, const i64* starts, const i64* ends, const i32* group_of,
              const i64* member_starts, i32* filled, i32* members, i64* member_slots) {
  EACH_THREAD(row) {
    const i32 group = group_of[row];
    if (group < 0) continue;
    const i64 at = member_starts[group] + atomic_add(filled + group, 1);
    members[at] = (i32)row;
    member_slots[at] = ends[row] - starts[row];
  }
}
