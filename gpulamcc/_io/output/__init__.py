"""Files that are written: each appears whole or not at all."""
