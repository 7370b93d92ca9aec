"""Finds, from the original frames alone, where a clip changes and where it cuts.

A frame is watched in *cells* of 4×4 pixels. A cell is *due* in a frame if it has moved far enough,
since it was last due, that coding it again might pay. Its *life* is the number of frames until it
is next due. All of this is in integers, so that every machine finds the same.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard.kernels.arithmetic import GREY_LEVEL
from fernboard.kernels.jit import helper, kernel, signed
from fernboard.kernels.plan import Pixels

Cells = NDArray[np.bool_]
Sums = NDArray[np.int32]

CELL_SIZE = 2
_SIDE = 1 << CELL_SIZE
_PATCH = 4  # cells a side of the patches that are watched for a slow change of brightness
# In prices of a bit: the squared change at which a cell is due, and that of a patch's mean.
_MOVED, _DRIFTED = 20.0, 8.0
# A frame starts afresh if what has changed in it would take this share of its bits.
_CUT = 0.75


class Shot(NamedTuple):
    """A key frame and the frames that will be coded as changes to it."""

    frames: Sequence[Pixels]
    due: list[Cells]  # for each frame
    weights: list[int]  # likewise: a guess at its size as a still, in no unit

    def lives(self, number: int) -> NDArray[np.float32]:
        """Return the life of each cell in a frame."""
        lives = np.full(self.due[0].shape, len(self.due) - number, np.float32)
        for ahead in range(len(self.due) - number - 1, 0, -1):
            lives[self.due[number + ahead]] = ahead
        return lives


def shots(frames: Sequence[Pixels], price: float) -> Iterator[Shot]:
    """Split frames where they cut, or move too much to keep anything, at this price of a bit."""
    height, width, channels = frames[0].shape
    shape = -(-height // _SIDE), -(-width // _SIDE)
    limits = [int(each * price * channels / GREY_LEVEL**2) for each in (_MOVED, _DRIFTED)]
    seen, drifts = frames[0].copy(), np.zeros((*shape, channels), np.int32)
    first, due, weights = 0, list[Cells](), list[int]()
    for number, frame in enumerate(frames):
        cells = np.empty(shape, bool)
        whole, changed = _watch(frame.copy(), seen, drifts, np.empty_like(drifts), *limits, cells)
        if changed >= _CUT * whole:
            yield Shot(frames[first:number], due, weights)
            first, due, weights, seen[...], drifts[...] = number, [], [], frame, 0
        due.append(cells)
        weights.append(whole)
    yield Shot(frames[first:], due, weights)


@helper
def _bits(energy: int, limit: int) -> int:
    """Guess what a cell costs, in a unit of a few bits."""
    bits, energy = 1, 4 * energy
    while energy > limit:
        bits, energy = bits + 4, energy >> 1
    return bits


@kernel
def _watch(
    frame: Pixels, seen: Pixels, drifts: Sums, sums: Sums, moved: int, drifted: int, due: Cells
) -> tuple[int, int]:
    """Fill in `due`. Return guesses at the cost of the whole frame, and of its changes.

    `seen` has each cell as it was when it was last due. `drifts` has what their sums had changed by
    then, since their patch was last due: noise that makes a cell due must not hide a fade.
    """
    height, width, channels = frame.shape
    rows, columns = due.shape
    whole = changed = 0
    for row in range(rows):
        for column in range(columns):
            top, left = row * _SIDE, column * _SIDE
            bottom, right = min(top + _SIDE, height), min(left + _SIDE, width)
            area, detail, change, in_mean = (bottom - top) * (right - left), 0, 0, 0
            for channel in range(channels):
                total = shift = 0
                for y in range(top, bottom):
                    for x in range(left, right):
                        value = signed(frame[y, x, channel])
                        step = value - signed(seen[y, x, channel])
                        total, detail = total + value, detail + value * value
                        shift, change = shift + step, change + step * step
                sums[row, column, channel] = shift
                detail, in_mean = detail - total * total // area, in_mean + shift * shift // area
            due[row, column], bits = change > moved, _bits(detail, moved)
            whole += bits
            if change > moved:
                changed += bits if change - in_mean > min(moved, detail // 4) else 1
    for top in range(0, rows, _PATCH):
        for left in range(0, columns, _PATCH):
            patch = slice(top, top + _PATCH), slice(left, left + _PATCH)
            _watch_patch(drifts[patch], sums[patch], drifted, due[patch])
    for y in range(height):
        for x in range(width):
            if due[y >> CELL_SIZE, x >> CELL_SIZE]:
                for channel in range(channels):
                    seen[y, x, channel] = frame[y, x, channel]
    return whole, changed


@helper
def _watch_patch(drifts: Sums, sums: Sums, drifted: int, due: Cells) -> None:
    rows, columns, channels = sums.shape
    energy = 0
    for channel in range(channels):
        total = 0
        for y in range(rows):
            for x in range(columns):
                total += drifts[y, x, channel] + sums[y, x, channel]
        energy += total * total // (rows * columns * _SIDE * _SIDE)
    for y in range(rows):
        for x in range(columns):
            own = 0
            for channel in range(channels):
                own += signed(drifts[y, x, channel] + sums[y, x, channel]) ** 2
            # A cell that took no part stays as it is, so a passing thing disturbs only its path.
            took_part = energy > drifted and 4 * own * _PATCH**2 > energy * _SIDE * _SIDE
            due[y, x] |= took_part
            for channel in range(channels):
                if due[y, x]:
                    drifts[y, x, channel] += sums[y, x, channel]
                if took_part:
                    drifts[y, x, channel] = 0
