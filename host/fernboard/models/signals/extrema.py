"""The two quick choices of interpolation points (section 4.5), which start from extrema."""

import heapq
import itertools

import numpy as np
from scipy import ndimage

from fernboard.formats.fern.distributions import Integers
from fernboard.models.signals.affine import Reals


def extrema(signal: Reals, count: int, maps: int) -> Integers:
    """Return, in order, so many inner samples that stand out most from a low-pass signal.

    The thesis names no filter. This one is a moving mean as long as the mean map, and each swing to
    one side of it offers one sample. If there are too few, the longest gaps are halved.
    """
    swing = (signal - ndimage.uniform_filter1d(signal, len(signal) // maps | 1, mode="nearest"))[
        1:-1
    ]
    numbers = np.cumsum(np.diff(swing > 0, prepend=False))
    order = np.argsort(-abs(swing), kind="stable")
    peaks = order[np.sort(np.unique(numbers[order], return_index=True)[1])]
    points = sorted([0, *(peaks[:count] + 1).tolist(), len(signal) - 1])
    gaps = [(first - second, first) for first, second in itertools.pairwise(points)]
    heapq.heapify(gaps)
    while len(gaps) <= count:
        minus, first = heapq.heappop(gaps)
        heapq.heappush(gaps, (-(half := -minus // 2), first))
        heapq.heappush(gaps, (minus + half, first + half))
    return np.array(sorted(first for _, first in gaps)[1:], np.int64)


def geometric(signal: Reals, maps: int) -> list[Integers]:
    """The extrema are the interpolation points (section 4.5.2)."""
    return [np.concatenate([[0], extrema(signal, maps - 1, maps), [len(signal) - 1]])]


def fixed_point(signal: Reals, maps: int, most: int) -> list[Integers]:
    """The extrema are the inner maps' fixed points (section 4.5.1). Return at most `most` sets.

    Each choice of the first point gives all the rest, by eq. 4.43. With many maps none may keep
    every fixed point inside its map; then each point is moved to the nearest place that does.
    """
    last = len(signal) - 1
    fixed = np.append(extrema(signal[:-1], maps - 2, maps), last - 1) if maps > 2 else [last - 1]
    point = np.unique(np.linspace(1, fixed[0], 16 * most).round())
    points, valid = [point], np.ones(len(point), bool)
    for own, following in itertools.pairwise(fixed):
        exact = point + (own - point) * last / own
        point = exact.clip(own + 1, following)
        valid &= point == exact
        points.append(point)
    sets = np.rint(np.column_stack([0 * point, *points, 0 * point + last])).astype(np.int64)
    sets = sets[valid] if valid.any() else sets
    return list(sets[np.unique(np.linspace(0, len(sets) - 1, most).round().astype(int))])
