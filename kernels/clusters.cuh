// Sums over a clustering, its connected parts, and lists of its members.

// sizes[label] grows by each node's mass, which is 1 without `mass`.
THREAD_KERNEL(add_sizes, const i32* labels, const i64* mass, i64* sizes) {
  // A few large clusters would keep all threads waiting for the same cells.
  constexpr int HELD = LANES == 1 ? 64 : 1;
  i32 held_labels[HELD] = {};
  i64 held[HELD] = {};
  EACH_THREAD(node) {
    const int at = labels[node] / 2 % HELD;
    if (held_labels[at] != labels[node] && held[at]) {
      atomic_add(sizes + held_labels[at], held[at]);
      held[at] = 0;
    }
    held_labels[at] = labels[node];
    held[at] += mass ? mass[node] : 1;
  }
  for (int at = 0; at < HELD; ++at)
    if (held[at]) atomic_add(sizes + held_labels[at], held[at]);
}

// A sum of floats in two integers, so that its order does not matter: whole units, and what is
// left over in parts of a unit.
struct FixedSum {
  f64 scale, finer;
  i64 whole = 0, parts = 0;

  DEVICE void add(f64 value) {
    i64 units = (i64)(value * scale);
    whole += units;
    parts += (i64)((value * scale - (f64)units) * finer);
  }

  DEVICE void add_to(i64* totals) const {
    add_to_total(totals, whole);
    add_to_total(totals + 1, parts);
  }
};

// Adds up the weights inside clusters, into `totals` and, if given, in whole units into
// per_cluster. Vertices that `sizes` shows to be alone are skipped.
WARP_KERNEL(add_inner_weights, SPAN_PARAMETERS, const f32* weights, f64 scale, f64 finer,
            const i32* labels, const i64* sizes, i64* totals, i64* per_cluster) {
  Spans spans{SPAN_FIELDS};
  FixedSum inner{scale, finer};
  EACH_WARP(item)
    spans.each_piece(item, [&](i32 row, i64 begin, i64 end) {
      i32 label = labels[row];
      if (sizes[label] == 1) return;
      i64 before = inner.whole;
      EACH_LANE(i64, slot, lower_bound(indices, begin, end, row), end) {
        bool is_inner = labels[indices[slot]] == label;
        if (weights) inner.add(is_inner ? weights[slot] : 0);
        else inner.whole += is_inner;
      }
      if (per_cluster) add_to_total(per_cluster + label, inner.whole - before);
    });
  inner.add_to(totals);
}

// Adds up the edges' weights, and in totals[2] and [3] the lesser of each weight and its pair's
// lam * mass * mass.
WARP_KERNEL(add_weights, SPAN_PARAMETERS, const f32* weights, f64 scale, f64 finer,
            const f64* masses, f64 lam, i64* totals) {
  Spans spans{SPAN_FIELDS};
  FixedSum all{scale, finer}, overlap{scale, finer};
  EACH_WARP(item)
    spans.each_piece(item, [&](i32 row, i64 begin, i64 end) {
      EACH_LANE(i64, slot, lower_bound(indices, begin, end, row), end) {
        f64 weight = weights ? weights[slot] : 1;
        all.add(weight);
        overlap.add(lesser(weight, masses ? lam * masses[row] * masses[indices[slot]] : lam));
      }
    });
  all.add_to(totals);
  overlap.add_to(totals + 2);
}

// A lock-free union-find. A parent is never larger than its child, so whatever the order of the
// unions, each set ends with its least member as the root.
DEVICE i32 find_root(i32* parents, i32 node) {
  for (i32 parent = atomic_load(parents + node); parent != node;) {
    i32 above = atomic_load(parents + parent);
    if (above != parent) atomic_min(parents + node, above);
    node = parent;
    parent = above;
  }
  return node;
}

// Returns a member of the united set, most likely its root.
DEVICE i32 unite(i32* parents, i32 a, i32 b) {
  for (;;) {
    a = find_root(parents, a);
    b = find_root(parents, b);
    i32 child = greater(a, b);
    if (a == b || atomic_swap_if(parents + child, child, lesser(a, b)) == child)
      return lesser(a, b);
  }
}

// Unites each vertex with its earlier neighbours in the same cluster.
WARP_KERNEL(unite_inner_edges, SPAN_PARAMETERS, const i32* labels, i32* parents) {
  Spans spans{SPAN_FIELDS};
  EACH_WARP(item)
    spans.each_piece(item, [&](i32 row, i64 begin, i64 end) {
      i32 label = labels[row], root = row;
      end = lower_bound(indices, begin, end, row);
      if (PREFETCHES)
        for (i64 slot = begin; slot < lesser(end, begin + 64); ++slot)
          prefetch(labels + indices[slot]);
      EACH_LANE(i64, slot, begin, end) {
        i32 other = indices[slot];
        if (labels[other] == label && atomic_load(parents + other) != root)
          root = unite(parents, root, other);
      }
    });
}

THREAD_KERNEL(unite_pairs, const i32* partners, i32* parents) {
  EACH_THREAD(node) unite(parents, (i32)node, partners[node]);
}

THREAD_KERNEL(flatten_sets, i32* parents) {
  EACH_THREAD(node) atomic_min(parents + node, find_root(parents, (i32)node));
}

// leaders[label] becomes the least node with that label.
THREAD_KERNEL(find_leaders, const i32* labels, i32* leaders) {
  EACH_THREAD(node) atomic_min(leaders + labels[node], (i32)node);
}

THREAD_KERNEL(look_up, const i32* table, const i32* keys, i64 factor, i32* values) {
  EACH_THREAD(at) values[at] = (i32)factor * table[keys[at]];
}
