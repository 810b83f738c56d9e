// Brings connected clusters within limits on their sizes and their number.
//
//   merge the clusters that are too small, the smallest first
//   merge further ones, the cheapest first, or split the largest, until the number is right
//   pass vertices along chains of neighbouring clusters, to those that are too small and from
//   those that are too large
//   where that is stuck, merge or split the cluster, and start again
//
// Even two connected halves are NP-hard to find (Dyer and Frieze, 1985), so it can fail.

#include <chrono>

namespace in_order {

struct Limits {
  i64 least, wanted;  // `wanted` is 0 for any number; the rules have the most vertices
  std::chrono::steady_clock::time_point deadline;

  bool is_late() const { return std::chrono::steady_clock::now() > deadline; }
};

class Fitter {
 public:
  // Merges choose with noise of this temperature.
  Fitter(Clusters& clusters, const Limits& limits, u64 salt, i64 temperature)
      : clusters_(clusters),
        limits_(limits),
        most_(clusters.rules.most_vertices),
        salt_(salt),
        temperature_(temperature),
        pulls_(clusters.level.node_count),
        stamps_(clusters.level.node_count),
        towards_(clusters.label_count(), -1) {}

  // Clusters under `crumb` vertices are merged first, even if they are not too small.
  void fit(i64 crumb) {
    clusters_.split_into_parts();
    pass_slots_ = clusters_.slots_read + LEAST_PASS;
    for (int round = 0; round < ROUNDS; ++round) {
      absorb(round ? 1 : crumb, most_);
      if (!limits_.wanted) absorb(limits_.least, most_);
      else fit_the_number();
      if (balance() || is_spent() || (round && !limits_.wanted)) break;
      if (limits_.wanted) shake();
    }
  }

 private:
  static constexpr int ROUNDS = 64, PASSES = 400, PASSES_IF_LATE = 20, SEEDS = 16;
  static constexpr i64 LEAST_PASS = 1 << 12, ANY_SIZE = 0xffffffffLL;
  typedef std::pair<i64, i32> Ranked;

  struct Offer {
    i32 target = -1;
    i64 gain = -LARGEST_I64;
  };

  i64 size(i32 cluster) const { return clusters_.size(cluster); }
  i64 drawn(i64 count) { return scaled(mix(++salt_), count); }

  bool is_spent() const {
    const i64 passes = clusters_.slots_read / pass_slots_;
    return passes > PASSES || (passes > PASSES_IF_LATE && limits_.is_late());
  }

  // Those that are in use, but for whole components that are too small.
  Labels listed() {
    Labels found;
    for (i32 cluster = 0; cluster < clusters_.label_count(); ++cluster)
      if (!clusters_.is_empty(cluster) && (size(cluster) >= limits_.least || !is_closed(cluster)))
        found.push_back(cluster);
    return found;
  }

  bool is_closed(i32 cluster) {
    for (const auto& link : clusters_.links_of(cluster))
      if (link.binds && link.cluster != cluster) return false;
    return true;
  }

  // Among the neighbours of at least this size. Past the limit, a smaller one is always better.
  Offer best_merge(i32 cluster, i64 least_size, i64 most) {
    Offer best;
    for (const auto& link : clusters_.links_of(cluster)) {
      if (!link.binds || link.cluster == cluster || size(link.cluster) < least_size) continue;
      i64 gain = link.weight - clusters_.loss(cluster, link.cluster);
      gain += temperature_ * noise(mix(++salt_)) / NOISE_ONE;
      if (size(cluster) + size(link.cluster) > most_) gain = -2 * LARGEST_LOSS - size(link.cluster);
      if (gain > best.gain && clusters_.may_merge(cluster, link.cluster, most))
        best = {link.cluster, gain};
    }
    return best;
  }

  // Merges the clusters under this size, as long as there are more than are wanted.
  void absorb(i64 least_size, i64 most) {
    if (least_size <= 1) return;
    std::priority_queue<Ranked> smallest;
    auto rank = [&](i32 cluster) {
      if (size(cluster) < least_size)
        smallest.push({-(size(cluster) << 20) - drawn(1 << 20), cluster});
    };
    const Labels all = listed();
    for (i32 cluster : all) rank(cluster);
    for (i64 count = all.size(); count > limits_.wanted && !smallest.empty();) {
      const auto [key, cluster] = smallest.top();
      smallest.pop();
      if (-key >> 20 != size(cluster)) {
        rank(cluster);
      } else if (const i32 target = best_merge(cluster, 0, most).target; target >= 0) {
        clusters_.pour(cluster, target);
        count -= 1 + (size(target) < limits_.least && is_closed(target));
      }
    }
  }

