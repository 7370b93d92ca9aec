"""Where things are in a window of a level: its maps' domains and ranges, and its nodes' blocks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.arithmetic import Words
from fernboard_kernels.pyramid.plan import Window
from fernboard_kernels.pyramid.syntax import BLOCK_LEVEL, LEAD, PATCH, PLACES, RANGE, SEARCH_SIDE


def gains_at(gains: Words, level: int, nodes: Window) -> Words:
    """Return the gain of each node in a window, given that of each block."""
    rows = np.arange(nodes.top, nodes.top + nodes.height) >> BLOCK_LEVEL - level
    columns = np.arange(nodes.left, nodes.left + nodes.width) >> BLOCK_LEVEL - level
    return gains.take(columns, 1).take(rows, 0)


def patch_corners(maps: Words, nodes: Window, shape: tuple[int, ...]) -> tuple[Words, Words]:
    """Return the row and the column, in a window, of the patch that each of its maps reads.

    `shape` is that of the whole level. The maps are those that are not 0, in raster order.
    """
    rows, columns = np.nonzero(maps)
    down, across = np.divmod(maps[rows, columns] >> 6 & PLACES**2 - 1, PLACES)

    def corner(ranges: Words, place: Words, start: int, length: int, side: int) -> Words:
        first = (start + RANGE * ranges - LEAD).clip(0, side - SEARCH_SIDE)
        # A patch beyond the window belongs to a map that cannot reach the result.
        return (first + place - start).clip(0, length - PATCH)

    top = corner(rows, down, nodes.top, nodes.height, shape[0])
    return top, corner(columns, across, nodes.left, nodes.width, shape[1])


def patches_of(
    means: NDArray[Any], maps: Words, nodes: Window, shape: tuple[int, ...]
) -> NDArray[Any]:
    """Return those patches, as a stack."""
    if not maps.any():
        return np.zeros((0, PATCH, PATCH), means.dtype)
    squares = np.lib.stride_tricks.sliding_window_view(means, (PATCH, PATCH))
    return squares[patch_corners(maps, nodes, shape)]


def with_ranges(details: NDArray[Any], maps: Words, shape: tuple[int, ...]) -> NDArray[Any]:
    """Return [3, y, x] for a window of this shape: each map's details in its range, and zeros."""
    ranges = np.zeros((3, len(maps), RANGE, maps.shape[1], RANGE), details.dtype)
    rows, columns = np.nonzero(maps)
    ranges[:, rows, :, columns] = details
    return ranges.reshape(3, len(maps) * RANGE, -1)[:, : shape[0], : shape[1]]
