"""Jacquin's block classes (section 5.2.2): shade, midrange and edge.

The thesis gives no thresholds. Here a block is classed by the root mean square of its slopes.
"""

import numpy as np

from fernboard.formats.fern.distributions import Integers
from fernboard.models.pictures.addressing import inside
from fernboard.models.pictures.blocks import Blocks, Reals
from fernboard.models.pictures.searches.proximity import (
    POOL,
    Finder,
    Probe,
    Proximity,
    slopes,
    window_sums,
)
from fernboard_kernels.arithmetic import GREY_LEVEL
from fernboard_kernels.floating import moving_mean

SHADE, MIDRANGE, EDGE = range(3)
_THRESHOLDS = np.array([2, 12]) * GREY_LEVEL


def classes(level: Reals, width: int, height: int, lag: int = 1) -> Integers:
    """Return [top, left]: the class of each window."""
    squares = window_sums(np.square(slopes(level, lag)), width, height) / (width * height)
    return np.digitize(squares, _THRESHOLDS**2)


class Classes(Proximity):
    """A range tries the nearest 256 domains of its class. No shade block is a domain.

    The window is as large as the parts that Jacquin cut a picture into. A shade range, which seldom
    gains from a map, takes midrange domains.
    """

    window, spacing = 32, 4

    def finder(self, picture: Reals, width: int, height: int) -> Finder:
        of_ranges = np.maximum(classes(picture, width, height), MIDRANGE)
        of_domains = classes(moving_mean(picture), 2 * width, 2 * height, 2).astype(np.int8)
        down, across = np.mgrid[: self.window, : self.window] - self.window // 2
        outwards = np.argsort(down**2 + across**2, axis=None, kind="stable")

        def find(blocks: Blocks, probe: Probe) -> None:
            left, top = self.corners(blocks.some(np.s_[:, None]), outwards)
            left, top = (
                inside(left, width, 0, self.canvas[1]),
                inside(top, height, 0, self.canvas[0]),
            )
            other = of_domains[top, left] != of_ranges[blocks.y, blocks.x, None]
            order = np.argsort(other, axis=1, kind="stable")[:, :POOL]
            probe(outwards[np.where(np.take_along_axis(other, order, 1), order[:, :1], order)])

        return find
