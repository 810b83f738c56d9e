// What a clustering means for each vertex, for `explain`.

// Takes the place of apply_moves: it notes each node's choice, and moves nothing.
THREAD_KERNEL(note_choices, TURN_PARAMETERS, const i32* choices, const i64* gains, i32* targets,
              i64* target_gains) {
  const Turns turns{TURN_FIELDS};
  EACH_THREAD(run)
    if (choices[run] >= 0)
      targets[turns.node(run)] = choices[run], target_gains[turns.node(run)] = gains[run];
}

// Each vertex's weight inside its cluster, and out of it; the sum of the sizes of the latter; and
// if `attraction` is given, the sum of its net weights that are positive. One thread adds up a row,
// so that the floats come in a fixed order.
THREAD_KERNEL(add_up_rows, const i64* offsets, const i32* indices, const f32* weights,
              const f64* given_weights, MASS_PARAMETERS, f64 lam, const i32* labels, f64* inside,
              f64* outside, f64* boundary, f64* attraction) {
  const Masses of_vertices{MASS_FIELDS};
  EACH_THREAD(row) {
    f64 in = 0, out = 0, sizes = 0, net = 0;
    for (i64 slot = offsets[row]; slot < offsets[row + 1]; ++slot) {
      const f64 weight = given_weights ? given_weights[slot] : weights ? weights[slot] : 1;
      const f64 outward = weight * (f64)(labels[indices[slot]] != labels[row]);
      in += weight - outward, out += outward, sizes += greater(outward, -outward);
      if (attraction)
        net += greater(weight - lam * of_vertices.product((i32)row, indices[slot]), 0.0);
    }
    inside[row] = in, outside[row] = out, boundary[row] = sizes;
    if (attraction) attraction[row] = net;
  }
}
