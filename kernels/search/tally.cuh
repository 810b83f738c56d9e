// The weight from one node to each label, in a warp's own memory. A CPU and a GPU each have their
// own kind, and both give the same sums. They are used in this order:
//
//   gather   reads some links, and sets aside those that lead out of the label `home`
//   merge    adds those up by label, and keeps the sums that reach a bar. It returns the largest
//            of the others, or 0
//   each     calls visit(entry, label, sum) for those that were kept, spread over the lanes

struct Gathered {
  i64 at_home;
  i64 leads_away;  // not 0 if some link does
};

DEVICE u32 label_hash(i32 label) { return (u32)label * 0x9e3779b1u; }

struct ThreadTally {
  i64 cells[2 * CACHED_NODES];     // twice a sum plus 1, or 0
  i32 keys[2 * CPU_LONGEST_WALK];  // of hashed cells: a label plus 1, or 0
  i32 labels[CPU_LONGEST_WALK + 1];
  i64 sums[CPU_LONGEST_WALK + 1];
  int length;

  DEVICE Gathered gather(const Level& level, const Stretch& links, const i32* label_of, i32 home) {
    i64 count = 0, at_home = 0;
    level.each_label(links, label_of, home, [&](i32 label, i64 weight) {
      const i64 is_away = label != home;
      labels[count] = label, sums[count] = weight, count += is_away;
      at_home += weight & (is_away - 1);
    });
    length = (int)count;
    return {at_home, count != 0};
  }

  DEVICE i64 merge(const Level& level, i64 bar) {
    const i64 count = length;
    i64 kept = 0, largest_other = 0;
    auto keep = [&](i32 label, i64& cell) {
      const i64 sum = cell >> 1, reaches = sum >= bar;
      labels[kept] = label, sums[kept] = sum;
      kept += cell & reaches;
      largest_other = greater(largest_other, sum & (reaches - 1));
      cell = 0;
    };
    if (level.node_count <= CACHED_NODES) {  // so each label has a cell of its own
      for (i64 at = 0; at < count; ++at) cells[labels[at]] = (cells[labels[at]] + 2 * sums[at]) | 1;
      for (i64 at = 0; at < count; ++at) keep(labels[at], cells[labels[at]]);
    } else {
      // A sparse table spares the mispredicted branches of collisions.
      const int shift = leading_zeros((u32)lesser(count * 8, 2LL * CPU_LONGEST_WALK - 1) | 255);
      i64 distinct = 0;
      for (i64 at = 0; at < count; ++at) {
        const i32 key = labels[at] + 1;
        u32 cell = label_hash(key) >> shift;
        while (lesser((u32)keys[cell], (u32)(keys[cell] ^ key))) cell = (cell + 1) & ~0u >> shift;
        const i64 sum = cells[cell];
        keys[cell] = key, labels[distinct] = (i32)cell, distinct += ~sum & 1;
        cells[cell] = (sum + 2 * sums[at]) | 1;
      }
      for (i64 at = 0; at < distinct; ++at) {
        const i32 cell = labels[at], label = keys[cell] - 1;
        keys[cell] = 0;
        keep(label, cells[cell]);
      }
    }
    length = (int)kept;
    return largest_other;
  }

  template <class Visit> DEVICE void each(Visit visit) const {
    for (int entry = 0, end = length; entry < end; ++entry)
      visit(entry, labels[entry], sums[entry]);
  }
};

// A short row is added up in the lanes' registers, and a longer one by open addressing in as many
// cells as it needs.
struct WarpTally {
  static constexpr int CELLS = 2 * GPU_LONGEST_WALK;

  i64 sums[CELLS];
  i32 keys[CELLS];  // a label plus 1, or 0
  int length;       // of the list, which starts as all cells that were cleared

  DEVICE Gathered gather(const Level& level, const Stretch& links, const i32* label_of, i32 home) {
    const bool is_short = links.length <= LANES && !level.group_of;
    const int shift = leading_zeros((u32)(2 * greater(links.length, (i64)LANES) - 1));
    const int last = is_short ? LANES - 1 : (int)(~0u >> shift);
    i32 key = 0;
    i64 sum = 0, at_home = 0;
    warp_sync();
    if (lane() == 0) length = last + 1;
    if (!is_short)
      EACH_LANE(int, at, 0, last + 1) sums[at] = keys[at] = 0;
    warp_sync();
    level.each_label(links, label_of, home, [&](i32 label, i64 weight) {
      if (label == home) return (void)(at_home += weight);
      key = label + 1, sum = weight;
      for (int at = label_hash(label) >> shift; !is_short; at = (at + 1) & last) {
        const i32 seen = atomic_swap_if(keys + at, 0, key);
        if (seen == 0 || seen == key) return (void)lane_add(sums + at, weight);
      }
    });
    const bool leads_away = warp_any(key != 0);
    if (is_short) {
      keys[lane()] = warp_merge(key, key != 0, sum) ? key : 0;
      sums[lane()] = sum;
    }
    warp_sync();
    return {warp_sum(at_home), leads_away};
  }

  DEVICE i64 merge(const Level&, i64 bar) {
    const int end = length;
    int kept = 0;
    i64 largest_other = 0;
    EACH_LANE_IN_STEP(int, at, 0, end) {
      const i32 key = at < end ? keys[at] : 0;
      const i64 sum = key ? sums[at] : 0;
      const bool stays = key && sum >= bar;
      const int place = warp_append(stays, kept);
      if (stays) keys[place] = key, sums[place] = sum;
      else largest_other = greater(largest_other, sum);
    }
    warp_sync();
    if (lane() == 0) length = kept;
    warp_sync();
    return warp_max(largest_other);
  }

  template <class Visit> DEVICE void each(Visit visit) const {
    EACH_LANE(int, entry, 0, length) visit(entry, keys[entry] - 1, sums[entry]);
  }
};

typedef ByDevice<ThreadTally, WarpTally> Tally;

constexpr i64 NO_BAR = -LARGEST_I64;
