// Moves of a level's nodes between clusters, with integer gains.
//
// The nodes of a launch all choose from the same snapshot, and then all move. Joining a cluster
// gains the weight of the links into it, and loses pair_loss * the node's mass * the cluster's.
// Labels lie below twice the number of nodes, and a run has the sole right to open the labels of
// its own range. With `fences`, this is Leiden's refinement: clusters are named after a node, and
// only a node that is alone may move, within its fence. With `awake`, sleeping nodes are skipped.
// A node falls asleep after its turn; under noise, only if no luck could have moved it.

constexpr int NOISE_ONE = 256;  // noise is in 256ths of the temperature
constexpr int NOISE_REACH = 6;  // and below 6 temperatures
constexpr i64 LARGEST_LOSS = 1LL << 61;

// About -log2 of a uniform number: exponential noise, as in a heat bath.
DEVICE i64 noise(u64 hash) {
  u32 uniform = (u32)(hash >> 32) | 1u << (32 - NOISE_REACH);
  int zeros = leading_zeros(uniform);
  return zeros * NOISE_ONE + (~(uniform << zeros) >> 23 & (NOISE_ONE - 1));
}

// A load counts vertices in its low half, and fixed labels in its high one.
DEVICE bool fits(i64 load, i64 most_vertices) {
  return (u32)load <= most_vertices && load >> 32 <= 1;
}

// Where a node has several masses, a row for each, and for the clusters' sums of each. They decide
// the loss, and `mass` then serves only to queue.
#define SEVERAL_PARAMETERS const i64 *masses, i64 *mass_sums, i64 mass_count, i64 paired_masses

#define RULE_PARAMETERS                                                                   \
  const i64 *mass, const i32 *labels, const i64 *sizes, const i32 *fences, f64 pair_loss, \
      f64 links_per_gain, i64 are_clusters_large, i64 temperature, const i64 *loads,      \
      const i64 *cluster_loads, i64 most_vertices, SEVERAL_PARAMETERS
#define RULE_FIELDS                                                                              \
  mass, labels, sizes, fences, pair_loss, links_per_gain, are_clusters_large, temperature, salt, \
      loads, cluster_loads, most_vertices, masses, mass_sums, mass_count, paired_masses,         \
      node_count

struct MoveRules {
  const i64* mass;  // null if all are 1
  const i32* labels;
  const i64* sizes;
  const i32* fences;
  f64 pair_loss;
  f64 links_per_gain;  // at least; it is above 1 where each link implies a loss too
  i64 are_clusters_large;
  i64 temperature;
  u64 salt;
  const i64 *loads, *cluster_loads;  // null if clusters have room for anything
  i64 most_vertices;
  const i64 *masses, *mass_sums;  // null with one mass
  i64 mass_count, paired_masses, node_count;
};

// The best of the clusters that are offered to one node. Ties go to the larger label.
struct Choice {
  const MoveRules& rules;
  i64 node, mass;
  i32 current;
  i64 score = -LARGEST_I64, label = -1;
  i64 most_links = -LARGEST_I64;  // to another cluster, of those that were offered

  DEVICE Choice(const MoveRules& given, i64 mover)
      : rules(given),
        node(mover),
        mass(given.mass ? given.mass[mover] : 1),
        current(given.labels[mover]) {}

  DEVICE i64 companions() const { return rules.sizes[current] - mass; }
  DEVICE f64 loss_rate() const { return rules.pair_loss * (f64)mass; }

  // From being with the other nodes of a cluster.
  DEVICE i64 loss(i32 cluster, bool is_home) const {
    if (!rules.masses) {
      const i64 others = rules.sizes[cluster] - (is_home ? mass : 0);
      return (i64)lesser(loss_rate() * (f64)others, (f64)LARGEST_LOSS);
    }
    const i64 *own = rules.masses + node, stride = rules.node_count;
    f64 product = 0;
    for (i64 at = 0; at < rules.mass_count; ++at) {
      const i64 others = rules.mass_sums[2 * at * stride + cluster] - is_home * own[at * stride];
      product += (f64)own[opposite(at, rules.paired_masses) * stride] * (f64)others;
    }
    return (i64)lesser(rules.pair_loss * product, (f64)LARGEST_LOSS);
  }

