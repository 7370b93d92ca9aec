"""How a file says where a domain is: by its place in one of several windows round the range."""

from typing import Any

import numpy as np

from fernboard_kernels.jit import inline, signed
from fernboard_kernels.simd import Value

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
    window = signed(chosen.window)
    across = chosen.x - window_start(x, columns, window)
    down = chosen.y - window_start(y, rows, window)
    return across | down << (window + 1) | chosen.isometry << (2 * window + 2)


def find_domains(
    corners: Value, windows: Value, bits: Value, columns: Value, rows: Value
) -> tuple[Value, Value, Value]:
    """Undo `pack_place` in 32 bits, for a block or a vector of them. Corners are x + (y << 16).

    Return the domains' corners and isometries, and whether each lies outside, as it can in a canvas
    that is smaller than the window.
    """
    reach, places, outside = windows.like(1).shift_up(windows), [], []
    for block, count in ((corners & 0xFFFF, columns), (corners.shift_down(16), rows)):
        start = (block - reach).minimum(block.like(count - 1) - reach - reach).maximum(0)
        places.append(start + (bits & reach + reach - 1))
        outside.append(places[-1] > block.like(count - 2))
        bits = bits.shift_down(windows + 1)
    return places[0] | places[1] << 16, bits, outside[0] | outside[1]
