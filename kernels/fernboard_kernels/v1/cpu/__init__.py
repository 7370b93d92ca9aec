"""The `cpu` backend: Numba with explicit SIMD. `executor` is its entry."""
