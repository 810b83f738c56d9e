// What each pair can give to a packing, with weights: its net weight, w - lam * mass * mass, in
// whole units. Both terms are moved the safe way by more than any rounding of theirs.

constexpr int CAPACITY_MARGIN_BITS = 21;
constexpr f64 CAPACITY_MARGIN = 1.0 / (1 << CAPACITY_MARGIN_BITS);
constexpr f64 LARGEST_CAPACITY = 2147483647;

// The first `paired` of a vertex's masses are opposite in twos, and the others are their own.
DEVICE i64 opposite(i64 mass, i64 paired) { return mass ^ (mass < paired); }

#define MASS_PARAMETERS const f64 *masses, i64 mass_count, i64 paired_masses, i64 mass_stride
#define MASS_FIELDS masses, mass_count, paired_masses, mass_stride

// A row for each mass: see _core/masses.py.
struct Masses {
  const f64* values;  // null if each vertex has the one mass 1
  i64 count, paired, stride;

  // Calls visit(first, second) for the factors of each term of a pair's product.
  template <class Visit> DEVICE void each_term(i32 a, i32 b, Visit visit) const {
    if (!values) return visit(1.0, 1.0);
    for (i64 mass = 0; mass < count; ++mass)
      visit(values[mass * stride + a], values[opposite(mass, paired) * stride + b]);
  }

  // The same from both ends, to the last bit.
  DEVICE f64 product(i32 a, i32 b) const {
    f64 sum = 0;
    each_term(lesser(a, b), greater(a, b), [&](f64 first, f64 second) { sum += first * second; });
    return sum;
  }
};

#define CAPACITY_PARAMETERS \
  const f32 *weights, MASS_PARAMETERS, f64 lam, f64 capacity_scale, i64 pair_capacity
#define CAPACITY_FIELDS weights, {MASS_FIELDS}, lam, capacity_scale, pair_capacity

struct Capacities {
  const f32* weights;  // null if all are 1
  Masses masses;
  f64 lam;
  f64 scale;     // 0 for the plain objective
  i64 of_plain;  // and then every non-edge has this capacity

  DEVICE bool is_weighted() const { return scale != 0; }
  DEVICE f64 weight(i64 slot) const { return weights ? weights[slot] : 1; }
  DEVICE f64 repulsion(i32 a, i32 b) const { return lam * masses.product(a, b); }

  DEVICE i64 excess(f64 larger, f64 smaller) const {
    const f64 margin = smaller < 0 ? -CAPACITY_MARGIN : CAPACITY_MARGIN;
    const f64 units = (larger * (1 - CAPACITY_MARGIN) - smaller * (1 + margin)) * scale;
    return (i64)greater(0.0, lesser(units, LARGEST_CAPACITY));
  }

  // What it costs to cut an edge, and to join a pair that has an edge of this weight, or 0.
  DEVICE i64 to_cut(i64 slot, i32 a, i32 b) const { return excess(weight(slot), repulsion(a, b)); }
  DEVICE i64 to_join(i32 a, i32 b, f64 edge_weight) const {
    return is_weighted() ? excess(repulsion(a, b), edge_weight) : of_plain;
  }
};

// Gives each slot its edge's capacity as its residual.
WARP_KERNEL(fill_residuals, SPAN_PARAMETERS, CAPACITY_PARAMETERS, u8* residuals, i64 width) {
  const Spans spans{SPAN_FIELDS};
  const Capacities capacities{CAPACITY_FIELDS};
  const Residuals residual{residuals, width};
  EACH_WARP(item)
    spans.each_piece(item, [&](i32 row, i64 begin, i64 end) {
      EACH_LANE(i64, slot, begin, end)
        residual.set(slot, capacities.to_cut(slot, row, indices[slot]));
    });
}
