// Keeps the moves of one launch within the clusters' room: see `fits` in moves.cuh.
//
// Each node has chosen a cluster that has room for it alone. Where not all that chose one fit in
// together, lots thin them out. If the rest still do not fit, only the least ticket enters.

// By label. All zeros between launches, so tickets are negative.
struct Door {
  i64 wanting, drawn, ticket;
};

#define ROOM_PARAMETERS                                                                      \
  const i32 *choices, i64 *leeways, const i64 *loads, i64 *cluster_loads, i64 most_vertices, \
      i64 *door_words

constexpr i64 REFUSED = -LARGEST_LOSS;  // as a leeway, which stops the move

DEVICE i64 ticket_of(u64 salt, i64 node) {
  return -1 - (i64)(mix(salt + (u64)node) >> 34 << 32 | (u64)node);
}

THREAD_KERNEL(queue_at_doors, LEVEL_PARAMETERS, ROOM_PARAMETERS, const i32* labels, i32* origins) {
  const Level level{LEVEL_FIELDS};
  EACH_THREAD(item) {
    if (choices[item] < 0) continue;
    origins[item] = labels[level.node(item)];
    atomic_add(&((Door*)door_words)[choices[item]].wanting, loads[level.node(item)]);
  }
}

THREAD_KERNEL(draw_at_doors, LEVEL_PARAMETERS, ROOM_PARAMETERS) {
  const Level level{LEVEL_FIELDS};
  EACH_THREAD(item) {
    if (choices[item] < 0) continue;
    const i64 node = level.node(item), ticket = ticket_of(salt, node);
    Door& door = ((Door*)door_words)[choices[item]];
    const i64 room = most_vertices - (u32)cluster_loads[choices[item]], wanting = (u32)door.wanting;
    const i64 lot = (i64)(mix((u64)ticket) >> 48) * wanting >> 16;
    atomic_min(&door.ticket, ticket);
    // The lots aim at three quarters of the room, so that they seldom overfill it.
    if (wanting <= room || 4 * lot < 3 * room) atomic_add(&door.drawn, loads[node]);
    else leeways[item] = REFUSED;
  }
}

THREAD_KERNEL(admit_at_doors, LEVEL_PARAMETERS, ROOM_PARAMETERS) {
  const Level level{LEVEL_FIELDS};
  EACH_THREAD(item) {
    if (choices[item] < 0) continue;
    const Door& door = ((Door*)door_words)[choices[item]];
    if (door.drawn && fits(cluster_loads[choices[item]] + door.drawn, most_vertices)) continue;
    leeways[item] = door.ticket == ticket_of(salt, level.node(item)) ? LARGEST_LOSS : REFUSED;
  }
}

THREAD_KERNEL(close_doors, LEVEL_PARAMETERS, ROOM_PARAMETERS, const i32* labels,
              const i32* origins) {
  const Level level{LEVEL_FIELDS};
  EACH_THREAD(item) {
    const i32 target = choices[item];
    if (target < 0) continue;
    for (int word = 0; word < 3; ++word) atomic_store(door_words + 3 * (i64)target + word, 0LL);
    const i64 node = level.node(item);
    if (labels[node] != target) continue;
    atomic_add(cluster_loads + origins[item], -loads[node]);
    atomic_add(cluster_loads + target, loads[node]);
  }
}
