// Tags keep nodes apart: a cluster holds each tag at most once. The vertices of one `one_per` group
// share a tag, and so do the two of a pair that is `apart`. A group of vertices has all of theirs.
//
// A hash table, which is rebuilt for each sweep, has the node that last claimed each tag in each
// cluster. The tag is taken as long as that node is there, so nothing needs to be deleted.

// In a sweep, each entry claims up to two cells.
constexpr int CELLS_PER_TAG = 3;

// `tag_lists` has each node's first entry, or -1, and then the entries: a tag, and the next entry.
// It is null without tags. `tag_cells` has a key and a claim for each cell, which start as zeros.
#define TAG_PARAMETERS const i32 *tag_lists, i64 *tag_cells, i64 tag_cell_count
#define TAG_FIELDS tag_lists, tag_cells, tag_cell_count, node_count

struct Tags {
  const i32* lists;
  i64* cells;
  i64 cell_count, node_count;

  DEVICE i64 entry_count() const { return cell_count / CELLS_PER_TAG; }

  // Calls test(tag, entry) until one returns true.
  template <class Test> DEVICE bool any(i64 node, Test test) const {
    for (i64 entry = lists[node]; entry >= 0; entry = lists[node_count + 2 * entry + 1])
      if (test(lists[node_count + 2 * entry], entry)) return true;
    return false;
  }

  static DEVICE i64 key_of(i32 label, i32 tag) { return ((i64)label << 32 | tag) + 1; }

  // The node that has claimed it last, or -1.
  DEVICE i32 claimant(i32 label, i32 tag) const {
    const i64 key = key_of(label, tag);
    for (i64 at = scaled(mix(key), cell_count); cells[2 * at]; at = (at + 1) % cell_count)
      if (cells[2 * at] == key) return (i32)~cells[2 * at + 1];
    return -1;
  }

  DEVICE bool clash(i64 node, i32 label, const i32* labels) const {
    return any(node, [&](i32 tag, i64) {
      const i32 holder = claimant(label, tag);
      return holder >= 0 && labels[holder] == label;
    });
  }

  // A later turn wins, and within one turn the larger node.
  DEVICE void claim(i64 node, i32 label, i64 turn) const {
    any(node, [&](i32 tag, i64) {
      const u64 key = key_of(label, tag);
      for (i64 at = scaled(mix(key), cell_count);; at = (at + 1) % cell_count) {
        const u64 seen = atomic_swap_if((u64*)cells + 2 * at, 0ULL, key);
        if (seen != 0 && seen != key) continue;
        atomic_min(cells + 2 * at + 1, ~(turn << 32 | node));
        return false;
      }
    });
  }

  // Links a node's entries into its group's list on the level above.
  DEVICE void pass_up(i64 node, i32 group, i32* above, i64 group_count) const {
    any(node, [&](i32 tag, i64 entry) {
      i32 first = -1;
      for (i32 seen; (seen = atomic_swap_if(above + group, first, (i32)entry)) != first;)
        first = seen;
      above[group_count + 2 * entry] = tag, above[group_count + 2 * entry + 1] = first;
      return false;
    });
  }
};

THREAD_KERNEL(enter_tags, TAG_PARAMETERS, i64 node_count, const i32* labels) {
  const Tags tags{TAG_FIELDS};
  EACH_THREAD(node) tags.claim(node, labels[node], 0);
}

// `above` starts as all -1.
THREAD_KERNEL(pass_tags_up, TAG_PARAMETERS, i64 node_count, const i32* groups, i64 group_count,
              i32* above) {
  const Tags tags{TAG_FIELDS};
  EACH_THREAD(node)
    if (groups[node] >= 0) tags.pass_up(node, groups[node], above, group_count);
}
