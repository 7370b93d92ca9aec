"""The pieces from which the `cpu` kernels are built: gather, turn, scale, store.

A *tile* is a square of 2, 4 or 8 samples a side. A *strip* is the tiles of several maps side by side,
as many as fill a vector register, with one vector for each row. No piece branches on an isometry,
so maps run in the order of the picture and need no sorting.
"""

import numpy as np

from fernboard.kernels.arithmetic import GREY_LEVEL, SAMPLE_BITS, SCALE_BITS, UNIT_SCALE
from fernboard.kernels.cpu.memory import Memory
from fernboard.kernels.cpu.vectors import INT8, INT16, INT32, INT64, Value, join, target_has
from fernboard.kernels.plan import FLIP_X, TRANSPOSE

Strip = list[Value]

# x86's rounding multiply, by lanes. LLVM does not find it in the portable form, as it does NEON's.
_ROUNDING_MULTIPLY = [
    (32, "avx512bw", "llvm.x86.avx512.pmul.hr.sw.512"),
    (16, "avx2", "llvm.x86.avx2.pmul.hr.sw"),
    (8, "ssse3", "llvm.x86.ssse3.pmul.hr.sw.128"),
]


def load_rows(source: Memory, corners: Value, strides: Value, side: int) -> Strip:
    """Gather a tile from each corner. A negative stride turns a tile upside down."""
    if side == 8:  # too wide for the CPU's gather, so the addresses are best added one by one
        tiles = [(corners.lane(tile), strides.lane(tile)) for tile in range(corners.lanes)]
        return [join([source.load(at + step * y, side) for at, step in tiles]) for y in range(side)]
    return [source.gather(corners + strides * y, side) for y in range(side)]


def store_rows(target: Memory, corners: Value, stride: Value, strip: Strip) -> None:
    """Store each tile at its corner; whole rows at once, if the tiles are side by side."""
    first = corners.lane(0)
    in_line = corners.constant(INT64, np.arange(corners.lanes) * len(strip)) + first
    with corners.differs(in_line).any().branches() as (apart, together):
        with apart:
            pieces = [row.split(corners.lanes) for row in strip]
            for tile in range(corners.lanes):
                for y, row in enumerate(pieces):
                    target.store(corners.lane(tile) + stride * y, row[tile])
        with together:
            for y, row in enumerate(strip):
                target.store(first + stride * y, row)


def turn(strip: Strip, isometries: Value) -> Strip:
    """Apply FLIP_X and TRANSPOSE, given in every lane; `load_rows` has seen to FLIP_Y."""
    side, lanes = len(strip), np.arange(isometries.lanes)
    flips = (isometries & FLIP_X).differs(0)
    strip = [flips.choose(row.shuffle(lanes ^ (side - 1)), row) for row in strip]
    # To transpose is to swap each bit of the row's number with that bit of the column's.
    for bit in (1, 2, 4)[: side.bit_length() - 1]:
        takes = [
            (isometries & isometries.constant(INT16, (lanes & bit != own) * TRANSPOSE)).differs(0)
            for own in (0, bit)
        ]
        strip = [
            takes[bool(y & bit)].choose(strip[y ^ bit].shuffle(lanes ^ bit), row)
            for y, row in enumerate(strip)
        ]
    return strip


def multiply(samples: Value, scale: Value | int) -> Value:
    """Do `arithmetic.multiply`."""
    scales = samples.like(scale)
    for lanes, feature, name in _ROUNDING_MULTIPLY:
        if target_has(feature):
            parts = samples.lanes // lanes
            pairs = zip((samples + samples).split(parts), scales.split(parts), strict=True)
            return join([twice.call(name, factor) for twice, factor in pairs])
    return ((samples.to(INT32) * scales.to(INT32) + UNIT_SCALE // 2) >> SCALE_BITS).to(INT16)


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
