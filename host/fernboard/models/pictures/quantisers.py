"""The uniform and Lloyd-Max quantisers (section 6.5.1). Values are in steps of the uniform one."""

from typing import Any, NamedTuple

import numpy as np

from fernboard.formats.fern.distributions import Integers
from fernboard.formats.fern.symbol_writer import LARGEST_NUMBER
from fernboard.models.pictures.blocks import Reals

MOST_LEVELS = 16  # that are trained, on each side of 0
_PARTS = 32  # of a step, in a gap
_MOST_ITERATIONS = 100


class Quantiser(NamedTuple):
    """Its levels are the same on each side of 0. Past its gaps they are one step apart."""

    gaps: bytes = b""

    def values(self, indices: Integers) -> Reals:
        sizes, last = abs(indices), len(self.gaps)
        return np.copysign(self._levels()[sizes.clip(0, last)] + (sizes - last).clip(0), indices)

    def nearest(self, values: Reals) -> Integers:
        sizes, levels = abs(values), self._levels()
        inside = np.searchsorted((levels[1:] + levels[:-1]) / 2, sizes)
        found = inside + np.rint(sizes - levels[-1]).clip(0, LARGEST_NUMBER - MOST_LEVELS)
        return np.copysign(found, values).astype(np.int64)

    def cheapest(self, values: Reals, price: Any) -> tuple[Integers, Reals]:
        """Return the indices that are best for their bits, and their errors with the bits' price.

        This stands for the thesis's threshold on weights.
        """
        nearest = self.nearest(values)
        near, lower = (
            np.square(values - self.values(each)) + price * bits(each)
            for each in (nearest, nearest - np.sign(nearest))
        )
        return nearest - np.sign(nearest) * (lower < near), np.minimum(near, lower)

    def _levels(self) -> Reals:
        return np.cumsum([0, *self.gaps]) / _PARTS


UNIFORM = Quantiser()


def bits(indices: Any) -> Reals:
    """Return about what the entropy coder spends on each."""
    return np.where(indices, 3 + 1.7 * np.log2(np.maximum(abs(indices), 1)), 0.7)


def lloyd_max(values: Reals, count: int = MOST_LEVELS) -> Quantiser:
    """Train up to so many levels on values that are not to become 0: k-means, in one dimension."""
    sizes = np.sort(abs(values[abs(values) < count + 0.5]))
    if not len(sizes):
        return UNIFORM
    levels = np.arange(1.0, np.clip(round(sizes[-1]), 1, count) + 1)
    totals = np.append(0, np.cumsum(sizes))
    for _ in range(_MOST_ITERATIONS):
        edges = np.r_[0, np.searchsorted(sizes, (levels[1:] + levels[:-1]) / 2), len(sizes)]
        members, before = np.diff(edges), levels
        levels = np.where(members, np.diff(totals[edges]) / members.clip(1), levels)
        if (levels == before).all():
            break
    gaps = np.diff(np.rint(levels * _PARTS), prepend=0).clip(1, 255)
    return Quantiser(gaps.astype(np.uint8).tobytes())
