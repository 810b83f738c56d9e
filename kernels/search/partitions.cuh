// Carries a clustering between levels, and compares two clusterings.

// A node is idle if it is thin, alone, and would join nobody. Its cluster's sum is set to 0, so
// that it gets no number, and the levels above go without it.
THREAD_KERNEL(leave_out_idle, LEVEL_PARAMETERS, const i64* cargo, const i32* labels,
              const i64* sums, const i64* margins, i64 thin, const i32* finer, i64* finer_sums) {
  const Level level{LEVEL_FIELDS};
  EACH_THREAD(node) {
    const bool is_alone = atomic_load(sums + labels[node]) == (cargo ? cargo[node] : 1);
    if (is_alone && level.volume(node) <= (margins[node] >= 0 ? thin : 0))
      atomic_store(finer_sums + finer[node], 0LL);
  }
}

// Each group, which lies within one cluster, gets the least group of that cluster as its label.
THREAD_KERNEL(pass_up, const i32* groups, const i32* labels, i32* leaders, i32* above_labels) {
  EACH_THREAD(node) {
    if (groups[node] < 0) continue;
    if (above_labels) atomic_store(above_labels + groups[node], leaders[labels[node]]);
    else atomic_min(leaders + labels[node], groups[node]);
  }
}

// Each node takes its group's cluster, by its number in `ranks`. A member of an interior group is
// interior too.
THREAD_KERNEL(pass_down, const i32* groups, const i32* above_labels, const i32* ranks,
              const i64* above_margins, i64 node_count, i32* labels, i64* margins) {
  EACH_THREAD(node) {
    const i32 group = groups[node];
    labels[node] = group < 0 ? (i32)(node_count + node) : ranks[above_labels[group]];
    margins[node] = group >= 0 && above_margins[group] == INTERIOR ? INTERIOR : AWAKE;
  }
}

// Adds `sign` times what a clustering of the vertices saves over leaving each alone, to the total
// of each vertex's region, or without regions to the one total. Both kernels give twice that.
WARP_KERNEL(add_inner_links, SPAN_PARAMETERS, const f32* weights, f64 weight_scale,
            const i32* labels, const i32* regions, i64 sign, i64* totals) {
  const Spans spans{SPAN_FIELDS};
  i64 total = 0;
  EACH_WARP(item)
    spans.each_piece(item, [&](i32 row, i64 begin, i64 end) {
      i64 links = 0;
      EACH_LATER_SLOT(slot, row, begin, end) {
        const i64 weight = (i64)((weights ? weights[slot] : 1) * weight_scale);
        links += weight & -(i64)(labels[indices[slot]] == labels[row]);
      }
      if (regions) add_to_total(totals + regions[row], 2 * sign * links);
      else total += 2 * sign * links;
    });
  add_to_total(totals, total);
}

THREAD_KERNEL(add_inner_losses, RULE_PARAMETERS, i64 node_count, u64 salt, const i32* regions,
              i64 sign, i64* totals) {
  const MoveRules rules{RULE_FIELDS};
  i64 total = 0;
  EACH_THREAD(node) {
    const i64 loss = sign * rules.loss(node, rules.mass(node), labels[node], true);
    if (regions) atomic_add(totals + regions[node], -loss);
    else total = (i64)((u64)total - (u64)loss);
  }
  if (total) atomic_add(totals, total);
}

// The second clustering's label wherever its region has not lost by it, or else the first's.
THREAD_KERNEL(pick_by_region, const i32* first, const i32* second, const i32* regions,
              const i64* gains, i32* labels) {
  EACH_THREAD(node) labels[node] = gains[regions[node]] >= 0 ? second[node] : first[node];
}
