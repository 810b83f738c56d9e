// Products with a certificate's matrix M, for TEAM trial vectors at once and in float64.
//
// Each row is divided by its size d. That matrix has the eigenvalues of docs/certificates.md's N,
// and is symmetric in the inner product that weighs each vertex by d.

typedef Vector<f64, TEAM> Trials;

THREAD_KERNEL(start_trials, const f64* sizes, u64 salt, f64* trials) {
  EACH_THREAD(at) {
    const f64 size = sizes[at / TEAM];
    trials[at] = size > 0 ? uniform(salt, at) / square_root(size) : 0;
  }
}

// One team adds up one part of a long row, or with `masses` of a cell's list of members.
TEAM_KERNEL(sum_trial_parts, const i64* begins, const i64* ends, const i32* indices,
            const f32* weights, const f64* masses, i64 slot_count, const f64* vectors,
            f64* part_sums) {
  const Terms<f32> links{indices, weights, slot_count};
  const Terms<f64> members{indices, masses, slot_count};
  EACH_TEAM(part) {
    (masses ? members.sum<Trials>(begins[part], ends[part], vectors)
            : links.sum<Trials>(begins[part], ends[part], vectors))
        .store(part_sums, part);
  }
}

TEAM_KERNEL(sum_cell_trials, const i64* first_parts, const f64* part_sums, f64* sums) {
  EACH_TEAM(cell)
  sum_of_range<Trials>(part_sums, first_parts[cell], first_parts[cell + 1]).store(sums, cell);
}

// One team takes one band of a dense B.
TEAM_KERNEL(push_dense_trials, const i32* band_starts, const i64* block_offsets,
            const i32* block_indices, const f32* entries, const f64* vectors, f64* pushes) {
  EACH_TEAM(item) {
    Band(band_starts, block_offsets, block_indices, item)
        .multiply<Trials>(entries, vectors, pushes, [](int, f32) INLINED {});
  }
}

// Overwrites `previous` with factors[0] * (M trials / d) + factors[1] * trials + factors[2] *
// previous. `pushes` is B times the cells' sums, for each mass.
TEAM_KERNEL(step_trials, LINK_PARAMETERS, const f64* part_sums, const i32* cells, PUSH_PARAMETERS,
            const f64* pushes, const f64* diagonal, const f64* sizes, const f64* factors,
            const f64* vectors, f64* previous) {
  const Links links{LINK_FIELDS};
  EACH_TEAM(item) {
    for (i32 row = tile_rows[first_tile + item]; row < tile_rows[first_tile + item + 1]; ++row) {
      const Trials own = Trials::load(vectors, row);
      Trials product = own * diagonal[row];
      for (i64 mass = 0; mass < mass_count; ++mass)
        product = product + Trials::load(pushes, mass * cell_count + cells[row]) *
                                (repulsion * masses[mass * vertex_count + row]);
      product = product - links.sum<Trials>(row, vectors, part_sums);
      (product * (sizes[row] > 0 ? 1 / sizes[row] : 0) * Trials::load(factors, 0) +
       own * Trials::load(factors, 1) + Trials::load(previous, row) * Trials::load(factors, 2))
          .store(previous, row);
    }
  }
}

// One team takes one span of vertices. With `factors`, it subtracts that many times `others` from
// `vectors`. It writes two rows of `dots`: the vectors' products with themselves and the others.
TEAM_KERNEL(dot_trials, const i64* span_starts, const f64* sizes, const f64* factors,
            const f64* others, f64* vectors, f64* dots) {
  EACH_TEAM(span) {
    Trials squares{}, products{};
    for (i64 row = span_starts[span]; row < span_starts[span + 1]; ++row) {
      const Trials other = Trials::load(others, row);
      Trials own = Trials::load(vectors, row);
      if (factors) (own = own - other * Trials::load(factors, 0)).store(vectors, row);
      squares = squares + own * sizes[row] * own;
      products = products + own * sizes[row] * other;
    }
    squares.store(dots, 2 * span);
    products.store(dots, 2 * span + 1);
  }
}
