"""Fetches a domain at a fraction of a pixel, in SIMD code. Channels stay interleaved."""

from typing import NamedTuple

import numpy as np

from fernboard_kernels.cpu.products import high_product
from fernboard_kernels.motion.syntax import (
    FILTER_LEAD,
    FILTER_TAPS,
    FILTERS,
    MOTION_RANGE,
    OVERLAP_DOWN,
    WEIGHT_BITS,
)
from fernboard_kernels.simd import INT8, INT16, Memory, Value, Variable, span, subroutine

CHUNK = 64  # the most bytes of a row that one fetch gives
TALL = MOTION_RANGE + OVERLAP_DOWN
MARGIN = 2 * CHUNK  # bytes at each end of a stored row, which repeat its first and last pixels

_FILLED = 96  # of those: a whole number of pixels, and as many as a fetch can use

Pairs = tuple[Value, Value]


class Store(NamedTuple):
    """A frame whose rows have margins."""

    rows: Memory
    width: Value
    height: Value
    channels: Value

    @property
    def stride(self) -> Value:
        return (self.width * self.channels + CHUNK - 1 & -CHUNK) + 2 * MARGIN

    def row(self, y: Value) -> Memory:
        return self.rows.after(y * self.stride + MARGIN)


def store_shape(width: int, height: int, channels: int) -> tuple[int, int]:
    return height, (width * channels + CHUNK - 1 & -CHUNK) + 2 * MARGIN


def pair_order(lanes: int) -> np.ndarray:
    """Return [half, byte] for `paired`, in the order that x86 unpacks and packs in."""
    own = np.arange(lanes).reshape(-1, 2, 8).swapaxes(0, 1).reshape(2, -1)
    return np.stack([own, own + lanes], -1).reshape(2, -1)


def paired(first: Value, second: Value) -> Pairs:
    low, high = (first.shuffle(order, second) for order in pair_order(first.lanes))
    return low, high


def weighed(terms: list[Pairs], weights: list[Pairs]) -> Value:
    """Return the rounded sum of pairs of pixels times pairs of weights."""
    halves = []
    for half in range(2):
        first, *rest = (
            own[half].multiply_bytes(by[half]) for own, by in zip(terms, weights, strict=True)
        )
        halves.append(high_product(sum(rest, first), 1 << 15 - WEIGHT_BITS))
    return halves[0].pack(halves[1], unsigned=True)


def _taps(phase: Value, lanes: int) -> list[Pairs]:
    table = Memory.table(phase.builder, "filters", FILTERS).after(phase * FILTER_TAPS).view(INT16)
    taps = [table.load(n, 1).shuffle([0] * (lanes // 2)).view(INT8) for n in range(3)]
    return [(each, each) for each in taps]


@subroutine
def fetch(
    lanes: int, store: Store, x: Value, y: Value, count: Value, rows: Value, target: Memory,
    stride: Value,
) -> None:  # fmt: skip
    """Write `count` bytes, in whole vectors, of so many rows. The corner is in quarter pixels."""
    channels, room = store.channels, target.local(CHUNK * (TALL + FILTER_TAPS))
    # Far outside the frame all columns are alike.
    left = (x >> 2).clamp(-count.over(channels) - FILTER_TAPS, store.width + FILTER_LEAD)
    goes_down = y & 3 != 0
    top = (y >> 2) - goes_down.choose(FILTER_LEAD, 0)
    taken = rows + goes_down.choose(FILTER_TAPS - 1, 0)
    step, lowest, length = goes_down.choose(lanes, stride), store.height - 1, store.stride
    for at in span(0, count, lanes):
        source, out = store.rows.after(MARGIN + left * channels + at), target.after(at)
        middle = room.instead(goes_down, out)
        with (x & 3 != 0).branches() as (between, whole):
            with between:
                taps = _taps(x & 3, lanes)
                for n in span(0, taken):
                    row = source.after((top + n).clamp(0, lowest) * length)
                    own = [row.load(channels * (k - FILTER_LEAD), lanes) for k in range(6)]
                    middle.store(n * step, weighed(list(map(paired, own[::2], own[1::2])), taps))
            with whole:
                for n in span(0, taken):
                    middle.store(n * step, source.load((top + n).clamp(0, lowest) * length, lanes))
        with goes_down.holds():
            _filter_down(lanes, room, _taps(y & 3, lanes), rows, out, stride)


def _filter_down(
    lanes: int, room: Memory, taps: list[Pairs], rows: Value, out: Memory, stride: Value
) -> None:
    def pairs(row: Value | int) -> Pairs:
        return paired(room.load(row * lanes, lanes), room.load(row * lanes + lanes, lanes))

    for parity in range(2):  # a row shares two of its three pairs with the next but one
        held = [[Variable(half) for half in pairs(parity + n)] for n in (0, 2)]
        for n in span(parity, rows, 2):
            terms = [*((low.get(), high.get()) for low, high in held), pairs(n + 4)]
            out.store(n * stride, weighed(terms, taps))
            for variables, halves in zip(held, terms[1:], strict=True):
                for variable, half in zip(variables, halves, strict=True):
                    variable.set(half)


@subroutine
def fill_margins(row: Memory, width: Value, channels: Value) -> None:
    """Repeat the first pixel of a stored row, and its last."""
    places = np.array([[np.arange(16) % n for n in range(1, 5)]], np.int8)
    order = Memory.table(width.builder, "repeats", places).load((channels - 1) * 16, 16)
    step, end = (channels == 3).choose(12, 16), width * channels
    first, last = (row.load(at, 16).lookup(order) for at in (0, end - channels))
    kept = row.load(0, 16)
    for at in span(0, width.like(_FILLED), step):
        row.store(at - _FILLED, first)
    row.store(0, kept)
    for at in span(0, width.like(_FILLED), step):
        row.store(end + at, last)
