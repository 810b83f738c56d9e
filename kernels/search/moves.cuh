// One phase of a sweep: the nodes whose turn it is all choose from the same snapshot, and then all
// move. Hubs choose in three steps, of which the last is every node's.

// By run: the cluster that its node has chosen, or -1, and what that gains.
#define CHOICE_PARAMETERS i32 *choices, i64 *gains, i64 *queue_masses, i64 queue_count

// The mass that wants to join each cluster in one phase, by the low bits of its label. Without it,
// all of a hub's leaves would join the hub at once, each thinking that it is the only one. Phases
// take turns with two halves, so that each can empty the last one's.
struct Queues {
  i64* masses;
  i64 size;  // a power of two

  DEVICE i64* of(i32 label, i64 phase) const {
    return masses + (phase & 1) * size + (label & (size - 1));
  }
};

constexpr int GAIN_SHIFT = 16;  // so that a sweep's gains add up within 64 bits

// What a sweep reports.
struct SweepCounts {
  i64 gain, moves, turns, slots;
};

// What one part of a hub has found in its share of the table.
struct PartChoice {
  i64 score, label, rival;
};

// hub_links has a Gathered for each run, which is zeros between phases.
#define HUB_STEP_PARAMETERS \
  LEVEL_PARAMETERS, TURN_PARAMETERS, HUB_PARAMETERS, RULE_PARAMETERS, i64 part_batch

WARP_KERNEL(tally_hubs, HUB_STEP_PARAMETERS, i64* hub_links) {
  const Level level{LEVEL_FIELDS};
  const Hubs hubs{HUB_FIELDS};
  const MoveRules rules{RULE_FIELDS};
  WARP_KEPT(Tally, tally);
  auto wants_turn = [&](const HubPart& part) { return rules.wants_turn(part.links.node); };
  EACH_WARP(item)
    hubs.each_part(level, {TURN_FIELDS}, item, part_batch, wants_turn,
                   [&](i64, const HubPart& part) {
                     const Gathered gathered =
                         tally.gather(level, part.links, labels, labels[part.links.node]);
                     hubs.add(level, part, tally);
                     if (lane() != 0) return;
                     atomic_add(&((Gathered*)hub_links)[part.run].at_home, gathered.at_home);
                     atomic_add(&((Gathered*)hub_links)[part.run].leads_away, gathered.leads_away);
                   });
}

WARP_KERNEL(choose_for_hubs, HUB_STEP_PARAMETERS, i64* hub_links, i64* part_choices) {
  const Level level{LEVEL_FIELDS};
  const Hubs hubs{HUB_FIELDS};
  const MoveRules rules{RULE_FIELDS};
  auto wants_turn = [&](const HubPart& part) { return rules.wants_turn(part.links.node); };
  EACH_WARP(item)
    hubs.each_part(
        level, {TURN_FIELDS}, item, part_batch, wants_turn, [&](i64 at, const HubPart& part) {
          Choice choice(rules, part.links.node);
          const i64 needed = choice.weigh_staying(((Gathered*)hub_links)[part.run].at_home);
          hubs.drain(part, [&](i32 label, i64 links) {
            if (links >= needed) choice.offer(label, links);
            else choice.pass_over(links);
          });
          choice.agree_among_lanes();
          if (lane() == 0)
            ((PartChoice*)part_choices)[at] = {choice.score, choice.label, choice.rival};
        });
}

// Choice::consider, from what a hub's parts have found.
DEVICE bool consider_parts(Choice& choice, Gathered& links, const PartChoice* found, i64 count) {
  const Gathered gathered = links;
  warp_sync();
  if (lane() == 0) links = {};
  choice.weigh_staying(gathered.at_home);
  EACH_LANE(i64, part, 0, count) {
    choice.take_if_better(found[part].score, found[part].label);
    choice.rival = greater(choice.rival, found[part].rival);
  }
  choice.agree_among_lanes();
  return gathered.leads_away;
}

