"""Lays the pixels of a result over a plane, along each axis, and checks their limits."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard.core.code import Layout
from fernboard.core.errors import FernError
from fernboard.core.option_values import MAX_SCALE
from fernboard.core.request import Request

EDGE_BITS = 16  # of the fraction of a pixel's edge, in samples
EDGE_UNIT = 1 << EDGE_BITS
# Of a level, whatever the pixel limit: its size in bytes then fits an int64.
_LONGEST_SIDE = 1 << 28
LONGEST_VIEW = 1 << 20  # pixels along a side, for each of which a view has taps
_MOST_STRETCH = 1 << 16  # of one side against the other


class Axis(NamedTuple):
    """The pixels along one side of a plane. Lengths are in its stored pixels."""

    length: Fraction  # of the plane
    pitch: Fraction  # of a pixel
    first: int
    pixels: int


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


def edges(axis: Axis, level: int, margin: int) -> tuple[int, NDArray[np.int64]]:
    """Return the first sample of a window with a margin, and the pixels' edges from there on."""
    unit = Fraction(2) ** (EDGE_BITS - level)
    pitch, end = axis.pitch * unit, math.floor(axis.length * unit)
    start = max((math.floor(axis.first * pitch) >> EDGE_BITS) - margin, 0)
    numbers = np.arange(axis.first, axis.first + axis.pixels + 1)
    if max(int(numbers[-1]) * pitch.numerator, end) >> 62:
        numbers = numbers.astype(object)
    places = np.minimum(numbers * pitch.numerator // pitch.denominator, end)
    return start, (places - (start << EDGE_BITS)).astype(np.int64)


def exact_level(pitch: Fraction) -> int | None:
    """Return the level whose samples have this pitch, if there is one."""
    level = pitch.numerator.bit_length() - pitch.denominator.bit_length()
    return level if pitch == Fraction(2) ** level else None
