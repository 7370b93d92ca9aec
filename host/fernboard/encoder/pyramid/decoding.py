"""Decodes a level as the encoder goes: `transform.double`, `mapped` and `borrowed`, compiled."""

import numpy as np

from fernboard.encoder.pyramid.analysis import held, times
from fernboard.encoder.pyramid.blocks import Blocks
from fernboard.formats.fern.pyramid_marks import Shorts
from fernboard_kernels.arithmetic import SCALE_BITS, Words
from fernboard_kernels.jit import allocating_kernel, helper, hot_kernel, inline
from fernboard_kernels.pyramid.cpu.prediction import ROW, add_map, patch_corner
from fernboard_kernels.pyramid.parser import Grid
from fernboard_kernels.pyramid.syntax import GAIN_BITS, PATCH, RANGE
from fernboard_kernels.simd import INT16, Memory, Value, simd_function, span


@inline
def _word(value: int) -> int:
    return max(-(1 << 15), min(value, (1 << 15) - 1))


@helper
def _double_across(means: Shorts, details: Shorts, slope: int, out: Words) -> None:
    height, width = means.shape
    for y in range(height):
        for x in range(width):
            left, right = np.uint64(max(x - 1, 0)), np.uint64(min(x + 1, width - 1))
            half = details[y, x] + times(means[y, left] - means[y, right], slope)
            out[y, 2 * x], out[y, 2 * x + 1] = means[y, x] + half, means[y, x] - half


@allocating_kernel
def decode_level(
    counts: Shorts, quanta: Shorts, shift: int, given: Shorts, means: Shorts, slope: int,
    finer: Shorts,
) -> Shorts:  # fmt: skip
    """Return the details, with any that are `given`, and fill in as much as there is of `finer`."""
    details, (height, width) = given.copy() if len(given) else np.zeros_like(counts), means.shape
    for band in range(3):
        for y in range(height):
            for x in range(width):
                if counts[band, y, x]:
                    stored = held(counts[band, y, x] * quanta[y >> shift, x >> shift])
                    details[band, y, x] += stored
            for x in range(width if len(given) else 0):
                details[band, y, x] = held(details[band, y, x])
    if len(finer):
        both = np.empty((2, height, 2 * width), np.int32)
        lows, highs = both[0], both[1]
        _double_across(means, details[0], slope, lows)
        _double_across(details[1], details[2], slope, highs)
        for row in range(len(finer)):
            y, sign, out = row >> 1, 1 - 2 * (row & 1), finer[row]
            above, own, below, high = (
                lows[max(y - 1, 0)],
                lows[y],
                lows[min(y + 1, height - 1)],
                highs[y],
            )
            for x in range(len(out)):
                out[x] = held(
                    own[x] + sign * _word(high[x] + times(_word(above[x] - below[x]), slope))
                )
    return details


@allocating_kernel
def borrowed(luma: Shorts, gains: Blocks, shift: int) -> Shorts:
    """Return the details that chroma takes from luma's, where 2**shift nodes a side have a gain."""
    given = np.zeros_like(luma)
    for band in range(3):
        for y in range(luma.shape[1]):
            for x in range(luma.shape[2]):
                if luma[band, y, x]:
                    gain = gains[y >> shift, x >> shift] << SCALE_BITS - GAIN_BITS
                    given[band, y, x] = times(luma[band, y, x], gain)
    return given


def mapped(means: Shorts, maps: Shorts, slope: int) -> Shorts:
    """Return the details that a level's maps give."""
    given = np.zeros((3, *(side * RANGE for side in maps.shape)), np.int16)
    _add_maps(np.append(means, np.zeros(ROW, np.int16)), *means.shape, maps, 2 * slope, given)
    return np.ascontiguousarray(given[:, : len(means), : means.shape[1]])


@hot_kernel
def _add_maps(
    means: Shorts, height: int, width: int, maps: Shorts, slope: int, given: Shorts
) -> None:
    _add_all(means, height, width, maps, slope, (given, given.shape[2], given[0].size))


@simd_function
def _add_all(
    means: Memory, height: Value, width: Value, maps: Memory, slope: Value, given: Grid
) -> None:
    for y in span(0, height, RANGE):
        for x in span(0, width, RANGE):
            word = maps.unsigned((y.over(RANGE) * given.stride + x).over(RANGE))
            with (word != 0).holds():
                left = patch_corner(x, word >> 6 & 7, x.like(0), width, width)
                top = patch_corner(y, word >> 9 & 7, y.like(0), height, height)
                patch = [means.after((top + n) * width + left) for n in range(PATCH)]
                add_map(patch, word, slope.to(INT16), given.after(y * given.stride + x))
