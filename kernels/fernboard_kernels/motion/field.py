"""Parses a frame's motion. Any bytes are safe, and none is an error."""

import numpy as np

from fernboard_kernels.jit import hot_kernel, inline, signed
from fernboard_kernels.motion.syntax import (
    ACROSS,
    DOWN,
    KEPT,
    LONGEST_PREFIX,
    VECTOR_BITS,
    Field,
    field_shape,
)

_ENDED = -1
_HALF = 1 << VECTOR_BITS - 1


def parse(motion: bytes, width: int, height: int) -> Field:
    read_field(motion, field := np.zeros(field_shape(width, height), np.int16))
    return field


@inline
def expected(field: Field, row: int, column: int, word: int) -> int:
    """Return the median of a word of the ranges to the left, above, and above to the right."""
    if not row:
        return signed(field[0, column - 1, word]) if column else 0
    above = signed(field[row - 1, column, word])
    left = signed(field[row, column - 1, word]) if column else above
    beyond = signed(field[row - 1, min(column + 1, field.shape[1] - 1), word])
    return max(min(left, above), min(max(left, above), beyond))


@inline
def _number(data: bytes, place: int) -> tuple[int, int]:
    """Return an Exp-Golomb code's value, or `_ENDED`; and the place of the bit after it."""
    zeros, value, end = 0, 1, 8 * len(data)
    while place < end and zeros < LONGEST_PREFIX and not data[place >> 3] >> (place & 7) & 1:
        zeros, place = zeros + 1, place + 1
    if place + zeros >= end:
        return _ENDED, end
    for at in range(place + 1, place + 1 + zeros):
        value = 2 * value + (signed(data[at >> 3]) >> (at & 7) & 1)
    return value - 1, place + 1 + zeros


@inline
def wrapped(component: int) -> int:
    return (component + _HALF & 2 * _HALF - 1) - _HALF


@inline
def _moved(component: int, number: int) -> int:
    change = number + 1 >> 1 if number & 1 else -(number >> 1)
    return wrapped(component + change)


@hot_kernel
def read_field(data: bytes, field: Field) -> None:
    """Write all but the spare words."""
    run, place = _number(data, 0)
    for row in range(field.shape[0]):
        for column in range(field.shape[1]):
            x, y = expected(field, row, column, ACROSS), expected(field, row, column, DOWN)
            kept = expected(field, row, column, KEPT)
            if run == 0:
                across, place = _number(data, place)
                down, place = _number(data, place)
                if down != _ENDED:
                    x, y = _moved(x, across), _moved(y, down)
                    kept = 0 if across or down else 1 - kept
                run, place = _number(data, place)
            else:
                run -= 1
            field[row, column, ACROSS], field[row, column, DOWN] = x, y
            field[row, column, KEPT] = kept
