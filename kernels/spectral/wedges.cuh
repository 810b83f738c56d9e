// Wedges inside the spectral bound: choosing them, and moving their shares.
//
// Vectors can turn slowly along a path, which no clustering can. A wedge i - c - j forbids it: with
// a = v(i) - v(c) and b = v(j) - v(c), it asks for a . b >= 0. Its share is the multiplier of that.

constexpr int VECTOR_ONE = 1 << 14;
constexpr f32 PER_SQUARED_ONE = 1.f / VECTOR_ONE / VECTOR_ONE;
constexpr u64 NO_KEY = ~0ULL;
constexpr int MOST_CORNERS = 1024;  // that one warp walks

template <class Work> DEVICE void with_rank(i64 rank, Work work) {
  if (rank == 32) work(Vector<f32, 32>{});
  else work(Vector<f32, 64>{});
}

struct SharedWedge {
  i32 first, centre, last;
  f32 weight;  // of its lighter edge
  f32 share, mean_share;

  DEVICE u64 hash() const { return mix(mix(pair_key(first, last)) >> 7 ^ (u64)centre); }
};

// The products are of integers, so a CPU may add them up in any order.
template <int RANK> struct Angle {
  f32 product, spread;  // a . b, and a little more than |a|^2 + |b|^2

  DEVICE Angle(const i16* vectors, i64 first, i64 centre, i64 last) {
    const i16 *i = vectors + first * RANK, *c = vectors + centre * RANK, *j = vectors + last * RANK;
    i32 ends = 0, legs = 0;
    ROLLED for (int at = 0; at < RANK; ++at) {
      ends += i[at] * j[at];
      legs += (i16)(i[at] + j[at]) * c[at];
    }
    product = (f32)((i64)ends - legs) * PER_SQUARED_ONE + 1;
    spread = 4.02f - (f32)legs * (2 * PER_SQUARED_ONE);
  }
};

// Without a branch, which could not be foreseen.
DEVICE f32 positive_part(f32 value) { return (value + magnitude(value)) / 2; }

// One bit for each wedge that is held, so that it is not offered again.
struct KnownWedges {
  u64* words;
  i64 word_count;

  DEVICE u64* word(u64 hash) const { return words + scaled(hash, word_count); }
  DEVICE static u64 bit(u64 hash) { return 1ULL << (hash >> 26 & 63); }
  DEVICE bool has(u64 hash) const { return *word(hash) & bit(hash); }
};

// Sorted by these keys, the wedges that have a share come first, in the order of their centres.
THREAD_KERNEL(keep_wedges, const i32* wedge_words, u64* known_words, i64 known_count, u64* keys,
              i64* kept) {
  const KnownWedges known{known_words, known_count};
  i64 count = 0;
  EACH_THREAD(at) {
    const SharedWedge wedge = ((const SharedWedge*)wedge_words)[at];
    keys[at] = wedge.share > 0 ? (u64)wedge.centre << 32 | (u64)at : NO_KEY;
    if (!(wedge.share > 0)) continue;
    atomic_or(known.word(wedge.hash()), known.bit(wedge.hash()));
    ++count;
  }
  if (count) atomic_add(kept, count);
}

