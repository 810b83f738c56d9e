// Checks CSR rows from a file or a matrix before any kernel trusts them. The offsets are known to
// be sound.
//
// totals[0] grows by the slots that are out of range, out of order, loops or without a sound
// weight. totals[1] grows by a hash of each edge at its lower end and falls by it at its upper end:
// symmetric rows leave 0.
THREAD_KERNEL(check_rows, const i64* offsets, const i32* indices, const f32* weights, i64 is_signed,
              i64 vertex_count, i64 first_row, u64* totals) {
  u64 faults = 0, balance = 0;
  EACH_THREAD(item) {
    i32 row = (i32)(first_row + item), previous = -1;
    for (i64 slot = offsets[row]; slot < offsets[row + 1]; ++slot) {
      i32 other = indices[slot];
      faults += (other <= previous) | (other >= vertex_count) | (other == row);
      u64 hash = mix(pair_key(row, other));
      if (weights) {
        faults += !((is_signed ? magnitude(weights[slot]) : weights[slot]) > 1e-30f &&
                    magnitude(weights[slot]) < 1e30f);
        hash ^= float_bits(weights[slot]);
      }
      hash = mix(hash ^ hash >> 29);
      balance += row < other ? hash : -hash;
      previous = other;
    }
  }
  atomic_add(totals, faults);
  atomic_add(totals + 1, balance);
}
