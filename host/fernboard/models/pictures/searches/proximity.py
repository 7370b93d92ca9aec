"""Proximity maps (section 6.3.1): the 256 domains nearest to a range. Other searches extend it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fernboard.formats.fern.distributions import Integers
from fernboard.models.pictures.blocks import Blocks, Canvas, Reals, padded

POOL = 256  # domains that a range tries

# Tries [range, candidate] addresses, keeps the best, and returns how much error each would save.
Probe = Callable[[Integers], NDArray[np.float32]]
# Looks for the domains of some ranges.
Finder = Callable[[Blocks, Probe], object]


class Proximity:
    """An address is a place in a square window about the range."""

    window, spacing = 16, 1

    def __init__(self, canvas: Canvas) -> None:
        self.canvas = canvas

    @property
    def bits(self) -> int:
        return (self.window**2 - 1).bit_length()

    def corners(self, blocks: Blocks, addresses: Any) -> tuple[Integers, Integers]:
        """Return the domains' left and top, which `addressing.inside` may still move."""
        down, across = divmod(addresses, self.window)
        return (
            blocks.x - blocks.width // 2 + (across - self.window // 2) * self.spacing,
            blocks.y - blocks.height // 2 + (down - self.window // 2) * self.spacing,
        )

    def finder(self, picture: Reals, width: int, height: int) -> Finder:
        return lambda blocks, probe: probe(np.tile(np.arange(POOL), (len(blocks.x), 1)))


def window_sums(values: Reals, width: int, height: int) -> Reals:
    """Return [top, left]: the sum over each window, repeating the far edges to fit one."""
    totals = np.pad(padded(values, (height, width)).cumsum(axis=0).cumsum(axis=1), (1, 0))
    rows = totals[height:] - totals[:-height]
    return rows[:, width:] - rows[:, :-width]


def slopes(level: Reals, lag: int = 1) -> Reals:
    """Return the larger of each sample's differences from those to its right and below."""
    wider = np.pad(level, (0, lag), mode="edge")
    return np.maximum(abs(wider[:-lag, lag:] - level), abs(wider[lag:, :-lag] - level))
