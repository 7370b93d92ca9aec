"""SIMD code that the `cpu` executors of both versions, and of the chaos game, share."""
