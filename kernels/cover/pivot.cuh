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
      i64 vertex_count, u64 *claims, u8 *is_new_pivot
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

  // Calls visit(other) for the neighbours that are wanted, spread over the lanes, until one call
  // returns true.
  template <class Wants, class Visit> DEVICE bool any(i32 vertex, Wants wants, Visit visit) const {
    auto in_list = [&](i32 of, auto test) {
      const i64 end = starts[of + 1];
      EACH_LANE_IN_STEP(i64, at, starts[of], end) {
        count_walk(1);
        if (warp_any(at < end && test(lists[at]))) return true;
      }
      return false;
    };
    if (in_list(vertex, [&](i32 other) { return wants(other) && visit(other); })) return true;
    auto is_far = [&](i32 other) {
      return wants(other) && other != vertex && !original.adjacent(vertex, other) && visit(other);
    };
    for (i64 near = starts[vertex]; original.offsets && near < starts[vertex + 1]; ++near)
      if (in_list(lists[near], is_far)) return true;
    return false;
  }
};

constexpr int BATCH = 32;  // vertices, of which most need no work

// Calls work(vertex) in all lanes, for those of a batch that pass the test.
template <class Test, class Work>
DEVICE void each_of_batch(i64 batch, i64 vertex_count, Test test, Work work) {
  const i32 first = (i32)(batch * BATCH);
  const u32 all = (u32)((1ULL << lesser(vertex_count - first, (i64)BATCH)) - 1);
  for (u32 rest = warp_filter(all, [&](int at) { return test(first + at); }); rest;
       rest &= rest - 1)
    work(first + lowest_bit(rest));
}

// `waiting` grows by the vertices that have no claim yet and must wait for an earlier one.
WARP_KERNEL(choose_pivots, PIVOT_PARAMETERS, i64* waiting) {
  const DerivedGraph graph{PIVOT_FIELDS};
  i64 waits = 0;
  auto is_open = [&](i32 vertex) {
    is_new_pivot[vertex] = 0;
    return claims[vertex] == NOT_CLAIMED;
  };
  EACH_WARP(batch)
    each_of_batch(batch, vertex_count, is_open, [&](i32 vertex) {
      const u64 own = graph.turn(vertex);
      auto is_before = [&](i32 other) {
        return claims[other] == NOT_CLAIMED && graph.turn(other) < own;
      };
      const bool must_wait = graph.any(vertex, is_before, [](i32) { return true; });
      warp_sync();
      if (lane() == 0) is_new_pivot[vertex] = !must_wait, waits += must_wait;
    });
  add_to_total(waiting, waits);
}

// A claim is its pivot's turn, so the earliest wins.
WARP_KERNEL(claim_neighbours, PIVOT_PARAMETERS) {
  const DerivedGraph graph{PIVOT_FIELDS};
  auto is_pivot = [&](i32 vertex) { return is_new_pivot[vertex] != 0; };
  EACH_WARP(batch)
    each_of_batch(batch, vertex_count, is_pivot, [&](i32 vertex) {
      const u64 own = graph.turn(vertex);
      if (lane() == 0) atomic_min(claims + vertex, own);
      auto is_open = [&](i32 other) { return atomic_load(claims + other) > own; };
      graph.any(vertex, is_open, [&](i32 other) { return atomic_min(claims + other, own), false; });
    });
}

THREAD_KERNEL(label_by_claims, const u64* claims, i32* labels) {
  EACH_THREAD(vertex) labels[vertex] = (i32)claims[vertex];
}
