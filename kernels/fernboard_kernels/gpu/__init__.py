"""The `cuda` and `opencl` executors: one kernel source, one host layer and two thin drivers."""
