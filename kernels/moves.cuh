// Moves of nodes between clusters, with integer gains.
//
// A node is a vertex, or a group of vertices that moves as one. A group reads its members' rows,
// so no contracted graph is ever built. Nodes come in runs of 2^run_bits, and each launch takes
// one node of each run: all choose from the same snapshot, then all move. Labels lie below twice
// the number of nodes, and a run has the sole right to open the labels of its own range.

constexpr int SMALL_TALLY = 256;  // cells that fit the warp's own memory
constexpr int SKETCH_BITS = 10;
constexpr int NOISE_ONE = 256;  // noise is in 256ths of the temperature
constexpr int NOISE_REACH = 6;  // and below 6 temperatures

struct Nodes {
  const i64* offsets;
  const i32* indices;
  const i32* group_of;  // null where the nodes are the vertices
  const i32* member_starts;
  const i32* members;

  DEVICE void prefetch_groups(i32 node) const {
    const i32 *first = members + member_starts[node], *end = members + member_starts[node + 1];
    for (const i32* at = first; at < end; ++at) prefetch(offsets + *at);
    for (const i32* at = first; at < end; ++at) prefetch(indices + offsets[*at]);
    for (const i32* at = first; at < end; ++at)
      for (i64 slot = offsets[*at]; slot < offsets[*at + 1]; ++slot)
        prefetch(group_of + indices[slot]);
  }

  // Calls visit(other) for each edge from `node` to another node, spread over the lanes.
  template <class Visit> DEVICE void each_neighbour(i32 node, Visit visit) const {
    if (!group_of) {
      EACH_LANE(i64, slot, offsets[node], offsets[node + 1]) visit(indices[slot]);
      return;
    }
    for (i32 at = member_starts[node]; at < member_starts[node + 1]; ++at)
      EACH_LANE(i64, slot, offsets[members[at]], offsets[members[at] + 1]) {
        i32 other = group_of[indices[slot]];
        if (other != node) visit(other);
      }
  }
};

// Fetches labels into a CPU's cache a few at a time, so that the misses overlap with other work.
struct Lookahead {
  static constexpr i64 DISTANCE = 32;  // in slots
  const i32* labels;
  const i32 *at, *end;

  DEVICE void step() {
    if (PREFETCHES && at < end) prefetch(labels + *at++);
  }

  DEVICE void finish() {
    while (PREFETCHES && at < end) step();
  }
};

struct Turn {
  i64 first_run;
  i64 run_bits;
  i64 phase;
  u64 salt;

  DEVICE i64 node(i64 item) const {
    u64 run = first_run + item;
    return (i64)(run << run_bits | ((phase + (mix(run ^ salt) >> 32)) & ((1 << run_bits) - 1)));
  }
};

// Edges from one node to each cluster, by open addressing. `used` lists the cells in use.
struct Tally {
  i32* labels;
  i32* counts;
  i32* used;
  i64 size;

  // Returns the cell if the label is new, else -1.
  DEVICE i32 add(i32 label) const {
    for (i64 at = scaled((u64)label * 0x9e3779b97f4a7c15ULL, size);;
         at = at + 1 < size ? at + 1 : 0) {
      i32 seen = lane_swap_if(labels + at, -1, label);
      if ((seen != -1) & (seen != label)) continue;
      lane_add(counts + at, 1);
      return seen == -1 ? (i32)at : -1;
    }
  }
};

struct SmallTally {
  i32 labels[SMALL_TALLY], counts[SMALL_TALLY], used[SMALL_TALLY / 2], length;
  i32 sketch[1 << SKETCH_BITS];
};

// The mass that wants to join each cluster in one launch, by a hash of its label. Without it, all
// of a hub's leaves would join the hub at once, each thinking that it is the only one.
struct Queues {
  i32* masses;
  i64 size;

  DEVICE i32* of(i32 label) const { return masses + scaled(mix(label), size); }
};

// About -log2 of a uniform number: exponential noise, as in a heat bath.
DEVICE i64 noise(u64 hash) {
  u32 uniform = (u32)(hash >> 32) | 1u << (32 - NOISE_REACH);
  int zeros = leading_zeros(uniform);
  return zeros * NOISE_ONE + (~(uniform << zeros) >> 23 & (NOISE_ONE - 1));
}