  // Each merge is offered by its smaller cluster, so the large ones are seldom read. An offer that
  // has become a little worse since it was made still stands, or all would keep being made anew.
  i64 merge_cheapest(const Labels& all) {
    std::priority_queue<Ranked> offers;
    for (i32 cluster : all)
      if (const Offer offer = best_merge(cluster, size(cluster), most_); offer.target >= 0)
        offers.push({offer.gain, cluster});
    i64 count = all.size();
    while (count > limits_.wanted && !offers.empty()) {
      const auto [gain, cluster] = offers.top();
      offers.pop();
      const Offer offer = best_merge(cluster, size(cluster), most_);
      if (offer.target < 0) continue;
      if (offer.gain < gain - std::abs(gain) / 16) offers.push({offer.gain, cluster});
      else clusters_.pour(cluster, offer.target), --count;
    }
    return all.size() - count;
  }

  // A new cluster starts from one node, and grows to half of the old one. Returns it, or -1.
  i32 split(i32 cluster) {
    const i64 whole = size(cluster);
    i32 node = clusters_.first(cluster);
    for (int attempt = 0; attempt < 2 * SEEDS; ++attempt) {
      for (i64 skip = drawn(lesser(whole, 256LL)) + 1; skip--;)
        if ((node = clusters_.next(node)) < 0) node = clusters_.first(cluster);
      const i32 half = clusters_.detach(node, attempt < SEEDS ? whole / 2 : whole - 1);
      if (half < 0) continue;
      if (!is_spent()) transfer(cluster, half, whole / 2 - size(half), 2 * whole / 3 - size(half));
      return half;
    }
    return -1;
  }

  void fit_the_number() {
    absorb(limits_.least, most_);
    Labels all = listed();
    while ((i64)all.size() > limits_.wanted && merge_cheapest(all)) all = listed();
    if ((i64)all.size() > limits_.wanted) absorb(ANY_SIZE, ANY_SIZE), all = listed();
    std::priority_queue<Ranked> largest;
    for (i32 cluster : all) largest.push({size(cluster), cluster});
    for (i64 count = all.size(); count < limits_.wanted && !largest.empty();) {
      const i32 cluster = largest.top().second, half = split(cluster);
      largest.pop();
      if (half < 0) continue;
      largest.push({size(cluster), cluster}), largest.push({size(half), half}), ++count;
    }
  }

  // Moves the cheapest nodes across the border, until `wanted` vertices have gone, and never more
  // than `most`. Returns whether any have.
  bool transfer(i32 from, i32 to, i64 wanted, i64 most) {
    const MoveRules& rules = clusters_.rules;
    std::priority_queue<std::pair<f64, i32>> border;
    auto gain_of = [&](i32 node) {
      const i64 mass = rules.mass(node);
      const i64 loss = rules.loss(node, mass, to, false) - rules.loss(node, mass, from, true);
      return (f64)(pulls_[node] - loss) / (f64)clusters_.node_size(node);
    };
    auto weigh = [&](i32 node) {
      bool binds = false;
      pulls_[node] = 0;
      clusters_.each_link(node, [&](i32 other, i64 weight) {
        pulls_[node] += weight * ((clusters_.of(other) == to) - (clusters_.of(other) == from));
        binds |= clusters_.of(other) == to && clusters_.binds(weight);
      });
      if (binds) stamps_[node] = stamp_, border.push({gain_of(node), node});
    };
    ++stamp_;
    for (i32 node = clusters_.first(from); node >= 0 && wanted > 0; node = clusters_.next(node))
      weigh(node);
    i64 moved = 0;
    for (Labels parcel, touched; moved < wanted && !border.empty() && !is_spent();) {
      const i32 node = border.top().second;
      border.pop();
      if (clusters_.of(node) != from || stamps_[node] != stamp_) continue;
      stamps_[node] = -stamp_;  // if it cannot go now, it is not tried again
      if (clusters_.clashes(node, to)) continue;
      const i32 detached = clusters_.detach(node, most - moved);
      if (detached < 0) continue;
      const bool goes = clusters_.may_merge(detached, to, ANY_SIZE);
      parcel.clear(), touched.clear(), moved += goes * size(detached);
      for (i32 member = clusters_.first(detached); goes && member >= 0;
           member = clusters_.next(member))
        parcel.push_back(member);
      clusters_.pour(detached, goes ? to : from);
      for (i32 member : parcel)
        clusters_.each_link(member, [&](i32 other, i64 weight) {
          if (clusters_.of(other) == from) pulls_[other] += 2 * weight, touched.push_back(other);
        });
      std::sort(touched.begin(), touched.end());
      touched.erase(std::unique(touched.begin(), touched.end()), touched.end());
      for (i32 other : touched)
        if (stamps_[other] == stamp_) border.push({gain_of(other), other});
        else if (stamps_[other] != -stamp_) weigh(other);
    }
    return moved > 0;
  }

