// Counts and lists two-edge paths i - j - k with i < k. Such a path belongs to the slot (i -> j),
// and one warp takes one slot.

WARP_KERNEL(count_paths, const i64* offsets, const i32* indices, i64 vertex_count, i64 first_slot,
            i32* open_counts, i32* closed_counts) {
  EACH_WARP(item) {
    i32 i = row_of(offsets, 0, vertex_count, first_slot + item), j = indices[first_slot + item];
    i64 end_i = offsets[i + 1], begin_i = lower_bound(indices, offsets[i], end_i, i);
    i64 end_j = offsets[j + 1], begin_j = lower_bound(indices, offsets[j], end_j, i + 1);
    // Walking the shorter row keeps a hub's neighbours from each walking the hub.
    bool walk_i = end_i - begin_i < end_j - begin_j;
    i64 begin = walk_i ? begin_j : begin_i, end = walk_i ? end_j : end_i, closed = 0;
    EACH_LANE(i64, slot, walk_i ? begin_i : begin_j, walk_i ? end_i : end_j) {
      i64 found = lower_bound(indices, begin, end, indices[slot]);
      closed += found < end && indices[found] == indices[slot];
    }
    closed = warp_sum(closed);
    if (lane() == 0) {
      open_counts[item] = (i32)(end_j - begin_j - closed);
      closed_counts[item] = (i32)closed;
    }
  }
}

// Writes the open or the closed paths of each slot as rows (i, j, k), from starts[item] on.
WARP_KERNEL(list_paths, const i64* offsets, const i32* indices, i64 vertex_count, i64 first_slot,
            i64 closed, const i64* starts, i32* paths) {
  Rows rows{offsets, indices};
  EACH_WARP(item) {
    if (starts[item] == starts[item + 1]) continue;
    i32 i = row_of(offsets, 0, vertex_count, first_slot + item), j = indices[first_slot + item];
    i64 end = offsets[j + 1];
    int written = 0;
    EACH_LANE_IN_STEP(i64, slot, lower_bound(indices, offsets[j], end, i + 1), end) {
      bool wanted = slot < end && rows.adjacent(i, indices[slot]) == (closed != 0);
      i64 at = 3 * (starts[item] + warp_append(wanted, written));
      if (wanted) {
        paths[at] = i;
        paths[at + 1] = j;
        paths[at + 2] = indices[slot];
      }
    }
  }
}
