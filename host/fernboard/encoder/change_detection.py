"""Finds, from the original frames alone, where a clip changes and where it cuts.

A frame is watched in *cells* of 4×4 pixels. A cell is *due* in a frame if it has moved far enough,
since it was last due, that coding it again might pay. Its *life* is the number of frames until it
is next due. All of this is in integers, so that every machine finds the same.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.arithmetic import GREY_LEVEL
from fernboard_kernels.jit import helper, kernel, signed
from fernboard_kernels.plan import Pixels

Cells = NDArray[np.bool_]
Sums = NDArray[np.int32]

CELL_SIZE = 2
_SIDE = 1 << CELL_SIZE
_PATCH = 4  # cells a side of the patches that are watched for a slow change of brightness
# In prices of a bit: the squared change at which a cell is due, and that of a patch's mean.
_MOVED, _DRIFTED = 20.0, 8.0
# Noise that is too fine to code would make still cells flicker. So a cell is not due below so many
# times `noise`; but the limits rise at most so many times for that.
_ABOVE_NOISE, _MOST_FOR_NOISE = 3, 5
# A frame starts afresh if what has changed in it would take this share of its bits.
_CUT = 0.75


class Shot(NamedTuple):
    """A key frame and the frames that will be coded as changes to it."""

    frames: Sequence[Pixels]
    due: list[Cells]  # for each frame
    weights: list[int]  # likewise: a guess at its size as a still, in no unit
    changes: list[int]  # likewise, at its size as changes

    def lives(self, number: int) -> NDArray[np.float32]:
        """Return the life of each cell in a frame."""
        lives = np.full(self.due[0].shape, len(self.due) - number, np.float32)
        for ahead in range(len(self.due) - number - 1, 0, -1):
            lives[self.due[number + ahead]] = ahead
        return lives


def noise(frames: Sequence[Pixels]) -> int:
    """Return the squared change that a still cell seldom falls below, from frame to frame.

    Noise changes a cell no more in two frames than in one. Slow motion does, and gives 0.
    """
    height, width = (side // _SIDE * _SIDE for side in frames[0].shape[:2])
    if len(frames) < 3 or not height or not width:
        return 0

    def floor(one: Pixels, other: Pixels) -> int:
        change = np.square(one[:height, :width].astype(np.int32) - other[:height, :width])
        cells = change.reshape(height // _SIDE, _SIDE, width // _SIDE, -1).sum(axis=(1, 3))
        return int(np.quantile(cells, 0.25, method="lower"))

    found = []
    for at in (0, (len(frames) - 3) // 2, len(frames) - 3):
        in_one, in_two = (floor(frames[at], frames[at + apart]) for apart in (1, 2))
        found.append(in_one if 4 * in_two < 5 * in_one else 0)
    return sorted(found)[1]


def shots(frames: Sequence[Pixels], price: float, noise: int, all_keys: bool) -> Iterator[Shot]:
    """Split frames where they cut, or move too much to keep anything, at this price of a bit."""
    height, width, channels = frames[0].shape
    shape = -(-height // _SIDE), -(-width // _SIDE)
    unit = price * channels / GREY_LEVEL**2
    unit = min(max(unit, _ABOVE_NOISE * noise / _MOVED), _MOST_FOR_NOISE * unit)
    limits = int(_MOVED * unit), int(_DRIFTED * unit)
    seen, drifts = frames[0].reshape(height, -1).copy(), np.zeros((*shape, channels), np.int32)
    sums, lines = np.empty_like(drifts), np.empty((4, width * channels), np.int32)
    first, due, weights, changes = 0, list[Cells](), list[int](), list[int]()
    for number, frame in enumerate(frames):
        cells, frame = np.empty(shape, bool), frame.reshape(height, -1).copy()
        whole, changed = _watch(frame, seen, drifts, sums, lines, *limits, cells)
        if changed >= _CUT * whole or (all_keys and number):
            yield Shot(frames[first:number], due, weights, changes)
            first, due, weights, changes = number, [], [], []
            seen[...], drifts[...] = frame, 0
        due.append(cells)
        weights.append(whole)
        changes.append(changed)
    yield Shot(frames[first:], due, weights, changes)


@helper
def _bits(energy: int, limit: int) -> int:
    """Guess what a cell costs, in a unit of a few bits."""
    bits, energy = 1, 4 * energy
    while energy > limit:
        bits, energy = bits + 4, energy >> 1
    return bits


@helper
def _over(value: int, area: int) -> int:
    return value >> 2 * CELL_SIZE if area == _SIDE * _SIDE else value // area


@helper
def _sum_down(frame: Pixels, seen: Pixels, lines: Sums) -> None:
    """Add up, down each column of some rows: the values, their squares, the changes and theirs."""
    totals, squares, shifts, changes = lines[0], lines[1], lines[2], lines[3]
    for at in range(len(totals)):
        totals[at] = squares[at] = shifts[at] = changes[at] = 0
    for y in range(len(frame)):
        values, old = frame[y], seen[y]
        for at in range(len(totals)):
            totals[at] += np.int32(values[at])
            squares[at] += np.int32(values[at]) ** 2
        for at in range(len(totals)):
            shifts[at] += np.int32(values[at]) - np.int32(old[at])
            changes[at] += (np.int32(values[at]) - np.int32(old[at])) ** 2


@kernel
def _watch(
    frame: Pixels,
    seen: Pixels,
    drifts: Sums,
    sums: Sums,
    lines: Sums,
    moved: int,
    drifted: int,
    due: Cells,
) -> tuple[int, int]:
    """Fill in `due`. Return guesses at the cost of the whole frame, and of its changes.

    The pictures have a row of bytes for each row of pixels. `sums` and `lines` are room.
    `seen` has each cell as it was when it was last due. `drifts` has what their sums had changed by
    then, since their patch was last due: noise that makes a cell due must not hide a fade.
    """
    rows, columns, channels = sums.shape
    height, width = len(frame), frame.shape[1] // channels
    whole = changed = 0
    for row in range(rows):
        top, bottom = row * _SIDE, min((row + 1) * _SIDE, height)
        _sum_down(frame[top:bottom], seen[top:bottom], lines)
        for column in range(columns):
            left, right = column * _SIDE, min((column + 1) * _SIDE, width)
            area, detail, change, in_mean = (bottom - top) * (right - left), 0, 0, 0
            for channel in range(channels):
                total = shift = 0
                for x in range(left, right):
                    at = np.uint64(x * channels + channel)
                    total, detail = total + lines[0, at], detail + lines[1, at]
                    shift, change = shift + lines[2, at], change + lines[3, at]
                sums[row, column, channel] = shift
                detail, in_mean = detail - _over(total**2, area), in_mean + _over(shift**2, area)
            due[row, column], bits = change > moved, _bits(detail, moved)
            whole += bits
            if change > moved:
                changed += bits if change - in_mean > min(moved, detail // 4) else 1
    for top in range(0, rows, _PATCH):
        for left in range(0, columns, _PATCH):
            patch = slice(top, top + _PATCH), slice(left, left + _PATCH)
            _watch_patch(drifts[patch], sums[patch], drifted, due[patch])
    for row in range(rows):
        for column in range(columns):
            if due[row, column]:
                left, right = column * _SIDE * channels, min((column + 1) * _SIDE, width) * channels
                for y in range(row * _SIDE, min((row + 1) * _SIDE, height)):
                    to, source = seen[y], frame[y]
                    for byte in range(np.uint64(left), np.uint64(right)):
                        to[byte] = source[byte]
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