  static i64 arc(i32 from, i32 to) { return (i64)((u64)from << 32 | (u32)to); }

  // Without a number to keep, a cluster that is too small may give all that it has.
  i64 spare_of(i32 cluster) const {
    return size(cluster) - (limits_.wanted || size(cluster) >= limits_.least ? limits_.least : 0);
  }

  // The shortest chain of neighbours from a cluster to one that has vertices to spare, or room.
  Labels chain(i32 start, bool takes) {
    auto plenty = [&](i32 cluster) {
      if (takes) return spare_of(cluster);
      return limits_.wanted || size(cluster) >= limits_.least ? most_ - size(cluster) : 0;
    };
    Labels reached{start}, found;
    i32 end = -1;
    towards_[start] = start;
    for (size_t at = 0; at < reached.size() && end < 0; ++at)
      for (const auto& link : clusters_.links_of(reached[at])) {
        const i32 own = reached[at], other = link.cluster;
        if (!link.binds || towards_[other] >= 0) continue;
        if (stuck_.count(takes ? arc(other, own) : arc(own, other))) continue;
        if (stuck_.count(arc(-1 - takes, other))) continue;
        towards_[other] = own, reached.push_back(other);
        if (plenty(other) > (end < 0 ? 0 : plenty(end))) end = other;
      }
    for (i32 at = end; at >= 0; at = at == start ? -1 : towards_[at]) found.push_back(at);
    std::reverse(found.begin(), found.end());
    for (i32 cluster : reached) {
      towards_[cluster] = -1;
      if (end < 0) stuck_.insert(arc(-1 - takes, cluster));  // no later chain need look there
    }
    return found;
  }

  bool pass(i32 from, i32 to, i64 wanted, i64 most) {
    most = lesser(most, most_ - size(to));
    if (most > 0 && transfer(from, to, lesser(wanted, most), most)) return true;
    stuck_.insert(arc(from, to));
    return false;
  }

  // Each cluster of a chain gives before it gets, so that none grows too large.
  void fill(i32 cluster) {
    for (Labels links; size(cluster) < limits_.least && !is_spent();) {
      if ((links = chain(cluster, true)).empty()) return;
      const i64 spare = spare_of(links.back());
      for (size_t at = 0; at + 1 < links.size() && size(links[at]) < limits_.least; ++at) {
        const i32 to = links[at], from = links[at + 1];
        const i64 most = from == links.back() ? spare : lesser(spare, size(from) - 1);
        if (!pass(from, to, limits_.least - size(to), most)) break;
      }
    }
  }

  void drain(i32 cluster, i64 down_to) {
    for (Labels links; size(cluster) > down_to && !is_spent();) {
      if ((links = chain(cluster, false)).empty()) return;
      for (size_t at = links.size() - 1; at--;) {
        const i64 kept = at ? limits_.least : lesser(limits_.least, down_to);
        if (!pass(links[at], links[at + 1], size(cluster) - down_to, size(links[at]) - kept)) break;
      }
    }
  }

  // Returns whether all sizes are right. Without a number to keep, a cluster that cannot be filled
  // is dealt out to its neighbours.
  bool balance() {
    for (int again = 0;; ++again) {
      Labels wrong = listed();
      auto is_right = [&](i32 each) { return limits_.least <= size(each) && size(each) <= most_; };
      wrong.erase(std::remove_if(wrong.begin(), wrong.end(), is_right), wrong.end());
      if (wrong.empty() || again == 3 || is_spent()) return wrong.empty();
      stuck_.clear();
      for (i32 cluster : wrong) {
        if (size(cluster) > most_) drain(cluster, most_);
        else if (!clusters_.is_empty(cluster)) fill(cluster);
        if (!limits_.wanted && size(cluster) < limits_.least) drain(cluster, 0);
      }
    }
  }

  // A cluster of the wrong size is merged or split. Some other then has to make up the number.
  void shake() {
    for (i32 cluster : listed()) {
      if (size(cluster) > most_) split(cluster);
      else if (size(cluster) >= limits_.least || clusters_.is_empty(cluster)) continue;
      else if (const i32 target = best_merge(cluster, 0, ANY_SIZE).target; target >= 0)
        clusters_.pour(cluster, target);
    }
  }

  Clusters& clusters_;
  const Limits limits_;
  const i64 most_;
  u64 salt_;
  i64 temperature_, pass_slots_ = 1;
  std::vector<i64> pulls_;  // in a transfer: a node's links to the target, less those at home
  Labels stamps_, towards_;
  i32 stamp_ = 0;
  std::unordered_set<i64> stuck_;  // pairs of clusters between which nothing could move
};

}  // namespace in_order
