"""How a file says where a domain is: by its place in one of several windows round the range."""

from typing import Any

import numpy as np

from fernboard.kernels.jit import inline

# A window is a square of places for a domain's corner. The first holds just the four domains that
# contain the range, and allows no isometry: a cheap way to carry on a slope or a straight edge.
WINDOWS = 6
# The bits that give a place and an isometry in each window.
PLACE_BITS = np.array([2] + [2 * (window + 1) + 3 for window in range(1, WINDOWS)], np.int64)

# What a writer is told of a map. The domain's position is in blocks, and the scale in steps.
CHOSEN_MAP = np.dtype(
    [("x", "u2"), ("y", "u2"), ("isometry", "u1"), ("window", "u1"), ("scale", "i1")], align=True
)


@inline
def window_start(block: int, blocks: int, window: int) -> int:
    """Return a window's first place along one axis: centred, but kept inside the canvas."""
    return max(min(block - (1 << window), blocks - 1 - (2 << window)), 0)


@inline
def pack_place(chosen: Any, x: int, y: int, columns: int, rows: int) -> int:
    """Return the bits for the domain of block (x, y), given its CHOSEN_MAP."""
    window = np.int64(chosen.window)
    across = chosen.x - window_start(x, columns, window)
    down = chosen.y - window_start(y, rows, window)
    return across | down << (window + 1) | chosen.isometry << (2 * window + 2)


@inline
def unpack_place(
    window: int, x: int, y: int, columns: int, rows: int, bits: int
) -> tuple[int, int, int]:
    """Undo `pack_place`. In a canvas smaller than the window, the domain may lie outside."""
    mask = (2 << window) - 1
    domain_x = window_start(x, columns, window) + (bits & mask)
    domain_y = window_start(y, rows, window) + (bits >> (window + 1) & mask)
    return domain_x, domain_y, bits >> (2 * window + 2)
