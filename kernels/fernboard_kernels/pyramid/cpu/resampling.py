"""`reference.average`, for a row of pixels: down from a level's rows, and then along the line.

Taps are taken two at a time, which is what a CPU can multiply and add at once.
"""

import functools
import operator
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
_UNROLLED = (2, 3)  # pairs of taps. Only a picture that is squeezed has more.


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
    return (LANES if native_lanes() == LANES and target_has("avx512bw") else _RUN) // 2


def _paired(taps: Taps, pixels: int) -> NDArray[np.int16]:
    count, length = taps.weights.shape
    weights = np.zeros((pixels, max(whole(length, 2), 2 * _UNROLLED[0])), np.int16)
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
    if (
        not has_lookup()
        or places.max() > 2 * group - 2
        or taps.weights.shape[1] > 2 * _UNROLLED[-1]
    ):
        firsts, runs = in_runs(taps)
        return firsts, runs.reshape(-1), firsts, len(firsts), -len(runs)
    pairs = _paired(taps, len(firsts)).view(np.int32)
    weights = pairs.reshape(-1, lanes // 2, pairs.shape[1]).swapaxes(1, 2).ravel().view(np.int16)
    places = places * 0x10001 + 0x10000 if group > _RUN else places * 0x02020202 + 0x03020100
    return firsts, weights, places, len(firsts), pairs.shape[1]


def _rounded(halves: list[Value]) -> Value:
    first, second = (each + UNIT_SCALE // 2 >> SCALE_BITS for each in halves)
    return first.pack(second)


def average_down(
    rows: Callable[[Value], Memory], taps: Weights, y: Value, width: Value, line: Memory
) -> None:
    """`rows` gives the row of a tap. That of one with no weight may have anything in it."""
    lanes, weights = native_lanes(), taps.weights.view(INT32).after(y * taps.pairs)
    runs = np.arange(lanes).reshape(-1, 2, _RUN // 2)
    orders = [(runs[:, half, :, None] + (0, lanes)).ravel() for half in range(2)]

    def products_of(pair: Value) -> Callable[[Value], list[Value]]:
        upper, lower = (rows(pair * 2 + n) for n in range(2))
        both = weights.load(pair, 1).shuffle([0] * (lanes // 2)).view(INT16)
        return lambda x: [
            upper.load(x, lanes).shuffle(order, lower.load(x, lanes)).multiply_pairs(both)
            for order in orders
        ]

    for count in _UNROLLED:
        with (taps.pairs == count).holds():
            pairs = [products_of(y.like(pair)) for pair in range(count)]
            for x in span(0, width, lanes):
                halves = zip(*(products(x) for products in pairs), strict=True)
                line.store(x, _rounded([functools.reduce(operator.add, each) for each in halves]))
    with (taps.pairs > _UNROLLED[-1]).holds():
        for x in span(0, width, lanes):
            sums = [Variable(x.constant(INT32, [0] * (lanes // 2))) for _ in orders]
            for pair in span(0, taps.pairs):
                for total, each in zip(sums, products_of(pair)(x), strict=True):
                    total.add(each)
            line.store(x, _rounded([total.get() for total in sums]))


def average_along(line: Memory, taps: Weights, width: Value, target: Memory) -> None:
    """Write the held samples of a row of pixels."""
    lanes, group = native_lanes(), _group()

    def sums(x: Value, count: int) -> Value:
        """Return those of half a vector of pixels."""
        sources = [line.after(taps.firsts[x + n]) for n in range(0, lanes // 2, group)]
        places, weights = taps.places.load(x, lanes // 2), taps.weights.after(x * 2 * count)
        samples = (join([each.load(2 * n, 2 * group) for each in sources]) for n in range(count))
        products = (
            _picked(own, places).multiply_pairs(weights.load(n * lanes, lanes))
            for n, own in enumerate(samples)
        )
        return functools.reduce(operator.add, products)

    for count in _UNROLLED if has_lookup() else ():
        with (taps.pairs == count).holds():
            order = np.arange(lanes // 4).reshape(-1, 2).T.ravel()
            for x in span(0, width, lanes):
                packed = _rounded([sums(x, count), sums(x + lanes // 2, count)])
                target.store(x, held(packed.view(INT64).shuffle(order).view(INT16)))
    with (taps.pairs < 0).holds():
        source = line.after(taps.firsts[0])
        average_across(source, taps.firsts, taps.weights, -taps.pairs, taps.pixels, target, width)
        for x in span(0, width, LANES):
            target.store(x, held(target.load(x, LANES)))


def _picked(samples: Value, places: Value) -> Value:
    if _group() > _RUN:
        return samples.call("llvm.x86.avx512.permvar.hi.512", places.view(INT16))
    return samples.view(INT8).lookup(places.view(INT8)).view(INT16)