// One warp finds the best cluster for one node and writes it to choices[item], or -1 to stay.
// leeways[item] is how much other mass may join too before the move stops paying.
//
// Joining a cluster gains edge_gain per edge into it and loses pair_loss per pair of vertices.
// With `fences`, this is Leiden's refinement: only a node that is alone may move, and only within
// its fence. With `awake`, sleeping nodes are skipped. `room` bounds each node's number of
// neighbours, as running sums; a large tally takes 5 cells of `scratch` per unit of room.
WARP_KERNEL(choose_moves, const i64* offsets, const i32* indices, const i32* group_of,
            const i32* member_starts, const i32* members, const i32* mass, const i64* room,
            i64 node_count, const i32* labels, const i32* sizes, const i32* fences, u8* awake,
            i64 first_run, i64 run_bits, i64 phase, u64 salt, i64 edge_gain, i64 pair_loss,
            i64 temperature, i32* scratch, i32* choices, i32* leeways, i32* queue_masses,
            i64 queue_count) {
  Nodes nodes{offsets, indices, group_of, member_starts, members};
  Turn turn{first_run, run_bits, phase, salt};
  WARP_LOCAL(SmallTally, small);
  EACH_LANE(int, at, 0, SMALL_TALLY) {
    small.labels[at] = -1;
    small.counts[at] = 0;
  }
  const i64 most_pairs = LARGEST_I64 / 4 / pair_loss;
  const bool is_large = PREFETCHES && node_count > 1 << 16;  // too large for a CPU's cache
  Lookahead next_head{labels, indices, indices}, own_tail = next_head;
  EACH_WARP(item) {
    next_head.finish();
    i64 node = turn.node(item);
    if (lane() == 0) choices[item] = -1;
    if (node >= node_count) continue;
    if (PREFETCHES && !group_of) {
      auto coming = [&](i64 ahead) {
        i64 later = turn.node(item + ahead);
        return later < node_count && !(awake && !atomic_load(awake + later)) ? later : -1;
      };
      i64 far = turn.node(item + 6), soon = coming(3), next = coming(1);
      if (far < node_count) prefetch(offsets + far), prefetch(labels + far);
      if (soon >= 0) {
        prefetch(indices + offsets[soon]);
        prefetch(indices + (offsets[soon] + offsets[soon + 1]) / 2);
        prefetch(indices + offsets[soon + 1]);
        prefetch(sizes + labels[soon]);
      }
      auto head_end = [&](i64 row) {
        return indices + lesser(offsets[row + 1], offsets[row] + Lookahead::DISTANCE);
      };
      if (is_large) own_tail = {labels, head_end(node), indices + offsets[node + 1]};
      if (is_large && next >= 0) next_head = {labels, indices + offsets[next], head_end(next)};
    }
    if (awake && !awake[node]) continue;
    i32 current = labels[node];
    i64 weight = mass ? mass[node] : 1, degree = room[node + 1] - room[node];
    i64 companions = sizes[current] - weight;
    if (fences && companions) continue;

    warp_sync();
    if (lane() == 0) {
      small.length = 0;
      if (awake) atomic_store(awake + node, (u8)0);
    }
    // A first walk counts edges by a hash of the cluster, which can only count too many.
    const int sketch_bits = lesser(SKETCH_BITS, 33 - leading_zeros((u32)degree | 1));
    auto sketch = [&](i32 label) {
      return small.sketch + ((u32)label * 0x9e3779b1u >> (32 - sketch_bits));
    };
    EACH_LANE(int, at, 0, 1 << sketch_bits) small.sketch[at] = 0;
    warp_sync();
    if (is_large && group_of) {
      nodes.prefetch_groups((i32)node);
      nodes.each_neighbour((i32)node, [&](i32 other) { prefetch(labels + other); });
    }
    i64 at_home = 0;
    nodes.each_neighbour((i32)node, [&](i32 other) {
      own_tail.step();
      i32 label = labels[other];
      at_home += label == current;
      lane_add(sketch(label), label != current);
    });
    at_home = warp_sum(at_home);
    warp_sync();

    auto jolt = [&](i32 label) {
      return temperature * noise(mix(salt ^ ((u64)node << 32 | (u32)label))) / NOISE_ONE;
    };
    auto loss = [&](i64 size) { return pair_loss * lesser(weight * size, most_pairs); };
    const i64 staying = edge_gain * at_home - loss(companions) + jolt(current);
    // Every edge into a cluster is a pair too, so few clusters have enough edges to matter.
    const i64 net_gain = edge_gain - pair_loss, reach = temperature * NOISE_REACH;
    const i64 needed = staying - reach;

    Tally tally{small.labels, small.counts, small.used, SMALL_TALLY};
    if (degree > SMALL_TALLY / 2) {
      i32* cells = scratch + 5 * (room[node] - room[first_run << run_bits]);
      tally = Tally{cells, cells + 2 * degree, cells + 4 * degree, 2 * degree};
      EACH_LANE(i64, at, 0, tally.size) {
        tally.labels[at] = -1;
        tally.counts[at] = 0;
      }
      warp_sync();
    }
    nodes.each_neighbour((i32)node, [&](i32 other) {
      next_head.step();
      i32 label = labels[other];
      if (!((net_gain * *sketch(label) > needed) & (label != current))) return;
      if (fences && fences[other] != fences[node]) return;
      i32 cell = tally.add(label);
      if (cell >= 0) tally.used[lane_add(&small.length, 1)] = cell;
      if (is_large) prefetch(sizes + label);
    });
    warp_sync();

    i64 best_score = staying, best_label = -1;
    EACH_LANE(int, at, 0, small.length) {
      i32 cell = tally.used[at], label = tally.labels[cell];
      i64 edges = tally.counts[cell];
      tally.labels[cell] = -1;
      tally.counts[cell] = 0;
      // A cluster that loses whatever its size is dropped before that cache miss.
      i64 score = jolt(label);
      if (score + net_gain * edges < best_score) continue;
      score += edge_gain * edges - loss(sizes[label]);
      if (score > best_score || (score == best_score && score > staying && label > best_label)) {
        best_score = score;
        best_label = label;
      }
    }
    i64 top_score = warp_max(best_score);
    best_label = warp_max(best_score == top_score ? best_label : -1);
    if (lane() != 0) continue;
    if (companions && jolt(-1) > top_score) {
      i64 first = (first_run + item) << (run_bits + 1);
      for (i64 label = lesser(first + (2 << run_bits), 2 * node_count) - 1; label >= first; --label)
        if (sizes[label] == 0) {
          best_label = label;
          top_score = jolt(-1);
          break;
        }
    }
    if (best_label < 0) continue;
    choices[item] = (i32)best_label;
    leeways[item] = (i32)lesser((top_score - staying) / (pair_loss * weight), 1LL << 30);
    atomic_add(Queues{queue_masses, queue_count}.of((i32)best_label), (i32)weight);
  }
}

