"""The motion search: tries likely vectors for each range, and walks downhill from the best."""

from typing import NamedTuple

import numpy as np

from fernboard.encoder.motion.matching import (
    FRACTION,
    WIDE,
    exchange,
    mismatch,
    open_window,
    windows,
)
from fernboard.encoder.pyramid.masking import Floats
from fernboard.formats.fern.motion_writer import number_of, prefix_of
from fernboard.formats.fern.pyramid_marks import Shorts
from fernboard_kernels.jit import allocating_kernel, helper, inline, signed
from fernboard_kernels.motion.cpu import Compensator
from fernboard_kernels.motion.fetching import TALL
from fernboard_kernels.motion.field import expected
from fernboard_kernels.motion.syntax import ACROSS, DOWN, MOTION_RANGE, Field
from fernboard_kernels.plan import Pixels

_RUN_BITS = 3.0  # about what it takes to say that a range's vector is stored
_HOPEFUL = 12  # bits of error, under which another vector would hardly pay
_FURTHEST = 2000  # quarter pixels
_WALK = 12  # steps of one length, at most
_WAYS = np.array([(-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (1, -1), (-1, 1), (1, 1)])
_AROUND = np.array([(0, -1), (-1, 0), (-1, 1), (0, 1), (1, 0)])


class Manner(NamedTuple):
    """How to search."""

    price: float  # of a bit, in squared grey levels
    knee: float  # grey levels, past which an error is likely to be coded
    foresight: float  # how much the bits of later ranges count, as they are now
    longest: int  # step of the walk, in quarter pixels
    shortest: int
    slanted: int  # the longest that may be diagonal
    reach: int  # steps of two pixels each way, of a full search where that leaves over `poor`
    poor: float  # squared grey levels
    highest: int  # the most that a vector may lead upward, in quarter pixels


def search(
    luma: Pixels, before: Compensator, field: Field, hints: list[Field], weights: Floats,
    manner: Manner, jointly: bool = False,
) -> None:  # fmt: skip
    """Improve a field. If `jointly`, a range makes up for the errors of those it overlaps."""
    (height, width), (rows, columns) = luma.shape, weights.shape
    errors = np.zeros((rows * MOTION_RANGE + TALL, columns * MOTION_RANGE + WIDE), np.int16)
    errors[:height, :width] = luma
    if jointly:
        before.advance(field, predicted := np.empty_like(luma), 0, holds=False)
        errors[:height, :width] -= predicted
    errors <<= FRACTION
    shapes = windows(width, False), windows(height, True)
    work = before.store, width, height, *shapes, errors, int(jointly)
    _search(*work, field, np.array([field, *hints]), weights, manner)


@inline
def _own_bits(field: Field, row: int, column: int) -> float:
    across = signed(field[row, column, ACROSS]) - expected(field, row, column, ACROSS)
    down = signed(field[row, column, DOWN]) - expected(field, row, column, DOWN)
    if not across and not down:
        return 0.0
    return _RUN_BITS + 2 * (prefix_of(number_of(across)) + prefix_of(number_of(down)) + 1)


@helper
def _later_bits(field: Field, row: int, column: int) -> float:
    later, (rows, columns, _) = 0.0, field.shape
    for y, x in ((row, column + 1), (row + 1, column), (row + 1, column - 1)):
        if y < rows and 0 <= x < columns:
            later += _own_bits(field, y, x)
    return later


@allocating_kernel
def _search(
    store: Pixels, width: int, height: int, across: Shorts, down: Shorts, errors: Shorts,
    jointly: int, field: Field, hints: Shorts, weights: Floats, manner: Manner,
) -> None:  # fmt: skip
    window, wanted = np.empty(TALL * WIDE, np.int16), np.empty(TALL * WIDE, np.int16)
    (rows, columns), stride = weights.shape, errors.shape[1]
    knee, side = int(min(manner.knee, 255.0) * (1 << FRACTION)), 2 * manner.reach + 1
    queue, tried = np.empty((side * side + 32, 2), np.int64), np.empty(128, np.int64)
    for row in range(rows):
        for column in range(columns):
            own = store, width, height, column * MOTION_RANGE, row * MOTION_RANGE, window, wanted
            open_window(window, across[column], down[row])
            best_x, best_y = signed(field[row, column, ACROSS]), signed(field[row, column, DOWN])
            exchange(own, best_x, best_y, errors, stride, jointly)
            for word in (ACROSS, DOWN):
                queue[0, word], queue[1, word] = expected(field, row, column, word), 0
                for n in range(len(hints)):
                    queue[2 + n, word] = hints[n, row, column, word]
                for n in range(len(_AROUND)):
                    y = min(max(row + _AROUND[n, 0], 0), rows - 1)
                    x = min(max(column + _AROUND[n, 1], 0), columns - 1)
                    queue[2 + len(hints) + n, word] = field[y, x, word]
            count, price = 2 + len(hints) + len(_AROUND), manner.price / weights[row, column]
            least, left, known, length, steps, may_sweep = np.inf, 0, 0, manner.longest, 0, side > 1
            while count:
                earlier = least
                for n in range(count):
                    x = min(max(queue[n, ACROSS], -_FURTHEST), _FURTHEST)
                    y = min(max(queue[n, DOWN], -manner.highest), _FURTHEST)
                    is_new = True
                    for other in range(known):
                        is_new &= tried[other] != x * 8192 + y
                    if not is_new:
                        continue
                    if known < len(tried) and count < side * side + (side == 1) * 32:
                        tried[known], known = x * 8192 + y, known + 1
                    field[row, column, ACROSS], field[row, column, DOWN] = x, y
                    cost = price * _own_bits(field, row, column)
                    if cost < least:
                        error = mismatch(own, x, y, knee)
                        if manner.foresight and cost + error < least:
                            cost += price * manner.foresight * _later_bits(field, row, column)
                        if cost + error < least:
                            least, left, best_x, best_y = cost + error, error, x, y
                if steps and (least == earlier or steps == _WALK):
                    length, steps = length // 2, 0
                count = 0
                if may_sweep and length < 4 and left > manner.poor:
                    count, length, steps, may_sweep = side * side, 4, 0, False
                    for n in range(count):  # two pixels apart
                        queue[n, ACROSS] = 8 * (n % side - manner.reach)
                        queue[n, DOWN] = 8 * (n // side - manner.reach)
                elif length >= manner.shortest and left > _HOPEFUL * price:
                    count, steps = len(_WAYS) if length <= manner.slanted else 4, steps + 1
                    for n in range(count):
                        queue[n, ACROSS] = best_x + length * _WAYS[n, 0]
                        queue[n, DOWN] = best_y + length * _WAYS[n, 1]
            field[row, column, ACROSS], field[row, column, DOWN] = best_x, best_y
            if jointly:
                exchange(own, best_x, best_y, errors, stride, -1)
