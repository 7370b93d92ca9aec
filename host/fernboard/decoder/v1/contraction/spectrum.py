"""The verdict for the real decoder: the spectral radius of its matrix, F.

A finer level's F is the coarser one's two factors, decimating and zooming, in the other order. So
both have the same eigenvalues but for zeros, and the coarsest level, which is small, will do.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fernboard.core.checks import whole_number
from fernboard.core.code import CodeRecord
from fernboard.core.errors import FernError
from fernboard.decoder.v1.contraction import paths
from fernboard.decoder.v1.contraction.links import (
    ALMOST_ONE,
    Links,
    Reals,
    grain_of,
    links,
    plane_of,
)

_PRECISION = 2e-6
_LEAST_POWERS, _MOST_POWERS, _MOST_WORK = 64, 4096, 1 << 28  # the last counts samples
_PROOF_POWERS = 32


def divergence(code: CodeRecord) -> str | None:
    """Return, in words, that a code found by iteration does not converge; or None, if it does."""
    try:
        planes = (plane_of(code, number) for number in range(code.layout.channels))
        coarsest = (links(plane, grain_of(plane)) for plane in planes)
        worst = max((radius(each) for each in coarsest if not _surely_converges(each)), default=0)
    except MemoryError:
        raise FernError("there is not enough memory to learn whether the code converges") from None
    if worst < ALMOST_ONE:
        return None
    return f"the code does not converge (its spectral radius is {worst:.3f})"


def _surely_converges(level: Links) -> bool:
    """Say whether a few iterations shrink every error, even if no two ever cancel."""
    level, bounds = level._replace(scales=np.abs(level.scales)), np.ones(level.scales.shape)
    for power in range(1, _PROOF_POWERS + 1):
        if (bounds := level.apply(bounds)).max() < ALMOST_ONE**power:
            return True
    return False


def radius(level: Links) -> float:
    """Return the spectral radius of a level's F."""
    if level.picks:  # F is then Kominek's own, and its eigenvalues are those of his cycles
        return float(paths.cycles(level).contractivities.max(initial=0))
    return growth(level.apply, level.scales.shape)


def growth(apply: Callable[[Reals], Reals], shape: tuple[int, ...]) -> float:
    """Return the spectral radius of a linear map, by power iteration.

    The norm swings for ever if the largest eigenvalues are a complex pair, or many on a circle. So
    the rate is the slope of a line through the logarithms of the later half of the norms.
    """
    vector, logs, last = np.random.default_rng(0).uniform(0.5, 1.5, shape), [0.0], math.inf
    most, count = min(_MOST_POWERS, _MOST_WORK // vector.size), _LEAST_POWERS
    while True:
        while len(logs) <= count:
            vector = apply(vector)
            if not (norm := math.sqrt(np.square(vector).sum())):
                return 0.0
            vector /= norm
            logs.append(logs[-1] + math.log(norm))
        later = logs[count // 2 :]
        rate = math.exp(np.polyfit(np.arange(len(later)), later, 1)[0])
        if abs(rate - last) < _PRECISION or 2 * count > most:
            return rate
        last, count = rate, 2 * count


def dimension(absolute_radius: float, axes: int) -> float:
    """Return the bound of theorem 5.3, given the spectral radius of F with its signs dropped.

    The bound is 1 + log2(λ), where λ belongs to a matrix that sums a cell, where F averages it. The
    proof carries over to two axes, where a cell has four samples. No graph is under `axes`, or over
    one more.
    """
    return min(1 + math.log2(max(2**axes * absolute_radius, 2 ** (axes - 1))), axes + 1.0)


def dimension_bound(matrix: Any, axes: int = 2) -> float:
    """Return the most that the fractal dimension of a classic code's graph can be, given its F.

    matrix: a square array, dense or sparse, for a code whose domains are averaged.
    axes: 1 for a signal, as in theorem 5.3; 2 for a picture.
    """
    from scipy import sparse

    axes = whole_number("axes", axes, 1, 2)
    try:
        absolute = abs(sparse.csr_array(matrix)).astype(np.float64)
        rows, columns = absolute.shape
    except (TypeError, ValueError):
        rows, columns = 0, 0
    if not (rows == columns > 0 and np.isfinite(absolute.data).all()):
        raise FernError("wanted a square matrix of finite numbers")
    largest = max(absolute.max(), 1.0)  # so that no power overflows
    radius = largest * growth((absolute / largest).dot, (rows,))
    return dimension(radius, axes)
