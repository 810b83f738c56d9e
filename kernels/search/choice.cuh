// Which cluster is best for one node, in integer gains.
//
// Joining a cluster gains the weight of the links into it, and loses pair_loss * the node's mass *
// the cluster's. Labels lie below twice the number of nodes.
//
// A node's margin is how much better staying was than any move, when it last chose. Each move of a
// neighbour wears it down, and the node sleeps until it is used up, or within reach of the noise.

constexpr int NOISE_ONE = 256;  // noise is in 256ths of the temperature
constexpr int NOISE_REACH = 6;  // and below 6 temperatures
constexpr i64 LARGEST_LOSS = 1LL << 60;
constexpr i64 ANY_LOSS = 1LL << 61;
constexpr i64 AWAKE = -1;            // as a margin
constexpr i64 INTERIOR = 1LL << 62;  // the margin of a node whose links all stay in its cluster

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

// `cargo` is what the nodes carry, in rows: their mass, their load if clusters have limited room,
// and last any several masses, which then decide the loss. It is null if there is only the mass 1.
// `sums` has the same rows by label.
#define CARGO_PARAMETERS \
  const i64 *cargo, i64 cargo_rows, i64 mass_count, i64 paired_masses, i64 most_vertices
#define STATE_PARAMETERS i32 *labels, i64 *sums, i64 *margins
#define RULE_PARAMETERS                                                                          \
  CARGO_PARAMETERS, TAG_PARAMETERS, STATE_PARAMETERS, f64 pair_loss, f64 links_per_gain,         \
      i64 are_clusters_large, i64 skips_interior, f64 inertia, i64 temperature, i64 only_merges, \
      const i32 *fences, i64 least_gain
#define RULE_FIELDS                                                                        \
  cargo, cargo_rows, mass_count, paired_masses, most_vertices, {TAG_FIELDS}, labels, sums, \
      margins, pair_loss, links_per_gain, are_clusters_large, skips_interior, inertia,     \
      temperature, only_merges, fences, least_gain, node_count, salt

struct MoveRules {
  const i64* cargo;
  i64 cargo_rows, mass_count, paired_masses;
  i64 most_vertices;  // 0 if clusters have room for anything
  Tags tags;
  i32* labels;
  i64 *sums, *margins;  // without margins, no node sleeps
  f64 pair_loss;
  // At least. It is above 1 where each link implies a loss too, and 0 where masses can attract.
  f64 links_per_gain;
  i64 are_clusters_large;
  i64 skips_interior;  // whether no node would leave a cluster that has all its neighbours
  f64 inertia;  // what a move must gain, for each unit of the node's mass; refinement has none
  i64 temperature;
  // Then clusters are named after a node, and only a node that is alone may move. With fences, it
  // must stay within its own, which is Leiden's refinement.
  i64 only_merges;
  const i32* fences;
  i64 least_gain;  // -ANY_LOSS lets each node choose its best move, however bad
  i64 node_count;
  u64 salt;

  DEVICE i64 mass(i64 node) const { return cargo ? cargo[node] : 1; }
  DEVICE i64 load(i64 node) const { return cargo[node_count + node]; }
  DEVICE i64 cluster_load(i32 label) const { return sums[2 * node_count + label]; }
  DEVICE bool is_alone(i64 node) const { return sums[labels[node]] == mass(node); }

  DEVICE bool wants_turn(i64 node) const {
    if (only_merges) return is_alone(node);
    return !margins || margins[node] < temperature * NOISE_REACH;
  }

  // From being with the other nodes of a cluster.
  DEVICE i64 loss(i64 node, i64 own, i32 cluster, bool is_home) const {
    f64 product = 0;
    if (mass_count == 0) product = (f64)own * (f64)(sums[cluster] - (is_home ? own : 0));
    for (i64 at = 0, first = cargo_rows - mass_count; at < mass_count; ++at) {
      const i64* masses = cargo + first * node_count + node;
      const i64 all = sums[2 * (first + at) * node_count + cluster];
      const i64 others = all - (is_home ? masses[at * node_count] : 0);
      product += (f64)masses[opposite(at, paired_masses) * node_count] * (f64)others;
    }
    return loss_of(product);
  }

  DEVICE i64 loss_of(f64 product) const {
    return (i64)greater(lesser(pair_loss * product, (f64)LARGEST_LOSS), -(f64)LARGEST_LOSS);
  }

  template <class Add> DEVICE void move(i64 node, i32 target, Add add) const {
    for (i64 row = 0; row < cargo_rows; ++row) {
      const i64 carried = cargo ? cargo[row * node_count + node] : 1;
      add(sums + 2 * row * node_count + labels[node], -carried);
      add(sums + 2 * row * node_count + target, carried);
    }
    atomic_store(labels + node, target);
  }

