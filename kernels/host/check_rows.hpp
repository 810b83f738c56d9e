// Checks CSR rows from a file before any kernel trusts them. The offsets are known to be sound.
//
// totals[0] grows by the slots that are out of range, out of order or loops. totals[1] grows by a
// hash of each edge at its lower end and falls by it at its upper end: symmetric rows leave 0.
THREAD_KERNEL(check_rows, const i64* offsets, const i32* indices, i64 vertex_count, i64 first_row,
              u64* totals) {
  u64 faults = 0, balance = 0;
  EACH_THREAD(item) {
    i32 row = (i32)(first_row + item), previous = -1;
    for (i64 slot = offsets[row]; slot < offsets[row + 1]; ++slot) {
      i32 other = indices[slot];
      faults += (other <= previous) | (other >= vertex_count) | (other == row);
      u64 hash = mix(pair_key(row, other));
      balance += row < other ? hash : -hash;
      previous = other;
    }
  }
  atomic_add(totals, faults);
  atomic_add(totals + 1, balance);
}