  DEVICE i64 jolt(i32 cluster) const {
    if (rules.temperature == 0) return 0;
    const u64 drawn = noise(mix(rules.salt ^ ((u64)node << 32 | (u32)cluster)));
    return (i64)(rules.temperature * drawn / NOISE_ONE);
  }

  DEVICE i64 staying(i64 links_at_home) const {
    return links_at_home - loss(current, true) + jolt(current);
  }

  // A cluster with fewer links than this cannot reach `wanted`, whatever its size and luck.
  DEVICE i64 links_needed(i64 wanted) const {
    const i64 short_of = wanted - rules.temperature * NOISE_REACH - 2;
    return (i64)lesser(greater((f64)short_of * rules.links_per_gain, 1.0), (f64)LARGEST_LOSS);
  }

  DEVICE bool is_firm(i64 staying) const {
    return most_links < links_needed(staying - jolt(current));
  }

  // Whether one can with its own luck, which needs no memory.
  DEVICE bool may_reach(i64 wanted, i32 cluster, i64 links) const {
    return (f64)(wanted - jolt(cluster) - 2) * rules.links_per_gain <= (f64)links;
  }

  DEVICE void take_if_better(i64 other_score, i64 other_label) {
    bool is_better = (other_score > score) | ((other_score == score) & (other_label > label));
    score = is_better ? other_score : score;
    label = is_better ? other_label : label;
  }

  DEVICE bool may_enter(i32 cluster) const {
    return !rules.fences || rules.fences[cluster] == rules.fences[node];
  }

  // Of another cluster, to which it has positive links.
  DEVICE void offer(i32 cluster, i64 links) {
    most_links = greater(most_links, links);
    if (rules.loads && !fits(rules.loads[node] + rules.cluster_loads[cluster], rules.most_vertices))
      return;
    const i64 is_shut = -(i64)!may_enter(cluster);
    const i64 gain = links - loss(cluster, false) + jolt(cluster);
    take_if_better(gain - (is_shut & 2 * LARGEST_LOSS), cluster | is_shut);
  }

  // The same, and then the links that any further cluster needs, which were at least `bar`.
  DEVICE i64 offer_above(i64 bar, i32 cluster, i64 links) {
    offer(cluster, links);
    return greater(bar + rules.temperature * NOISE_REACH, score) - rules.temperature * NOISE_REACH;
  }

  DEVICE void agree_among_lanes() {
    i64 top = warp_max(score);
    label = warp_max(score == top ? label : -1);
    score = top;
    if (rules.temperature) most_links = warp_max(most_links);
  }

  DEVICE void offer_to_be_alone(i64 node_count) {
    const i64 first = node >> RUN_BITS << (RUN_BITS + 1);
    const i64 end = lesser(first + (2 << RUN_BITS), 2 * node_count);
    for (i64 open = end - 1; open >= first; --open)
      if (rules.sizes[open] == 0) return take_if_better(jolt(-1), open);
  }
};

// What one part of a hub has found in its share of the table.
struct PartChoice {
  i64 score, label, most_links, links_at_home;
};

WARP_KERNEL(choose_for_hubs, LEVEL_PARAMETERS, HUB_PARAMETERS, RULE_PARAMETERS, const u8* awake,
            i64* part_choices) {
  const Level level{LEVEL_FIELDS};
  const Hubs hubs{HUB_FIELDS};
  const MoveRules rules{RULE_FIELDS};
  EACH_WARP(item) {
    const HubPart part = hubs.parts[item];
    if (!level.has_turn(part.node) || (awake && !awake[part.node])) continue;
    Choice choice(rules, part.node);
    i64 at_home = 0;
    hubs.drain(part, [&](i32 label, i64 links) {
      if (label == choice.current) at_home = links;
      else if (links > 0) choice.offer(label, links);
    });
    choice.agree_among_lanes();
    at_home = warp_sum(at_home);
    if (lane() == 0)
      ((PartChoice*)part_choices)[item] = {choice.score, choice.label, choice.most_links, at_home};
  }
}

