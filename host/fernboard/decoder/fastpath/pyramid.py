"""The route of a version 2 picture: checks its records, finds its tiles and runs its steps."""

from typing import Any

import numpy as np

from fernboard.core.code import PyramidRecord
from fernboard.decoder.fastpath.batches import (
    NOT_FOR_US,
    Route,
    Words,
    check_header,
    header_ends,
    serving,
)
from fernboard.formats.fern import container, pyramid_file
from fernboard.formats.fern.checksum import crc32
from fernboard.formats.fern.container import CHECKSUM, HEADER
from fernboard.formats.fern.symbol_reader import read_varint
from fernboard_kernels.jit import address_in, hot_kernel
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid import syntax
from fernboard_kernels.pyramid.cpu import steps
from fernboard_kernels.pyramid.cpu.executor import is_large
from fernboard_kernels.pyramid.cpu.program import lower
from fernboard_kernels.pyramid.plan import Schedule
from fernboard_kernels.pyramid.tiling import Source
from fernboard_kernels.simd import (
    INT16,
    INT64,
    Arena,
    Memory,
    Record,
    Value,
    Variable,
    as_long_as,
    call_at,
    fields,
    give_up,
    pass_on,
    span,
    subroutine,
    words_of,
)
from fernboard_kernels.simd.allocation import Spare, borrowed

_SECTIONS = len(pyramid_file.SECTION_LEVELS)
# A route is a PICTURE, the number of each section's first tile and of all the tiles, and a program.
_PICTURE = fields(
    "start finish"  # the first and the last eight bytes of the header
    " planes steps memory run"  # the words to work in; an address
)


def suits(schedule: Schedule) -> bool:
    return lower(schedule).shows and not is_large(schedule)


class PyramidRoute(Route):
    def __init__(self, code: PyramidRecord, schedule: Schedule) -> None:
        header, program = code.stream.data[: HEADER.size], lower(schedule)
        tiles = pyramid_file.section_tiles(schedule.width, schedule.height)
        memory = program.shared + program.room
        picture = [*header_ends(header), schedule.planes, len(schedule.steps), memory]
        picture += [address_in(steps.run_steps, steps.run), *tiles]
        room = 2 * memory + 16 * tiles[-1] + 4 * Arena.ALIGNMENT
        super().__init__(
            _decode_some, np.concatenate([picture, program.words]), room, schedule.shape
        )

    def loaded(self, code: Any) -> bytes:
        return code.stream.data if type(code) is PyramidRecord else b""


@subroutine
def _decode(
    route: Memory, data: Memory, length: Value, loaded: Value, spare: Spare, out: Memory
) -> Value:
    picture, firsts = Record.of(route, _PICTURE, 0), route.after(words_of(_PICTURE))
    spans = route.local(2 * (1 + _SECTIONS))
    pass_on(_find_records(picture, data, length, loaded, spans))

    def lay_out(arena: Arena) -> tuple[Memory, Memory]:
        return arena.take(INT64, firsts[_SECTIONS] * 2), arena.take(INT16, picture.memory)

    with borrowed(length.like(0), lay_out, NOT_FOR_US, spare) as (tiles, memory):
        tiles.clear(firsts[_SECTIONS] * 2)
        fault = Variable(length.like(0))
        for number in span(0, length.like(_SECTIONS)):
            section = spans[number * 2 + 2], spans[number * 2 + 3]
            own = tiles.after(firsts[number] * 2), firsts[number + 1] - firsts[number]
            fault.add(pyramid_file.find_tiles(data, length, *section, *own))
        with (fault.get() == 0).holds():
            whole = steps.Share(
                length.like(steps.BEGIN), picture.steps, length.like(0), length.like(1)
            )
            source, program = Source(data, length, spans[0] + 1, tiles), firsts.after(_SECTIONS + 1)
            fault.set(call_at(picture.run, steps.run)(source, program, memory, memory, out, whole))
    return fault.get()


_serve = serving(_decode)


@hot_kernel
def _decode_some(
    route: Words, data: bytes, work: Words, flag: bool, spare: Pixels, out: Pixels
) -> int:
    return _serve(route, data, len(data), work, len(work), flag, (spare, len(spare)), out)


@subroutine
def _find_records(
    picture: Record, data: Memory, length: Value, loaded: Value, spans: Memory
) -> Value:
    """Note where the head and each section start and end, in a lossy file that has no more.

    One that is `loaded` has been checked, and may have a profile or other records before them.
    """
    give_up(length < HEADER.size, NOT_FOR_US)
    check_header(picture, data)
    at, checked, found = (Variable(length.like(n)) for n in (HEADER.size, 0, 0))
    with as_long_as(data.builder, lambda: found.get() <= _SECTIONS):
        size, first = read_varint(data, at.get() + 1, length)
        end = first + size + CHECKSUM
        give_up(end > length, NOT_FOR_US)
        tag = (found.get() == 0).choose(pyramid_file.HEAD, pyramid_file.SECTION)
        is_wanted = data.unsigned(at.get()) == tag
        with (loaded == 0).holds():
            is_sound = crc32(data.after(checked.get()), end - checked.get()) == container.SOUND
            give_up(~(is_wanted & is_sound), NOT_FOR_US)
        spans.store(found.get() * 2, first)
        spans.store(found.get() * 2 + 1, first + size)
        found.add(is_wanted.choose(1, 0))
        at.set(end)
        checked.set(end)
    head = data.after(spans[0])
    give_up(spans[1] - spans[0] != picture.planes * syntax.HEAD_BYTES + 1, NOT_FOR_US)
    give_up((at.get() != length) | (head[0] != 0), NOT_FOR_US)
    for plane in span(0, picture.planes):
        give_up(head.unsigned(plane * syntax.HEAD_BYTES + 1) > pyramid_file.PLANE_FLAGS, NOT_FOR_US)
    return length.like(0)
