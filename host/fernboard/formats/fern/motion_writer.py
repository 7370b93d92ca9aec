"""Writes a field of motion vectors."""

import numpy as np

from fernboard_kernels.jit import hot_kernel, inline, signed
from fernboard_kernels.motion.field import expected, wrapped
from fernboard_kernels.motion.syntax import ACROSS, DOWN, KEPT, Field
from fernboard_kernels.plan import Pixels

_MOST_BYTES = 8  # for a range


def write_motion(field: Field) -> bytes:
    """A range whose vector is not the expected one must not be kept."""
    room = np.zeros(_MOST_BYTES * (field[..., 0].size + 1), np.uint8)
    return room[: _write(field, room) + 7 >> 3].tobytes()


@inline
def number_of(change: int) -> int:
    change = wrapped(change)
    return 2 * change - 1 if change > 0 else -2 * change


@inline
def prefix_of(number: int) -> int:
    """Return how many zeros a number's code starts with. As many bits, and one, follow them."""
    zeros = 0
    while number + 1 >> zeros + 1:
        zeros += 1
    return zeros


@inline
def _put(room: Pixels, end: int, number: int) -> int:
    zeros = prefix_of(number)
    for bit in range(zeros + 1):
        at = end + zeros + bit
        room[at >> 3] |= (number + 1 >> zeros - bit & 1) << (at & 7)
    return end + 2 * zeros + 1


@hot_kernel
def _write(field: Field, room: Pixels) -> int:
    end = run = 0
    for row in range(field.shape[0]):
        for column in range(field.shape[1]):
            across = signed(field[row, column, ACROSS]) - expected(field, row, column, ACROSS)
            down = signed(field[row, column, DOWN]) - expected(field, row, column, DOWN)
            if across or down or field[row, column, KEPT] != expected(field, row, column, KEPT):
                end = _put(
                    room, _put(room, _put(room, end, run), number_of(across)), number_of(down)
                )
                run = 0
            else:
                run += 1
    return end
