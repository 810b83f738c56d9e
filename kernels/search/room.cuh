// Keeps the moves of one phase within the clusters' room: see `fits` in choice.cuh.
//
// Each node has chosen a cluster that has room for it alone. Where not all that chose one fit in
// together, lots thin them out. If the rest still do not fit, only the least ticket enters.

// By label. All zeros between phases, so tickets are negative.
struct Door {
  i64 wanting, drawn, ticket;
};

#define DOOR_PARAMETERS                                                                        \
  TURN_PARAMETERS, const i32 *choices, i64 *gains, const i64 *loads, const i64 *cluster_loads, \
      i64 most_vertices, i64 *door_words

DEVICE i64 ticket_of(u64 salt, i64 node) {
  return -1 - (i64)(mix(salt + (u64)node) >> 34 << 32 | (u64)node);
}

THREAD_KERNEL(queue_at_doors, DOOR_PARAMETERS) {
  const Turns turns{TURN_FIELDS};
  EACH_THREAD(run)
    if (choices[run] >= 0)
      atomic_add(&((Door*)door_words)[choices[run]].wanting, loads[turns.node(run)]);
}

THREAD_KERNEL(draw_at_doors, DOOR_PARAMETERS) {
  const Turns turns{TURN_FIELDS};
  EACH_THREAD(run) {
    if (choices[run] < 0) continue;
    const i64 node = turns.node(run), ticket = ticket_of(salt, node);
    Door& door = ((Door*)door_words)[choices[run]];
    const i64 room = most_vertices - (u32)cluster_loads[choices[run]], wanting = (u32)door.wanting;
    const i64 lot = (i64)(mix((u64)ticket) >> 48) * wanting >> 16;
    atomic_min(&door.ticket, ticket);
    // The lots aim at three quarters of the room, so that they seldom overfill it.
    if (wanting <= room || 4 * lot < 3 * room) atomic_add(&door.drawn, loads[node]);
    else gains[run] = REFUSED;
  }
}

THREAD_KERNEL(admit_at_doors, DOOR_PARAMETERS) {
  const Turns turns{TURN_FIELDS};
  EACH_THREAD(run) {
    if (choices[run] < 0) continue;
    const Door& door = ((Door*)door_words)[choices[run]];
    if (door.drawn && fits(cluster_loads[choices[run]] + door.drawn, most_vertices)) continue;
    gains[run] = door.ticket == ticket_of(salt, turns.node(run)) ? ADMITTED : REFUSED;
  }
}

THREAD_KERNEL(close_doors, DOOR_PARAMETERS) {
  EACH_THREAD(run)
    for (int word = 0; word < 3 && choices[run] >= 0; ++word)
      atomic_store(door_words + 3 * (i64)choices[run] + word, 0LL);
}

// Likewise, each node has chosen a cluster that lacks its tags. Of those that would bring one tag
// into one cluster, only the one whose claim stands enters.
#define TAG_CLAIM_PARAMETERS \
  TURN_PARAMETERS, TAG_PARAMETERS, i64 node_count, const i32 *choices, i64 *gains

THREAD_KERNEL(claim_tags, TAG_CLAIM_PARAMETERS) {
  const Turns turns{TURN_FIELDS};
  const Tags tags{TAG_FIELDS};
  EACH_THREAD(run)
    if (choices[run] >= 0 && gains[run] != REFUSED)
      tags.claim(turns.node(run), choices[run], (first_run << RUN_BITS) + phase + 1);
}

THREAD_KERNEL(judge_tag_claims, TAG_CLAIM_PARAMETERS) {
  const Turns turns{TURN_FIELDS};
  const Tags tags{TAG_FIELDS};
  EACH_THREAD(run) {
    const i64 node = turns.node(run);
    auto is_lost = [&](i32 tag, i64) { return tags.claimant(choices[run], tag) != node; };
    if (choices[run] >= 0 && tags.any(node, is_lost)) gains[run] = REFUSED;
  }
}
