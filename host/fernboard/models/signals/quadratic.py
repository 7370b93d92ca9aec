"""Quadratic maps (section 4.2.1).

The signal lies between −1 and 1, but the attractor need not. The square stops growing there, so the
thesis's tests for contraction hold everywhere.
"""

import numpy as np

from fernboard.models.signals.affine import Affine, Reals


def _square(x: Reals) -> Reals:
    return np.minimum(x * x, 1)


class SimpleQuadratic(Affine):
    """Eq. 4.11. The scales are d and h."""

    corners = np.array([[-1, 0], [1, 0], [0, -0.5], [0, 0.5]])

    def terms(self, u: Reals, read: Reals) -> list[Reals]:
        return [read[0], _square(read[0])]

    def steepness(self, scales: Reals) -> Reals:
        return abs(scales[:-1]).max(axis=0) + 2 * abs(scales[-1])  # eqs. 4.24 and 4.33


class FullQuadratic(SimpleQuadratic):
    """Eq. 4.28. In place of d and k, the scales have d + k · n at each end; and then h."""

    shape_count = 1
    corners = np.array([[-1, -1, 0], [-1, 1, 0], [1, -1, 0], [1, 1, 0], [0, 0, -0.5], [0, 0, 0.5]])

    def shapes(self, u: Reals) -> list[Reals]:
        return [4 * u * (1 - u)]

    def terms(self, u: Reals, read: Reals) -> list[Reals]:
        return [(1 - u) * read[0], u * read[0], _square(read[0])]
