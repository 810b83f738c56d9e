// The cycle of search/lambda_louvain.py for a small level, one node after another, where launches
// would take longer than their work. It makes the same choices as search/moves.cuh, and does not
// depend on the order of a row's slots.

#include <numeric>
#include <vector>

namespace in_order {

typedef std::vector<i32> Labels;

// Relabels the clusters 0, 1, 2, ... in the order of their first members, and counts them.
static i32 number(Labels& labels) {
  Labels numbers(2 * labels.size(), -1);
  i32 count = 0;
  for (i32& label : labels) label = numbers[label] < 0 ? numbers[label] = count++ : numbers[label];
  return count;
}

struct Nodes {
  i64 count;
  std::vector<i64> offsets{0}, weights;
  Labels indices;
  std::vector<i64> cargo;  // rows: the masses, the loads, and then any several masses

  i64 rows() const { return cargo.size() / count; }

  std::vector<i64> cargo_by(const Labels& labels, i64 label_count) const {
    std::vector<i64> sums(rows() * label_count);
    for (i64 row = 0; row < rows(); ++row)
      for (i64 node = 0; node < count; ++node)
        sums[row * label_count + labels[node]] += cargo[row * count + node];
    return sums;
  }

  Nodes contracted(const Labels& groups, i64 group_count) const {
    Nodes above{group_count,
                {0},
                std::vector<i64>(indices.size() + 1),
                Labels(indices.size() + 1),
                cargo_by(groups, group_count)};
    Labels firsts(group_count, -1), nexts(count);
    for (i32 node = 0; node < count; ++node)
      nexts[node] = std::exchange(firsts[groups[node]], node);
    std::vector<i64> cells(group_count);  // twice a sum plus 1, or 0
    for (i64 group = 0, end = 0; group < group_count; ++group) {
      cells[group] = 1;
      for (i32 node = firsts[group]; node >= 0; node = nexts[node])
        for (i64 slot = offsets[node]; slot < offsets[node + 1]; ++slot) {
          const i32 other = above.indices[end] = groups[indices[slot]];
          end += cells[other] == 0;
          cells[other] = (cells[other] + 2 * weights[slot]) | 1;
        }
      for (i64 slot = above.offsets.back(); slot < end; ++slot)
        above.weights[slot] = std::exchange(cells[above.indices[slot]], 0) >> 1;
      cells[group] = 0;
      above.offsets.push_back(end);
    }
    above.indices.resize(above.offsets.back());
    return above;
  }

  // The connected sets of nodes that two clusterings both keep together.
  Labels agreeing(const Labels& first, const i32* second) const {
    Labels parents(count);
    std::iota(parents.begin(), parents.end(), 0);
    for (i32 node = 0; node < count; ++node)
      for (i64 slot = offsets[node]; slot < offsets[node + 1]; ++slot) {
        const i32 other = indices[slot];
        if (parents[node] != parents[other] && first[node] == first[other] &&
            second[node] == second[other])
          unite(parents.data(), node, other);
      }
    for (i32 node = 0; node < count; ++node) parents[node] = parents[parents[node]];
    return parents;
  }
};

// Moves the nodes of one level.
class Mover {
 public:
  Mover(const Nodes& nodes, MoveRules rules, Labels& labels, const i32* fences = nullptr)
      : nodes_(nodes),
        rules_(rules),
        labels_(labels),
        links_(2 * nodes.count),
        awake_(nodes.count, 1) {
    const i64 count = rules_.node_count = nodes.count;
    // Even labels for the clusters leave an odd one free beside each node.
    if (!fences) number(labels);
    if (!fences)
      for (i32& label : labels) label *= 2;
    sums_ = nodes.cargo_by(labels, 2 * count);
    rules_.labels = labels.data(), rules_.fences = fences;
    rules_.mass = nodes.cargo.data(), rules_.sizes = sums_.data();
    if (rules.loads)
      rules_.loads = rules_.mass + count, rules_.cluster_loads = rules_.sizes + 2 * count;
    if (rules.masses)
      rules_.masses = rules_.mass + 2 * count, rules_.mass_sums = rules_.sizes + 4 * count;
  }