// These three offer a node its clusters, and return the score of staying.

DEVICE i64 offer_from_parts(Choice& choice, const Hubs& hubs, const PartChoice* found) {
  i64 at_home = 0;
  EACH_LANE(i64, part, hubs.first_part(choice.node), hubs.first_part(choice.node + 1)) {
    at_home += found[part].links_at_home;
    choice.take_if_better(found[part].score, found[part].label);
    choice.most_links = greater(choice.most_links, found[part].most_links);
  }
  return choice.staying(warp_sum(at_home));
}

DEVICE i64 offer_from_links(Choice& choice, const Level& level, Tally& tally) {
  tally.count(level, level.whole(choice.node), choice.rules.labels);
  const i64 staying = choice.staying(tally.sum_of(choice.current));
  i64 bar = choice.links_needed(staying - choice.jolt(choice.current));
  tally.drain(choice.current, bar,
              [&](i32 label, i64 sum) { bar = choice.offer_above(bar, label, sum); });
  return staying;
}

// The same choice, with as few of a CPU's cache misses as it can, and those side by side.
DEVICE i64 offer_from_far_links(Choice& choice, const Level& level, Tally& tally) {
  const MoveRules& rules = choice.rules;
  const HubPart links = level.whole(choice.node);
  const i32 current = choice.current;
  // Most nodes of a large cluster have too few links out of it to leave, which is quick to see.
  if (rules.are_clusters_large && choice.companions()) {
    i64 at_home = 0, away = 0;
    level.each_link(links, [&](i32 other, i64 weight) {
      const i64 is_home = -(i64)(rules.labels[other] == current);
      at_home += weight & is_home;
      away += weight & ~(is_home | weight >> 63);  // no cluster has more than all positive links
    });
    const i64 staying = choice.staying(at_home);
    if (away < choice.links_needed(staying)) return staying;
  }
  tally.count(level, links, rules.labels);
  const i64 staying = choice.staying(tally.sum_of(current));
  const i64 needed = choice.links_needed(staying - choice.jolt(current));
  if (tally.take([=](i32 label, i64 sum) { return (sum >= needed) & (label != current); }) == 0)
    return staying;
  choice.most_links = needed;  // at least
  if (rules.fences) {
    tally.each([&](int, i32 label, i64) { prefetch(rules.fences + label); });
    tally.narrow([&](i32 label, i64) { return choice.may_enter(label); });
  }
  if (rules.temperature && choice.companions())
    tally.narrow([&](i32 label, i64 sum) { return choice.may_reach(staying, label, sum); });
  tally.each([&](int, i32 label, i64) { prefetch(rules.sizes + label); });
  tally.each([&](int, i32 label, i64 sum) { choice.offer(label, sum); });
  return staying;
}

// The mass that wants to join each cluster in one launch, by a hash of its label. Without it, all
// of a hub's leaves would join the hub at once, each thinking that it is the only one. Launches
// take turns with two halves, so that each can empty the last one's.
struct Queues {
  i64* masses;
  i64 size;

  DEVICE i64* of(i32 label, i64 phase) const {
    return masses + (phase & 1) * size + scaled(mix(label), size);
  }
};

#define CHOICE_PARAMETERS i32 *choices, i64 *leeways, i64 *queue_masses, i64 queue_count

