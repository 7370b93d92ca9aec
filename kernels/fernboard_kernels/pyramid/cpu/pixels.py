"""Turns samples into interleaved pixels: `arithmetic.to_rgb` and `to_pixels`.

Even and odd columns come in vectors of their own, and meet only as bytes.
"""

import functools
import operator

import numpy as np

from fernboard_kernels import arithmetic
from fernboard_kernels.cpu.products import high_product, multiply
from fernboard_kernels.pyramid.cpu.doubling import Pair
from fernboard_kernels.pyramid.syntax import MOST_PLANES
from fernboard_kernels.simd import (
    INT8,
    Memory,
    Value,
    has_lookup,
    interleave,
    join,
    native_lanes,
    span,
    subroutine,
)

_RUN = 16  # bytes, within which a shuffle is cheap
_GREY_LEVELS = 1 << 15 - arithmetic.SAMPLE_BITS  # the factor from samples to them


def _channels(planes: list[Value]) -> list[Value]:
    if len(planes) < 3:
        return planes
    luma, blue, red = planes[:3]
    green = multiply(blue, arithmetic.GREEN_FROM_CB) + multiply(red, arithmetic.GREEN_FROM_CR)
    changes = multiply(red, arithmetic.RED_FROM_CR), green, multiply(blue, arithmetic.BLUE_FROM_CB)
    return [*map(luma.saturating_add, changes), *planes[3:]]


def pixels_of(planes: list[Pair]) -> Value:
    """Return the bytes of the pixels that each plane has these samples of."""
    count, half, lanes = len(planes), _RUN // 2, 2 * native_lanes()
    columns = (_channels(list(own)) for own in zip(*planes, strict=True))
    even, odd = ([high_product(each, _GREY_LEVELS) for each in own] for own in columns)
    packed = [first.pack(second) ^ -128 for first, second in zip(even, odd, strict=True)]
    runs, pieces = lanes // _RUN, []
    if not has_lookup():
        order = np.arange(lanes).reshape(runs, 2, half).swapaxes(1, 2).ravel()
        return interleave(*(own.shuffle(order) for own in packed))
    # A run's pixels make `count` pieces. Each place in a piece has a channel, and a byte of that.
    column, channel = np.divmod(np.tile(np.arange(count * _RUN).reshape(count, _RUN), runs), count)
    places = column % 2 * half + column // 2

    def picked(number: int, order: np.ndarray) -> Value:
        return packed[number].lookup(packed[0].constant(INT8, order.tolist()))

    if count == 3:  # a channel has each place in just one piece, so it needs just one shuffle
        moved = [picked(n, (places * (channel == n)).sum(axis=0)) for n in range(count)]
        for own in channel:
            red, green = (moved[0].constant(INT8, (own == n) * -1) < 0 for n in range(2))
            pieces.append(red.choose(moved[0], green.choose(*moved[1:])))
    else:
        for own, order in zip(channel, places, strict=True):
            parts = (picked(n, np.where(own == n, order, -1)) for n in range(count))
            pieces.append(functools.reduce(operator.or_, parts))
    whole = join((pieces * 2)[: 1 << (count - 1).bit_length()])
    return whole.shuffle(np.arange(count * lanes).reshape(count, runs, _RUN).swapaxes(0, 1).ravel())


@subroutine
def convert_row(samples: Memory, size: Value, planes: Value, width: Value, out: Memory) -> None:
    """Write the pixels of a row, in whole vectors. Its planes are `size` apart."""
    lanes = native_lanes()

    def pair(at: Value) -> Pair:
        both = samples.load(at, 2 * lanes)
        return both.shuffle(range(0, 2 * lanes, 2)), both.shuffle(range(1, 2 * lanes, 2))

    for count in range(1, MOST_PLANES + 1):
        with (planes == count).holds():
            for x in span(0, width, 2 * lanes):
                out.store(x * count, pixels_of([pair(x + size * n) for n in range(count)]))
