"""Plans the View of a plane: any size, any region, and the deblocking filter.

A pixel is the mean of the code's embedded function over its own area (Baharav, Malah and Karnin
1995, theorem 5.2). Pixels are laid over the whole plane, and not block by block, so that no seam or
gap can open. Nothing about a pixel depends on the region that it is in.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard.core.code import Layout
from fernboard.core.errors import FernError
from fernboard.core.option_values import MAX_SCALE
from fernboard.core.request import Request
from fernboard_kernels.arithmetic import GREY_LEVEL, UNIT_SCALE
from fernboard_kernels.plan import Taps, View

# Samples that a pixel has along each axis, unless its edges fall on theirs. With fewer, a pixel is
# blurred by the samples that it shares with its neighbours.
_OVERSAMPLING = 2
# Samples in all for a pixel of an enlarged picture. Only a very uneven stretch would want more.
_MOST_SAMPLES = 64
_EDGE_BITS = 16  # of the fraction of a pixel's edge, in samples
EDGE_UNIT = 1 << _EDGE_BITS
# Of a level, whatever the pixel limit: its size in bytes then fits an int64.
_LONGEST_SIDE = 1 << 28
LONGEST_VIEW = 1 << 20  # pixels along a side, for each of which a view has taps
_MOST_STRETCH = 1 << 16  # of one side against the other

_DISTANCES = (16, 8, 4, 2, 1)  # in samples, at which the filter may smooth
_WIDEST_REACH = 8  # stored pixels
_LARGEST_GATE, _WIDE_GATE = 48 * GREY_LEVEL, 12 * GREY_LEVEL


class Axis(NamedTuple):
    """The pixels along one side of a plane. Lengths are in its stored pixels."""

    length: Fraction  # of the plane
    pitch: Fraction  # of a pixel
    first: int
    pixels: int


def exact_level(pitch: Fraction) -> int | None:
    """Return the level whose samples have this pitch, if there is one."""
    level = pitch.numerator.bit_length() - pitch.denominator.bit_length()
    return level if pitch == Fraction(2) ** level else None


def pitches(layout: Layout, wanted: Request, whole: tuple[int, int]) -> list[Fraction]:
    """Return the stored pixels that a decoded one spans, across and down."""
    pitch = Fraction(*wanted.scale[::-1])
    if wanted.size is None and exact_level(pitch) is not None:
        return [pitch, pitch]
    both = [Fraction(layout[axis], whole[axis]) for axis in range(2)]
    if min(both) * MAX_SCALE < 1:
        raise FernError(f"the size is past the limit of {MAX_SCALE:,} times the stored one")
    if max(both) > min(both) * _MOST_STRETCH:
        raise FernError(f"the size stretches one side over {_MOST_STRETCH:,} times the other")
    return both


def check_level(side: int, size: tuple[int, int]) -> None:
    """Refuse a result of this size, if it needs a level with so long a side."""
    if side > _LONGEST_SIDE:
        raise FernError(f"there is not enough memory for a picture of {size[0]}x{size[1]}")


def check_sides(width: int, height: int) -> None:
    """Refuse a result whose taps or rows would take too much memory."""
    if max(width, height) > LONGEST_VIEW:
        raise FernError(f"a side of this picture may have at most {LONGEST_VIEW:,} pixels")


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


def edges(axis: Axis, level: int, margin: int) -> tuple[int, NDArray[np.int64]]:
    """Return the first sample of a window with a margin, and the pixels' edges from there on."""
    unit = Fraction(2) ** (_EDGE_BITS - level)
    pitch, end = axis.pitch * unit, math.floor(axis.length * unit)
    start = max((math.floor(axis.first * pitch) >> _EDGE_BITS) - margin, 0)
    numbers = np.arange(axis.first, axis.first + axis.pixels + 1)
    if max(int(numbers[-1]) * pitch.numerator, end) >> 62:
        numbers = numbers.astype(object)
    places = np.minimum(numbers * pitch.numerator // pitch.denominator, end)
    return start, (places - (start << _EDGE_BITS)).astype(np.int64)


def _window(axis: Axis, level: int, margin: int, picks: bool) -> tuple[int, int, Taps]:
    """Return the window's first sample along an axis, how many it has, and the taps."""
    start, places = edges(axis, level, margin)
    end = math.floor(axis.length * Fraction(2) ** (_EDGE_BITS - level))
    low, high = places[:-1], places[:-1] + 1 if picks else places[1:]
    first, last = low >> _EDGE_BITS, high - 1 >> _EDGE_BITS
    count = min(int(last[-1]) + 1 + margin, -(-end >> _EDGE_BITS) - start)
    taps = int((last - first).max()) + 1
    first = np.minimum(first, count - taps)
    covered = np.clip(first + np.arange(taps + 1)[:, None] << _EDGE_BITS, low, high) - low
    shares = (2 * covered * UNIT_SCALE // (high - low) + 1) // 2
    weights = np.ascontiguousarray(np.diff(shares, axis=0).T, np.int16)
    return start, count, Taps(first.astype(np.int32), weights)