// One thread offers a wedge for one group of slots, with its score in place of a share. It draws
// a slot, and tries some partners for it. Those are in the half of its row that follows it, so no
// two slots offer the same wedge. The draw does not favour long edges: two cut edges seldom make a
// violated wedge.
SIMD_KERNEL(offer_wedges, i64 rank, const i64* offsets, const i32* indices, const f32* weights,
            i64 vertex_count, i64 first_slot, i64 end_slot, i64 group_length, i64 tries, u64 salt,
            const i16* vectors, u64* known_words, i64 known_count, i32* offer_words) {
  const KnownWedges known{known_words, known_count};
  auto lighter = [&](i64 a, i64 b) {
    return weights ? positive_part(lesser(weights[a], weights[b])) : 1;
  };
  with_rank(rank, [&](auto zero) INLINED {
    constexpr int RANK = decltype(zero)::LENGTH, NEAR = 16;
    i32 centre = 0;
    EACH_THREAD(group) {
      const u64 hash = mix(mix(salt ^ (u64)group) >> 11);
      const i64 begin = first_slot + group * group_length;
      const i64 slot = begin + scaled(hash, lesser(group_length, end_slot - begin));
      const i64 near = lesser((i64)centre + NEAR, vertex_count);
      centre = row_of(offsets, centre, offsets[near] > slot ? near : vertex_count, slot);
      const i64 end = offsets[centre + 1], degree = end - offsets[centre];
      const i64 reach = (degree - (2 * (end - slot) <= degree)) / 2, count = lesser(tries, reach);
      const i64 first = slot + 1 + scaled(mix(hash), reach - count + 1);
      auto partner = [&](i64 turn) { return first + turn - (first + turn >= end ? degree : 0); };
      if (PREFETCHES)
        for (i64 turn = 0; turn < count; ++turn)
          prefetch(vectors + (i64)indices[partner(turn)] * RANK);
      u64 best = 0;
      for (i64 turn = 0; turn < count; ++turn) {
        const Angle<RANK> angle(vectors, indices[slot], centre, indices[partner(turn)]);
        const f32 score = positive_part(-angle.product) / square_root(angle.spread);
        best =
            greater(best, (u64)float_bits(score * lighter(slot, partner(turn))) << 32 | (u64)turn);
      }
      const i64 other = count ? partner((u32)best) : slot;
      SharedWedge offer{indices[slot], centre, indices[other], lighter(slot, other), 0, 0};
      if (!known.has(offer.hash())) offer.share = float_of_bits((u32)(best >> 32));
      ((SharedWedge*)offer_words)[group] = offer;
    }
  });
}

// Sorted by these keys, the best offers come first.
THREAD_KERNEL(rank_offers, const i32* offer_words, u64* keys) {
  EACH_THREAD(at) {
    const f32 score = ((const SharedWedge*)offer_words)[at].share;
    keys[at] = score > 0 ? (u64)~float_bits(score) << 32 | (u64)at : NO_KEY;
  }
}

// Gives the first offers the keys of keep_wedges, with places from `held` on.
THREAD_KERNEL(admit_offers, const i32* offer_words, i64 held, u64* keys, i64* admitted) {
  i64 count = 0;
  EACH_THREAD(at) {
    if (keys[at] == NO_KEY) continue;
    const u32 offer = (u32)keys[at];
    keys[at] = (u64)((const SharedWedge*)offer_words)[offer].centre << 32 | (u64)(held + offer);
    ++count;
  }
  if (count) atomic_add(admitted, count);
}

// Lays the wedges out in the order of their keys, and gives each corner a key: its vertex, and
// then its wedge and whether it is the first end, the centre or the last end.
THREAD_KERNEL(gather_wedges, const u64* keys, const i32* wedge_words, i64 held,
              const i32* offer_words, i32* new_words, u64* corner_keys) {
  EACH_THREAD(at) {
    const i64 from = (u32)keys[at];
    SharedWedge wedge = from < held ? ((const SharedWedge*)wedge_words)[from]
                                    : ((const SharedWedge*)offer_words)[from - held];
    if (from >= held) wedge.share = 0;
    ((SharedWedge*)new_words)[at] = wedge;
    corner_keys[3 * at] = (u64)wedge.first << 32 | (u64)(4 * at);
    corner_keys[3 * at + 1] = (u64)wedge.centre << 32 | (u64)(4 * at + 1);
    corner_keys[3 * at + 2] = (u64)wedge.last << 32 | (u64)(4 * at + 2);
  }
}

// Where each vertex's keys start, in sorted keys whose high halves are vertices.
THREAD_KERNEL(find_key_offsets, const u64* keys, i64 key_count, i64* offsets) {
  EACH_THREAD(vertex) offsets[vertex] = lower_bound(keys, 0, key_count, (u64)vertex << 32);
}

// A wedge as one of its vertices sees it. It pulls an end by share * (v(toward) - v(away)), and
// its centre by share * (-v(toward) - v(away)).
struct Corner {
  i32 toward, away;
  u32 wedge_and_is_centre;
};

THREAD_KERNEL(list_corners, const u64* corner_keys, const i32* wedge_words, i32* corner_words) {
  EACH_THREAD(at) {
    const u32 place = (u32)corner_keys[at] >> 2, role = (u32)corner_keys[at] & 3;
    const SharedWedge wedge = ((const SharedWedge*)wedge_words)[place];
    ((Corner*)corner_words)[at] = {role == 0 ? wedge.last : wedge.first,
                                   role == 1 ? wedge.last : wedge.centre, 2 * place + (role == 1)};
  }
}

