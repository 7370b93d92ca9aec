"""The `cpu` executor's motion compensation: a row of ranges at a time, in runs of one vector."""

from typing import NamedTuple

import numpy as np

from fernboard_kernels.jit import hot_kernel
from fernboard_kernels.motion import syntax
from fernboard_kernels.motion.fetching import (
    CHUNK,
    MARGIN,
    TALL,
    Store,
    fetch,
    fill_margins,
    pair_order,
    paired,
    store_shape,
    weighed,
)
from fernboard_kernels.motion.syntax import FIELD_WORDS, KEPT, MOTION_RANGE, OVERLAP_DOWN, Field
from fernboard_kernels.plan import Pixels
from fernboard_kernels.simd import (
    INT8,
    INT16,
    INT32,
    Memory,
    Value,
    Variable,
    as_long_as,
    native_lanes,
    simd_function,
    span,
    subroutine,
)
from fernboard_kernels.threads import share

_UNIT = 1 << syntax.WEIGHT_BITS
_HEAD = 32  # bytes of a row that hold its overlap
_SHARED_BYTES = 1 << 20
_ROOM_ROWS = 2 * TALL + 2  # two strips, the mask of what is not kept, and a line


def _aligned(rows: int, stride: int) -> Pixels:
    memory = np.empty(rows * stride + CHUNK, np.uint8)
    return memory[-memory.ctypes.data & CHUNK - 1 :][: rows * stride].reshape(rows, stride)


class Compensator:
    """Holds a frame, and makes the next of it. Pictures must be contiguous."""

    def __init__(self, width: int, height: int, channels: int, threads: int) -> None:
        self._size, shape = (width, height, channels), store_shape(width, height, channels)
        self.store, self._spare = _aligned(*shape), _aligned(*shape)
        parts = threads if width * height * channels >= _SHARED_BYTES else 1
        self._rooms = [_aligned(_ROOM_ROWS, shape[1]) for _ in range(parts)]

    def hold(self, pixels: Pixels) -> None:
        _hold(self.store, self._size, pixels.reshape(-1))

    def pixels(self) -> Pixels:
        """Return a copy of the frame, as [y, x, channel]."""
        width, height, channels = self._size
        return self.store[:, MARGIN:][:, : width * channels].copy().reshape(height, width, -1)

    def advance(self, field: Field, out: Pixels, gain: int, holds: bool = True) -> None:
        """Put the next frame in `out`. That has the residual, which is to count `gain` times."""
        arguments = self.store, self._spare, self._size, field, out.reshape(-1), int(gain)
        share(lambda n, parts: _compensate(*arguments, self._rooms[n], n, parts), len(self._rooms))
        if holds:
            self.store, self._spare = self._spare, self.store


@hot_kernel
def _hold(rows: Pixels, size: tuple[int, int, int], pixels: Pixels) -> None:
    _hold_rows((rows, size[0], size[1], size[2]), pixels)


@simd_function
def _hold_rows(store: Store, pixels: Memory) -> None:
    length = store.width * store.channels
    for y in span(0, store.height):
        store.row(y).copy_from(pixels.after(y * length), length)
        fill_margins(store.row(y), store.width, store.channels)


@hot_kernel
def _compensate(
    before: Pixels, after: Pixels, size: tuple[int, int, int], field: Field, out: Pixels, gain: int,
    room: Pixels, part: int, parts: int,
) -> None:  # fmt: skip
    rows, columns, _ = field.shape
    first, last = rows * part // parts, rows * (part + 1) // parts
    job = field, rows, columns, after, out, gain, room
    _compensate_rows((before, size[0], size[1], size[2]), job, first, last)


