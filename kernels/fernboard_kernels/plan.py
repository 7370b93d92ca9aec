"""What the Plans of both versions are made of.

At *level* n a sample stands for 2**n × 2**n pixels, so level 0 is the stored size, level 1 half of
it and level -1 twice it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Pixels = NDArray[np.uint8]

# The bits of an isometry. The domain is flipped first and transposed last.
FLIP_X, FLIP_Y, TRANSPOSE = 1, 2, 4


class Taps(NamedTuple):
    """How the pixels along one axis are averaged from the samples of a window."""

    first: NDArray[np.int32]  # for each pixel, its first sample; these never go down
    weights: NDArray[np.int16]  # (pixels, taps): scales that sum to 1. Every tap is in the window.


def side_at(pixels: int, level: int) -> int:
    """Return how many samples of a level cover a length in pixels."""
    return pixels << -level if level < 0 else -(-pixels >> level)
