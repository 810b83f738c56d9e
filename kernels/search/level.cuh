// The nodes of one level of the search.
//
// A node is a row, or a group of rows that has not been contracted. Rows need not be sorted or
// follow one another in memory, since all sums are integers. Nodes come in runs of 2^RUN_BITS, and
// each launch takes one node of each run.

constexpr int RUN_BITS = 4;
constexpr int GPU_LONGEST_WALK = 128;  // slots of one node: see hubs.cuh
constexpr int CPU_LONGEST_WALK = 1 << 15;
constexpr int CACHED_NODES = 1 << 17;  // whose labels a CPU can keep near
constexpr int FETCHED_AHEAD = 32;      // slots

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

  DEVICE bool is_too_large_for_the_cache() const { return PREFETCHES && node_count > CACHED_NODES; }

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

  // The same with labels[other], or without labels as it is.
  template <class Visit>
  DEVICE void each_label(const HubPart& part, const i32* labels, Visit visit) const {
    if (labels) each_link(part, [&](i32 other, i64 weight) { visit(labels[other], weight); });
    else each_link(part, visit);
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

// Lists each group's rows, in any order, from its cursor on, and adds up their lengths.
THREAD_KERNEL(list_members, const i64* starts, const i64* ends, const i32* group_of, i32* cursors,
              i32* members, i64* volumes) {
  EACH_THREAD(row) {
    i32 group = group_of[row];
    members[atomic_add(cursors + group, 1)] = (i32)row;
    atomic_add(volumes + group, ends[row] - starts[row]);
  }
}
