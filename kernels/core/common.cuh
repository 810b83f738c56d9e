// Hashes, searches in CSR rows, and edge residuals.

constexpr i64 LARGEST_I64 = 0x7fffffffffffffffLL;

template <class T> DEVICE T lesser(T a, T b) { return a < b ? a : b; }
template <class T> DEVICE T greater(T a, T b) { return a < b ? b : a; }

// A bijection whose high bits are well mixed. Python has its twin in _core/hashing.py.
DEVICE u64 mix(u64 x) {
  x *= 0x9e3779b97f4a7c15ULL;
  x ^= x >> 32;
  return x * 0xd6e8feb86659fd93ULL;
}

DEVICE u64 pair_key(i32 a, i32 b) { return (u64)lesser(a, b) << 32 | (u32)greater(a, b); }

// Maps a hash to [0, size), for a size of at most 2^32.
DEVICE i64 scaled(u64 hash, i64 size) { return (i64)((hash >> 32) * (u64)size >> 32); }

// The first position in [begin, end) whose value is at least `wanted`, or `end`.
template <class T> DEVICE i64 lower_bound(const T* sorted, i64 begin, i64 end, T wanted) {
  i64 length = end - begin;
  if (length == 0) return begin;
  while (length > 1) {
    i64 half = length / 2;
    begin += sorted[begin + half - 1] < wanted ? half : 0;
    length -= half;
  }
  return begin + (sorted[begin] < wanted);
}

// The row in [first_row, end_row) that holds `slot`.
DEVICE i32 row_of(const i64* offsets, i64 first_row, i64 end_row, i64 slot) {
  return (i32)(lower_bound(offsets, first_row + 1, end_row, slot + 1) - 1);
}

struct Rows {
  const i64* offsets;
  const i32* indices;

  // The slot of the edge (row -> neighbour), which must exist.
  DEVICE i64 slot(i32 row, i32 neighbour) const {
    i64 begin = offsets[row], end = offsets[row + 1];
    return lower_bound(indices, begin, end - (end > begin), neighbour);
  }

  DEVICE bool adjacent(i32 row, i32 other) const {
    return offsets[row] < offsets[row + 1] && indices[slot(row, other)] == other;
  }
};

// The slots, cut into spans of one length, so that warps get equal work whatever the degrees.
constexpr int SPAN = 512;

#define SPAN_PARAMETERS const i64 *offsets, const i32 *indices, i64 vertex_count, i64 first_span
#define SPAN_FIELDS offsets, vertex_count, first_span

struct Spans {
  const i64* offsets;
  i64 vertex_count, first_span;

  // Calls visit(row, begin, end) for each row's share of a span, in all lanes.
  template <class Visit> DEVICE void each_piece(i64 item, Visit visit) const {
    i64 begin = offsets[0] + (first_span + item) * SPAN;
    const i64 end = lesser(begin + SPAN, offsets[vertex_count]);
    count_walk(end - begin);
    for (i32 row = row_of(offsets, 0, vertex_count, begin); begin < end; ++row) {
      if (offsets[row + 1] <= begin) row = row_of(offsets, row, vertex_count, begin);
      visit(row, begin, lesser(end, offsets[row + 1]));
      begin = offsets[row + 1];
    }
  }
};

// The lanes share those slots of a sorted row's piece that lead to later vertices, so that each edge
// comes once.
#define EACH_LATER_SLOT(slot, row, begin, end) \
  for (i64 slot = (end) - 1 - lane(); slot >= (begin) && indices[slot] > (row); slot -= LANES)

// Warms a CPU's cache for some calls of Rows::slot, and for those slots in an array of `width`
// bytes per slot. The searches take their steps in turn, so that their cache misses overlap.
template <int MOST> struct SlotWarmer {
  static constexpr int ROOM = PREFETCHES ? MOST : 1;
  i64 begins[ROOM];
  i32 lengths[ROOM], wanted[ROOM];
  int count = 0;

  DEVICE void add(const Rows& rows, i32 row, i32 neighbour) {
    if (!PREFETCHES) return;
    prefetch(rows.offsets + row);
    begins[count] = row;
    wanted[count++] = neighbour;
  }

  DEVICE void warm(const Rows& rows, const u8* per_slot, i64 width) {
    for (int at = 0; at < count; ++at) {
      lengths[at] = (i32)(rows.offsets[begins[at] + 1] - rows.offsets[begins[at]]);
      begins[at] = rows.offsets[begins[at]];
      prefetch(rows.indices + begins[at] + lengths[at] / 2);
    }
    while (count) {
      int going = 0;
      for (int at = 0; at < count; ++at) {
        i32 half = lengths[at] / 2, length = lengths[at] - half, neighbour = wanted[at];
        i64 begin = begins[at] + (rows.indices[begins[at] + half] <= neighbour ? half : 0);
        bool is_close = length <= 16;
        prefetch(rows.indices + begin + (is_close ? 0 : length / 2));
        prefetch(is_close ? (const void*)(rows.indices + begin + length) : begins);
        prefetch(is_close ? (const void*)(per_slot + (begin + length / 2) * width) : begins);
        begins[going] = begin;
        lengths[going] = length;
        wanted[going] = neighbour;
        going += !is_close;
      }
      count = going;
    }
  }
};

// What is left of each edge's capacity, kept on both of its slots in 1, 2 or 4 bytes. The array
// fills whole words of 8.
struct Residuals {
  u8* bytes;
  i64 width;

  DEVICE i64 operator[](i64 slot) const {
    if (width == 1) return bytes[slot];
    return width == 2 ? ((const u16*)bytes)[slot] : ((const u32*)bytes)[slot];
  }

  // The first slot in [slot, end) that has some left, or `end`.
  DEVICE i64 next_live(i64 slot, i64 end) const {
    const int shift = (int)width >> 1;
    for (i64 byte = slot << shift; byte < end << shift; byte = (byte | 7) + 1)
      if (const u64 rest = word_at(bytes + (byte & ~7)) >> 8 * (byte & 7))
        return lesser((byte + lowest_bit(rest) / 8) >> shift, end);
    return end;
  }

  DEVICE void set(i64 slot, i64 value) const {
    if (width == 1) bytes[slot] = (u8)value;
    else if (width == 2) ((u16*)bytes)[slot] = (u16)value;
    else ((u32*)bytes)[slot] = (u32)value;
  }
};

// Adds the lanes' shares to a total with one atomic.
DEVICE void add_to_total(i64* total, i64 share) {
  share = warp_sum(share);
  if (lane() == 0 && share) atomic_add(total, share);
}
