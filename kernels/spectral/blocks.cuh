// The ascent's work on the blocks B: see ascent.cuh.
//
// `felt` is B as the vectors feel it, times the cells' shares of the mass. `pushes` is a row of
// that times the cells' mean vectors, and `loads` the sum of its sizes.
//
// If a launch `moves_blocks`, each block first grows by `rate` times the inner product of its two
// means, `averages` moves toward it by `averaging`, and what is felt is ahead of it by `lead`.

constexpr f32 LEAST_BLOCK = -0.2f;
constexpr int PANEL = 32;  // cells

#define REPULSION_PARAMETERS                                                                \
  i64 rank, const i64 *block_offsets, const i32 *block_indices, f32 *blocks, f32 *averages, \
      f32 *felt, const f32 *shares, const f32 *means, const f32 *paces, i64 moves_blocks,   \
      f64 rate, f64 lead, f64 averaging, f32 *pushes, f32 *loads
#define BLOCK_STEP_FIELDS blocks, averages, felt, (f32)rate, (f32)lead, (f32)averaging

struct BlockStep {
  f32 *blocks, *averages, *felt;
  f32 rate, lead, averaging;

  DEVICE static f32 clipped(f32 block) { return lesser(greater(block, LEAST_BLOCK), 1.f); }

  DEVICE void take(i64 at, f32 inner_product, f32 pace, f32 share) const {
    const f32 product = inner_product * lesser(pace, 1.f);
    const f32 block = clipped(blocks[at] + rate * product), average = averages[at];
    blocks[at] = block;
    averages[at] = average + averaging * (block - average);
    felt[at] = clipped(block + lead * product) * share;
  }
};

// One warp takes one row of a sparse B.
VECTOR_KERNEL(repel_cells, REPULSION_PARAMETERS, i64 first_cell) {
  const BlockStep step{BLOCK_STEP_FIELDS};
  with_rank(rank, [&](auto zero) INLINED {
    typedef decltype(zero) V;
    EACH_WARP(item) {
      const i64 cell = first_cell + item, begin = block_offsets[cell],
                end = block_offsets[cell + 1];
      count_walk(end - begin);
      if (moves_blocks) {
        const V own = V::load(means, cell) * PER_SQUARED_ONE;
        for (i64 at = begin; at < end; ++at) {
          const f32 product = own.dot(V::load(means, block_indices[at]));
          if (lane() == 0) felt[at] = product;
        }
        warp_sync();
        const f32 pace = paces[cell];
        INDEPENDENT EACH_LANE(i64, at, begin, end)
            step.take(at, felt[at], pace * paces[block_indices[at]], shares[block_indices[at]]);
        warp_sync();
      }
      V push = zero;
      f32 load = 0;
      for (i64 at = begin; at < end; ++at) {
        push = push + V::load(means, block_indices[at]) * felt[at];
        load += magnitude(felt[at]);
      }
      push.store(pushes, cell);
      if (lane() == 0) loads[cell] = load;
    }
  });
}

// Turns the means of each PANEL cells on their side, so that lanes are cells and an inner product
// needs no sum across lanes. One thread lays one cell.
THREAD_KERNEL(lay_panels, i64 rank, i64 cell_count, const f32* means, f32* panels) {
  EACH_THREAD(cell) {
    f32* column = panels + cell / PANEL * PANEL * rank + cell % PANEL;
    for (i64 along = 0; along < rank; ++along)
      column[along * PANEL] = cell < cell_count ? means[cell * rank + along] : 0;
  }
}

struct PanelProducts {
  f32 of[BAND][PANEL];
};

// One warp takes one band of a dense B, a panel at a time. It needs no column numbers, and so takes
// half the time of repel_cells.
VECTOR_KERNEL(repel_dense_cells, REPULSION_PARAMETERS, const i32* band_starts, const f32* panels) {
  typedef Vector<f32, PANEL> Across;
  const BlockStep step{BLOCK_STEP_FIELDS};
  WARP_LOCAL(PanelProducts, products);
  with_rank(rank, [&](auto zero) INLINED {
    typedef decltype(zero) V;
    EACH_WARP(item) {
      const Band band(band_starts, block_offsets, block_indices, item);
      for (i64 panel = band.begin / PANEL; moves_blocks && panel * PANEL < band.end; ++panel) {
        Across sums[BAND] = {};
        for (int along = 0; along < V::LENGTH; ++along) {
          const Across theirs = Across::load(panels, panel * V::LENGTH + along);
          EACH_ROW(row) sums[row] = sums[row] + theirs * means[band.rows[row] * V::LENGTH + along];
        }
        warp_sync();
        EACH_ROW(row)(sums[row] * PER_SQUARED_ONE).store(products.of[row], 0);
        warp_sync();
        const i64 first = panel * PANEL;
        const i64 begin = greater(first, band.begin), end = lesser(first + PANEL, band.end);
        for (int row = 0; row < band.row_count; ++row) {
          const f32 pace = paces[band.rows[row]];
          const i64 origin = band.origins[row];
          INDEPENDENT EACH_LANE(i64, cell, begin, end) step.take(
              origin + cell, products.of[row][cell - first], pace * paces[cell], shares[cell]);
        }
      }
      warp_sync();
      f32 sizes[BAND] = {};
      band.multiply<V>(felt, means, pushes,
                       [&](int row, f32 entry) INLINED { sizes[row] += magnitude(entry); });
      if (lane() == 0) EACH_ROW(row) loads[band.rows[row]] = sizes[row];
    }
  });
}
