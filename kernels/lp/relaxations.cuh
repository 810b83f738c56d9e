// For the linear programs: finding violated rows, and first-order steps. Values are fixed point.

constexpr i64 LP_ONE = 1 << 28, RATE_ONE = 1 << 20;
constexpr i64 OPEN_WEDGES = 0, WEDGES_AND_TRIANGLES = 1;  // any other family is all triples

// One warp takes a slot (i -> j) and looks for the k that most violates x_ik <= x_ij + x_jk.
//
// The rows hold the edges and every other pair with a distance below 1; no other pair can be a
// leg of a violated triple. `jitter` spreads the choice over near ties, and `worst` gets the
// true maximum. `partners` gets -1 where nothing passes the tolerance.
WARP_KERNEL(find_violations, const i64* offsets, const i32* indices, const i32* distances,
            const u8* is_edge, i64 vertex_count, i64 first_slot, i64 family, i64 tolerance,
            i64 jitter, u64 salt, i32* partners, i32* worst) {
  const bool legs_are_edges = family == OPEN_WEDGES || family == WEDGES_AND_TRIANGLES;
  EACH_WARP(item) {
    const i64 slot = first_slot + item;
    const i32 i = row_of(offsets, 0, vertex_count, slot), j = indices[slot];
    const i64 room = LP_ONE - distances[slot], own_end = offsets[i + 1];
    const bool can_be_leg = room > 0 && (is_edge[slot] || !legs_are_edges);
    i64 own = offsets[i], best = -1, most = 0;
    EACH_LANE(i64, far, offsets[j], can_be_leg ? offsets[j + 1] : 0) {
      const i32 k = indices[far];
      if (distances[far] >= room || k == i || (legs_are_edges && !is_edge[far])) continue;
      if (own == own_end || indices[own] != k) own = lower_bound(indices, own, own_end, k);
      i64 apart = LP_ONE;
      if (own < own_end && indices[own] == k) {
        apart = family == OPEN_WEDGES && is_edge[own] ? 0 : distances[own];
        ++own;
      }
      const i64 violation = apart - distances[slot] - distances[far];
      most = greater(most, violation);
      if (violation <= tolerance) continue;
      best = greater(
          best, (violation + scaled(mix(salt ^ ((u64)slot << 32 | (u32)k)), jitter)) << 32 | k);
    }
    best = warp_max(best);
    most = warp_max(most);
    if (lane() == 0) {
      partners[slot] = best < 0 ? -1 : (i32)best;
      worst[slot] = (i32)most;
    }
  }
}

// The two halves of a primal-dual step (Chambolle and Pock, 2011) on: minimise costs . z, where
// each row's three columns add up to at least 1.

THREAD_KERNEL(step_columns, const i64* column_starts, const i32* column_rows, const i64* costs,
              const i64* rates, const i64* y, i32* z, i32* z_ahead, i64* z_sums) {
  EACH_THREAD(column) {
    i64 begin = column_starts[column], end = column_starts[column + 1], surplus = -costs[column];
    for (i64 at = begin; at < end; ++at) surplus += y[column_rows[at]];
    surplus = greater(-4 * LP_ONE, lesser(surplus, 4 * LP_ONE));  // so that the product fits
    i64 next = greater(0LL, lesser(z[column] + surplus * rates[column] / RATE_ONE, LP_ONE));
    z_ahead[column] = (i32)(2 * next - z[column]);
    z[column] = (i32)next;
    z_sums[column] += next;
  }
}

THREAD_KERNEL(step_rows, const i32* row_columns, const i32* z_ahead, i64 rate, i64* y,
              i64* y_sums) {
  EACH_THREAD(row) {
    const i32* columns = row_columns + 3 * row;
    i64 shortfall = LP_ONE - z_ahead[columns[0]] - z_ahead[columns[1]] - z_ahead[columns[2]];
    y[row] = greater(0LL, y[row] + shortfall * rate / RATE_ONE);
    y_sums[row] += y[row];
  }
}
