"""The affine map (eq. 3.1), which every richer map of a signal extends.

A map makes the samples between two interpolation points. With `u` going from 0 to 1 between them:

    x(u) = left · (1 − u) + right · u + Σ weight · shape(u) + Σ scale · term(u, x at address(u))

`left` and `right` stand for the thesis's c and f. Only the scales bear on contraction.
"""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]

STEEPEST = 63 / 64  # no map's slope in x is more, so every system has an attractor


class Affine:
    """Maps the whole signal onto a part of it."""

    tracks = 1  # the signal, and any hidden data
    variants = 1  # ways of addressing, of which each map takes one
    shape_count = 0
    # The corners of the convex set of scales whose steepness is at most 1.
    corners: ClassVar[Reals] = np.array([[-1.0], [1.0]])

    @property
    def free(self) -> int:
        """How many parameters come before the scales."""
        return 2 + self.shape_count

    @property
    def parameters(self) -> int:
        return self.free + self.corners.shape[1]

    def addresses(self, variants: Any, u: Reals, steps: Any, last: int) -> Reals:
        """Return where a map of so many steps reads, in a signal whose last sample is `last`."""
        return u * last

    def shapes(self, u: Reals) -> list[Reals]:
        return []

    def terms(self, u: Reals, read: Reals) -> list[Reals]:
        """`read` has what each track holds at the addresses."""
        return list(read)

    def steepness(self, scales: Reals) -> Reals:
        """Return a bound on a map's slope in x, given its scales along the first axis."""
        return abs(scales).sum(axis=0)
