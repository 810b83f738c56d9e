// The sums over the edges that a cost is made of. With `given_weights`, those count in place of
// `weights`, and with neither all weights are 1.

// Adds up the weights inside clusters. Vertices that `sizes` shows to be alone are skipped.
WARP_KERNEL(add_inner_weights, SPAN_PARAMETERS, const f32* weights, const f64* given_weights,
            const i32* labels, const i64* sizes, i64* totals) {
  const Spans spans{SPAN_FIELDS};
  EXACT_SUM(inner);
  i64 count = 0;
  EACH_WARP(item)
    spans.each_piece(item, [&](i32 row, i64 begin, i64 end) {
      const i32 label = labels[row];
      if (sizes[label] == 1) return;
      EACH_LATER_SLOT(slot, row, begin, end) {
        const bool is_inner = labels[indices[slot]] == label;
        if (weights) inner.add((given_weights ? given_weights[slot] : weights[slot]) * is_inner);
        else count += is_inner;
      }
    });
  inner.add((f64)count);
  inner.hand_in(totals);
}

// Moves the whole units of each value to `units`. `left` counts the values
// that are not 0 then.
THREAD_KERNEL(take_whole_units, const f64* values, f64 unit, f64* rests, i64* units, i64* left) {
  i64 count = 0;
  EACH_THREAD(at) {
    units[at] = (i64)(values[at] / unit);
    rests[at] = values[at] - (f64)units[at] * unit;
    count += rests[at] != 0;
  }
  if (count) atomic_add(left, count);
}

// Four sums: of the weights that pass their pair's repulsion; of the others; of mass * mass over
// the first kind; and of the weights that are within `tolerance` of their repulsion.
WARP_KERNEL(add_weights, SPAN_PARAMETERS, const f32* weights, const f64* given_weights,
            MASS_PARAMETERS, f64 lam, f64 tolerance, i64* totals) {
  const Spans spans{SPAN_FIELDS};
  EXACT_SUM(attracting);
  EXACT_SUM(outweighed);
  EXACT_SUM(products);
  EXACT_SUM(doubtful);
  auto add_piece = [&](const Masses& of_vertices, i32 row, i64 begin, i64 end) INLINED {
    // With one mass, the neighbours' are added up first, as long as that rounds nothing.
    const bool has_one_mass = of_vertices.values && of_vertices.count == 1;
    f64 neighbours = 0;
    EACH_LATER_SLOT(slot, row, begin, end) {
      const f64 weight = given_weights ? given_weights[slot] : weights ? weights[slot] : 1;
      const f64 net = weight - lam * of_vertices.product(row, indices[slot]);
      if (greater(net, -net) < tolerance * weight) doubtful.add(weight);
      if (net <= 0) {
        outweighed.add(weight);
        continue;
      }
      attracting.add(weight);
      if (!has_one_mass || !adds_exactly(neighbours, masses[indices[slot]]))
        of_vertices.each_term(row, indices[slot],
                              [&](f64 a, f64 b) { products.add_product(a, b); });
    }
    if (neighbours != 0) products.add_product(masses[row], neighbours);
  };
  EACH_WARP(item)
    spans.each_piece(item, [&](i32 row, i64 begin, i64 end) INLINED {
      if (LANES == 1 && masses && mass_count == 1) add_piece({masses, 1, 0, 0}, row, begin, end);
      else add_piece({MASS_FIELDS}, row, begin, end);
    });
  attracting.hand_in(totals);
  outweighed.hand_in(totals + (EXACT_DIGITS + 1));
  products.hand_in(totals + 2 * (EXACT_DIGITS + 1));
  doubtful.hand_in(totals + 3 * (EXACT_DIGITS + 1));
}
