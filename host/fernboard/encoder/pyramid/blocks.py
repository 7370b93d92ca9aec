"""Chooses what holds for each block of 32×32 pixels: its coarseness, and its chroma's gains."""

import numpy as np
from numpy.typing import NDArray

from fernboard.encoder.pyramid.masking import Floats, power
from fernboard.formats.fern.pyramid_marks import Shorts
from fernboard.images.resample import halve
from fernboard_kernels.jit import kernel, signed
from fernboard_kernels.pyramid import syntax
from fernboard_kernels.pyramid.syntax import BLOCK_LEVEL, COARSENESSES, GAIN_BITS, GAINS

Blocks = NDArray[np.int8]

_PER_OCTAVE = syntax.GRADES_PER_OCTAVE // syntax.LUMA_RISE
_WEIGHED_LEVELS = 3
_EDGES = np.array([round(2 ** (n / 4 / _PER_OCTAVE), 4) for n in range(4 * COARSENESSES)])
_MISS = 3.0  # bits that it costs to be one off the best coarseness
_PREDICTED = 0.7  # of the error that a gain takes away, what is really saved


def coarseness(weights: list[Floats], bits: NDArray[np.uint8]) -> Blocks:
    """Return each block's coarseness: near that at which its errors weigh as others do."""
    total = weights[0]
    for level in range(1, BLOCK_LEVEL):
        total = halve(total) + (weights[level] if level < _WEIGHED_LEVELS else 0)
    factors = power(total / np.float32(_WEIGHED_LEVELS), -0.5)
    wanted = (np.searchsorted(_EDGES, factors, "right") - 1).clip(0) / 4
    chosen = np.zeros(total.shape, np.int8)
    _choose(wanted, np.full(total.shape, _MISS), bits, 0, COARSENESSES, chosen)
    return chosen


def gains(
    chroma: list[Shorts],
    luma: list[Shorts],
    weights: list[Floats],
    scales: list[float],
    branches: NDArray[np.bool_],
    bits: NDArray[np.uint8],
) -> Blocks:
    """Return the gains that predict chroma's details best from luma's, where blocks have one.

    A weight times a scale is what a squared sample of error costs, in bits.
    """
    cross, own = np.zeros((2, *branches.shape))
    for level, each in enumerate(zip(chroma, luma, weights, scales, strict=False), 1):
        if level < BLOCK_LEVEL:
            _add_products(*each, BLOCK_LEVEL - level, cross, own)
    unit, chosen = 1 << GAIN_BITS, np.zeros(branches.shape, np.int8)
    stakes = np.where(branches, own * (_PREDICTED / unit**2), -1.0)
    _choose(cross * unit / (own + 1e-9), stakes, bits, -GAINS // 2, GAINS, chosen)
    return chosen


@kernel
def _add_products(
    chroma: Shorts, luma: Shorts, weights: Floats, scale: float, shift: int,
    cross: NDArray[np.float64], own: NDArray[np.float64],
) -> None:  # fmt: skip
    for y in range(len(weights)):
        for x in range(weights.shape[1]):
            h, v, d = luma[0, y, x], luma[1, y, x], luma[2, y, x]
            if h | v | d:
                product = h * chroma[0, y, x] + v * chroma[1, y, x] + d * chroma[2, y, x]
                cross[y >> shift, x >> shift] += scale * weights[y, x] * product
                own[y >> shift, x >> shift] += scale * weights[y, x] * (h * h + v * v + d * d)


@kernel
def _choose(
    wanted: NDArray[np.float64], stakes: NDArray[np.float64], bits: NDArray[np.uint8], least: int,
    values: int, chosen: Blocks,
) -> None:  # fmt: skip
    """Weigh the bits of a change from the last block against its stake times the squared miss.

    A block with a negative stake has no value.
    """
    last = 0
    for y in range(len(wanted)):
        for x in range(wanted.shape[1]):
            if stakes[y, x] < 0:
                continue
            best = np.inf
            for value in range(least, least + values):
                miss = value - wanted[y, x]
                cost = stakes[y, x] * miss * miss + signed(bits[value - last & values - 1])
                if cost < best:
                    best, chosen[y, x] = cost, value
            last = chosen[y, x]
