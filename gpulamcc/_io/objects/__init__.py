"""Other libraries' graphs, matrices and tables. None is imported here, and none is changed."""
