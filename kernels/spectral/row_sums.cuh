// Sparse rows times vectors. A row's terms are added in the order of its slots. A long row is cut
// into parts, whose sums an earlier launch has left in `part_sums`.

constexpr int LONGEST_SUM = 2048;

template <class Weight> struct Terms {
  const i32* indices;
  const Weight* weights;  // null if all are 1
  i64 count;

  template <class V, class Stored> DEVICE V sum(i64 begin, i64 end, const Stored* vectors) const {
    constexpr int AHEAD = 24, LINE = 64 / sizeof(Stored);
    count_walk(end - begin);
    V total{};
    auto add = [&](auto weighed) INLINED {
      i64 slot = begin;
      if (PREFETCHES && end + AHEAD < count)
        for (; slot + 1 < end; slot += 2) {  // two at a time, which halves the loop's own work
          for (int at = 0; at < V::LENGTH; at += LINE) {
            prefetch(vectors + (i64)indices[slot + AHEAD] * V::LENGTH + at);
            prefetch(vectors + (i64)indices[slot + AHEAD + 1] * V::LENGTH + at);
          }
          total = total + weighed(slot) + weighed(slot + 1);
        }
      for (; slot < end; ++slot) total = total + weighed(slot);
    };
    typedef typename V::Number Number;
    if (weights)
      add([&](i64 at) INLINED { return V::load(vectors, indices[at]) * (Number)weights[at]; });
    else add([&](i64 at) INLINED { return V::load(vectors, indices[at]); });
    return total;
  }
};

template <class V, class T> DEVICE V sum_of_range(const T* vectors, i64 first, i64 end) {
  count_walk(end - first);
  V total{};
  for (i64 at = first; at < end; ++at) total = total + V::load(vectors, at);
  return total;
}

// The graph's rows, in tiles of about equal work.
#define LINK_PARAMETERS                                                                   \
  const i64 *offsets, const i32 *indices, const f32 *weights, i64 slot_count,             \
      const i32 *long_rows, i64 long_count, const i64 *first_parts, const i32 *tile_rows, \
      i64 first_tile
#define LINK_FIELDS offsets, {indices, weights, slot_count}, long_rows, long_count, first_parts

struct Links {
  const i64* offsets;
  Terms<f32> terms;
  const i32* long_rows;
  i64 long_count;
  const i64* first_parts;

  template <class V, class Stored>
  DEVICE V sum(i32 row, const Stored* vectors, const typename V::Number* part_sums) const {
    if (offsets[row + 1] - offsets[row] <= LONGEST_SUM)
      return terms.sum<V>(offsets[row], offsets[row + 1], vectors);
    const i64 at = lower_bound(long_rows, 0, long_count, row);
    return sum_of_range<V>(part_sums, first_parts[at], first_parts[at + 1]);
  }
};

// Up to BAND rows of a matrix, with entries in all the columns [begin, end) and no others. Taken
// together, they load each vector once. A short band repeats its last row.
constexpr int BAND = 2;
#define EACH_ROW(row) UNROLLED for (int row = 0; row < BAND; ++row)

struct Band {
  i64 rows[BAND];
  i64 origins[BAND];  // the places that the rows' entries in column 0 would have
  i64 row_count, begin, end;

  DEVICE Band(const i32* starts, const i64* offsets, const i32* indices, i64 item) {
    const i64 first = starts[item];
    row_count = starts[item + 1] - first;
    begin = indices[offsets[first]];
    end = begin + offsets[first + 1] - offsets[first];
    EACH_ROW(row) {
      rows[row] = first + lesser((i64)row, row_count - 1);
      origins[row] = offsets[rows[row]] - begin;
    }
  }

  // Writes the rows' products with the vectors, and shows each entry to visit(row, entry).
  template <class V, class T, class Visit>
  DEVICE void multiply(const f32* entries, const T* vectors, T* sums, Visit visit) const {
    count_walk(end - begin);
    V totals[BAND] = {};
    for (i64 column = begin; column < end; ++column) {
      const V vector = V::load(vectors, column);
      EACH_ROW(row) {
        const f32 entry = entries[origins[row] + column];
        totals[row] = totals[row] + vector * (T)entry;
        visit(row, entry);
      }
    }
    EACH_ROW(row) totals[row].store(sums, rows[row]);
  }
};

// From -1 to 1.
DEVICE f64 uniform(u64 salt, i64 index) {
  return (f64)((i64)mix(mix(salt ^ (u64)index) >> 20 ^ mix(salt + index)) >> 11) / (1LL << 52);
}
