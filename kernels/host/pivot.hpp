// Random Pivot (Ailon, Charikar and Newman, 2008). It is sequential, so an item is one whole try,
// with its own row of `orders` and `labels`. Python calls it on slices to stay interruptible.

// Steps [first_step, end_step) of a Fisher-Yates shuffle of each try's order.
THREAD_KERNEL(shuffle_pivots, i32* orders, i64 pivot_count, i64 first_step, i64 end_step,
              u64 salt) {
  EACH_THREAD(attempt) {
    i32* order = orders + attempt * pivot_count;
    auto partner = [&](i64 step) {
      return step + scaled(mix(mix(salt + attempt) ^ (u64)step), pivot_count - step);
    };
    for (i64 step = first_step; step < end_step; ++step) {
      if (step + 16 < end_step) prefetch(order + partner(step + 16));
      std::swap(order[step], order[partner(step)]);
    }
  }
}

// A pivot that has no label yet takes all its unlabelled neighbours in the derived graph.
//
// Without `strong`, the rows are the derived graph. With it, they are the original graph and the
// derived one is implied: its edges are the strong edges, and the non-edges that close two.
THREAD_KERNEL(pivot, const i64* offsets, const i32* indices, const u8* strong, i64 vertex_count,
              const i32* orders, i64 pivot_count, i64 first_step, i64 end_step, i32* all_labels) {
  Rows rows{offsets, indices};
  EACH_THREAD(attempt) {
    const i32* order = orders + attempt * pivot_count;
    i32* labels = all_labels + attempt * vertex_count;
    auto each_strong = [&](i32 row, auto visit) {
      for (i64 slot = offsets[row], end = offsets[row + 1]; slot < end; ++slot) {
        if (strong) {
          const void* next = std::memchr(strong + slot, 1, end - slot);
          if (!next) return;
          slot = (const u8*)next - strong;
        }
        visit(indices[slot]);
      }
    };
    for (i64 step = first_step; step < end_step; ++step) {
      if (step + 16 < end_step)
        prefetch(labels + order[step + 16]), prefetch(offsets + order[step + 16]);
      if (strong && step + 8 < end_step) rows.prefetch_row(order[step + 8], strong);
      i32 chosen = order[step];
      if (labels[chosen] >= 0) continue;
      labels[chosen] = chosen;
      each_strong(chosen, [&](i32 near) {
        if (labels[near] < 0) labels[near] = chosen;
        if (strong)
          each_strong(near, [&](i32 far) {
            if (labels[far] < 0 && !rows.adjacent(chosen, far)) labels[far] = chosen;
          });
      });
    }
  }
}

// Marks the vertices that have a strong edge. The others end up alone in any order.
THREAD_KERNEL(find_strong_rows, const i64* offsets, const u8* strong, u8* has_strong) {
  EACH_THREAD(row) {
    has_strong[row] =
        std::memchr(strong + offsets[row], 1, offsets[row + 1] - offsets[row]) != nullptr;
  }
}
