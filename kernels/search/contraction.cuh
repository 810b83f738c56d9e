// Turns a level of groups into rows of its own, with one slot for each pair of linked groups.
//
// Rows take their places from a shared cursor. Rows past `capacity` are not written, so the
// contraction has failed if the cursor ends up beyond it.

#define CONTRACTED_PARAMETERS \
  i64 *new_starts, i64 *new_ends, i32 *new_indices, f32 *new_weights, i64 capacity, i64 *cursor

// Rows that wait for their places. CPU threads take those many at a time, since each turn at the
// cursor takes its cache line from the others. On a GPU a row waits in its tally.
struct WaitingRows {
  static constexpr int ENOUGH = LANES == 1 ? 4096 : 0;
  static constexpr int ROOM = LANES == 1 ? ENOUGH + CPU_LONGEST_WALK : 1;
  i32 indices[ROOM];
  f32 weights[ROOM];
};

// One warp writes the rows of a batch of groups.
// A hub's row stays empty.
WARP_KERNEL(contract_groups, LEVEL_PARAMETERS, CONTRACTED_PARAMETERS, i64 first_node, i64 end_node,
            i64 batch) {
  const Level level{LEVEL_FIELDS};
  WARP_KEPT(Tally, tally);
  WARP_KEPT(WaitingRows, waiting);
  EACH_WARP(item) {
    i64 placed = first_node + item * batch, count = 0;
    for (i64 node = placed, end = lesser(placed + batch, end_node); node < end; ++node) {
      if (lane() == 0) new_starts[node] = count;
      if (const Stretch links = level.whole(node); links.length <= longest_walk) {
        tally.gather(level, links, nullptr, (i32)node);
        tally.merge(level, NO_BAR);
        if (LANES == 1)
          tally.each([&](int entry, i32 other, i64 sum) {
            waiting.indices[count + entry] = other, waiting.weights[count + entry] = (f32)sum;
          });
        count += tally.length;
      }
      if (lane() == 0) new_ends[node] = count;
      if (count < WaitingRows::ENOUGH && node + 1 < end) continue;
      const i64 start = warp_sum(lane() == 0 ? atomic_add(cursor, count) : 0);
      warp_sync();
      for (; placed <= node; ++placed)
        if (lane() == 0) new_starts[placed] += start, new_ends[placed] += start;
      auto write = [&](i64 at, i32 other, f32 sum) {
        new_indices[start + at] = other, new_weights[start + at] = sum;
      };
      if (count && start + count <= capacity) {
        if (LANES > 1)
          tally.each([&](int entry, i32 other, i64 sum) { write(entry, other, (f32)sum); });
        else
          for (i64 at = 0; at < count; ++at) write(at, waiting.indices[at], waiting.weights[at]);
      }
      count = 0;
    }
  }
}

// The three steps of a phase for the hubs. hub_lengths has one entry for each run, and is zeros
// between phases.
#define HUB_ROW_PARAMETERS                                                                  \
  LEVEL_PARAMETERS, TURN_PARAMETERS, HUB_PARAMETERS, CONTRACTED_PARAMETERS, i64 part_batch, \
      i64 *hub_lengths

WARP_KERNEL(tally_hub_rows, HUB_ROW_PARAMETERS) {
  const Level level{LEVEL_FIELDS};
  const Hubs hubs{HUB_FIELDS};
  WARP_KEPT(Tally, tally);
  auto all = [](const HubPart&) { return true; };
  EACH_WARP(item)
    hubs.each_part(level, {TURN_FIELDS}, item, part_batch, all, [&](i64, const HubPart& part) {
      tally.gather(level, part.links, nullptr, (i32)part.links.node);
      const i64 entered = hubs.add(level, part, tally);
      if (lane() == 0) atomic_add(hub_lengths + part.run, entered);
    });
}

THREAD_KERNEL(place_hub_rows, HUB_ROW_PARAMETERS) {
  const Turns turns{TURN_FIELDS};
  EACH_THREAD(run) {
    if (hub_lengths[run] == 0) continue;
    new_starts[turns.node(run)] = new_ends[turns.node(run)] = atomic_add(cursor, hub_lengths[run]);
    hub_lengths[run] = 0;
  }
}

WARP_KERNEL(write_hub_rows, HUB_ROW_PARAMETERS) {
  const Level level{LEVEL_FIELDS};
  const Hubs hubs{HUB_FIELDS};
  auto all = [](const HubPart&) { return true; };
  EACH_WARP(item)
    hubs.each_part(level, {TURN_FIELDS}, item, part_batch, all, [&](i64, const HubPart& part) {
      hubs.drain(part, [&](i32 other, i64 sum) {
        const i64 slot = atomic_add(new_ends + part.links.node, 1LL);
        if (slot < capacity) new_indices[slot] = other, new_weights[slot] = (f32)sum;
      });
    });
}
