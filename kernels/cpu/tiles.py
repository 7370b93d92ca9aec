"""The pieces from which the `cpu` kernels are built: gather, turn, scale, store.

A tile is a square of 2, 4 or 8 samples a side, held row after row in one vector. No piece branches
on a map's fields, so maps run in the order of the picture and nothing is mispredicted.
"""

import numpy as np

from fernboard.kernels.arithmetic import GREY_LEVEL, SAMPLE_BITS, SCALE_BITS, UNIT_SCALE
from fernboard.kernels.cpu.vectors import INT8, INT16, INT32, INT64, Memory, Value, join, target_has
from fernboard.kernels.plan import FLIP_X, TRANSPOSE

# x86's rounding multiply, by lanes. LLVM does not find it in the portable form, as it does NEON's.
_ROUNDING_MULTIPLY = [
    (32, "avx512bw", "llvm.x86.avx512.pmul.hr.sw.512"),
    (16, "avx2", "llvm.x86.avx2.pmul.hr.sw"),
    (8, "ssse3", "llvm.x86.ssse3.pmul.hr.sw.128"),
]


def load_rows(source: Memory, at: Value, stride: Value, side: int) -> Value:
    """Gather a tile. A negative stride turns it upside down."""
    return join([source.load(at + stride * row, side) for row in range(side)])


def store_rows(target: Memory, at: Value, stride: Value, side: int, tile: Value) -> None:
    for row, samples in enumerate(tile.split(side)):
        target.store(at + stride * row, samples)


def turn(tile: Value, isometry: Value, side: int) -> Value:
    """Apply an isometry's FLIP_X and TRANSPOSE; `load_rows` has seen to FLIP_Y."""
    lanes = np.arange(side * side).reshape(side, side)
    tile = _if_set(isometry, FLIP_X, tile.shuffle(lanes[:, ::-1].flat), tile)
    return _if_set(isometry, TRANSPOSE, tile.shuffle(lanes.T.flat), tile)


def _if_set(isometry: Value, bit: int, then: Value, otherwise: Value) -> Value:
    # A mask from a table, since LLVM makes a branch of a choice between two whole vectors.
    masks = np.where(np.arange(8) & bit, -1, 0).astype(np.int32)
    mask = Memory.table(isometry.builder, f"isometry_mask_{bit}", masks)[isometry]
    differences = (then ^ otherwise).view(INT32)
    return otherwise ^ (differences & mask).view(then.element)


def multiply(samples: Value, scale: Value | int) -> Value:
    """Do `arithmetic.multiply`."""
    scales = samples.like(scale)
    for lanes, feature, name in _ROUNDING_MULTIPLY:
        if samples.lanes >= lanes and target_has(feature):
            parts = samples.lanes // lanes
            pairs = zip((samples + samples).split(parts), scales.split(parts), strict=True)
            return join([twice.call(name, factor) for twice, factor in pairs])
    if samples.lanes == 4 and target_has("ssse3"):
        return multiply(join([samples] * 2), join([scales] * 2)).split(2)[0]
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


def index(field: Value) -> Value:
    """Widen an unsigned field for use in an address."""
    return field.to(INT64, unsigned=True)
