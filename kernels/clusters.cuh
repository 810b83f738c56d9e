// Sums over a clustering, its connected parts, and lists of its members.

// sizes[label] grows by each node's mass, which is 1 without `mass`.
THREAD_KERNEL(add_sizes, const i32* labels, const i32* mass, i32* sizes) {
  EACH_THREAD(node) atomic_add(sizes + labels[node], mass ? mass[node] : 1);
}

// One warp counts a vertex's edges to later vertices of its own cluster, into `total` and, if
// given, into per_cluster. Vertices that `sizes` shows to be alone are skipped.
WARP_KERNEL(count_inner_edges, const i64* offsets, const i32* indices, i64 first_row,
            const i32* labels, const i32* sizes, i64* total, i64* per_cluster) {
  i64 all = 0;
  EACH_WARP(item) {
    i32 row = (i32)(first_row + item), label = labels[row];
    if (sizes[label] == 1) continue;
    i64 end = offsets[row + 1], inner = 0;
    EACH_LANE(i64, slot, lower_bound(indices, offsets[row], end, row), end)
      inner += labels[indices[slot]] == label;
    all += inner;
    if (per_cluster) add_to_total(per_cluster + label, inner);
  }
  add_to_total(total, all);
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

DEVICE void unite(i32* parents, i32 a, i32 b) {
  for (;;) {
    a = find_root(parents, a);
    b = find_root(parents, b);
    i32 child = greater(a, b);
    if (a == b || atomic_swap_if(parents + child, child, lesser(a, b)) == child) return;
  }
}

// One warp unites a vertex with its earlier neighbours in the same cluster.
WARP_KERNEL(unite_inner_edges, const i64* offsets, const i32* indices, i64 first_row,
            const i32* labels, i32* parents) {
  EACH_WARP(item) {
    i32 row = (i32)(first_row + item), label = labels[row];
    i64 begin = offsets[row], end = lower_bound(indices, begin, offsets[row + 1], row);
    if (PREFETCHES)
      for (i64 slot = begin; slot < lesser(end, begin + 64); ++slot)
        prefetch(labels + indices[slot]);
    EACH_LANE(i64, slot, begin, end)
      if (labels[indices[slot]] == label) unite(parents, row, indices[slot]);
  }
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

THREAD_KERNEL(look_up, const i32* table, const i32* keys, i32* values) {
  EACH_THREAD(at) values[at] = table[keys[at]];
}

// Lists each group's vertices, in any order, from its cursor on, and adds up their degrees.
THREAD_KERNEL(list_members, const i64* offsets, const i32* group_of, i32* cursors, i32* members,
              i64* volumes) {
  EACH_THREAD(vertex) {
    i32 group = group_of[vertex];
    members[atomic_add(cursors + group, 1)] = (i32)vertex;
    atomic_add(volumes + group, offsets[vertex + 1] - offsets[vertex]);
  }
}
