"""`reference.average`, for a row of pixels: down from a level's rows, and then along the line.

Taps are taken two at a time, which is what a CPU can multiply and add at once.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.arithmetic import SCALE_BITS, UNIT_SCALE
from fernboard_kernels.cpu.averaging import average_across, in_runs
from fernboard_kernels.plan import Taps
from fernboard_kernels.pyramid.cpu.doubling import held
from fernboard_kernels.pyramid.tiling import LANES, whole
from fernboard_kernels.simd import (
    INT8,
    INT16,
    INT32,
    INT64,
    Memory,
    Value,
    Variable,
    has_lookup,
    join,
    native_lanes,
    span,
    target_has,
)

_RUN = 8  # words, within which a shuffle is cheap


class Weights(NamedTuple):
    """One axis's taps, as the kernel reads them."""

    firsts: Memory
    weights: Memory
    places: Memory  # of each pixel's first two samples, from the first of its group
    pixels: Value  # with those to spare
    pairs: Value  # of taps; or, negated, how many runs `average_across` must take


Packed = tuple[NDArray[np.int32], NDArray[np.int16], NDArray[np.int32], int, int]


def _group() -> int:
    """Return how many pixels have their samples picked from one load."""
    return native_lanes() // 2 if target_has("avx512bw") else _RUN // 2


def _paired(taps: Taps, pixels: int) -> NDArray[np.int16]:
    count, length = taps.weights.shape
    weights = np.zeros((pixels, whole(length, 2)), np.int16)
    weights[:count, :length] = taps.weights
    return weights


def pack_down(taps: Taps) -> Packed:
    weights = _paired(taps, len(taps.first))
    return taps.first, weights.reshape(-1), taps.first, len(weights), weights.shape[1] // 2


def pack_across(taps: Taps) -> Packed:
    """The weights are [half of a vector, pair, pixel]."""
    lanes, group = native_lanes(), _group()
    firsts = np.full(whole(len(taps.first), lanes), taps.first[-1])
    firsts[: len(taps.first)] = taps.first
    places = firsts - firsts[::group].repeat(group)
    if not has_lookup() or places.max() > 2 * group - 2:
        firsts, runs = in_runs(taps)
        return firsts, runs.reshape(-1), firsts, len(firsts), -len(runs)
    pairs = _paired(taps, len(firsts)).view(np.int32)
    weights = pairs.reshape(-1, lanes // 2, pairs.shape[1]).swapaxes(1, 2).ravel().view(np.int16)
    places = places * 0x10001 + 0x10000 if group > _RUN else places * 0x02020202 + 0x03020100
    return firsts, weights, places, len(firsts), pairs.shape[1]


def _rounded(sums: list[Variable]) -> list[Value]:
    return [each.get() >> SCALE_BITS for each in sums]


def _halves(like: Value) -> list[Variable]:
    half = like.constant(INT32, [UNIT_SCALE // 2] * (native_lanes() // 2))
    return [Variable(half), Variable(half)]


def average_down(
    rows: Callable[[Value], Memory], taps: Weights, y: Value, width: Value, line: Memory
) -> None:
    """`rows` gives the row of a tap. That of one with no weight may have anything in it."""
    lanes, weights = native_lanes(), taps.weights.view(INT32).after(y * taps.pairs)
    runs = np.arange(lanes).reshape(-1, 2, _RUN // 2)
    orders = [(runs[:, half, :, None] + (0, lanes)).ravel() for half in range(2)]
    for x in span(0, width, lanes):
        sums = _halves(x)
        for pair in span(0, taps.pairs):
            upper, lower = (rows(pair * 2 + n).load(x, lanes) for n in range(2))
            both = weights.load(pair, 1).shuffle([0] * (lanes // 2)).view(INT16)
            for total, order in zip(sums, orders, strict=True):
                total.add(upper.shuffle(order, lower).multiply_pairs(both))
        first, second = _rounded(sums)
        line.store(x, first.pack(second))


def average_along(line: Memory, taps: Weights, width: Value, target: Memory) -> None:
    """Write the held samples of a row of pixels."""
    lanes, group = native_lanes(), _group()
    half, pairs = lanes // 2, taps.pairs
    with (pairs < 0).holds():
        average_across(line.after(taps.firsts[0]), *taps[:2], -pairs, taps.pixels, target, width)
        for x in span(0, width, LANES):
            target.store(x, held(target.load(x, LANES)))
    if not has_lookup():
        return
    with (pairs > 0).holds():
        for x in span(0, width, lanes):
            sums, starts = _halves(x), (x, x + half)
            places = [taps.places.load(at, half) for at in starts]
            sources = [[line.after(taps.firsts[at + n]) for n in range(0, half, group)] for at in starts]
            for pair in span(0, pairs):
                for total, at, order, own in zip(sums, starts, places, sources, strict=True):
                    samples = join([each.load(pair * 2, 2 * group) for each in own])
                    weights = taps.weights.load(at * 2 * pairs + pair * lanes, lanes)
                    total.add(_picked(samples, order).multiply_pairs(weights))
            first, second = _rounded(sums)
            order = np.arange(lanes // 4).reshape(-1, 2).T.ravel()
            target.store(x, held(first.pack(second).view(INT64).shuffle(order).view(INT16)))


def _picked(samples: Value, places: Value) -> Value:
    if _group() > _RUN:
        return samples.call("llvm.x86.avx512.permvar.hi.512", places.view(INT16))
    return samples.view(INT8).lookup(places.view(INT8)).view(INT16)
