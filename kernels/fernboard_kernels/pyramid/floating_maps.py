"""Fractal upscaling in float64 and in grey levels: the twin of `local_maps`, with no rounding."""

import numpy as np
from scipy import ndimage

from fernboard_kernels.arithmetic import GREY_LEVEL, SAMPLE_LIMIT
from fernboard_kernels.floating import Reals

_LIMIT, _WORD = SAMPLE_LIMIT / GREY_LEVEL, (1 << 15) / GREY_LEVEL
_MARGIN = 3
_CROSS = np.array([(0, -1), (0, 1), (-1, 0), (1, 0)])
_SIGNS = np.array([1, -1])
_SCALE = 8 / 5  # from a domain to its range


def double(level: Reals, is_first: bool) -> Reals:
    """Return the next finer level of a plane."""
    wide = np.pad(level, _MARGIN, mode="edge")
    twist = ndimage.correlate(wide, np.outer([1, 0, -1], [1, 0, -1])) / 64
    details = np.stack([_slope(wide, is_first), _slope(wide.T, is_first).T, twist]) + _mapped(wide)
    low, high = ndimage.minimum_filter(wide, 3), ndimage.maximum_filter(wide, 3)
    (across, down, diagonal), axes, diagonals = details, *((4, 2) if is_first else (14, 7))
    pulls = axes * _pull(wide, (0, 1), (1, 0)) + diagonals * _pull(wide, (1, 1), (1, -1))
    mean = wide + pulls / 64
    if is_first:
        low = np.maximum(low - _peak(-wide) * 3 / 16, -_LIMIT)
        high = np.minimum(high + _peak(wide) * 3 / 16, _LIMIT)
        for side in _CROSS:
            mean += (
                3 * (_moved(wide, side) - wide).clip(-6, 6) + wide - _moved(wide, 2 * side)
            ) / 64
        mean = mean.clip(low, high)
        across, down = _within(details[:2], (high - low) / 2 - abs(mean - (high + low) / 2))
    means = (mean + np.multiply.outer(_SIGNS, across)).clip(-_WORD, _WORD)
    halves = (down + np.multiply.outer(_SIGNS, diagonal)).clip(-_WORD, _WORD)
    if is_first:
        halves = _within(halves, (high - low) / 2 - abs(means - (high + low) / 2))
    finer = (means + np.multiply.outer(_SIGNS, halves)).clip(low, high)
    inside = finer[..., _MARGIN:-_MARGIN, _MARGIN:-_MARGIN]
    return inside.transpose(2, 0, 3, 1).reshape(2 * len(level), -1)


def _moved(values: Reals, by: tuple[int, int] | Reals) -> Reals:
    """Return the values so far down and across from each. What wraps round stays in the margin."""
    return np.roll(values, (-by[0], -by[1]), (-2, -1))


def _within(values: Reals, most: Reals) -> Reals:
    return np.sign(values) * np.minimum(abs(values), most)


def _minmod(one: Reals, other: Reals) -> Reals:
    """Return the smaller where their signs agree, and else 0."""
    return (one * other > 0) * _within(one, abs(other))


def _slope(level: Reals, is_first: bool) -> Reals:
    """Return what the samples in its row predict of each one's H."""
    behind, ahead = _moved(level, (0, -1)) - level, level - _moved(level, (0, 1))
    taps, share, leeway = ([-2, 7, 0, -7, 2], 10, 6) if is_first else ([5, 0, -5], 6, 4)
    limited = _within((behind + ahead) / 2, abs(_minmod(behind, ahead)) + leeway)
    return (ndimage.correlate1d(level, taps) + share * limited) / 64


def _peak(level: Reals) -> Reals:
    """Return how far each sample stands above both of its neighbours along an axis."""
    rises = np.stack([level - _moved(level, side) for side in _CROSS])
    return np.maximum(rises[:2].min(0), rises[2:].min(0)).clip(0)


def _pull(level: Reals, *lines: tuple[int, int]) -> Reals:
    return _minmod(
        *((_moved(level, (y, x)) + _moved(level, (-y, -x))) / 2 - level for y, x in lines)
    )


def _mapped(level: Reals) -> Reals:
    """Return the details that the maps give. A cell is kept at the place of its first sample."""
    corners = np.stack([_moved(level, corner) for corner in np.ndindex(2, 2)])
    haar = np.kron(*[[[1, 1], [1, -1]]] * 2) / 4
    mean, across, down, diagonal = np.tensordot(haar, corners, 1)
    domains = np.stack([_moved(mean, 2 * side) - mean for side in _CROSS])
    ranges = np.stack([_moved(level, side) - level for side in _CROSS])
    across, down = np.stack([across, down]) - (domains[0::2] - domains[1::2]) / 8
    details, contrast = np.stack([across, down, diagonal * 5 / 4]), abs(ranges).sum(0)
    rate, total = np.maximum(1 - contrast / 512, 0.3) * 25 / 8192, np.zeros_like(details)
    for y, x in np.ndindex(2, 2):
        error = abs(ranges - _SCALE * _moved(domains, (-y, -x))).sum(0)
        total += rate * (contrast - error / 2).clip(0, 409.5) * _moved(details, (-y, -x))
    return total
