// The cycle of search/cycle.py for a small level, one node after another, where launches would take
// longer than their work. It chooses by search/choice.cuh, and does not depend on the order of a
// row's slots.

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

static Labels alone(i64 count) {
  Labels labels(count);
  std::iota(labels.begin(), labels.end(), 0);
  return labels;
}

// The sums of each row of a level's cargo, by label.
static std::vector<i64> cargo_by(const MoveRules& rules, const Labels& labels, i64 label_count) {
  std::vector<i64> sums(rules.cargo_rows * label_count);
  for (i64 row = 0, count = labels.size(); row < rules.cargo_rows; ++row)
    for (i64 node = 0; node < count; ++node)
      sums[row * label_count + labels[node]] += rules.cargo ? rules.cargo[row * count + node] : 1;
  return sums;
}

// The level that some groups of another's nodes make.
struct Contracted {
  std::vector<i64> offsets{0}, cargo;
  Labels indices, tag_lists;
  std::vector<f32> weights;

  Contracted(const Level& below, const MoveRules& rules, const Labels& groups, i64 count)
      : cargo(cargo_by(rules, groups, count)) {
    Labels firsts(count, -1), nexts(below.node_count), linked(count + 1);
    for (i32 node = 0; node < below.node_count; ++node)
      nexts[node] = std::exchange(firsts[groups[node]], node);
    if (rules.tags.lists) {
      tag_lists.assign(count + 2 * rules.tags.entry_count(), -1);
      for (i32 node = 0; node < below.node_count; ++node)
        rules.tags.pass_up(node, groups[node], tag_lists.data(), count);
    }
    std::vector<i64> cells(count);  // twice a sum plus 1, or 0
    for (i64 group = 0; group < count; ++group) {
      i64 length = 0;
      cells[group] = 1;
      for (i32 node = firsts[group]; node >= 0; node = nexts[node])
        below.each_slot(below.starts[node], below.ends[node], [&](i32 row, i64 weight) {
          const i32 other = linked[length] = groups[row];
          length += cells[other] == 0;
          cells[other] = (cells[other] + 2 * weight) | 1;
        });
      indices.insert(indices.end(), linked.begin(), linked.begin() + length);
      weights.resize(indices.size());
      for (i64 slot = offsets.back(); slot < (i64)indices.size(); ++slot)
        weights[slot] = (f32)(std::exchange(cells[indices[slot]], 0) >> 1);
      cells[group] = 0;
      offsets.push_back(indices.size());
    }
  }

  Level level() const {
    const i64 count = offsets.size() - 1;
    return {&offsets[0], &offsets[1], indices.data(), weights.data(), 1, {}, {}, {}, {}, count};
  }
};

// Moves the nodes of one level.
class Mover {
 public:
  Mover(const Level& level, const MoveRules& rules, Labels& labels)
      : level_(level),
        rules_(rules),
        sums_(cargo_by(rules, labels, 2 * level.node_count)),
        margins_(level.node_count, AWAKE) {
    rules_.labels = labels.data(), rules_.sums = sums_.data();
    rules_.margins = rules.only_merges ? nullptr : margins_.data();
  }

  void wake_all() { std::fill(margins_.begin(), margins_.end(), AWAKE); }

  // Returns the number of moves.
  i64 sweep(u64 salt, i64 temperature, i64 least_gain = 0) {
    rules_.salt = salt, rules_.temperature = temperature, rules_.least_gain = least_gain;
    if (rules_.tags.lists) enter_tags();
    const MoveRules rules = rules_;
    const Level level = level_;
    const bool disturbs = rules.margins && (rules.are_clusters_large || temperature == 0);
    auto add = [](i64* cell, i64 value) { *cell += value; };
    WARP_KEPT(Tally, tally);
    const i64 count = level.node_count;
    i64 stride = 1 + scaled(mix(salt), count), moved = 0;
    while (std::gcd(stride, count) != 1) --stride;
    for (i64 turn = 0, node = scaled(mix(salt + 1), count); turn < count; ++turn) {
      node += stride - (node + stride >= count ? count : 0);
      if (!rules.wants_turn(node)) continue;
      const Stretch links{node, 0, level.ends[node] - level.starts[node]};
      if (links.length > CPU_LONGEST_WALK) continue;  // others may still join it
      Choice choice(rules, node);
      if (!choice.conclude(choice.consider(level, links, tally))) continue;
      rules.move(node, (i32)choice.label, add);
      if (rules.tags.lists) rules.tags.claim(node, (i32)choice.label, 1);
      if (disturbs) rules.disturb(level, links, (i32)choice.label, add);
      ++moved;
    }
    return moved;
  }

  // Twice what the clustering saves over leaving each node alone.
  f64 savings() const {
    f64 sum = 0;
    for (i64 node = 0; node < level_.node_count; ++node) {
      const i32 label = rules_.labels[node];
      i64 at_home = 0;
      level_.each_slot(level_.starts[node], level_.ends[node], [&](i32 other, i64 weight) {
        at_home += weight & -(i64)(rules_.labels[other] == label);
      });
      sum += (f64)(at_home - rules_.loss(node, rules_.mass(node), label, true));
    }
    return sum;
  }

 private:
  void enter_tags() {
    i64 count = 1;
    for (i32 node = 0; node < level_.node_count; ++node)
      rules_.tags.any(node, [&](i32, i64) { return ++count, false; });
    tag_cells_.assign(2 * CELLS_PER_TAG * count, 0);
    rules_.tags.cells = tag_cells_.data(), rules_.tags.cell_count = CELLS_PER_TAG * count;
    for (i32 node = 0; node < level_.node_count; ++node)
      rules_.tags.claim(node, rules_.labels[node], 0);
  }

