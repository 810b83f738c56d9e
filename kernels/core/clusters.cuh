// A clustering's sizes, its connected parts, and its leaders.

// sizes[label] grows by each node's mass, which is 1 without `mass`. One warp takes a span of
// nodes, and skips the label -1.
WARP_KERNEL(add_sizes, const i32* labels, const i64* mass, i64 node_count, i64* sizes) {
  // A few large clusters would keep all threads waiting for the same cells. So the lanes add up
  // theirs first, and each holds some sums back.
  constexpr int HELD = LANES == 1 ? 64 : 1;
  i32 held_labels[HELD] = {};
  i64 held[HELD] = {};
  EACH_WARP(item) {
    const i64 end = lesser((item + 1) * SPAN, node_count);
    EACH_LANE_IN_STEP(i64, node, item * SPAN, end) {
      const i32 label = labels[lesser(node, end - 1)];
      i64 sum = mass ? mass[lesser(node, end - 1)] : 1;
      if (!warp_merge(label, node < end && label >= 0, sum)) continue;
      const int at = label % HELD;
      if (held_labels[at] != label && held[at]) {
        atomic_add(sizes + held_labels[at], held[at]);
        held[at] = 0;
      }
      held_labels[at] = label;
      held[at] += sum;
    }
  }
  for (int at = 0; at < HELD; ++at)
    if (held[at]) atomic_add(sizes + held_labels[at], held[at]);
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

// Unites each vertex with its earlier neighbours in the same cluster. With `signs`, only along
// positive edges, and with `also`, only in the same cluster of that clustering too.
WARP_KERNEL(unite_inner_edges, SPAN_PARAMETERS, const f32* signs, const i32* labels,
            const i32* also, i32* parents) {
  Spans spans{SPAN_FIELDS};
  EACH_WARP(item)
    spans.each_piece(item, [&](i32 row, i64 begin, i64 end) {
      i32 label = labels[row], root = row;
      for (i64 slot = begin + lane(); slot < end && indices[slot] < row; slot += LANES) {
        const i32 other = indices[slot];
        if ((signs && signs[slot] < 0) || (also && also[other] != also[row])) continue;
        // Nearly all are outside, or in the set already. A CPU could not foresee which.
        const u32 is_outside = (labels[other] == label) - 1;
        if ((atomic_load(parents + other) ^ root) & ~is_outside) root = unite(parents, root, other);
      }
    });
}

THREAD_KERNEL(unite_pairs, const i32* partners, i32* parents) {
  EACH_THREAD(node) unite(parents, (i32)node, partners[node]);
}

THREAD_KERNEL(unite_ends, const i32* ends, i32* parents) {
  EACH_THREAD(edge) unite(parents, ends[2 * edge], ends[2 * edge + 1]);
}

THREAD_KERNEL(flatten_sets, i32* parents) {
  EACH_THREAD(node) atomic_min(parents + node, find_root(parents, (i32)node));
}

// leaders[label] becomes the least node with that label.
THREAD_KERNEL(find_leaders, const i32* labels, i32* leaders) {
  EACH_THREAD(node) atomic_min(leaders + labels[node], (i32)node);
}

// values = table[keys], and -1 for a key of -1. Without keys, each value is its own place.
THREAD_KERNEL(look_up, const i32* table, const i32* keys, i32* values) {
  EACH_THREAD(at) values[at] = !keys ? (i32)at : keys[at] < 0 ? -1 : table[keys[at]];
}

// For nodes that are labelled with their clusters' least members.
THREAD_KERNEL(mark_leaders, const i32* labels, i64* marks) {
  EACH_THREAD(node) marks[node] = labels[node] == node;
}
