"""Plans the View of a plane: any size, any region, and the deblocking filter.

A pixel is the mean of the code's embedded function over its own area (Baharav, Malah and Karnin
1995, theorem 5.2). Pixels are laid over the whole plane, and not block by block, so that no seam or
gap can open. Nothing about a pixel depends on the region that it is in.
"""

import math
from fractions import Fraction

import numpy as np

from fernboard.decoder.axes import EDGE_BITS, Axis, edges, exact_level
from fernboard_kernels.arithmetic import GREY_LEVEL, UNIT_SCALE
from fernboard_kernels.plan import Taps
from fernboard_kernels.v1.plan import View

# Samples that a pixel has along each axis, unless its edges fall on theirs. With fewer, a pixel is
# blurred by the samples that it shares with its neighbours.
_OVERSAMPLING = 2
# Samples in all for a pixel of an enlarged picture. Only a very uneven stretch would want more.
_MOST_SAMPLES = 64

_DISTANCES = (16, 8, 4, 2, 1)  # in samples, at which the filter may smooth
_LARGEST_GATE, _WIDE_GATE = 48 * GREY_LEVEL, 12 * GREY_LEVEL
_WIDEST_REACH = 8  # stored pixels


def level_for(across: Axis, down: Axis) -> int:
    """Return the level that pixels are averaged from."""
    level = min(_level_for(across.pitch), _level_for(down.pitch))
    while level < 0 and across.pitch * down.pitch * 4**-level > _MOST_SAMPLES:
        level += 1
    return level


def _level_for(pitch: Fraction) -> int:
    if (level := exact_level(pitch)) is not None:
        return level
    pitch /= _OVERSAMPLING
    level = pitch.numerator.bit_length() - pitch.denominator.bit_length()
    return level - (Fraction(2) ** level > pitch)


def smoothing(level: int, gate: int) -> tuple[tuple[int, int], ...]:
    """Return the runs of the deblocking filter, given its gate at a distance of one stored pixel.

    Errors that span several pixels are smaller, as the quantiser's steps for larger blocks are.
    Within a pixel all detail is invented, so there the filter need spare only strong edges.
    """
    runs = []
    for distance in _DISTANCES:
        reach = distance * 2.0**level
        own = min(gate, _LARGEST_GATE) if reach == 1 else min(gate, _WIDE_GATE) / reach
        if reach < 1:
            runs.append((distance, _LARGEST_GATE))
        elif reach <= _WIDEST_REACH and own >= 1:
            runs.append((distance, int(own)))
    return tuple(runs)


def view(
    across: Axis, down: Axis, level: int, runs: tuple[tuple[int, int], ...], picks: bool
) -> View:
    """Return the view that makes these pixels from a level, after these runs of the filter."""
    margin = sum(distance for distance, _ in runs)
    left, width, columns = _window(across, level, margin, picks)
    top, height, rows = _window(down, level, margin, picks)
    return View(level, left, top, width, height, runs, columns, rows)


def _window(axis: Axis, level: int, margin: int, picks: bool) -> tuple[int, int, Taps]:
    """Return the window's first sample along an axis, how many it has, and the taps."""
    start, places = edges(axis, level, margin)
    end = math.floor(axis.length * Fraction(2) ** (EDGE_BITS - level))
    low, high = places[:-1], places[:-1] + 1 if picks else places[1:]
    first, last = low >> EDGE_BITS, high - 1 >> EDGE_BITS
    count = min(int(last[-1]) + 1 + margin, -(-end >> EDGE_BITS) - start)
    taps = int((last - first).max()) + 1
    first = np.minimum(first, count - taps)
    covered = np.clip(first + np.arange(taps + 1)[:, None] << EDGE_BITS, low, high) - low
    shares = (2 * covered * UNIT_SCALE // (high - low) + 1) // 2
    weights = np.ascontiguousarray(np.diff(shares, axis=0).T, np.int16)
    return start, count, Taps(first.astype(np.int32), weights)
