// The cycle of search_in_order.hpp, with moves that keep each cluster connected and within the
// limits. Whether a move does follows from all moves before it, so they cannot run in parallel.

namespace in_order {

class LimitedMover {
 public:
  LimitedMover(Clusters& clusters, const Limits& limits)
      : clusters_(clusters), limits_(limits), is_awake_(clusters.level.node_count, true) {}

  // A sweep at each temperature, and then cold ones until no node gains, or the work runs out.
  void settle(u64 salt, List heat, i64 passes) {
    for (; heat.next < heat.end && !limits_.is_late(); ++heat.next, wake_all())
      sweep(mix(++salt), *heat.next);
    const i64 before = clusters_.slots_read;
    i64 last_slot = LARGEST_I64;
    for (bool are_all_awake = true; clusters_.slots_read < last_slot && !limits_.is_late();) {
      const bool has_moved = sweep(mix(++salt), 0);
      last_slot = lesser(last_slot, before + passes * (clusters_.slots_read - before) + FREE_SLOTS);
      if (!has_moved && are_all_awake) break;
      if ((are_all_awake = !has_moved)) wake_all();
    }
  }

 private:
  static constexpr i64 FREE_SLOTS = 1 << 18;
  static constexpr int TURNS_PER_LOOK = 1 << 12;  // at the clock

  void wake_all() { is_awake_.assign(is_awake_.size(), true); }

  bool sweep(u64 salt, i64 temperature) {
    const i64 count = is_awake_.size(), first = scaled(salt, count);
    bool has_moved = false;
    for (i64 turn = 0; turn < count && (turn % TURNS_PER_LOOK || !limits_.is_late()); ++turn) {
      const i32 node = first + turn - (first + turn < count ? 0 : count);
      if (!is_awake_[node]) continue;
      is_awake_[node] = false;
      has_moved |= take_turn(node, salt, temperature);
    }
    return has_moved;
  }

  // How many vertices may leave a cluster, if they are not all of it.
  i64 spare_of(i32 home) const {
    const i64 size = clusters_.size(home);
    return size < limits_.least ? size : size - limits_.least;
  }

  bool take_turn(i32 node, u64 salt, i64 temperature) {
    const MoveRules& rules = clusters_.rules;
    const i32 home = clusters_.of(node);
    const i64 size = clusters_.node_size(node), mass = rules.mass(node);
    const bool is_alone = size == clusters_.size(home), is_free = !limits_.wanted;
    const i64 most = is_alone && is_free ? size : spare_of(home);
    if (size > most) return false;
    auto jolt = [&](i32 cluster) {
      return temperature * noise(mix(salt ^ ((u64)node << 32 | (u32)cluster))) / NOISE_ONE;
    };
    i32 target = -1;
    i64 staying = jolt(home) - rules.loss(node, mass, home, true), score = -LARGEST_I64;
    if (is_free && !is_alone && size >= limits_.least) target = clusters_.spare(), score = jolt(-1);
    for (const auto& link : clusters_.links_of_node(node)) {
      if (link.cluster == home) staying += link.weight;
      if (link.cluster == home || !link.binds) continue;
      const i64 own =
          link.weight - rules.loss(node, mass, link.cluster, false) + jolt(link.cluster);
      const bool is_open =
          own > score && clusters_.size(link.cluster) + is_free * size >= limits_.least &&
          fits(rules.load(node) + rules.cluster_load(link.cluster), rules.most_vertices) &&
          !clusters_.clashes(node, link.cluster);
      if (is_open) target = link.cluster, score = own;
    }
    if (score <= staying + (i64)(rules.inertia * (f64)mass)) return false;
    const bool opens = clusters_.is_empty(target);
    const i32 parcel = clusters_.detach(node, most);
    if (parcel < 0) return false;
    if (opens) target = parcel;
    if (clusters_.size(parcel) > size && !pays(parcel, home, target, jolt(target) - jolt(home)))
      return clusters_.pour(parcel, home), false;
    for (i32 member = clusters_.first(parcel); member >= 0; member = clusters_.next(member))
      clusters_.each_link(member, [&](i32 other, i64) {
        if (clusters_.of(other) != target) is_awake_[other] = true;
      });
    if (!opens) clusters_.pour(parcel, target);
    return true;
  }

  // For a node that takes others along. It opens a cluster if the target is the parcel itself.
  bool pays(i32 parcel, i32 home, i32 target, i64 luck) {
    const MoveRules& rules = clusters_.rules;
    if (target != parcel && !clusters_.may_merge(parcel, target, rules.most_vertices)) return false;
    i64 gain = luck + clusters_.loss(parcel, home) - (i64)(rules.inertia * (f64)rules.sums[parcel]);
    if (target != parcel) gain -= clusters_.loss(parcel, target);
    for (const auto& link : clusters_.links_of(parcel))
      if (link.cluster != parcel)
        gain += link.weight * ((link.cluster == target) - (link.cluster == home));
    return gain > 0;
  }

  Clusters& clusters_;
  const Limits limits_;
  std::vector<bool> is_awake_;
};

struct LimitedSearch : Search {
  Limits limits;

  LimitedSearch(const Search& search, const Limits& given) : Search(search), limits(given) {}

  void move(const Level& level, const MoveRules& rules, Labels& labels, List heat) override {
    Clusters clusters(level, rules, labels);
    LimitedMover(clusters, limits).settle(next_salt(), heat, most_sweeps);
  }

  void fit(const Level& level, const MoveRules& rules, Labels& labels, i64 crumb, i64 temperature) {
    Clusters clusters(level, rules, labels);
    Fitter(clusters, limits, next_salt(), temperature).fit(crumb);
  }
};

}  // namespace in_order

// One thread fits one row of `labels` to the limits, or else takes it through a cycle within them.
// Each row has its own `crumbs` and `merging_temperatures`: see Fitter.
THREAD_KERNEL(search_in_limits, LEVEL_PARAMETERS, RULE_PARAMETERS, u64 salt, i64 least_vertices,
              i64 cluster_count, f64 seconds, const i64* crumbs, const i64* merging_temperatures,
              const i64* temperatures, i64 temperature_count, i64 most_sweeps,
              i64 refining_temperature, f64 least_shrinking, f64* savings) {
  using namespace in_order;
  using namespace std::chrono;
  const Level level{LEVEL_FIELDS};
  const MoveRules rules{RULE_FIELDS};
  const auto left = duration_cast<steady_clock::duration>(duration<f64>(lesser(seconds, 1e9)));
  const Limits limits{least_vertices, cluster_count, steady_clock::now() + left};
  EACH_THREAD(item) {
    LimitedSearch search({mix(salt + item), most_sweeps, 1, refining_temperature, least_shrinking},
                         limits);
    i32* row = labels + item * node_count;
    Labels own(row, row + node_count);
    if (crumbs) {
      search.fit(level, rules, own, crumbs[item], merging_temperatures[item]);
    } else {
      search.cycle(level, rules, own, {temperatures, temperatures + temperature_count}, {});
      // A sum of signed links does not show each edge that connects a cluster.
      search.fit(level, rules, own, 1, 0);
    }
    number(own);
    savings[item] = Mover(level, rules, own).savings();
    std::copy(own.begin(), own.end(), row);
  }
}