// One warp finds the best cluster for one node and writes it to choices[item], or -1 to stay.
// leeways[item] is how much other mass may join too before the move stops paying.
WARP_KERNEL(choose_moves, LEVEL_PARAMETERS, HUB_PARAMETERS, RULE_PARAMETERS, CHOICE_PARAMETERS,
            u8* awake, const i64* part_choices, i64 least_gain) {
  const Level level = Level{LEVEL_FIELDS}.reading(labels);
  const Hubs hubs{HUB_FIELDS};
  const MoveRules rules{RULE_FIELDS};
  const Queues queues{queue_masses, queue_count};
  const Lookahead lookahead{level, labels, sizes, awake};
  WARP_KEPT(Tally, tally);
  EACH_WARP(item) {
    if (lane() == 0 && choices[item] >= 0) {
      atomic_store(queues.of(choices[item], phase + 1), 0LL);
      choices[item] = -1;
    }
    const i64 node = level.node(item);
    if (node >= node_count) continue;
    const bool sleeps = awake && !awake[node];
    if (!sleeps || level.far_values) lookahead.before(item);
    if (sleeps) continue;
    if (level.volume(node) == 0 && sizes[labels[node]] == (mass ? mass[node] : 1)) continue;
    Choice choice(rules, node);
    if (fences && choice.companions()) continue;
    const i64 staying =
        level.is_hub(node) ? offer_from_parts(choice, hubs, (const PartChoice*)part_choices)
        : level.is_too_large_for_the_cache() ? offer_from_far_links(choice, level, tally)
                                             : offer_from_links(choice, level, tally);
    choice.agree_among_lanes();
    if (lane() != 0) continue;
    if (awake) atomic_store(awake + node, (u8)(temperature && !choice.is_firm(staying)));
    if (choice.companions() && choice.jolt(-1) > greater(staying, choice.score))
      choice.offer_to_be_alone(node_count);
    if (choice.score <= staying + least_gain) continue;
    choices[item] = (i32)choice.label;
    leeways[item] =
        (i64)lesser((f64)(choice.score - staying) / choice.loss_rate(), (f64)LARGEST_LOSS);
    atomic_add(queues.of((i32)choice.label, phase), choice.mass);
  }
}

// One thread carries out one choice. Where more mass is queueing than the leeway allows, lots are
// drawn. `moved` grows by the nodes that chose to move.
THREAD_KERNEL(apply_moves, LEVEL_PARAMETERS, CHOICE_PARAMETERS, SEVERAL_PARAMETERS, const i64* mass,
              i32* labels, i64* sizes, i64* moved) {
  const Level level{LEVEL_FIELDS};
  const Queues queues{queue_masses, queue_count};
  i64 moves = 0;
  EACH_THREAD(item) {
    const i32 target = choices[item];
    if (target < 0) continue;
    const i64 node = level.node(item), own = mass ? mass[node] : 1;
    const f64 lot = (f64)(i64)(mix(mix(salt) ^ (u64)node) >> 40) / (1 << 24);
    ++moves;
    if ((i64)(lot * (f64)*queues.of(target, phase)) >= leeways[item] + own) continue;
    atomic_add(sizes + labels[node], -own);
    atomic_add(sizes + target, own);
    for (i64 at = 0; at < mass_count; ++at) {
      atomic_add(mass_sums + 2 * at * node_count + labels[node], -masses[at * node_count + node]);
      atomic_add(mass_sums + 2 * at * node_count + target, masses[at * node_count + node]);
    }
    labels[node] = target;
  }
  if (moves) atomic_add(moved, moves);
}

// Wakes each node that chose to move, since others may have moved at the same time, and its
// neighbours. In a large cluster, one more member drives out only those that it repels. The items
// are the runs, and then the hubs' parts.
WARP_KERNEL(wake_neighbours, LEVEL_PARAMETERS, HUB_PARAMETERS, i64 run_count, const i32* choices,
            const i32* labels, u8* awake, i64 are_clusters_large) {
  const Level level{LEVEL_FIELDS};
  const Hubs hubs{HUB_FIELDS};
  EACH_WARP(item) {
    const bool is_part = item >= run_count;
    if (!is_part && choices[item] < 0) continue;
    const HubPart links = is_part ? hubs.parts[item - run_count] : level.whole(level.node(item));
    const i32 target = choices[(links.node >> RUN_BITS) - first_run];
    if (!level.has_turn(links.node) || target < 0) continue;
    atomic_store(awake + links.node, (u8)1);
    if (labels[links.node] != target || links.length > longest_walk) continue;
    const i32 content = are_clusters_large ? target : -1;
    level.each_link(links, [&](i32 other, i64 weight) {
      if (((labels[other] != content) | (weight < 0)) & !atomic_load(awake + other))
        atomic_store(awake + other, (u8)1);
    });
  }
}
