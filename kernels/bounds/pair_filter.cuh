// The pairs that a star may not use: a Bloom filter with three cells per pair, all in one word.
// A false positive loses tightness, never validity.
//
// One of a pair's vertices owns it, and each vertex has a region that grows with its degree. So
// the k^2 probes among k leaves miss the cache about k times.
//
// Where a non-edge can pay for one star, a cell is a bit. Where it can pay for two or three, a cell
// is a saturating counter, with one bit in each half of the word. Edges are entered as used up,
// so one probe also tells that two leaves are not adjacent.

constexpr int DENSITY_BITS = 16;
constexpr int REGION_OVERLAP = 4;  // words shared with the next regions, to even out small ones

#define FILTER_PARAMETERS \
  u64 *filter_words, i64 filter_density, i64 filter_padding, i64 filter_uses, u64 filter_salt
#define FILTER_FIELDS \
  offsets, filter_words, filter_density, filter_padding, filter_uses, filter_salt

struct PairFilter {
  const i64* offsets;
  u64* words;
  i64 density;  // words per slot, in fixed point
  i64 padding;  // slots that each region gets on top of its degree
  i64 uses;     // stars that one non-edge can pay for: 1, 2 or 3
  u64 salt;

  struct Place {
    u64* word;
    u64 hash;
  };

  DEVICE static i32 owner(i32 a, i32 b) { return (((a ^ b) & 1) != 0) == (a < b) ? a : b; }
  DEVICE i64 region(i64 vertex) const {
    return (offsets[vertex] + vertex * padding) * density >> DENSITY_BITS;
  }

  DEVICE Place place(i32 a, i32 b) const {
    u64 hash = mix(pair_key(a, b) ^ salt);
    i64 vertex = owner(a, b), begin = region(vertex);
    return {words + begin + scaled(hash, region(vertex + 1) - begin + REGION_OVERLAP), hash};
  }

  DEVICE void prefetch_region(i32 vertex) const {
    i64 begin = region(vertex), end = lesser(region(vertex + 1) + REGION_OVERLAP + 7, begin + 32);
    for (i64 at = begin; at < end; at += 8) prefetch(words + at);
  }

  DEVICE u64 cells(u64 hash) const {
    int last = uses == 1 ? 63 : 31;
    return 1ULL << (hash >> 14 & last) | 1ULL << (hash >> 20 & last) | 1ULL << (hash >> 26 & last);
  }

  DEVICE static bool has_reached(u64 word, u64 cells, i64 count) {
    u64 high = word >> 32;
    return !(cells & ~(count == 1 ? word | high : count == 2 ? high : word & high));
  }

  DEVICE bool is_free(Place pair) const {
    if (uses == 1) return cells(pair.hash) & ~*pair.word;
    return !has_reached(*pair.word, cells(pair.hash), uses);
  }

  DEVICE i64 times_used(Place pair) const {
    i64 count = 0;
    while (count + 1 < uses && has_reached(*pair.word, cells(pair.hash), count + 1)) ++count;
    return count + !is_free(pair);
  }

  DEVICE void use_up(Place pair) const {
    atomic_or(pair.word, cells(pair.hash) | (uses == 1 ? 0 : cells(pair.hash) << 32));
  }

  DEVICE void use(Place pair) const {
    if (uses == 1) return use_up(pair);
    for (u64 seen = atomic_load(pair.word);;) {
      u64 rising = cells(pair.hash) & ~(seen & seen >> 32);
      u64 before = atomic_swap_if(pair.word, seen, (seen ^ rising) | (seen & rising) << 32);
      if (before == seen) return;
      seen = before;
    }
  }
};

// Enters each edge from the row that owns it.
WARP_KERNEL(enter_edges, SPAN_PARAMETERS, FILTER_PARAMETERS) {
  Spans spans{SPAN_FIELDS};
  PairFilter filter{FILTER_FIELDS};
  EACH_WARP(item)
    spans.each_piece(item, [&](i32 row, i64 begin, i64 end) {
      EACH_LANE(i64, slot, begin, end)
        if (filter.owner(row, indices[slot]) == row)
          filter.use_up(filter.place(row, indices[slot]));
    });
}
