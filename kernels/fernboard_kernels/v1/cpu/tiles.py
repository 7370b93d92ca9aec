"""The pieces from which the `cpu` kernels are built: gather, turn, scale, store.

A *tile* is a square of 2, 4 or 8 samples a side. A *strip* is the tiles of several maps side by
side, as many as fill a vector register, with one vector for each row.
"""

from collections.abc import Iterator

import numpy as np

from fernboard_kernels.arithmetic import GREY_LEVEL, SAMPLE_BITS
from fernboard_kernels.plan import FLIP_X, TRANSPOSE
from fernboard_kernels.simd import INT8, INT16, INT32, INT64, Memory, Value, join

Strip = list[Value]


def load_rows(source: Memory, corners: Value, strides: Value, side: int) -> Strip:
    """Gather a tile from each corner. A negative stride turns a tile upside down."""
    tiles = [
        [source.load(at, side) for at in row_starts(corners.lane(tile), strides.lane(tile), side)]
        for tile in range(corners.lanes)
    ]
    return [join(pieces) for pieces in zip(*tiles, strict=True)]


def row_starts(first: Value, stride: Value, rows: int) -> Iterator[Value]:
    """Yield the index of each row."""
    for _ in range(rows):
        yield first
        first = (first + stride).opaque()


def store_rows(target: Memory, corners: Value, stride: Value, strip: Strip) -> None:
    """Store each tile at its corner; whole rows at once, if the tiles are side by side."""
    first = corners.lane(0)
    in_line = corners.constant(INT64, np.arange(corners.lanes) * len(strip)) + first
    with (corners != in_line).any().branches() as (apart, together):
        with apart:
            pieces = [row.split(corners.lanes) for row in strip]
            for tile in range(corners.lanes):
                starts = row_starts(corners.lane(tile), stride, len(strip))
                for at, row in zip(starts, pieces, strict=True):
                    target.store(at, row[tile])
        with together:
            for at, whole in zip(row_starts(first, stride, len(strip)), strip, strict=True):
                target.store(at, whole)


def turn(strip: Strip, isometries: Value) -> Strip:
    """Apply each tile's FLIP_X and TRANSPOSE; `load_rows` has seen to FLIP_Y."""
    return transpose(flip(strip, isometries & FLIP_X), isometries & TRANSPOSE)


def flip(strip: Strip, wanted: Value) -> Strip:
    """Mirror left to right the tiles for which `wanted` is not zero."""
    order = np.arange(strip[0].lanes) ^ (len(strip) - 1)
    return [_by_tile(wanted, row.shuffle(order), row) for row in strip]


def transpose(strip: Strip, wanted: Value | None = None) -> Strip:
    """Transpose the tiles for which `wanted` is not zero, or all."""
    side, lanes, rows = len(strip), np.arange(strip[0].lanes), strip
    # Each round deals the samples of two rows into two others, in runs that double in length.
    for run in (1, 2, 4)[: side.bit_length() - 1]:
        if side == 8:  # x86 and ARM interleave the halves of 128 bits in one instruction
            lower = (lanes & ~7) + lanes % 8 // (2 * run) * run + lanes % run
            orders = [lower + half + len(lanes) * (lanes // run % 2) for half in (0, 4)]
        else:
            swapped = len(lanes) + (lanes ^ run)
            orders = [
                np.where(lanes & run, swapped, lanes),
                np.where(lanes & run, swapped ^ run, lanes ^ run),
            ]
        rows = [rows[y & ~run].shuffle(orders[bool(y & run)], rows[y | run]) for y in range(side)]
    if side == 8:  # that leaves the bits of each row's number reversed
        rows = [rows[y] for y in (0, 4, 2, 6, 1, 5, 3, 7)]
    if wanted is None:
        return rows
    return [_by_tile(wanted, new, old) for new, old in zip(rows, strip, strict=True)]


def _by_tile(wanted: Value, then: Value, otherwise: Value) -> Value:
    unit = INT32 if then.lanes == 2 * wanted.lanes else INT64
    pieces = then.view(unit)
    mask = wanted.to(unit).shuffle(np.arange(wanted.lanes).repeat(pieces.lanes // wanted.lanes))
    return (mask != 0).choose(pieces, otherwise.view(unit)).view(INT16)


def round_to_pixels(samples: Value, offset: Value | int = 0) -> Value:
    """Do `arithmetic.to_pixels` on samples + offset."""
    levels = samples.saturating_add(offset + GREY_LEVEL // 2) >> SAMPLE_BITS
    return levels.clamp(-128, 127).to(INT8) ^ -128


def mean_of_four(first_pair: Value, second_pair: Value) -> Value:
    """Do `arithmetic.decimate`, given two sums of two samples, whose own sum may not fit a word."""
    half = (first_pair & second_pair) + ((first_pair ^ second_pair) >> 1)
    return (half + 1) >> 1


def decimate(upper: Value, lower: Value) -> Value:
    """Do `arithmetic.decimate` on two rows."""
    pairs = (upper + lower).view(INT32)
    return (((pairs << 16 >> 16) + (pairs >> 16) + 2) >> 2).to(INT16)