  const Level& level_;
  MoveRules rules_;
  std::vector<i64> sums_, margins_, tag_cells_;
};

struct List {
  const i64 *next, *end;
};

struct Search {
  u64 salt;
  i64 most_sweeps, sweeps_per_nap, refining_temperature;
  f64 least_shrinking;

  Search(u64 first_salt, i64 sweeps, i64 nap, i64 temperature, f64 shrinking)
      : salt(first_salt),
        most_sweeps(sweeps),
        sweeps_per_nap(nap),
        refining_temperature(temperature),
        least_shrinking(shrinking) {}

  u64 next_salt() { return mix(++salt) >> 7; }

  virtual void move(const Level& level, const MoveRules& rules, Labels& labels, List heat) {
    Mover mover(level, rules, labels);
    for (i64 at = 0; heat.next + at < heat.end; ++at) {
      mover.sweep(next_salt(), heat.next[at]);
      if ((at + 1) % sweeps_per_nap == 0 || heat.next + at + 1 == heat.end) mover.wake_all();
    }
    for (i64 at = 0; at < most_sweeps && mover.sweep(next_salt(), 0); ++at) {
    }
  }

  Labels refined(const Level& level, MoveRules rules, const Labels& labels) {
    Labels groups = alone(level.node_count);
    rules.only_merges = true, rules.fences = labels.data();
    const i64 merges = Mover(level, rules, groups).sweep(next_salt(), refining_temperature);
    i64 linked = 0;
    for (i64 node = 0; node < level.node_count; ++node) linked += level.volume(node) > 0;
    return merges < (1 - least_shrinking) * linked ? labels : groups;
  }

  // Merges under one bar after another, until the level would shrink enough.
  Labels agglomerated(const Level& level, MoveRules rules, List& bars) {
    Labels groups = alone(level.node_count);
    rules.only_merges = true;
    Mover mover(level, rules, groups);
    for (i64 left = level.node_count;
         bars.next < bars.end && left >= least_shrinking * level.node_count;)
      left -= mover.sweep(next_salt(), 0, *bars.next++);
    return groups;
  }

  // Up from these groups, and down again to their nodes. Returns whether that level is smaller.
  bool climb(const Level& level, const MoveRules& rules, Labels& labels, Labels groups,
             List bars = {}) {
    const i32 count = number(groups);
    if (count == level.node_count) return false;
    const Contracted above(level, rules, groups, count);
    MoveRules rules_above = rules;
    rules_above.cargo = above.cargo.data(), rules_above.node_count = count;
    if (rules.tags.lists) rules_above.tags.lists = above.tag_lists.data();
    rules_above.tags.node_count = count;
    Labels inherited(count);
    number(labels);
    for (i64 node = 0; node < level.node_count; ++node) inherited[groups[node]] = labels[node];
    cycle(above.level(), rules_above, inherited, {}, bars);
    for (i64 node = 0; node < level.node_count; ++node) labels[node] = inherited[groups[node]];
    move(level, rules, labels, {});
    return true;
  }

  void cycle(const Level& level, const MoveRules& rules, Labels& labels, List heat, List bars) {
    if (bars.next < bars.end) {
      labels = agglomerated(level, rules, bars);
      if (climb(level, rules, labels, labels, bars)) return;
    }
    move(level, rules, labels, heat);
    climb(level, rules, labels, refined(level, rules, labels));
  }
};

// The connected sets of nodes that two clusterings both keep together.
static Labels agreeing(const Level& level, const Labels& first, const i32* second) {
  Labels parents = alone(level.node_count);
  for (i32 node = 0; node < level.node_count; ++node)
    level.each_slot(level.starts[node], level.ends[node], [&](i32 other, i64) {
      if (parents[node] != parents[other] && first[node] == first[other] &&
          second[node] == second[other])
        unite(parents.data(), node, other);
    });
  for (i32& parent : parents) parent = parents[parent];
  return parents;
}

}  // namespace in_order

// One thread takes one row of `labels` through a cycle. That starts with a sweep at each
// temperature, or agglomerates under each of the bars. With `partners`, it starts instead from the
// groups on which both rows agree: each alone if `regroups`, and otherwise in its cluster.
THREAD_KERNEL(cycle_in_order, LEVEL_PARAMETERS, RULE_PARAMETERS, u64 salt, const f64* steepness,
              const i64* temperatures, i64 temperature_count, const i64* bars, i64 bar_count,
              i64 most_sweeps, i64 sweeps_per_nap, i64 refining_temperature, f64 least_shrinking,
              const i32* partners, const u8* regroups, f64* savings) {
  using namespace in_order;
  const Level level{LEVEL_FIELDS};
  EACH_THREAD(item) {
    MoveRules rules{RULE_FIELDS};
    rules.pair_loss *= steepness[item];
    Search search{mix(salt + item), most_sweeps, sweeps_per_nap, refining_temperature,
                  least_shrinking};
    i32* row = labels + item * node_count;
    Labels own(row, row + node_count);
    if (partners) {
      const Labels groups = agreeing(level, own, partners + item * node_count);
      search.climb(level, rules, regroups[item] ? own = groups : own, groups);
    } else {
      search.cycle(level, rules, own, {temperatures, temperatures + temperature_count},
                   {bars, bars + bar_count});
    }
    rules.pair_loss = pair_loss;
    number(own);
    savings[item] = Mover(level, rules, own).savings();
    std::copy(own.begin(), own.end(), row);
  }
}
