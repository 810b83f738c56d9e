// The weight from one node to each label, in a warp's own memory. There are two kinds, which give
// the same sums. Both are used in this order:
//
//   count    adds up some links by labels[other], or by the other node itself
//   sum_of   tells one label's sum
//   drain    calls visit(label, sum), spread over the lanes, where the sum reaches a positive bar,
//            which the visits may raise
//
// or, in place of `drain`:
//
//   take     lists the labels that pass test(label, sum), and returns their number
//   narrow   does the same to that list
//   each     calls visit(entry, label, sum) for that list, spread over the lanes

DEVICE u32 label_hash(i32 label) { return (u32)label * 0x9e3779b1u; }

// For one lane. Where a level is small enough for the cache, each label has its own cell.
struct ThreadTally {
  i64 cells[2 * CACHED_NODES];       // twice a sum plus 1, or 0
  i32 keys[2 * CPU_LONGEST_WALK];    // of hashed cells: a label plus 1, or 0
  i32 labels[CPU_LONGEST_WALK + 1];  // until `take`, the cell of each link
  i64 sums[CPU_LONGEST_WALK + 1];
  int length, shift;  // no shift, no hashing

  DEVICE void count(const Level& level, const HubPart& links, const i32* label_of) {
    i32* next = labels;
    if (level.node_count <= CACHED_NODES) {
      shift = 0;
      level.each_label(links, label_of, [&](i32 label, i64 weight) {
        cells[label] = (cells[label] + 2 * weight) | 1;
        *next++ = label;
      });
    } else {
      // A sparse table spares the mispredicted branches of collisions.
      const int bits =
          leading_zeros((u32)lesser(links.length * 4, 2LL * CPU_LONGEST_WALK - 1) | 255);
      shift = bits;
      level.each_label(links, label_of, [&](i32 label, i64 weight) {
        const u32 at = cell_of(label, bits);
        *next = at;
        next += keys[at] == 0;
        keys[at] = label + 1;
        cells[at] = (cells[at] + 2 * weight) | 1;
      });
    }
    length = (int)(next - labels);
  }

  DEVICE u32 cell_of(i32 label, int bits) const {
    u32 at = label_hash(label) >> bits;
    while (lesser((u32)keys[at], (u32)(keys[at] ^ (label + 1)))) at = (at + 1) & ~0u >> bits;
    return at;
  }

  DEVICE i64 sum_of(i32 label) const { return cells[shift ? cell_of(label, shift) : label] >> 1; }

  // Not for a level that is too large for the cache.
  template <class Visit> DEVICE void drain(i32 skipped, const i64& bar, Visit visit) {
    cells[skipped] = 0;
    for (const i32 *at = labels, *end = labels + length; at < end; ++at) {
      const i64 sum = cells[*at] >> 1;
      cells[*at] = 0;
      if (sum >= bar) visit(*at, sum);
    }
  }

  template <class Test> DEVICE int take(Test test) {
    i64 kept = 0;
    auto keep = [&](i32 label, i64& cell) {
      const i64 seen = cell;
      cell = 0;
      labels[kept] = label;
      sums[kept] = seen >> 1;
      kept += seen & (i64)test(label, seen >> 1);
    };
    const i32* end = labels + length;
    if (shift)
      for (const i32* at = labels; at < end; ++at) {
        const i32 cell = *at, label = keys[cell] - 1;
        keys[cell] = 0;
        keep(label, cells[cell]);
      }
    else
      for (const i32* at = labels; at < end; ++at) keep(*at, cells[*at]);
    return length = (int)kept;
  }

  template <class Test> DEVICE int narrow(Test test) {
    int kept = 0;
    each([&](int, i32 label, i64 sum) {
      labels[kept] = label;
      sums[kept] = sum;
      kept += test(label, sum);
    });
    return length = kept;
  }

  template <class Visit> DEVICE void each(Visit visit) const {
    for (int entry = 0, end = length; entry < end; ++entry)
      visit(entry, labels[entry], sums[entry]);
  }
};

// For many lanes. A short row is added up in their registers, and a longer one by open addressing
// in as many cells as it needs.
struct WarpTally {
  static constexpr int CELLS = 2 * GPU_LONGEST_WALK;
  i64 sums[CELLS];
  i32 keys[CELLS];  // a label plus 1, or 0
  int length;       // of the list, which starts as all cells that were cleared

  DEVICE void count(const Level& level, const HubPart& links, const i32* label_of) {
    const bool is_short = links.length <= LANES && !level.group_of;
    const int shift = leading_zeros((u32)(2 * greater(links.length, (i64)LANES) - 1));
    const int last = is_short ? LANES - 1 : (int)(~0u >> shift);
    warp_sync();
    if (lane() == 0) length = last + 1;
    if (is_short) {
      i32 key = 0;
      i64 sum = 0;
      level.each_label(links, label_of,
                       [&](i32 label, i64 weight) { key = label + 1, sum = weight; });
      keys[lane()] = warp_merge(key, key != 0, sum) ? key : 0;
      sums[lane()] = sum;
    } else {
      EACH_LANE(int, at, 0, last + 1) sums[at] = keys[at] = 0;
      warp_sync();
      level.each_label(links, label_of, [&](i32 label, i64 weight) {
        for (int at = label_hash(label) >> shift;; at = (at + 1) & last) {
          const i32 seen = atomic_swap_if(keys + at, 0, label + 1);
          if (seen == 0 || seen == label + 1) return (void)lane_add(sums + at, weight);
        }
      });
    }
    warp_sync();
  }

  DEVICE i64 sum_of(i32 label) const {
    i64 sum = 0;
    EACH_LANE(int, at, 0, length) sum += keys[at] == label + 1 ? sums[at] : 0;
    return warp_sum(sum);
  }

  template <class Visit> DEVICE void drain(i32 skipped, const i64& bar, Visit visit) const {
    EACH_LANE(int, at, 0, length)
      if (keys[at] && keys[at] != skipped + 1 && sums[at] >= bar) visit(keys[at] - 1, sums[at]);
  }

  template <class Test> DEVICE int take(Test test) {
    const int end = length;
    int kept = 0;
    EACH_LANE_IN_STEP(int, at, 0, end) {
      const i32 key = at < end ? keys[at] : 0;
      const i64 sum = key ? sums[at] : 0;
      const bool stays = key && test(key - 1, sum);
      const int place = warp_append(stays, kept);
      if (stays) keys[place] = key, sums[place] = sum;
    }
    warp_sync();
    if (lane() == 0) length = kept;
    warp_sync();
    return kept;
  }

  template <class Test> DEVICE int narrow(Test test) { return take(test); }

  template <class Visit> DEVICE void each(Visit visit) const {
    EACH_LANE(int, entry, 0, length) visit(entry, keys[entry] - 1, sums[entry]);
  }
};

typedef ByDevice<ThreadTally, WarpTally> Tally;

DEVICE int take_all(Tally& tally) {
  return tally.take([](i32, i64) { return true; });
}
