"""Weighted averages of samples, down columns and along a row: `reference.average` in SIMD code."""

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.arithmetic import SCALE_BITS, UNIT_SCALE
from fernboard_kernels.plan import Taps
from fernboard_kernels.simd import (
    INT16,
    INT32,
    Memory,
    Value,
    Variable,
    native_lanes,
    simd_function,
    span,
)

PIXELS, RUN = 8, 4  # a row is averaged for so many pixels, and so many taps of each, at once


def in_runs(taps: Taps) -> tuple[NDArray[np.int32], NDArray[np.int16]]:
    """Return the first samples, and the weights as [run, pixel, tap], with pixels to spare."""
    pixels, length = taps.weights.shape
    first = np.zeros(pixels + PIXELS, np.int32)
    weights = np.zeros((len(first), length + -length % RUN), np.int16)
    first[:pixels], weights[:pixels, :length] = taps
    return first, np.ascontiguousarray(weights.reshape(len(first), -1, RUN).swapaxes(0, 1))


@simd_function
def average_down(
    tile: Memory, at: Value, stride: Value, weights: Memory, taps: Value, line: Memory, width: Value
) -> None:
    lanes = native_lanes()
    for x in span(0, width, lanes):
        total = Variable(x.constant(INT32, [UNIT_SCALE // 2] * lanes))
        for tap in span(0, taps):
            samples = tile.load(at + tap * stride + x, lanes).to(INT32)
            total.set(total.get() + samples * weights[tap])
        line.store(x, (total.get() >> SCALE_BITS).to(INT16))


def average_across(
    source: Memory, firsts: Memory, weights: Memory, runs: Value, pixels: Value, target: Memory,
    count: Value,
) -> None:  # fmt: skip
    """Average a line that starts at the first pixel's first tap, eight pixels at a time."""
    for x in span(0, count, PIXELS):
        starts = firsts.load(x, PIXELS) - firsts[0]
        starts = (x.constant(INT32, range(PIXELS)) < (count - x).to(INT32)).choose(starts, 0)
        total = Variable(x.constant(INT32, [UNIT_SCALE // 4] * 2 * PIXELS))
        for run in span(0, runs):
            samples = source.after(run * RUN).gather(starts, RUN).to(INT32)
            own = weights.load((run * pixels + x) * RUN, PIXELS * RUN).to(INT32)
            total.set(total.get() + _pair_sums(samples * own))
        target.store(x, (_pair_sums(total.get()) >> SCALE_BITS).to(INT16))


along_row = simd_function(average_across)


def _pair_sums(numbers: Value) -> Value:
    even, odd = (numbers.shuffle(range(first, numbers.lanes, 2)) for first in (0, 1))
    return even + odd
