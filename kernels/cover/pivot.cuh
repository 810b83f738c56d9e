// Random Pivot (Ailon, Charikar and Newman, 2008), in rounds that give the sequential result
// (Blelloch, Fineman and Shun, 2012): a vertex is a pivot once no earlier neighbour is left, and
// every other vertex joins the earliest pivot beside it.

constexpr u64 NOT_CLAIMED = ~0ULL;

// Counts each row's slots with a residual. With `lists`, it lists their ends, in any order.
WARP_KERNEL(list_strong_edges, SPAN_PARAMETERS, u8* residuals, i64 width, i64* cursors,
            i32* lists) {
  const Spans spans{SPAN_FIELDS};
  const Residuals residual{residuals, width};
  EACH_WARP(item)
    spans.each_piece(item, [&](i32 row, i64 begin, i64 end) {
      EACH_LANE(i64, slot, begin, end) {
        if (residual[slot] == 0) continue;
        const i64 at = atomic_add(cursors + row, 1LL);
        if (lists) lists[at] = indices[slot];
      }
    });
}

#define PIVOT_PARAMETERS                                                                      \
  const i64 *list_starts, const i32 *lists, const i64 *offsets, const i32 *indices, u64 salt, \
      u64 *claims, u8 *is_new_pivot
#define PIVOT_FIELDS list_starts, lists, {offsets, indices}, salt

// Without the original rows, the lists are the derived graph. With them, the lists are the strong
// edges, and the derived graph also has the non-edges that close two of those.
struct DerivedGraph {
  const i64* starts;
  const i32* lists;
  Rows original;
  u64 salt;

  DEVICE u64 turn(i32 vertex) const {
    return mix(mix(salt ^ (u64)vertex) >> 7) >> 32 << 32 | (u32)vertex;
  }

  // Calls visit(other) for the neighbours that are wanted, until it returns true.
  template <class Wants, class Visit> DEVICE bool any(i32 vertex, Wants wants, Visit visit) const {
    for (i64 near = starts[vertex]; near < starts[vertex + 1]; ++near) {
      count_walk(1);
      if (wants(lists[near]) && visit(lists[near])) return true;
    }
    for (i64 near = starts[vertex]; original.offsets && near < starts[vertex + 1]; ++near)
      for (i64 far = starts[lists[near]]; far < starts[lists[near] + 1]; ++far) {
        const i32 other = lists[far];
        count_walk(1);
        if (other != vertex && wants(other) && !original.adjacent(vertex, other) && visit(other))
          return true;
      }
    return false;
  }
};

// `waiting` grows by the vertices that have no claim yet and must wait for an earlier one.
THREAD_KERNEL(choose_pivots, PIVOT_PARAMETERS, i64* waiting) {
  const DerivedGraph graph{PIVOT_FIELDS};
  i64 waits = 0;
  EACH_THREAD(vertex) {
    is_new_pivot[vertex] = 0;
    if (claims[vertex] != NOT_CLAIMED) continue;
    const u64 own = graph.turn((i32)vertex);
    auto is_before = [&](i32 other) {
      return graph.turn(other) < own && claims[other] == NOT_CLAIMED;
    };
    const bool must_wait = graph.any((i32)vertex, is_before, [](i32) { return true; });
    is_new_pivot[vertex] = !must_wait;
    waits += must_wait;
  }
  if (waits) atomic_add(waiting, waits);
}

// A claim is its pivot's turn, so the earliest wins.
THREAD_KERNEL(claim_neighbours, PIVOT_PARAMETERS) {
  const DerivedGraph graph{PIVOT_FIELDS};
  EACH_THREAD(vertex) {
    if (!is_new_pivot[vertex]) continue;
    const u64 own = graph.turn((i32)vertex);
    atomic_min(claims + vertex, own);
    auto is_open = [&](i32 other) { return atomic_load(claims + other) > own; };
    graph.any((i32)vertex, is_open,
              [&](i32 other) { return atomic_min(claims + other, own), false; });
  }
}

THREAD_KERNEL(label_by_claims, const u64* claims, i32* labels) {
  EACH_THREAD(vertex) labels[vertex] = (i32)claims[vertex];
}
