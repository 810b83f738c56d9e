"""The gpulamcc command."""
