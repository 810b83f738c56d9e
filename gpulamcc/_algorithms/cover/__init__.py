"""The paper's local ratio over open wedges, and pivoting."""