// A turn reads a row, then its ends' labels, and then their sums, and each waits for the one
// before. So a CPU takes the nodes that come next through those stages, each a stage behind the
// last. `later` has a bit for each of them.
DEVICE void fetch_for_later(const Level& level, const MoveRules& rules, const Turns& turns,
                            i64 first_run, u32 later) {
  auto stage = [&](auto fetch) {
    if (later) fetch(turns.node(first_run + lowest_bit(later)));
    later &= later - 1;
  };
  if (level.group_of) {
    stage([&](i64 node) {
      for (i64 at = level.member_starts[node], end = lesser(at + 2, level.member_starts[node + 1]);
           at < end; ++at)
        level.fetch_ends(level.members[at], level.group_of);
    });
    stage([&](i64 node) { level.each_first_row(node, [&](i64 row) { level.fetch_row(row); }); });
    stage([&](i64 node) {
      level.each_first_row(node, [&](i64 row) { prefetch(level.starts + row); });
    });
    return;
  }
  stage([&](i64 node) {
    if (!rules.is_alone(node)) return;  // then few clusters can compete with its own
    level.each_first_slot(node, [&](i32 other) { prefetch(rules.sums + rules.labels[other]); });
  });
  stage([&](i64 node) {
    level.fetch_ends(node, rules.labels);
    if (rules.fences) level.fetch_ends(node, rules.fences);
  });
}

// One warp finds the best cluster for each node of its batch that wants its turn. `held_runs` is
// the length of `choices`, all of which are cleared, whichever chunk made them.
WARP_KERNEL(choose_moves, LEVEL_PARAMETERS, TURN_PARAMETERS, HUB_PARAMETERS, RULE_PARAMETERS,
            CHOICE_PARAMETERS, i64 held_runs, i64* hub_links, const i64* part_choices,
            i64* counts) {
  const Level level{LEVEL_FIELDS};
  const Turns turns{TURN_FIELDS}, all_held{first_run, held_runs, batch, phase, salt};
  const Hubs hubs{HUB_FIELDS};
  const MoveRules rules{RULE_FIELDS};
  const Queues queues{queue_masses, queue_count};
  WARP_KEPT(Tally, tally);
  i64 turn_count = 0, slot_count = 0;
  EACH_WARP(item) {
    const u32 awake = all_held.with_work(item, [&](i64 run) {
      if (choices[run] >= 0) atomic_store(queues.of(choices[run], phase + 1), 0LL);
      choices[run] = -1;
      const i64 node = turns.node(run);
      return run < run_count && node < node_count && rules.wants_turn(node);
    });
    warp_sync();
    for (u32 rest = PREFETCHES && !group_of ? awake : 0; rest; rest &= rest - 1) {
      const i64 node = turns.node(item * batch + lowest_bit(rest));
      level.fetch_row(node);
      if (cargo) prefetch(cargo + node);
      prefetch(sums + labels[node]);
      // Where this run has work, the one that takes its place in the next batch often has too.
      const i64 later = lesser(turns.node((item + 1) * batch + lowest_bit(rest)), node_count - 1);
      prefetch(starts + later), prefetch(labels + later);
      if (margins) prefetch(margins + later);
    }
    for (u32 todo = awake; todo; todo &= todo - 1) {
      const i64 run = item * batch + lowest_bit(todo);
      const Stretch links = level.whole(turns.node(run));
      if (level.waits_for_memory())
        fetch_for_later(level, rules, turns, item * batch, todo & (todo - 1));
      Choice choice(rules, links.node);
      ++turn_count, slot_count += links.length;
      const bool has_links_away =
          links.length <= longest_walk
              ? choice.consider(level, links, tally)
              : consider_parts(choice, ((Gathered*)hub_links)[run],
                               (const PartChoice*)part_choices + hubs.first_part(turns, run),
                               parts_for(level, links.length));
      if (lane() != 0) continue;
      if (const i64 gain = choice.conclude(has_links_away)) {
        choices[run] = (i32)choice.label, gains[run] = gain;
        prefetch(queues.of((i32)choice.label, phase));
      }
    }
    warp_sync();
    warp_filter(awake, [&](int at) {
      const i64 run = item * batch + at;
      if (choices[run] >= 0)
        atomic_add(queues.of(choices[run], phase), rules.mass(turns.node(run)));
      return false;
    });
  }
  if (lane() != 0 || turn_count == 0) return;
  atomic_add(&((SweepCounts*)counts)->turns, turn_count);
  atomic_add(&((SweepCounts*)counts)->slots, slot_count);
}

