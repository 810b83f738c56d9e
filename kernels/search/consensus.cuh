// Compares several clusterings of the vertices. `table` has a row for each vertex and a column for
// each clustering, so that one read brings all of a neighbour's labels.

THREAD_KERNEL(put_column, const i32* labels, i64 column, i64 width, i32* table) {
  EACH_THREAD(vertex) table[vertex * width + column] = labels[vertex];
}

// Each slot's weight, times a factor that rises from `least` to 1 with the share of the clusterings
// that satisfy it: that keep a positive edge inside, or cut a negative one. `totals` gets the sums
// of the positive weights before and after, in the search's integers.
WARP_KERNEL(weigh_by_votes, SPAN_PARAMETERS, const f32* weights, f64 weight_scale, const i32* table,
            i64 width, f64 least, f32* new_weights, i64* totals) {
  const Spans spans{SPAN_FIELDS};
  const f64 per_vote = (1 - least) / (f64)width;
  i64 before = 0, after = 0;
  EACH_WARP(item)
    spans.each_piece(item, [&](i32 row, i64 begin, i64 end) {
      EACH_LANE(i64, slot, begin, end) {
        const i32 *own = table + row * width, *other = table + indices[slot] * width;
        i32 together = 0;
        for (i64 column = 0; column < width; ++column) together += own[column] == other[column];
        const f32 weight = weights ? weights[slot] : 1;
        const i64 votes = weight < 0 ? width - together : together;
        const f32 reweighed = new_weights[slot] = (f32)(weight * (least + per_vote * (f64)votes));
        before += (i64)(greater(weight, 0.0f) * weight_scale);
        after += (i64)(greater(reweighed, 0.0f) * weight_scale);
      }
    });
  add_to_total(totals, before);
  add_to_total(totals + 1, after);
}
