// A clustering that changes one node after another, and whose clusters must stay connected. It
// lists each cluster's members, and tells what a node would take along if it left.
//
// Results follow the order of each row's slots, so the rows must not come from a parallel kernel.

#include <algorithm>
#include <queue>
#include <unordered_set>

namespace in_order {

class Clusters {
 public:
  // What leads from some nodes into one cluster. Only an edge that binds can connect them.
  struct Link {
    i32 cluster;
    bool binds;
    i64 weight;
  };

  const Level& level;
  MoveRules rules;
  i64 slots_read = 0;

  Clusters(const Level& given, const MoveRules& given_rules, Labels& labels)
      : level(given),
        rules(given_rules),
        sums_(cargo_by(given_rules, labels, label_count())),
        firsts_(label_count(), -1),
        places_(label_count(), -1),
        nexts_(given.node_count),
        befores_(given.node_count),
        searches_(given.node_count, -1) {
    rules.labels = labels.data(), rules.sums = sums_.data();
    for (i32 node = level.node_count; node--;) enlist(node);
    for (i32 label = label_count(); label--;)
      if (is_empty(label)) spare_.push_back(label);
  }

  i64 label_count() const { return 2 * level.node_count; }
  i32 of(i32 node) const { return rules.labels[node]; }
  i64 size(i32 cluster) const { return (u32)rules.cluster_load(cluster); }
  i64 node_size(i32 node) const { return (u32)rules.load(node); }
  bool is_empty(i32 cluster) const { return firsts_[cluster] < 0; }
  i32 first(i32 cluster) const { return firsts_[cluster]; }
  i32 next(i32 node) const { return nexts_[node]; }
  // Where pairs without an edge attract, an edge of any sign is as good as another.
  bool binds(i64 weight) const { return weight > 0 || rules.links_per_gain == 0; }

  // A label that is not in use.
  i32 spare() {
    while (!is_empty(spare_.back())) spare_.pop_back();
    return spare_.back();
  }

  template <class Visit> void each_link(i32 node, Visit visit) {
    slots_read += level.ends[node] - level.starts[node] + 1;
    level.each_slot(level.starts[node], level.ends[node], visit);
  }

  void move(i32 node, i32 target) {
    const i32 home = of(node);
    (befores_[node] < 0 ? firsts_[home] : nexts_[befores_[node]]) = nexts_[node];
    if (nexts_[node] >= 0) befores_[nexts_[node]] = befores_[node];
    each_tag(node, [&](i32 tag) { held_.erase(Tags::key_of(home, tag)); });
    rules.move(node, target, [](i64* cell, i64 value) { *cell += value; });
    enlist(node);
    if (is_empty(home) && (spare_.empty() || spare_.back() != home)) spare_.push_back(home);
  }

  void pour(i32 cluster, i32 target) {
    while (!is_empty(cluster)) move(first(cluster), target);
  }

  // The lists that these two return last until the next call of either.
  const std::vector<Link>& links_of_node(i32 node) {
    links_.clear();
    add_links(node);
    return listed_links();
  }

  const std::vector<Link>& links_of(i32 cluster) {
    links_.clear();
    for (i32 node = first(cluster); node >= 0; node = next(node)) add_links(node);
    return listed_links();
  }

  // From merging two clusters.
  i64 loss(i32 a, i32 b) const {
    auto sum = [&](i64 row, i32 cluster) { return (f64)sums_[row * label_count() + cluster]; };
    f64 product = rules.mass_count ? 0 : sum(0, a) * sum(0, b);
    for (i64 at = 0, first = rules.cargo_rows - rules.mass_count; at < rules.mass_count; ++at)
      product += sum(first + opposite(at, rules.paired_masses), a) * sum(first + at, b);
    return rules.loss_of(product);
  }

  bool clashes(i32 node, i32 target) const {
    return rules.tags.lists && rules.tags.any(node, [&](i32 tag, i64) {
      return held_.count(Tags::key_of(target, tag)) > 0;
    });
  }

  bool may_merge(i32 cluster, i32 target, i64 most_vertices) const {
    if (!fits(rules.cluster_load(cluster) + rules.cluster_load(target), most_vertices))
      return false;
    for (i32 node = rules.tags.lists ? first(cluster) : -1; node >= 0; node = next(node))
      if (clashes(node, target)) return false;
    return true;
  }

  // Moves a node to a new cluster, with all that only it connects to the rest of its own. Returns
  // that cluster, or -1 if it would have more than `most` vertices, or takes too long to find.
  i32 detach(i32 node, i64 most) {
    if (!find_parcel(node, most)) return -1;
    const i32 cluster = spare();
    for (i32 member : parcel_) move(member, cluster);
    return cluster;
  }