  // Wears down the margins of a mover's neighbours. In a large cluster, one more member drives out
  // only those that it repels. A neighbour whose label is changing now is awake already, and only a
  // margin's sign counts once it is negative, so the order of the movers does not matter.
  template <class Add>
  DEVICE void disturb(const Level& level, const Stretch& links, i32 target, Add add) const {
    level.each_link(links, [&](i32 other, i64 weight) {
      const i64 margin = atomic_load(margins + other);
      const bool is_content = (atomic_load(labels + other) == target) & (weight >= 0);
      if ((margin < 0) | (is_content & (bool)are_clusters_large)) return;
      if (margin == INTERIOR || !are_clusters_large) atomic_store(margins + other, AWAKE);
      else add(margins + other, -2 * greater(weight, -weight));
    });
  }
};

// The best of the clusters that are offered to one node. Ties go to the larger label.
struct Choice {
  const MoveRules& rules;
  i64 node, mass;
  i32 current;
  i64 staying = 0;  // the score of that, without noise
  i64 score = -LARGEST_I64, label = -1;
  i64 rival = -LARGEST_LOSS;  // no other cluster scores more, without noise

  DEVICE Choice(const MoveRules& given, i64 mover)
      : rules(given), node(mover), mass(given.mass(mover)), current(given.labels[mover]) {}

  DEVICE i64 jolt(i32 cluster) const {
    if (rules.temperature == 0) return 0;
    const u64 drawn = noise(mix(rules.salt ^ ((u64)node << 32 | (u32)cluster)));
    return (i64)(rules.temperature * drawn / NOISE_ONE);
  }

  // Returns the links that another cluster needs to compete, whatever its size and its noise.
  DEVICE i64 weigh_staying(i64 links_at_home) {
    staying = links_at_home - rules.loss(node, mass, current, true);
    if (rules.inertia != 0 && !rules.only_merges) staying += (i64)(rules.inertia * (f64)mass);
    if (rules.least_gain == -ANY_LOSS || rules.links_per_gain == 0) return NO_BAR;
    const i64 wanted = staying + rules.least_gain - rules.temperature * NOISE_REACH - 2;
    return (i64)greater((f64)wanted * rules.links_per_gain, 1.0);
  }

  // For clusters that have at most these links, which are too few to compete.
  DEVICE void pass_over(i64 links) {
    const i64 most = rules.links_per_gain <= 1 ? links : (i64)((f64)links / rules.links_per_gain);
    rival = greater(rival, links > 0 ? most : rival);
  }

  DEVICE void take_if_better(i64 other_score, i64 other_label) {
    bool is_better = (other_score > score) | ((other_score == score) & (other_label > label));
    score = is_better ? other_score : score;
    label = is_better ? other_label : label;
  }

  DEVICE void offer(i32 cluster, i64 links) {
    const i64 gain = links - rules.loss(node, mass, cluster, false);
    bool is_open = !rules.fences || rules.fences[cluster] == rules.fences[node];
    if (rules.most_vertices)
      is_open &= fits(rules.load(node) + rules.cluster_load(cluster), rules.most_vertices);
    if (rules.tags.lists && is_open && gain + jolt(cluster) >= score)
      is_open = !rules.tags.clash(node, cluster, rules.labels);
    const i64 is_shut = (i64)is_open - 1;
    rival = greater(rival, gain);
    take_if_better(gain + jolt(cluster) - (is_shut & 4 * LARGEST_LOSS), cluster | is_shut);
  }

  DEVICE void agree_among_lanes() {
    const i64 top = warp_max(score);
    label = warp_max(score == top ? label : -1);
    score = top;
    rival = warp_max(rival);
  }

  // Offers it the clusters of its neighbours. Returns whether any of those is another.
  DEVICE bool consider(const Level& level, const Stretch& links, Tally& tally) {
    const Gathered gathered = tally.gather(level, links, rules.labels, current);
    const i64 needed = weigh_staying(gathered.at_home);
    if (!gathered.leads_away) return false;
    pass_over(tally.merge(level, needed));
    if (level.outgrows_the_cache())
      tally.each([&](int, i32 cluster, i64) { prefetch(rules.sums + cluster); });
    tally.each([&](int, i32 cluster, i64 sum) INLINED { offer(cluster, sum); });
    agree_among_lanes();
    return true;
  }

  // A run has the sole right to open the labels n + node of its nodes, and then those of their own
  // numbers.
  DEVICE void offer_to_be_alone() {
    for (int at = 0; at < 2 << RUN_BITS; ++at) {
      const i64 owner = node ^ (at & ((1 << RUN_BITS) - 1));
      const i64 open = owner + (at >> RUN_BITS ? 0 : rules.node_count);
      if (owner < rules.node_count && rules.sums[open] == 0) return take_if_better(jolt(-1), open);
    }
  }

  // After all offers: sets the margin, and returns what moving to `label` gains, or 0 to stay.
  DEVICE i64 conclude(bool has_links_away) {
    const i64 to_beat = staying + jolt(current) + rules.least_gain;
    if (rules.sums[current] != mass) {
      rival = greater(rival, 0LL);
      if (jolt(-1) > greater(to_beat, score)) offer_to_be_alone();
    }
    const bool moves = score > to_beat, is_interior = rules.skips_interior && !has_links_away;
    if (rules.margins)
      rules.margins[node] = moves ? AWAKE : is_interior ? INTERIOR : staying - rival;
    return moves ? score - to_beat + greater(rules.least_gain, 0LL) : 0;
  }
};
