// Long paths for the spectral bound, made by doubling.
//
// A leg is some weight between two vertices: at first a part of an edge. Two legs that leave a
// vertex in opposite directions become one between their far ends. That is a wedge, whose share is
// the lighter leg. The new leg takes that one's place, so the number of legs never grows.

constexpr int LEGS_AT_ONCE = 16;  // of one vertex, among which a thread seeks pairs

struct Leg {
  i32 first, last;
  f32 weight;
  i32 hops;
};

struct Joint {
  i32 first, centre, last;
  f32 share;
};

// Sorted by these keys, the legs that may still be doubled stand with one of their ends: the
// earlier in a random order of the vertices, so that some vertices have all their legs at hand.
THREAD_KERNEL(key_legs, const i32* leg_words, i64 most_hops, u64 salt, u64* keys) {
  EACH_THREAD(at) {
    const Leg leg = ((const Leg*)leg_words)[at];
    auto rank = [&](i32 vertex) { return mix(mix(salt ^ (u64)vertex) >> 11); };
    const i32 end = rank(leg.first) < rank(leg.last) ? leg.first : leg.last;
    keys[at] = leg.weight > 0 && leg.hops < most_hops ? (u64)end << 32 | (u64)at : NO_KEY;
  }
}

// A quarter of (v(a) - v(centre)) . (v(b) - v(centre)), in integers.
template <int RANK> DEVICE i32 turn(const i16* vectors, i64 a, i64 centre, i64 b) {
  const i16 *i = vectors + a * RANK, *c = vectors + centre * RANK, *j = vectors + b * RANK;
  i32 sum = 0;
  ROLLED for (int at = 0; at < RANK; ++at) sum +=
      (i16)((i16)(i[at] >> 1) - (i16)(c[at] >> 1)) * (i16)((i16)(j[at] >> 1) - (i16)(c[at] >> 1));
  return sum;
}

// The thread at the head of each few legs of one vertex pairs them greedily, where the cosine of
// their angle is below `most_cosine`. `joint_words` has a place for every second key, all zeros.
SIMD_KERNEL(pair_legs, i64 rank, const i16* vectors, const i32* clusters, const u64* keys,
            i64 key_count, const i64* key_offsets, i64 most_hops, f64 most_cosine, i32* leg_words,
            i32* joint_words) {
  Leg* legs = (Leg*)leg_words;
  with_rank(rank, [&](auto zero) INLINED {
    constexpr int RANK = decltype(zero)::LENGTH;
    EACH_THREAD(head) {
      const i32 centre = (i32)(keys[head] >> 32);
      if (PREFETCHES && head + 2 * LEGS_AT_ONCE < key_count)
        prefetch(legs + (u32)keys[head + 2 * LEGS_AT_ONCE]);
      if ((head - key_offsets[centre]) % LEGS_AT_ONCE) continue;
      const int count = (int)lesser(key_offsets[centre + 1] - head, (i64)LEGS_AT_ONCE);
      auto leg = [&](int at) -> Leg& { return legs[(u32)keys[head + at]]; };
      i32 ends[LEGS_AT_ONCE];
      f32 scales[LEGS_AT_ONCE];  // 0 once a leg is paired
      u32 cut = 0;
      for (int at = 0; at < count && count > 1; ++at) {
        ends[at] = leg(at).first ^ leg(at).last ^ centre;
        cut |= (u32)(clusters[ends[at]] != clusters[centre]) << at;
        scales[at] = 1 / square_root(1 + (f32)turn<RANK>(vectors, ends[at], centre, ends[at]));
      }
      Joint* joint = (Joint*)joint_words + head / 2;
      for (int own = 0; own + 1 < count; ++own) {
        int best = 0;
        f32 least = (f32)most_cosine;
        for (int other = own + 1; other < count && scales[own] > 0; ++other) {
          if (!(scales[other] > 0) || leg(own).hops + leg(other).hops > most_hops) continue;
          if (cut >> own & cut >> other & 1) continue;  // the wedge would have slack
          const f32 product = (f32)turn<RANK>(vectors, ends[own], centre, ends[other]);
          const f32 cosine = product * scales[own] * scales[other];
          if (cosine < least) least = cosine, best = other;
        }
        if (!best) continue;
        const bool is_lighter = leg(own).weight <= leg(best).weight;
        Leg &light = leg(is_lighter ? own : best), &heavy = leg(is_lighter ? best : own);
        *joint++ = {ends[own], centre, ends[best], light.weight};
        light = {ends[own], ends[best], light.weight, light.hops + heavy.hops};
        // Weights that are too large only make the bound weaker.
        heavy.weight = (heavy.weight - light.weight) * (1 + 1.f / (1 << 22));
        scales[best] = 0;
      }
    }
  });
}

// One thread draws a slot of its group. It writes the edge's weight if it is cut, and that times
// how far the vectors turn across it: 1 less their cosine.
SIMD_KERNEL(sample_turns, i64 rank, const i64* offsets, const i32* indices, const f32* weights,
            i64 vertex_count, i64 first_slot, i64 group_length, u64 salt, const i16* vectors,
            const i32* clusters, f64* turns) {
  with_rank(rank, [&](auto zero) INLINED {
    EACH_THREAD(group) {
      const i64 slot = first_slot + group * group_length +
                       scaled(mix(mix(salt ^ (u64)group) >> 11), group_length);
      const i32 row = row_of(offsets, 0, vertex_count, slot), other = indices[slot];
      const f64 weight = clusters[row] == clusters[other] ? 0 : weights ? weights[slot] : 1;
      const i32 squared = turn<decltype(zero)::LENGTH>(vectors, other, row, other);
      turns[2 * group] = weight;
      turns[2 * group + 1] = weight * squared * (2 * PER_SQUARED_ONE);
    }
  });
}

THREAD_KERNEL(start_hops, const i32* leaders, i32* hops) {
  EACH_THREAD(vertex) hops[vertex] = leaders[vertex] == vertex ? 0 : 0x7fffffff;
}

// One step of a breadth-first search within clusters, from the vertices that are `hop` hops away.
// It adds their strengths to `reached`.
WARP_KERNEL(spread_hops, SPAN_PARAMETERS, const i32* clusters, const f64* strengths, f64 scale,
            i64 hop, i32* hops, i64* reached) {
  const Spans spans{SPAN_FIELDS};
  i64 units = 0;
  EACH_WARP(item)
    spans.each_piece(item, [&](i32 row, i64 begin, i64 end) {
      if (atomic_load(hops + row) != hop) return;
      if (lane() == 0 && begin == offsets[row]) units += (i64)(strengths[row] * scale);
      EACH_LANE(i64, slot, begin, end)
        if (clusters[indices[slot]] == clusters[row] && atomic_load(hops + indices[slot]) > hop + 1)
          atomic_store(hops + indices[slot], (i32)hop + 1);
    });
  add_to_total(reached, units);
}
