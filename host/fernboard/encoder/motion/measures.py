"""Luma, and sums over each range. They are integers, so that every machine finds the same."""

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.jit import allocating_kernel, hot_kernel, signed
from fernboard_kernels.motion.syntax import MOTION_RANGE
from fernboard_kernels.plan import Pixels

Sums = NDArray[np.int64]
UNIT = 256  # a squared grey level, in Sums


def luma_of(pixels: Pixels) -> Pixels:
    if pixels.shape[2] == 1:
        return pixels[..., 0].copy()
    _luma(pixels.reshape(-1), (luma := np.empty(pixels.shape[:2], np.uint8)).reshape(-1))
    return luma


@hot_kernel
def _luma(rgb: Pixels, luma: Pixels) -> None:
    for at in range(len(luma)):
        red, green, blue = signed(rgb[3 * at]), signed(rgb[3 * at + 1]), signed(rgb[3 * at + 2])
        luma[at] = 77 * red + 150 * green + 29 * blue + 128 >> 8


@allocating_kernel
def halved(luma: Pixels) -> Pixels:
    height, width = luma.shape
    half = np.empty((height + 1 >> 1, width + 1 >> 1), np.uint8)
    for y in range(len(half)):
        upper, lower, out = luma[2 * y], luma[min(2 * y + 1, height - 1)], half[y]
        out[-1] = signed(upper[-1]) + signed(lower[-1]) + 1 >> 1
        for x in range(width >> 1):
            pairs = signed(upper[2 * x]) + signed(upper[2 * x + 1]) + signed(lower[2 * x])
            out[x] = pairs + signed(lower[2 * x + 1]) + 2 >> 2
    return half


def differences(one: Pixels, other: Pixels, side: int = MOTION_RANGE) -> tuple[Sums, Sums]:
    """Return, for each square, the mean squared difference of a byte, and that of the means."""
    channels = one[0, 0].size
    found = np.empty((2, -(-len(one) // side), -(-one.shape[1] // side)), np.int64)
    _differences(one.reshape(len(one), -1), other.reshape(len(one), -1), channels, side, found)
    return found[0], found[1]


@allocating_kernel
def _differences(one: Pixels, other: Pixels, channels: int, side: int, found: Sums) -> None:
    height, length = one.shape
    totals, squares = np.empty(length, np.int32), np.empty(length, np.int32)
    for row in range(found.shape[1]):
        totals[:], squares[:], rows = 0, 0, min(side, height - row * side)
        for y in range(row * side, row * side + rows):
            first, second = one[y], other[y]
            for at in range(length):
                change = np.int32(first[at]) - np.int32(second[at])
                totals[at] += change
                squares[at] += change * change
        for column in range(found.shape[2]):
            start, columns = column * side * channels, min(side, length // channels - column * side)
            energy = in_means = 0
            for channel in range(channels):
                total = 0
                for x in range(columns):
                    place = np.uint64(start + x * channels + channel)
                    total, energy = total + totals[place], energy + squares[place]
                in_means += total * total
            area = rows * columns
            found[0, row, column] = int(UNIT * energy / (area * channels))
            found[1, row, column] = int(UNIT * in_means / (area * area * channels))


def rough_logs(ratios: NDArray[np.float32]) -> NDArray[np.float64]:
    """Return about each row's sum of log2(1 + ratio). A float's bits are close to its logarithm."""
    steps = (ratios + np.float32(1)).view(np.int32) - np.float32(1).view(np.int32)
    return steps.sum(axis=1, dtype=np.int64) / (1 << 23)
