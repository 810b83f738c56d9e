// The loop of deterministic pivoting. It is sequential: there is one item.

// A knock-out tournament over the unlabelled vertices, by least cost / budget. Vertex v plays from
// place vertex_count + v, and the winner stands at place 1.
struct Bracket {
  const i64* costs;
  const i64* budgets;
  const i32* labels;
  i64 vertex_count;
  i32* places;

  bool beats(i32 a, i32 b) const {
    if (labels[a] >= 0 || labels[b] >= 0) return labels[a] < 0;
    if (costs[a] == 0 || costs[b] == 0) return costs[a] == 0;
    return (__int128)costs[a] * budgets[b] <= (__int128)costs[b] * budgets[a];
  }

  void play(i64 place) const {
    i32 left = places[2 * place], right = places[2 * place + 1];
    places[place] = beats(left, right) ? left : right;
  }

  void replay(i32 vertex) const {
    for (i64 place = (vertex_count + vertex) / 2; place; place /= 2) play(place);
  }
};

THREAD_KERNEL(start_bracket, const i64* costs, const i64* budgets, const i32* labels,
              i64 vertex_count, i32* bracket) {
  Bracket tournament{costs, budgets, labels, vertex_count, bracket};
  EACH_THREAD(only) {
    for (i64 vertex = 0; vertex < vertex_count; ++vertex)
      bracket[vertex_count + vertex] = (i32)vertex;
    for (i64 place = vertex_count - 1; place; --place) tournament.play(place);
  }
}

// Makes up to pivot_count clusters. A wedge has three corners, each with a vertex and what the
// wedge adds to that vertex's cost and budget.
THREAD_KERNEL(pivot_by_budget, const i64* offsets, const i32* indices, const i32* corner_vertices,
              const i64* corner_costs, const i64* corner_budgets, const i64* corner_starts,
              const i64* corners_by_vertex, i64* costs, i64* budgets, i32* labels, i64 vertex_count,
              i32* bracket, i64 pivot_count) {
  Bracket tournament{costs, budgets, labels, vertex_count, bracket};
  auto cluster = [&](i32 vertex, i32 label) {
    for (i64 at = corner_starts[vertex]; at < corner_starts[vertex + 1]; ++at) {
      i64 first = corners_by_vertex[at] / 3 * 3;
      const i32* wedge = corner_vertices + first;
      if (labels[wedge[0]] >= 0 || labels[wedge[1]] >= 0 || labels[wedge[2]] >= 0) continue;
      for (i64 corner = first; corner < first + 3; ++corner) {
        costs[corner_vertices[corner]] -= corner_costs[corner];
        budgets[corner_vertices[corner]] -= corner_budgets[corner];
        if (corner_vertices[corner] != vertex) tournament.replay(corner_vertices[corner]);
      }
    }
    labels[vertex] = label;
    tournament.replay(vertex);
  };
  EACH_THREAD(only) {
    for (i64 made = 0; made < pivot_count && labels[bracket[1]] < 0; ++made) {
      i32 chosen = bracket[1];
      cluster(chosen, chosen);
      for (i64 slot = offsets[chosen]; slot < offsets[chosen + 1]; ++slot)
        if (labels[indices[slot]] < 0) cluster(indices[slot], chosen);
    }
  }
}
