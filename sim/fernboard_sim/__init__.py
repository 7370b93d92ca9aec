"""The board, cycle by cycle, and the studies that are made with it."""

import fernboard_kernels  # noqa: F401 (its cache must know when this began)
