// The sums over the edges that a cost is made of. With `given_weights`, those count in place of
// `weights`, and with neither all weights are 1.

// Adds up the weights inside clusters, into `totals` and, if given, roughly into per_cluster, in
// units of 1 / scale. Vertices that `sizes` shows to be alone are skipped.
WARP_KERNEL(add_inner_weights, SPAN_PARAMETERS, const f32* weights, const f64* given_weights,
            f64 scale, const i32* labels, const i64* sizes, i64* totals, i64* per_cluster) {
  const Spans spans{SPAN_FIELDS};
  EXACT_SUM(inner);
  i64 count = 0;
  EACH_WARP(item)
    spans.each_piece(item, [&](i32 row, i64 begin, i64 end) {
      const i32 label = labels[row];
      if (sizes[label] == 1) return;
      i64 units = 0;
      EACH_LANE(i64, slot, lower_bound(indices, begin, end, row), end) {
        const bool is_inner = labels[indices[slot]] == label;
        if (!weights) {
          units += is_inner;
          continue;
        }
        const f64 weight = (given_weights ? given_weights[slot] : weights[slot]) * is_inner;
        inner.add(weight);
        units += (i64)(weight * scale);
      }
      if (!weights) count += units;
      if (per_cluster) add_to_total(per_cluster + label, units);
    });
  inner.add((f64)count);
  inner.hand_in(totals);
}

// Four sums: of the weights that pass their pair's repulsion; of the others; of mass * mass over
// the first kind; and of the weights that are within `tolerance` of their repulsion.
WARP_KERNEL(add_weights, SPAN_PARAMETERS, const f32* weights, const f64* given_weights,
            MASS_PARAMETERS, f64 lam, f64 tolerance, i64* totals) {
  const Spans spans{SPAN_FIELDS};
  const Masses of_vertices{MASS_FIELDS};
  EXACT_SUM(attracting);
  EXACT_SUM(outweighed);
  EXACT_SUM(products);
  EXACT_SUM(doubtful);
  EACH_WARP(item)
    spans.each_piece(item, [&](i32 row, i64 begin, i64 end) {
      EACH_LANE(i64, slot, lower_bound(indices, begin, end, row), end) {
        const f64 weight = given_weights ? given_weights[slot] : weights ? weights[slot] : 1;
        const f64 net = weight - lam * of_vertices.product(row, indices[slot]);
        if (net > 0) {
          attracting.add(weight);
          of_vertices.each_term(row, indices[slot],
                                [&](f64 a, f64 b) { products.add_product(a, b); });
        } else {
          outweighed.add(weight);
        }
        if (greater(net, -net) < tolerance * weight) doubtful.add(weight);
      }
    });
  attracting.hand_in(totals);
  outweighed.hand_in(totals + (EXACT_DIGITS + 1));
  products.hand_in(totals + 2 * (EXACT_DIGITS + 1));
  doubtful.hand_in(totals + 3 * (EXACT_DIGITS + 1));
}
