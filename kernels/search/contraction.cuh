// Turns a level of groups into rows of its own, with one slot for each pair of linked groups.
//
// Each row takes its place from a shared cursor. Rows past `capacity` are not written, so the
// contraction has failed if the cursor ends up beyond it.

#define CONTRACTED_PARAMETERS \
  i64 *new_starts, i64 *new_ends, i32 *new_indices, f32 *new_weights, i64 capacity

// One warp writes one group's row. For a hub, whose table is full by now, it only makes room.
WARP_KERNEL(contract_groups, LEVEL_PARAMETERS, HUB_PARAMETERS, CONTRACTED_PARAMETERS,
            const i64* new_labels, i64* cursor) {
  const Level level{LEVEL_FIELDS};
  const Hubs hubs{HUB_FIELDS};
  const Lookahead lookahead{level, nullptr, nullptr, nullptr};
  WARP_KEPT(Tally, tally);
  EACH_WARP(item) {
    const i64 node = level.node(item);
    if (node >= node_count) continue;
    lookahead.before(item);
    i64 of_hub = 0;
    int found = 0;
    if (level.is_hub(node)) {
      EACH_LANE(i64, part, hubs.first_part(node), hubs.first_part(node + 1))
        of_hub += new_labels[part];
      of_hub = warp_sum(of_hub);
    } else {
      tally.count(level, level.whole(node), nullptr);
      found = take_all(tally);
    }
    const i64 start = warp_sum(lane() == 0 ? atomic_add(cursor, found + of_hub) : 0);
    if (lane() == 0) new_starts[node] = start, new_ends[node] = start + found;
    if (found == 0 || start + found > capacity) continue;
    tally.each([&](int entry, i32 other, i64 sum) {
      new_indices[start + entry] = other;
      new_weights[start + entry] = (f32)sum;
    });
  }
}

// One warp appends one part's share of a hub's table to the hub's row.
WARP_KERNEL(contract_hubs, LEVEL_PARAMETERS, HUB_PARAMETERS, CONTRACTED_PARAMETERS) {
  const Level level{LEVEL_FIELDS};
  const Hubs hubs{HUB_FIELDS};
  EACH_WARP(item) {
    const HubPart part = hubs.parts[item];
    if (!level.has_turn(part.node)) continue;
    hubs.drain(part, [&](i32 other, i64 sum) {
      i64 slot = atomic_add(new_ends + part.node, 1LL);
      if (slot >= capacity) return;
      new_indices[slot] = other;
      new_weights[slot] = (f32)sum;
    });
  }
}
