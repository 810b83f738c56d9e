// The ascent that finds a spectral certificate: a unit vector for each vertex, which its
// neighbours attract and the cells repel, by the blocks B. Nothing here has to be right for the
// bound to hold, since check.cuh decides that.

// A vertex is repelled by `repulsion` times its mass.
#define PUSH_PARAMETERS \
  f64 repulsion, const f64 *masses, i64 mass_count, i64 vertex_count, i64 cell_count

// Each vertex starts near its cell's direction, and that near its cluster's.
THREAD_KERNEL(start_vectors, i64 rank, const i32* cells, const i32* clusters, u64 salt,
              i16* vectors) {
  EACH_THREAD(vertex) {
    const i64 cell = cells[vertex], cluster = clusters[cell];
    const f32 size = VECTOR_ONE / square_root(21.f * (f32)rank);
    for (i64 first = 0; first < rank; first += 16) {
      const u64 own = mix(mix(salt + first) ^ (u64)vertex),
                of_cell = mix(mix(salt + first + 1) ^ (u64)cell);
      const u64 of_cluster = mix(mix(salt + first + 2) ^ (u64)cluster);
      for (int at = 0; at < 16; ++at) {
        auto bit = [&](u64 hash) { return (i32)(hash >> (32 + at) & 1); };
        vectors[vertex * rank + first + at] =
            (i16)(size * (f32)(8 * bit(of_cluster) + 4 * bit(of_cell) + 2 * bit(own) - 7));
      }
    }
  }
}

// One warp adds up one part of a long row, or of a cell's list of members.
VECTOR_KERNEL(sum_vector_parts, i64 rank, const i64* begins, const i64* ends, const i32* indices,
              const f32* weights, i64 slot_count, const i16* vectors, f32* part_sums) {
  const Terms<f32> terms{indices, weights, slot_count};
  with_rank(rank, [&](auto zero) INLINED {
    EACH_WARP(part)
      terms.sum<decltype(zero)>(begins[part], ends[part], vectors).store(part_sums, part);
  });
}

VECTOR_KERNEL(sum_cell_vectors, i64 rank, const i64* first_parts, const f32* part_sums, f32* sums) {
  with_rank(rank, [&](auto zero) INLINED {
    EACH_WARP(cell)
      sum_of_range<decltype(zero)>(part_sums, first_parts[cell], first_parts[cell + 1])
          .store(sums, cell);
  });
}

// One warp moves the vectors of one tile along their gradients, with momentum. It overwrites
// `previous` with the new ones, and writes each vertex's number for the diagonal. `masses` and
// `pushes` have a row for each mass, and `total_masses` repel about as all of them do.
VECTOR_KERNEL(step_vectors, i64 rank, LINK_PARAMETERS, const f32* part_sums, const i32* cells,
              const f64* strengths, const f64* total_masses, PUSH_PARAMETERS, const f32* pushes,
              const f32* loads, f64 link_damping, f64 cell_damping, f64 wedge_damping, f64 momentum,
              const i16* vectors, i16* previous, f64* diagonal, CORNER_PARAMETERS,
              PULL_PARAMETERS) {
  constexpr f32 ROUNDER = 3 << 22;
  // A row's step is one long chain. In stages, a CPU overlaps the chains of several rows.
  constexpr int STAGED = PREFETCHES ? 16 : 1;
  const Links links{LINK_FIELDS};
  const Pulls pulls{{CORNER_FIELDS}, PULL_FIELDS};
  with_rank(rank, [&](auto zero) INLINED {
    typedef decltype(zero) V;
    EACH_WARP(item) {
      const i32 end = tile_rows[first_tile + item + 1];
      for (i32 first = tile_rows[first_tile + item]; first < end; first += STAGED) {
        const int count = lesser(STAGED, end - first);
        V moves[STAGED];
        f64 dampings[STAGED];
        f32 steps[STAGED], alongs[STAGED], lengths[STAGED];
        auto each_row = [&](auto stage) INLINED {
          for (int at = 0; at < STAGED && at < count; ++at) stage(at, first + at);
        };
        each_row([&](int at, i32 row) INLINED {
          V attraction = links.sum<V>(row, vectors, part_sums);
          f32 of_wedges = 0;
          if (pulls.offsets) attraction = attraction + pulls.of<V>(row, vectors, of_wedges);
          const f64 damping = link_damping * strengths[row] + wedge_damping * of_wedges +
                              cell_damping * (repulsion * total_masses[row]) * loads[cells[row]];
          // Most GPUs divide slowly in float64.
          steps[at] = damping > 0 ? 1 / (f32)lesser(greater(damping, 1e-37), 1e37) : 0;
          moves[at] = attraction, dampings[at] = damping;
        });
        each_row([&](int at, i32 row) INLINED {
          V gradient = moves[at] * steps[at];
          for (i64 mass = 0; mass < mass_count; ++mass)
            gradient =
                gradient -
                V::load(pushes, mass * cell_count + cells[row]) *
                    (f32)lesser(repulsion * masses[mass * vertex_count + row] * steps[at], 1e30);
          alongs[at] = V::load(vectors, row).dot(moves[at] = gradient) * PER_SQUARED_ONE;
        });
        each_row([&](int at, i32 row) INLINED {
          const V own = V::load(vectors, row);
          const f32 carried = (f32)momentum * (1 + positive_part(alongs[at]));
          moves[at] = own + moves[at] + (own - V::load(previous, row)) * carried;
          lengths[at] = square_root(moves[at].dot(moves[at]));
        });
        each_row([&](int at, i32 row) INLINED {
          const bool is_sound = lengths[at] > 1 && lengths[at] < 1e15f;
          const V next = is_sound ? moves[at] * (VECTOR_ONE / lengths[at]) : V::load(vectors, row);
          (next + ROUNDER + -ROUNDER).store(previous, row);
          if (lane() == 0) diagonal[row] = is_sound ? alongs[at] * dampings[at] : 0;
        });
      }
    }
  });
}

// Offers each cell without an anchor the anchors of its neighbours. The heaviest edge wins, and
// among equals the lighter anchor, which has the larger number.
WARP_KERNEL(offer_anchors, SPAN_PARAMETERS, const f32* weights, const i32* cells,
            const i32* anchors, const i32* clusters, u64* offers) {
  const Spans spans{SPAN_FIELDS};
  EACH_WARP(item)
    spans.each_piece(item, [&](i32 row, i64 begin, i64 end) {
      if (anchors[cells[row]] >= 0) return;
      EACH_LANE(i64, slot, begin, end) {
        const i32 other = cells[indices[slot]];
        if (anchors[other] < 0) continue;
        u32 bits = 0;
        if (weights) bits = float_bits(positive_part(weights[slot]));
        bits |= (u32)(clusters[other] == clusters[cells[row]]) << 31;
        atomic_min(offers + cells[row], ~((u64)bits << 32 | (u32)anchors[other]));
      }
    });
}
