// Gathers what one member of a team sends to another.

// New row r is the old row picked[r].
WARP_KERNEL(copy_rows, const i64* offsets, i64 vertex_count, i64 first_span, const i32* picked,
            const i64* old_starts, const i32* old_indices, const f32* old_weights, i32* indices,
            f32* weights) {
  const Spans spans{SPAN_FIELDS};
  EACH_WARP(item)
    spans.each_piece(item, [&](i32 row, i64 begin, i64 end) {
      const i64 shift = old_starts[picked[row]] - offsets[row];
      EACH_LANE(i64, slot, begin, end) indices[slot] = old_indices[slot + shift];
      if (weights)
        EACH_LANE(i64, slot, begin, end) weights[slot] = old_weights[slot + shift];
    });
}

// An item is `width` words of `all`.
THREAD_KERNEL(pack_items, i64 width, const i32* places, const u64* all, u64* parcel) {
  EACH_THREAD(at)
    for (i64 word = 0; word < width; ++word)
      parcel[at * width + word] = all[places[at] * width + word];
}

THREAD_KERNEL(unpack_items, i64 width, const i32* places, const u64* parcel, u64* all) {
  EACH_THREAD(at)
    for (i64 word = 0; word < width; ++word)
      all[places[at] * width + word] = parcel[at * width + word];
}
