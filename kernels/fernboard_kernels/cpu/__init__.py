"""The `cpu` backend: Numba with explicit vectors. `executor` is its entry."""
