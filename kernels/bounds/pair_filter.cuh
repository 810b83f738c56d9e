// The pairs that a star may not use: a Bloom filter with three cells per pair, all in one word.
// A false positive loses tightness, never validity.
//
// One of a pair's vertices owns it, and each vertex has a region that grows with its degree. So
// the k^2 probes among k leaves stay near k places, and most of their arithmetic is done k times.
//
// Where a non-edge can pay for one star, a cell is a bit. Where it can pay for two or three, a cell
// is a saturating counter, with one bit in each half of the word. Edges are entered as used up,
// so one probe also tells that two leaves are not adjacent.

constexpr int DENSITY_BITS = 16;
constexpr int REGION_OVERLAP = 4;  // words shared with the next regions, to even out small ones
constexpr int REGION_BITS = 24;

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

  // What a pair's place needs of one vertex.
  struct End {
    u64 hash;    // odd, so that products of two are spread evenly
    u64 region;  // its first word, and below that its length
  };

  struct Place {
    u64* word;
    u64 hash;
  };

  DEVICE End end_of(i64 vertex) const {
    const i64 begin = (offsets[vertex] + vertex * padding) * density >> DENSITY_BITS;
    const i64 end = (offsets[vertex + 1] + (vertex + 1) * padding) * density >> DENSITY_BITS;
    const i64 length = lesser(end - begin + REGION_OVERLAP, (1LL << REGION_BITS) - 1);
    return {hash_of(vertex), (u64)(begin << REGION_BITS | length)};
  }

  DEVICE u64 hash_of(i64 vertex) const { return mix(salt ^ (u64)vertex) | 1; }

  // Whether the first of two vertices owns their pair. A lower vertex has no higher region.
  DEVICE static bool owns(u64 hash, u64 other_hash, bool is_lower) {
    return ((i64)(hash ^ other_hash) >= 0) == is_lower;
  }

  DEVICE Place place_in(u64 region, u64 hash) const {
    const u64 length = region & ((1 << REGION_BITS) - 1);
    return {
        words + (region >> REGION_BITS) + ((hash >> (64 - REGION_BITS)) * length >> REGION_BITS),
        hash};
  }

  DEVICE Place place(End a, End b) const {
    const u64 lower = lesser(a.region, b.region), to_higher = a.region ^ b.region;
    return place_in(lower ^ (to_higher & (u64)((i64)(a.hash ^ b.hash) >> 63)), a.hash * b.hash);
  }

  DEVICE Place place(i32 a, i32 b) const { return place(end_of(a), end_of(b)); }

  DEVICE void prefetch_region(End end) const {
    const u64* first = words + (end.region >> REGION_BITS);
    const i64 length = lesser((i64)(end.region & ((1 << REGION_BITS) - 1)) + 7, 32LL);
    for (i64 at = 0; at < length; at += 8) prefetch(first + at);
  }

  DEVICE u64 cells(u64 hash) const {
    int last = uses == 1 ? 63 : 31;
    return 1ULL << (hash >> 22 & last) | 1ULL << (hash >> 28 & last) | 1ULL << (hash >> 34 & last);
  }

  DEVICE static bool has_reached(u64 word, u64 cells, i64 count) {
    u64 high = word >> 32;
    return !(cells & ~(count == 1 ? word | high : count == 2 ? high : word & high));
  }

  DEVICE bool is_free(Place pair) const {
    const u64 word = *pair.word, hash = pair.hash;
    if (uses == 1)
      return ~(word >> (hash >> 22 & 63) & word >> (hash >> 28 & 63) & word >> (hash >> 34 & 63)) &
             1;
    return !has_reached(word, cells(hash), uses);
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
      const PairFilter::End own = filter.end_of(row);
      EACH_LANE(i64, slot, begin, end) {
        const u64 hash = filter.hash_of(indices[slot]);
        if (filter.owns(own.hash, hash, row < indices[slot]))
          filter.use_up(filter.place_in(own.region, own.hash * hash));
      }
    });
}