// One warp carries out one choice and wakes the node's neighbours. Where more mass is queueing
// than the leeway allows, lots are drawn. `moved` grows by the nodes that chose to move.
WARP_KERNEL(apply_moves, const i64* offsets, const i32* indices, const i32* group_of,
            const i32* member_starts, const i32* members, const i32* mass, i32* labels, i32* sizes,
            u8* awake, i64 first_run, i64 run_bits, i64 phase, u64 salt, const i32* choices,
            const i32* leeways, i32* queue_masses, i64 queue_count, i64* moved) {
  Nodes nodes{offsets, indices, group_of, member_starts, members};
  Turn turn{first_run, run_bits, phase, salt};
  i64 moves = 0;
  EACH_WARP(item) {
    i32 target = choices[item];
    if (target < 0) continue;
    i32 node = (i32)turn.node(item);
    i32 weight = mass ? mass[node] : 1;
    i64 lot = scaled(mix(mix(salt) ^ (u64)node), *Queues{queue_masses, queue_count}.of(target));
    bool is_admitted = lot < leeways[item] + weight;
    if (awake && is_admitted)
      nodes.each_neighbour(node, [&](i32 other) { atomic_store(awake + other, (u8)1); });
    if (lane() != 0) continue;
    ++moves;
    // It looks again in any case, since other nodes may have moved at the same time.
    if (awake) atomic_store(awake + node, (u8)1);
    if (!is_admitted) continue;
    atomic_add(sizes + labels[node], -weight);
    atomic_add(sizes + target, weight);
    labels[node] = target;
  }
  add_to_total(moved, moves);
}
