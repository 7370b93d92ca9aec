"""The Plan, the integer arithmetic and the executors. Private to fernboard."""

import time

# Each package that has kernels imports this one first. See `cache`.
IMPORTED_NS = time.time_ns()
