"""What the package exports: the calls, and the results that they return."""
