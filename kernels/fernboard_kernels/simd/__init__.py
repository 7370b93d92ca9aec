"""The SIMD language."""