  // Returns the number of moves. Without noise, a node then sleeps until a neighbour moves.
  i64 sweep(u64 salt, i64 temperature) {
    rules_.salt = salt, rules_.temperature = temperature;
    const i64 count = nodes_.count;
    i64 stride = 1 + scaled(mix(salt), count), moved = 0;
    while (std::gcd(stride, count) != 1) --stride;
    for (i64 turn = 0, node = scaled(mix(salt + 1), count); turn < count; ++turn) {
      node += stride - (node + stride >= count ? count : 0);
      if (awake_[node]) moved += take_turn(node);
    }
    return moved;
  }

  // Twice what the clustering saves over leaving each node alone.
  f64 savings() const {
    f64 sum = 0;
    for (i64 node = 0; node < nodes_.count; ++node) {
      i64 at_home = 0;
      for (i64 slot = nodes_.offsets[node]; slot < nodes_.offsets[node + 1]; ++slot)
        at_home += nodes_.weights[slot] & -(i64)(labels_[nodes_.indices[slot]] == labels_[node]);
      sum += (f64)(at_home - Choice(rules_, node).loss(labels_[node], true));
    }
    return sum;
  }

 private:
  DEVICE bool take_turn(i64 node) {
    const MoveRules rules = rules_;
    Choice choice(rules, node);
    if (rules.fences && choice.companions()) return false;
    awake_[node] = rules.temperature != 0;
    const i32 *others = nodes_.indices.data(), *labels = rules.labels;
    const i64 begin = nodes_.offsets[node], end = nodes_.offsets[node + 1];
    i64* links = links_.data();
    const i64* weights = nodes_.weights.data();
    for (i64 slot = begin; slot < end; ++slot) links[labels[others[slot]]] += weights[slot];
    const i64 staying = choice.staying(std::exchange(links[choice.current], 0));
    i64 bar = choice.links_needed(staying);
    for (i64 slot = begin; slot < end; ++slot)
      if (const i64 sum = std::exchange(links[labels[others[slot]]], 0); sum >= bar)
        bar = choice.offer_above(bar, labels[others[slot]], sum);
    if (choice.companions() && choice.jolt(-1) > greater(staying, choice.score))
      choice.offer_to_be_alone(nodes_.count);
    if (choice.score <= staying) return false;
    for (i64 at = node, row = 0; at < (i64)nodes_.cargo.size(); at += nodes_.count, ++row) {
      sums_[2 * row * nodes_.count + choice.current] -= nodes_.cargo[at];
      sums_[2 * row * nodes_.count + choice.label] += nodes_.cargo[at];
    }
    labels_[node] = (i32)choice.label;
    u8* awake = awake_.data();
    for (i64 slot = begin; slot < end && !rules.temperature; ++slot)
      awake[others[slot]] |= (labels[others[slot]] != choice.label) | (weights[slot] < 0);
    return true;
  }

  const Nodes& nodes_;
  MoveRules rules_;
  Labels& labels_;
  std::vector<i64> sums_, links_;
  std::vector<u8> awake_;
};

struct Search {
  MoveRules rules;
  u64 salt;
  i64 most_sweeps, refining_temperature;
  f64 least_shrinking;

  u64 next_salt() { return mix(++salt) >> 7; }

  void move(const Nodes& nodes, Labels& labels, const i64* temperatures = nullptr, i64 count = 0) {
    Mover mover(nodes, rules, labels);
    for (i64 at = 0; at < count; ++at) mover.sweep(next_salt(), temperatures[at]);
    for (i64 at = 0; at < most_sweeps && mover.sweep(next_salt(), 0); ++at) {
    }
  }

