"""The bound for signed graphs: a packing of cycles that have one negative edge each."""
