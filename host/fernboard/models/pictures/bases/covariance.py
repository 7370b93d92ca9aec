"""The covariance method: Gram-Schmidt on the ranges, the most typical first."""

import numpy as np

from fernboard.models.pictures.blocks import Reals

_MOST_RANGES = 1024  # the work grows as their square, and weak ones count for little
_NEGLIGIBLE = 1.0  # of a range's squared length, in samples


def strongest(ranges: Reals, most: int) -> Reals:
    """Return so many ranges at most, the strongest first, and none that is flat."""
    energies = np.square(ranges).sum(axis=1)
    order = np.argsort(-energies, kind="stable")[:most]
    return ranges[order[energies[order] > _NEGLIGIBLE]]


def directions(ranges: Reals, count: int) -> Reals:
    """Return [direction, sample]: fewer than `count`, if the ranges span less."""
    left, found = strongest(ranges, _MOST_RANGES), np.zeros((0, ranges.shape[1]))
    gram = left @ left.T
    while len(found) < count and (alive := gram.diagonal() > _NEGLIGIBLE).any():
        best = np.where(alive, abs(gram).sum(axis=1) - gram.diagonal(), -1).argmax()  # eq. 6.27
        direction = left[best] / np.linalg.norm(left[best])
        along = left @ direction
        left, found = left - np.outer(along, direction), np.vstack([found, direction])  # eq. 6.28
        gram -= np.outer(along, along)
    return found
