// Running sums, in two steps: add up each span of values, and once those totals are running sums
// themselves, scan each span from its own.
//
// With `ranks`, a value counts as 1 unless it is 0. The values then stay as they are, and ranks
// gets 0, 1, 2, ... for those that count and -1 for the others.

#define SCAN_PARAMETERS i64 *values, i64 length, i64 span, i32 *ranks, i64 *span_sums

WARP_KERNEL(add_up_spans, SCAN_PARAMETERS) {
  EACH_WARP(item) {
    i64 sum = 0;
    EACH_LANE(i64, at, item * span, lesser((item + 1) * span, length))
      sum += ranks ? values[at] != 0 : values[at];
    sum = warp_sum(sum);
    if (lane() == 0) span_sums[item] = sum;
  }
}

// Each value becomes the sum of those before it. `total` gets the sum of all.
WARP_KERNEL(scan_spans, SCAN_PARAMETERS, i64* total) {
  EACH_WARP(item) {
    const i64 end = lesser((item + 1) * span, length);
    i64 sum = span_sums ? span_sums[item] : 0;
    EACH_LANE_IN_STEP(i64, at, item * span, end) {
      const i64 value = at >= end ? 0 : ranks ? values[at] != 0 : values[at];
      const i64 before = sum + warp_before(value);
      if (at < end && ranks) ranks[at] = (i32)(before | (value - 1));
      else if (at < end) values[at] = before;
      sum += warp_sum(value);
    }
    if (total && end == length && lane() == 0) *total = sum;
  }
}