// One step of an augmented Lagrangian. `forces` gets two numbers for each wedge: its share, and
// what holds its ends in place.
SIMD_KERNEL(move_shares, i64 rank, const i16* vectors, f64 stiffness, f64 averaging,
            i64 wedge_count, i32* wedge_words, f32* forces) {
  SharedWedge* wedges = (SharedWedge*)wedge_words;
  with_rank(rank, [&](auto zero) INLINED {
    constexpr int RANK = decltype(zero)::LENGTH, AHEAD = 8;
    EACH_THREAD(at) {
      if (PREFETCHES && at + AHEAD < wedge_count) {
        prefetch(vectors + (i64)wedges[at + AHEAD].first * RANK);
        prefetch(vectors + (i64)wedges[at + AHEAD].last * RANK);
      }
      SharedWedge& wedge = wedges[at];
      const Angle<RANK> angle(vectors, wedge.first, wedge.centre, wedge.last);
      const f32 penalty = (f32)stiffness * wedge.weight;
      const f32 slack = penalty * angle.product / angle.spread;
      const f32 felt = wedge.share = positive_part(wedge.share - slack);
      wedge.mean_share += (f32)averaging * (wedge.share - wedge.mean_share);
      forces[2 * at] = felt;
      forces[2 * at + 1] = (felt + penalty * (f32)(float_bits(felt) != 0)) / 2;
    }
  });
}

#define CORNER_PARAMETERS const i32 *corner_words, i64 corner_count, const f32 *forces
#define CORNER_FIELDS (const Corner*)corner_words, corner_count, forces

struct Corners {
  const Corner* all;
  i64 count;
  const f32* forces;

  // The pull of some corners. `damping` grows by theirs.
  template <class V> DEVICE V pull(i64 begin, i64 end, const i16* vectors, f32& damping) const {
    constexpr int AHEAD = 8;
    count_walk(end - begin);
    V total{};
    for (i64 at = begin; at < end; ++at) {
      if (PREFETCHES && at + AHEAD < count) {
        prefetch(vectors + (i64)all[at + AHEAD].toward * V::LENGTH);
        prefetch(vectors + (i64)all[at + AHEAD].away * V::LENGTH);
        prefetch(forces + (all[at + AHEAD].wedge_and_is_centre & ~1u));
      }
      const Corner corner = all[at];
      const int is_centre = corner.wedge_and_is_centre & 1;
      const f32* force = forces + (corner.wedge_and_is_centre - is_centre);
      total = total + V::signed_less(vectors, corner.toward, -is_centre, corner.away) * force[0];
      damping += force[1] + force[0] * (0.5f * (f32)is_centre);
    }
    return total;
  }
};

// One warp adds up one part of a long list of corners.
VECTOR_KERNEL(sum_corner_parts, i64 rank, const i64* begins, const i64* ends, CORNER_PARAMETERS,
              const i16* vectors, f32* part_pulls, f32* part_dampings) {
  const Corners corners{CORNER_FIELDS};
  with_rank(rank, [&](auto zero) INLINED {
    EACH_WARP(part) {
      f32 damping = 0;
      corners.pull<decltype(zero)>(begins[part], ends[part], vectors, damping)
          .store(part_pulls, part);
      if (lane() == 0) part_dampings[part] = damping;
    }
  });
}

#define PULL_PARAMETERS                                                                           \
  const i64 *corner_offsets, const i32 *busy_rows, i64 busy_count, const i64 *first_corner_parts, \
      const f32 *part_pulls, const f32 *part_dampings
#define PULL_FIELDS \
  corner_offsets, busy_rows, busy_count, first_corner_parts, part_pulls, part_dampings

// Each vertex's corners, as Links has its edges.
struct Pulls {
  Corners corners;
  const i64* offsets;  // null if there are no wedges
  const i32* busy_rows;
  i64 busy_count;
  const i64* first_parts;
  const f32 *part_pulls, *part_dampings;

  template <class V> DEVICE V of(i32 row, const i16* vectors, f32& damping) const {
    if (offsets[row + 1] - offsets[row] <= MOST_CORNERS)
      return corners.pull<V>(offsets[row], offsets[row + 1], vectors, damping);
    const i64 at = lower_bound(busy_rows, 0, busy_count, row);
    for (i64 part = first_parts[at]; part < first_parts[at + 1]; ++part)
      damping += part_dampings[part];
    return sum_of_range<V>(part_pulls, first_parts[at], first_parts[at + 1]);
  }
};
