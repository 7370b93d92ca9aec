"""How a file says where a domain is: by its place in one of several windows round the range."""

from typing import Any

import numpy as np

from fernboard.kernels.cpu.embedding import vector_code
from fernboard.kernels.cpu.memory import Memory
from fernboard.kernels.cpu.vectors import INT16, INT32, Value, vector
from fernboard.kernels.jit import inline, signed

# A window is a square of places for a domain's corner. The first holds just the four domains that
# contain the range, and allows no isometry: a cheap way to carry on a slope or a straight edge.
WINDOWS = 6
# The bits that give a place and an isometry in each window.
PLACE_BITS = np.array([2] + [2 * (window + 1) + 3 for window in range(1, WINDOWS)], np.int64)
_UNBOUNDED = 1 << 20 | 1 << 52
# For each window, and for x, y and the isometry: its first bit, its mask, and the window's half
# side and side. The spare lanes reach so far that their corner is zero.
_LAYOUTS = np.array(
    [
        [
            [0, window + 1, 2 * window + 2, 0],
            [(2 << window) - 1, (2 << window) - 1, 7, 0],
            [1 << window, 1 << window, 1 << 20, 1 << 20],
            [2 << window, 2 << window, 0, 0],
        ]
        for window in range(WINDOWS)
    ],
    np.int32,
)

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


@vector_code
def put_domain(
    table: Memory,
    row: Value,
    size: Value,
    canvas: Value,
    window: Value,
    bits: Value,
    scale: Value,
) -> Value:
    """Undo `pack_place` into a row of the table. `canvas` is columns + (rows << 32).

    Return whether the domain lies outside, as it can in a canvas that is smaller than the window.
    The lanes are x, y and the isometry: in scalar code, LLVM would branch for every bound.
    """
    words = table.view(INT16).after(row * 8)
    before = words.load(0, 8)
    layout = Memory.table(table.builder, "windows", _LAYOUTS).after(window * 16)
    shifts, masks, reach, side = (layout.load(4 * line, 4) for line in range(4))
    blocks = before.shuffle(range(4)).to(INT32, unsigned=True).shift_down(size)
    last = vector(canvas, canvas.like(_UNBOUNDED)).view(INT32) - 2
    corner = (blocks - reach).minimum(last - side + 1).maximum(0)
    places = corner + (shifts.like(bits).shift_down(shifts) & masks)
    in_pixels = places << vector(*(each.to(INT32) for each in (size, size, *[size.like(0)] * 2)))
    words.store(0, before.shuffle([0, 1, 8, 10, 4, 5, 12, 7], in_pixels.view(INT16)))
    words.store(4, scale.to(INT16))
    return (last < places).any().to(INT32, unsigned=True)
