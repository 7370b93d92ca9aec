"""Baharav, Malah and Karnin's block code of a signal (1993), and its pyramid.

The ranges are equal blocks. A domain is two neighbouring blocks, averaged in pairs of samples.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from fernboard.formats.fern.distributions import Integers
from fernboard.models.signals.affine import STEEPEST, Reals

_SETTLED, _MOST_ITERATIONS = 1e-12, 2000
_NEIGHBOURS = 256  # ranges that share a pool: the domains among them, and as many on each side
_FINER = 4  # times the samples of a length that is no level, in the level that it is averaged from


def resampled(signal: Reals, length: int) -> Reals:
    """Return the means of a signal, taken as steps, over so many equal parts (eq. 7)."""
    if len(signal) % length == 0:
        return signal.reshape(length, -1).mean(axis=1)
    edges = np.arange(length + 1) * len(signal) / length
    totals = np.interp(edges, np.arange(len(signal) + 1), np.append(0, np.cumsum(signal)))
    return np.diff(totals) * length / len(signal)


class BlockCode(NamedTuple):
    domains: Integers  # [map]: the first of its two blocks
    scales: Reals
    offsets: Reals

    def zoom(self, coarse: Reals) -> Reals:
        """Return the next finer level (eq. 12)."""
        block = len(coarse) // len(self.domains)
        domains = sliding_window_view(coarse, 2 * block)[self.domains * block]
        return (self.scales[:, None] * domains + self.offsets[:, None]).ravel()

    def pyramid(self, block: int) -> list[Reals]:
        """Return the fixed point for blocks of this length, after those for its half, and so on.

        Only the first, whose blocks have an odd length, is found by iteration.
        """
        level = np.zeros(len(self.domains) * (block // (block & -block)))
        for _ in range(_MOST_ITERATIONS):
            level, before = resampled(self.zoom(level), len(level)), level
            if abs(level - before).max() < _SETTLED:
                break
        levels = [level]
        while len(levels[-1]) < block * len(self.domains):
            levels.append(self.zoom(levels[-1]))
        return levels

    def attractor(self, length: int) -> Reals:
        """Return the embedded function's means over so many parts; nearly, if that is no level."""
        block, rest = divmod(length, len(self.domains))
        finer = 1 << (_FINER * length // len(self.domains)).bit_length()
        return resampled(self.pyramid(finer if rest else block)[-1], length)

    def matrix(self) -> Any:
        """Return F for blocks of one sample (the chapter's eq. 5.49)."""
        count = len(self.domains)
        columns = (self.domains[:, None] + np.arange(2)).ravel()
        entries = self.scales.repeat(2) / 2, columns, 2 * np.arange(count + 1)
        return sparse.csr_array(entries, (count, count))


def fit_blocks(signal: Reals, maps: int, step: float = 0) -> tuple[BlockCode, float]:
    """Return the code of least collage error, and that error. A `step` quantises it."""
    block = -(-len(signal) // maps)
    even = resampled(signal, maps * block)
    ranges = even.reshape(maps, block)
    pool = sliding_window_view(even, 2 * block)[::block].reshape(-1, block, 2).mean(axis=2)
    centred = pool - pool.mean(axis=1, keepdims=True)
    energies = np.maximum((centred * centred).sum(axis=1), 1e-18)
    domains, scales = np.zeros(maps, np.int64), np.zeros(maps)
    for first in range(0, maps, _NEIGHBOURS):
        own = slice(first, first + _NEIGHBOURS)
        near = slice(max(first - _NEIGHBOURS, 0), first + 2 * _NEIGHBOURS)
        products = ranges[own] @ centred[near].T
        tried = (products / energies[near]).clip(-STEEPEST, STEEPEST)
        if step:
            tried = np.rint(tried / step).clip(-(STEEPEST // step), STEEPEST // step) * step
        best = (tried * (2 * products - tried * energies[near])).argmax(axis=1)
        domains[own], scales[own] = near.start + best, tried[np.arange(len(best)), best]
    missing = ranges - scales[:, None] * pool[domains]
    offsets = np.rint(missing.mean(axis=1) / step) * step if step else missing.mean(axis=1)
    error = np.square(missing - offsets[:, None]).mean() * len(signal)
    return BlockCode(domains, scales, offsets), float(error)
