// The graph's rows as the spectral bound multiplies by them: renumbered so that a cell's vertices
// follow one another, and at the end with the weights that the wedges leave.
//
// New row r is old row order[r], slot for slot. After those slots come its chords: one for each
// wedge of which it is an end.

constexpr f64 TAKEN_UNITS = 1 << 20;  // in an edge's weight

#define OLD_ROW_PARAMETERS \
  const i64 *old_offsets, const i32 *old_indices, const f32 *old_weights, const i32 *order

// Two keys for each wedge with a share: an end, and then the wedge and which end that is.
THREAD_KERNEL(key_chords, const i32* wedge_words, f64 least_share, u64* keys) {
  EACH_THREAD(at) {
    const SharedWedge wedge = ((const SharedWedge*)wedge_words)[at];
    const bool counts = wedge.mean_share > (f32)least_share * wedge.weight;
    keys[2 * at] = counts ? (u64)wedge.first << 32 | (u64)(2 * at) : NO_KEY;
    keys[2 * at + 1] = counts ? (u64)wedge.last << 32 | (u64)(2 * at + 1) : NO_KEY;
  }
}

// One thread takes a share from the edge between an end and the centre, on both its slots. It is
// rounded down, and a sum that wraps around is less still. Weights that are too large only make
// the bound weaker.
THREAD_KERNEL(take_shares, OLD_ROW_PARAMETERS, const u64* keys, const i32* wedge_words,
              const i64* offsets, i32* taken) {
  const Rows old{old_offsets, old_indices};
  EACH_THREAD(at) {
    const SharedWedge wedge = ((const SharedWedge*)wedge_words)[(u32)keys[at] / 2];
    auto take = [&](i32 row, i32 other) {
      const i32 old_row = order[row];
      if (old_offsets[old_row] == old_offsets[old_row + 1]) return;  // another member has that row
      const i64 slot = old.slot(old_row, order[other]);
      const f64 share = (f64)wedge.mean_share / (old_weights ? old_weights[slot] : 1);
      const i32 units = (i32)lesser(share * TAKEN_UNITS * (1 - 1e-15), 2e9);
      atomic_add(taken + offsets[row] + slot - old_offsets[old_row], units);
    };
    const i32 end = (i32)(keys[at] >> 32);
    take(end, wedge.centre), take(wedge.centre, end);
  }
}

// Writes `indices`, and `weights` if that is given. With `keys`, `weights` starts as what was
// taken.
WARP_KERNEL(renumber_rows, const i64* offsets, i64 vertex_count, i64 first_span, OLD_ROW_PARAMETERS,
            const i32* positions, const u64* keys, const i64* key_offsets, const i32* wedge_words,
            i32* indices, f32* weights) {
  const Spans spans{SPAN_FIELDS};
  EACH_WARP(item)
    spans.each_piece(item, [&](i32 row, i64 begin, i64 end) {
      const i64 shift = old_offsets[order[row]] - offsets[row];
      const i64 first_chord = old_offsets[order[row] + 1] - shift;
      EACH_LANE(i64, slot, begin, lesser(end, first_chord)) {
        indices[slot] = positions[old_indices[slot + shift]];
        if (!weights) continue;
        f64 weight = old_weights ? old_weights[slot + shift] : 1;
        if (const u32 taken = keys ? float_bits(weights[slot]) : 0) {
          weight *= 1 - taken / TAKEN_UNITS;
          weight += greater(weight, -weight) / (1 << 22);  // more than float32 can take back
        }
        weights[slot] = (f32)weight;
      }
      EACH_LANE(i64, slot, greater(begin, first_chord), end) {
        const u32 key = (u32)keys[key_offsets[row] + slot - first_chord];
        const SharedWedge wedge = ((const SharedWedge*)wedge_words)[key / 2];
        indices[slot] = key & 1 ? wedge.first : wedge.last;
        weights[slot] = wedge.mean_share;
      }
    });
}

// One thread adds up the sizes of the weights in one part of a row.
THREAD_KERNEL(sum_weight_sizes, const i64* begins, const i64* ends, const f32* weights, f64* sums) {
  EACH_THREAD(part) {
    f64 sum = 0;
    for (i64 slot = begins[part]; slot < ends[part]; ++slot) sum += magnitude(weights[slot]);
    sums[part] = sum;
  }
}