class _Job(NamedTuple):
    field: Memory
    rows: Value
    columns: Value
    after: Memory  # the rows of the new Store
    out: Memory
    gain: Value
    room: Memory

    def vector(self, row: Value, column: Value) -> Value:
        return self.field.view(INT32)[(row * self.columns + column) * (FIELD_WORDS // 2)]


@simd_function
@subroutine
def _compensate_rows(before: Store, job: _Job, first: Value, last: Value) -> None:
    room, fades = before._replace(rows=job.room), Variable(first.like(0))
    for row in span((first - 1).maximum(0), last):
        differs, below = Variable(row.like(0).to(INT32)), (row + 1).minimum(job.rows - 1)
        for column in span(0, job.columns):
            differs.set(differs.get() | job.vector(row, column) ^ job.vector(below, column))
        strip, above = (room.row((row + n & 1) * TALL) for n in range(2))
        _predict(before, job, row, (differs.get() != 0).choose(TALL, MOTION_RANGE), strip)
        with (row >= first).holds():
            _finish(before, job, row, strip, above.after(MOTION_RANGE * room.stride), fades.get())
        fades.set((differs.get() != 0).choose(OVERLAP_DOWN, 0))


def _ramps() -> np.ndarray:
    """Return the weights of `_HEAD` bytes as `weighed` takes them, for each number of channels."""
    ramps = np.full((4, _HEAD), _UNIT)
    for channels, ramp in enumerate(ramps, 1):
        ramp[: channels * syntax.OVERLAP_ACROSS] = syntax.RAMP_ACROSS.repeat(channels)
    return np.hstack([_UNIT - ramps, ramps])[:, pair_order(_HEAD)].astype(np.int8)


@subroutine
def _predict(before: Store, job: _Job, row: Value, tall: Value, strip: Memory) -> None:
    """Write so many rows of pixels of a row of ranges, each faded into the one on its left."""
    channels, stride, column = before.channels, before.stride, Variable(row.like(0))
    ramps = Memory.table(row.builder, "ramps", _ramps()).after((channels - 1) * 2 * _HEAD)
    ramp, most = (ramps.load(0, _HEAD), ramps.load(_HEAD, _HEAD)), row.like(CHUNK).over(channels)
    tails = strip.local(TALL * _HEAD)
    with as_long_as(row.builder, lambda: column.get() < job.columns):
        start, last = column.get(), job.columns - 1
        vector = job.vector(row, start)

        def goes_on() -> Value:
            return (column.get() <= last) & (job.vector(row, column.get().minimum(last)) == vector)

        with as_long_as(row.builder, goes_on):
            column.add(1)
        across, down = (row.number(each.to(INT16)) for each in (vector, vector >> 16))
        end = (column.get() * MOTION_RANGE + syntax.OVERLAP_ACROSS).minimum(before.width)
        head, faded = strip.after(start * MOTION_RANGE * channels), (start > 0).choose(tall, 0)
        for y in span(0, faded):
            tails.store(y * _HEAD, head.load(y * stride, _HEAD))
        for x in span(start * MOTION_RANGE, end, most):
            corner = x * 4 + across, row * (4 * MOTION_RANGE) + down
            count, target = (end - x).minimum(most) * channels, strip.after(x * channels)
            fetch(2 * native_lanes(), before, *corner, count, tall, target, stride)
        for y in span(0, faded):
            both = paired(tails.load(y * _HEAD, _HEAD), head.load(y * stride, _HEAD))
            head.store(y * stride, weighed([both], [ramp]))


@subroutine
def _finish(
    before: Store, job: _Job, row: Value, strip: Memory, above: Memory, fades: Value
) -> None:
    """Fade so many rows into those above, add the residual, and write both copies of the frame."""
    lanes, channels, stride = 2 * native_lanes(), before.channels, before.stride
    length, after, room = before.width * channels, *(
        before._replace(rows=each) for each in (job.after, job.room)
    )  # fmt: skip
    mask, line = (room.row(row.like(2 * TALL + n)) for n in range(2))
    for column in span(0, (job.gain > 0).choose(job.columns, 0)):
        kept = job.field.load((row * job.columns + column) * FIELD_WORDS + KEPT, 1)
        mask.store(column * MOTION_RANGE * channels, (kept - 1).to(INT8).shuffle([0] * CHUNK))
    ramp = Memory.table(row.builder, "ramp", (syntax.RAMP_DOWN * 255 + _UNIT).astype(np.int16))
    for n in span(0, (before.height - row * MOTION_RANGE).minimum(MOTION_RANGE)):
        y = row * MOTION_RANGE + n
        own, target, out = strip.after(n * stride), after.row(y), job.out.after(y * length)
        with (n < fades).holds():
            weights, old = (
                ramp.load(n, 1).shuffle([0] * (lanes // 2)).view(INT8),
                above.after(n * stride),
            )
            for x in span(0, length, lanes):
                both = paired(old.load(x, lanes), own.load(x, lanes))
                own.store(x, weighed([both], [(weights, weights)]))
        with (job.gain > 0).branches() as (adding, copying):
            with adding:
                with (length < lanes).holds():
                    line.copy_from(out, length)
                residual, last = line.instead(length < lanes, out), (length - lanes).maximum(0)
                again = mask.load(0, lanes).like((job.gain > 1).choose(-1, 0))
                for step in span(0, length, lanes):
                    x = step.minimum(last)
                    change = (residual.load(x, lanes) ^ -128) & mask.load(x, lanes)
                    total = (own.load(x, lanes) ^ -128).saturating_add(change)
                    target.store(x, total.saturating_add(change & again) ^ -128)
            with copying:
                target.copy_from(own, length)
        out.copy_from(target, length)
        fill_margins(target, before.width, channels)
