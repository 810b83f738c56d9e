// Looks for a short path of positive edges between the ends of a negative one.
//
// Each edge has a length, and a cycle is wanted whose edges add up to less than a limit. The search
// grows a tree from both ends, breadth first, and stops at the first such cycle or at its budget.
// Edges are numbered, the positive ones first. A cycle is a list of those that starts with its
// negative edge and then goes round.

constexpr int UNIT_LENGTH = 1 << 12;
constexpr int BARRED_LENGTH = 65535;  // the length of an edge that no cycle may use
constexpr int LONGEST_CYCLE = 48;
constexpr int LONG_ROW = 32;

struct Visit {
  i32 vertex, edge;  // by which it was reached
  u16 parent, cell, length;
  u8 side, depth;
};

// In one worker's own memory. The table has a visit's number plus 1, and is left all zeros.
struct Visits {
  Visit* list;
  u16* table;
  u32 mask;
  int count = 0;

  DEVICE u32 cell_of(i32 vertex) const {
    u32 cell = label_hash(vertex) >> 15 & mask;
    while (table[cell] && list[table[cell] - 1].vertex != vertex) cell = (cell + 1) & mask;
    return cell;
  }

  DEVICE void add(const Visit& visit) {
    list[count] = visit;
    table[visit.cell] = (u16)++count;
  }

  DEVICE void clear() {
    while (count) table[list[--count].cell] = 0;
  }
};

struct CycleSearch {
  const i64* offsets;
  const i32 *indices, *slot_edges;
  const u16* lengths;
  int most_visits;
  i64 most_slots;
  Visits visits;

  // Merges two long rows from a random place on. Where they share many neighbours, that finds one
  // long before the trees would meet.
  DEVICE bool has_triangle(i32 first, i32 last, int limit, u64 hash, i32* cycle) const {
    const i64 begins[] = {offsets[first], offsets[last]},
              ends[] = {offsets[first + 1], offsets[last + 1]};
    if (lesser(ends[0] - begins[0], ends[1] - begins[1]) < LONG_ROW) return false;
    i64 near = begins[0] + scaled(mix(hash), ends[0] - begins[0]);
    i64 far = lower_bound(indices, begins[1], ends[1], indices[near]);
    for (i64 left = lesser(ends[0] - begins[0] + ends[1] - begins[1], most_slots / 4); left; --left) {
      if (near == ends[0] || far == ends[1]) near = begins[0], far = begins[1];
      const i32 own = indices[near], other = indices[far];
      if (own == other && lengths[slot_edges[near]] + lengths[slot_edges[far]] < limit) {
        cycle[1] = slot_edges[near], cycle[2] = slot_edges[far];
        return true;
      }
      near += own <= other, far += other <= own;
    }
    return false;
  }

  // Returns the number of edges that it has written after cycle[0], or 0.
  DEVICE int path(i32 first, i32 last, int limit, u64 hash, i32* cycle) {
    if (has_triangle(first, last, limit, hash, cycle)) return 2;
    visits.add({first, -1, 0, (u16)visits.cell_of(first), 0, 0, 0});
    visits.add({last, -1, 1, (u16)visits.cell_of(last), 0, 1, 0});
    int next[2] = {0, 1};
    i64 walked[2] = {0, 0};
    auto degree = [&](int at) {
      return offsets[visits.list[at].vertex + 1] - offsets[visits.list[at].vertex];
    };
    while (walked[0] + walked[1] < most_slots) {
      for (int side = 0; side < 2; ++side)
        while (next[side] < visits.count && visits.list[next[side]].side != side) ++next[side];
      const bool are_both_open = greater(next[0], next[1]) < visits.count;
      if (lesser(next[0], next[1]) == visits.count) break;
      // While there is room, a tree that has stopped growing has shown that there is no path.
      if (!are_both_open && visits.count < most_visits) break;
      const bool is_second = are_both_open
                                 ? walked[1] + degree(next[1]) < walked[0] + degree(next[0])
                                 : next[1] < next[0];
      const int at = is_second ? next[1]++ : next[0]++;
      const Visit own = visits.list[at];
      const i64 begin = offsets[own.vertex], end = offsets[own.vertex + 1];
      const i64 count = lesser(end - begin, most_slots / 2);
      // Seekers that start elsewhere in a row seldom want the same edges.
      i64 slot = begin + scaled(hash = mix(hash + 1), end - begin);
      (is_second ? walked[1] : walked[0]) += count + 1;
      for (i64 turn = 0; turn < count; ++turn, slot = slot + 1 < end ? slot + 1 : begin) {
        const i32 edge = slot_edges[slot];
        const int length = own.length + lengths[edge];
        if (length >= limit) continue;
        const u32 cell = visits.cell_of(indices[slot]);
        const Visit reached{indices[slot],      edge, (u16)at, (u16)cell, (u16)length, own.side,
                            (u8)(own.depth + 1)};
        if (!visits.table[cell]) {
          if (visits.count < most_visits && reached.depth < LONGEST_CYCLE / 2) visits.add(reached);
          continue;
        }
        const int found = visits.table[cell] - 1;
        Visit& other = visits.list[found];
        if (other.side != own.side) {
          if (length + other.length < limit)
            return written(own.side ? found : at, edge, own.side ? at : found, cycle);
        } else if (length < other.length && found > at && reached.depth < LONGEST_CYCLE / 2) {
          other = reached;  // it has no children yet
        }
      }
    }
    return 0;
  }

  DEVICE int written(int near, i32 middle, int far, i32* cycle) const {
    int count = visits.list[near].depth + 1;
    cycle[count] = middle;
    for (; near != 0; near = visits.list[near].parent)
      cycle[visits.list[near].depth] = visits.list[near].edge;
    for (; far != 1; far = visits.list[far].parent) cycle[++count] = visits.list[far].edge;
    return count;
  }
};

// One thread, with memory of its own, looks for the cycles of an even share of the negative edges
// in `seekers`. What it finds does not depend on the number of threads.
THREAD_KERNEL(find_cycles, const i64* offsets, const i32* indices, const i32* slot_edges,
              const i32* edge_ends, const u16* lengths, const i32* seekers, i64 seeker_count,
              i64 worker_count, i64 limit, i64 most_visits, i64 most_slots, u64 salt,
              i32* visit_words, u16* tables, i32* found_edges, u8* found_sizes) {
  EACH_THREAD(worker) {
    const Visits visits{(Visit*)visit_words + worker * most_visits,
                        tables + 4 * worker * most_visits, (u32)(4 * most_visits - 1)};
    CycleSearch search{offsets, indices, slot_edges, lengths, (int)most_visits, most_slots, visits};
    const i64 end = (worker + 1) * seeker_count / worker_count;
    for (i64 at = worker * seeker_count / worker_count; at < end; ++at) {
      const i64 edge = seekers[at];
      i32* cycle = found_edges + at * LONGEST_CYCLE;
      int steps = 0;
      if (lengths[edge] < limit) {
        cycle[0] = (i32)edge;
        steps = search.path(edge_ends[2 * edge], edge_ends[2 * edge + 1],
                            (int)limit - lengths[edge], salt ^ (u64)edge << 20, cycle);
        search.visits.clear();
      }
      found_sizes[at] = (u8)(steps ? steps + 1 : 0);
    }
  }
}
