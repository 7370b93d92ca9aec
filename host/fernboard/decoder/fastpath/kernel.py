"""The compiled part: checks a file, reads its planes, runs their steps and merges them."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from fernboard.formats.fern import block_lists, container
from fernboard.formats.fern.ans import ENTRIES, TABLES
from fernboard.formats.fern.checksum import crc32
from fernboard.formats.fern.native_reader import count_rows, read_rows
from fernboard.formats.fern.symbol_reader import Coded, read_varint
from fernboard_kernels.cpu import colour, passes
from fernboard_kernels.cpu.levels import LANES
from fernboard_kernels.cpu.program import STEP
from fernboard_kernels.jit import hot_kernel
from fernboard_kernels.plan import GROUPS_SHAPE, MAP, Pixels
from fernboard_kernels.simd import (
    INT8,
    INT16,
    INT32,
    INT64,
    Arena,
    Memory,
    Record,
    Value,
    Variable,
    as_long_as,
    call_at,
    give_up,
    simd_function,
    span,
    subroutine,
)
from fernboard_kernels.simd.allocation import Spare, borrowed

Words = NDArray[np.int64]


def _fields(names: str) -> np.dtype[Any]:
    return np.dtype([(name, np.int64) for name in names.split()])


def words_of(record: np.dtype[Any]) -> int:
    return record.itemsize // 8


# A route is words: a PICTURE, a PLANE for each channel, and then their steps.
PICTURE = _fields(
    "start finish"  # the first and the last eight bytes of the header
    " height width channels half_chroma"  # of the result
    " scratch canvases"  # the most samples that a plane's levels take; the bytes of all canvases
    " entries tables read run merge"  # addresses
)
PLANE = _fields("width height top steps length canvas stride")  # `steps` and `canvas` are places
# A plane that has been read already: addresses, and the length of the table.
LOADED = _fields("maps rows groups")

# Threads share a batch through these words. After them comes where each picture starts in the data
# and the last ends, and then room for the numbers of those that are declined.
NEXT, COUNT, ARE_LOADED, OUT, FINISHED, DECLINED, STARTS = range(7)
_PATIENCE = 200_000  # looks at FINISHED, which is about a tenth of a millisecond

_ROW = ir.ArrayType(INT8, MAP.itemsize)
_GROUPS = GROUPS_SHAPE[0] * GROUPS_SHAPE[1]
_MOST_PLANES = 4
_NOT_FOR_US = 1


@hot_kernel
def decode_some(
    route: Words, data: bytes, work: Words, waits: bool, spare: Pixels, out: Pixels
) -> int:
    """Decode one file into `out`, which is flat, and return whether it was declined.

    Or, given `work`, take pictures of a batch until none is left, and return how many all threads
    have finished. One that `waits` first gives the others a moment.
    """
    if len(work):
        return _take_turns(route, data, work, waits, (spare, len(spare)))
    return _decode_one(route, data, len(data), (spare, len(spare)), out)


@simd_function
def _decode_one(route: Memory, data: Memory, length: Value, spare: Spare, out: Memory) -> Value:
    return _decode(route, data, length, length.like(0), spare, out)


@simd_function
def _take_turns(route: Memory, data: Memory, work: Memory, waits: Value, spare: Spare) -> Value:
    picture, count, starts = Record.of(route, PICTURE, 0), work[COUNT], work.after(STARTS)
    size, number = picture.height * picture.width * picture.channels, Variable(count)
    out = Memory.from_address(work[OUT], INT8, count * size)

    def takes_another() -> Value:
        number.set(work.after(NEXT).take_ticket())
        return number.get() < count

    with as_long_as(route.builder, takes_another):
        start, end = starts[number.get()], starts[number.get() + 1]
        own, pixels = (
            data.after(start).first(end - start),
            out.after(number.get() * size).first(size),
        )
        with (_decode(route, own, end - start, work[ARE_LOADED], spare, pixels) != 0).holds():
            starts.store(count + 1 + work.after(DECLINED).take_ticket(), number.get())
        work.after(FINISHED).take_ticket()
    looks = Variable(waits * _PATIENCE)
    with as_long_as(
        route.builder, lambda: (work.after(FINISHED).latest() < count) & (looks.get() > 0)
    ):
        looks.add(-1)
    return work.after(FINISHED).latest()


class _Room(NamedTuple):
    maps: Memory
    groups: Memory
    offsets: Memory
    scratch: Memory
    canvases: Memory
    lines: Memory


def _plane(route: Memory, number: Value | int) -> Record:
    return Record.of(route.after(words_of(PICTURE)), PLANE, number)


def _coded(route: Memory, data: Memory, spans: Memory, number: Value) -> Coded:
    picture = Record.of(route, PICTURE, 0)
    entries = Memory.from_address(picture.entries, INT32, ENTRIES.size)
    tables = Memory.from_address(picture.tables, INT64, TABLES.size)
    return Coded(entries, tables, data, spans[number * 3], spans[number * 3 + 1])


@subroutine
def _decode(
    route: Memory, data: Memory, length: Value, loaded: Value, spare: Spare, out: Memory
) -> Value:
    picture, spans = Record.of(route, PICTURE, 0), route.local(3 * _MOST_PLANES)
    give_up(length == 0, _NOT_FOR_US)
    with (loaded == 0).holds():
        give_up(_find_planes(route, data, length, spans) != 0, _NOT_FOR_US)
    most = Variable(length.like(0))
    for number in span(0, picture.channels):
        with (loaded != 0).holds():
            spans.store(number * 3 + 2, Record.of(data, LOADED, number).rows)
        most.set(most.get().maximum(spans[number * 3 + 2]))
    rows = most.get()

    def lay_out(arena: Arena) -> _Room:
        lines = colour.line_length(picture.width) * colour.LINES
        return _Room(
            arena.take(_ROW, (loaded == 0).choose(rows + block_lists.SPARE, 0)),
            arena.take(INT64, _GROUPS),
            arena.take(INT16, rows + LANES),
            arena.take(INT16, picture.scratch),
            arena.take(INT8, picture.canvases),
            arena.take(INT16, (picture.channels > 1).choose(lines, 0)),
        )

    with borrowed(length.like(0), lay_out, _NOT_FOR_US, spare) as room:
        fault = _fill(route, data, spans, loaded, room, out)
    return fault


@subroutine
def _find_planes(route: Memory, data: Memory, length: Value, spans: Memory) -> Value:
    """Check a file of one record. Note where each plane starts and ends, and its count of rows."""
    picture, header, last = (
        Record.of(route, PICTURE, 0),
        container.HEADER.size,
        length - container.CHECKSUM,
    )
    give_up(last < header + 3, _NOT_FOR_US)
    start, finish = (data.load(at, 8).view(INT64).lane(0) for at in (0, header - 8))
    give_up((start != picture.start) | (finish != picture.finish), _NOT_FOR_US)
    size, frame = read_varint(data, length.like(header + 1), last)
    give_up((data[header] != container.FRAME) | (frame + size != last), _NOT_FOR_US)
    give_up(data[frame] != container.NATIVE, _NOT_FOR_US)
    give_up(crc32(data, length) != container.SOUND, _NOT_FOR_US)
    end = Variable(frame + 1)
    for number in span(0, picture.channels):
        size, start = read_varint(data, end.get(), last)
        end.set(start + size)
        give_up(end.get() > last, _NOT_FOR_US)
        spans.store(number * 3, start)
        spans.store(number * 3 + 1, end.get())
        plane, coded = _plane(route, number), _coded(route, data, spans, number)
        rows = count_rows(coded, plane.width, plane.height)
        give_up(rows < 0, _NOT_FOR_US)
        give_up(coded.byte(0) != plane.top, _NOT_FOR_US)
        spans.store(number * 3 + 2, rows)
    return (end.get() != last).choose(_NOT_FOR_US, 0)


@subroutine
def _fill(
    route: Memory, data: Memory, spans: Memory, loaded: Value, room: _Room, out: Memory
) -> Value:
    picture, zero = Record.of(route, PICTURE, 0), loaded.like(0)
    for number in span(0, picture.channels):
        plane, rows = _plane(route, number), spans[number * 3 + 2]
        addresses = Variable(zero), Variable(zero)
        with (loaded == 0).branches() as (reading, known):
            with reading:
                coded, read = _coded(route, data, spans, number), call_at(picture.read, read_rows)
                fault = read(coded, plane.width, plane.height, rows, room.maps, room.groups)
                give_up(fault != 0, _NOT_FOR_US)
                addresses[0].set(room.maps.address)
                addresses[1].set(room.groups.address)
            with known:
                addresses[0].set(Record.of(data, LOADED, number).maps)
                addresses[1].set(Record.of(data, LOADED, number).groups)
        maps = Memory.from_address(addresses[0].get(), _ROW, rows)
        groups = Memory.from_address(addresses[1].get(), INT64, _GROUPS)
        steps = route.after(plane.steps).first(plane.length * words_of(STEP))
        work = passes.Plane(maps, groups, room.offsets, room.scratch)
        pixels = out.instead(picture.canvases == 0, room.canvases.after(plane.canvas))
        call_at(picture.run, passes.run)(steps, plane.length, work, rows, pixels, zero, zero + 1)
    with (picture.canvases != 0).holds():
        _finish(route, room, out)
    return zero


def _finish(route: Memory, room: _Room, out: Memory) -> None:
    """Cut a grey picture from its canvas, or merge the planes of one in colour."""
    picture = Record.of(route, PICTURE, 0)
    height, width, channels = picture.height, picture.width, picture.channels

    def canvas(number: Value | int) -> colour.Canvas:
        plane = _plane(route, number)
        return colour.Canvas(room.canvases.after(plane.canvas), plane.stride)

    with (channels == 1).branches() as (grey, coloured):
        with grey:
            for y in span(0, height):
                out.after(y * width).copy_from(canvas(0).row(y), width)
        with coloured:
            call_at(picture.merge, colour.merge)(
                canvas(0), canvas(1), canvas(2), canvas(channels - 1), picture.half_chroma,
                room.lines, colour.Picture(out, height, width, channels), height.like(0), height,
            )  # fmt: skip
