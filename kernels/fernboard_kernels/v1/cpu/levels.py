"""SIMD loops over the rows of a level.

They work in whole vectors, so they may read and write up to `LANES` samples past a row's end, and
read twice as far. The scratch layout leaves that room.
"""

from typing import Any, NamedTuple

from fernboard_kernels.simd import INT16, Memory, Value, Variable, span, subroutine
from fernboard_kernels.v1.cpu.tiles import decimate, round_to_pixels

LANES = 32


class Area(NamedTuple):
    """Where a level lies in the scratch: as numbers, or in SIMD code as Values."""

    start: Any
    stride: Any
    height: Any
    width: Any


def decimate_row(scratch: Memory, upper: Value, lower: Value, to: Value, width: Value) -> None:
    """Average the 2×2 cells of the rows that start at `upper` and `lower`."""
    for x in span(0, width, LANES):
        rows = (scratch.load(start + x * 2, 2 * LANES) for start in (upper, lower))
        scratch.store(to + x, decimate(*rows))


def pick_row(scratch: Memory, at: Value, to: Value, width: Value) -> None:
    """Take every other sample of a row."""
    for x in span(0, width, LANES):
        scratch.store(to + x, scratch.load(at + x * 2, 2 * LANES).shuffle(range(0, 2 * LANES, 2)))


def round_row(scratch: Memory, at: Value, pixels: Memory, to: Value, width: Value) -> None:
    """Turn a row of samples into pixels, and write nothing past its end."""
    whole = width & -LANES
    for x in span(0, whole, LANES):
        pixels.store(to + x, round_to_pixels(scratch.load(at + x, LANES)))
    for x in span(whole, width):
        pixels.store(to + x, round_to_pixels(scratch[at + x]))


@subroutine
def reduce(
    scratch: Memory, source: Area, target: Area, first: Value, last: Value, picks: Value
) -> None:
    """Do a REDUCE pass for some rows of the target."""
    for y in span(first, last):
        upper, to = source.start + y * 2 * source.stride, target.start + y * target.stride
        lower = (y * 2 + 1 < source.height).choose(upper + source.stride, upper)
        with (picks != 0).branches() as (picking, averaging):
            with picking:
                pick_row(scratch, upper, to, source.width + 1 >> 1)
            with averaging:
                decimate_row(scratch, upper, lower, to, source.width >> 1)
                with ((source.width & 1) != 0).holds():
                    column = scratch[upper + source.width - 1] + scratch[lower + source.width - 1]
                    scratch.store(to + (source.width >> 1), column + 1 >> 1)


@subroutine
def update_copy(scratch: Memory, level: Area, copy: Value) -> Value:
    """Bring the copy of a level up to date, and return the largest change."""
    change = Variable(copy.constant(INT16, [0] * LANES))
    lanes = copy.constant(INT16, range(LANES))
    for at in span(0, level.height * level.stride, level.stride):
        for x in span(0, level.width, LANES):
            after = scratch.load(level.start + at + x, LANES)
            difference = abs(after - scratch.load(copy + at + x, LANES))
            inside = (lanes < (level.width - x).minimum(LANES).to(INT16)).choose(difference, 0)
            change.set(change.get().maximum(inside))
            scratch.store(copy + at + x, after)
    return change.get().largest()
