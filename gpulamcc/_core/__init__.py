"""What every layer shares: the graph, the objective, errors and limits."""