  // Gives each connected part of a cluster a label of its own.
  void split_into_parts() {
    Labels parents = alone(level.node_count);
    for (i32 node = 0; node < level.node_count; ++node)
      each_link(node, [&](i32 other, i64 weight) {
        if (parents[other] != parents[node] && of(other) == of(node) && binds(weight))
          unite(parents.data(), node, other);
      });
    std::vector<bool> is_kept(label_count());
    for (i32 node = 0; node < level.node_count; ++node) {
      const i32 leader = parents[node] = parents[parents[node]];
      if (leader != node && of(leader) != of(node)) move(node, of(leader));
      else if (leader == node && is_kept[of(node)]) move(node, spare());
      is_kept[of(node)] = true;
    }
  }

 private:
  static constexpr i64 SLOTS_FOR_A_PARCEL = 1 << 14, SLOTS_PER_NEIGHBOUR = 64;

  template <class Visit> void each_tag(i32 node, Visit visit) const {
    if (rules.tags.lists) rules.tags.any(node, [&](i32 tag, i64) { return visit(tag), false; });
  }

  void enlist(i32 node) {
    i32& first = firsts_[of(node)];
    nexts_[node] = first, befores_[node] = -1;
    if (first >= 0) befores_[first] = node;
    first = node;
    each_tag(node, [&](i32 tag) { held_.insert(Tags::key_of(of(node), tag)); });
  }

  void add_links(i32 node) {
    each_link(node, [&](i32 other, i64 weight) {
      i32& place = places_[of(other)];
      if (place < 0) place = links_.size(), links_.push_back({of(other), false, 0});
      links_[place].binds |= binds(weight), links_[place].weight += weight;
    });
  }

  const std::vector<Link>& listed_links() {
    for (const Link& link : links_) places_[link.cluster] = -1;
    return links_;
  }

  // One search starts at each neighbour in the cluster, and searches that meet go on as one. When
  // one is left, it has the rest of the cluster. Short rows come first: a hub need not be read for
  // two searches to meet at it.
  bool find_parcel(i32 node, i64 most) {
    typedef std::pair<i64, i32> Step;  // the slots on the way to a node, negated, and the node
    const i32 home = of(node);
    const i64 last_slot =
        slots_read + SLOTS_FOR_A_PARCEL + SLOTS_PER_NEIGHBOUR * level.volume(node);
    std::vector<Step>& steps = steps_;
    i64 open = 0, size = node_size(node);
    auto reach = [&](i32 other, i32 search, i64 slots) {
      searches_[other] = search, ++pending_[search], sizes_[search] += node_size(other);
      reached_.push_back(other), steps.push_back({slots - level.volume(other), other});
      std::push_heap(steps.begin(), steps.end());
    };
    steps.clear(), reached_.clear(), parents_.clear(), pending_.clear(), sizes_.clear();
    each_link(node, [&](i32 other, i64 weight) {
      if (of(other) != home || !binds(weight)) return;
      parents_.push_back(open), pending_.push_back(0), sizes_.push_back(0);
      reach(other, open++, 0);
    });
    while (open > 1 && size <= most && slots_read < last_slot) {
      std::pop_heap(steps.begin(), steps.end());
      const auto [slots, own] = steps.back();
      steps.pop_back();
      i32 search = find_root(parents_.data(), searches_[own]);
      each_link(own, [&, slots = slots](i32 other, i64 weight) {
        if (of(other) != home || other == node || !binds(weight)) return;
        if (searches_[other] < 0) return reach(other, search, slots);
        i32 met = find_root(parents_.data(), searches_[other]);
        if (met == search) return;
        if (met < search) std::swap(met, search);
        parents_[met] = search, pending_[search] += pending_[met], sizes_[search] += sizes_[met];
        --open;
      });
      if (--pending_[search] == 0 && open > 1) --open, size += sizes_[search];
      else if (pending_[search] == 0) pending_[search] = 1;  // it is the last one, so it stays
    }
    parcel_.assign(1, node);
    for (i32 other : reached_)
      if (!pending_[find_root(parents_.data(), std::exchange(searches_[other], -1))])
        parcel_.push_back(other);
    return open <= 1 && size <= most;
  }

  std::vector<i64> sums_;
  Labels firsts_, places_, nexts_, befores_, spare_;
  std::unordered_set<i64> held_;  // the tags in each cluster
  std::vector<Link> links_;
  // Of find_parcel: by node, and then by search.
  Labels searches_, reached_, parcel_, parents_;
  std::vector<i64> pending_, sizes_;
  std::vector<std::pair<i64, i32>> steps_;
};

}  // namespace in_order