  Labels refined(const Nodes& nodes, const Labels& labels) {
    Labels groups(nodes.count);
    std::iota(groups.begin(), groups.end(), 0);
    const i64 merges =
        Mover(nodes, rules, groups, labels.data()).sweep(next_salt(), refining_temperature);
    i64 linked = 0;
    for (i64 node = 0; node < nodes.count; ++node)
      linked += nodes.offsets[node] < nodes.offsets[node + 1];
    return merges < (1 - least_shrinking) * linked ? labels : groups;
  }

  // Up from these groups, and down again to their nodes.
  void climb(const Nodes& nodes, Labels& labels, Labels groups) {
    const i32 count = number(groups);
    if (count == nodes.count) return;
    const Nodes above = nodes.contracted(groups, count);
    Labels inherited(count);
    number(labels);
    for (i64 node = 0; node < nodes.count; ++node) inherited[groups[node]] = labels[node];
    cycle(above, inherited);
    for (i64 node = 0; node < nodes.count; ++node) labels[node] = inherited[groups[node]];
    move(nodes, labels);
  }

  void cycle(const Nodes& nodes, Labels& labels, const i64* temperatures = nullptr, i64 count = 0) {
    move(nodes, labels, temperatures, count);
    climb(nodes, labels, refined(nodes, labels));
  }
};

}  // namespace in_order

// One thread takes one row of `labels` through a cycle, which starts with a sweep at each
// temperature of its row. With `partners`, the cycle starts instead from the groups on which both
// rows agree: each alone if `regroups`, and otherwise in its cluster.
THREAD_KERNEL(cycle_in_order, const i64* starts, const i64* ends, const i32* indices,
              const f32* weights, f64 weight_scale, i64 node_count, const i64* mass,
              const i64* loads, const i64* masses, i64 mass_count, i64 paired_masses,
              i64 most_vertices, const f64* pair_losses, f64 links_per_gain,
              const i64* temperatures, i64 noisy_sweeps, i64 most_sweeps, i64 refining_temperature,
              f64 least_shrinking, u64 salt, const i32* partners, const u8* regroups, i32* labels,
              f64* savings) {
  using namespace in_order;
  Nodes nodes{node_count};
  for (i64 node = 0; node < node_count; ++node)
    nodes.offsets.push_back(nodes.offsets.back() + ends[node] - starts[node]);
  nodes.indices.resize(nodes.offsets.back());
  nodes.weights.resize(nodes.offsets.back());
  nodes.cargo.resize((2 + mass_count) * node_count);
  for (i64 node = 0, at = 0; node < node_count; ++node) {
    for (i64 slot = starts[node]; slot < ends[node]; ++slot, ++at) {
      nodes.indices[at] = indices[slot];
      nodes.weights[at] = (i64)((weights ? weights[slot] : 1) * weight_scale);
    }
    nodes.cargo[node] = mass ? mass[node] : 1;
    nodes.cargo[node_count + node] = loads ? loads[node] : 0;
  }
  if (masses) std::copy_n(masses, mass_count * node_count, nodes.cargo.begin() + 2 * node_count);

  MoveRules rules{};
  rules.links_per_gain = links_per_gain, rules.loads = loads, rules.most_vertices = most_vertices;
  rules.masses = masses, rules.mass_count = mass_count, rules.paired_masses = paired_masses;
  EACH_THREAD(item) {
    rules.pair_loss = pair_losses[item];
    Search search{rules, mix(salt + item), most_sweeps, refining_temperature, least_shrinking};
    i32* row = labels + item * node_count;
    Labels own(row, row + node_count);
    if (partners) {
      const Labels groups = nodes.agreeing(own, partners + item * node_count);
      search.climb(nodes, regroups[item] ? own = groups : own, groups);
    } else {
      search.cycle(nodes, own, temperatures + item * noisy_sweeps, noisy_sweeps);
    }
    savings[item] = Mover(nodes, rules, own).savings();
    number(own);
    std::copy(own.begin(), own.end(), row);
  }
}
