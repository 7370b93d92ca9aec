"""Fractal upscaling's part of the integer arithmetic: doubles a plane with maps that it finds.

Each sample is a range. Its domains are the four 2×2 *cells* that it lies in. An edge looks the same
at any size, so a cell whose neighbours, two samples off, differ from it as the sample's own do from
the sample has the details that the sample lacks. docs/format.md specifies it.

The constants were fitted to photographs, and to edges, lines and slopes whose larger form is known.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.arithmetic import GREY_LEVEL, SAMPLE_LIMIT, UNIT_SCALE, Words, multiply

REACH = 3  # samples each way that a result depends on
_PART = UNIT_SCALE // 64

# A cell is measured in eighths of a grey level, and a range against it at a scale of 8/5.
CELL_SCALE, RANGE_SCALE = 2 * _PART, 5 * _PART
# A map's weight is its fit times a rate, which falls as the range's contrast rises.
TOP_RATE, MOST_CONTRAST, MOST_FIT = 10240, 1792, 4095

# The scales from a difference of two neighbours, as it is and once it is limited, to a detail; and
# how far it may pass what would keep the slope monotonic. A ramp stays a ramp.
FIRST_NEAR, FIRST_LIMITED, FIRST_LEEWAY, FIRST_FAR = 7 * _PART, 5 * _PART, 6 * GREY_LEVEL, 2 * _PART
LATER_NEAR, LATER_LIMITED, LATER_LEEWAY = 5 * _PART, 3 * _PART, 4 * GREY_LEVEL
TWIST = _PART  # likewise, from the corners to D
PEAK_SCALE = 12 * _PART  # how far a thin line may pass its own samples, against its height
# What moves a mean: toward its neighbours along the axes and the diagonals, where they agree. The
# first doubling also calms small differences, mostly the quantiser's, and widens large ones.
FIRST_AXES, FIRST_DIAGONALS, LATER_AXES, LATER_DIAGONALS = (n * _PART for n in (4, 2, 14, 7))
CALMING, MOST_CALMED, CRISPING = 3 * _PART, 6 * GREY_LEVEL, 2 * _PART

_WORD = -(1 << 15), (1 << 15) - 1
_SIDES = (0, -1), (0, 1), (-1, 0), (1, 0)  # down and across


class _Around:
    """Gives, for each of some rows and columns, the value at so many down and across from it."""

    def __init__(self, values: Words, margin: int) -> None:
        self._values, self._margin = values, margin

    def __call__(self, down: int, across: int) -> Words:
        margin, (height, width) = self._margin, self._values.shape
        rows = slice(margin + down, height - margin + down)
        return self._values[rows, margin + across : width - margin + across]


def double(samples: Words, is_first: bool) -> NDArray[np.int16]:
    """Return the next finer level of a plane, whose edges repeat.

    The first doubling is of pixels, whose edges are sharp and may be aliased. Later ones iron out
    what is left of their grid. None passes the samples round it, but for a thin line.
    """
    padded = np.pad(samples.astype(np.int32), REACH, mode="edge")
    near = _Around(padded, REACH)
    own, lines = near(0, 0), (near, lambda down, across: near(across, down))
    twist = multiply(TWIST, near(-1, -1) - near(-1, 1)) - multiply(TWIST, near(1, -1) - near(1, 1))
    slopes = [_slope([line(0, step) for step in range(-2, 3)], is_first) for line in lines]
    across, down, diagonal = np.stack([*slopes, twist]) + _mapped(padded)
    square = [near(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1)]
    low, high = functools.reduce(np.minimum, square), functools.reduce(np.maximum, square)
    axes, diagonals = (FIRST_AXES, FIRST_DIAGONALS) if is_first else (LATER_AXES, LATER_DIAGONALS)
    mean = own + _pull(near, (0, 1), (1, 0), axes) + _pull(near, (1, 1), (1, -1), diagonals)
    if is_first:
        pairs = np.array([[line(0, -1), line(0, 1)] for line in lines])
        peak, pit = own - pairs.max(1).min(0), pairs.min(1).max(0) - own
        low = np.maximum(low - multiply(PEAK_SCALE, np.maximum(pit, 0)), -SAMPLE_LIMIT)
        high = np.minimum(high + multiply(PEAK_SCALE, np.maximum(peak, 0)), SAMPLE_LIMIT)

        def fitted(detail: Words, mean: Words) -> Words:
            room = np.minimum(high - mean, mean - low)
            return detail.clip(-room, room)

        steps = np.clip(pairs - own, -MOST_CALMED, MOST_CALMED).sum((0, 1))
        rises = (multiply(CRISPING, own - (line(0, -2) + line(0, 2) >> 1)) for line in lines)
        mean = (mean + multiply(CALMING, steps) + sum(rises)).clip(low, high)
        across, down = fitted(across, mean), fitted(down, mean)
        means = np.stack([mean + across, mean - across])
        halves = fitted(np.stack([down + diagonal, down - diagonal]), means)
    else:
        means = np.stack([mean + across, mean - across]).clip(*_WORD)
        halves = np.stack([down + diagonal, down - diagonal]).clip(*_WORD)
    finer = np.stack([means + halves, means - halves]).clip(low, high)
    return finer.transpose(2, 0, 3, 1).reshape(2 * len(samples), -1).astype(np.int16)


def _slope(line: list[Words], is_first: bool) -> Words:
    """Return the detail that five samples in a line predict for the middle one."""
    before, own, after = line[1:4]
    room = np.minimum(np.maximum(before, after) - own, own - np.minimum(before, after))
    most = 2 * (np.maximum(room, 0) + (FIRST_LEEWAY if is_first else LATER_LEEWAY))
    limited = (before - after).clip(-most, most)
    if not is_first:
        return multiply(LATER_NEAR, before - after) + multiply(LATER_LIMITED, limited)
    far = multiply(FIRST_FAR, line[0] - line[4])
    return multiply(FIRST_NEAR, before - after) + multiply(FIRST_LIMITED, limited) - far


def _pull(near: _Around, first: tuple[int, int], second: tuple[int, int], scale: int) -> Words:
    """Return a move toward two pairs of opposite neighbours, if they agree: not across an edge."""
    one, other = (near(y, x) + near(-y, -x) >> 1 for y, x in (first, second))
    return multiply(
        scale, near(0, 0).clip(np.minimum(one, other), np.maximum(one, other)) - near(0, 0)
    )


def _mapped(padded: Words) -> Words:
    """Return H, V and D: the blend of each sample's four domains."""
    sums = multiply(CELL_SCALE, padded[:, :-1] + padded[:, 1:])
    differences = multiply(CELL_SCALE, padded[:, :-1] - padded[:, 1:])
    mean, inner = _Around(sums[:-1] + sums[1:], 2), np.s_[2:-2, 2:-2]
    details = np.stack(
        [
            8 * (differences[:-1] + differences[1:])[inner] - mean(0, -2) + mean(0, 2),
            8 * (sums[:-1] - sums[1:])[inner] - mean(-2, 0) + mean(2, 0),
            10 * (differences[:-1] - differences[1:])[inner],
        ]
    )
    domains = np.stack([mean(2 * y, 2 * x) - mean(0, 0) for y, x in _SIDES])
    near = _Around(padded, REACH)
    ranges = np.stack([multiply(RANGE_SCALE, near(*side) - near(0, 0)) for side in _SIDES])
    contrast = abs(ranges).sum(0, np.int32)
    rate, total = TOP_RATE - 4 * np.minimum(contrast, MOST_CONTRAST), np.zeros_like(ranges[:3])
    for y, x in np.ndindex(2, 2):
        cells = np.s_[:, y : y + len(contrast), x : x + contrast.shape[1]]
        fit = (2 * contrast - abs(ranges - domains[cells]).sum(0, np.int32)).clip(0, MOST_FIT)
        total += multiply(multiply(rate, 8 * fit), details[cells])
    return total