// As gains, which room.cuh may put in place of a choice's own.
constexpr i64 REFUSED = -1, ADMITTED = 4 * LARGEST_LOSS;

// Carries out the choices of a batch. Where so much mass is queueing for a cluster that a move
// might not pay, lots are drawn. With `disturbs`, the movers' neighbours hear of it.
WARP_KERNEL(apply_moves, LEVEL_PARAMETERS, TURN_PARAMETERS, RULE_PARAMETERS, CHOICE_PARAMETERS,
            i64 disturbs, i64* counts) {
  const Level level{LEVEL_FIELDS};
  const Turns turns{TURN_FIELDS};
  const MoveRules rules{RULE_FIELDS};
  const Queues queues{queue_masses, queue_count};
  auto add = [](i64* cell, i64 value) { atomic_add(cell, value); };
  i64 gained = 0, moves = 0;
  EACH_WARP(item) {
    const u32 chosen = turns.with_work(item, [&](i64 run) { return choices[run] >= 0; });
    for (u32 rest = level.outgrows_the_cache() ? chosen : 0; rest; rest &= rest - 1) {
      const i64 run = item * batch + lowest_bit(rest), node = turns.node(run);
      prefetch(queues.of(choices[run], phase));
      prefetch(sums + choices[run]), prefetch(sums + labels[node]);
      if (cargo) prefetch(cargo + node);
      if (disturbs && !group_of) level.fetch_row(node);
    }
    u32 moved = warp_filter(chosen, [&](int at) {
      const i64 run = item * batch + at, node = turns.node(run), own = rules.mass(node);
      const f64 lot = (f64)(i64)(mix(mix(salt) ^ (u64)node) >> 40) / (1 << 24);
      const f64 ahead = lot * (f64)*queues.of(choices[run], phase) - (f64)own;
      if (gains[run] == REFUSED) return false;
      ++moves, gained += lesser(gains[run], 1LL << 50) >> GAIN_SHIFT;
      if (gains[run] != ADMITTED && ahead * pair_loss * (f64)own >= (f64)gains[run]) return false;
      rules.move(node, choices[run], add);
      count_walk(1);
      return true;
    });
    for (moved *= disturbs != 0; moved; moved &= moved - 1) {
      const i64 run = item * batch + lowest_bit(moved);
      if (const Stretch links = level.whole(turns.node(run)); links.length <= longest_walk)
        rules.disturb(level, links, choices[run], add);
    }
  }
  add_to_total(&((SweepCounts*)counts)->gain, gained);
  add_to_total(&((SweepCounts*)counts)->moves, moves);
}

WARP_KERNEL(disturb_around_hubs, HUB_STEP_PARAMETERS, const i32* choices) {
  const Level level{LEVEL_FIELDS};
  const Hubs hubs{HUB_FIELDS};
  const MoveRules rules{RULE_FIELDS};
  auto has_moved = [&](const HubPart& part) {
    return choices[part.run] == labels[part.links.node];
  };
  EACH_WARP(item)
    hubs.each_part(level, {TURN_FIELDS}, item, part_batch, has_moved,
                   [&](i64, const HubPart& part) {
                     rules.disturb(level, part.links, choices[part.run],
                                   [](i64* cell, i64 value) { atomic_add(cell, value); });
                   });
}
