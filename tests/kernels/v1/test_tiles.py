"""The pieces of the `cpu` kernels beside the arithmetic that defines them, and beside NumPy."""

import numpy as np
import pytest
from kernels.simd.lanewise import Harness, only

from fernboard_kernels import arithmetic
from fernboard_kernels.cpu.products import multiply
from fernboard_kernels.jit import kernel
from fernboard_kernels.plan import FLIP_X, TRANSPOSE
from fernboard_kernels.simd import Memory, Value, simd_function
from fernboard_kernels.v1.cpu import tiles

WORDS = only("int16", least_lanes=4)
LIMIT = arithmetic.SAMPLE_LIMIT


def sample(a):
    return a.clamp(-LIMIT, LIMIT) if isinstance(a, Value) else a.clip(-LIMIT, LIMIT)


def mean(*numbers):
    return ((sum(each.astype(int) for each in numbers) + 2) >> 2).astype(np.int16)


HARNESS = Harness({
    "multiply": (
        lambda a, b: multiply(sample(a), b),
        lambda a, b: arithmetic.multiply(sample(a), b).astype(np.int16),
        WORDS,
    ),
    "round_to_pixels": (
        lambda a, b: tiles.round_to_pixels(a, sample(b)),
        lambda a, b: arithmetic.to_pixels(a.astype(int) + sample(b)).view(np.int8),
        WORDS,
    ),
    "mean_of_four": (
        lambda a, b: tiles.mean_of_four(sample(a) * 2, sample(b) + sample(a)),
        lambda a, b: mean(sample(a), sample(a), sample(b), sample(a)),
        WORDS,
    ),
    "decimate": (
        lambda a, b: tiles.decimate(sample(a), sample(b)),
        lambda a, b: mean(*(sample(row)[:, x::2] for row in (a, b) for x in (0, 1))),
        WORDS,
    ),
})  # fmt: skip


@pytest.mark.parametrize("name, lane_type, width", HARNESS.parameters())
def test_a_piece_does_the_one_arithmetic(name, lane_type, width):
    HARNESS.check(name, lane_type, width)


@pytest.mark.parametrize("lanes", [8, 16, 32])
@pytest.mark.parametrize("side", [2, 4, 8])
def test_tiles_are_gathered_turned_and_stored(side, lanes):
    count, rng = lanes // side, np.random.default_rng(0)

    @simd_function
    def move(source: Memory, table: Memory, target: Memory, stride: Value) -> None:
        corners, strides, isometries, places = (table.load(n * count, count) for n in range(4))
        strip = tiles.turn(tiles.load_rows(source, corners, strides, side), isometries)
        tiles.store_rows(target, places, stride, strip)

    run = kernel(lambda source, table, target: move(source, table, target, target.shape[1]))
    source = rng.integers(-(1 << 15), 1 << 15, (16, 64), np.int16)
    for trial in range(20):
        x, upward = rng.integers(0, 64 - side, count), rng.integers(0, 2, count)
        isometries = rng.choice([0, FLIP_X, TRANSPOSE, FLIP_X | TRANSPOSE], count)
        places = side * (rng.permutation(count) if trial % 2 else np.arange(count))
        table = np.array([x + upward * (side - 1) * 64, 64 - 128 * upward, isometries, places])
        run(source, table, target := np.zeros((side, lanes), np.int16))
        for left, up, isometry, place in zip(x, upward, isometries, places, strict=True):
            tile = source[:side, left : left + side][:: 1 - 2 * up]
            tile = tile[:, ::-1] if isometry & FLIP_X else tile
            expected = tile.T if isometry & TRANSPOSE else tile
            np.testing.assert_array_equal(target[:, place : place + side], expected)
