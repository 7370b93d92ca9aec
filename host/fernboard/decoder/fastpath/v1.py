"""The route of a version 1 picture: reads its planes, runs their steps and merges them."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from fernboard.core.code import CodeRecord
from fernboard.core.decode_options import DecodeOptions
from fernboard.decoder.fastpath.batches import (
    NOT_FOR_US,
    Route,
    Words,
    check_header,
    header_ends,
    serving,
)
from fernboard.decoder.v1 import planner
from fernboard.formats.fern import container
from fernboard.formats.fern.ans import ENTRIES, TABLES
from fernboard.formats.fern.checksum import crc32
from fernboard.formats.fern.fields import vector_varint
from fernboard.formats.fern.symbol_reader import Coded
from fernboard.formats.fern.v1 import block_lists
from fernboard.formats.fern.v1.classic import grid_shape, read_classic, read_grid, terms_word
from fernboard.formats.fern.v1.frames import KINDS, NATIVE
from fernboard.formats.fern.v1.native_reader import count_rows, read_native, read_rows
from fernboard_kernels.arithmetic import NEARLY_UNIT
from fernboard_kernels.jit import address_in, hot_kernel
from fernboard_kernels.plan import Pixels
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
    call_at,
    fields,
    give_up,
    span,
    subroutine,
    words_of,
)
from fernboard_kernels.simd.allocation import Spare, borrowed
from fernboard_kernels.v1.cpu import colour, passes
from fernboard_kernels.v1.cpu.levels import LANES
from fernboard_kernels.v1.cpu.program import STEP, lower
from fernboard_kernels.v1.plan import GROUPS_SHAPE, MAP

# A route is words: a PICTURE, a PLANE for each channel, and then their steps.
PICTURE = fields(
    "start finish kind"  # the first and the last eight bytes of the header; that of the frame
    " height width channels half_chroma"  # of the result
    " scratch canvases"  # the most samples that a plane's levels take; the bytes of all canvases
    " entries tables read run merge"  # addresses
)
PLANE = fields(
    "width height"  # in pixels; or of a classic plane, in blocks
    " top"  # the size of the largest blocks; or a classic plane's `terms_word`
    " steps length canvas stride"  # `steps` and `canvas` are places
)
# A plane that has been read already: addresses, and the length of the table.
LOADED = fields("maps rows groups")

_ROW = ir.ArrayType(INT8, MAP.itemsize)
_GROUPS = GROUPS_SHAPE[0] * GROUPS_SHAPE[1]
_MOST_PLANES = 4
_ROOM_FOR_MAPS = 8  # bytes a pixel; few photographs need two


def suits(code: CodeRecord, options: DecodeOptions) -> bool:
    """A code whose scales may pass 1 has none, since each must be shown to converge."""
    if code.kind not in KINDS[:2] or any(own.largest_scale >= NEARLY_UNIT for own in code.terms):
        return False
    plan = planner.plan(code, options)
    programs = (lower(plane.schedule) for plane in plan.planes)
    return len(plan.planes) != 2 and not any(each.last or each.large for each in programs)


class BlockRoute(Route):
    def __init__(self, code: CodeRecord, options: DecodeOptions) -> None:
        plan = planner.plan(code, options)
        self._like = code.kind, code.layout, code.outlines, code.terms
        programs = [lower(plane.schedule) for plane in plan.planes]
        planes: list[int] = []
        steps, canvases = words_of(PICTURE) + len(programs) * words_of(PLANE), 0
        sizes = code.layout.plane_sizes()
        for number, (program, size) in enumerate(zip(programs, sizes, strict=True)):
            (height, width), top = program.canvas, code.outlines[number][0]
            if code.terms:
                most, picks, *_ = code.terms[number]
                size, top = grid_shape(*size, top)[::-1], top | picks << 8 | most << 16
            planes += [*size, top, steps, len(program.steps), canvases, width]
            steps, canvases = (
                steps + program.steps.nbytes // 8,
                canvases + height * width + colour.SPARE,
            )
        reader = (read_classic, read_grid) if code.terms else (read_native, read_rows)
        reader[0](ENTRIES, TABLES, b"", 0, 0, 1, 1)  # a code may have come from another process
        picture = [
            *header_ends(container.header(code.layout, container.STILL)),
            KINDS.index(code.kind),
            *(*plan.shape[:2], code.layout.channels, plan.half_chroma),
            scratch := max(program.scratch for program in programs),
            0 if programs[0].canvas == plan.shape else canvases,
            *(ENTRIES.ctypes.data, TABLES.ctypes.data),
            address_in(*reader),
            address_in(passes.run_steps, passes.run),
            address_in(colour.merge_rows, colour.merge) if code.layout.channels > 1 else 0,
        ]
        room = 2 * scratch + canvases + _ROOM_FOR_MAPS * min(plan.shape[0] * plan.shape[1], 1 << 19)
        words = (program.steps.view(np.int64) for program in programs)
        route = np.concatenate([picture, planes, *words], dtype=np.int64)
        super().__init__(_decode_some, route, room, plan.shape)

    def loaded(self, code: Any) -> bytes:
        if type(code) is not CodeRecord or code.residuals:
            return b""
        if (code.kind, code.layout, code.outlines, code.terms) != self._like:
            return b""
        if code.addresses is None:
            words = [
                (maps.ctypes.data, len(maps), groups.ctypes.data) for maps, groups in code.tables
            ]
            code.addresses = np.array(words, np.int64).tobytes()
        return code.addresses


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
    give_up(length == 0, NOT_FOR_US)
    with (loaded == 0).holds():
        give_up(_find_planes(route, data, length, spans) != 0, NOT_FOR_US)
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

    with borrowed(length.like(0), lay_out, NOT_FOR_US, spare) as room:
        fault = _fill(route, data, spans, loaded, room, out)
    return fault


_serve = serving(_decode)


@hot_kernel
def _decode_some(
    route: Words, data: bytes, work: Words, flag: bool, spare: Pixels, out: Pixels
) -> int:
    return _serve(route, data, len(data), work, len(work), flag, (spare, len(spare)), out)


@subroutine
def _find_planes(route: Memory, data: Memory, length: Value, spans: Memory) -> Value:
    """Check a file of one record. Note where each plane starts and ends, and its count of rows."""
    picture, header, last = (
        Record.of(route, PICTURE, 0),
        container.HEADER.size,
        length - container.CHECKSUM,
    )
    give_up(last < header + 3, NOT_FOR_US)
    check_header(picture, data)
    size, frame = vector_varint(data, length.like(header + 1), last)
    give_up((data[header] != container.FRAME) | (frame + size != last), NOT_FOR_US)
    give_up(data.unsigned(frame) != picture.kind, NOT_FOR_US)
    give_up(crc32(data, length) != container.SOUND, NOT_FOR_US)
    end = Variable(frame + 1)
    for number in span(0, picture.channels):
        size, start = vector_varint(data, end.get(), last)
        end.set(start + size)
        give_up(end.get() > last, NOT_FOR_US)
        spans.store(number * 3, start)
        spans.store(number * 3 + 1, end.get())
        plane, coded = _plane(route, number), _coded(route, data, spans, number)
        with (picture.kind == NATIVE).branches() as (native, classic):
            with native:
                rows = count_rows(coded, plane.width, plane.height)
                give_up(rows < 0, NOT_FOR_US)
                give_up(coded.byte(0) != plane.top, NOT_FOR_US)
                spans.store(number * 3 + 2, rows)
            with classic:
                give_up(terms_word(coded) != plane.top, NOT_FOR_US)
                spans.store(number * 3 + 2, plane.width * plane.height)
    return (end.get() != last).choose(NOT_FOR_US, 0)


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
                given = _coded(route, data, spans, number), plane.width, plane.height
                with (picture.kind == NATIVE).branches() as (native, classic):
                    with native:
                        read = call_at(picture.read, read_rows)
                        give_up(read(*given, rows, room.maps, room.groups) != 0, NOT_FOR_US)
                    with classic:
                        grid = call_at(picture.read, read_grid)
                        give_up(grid(*given, room.maps, room.groups) != 0, NOT_FOR_US)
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
