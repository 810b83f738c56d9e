// A hub is a node with more slots than one warp should walk. Its slots are cut into parts, whose
// tallies are merged in a table in global memory. That gives the same sums, so each device has its
// own idea of a hub.

#define HUB_PARAMETERS \
  const i64 *part_words, const i32 *part_nodes, i64 part_count, i32 *hub_keys, i64 *hub_sums
#define HUB_FIELDS (const HubPart*)part_words, part_nodes, part_count, hub_keys, hub_sums

// The parts of a launch's hubs, in the order of their nodes, and their tables.
struct Hubs {
  const HubPart* parts;
  const i32* part_nodes;
  i64 part_count;
  i32* keys;  // a label plus 1, or 0 as between launches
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
  WARP_KEPT(Tally, tally);
  EACH_WARP(item) {
    const HubPart part = hubs.parts[item];
    if (!level.has_turn(part.node) || (awake && !awake[part.node])) continue;
    i64 entered = 0;
    tally.count(level, part, labels);
    take_all(tally);
    tally.each([&](int, i32 label, i64 sum) { entered += hubs.add(part, label, sum); });
    entered = warp_sum(entered);
    if (new_labels && lane() == 0) new_labels[item] = entered;
  }
}
