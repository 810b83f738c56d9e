// A hub is a node with more slots than one warp should walk. Its slots are cut into parts, whose
// tallies are merged in a hash table in global memory. That gives the same sums, so each device
// has its own idea of a hub.
//
// Only one node of a run has its turn at a time, so parts and tables belong to runs. Only one
// chunk of runs is launched at a time, so all chunks share the tables' memory.

DEVICE i64 parts_for(const Level& level, i64 volume) {
  return volume > level.longest_walk ? (volume - 1) / (level.longest_walk / 2) + 1 : 0;
}

DEVICE i64 cells_for(const Level& level, i64 volume) {
  return volume > level.longest_walk ? 2 * lesser(volume, level.node_count) : 0;
}

// Writes three rows, of one more entry than there are runs: their slots, parts and table cells.
THREAD_KERNEL(measure_runs, LEVEL_PARAMETERS, i64 row_length, i64* measures) {
  const Level level{LEVEL_FIELDS};
  EACH_THREAD(run) {
    i64 slots = 0, largest = 0;
    for (i64 node = run << RUN_BITS; node < lesser((run + 1) << RUN_BITS, node_count); ++node)
      slots += level.volume(node), largest = greater(largest, level.volume(node));
    measures[run] = slots;
    measures[row_length + run] = parts_for(level, largest);
    measures[2 * row_length + run] = cells_for(level, largest);
  }
}

// Once those are running sums, cuts the runs [first_run, end_run) into chunks of equal slots. For
// each cut it writes the run and its three measures.
THREAD_KERNEL(cut_chunks, const i64* measures, i64 row_length, i64 first_run, i64 end_run,
              i64 chunk_count, i64* cuts) {
  EACH_THREAD(cut) {
    const i64 wanted = (measures[end_run] - measures[first_run]) / chunk_count * cut;
    const i64 run = cut == chunk_count
                        ? end_run
                        : lower_bound(measures, first_run, end_run, measures[first_run] + wanted);
    cuts[4 * cut] = run;
    for (int row = 0; row < 3; ++row) cuts[4 * cut + 1 + row] = measures[row * row_length + run];
  }
}

THREAD_KERNEL(find_runs_of_parts, const i64* part_starts, i64 run_count, i32* part_runs) {
  EACH_THREAD(part) part_runs[part] = row_of(part_starts, 0, run_count, part_starts[0] + part);
}

struct HubPart {
  Stretch links;
  i64 run;                   // counted from the launch's first
  i64 table, table_size;     // the hub's cells
  i64 first_cell, end_cell;  // those of them that this part reads back
};

#define HUB_PARAMETERS                                                                  \
  const i64 *part_starts, const i64 *table_starts, const i32 *part_runs, i32 *hub_keys, \
      i64 *hub_sums
#define HUB_FIELDS part_starts, table_starts, part_runs, hub_keys, hub_sums

struct Hubs {
  const i64 *part_starts, *table_starts;  // by run of the level
  const i32* part_runs;                   // by part of the level
  i32* keys;                              // a label plus 1, or 0 as between launches
  i64* sums;

  // Parts are counted from the launch's first.
  DEVICE i64 first_part(const Turns& turns, i64 run) const {
    return part_starts[turns.first_run + run] - part_starts[turns.first_run];
  }

  // Its length is 0 if the node whose turn it is has no such part.
  DEVICE HubPart part(const Level& level, const Turns& turns, i64 at) const {
    const i64 run = part_runs[part_starts[turns.first_run] - part_starts[0] + at] - turns.first_run;
    const i64 node = turns.node(run), own = at - first_part(turns, run);
    const i64 volume = node < level.node_count ? level.volume(node) : 0;
    const i64 count = parts_for(level, volume), size = cells_for(level, volume);
    if (own >= count) return {};
    const i64 length = level.longest_walk / 2, cells = (size - 1) / count + 1;
    const i64 table = table_starts[turns.first_run + run] - table_starts[turns.first_run];
    return {{node, own * length, lesser(length, volume - own * length)},
            run,
            table,
            size,
            own * cells,
            lesser((own + 1) * cells, size)};
  }

  // Calls visit(at, part) for the parts of a warp's batch that have work and pass the test. A
  // batch has every so many'th part, so that one hub's parts go to different warps.
  template <class Test, class Visit>
  DEVICE void each_part(const Level& level, const Turns& turns, i64 item, i64 part_batch, Test test,
                        Visit visit) const {
    const i64 count = first_part(turns, turns.run_count), stride = (count - 1) / part_batch + 1;
    u32 todo = warp_filter(~0u >> (32 - part_batch), [&](int lane) {
      if (item + lane * stride >= count) return false;
      const HubPart found = part(level, turns, item + lane * stride);
      return found.links.length && test(found);
    });
    for (; todo; todo &= todo - 1) {
      const i64 at = item + lowest_bit(todo) * stride;
      visit(at, part(level, turns, at));
    }
  }

  // Adds a tally to the hub's table, and returns how many of its labels were new there.
  DEVICE i64 add(const Level& level, const HubPart& part, Tally& tally) const {
    i64 entered = 0;
    tally.merge(level, NO_BAR);
    tally.each([&](int, i32 label, i64 weight) {
      for (i64 at = scaled(mix(label), part.table_size);;
           at = at + 1 < part.table_size ? at + 1 : 0) {
        i32* cell = keys + part.table + at;
        i32 seen = atomic_load(cell);
        if (seen == 0) seen = atomic_swap_if(cell, 0, label + 1);
        if (seen != 0 && seen != label + 1) continue;
        atomic_add(sums + part.table + at, weight);
        entered += seen == 0;
        return;
      }
    });
    return warp_sum(entered);
  }

  // Calls visit(label, sum) for this part's share of the table, and empties that.
  template <class Visit> DEVICE void drain(const HubPart& part, Visit visit) const {
    count_walk(1);
    EACH_LANE(i64, at, part.table + part.first_cell, part.table + part.end_cell) {
      if (keys[at] == 0) continue;
      visit(keys[at] - 1, sums[at]);
      sums[at] = keys[at] = 0;
    }
  }
};
