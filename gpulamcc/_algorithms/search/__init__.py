"""Local search: moves of vertices and of groups, level by level."""
