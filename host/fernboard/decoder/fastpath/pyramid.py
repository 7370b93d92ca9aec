"""The route of a version 2 picture: checks its records, finds its tiles and runs its steps."""

from typing import Any

import numpy as np

from fernboard.core.code import PyramidRecord
from fernboard.decoder.fastpath.batches import NOT_FOR_US, Route, Words, serving
from fernboard.decoder.fastpath.pyramid_records import FORM, check_file, form_of
from fernboard.formats.fern.container import HEADER
from fernboard_kernels.jit import address_in, hot_kernel
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid.cpu import steps
from fernboard_kernels.pyramid.cpu.executor import is_large
from fernboard_kernels.pyramid.cpu.program import lower
from fernboard_kernels.pyramid.plan import Schedule
from fernboard_kernels.pyramid.tiling import ALL_BANDS, Source
from fernboard_kernels.simd import (
    INT16,
    INT64,
    Arena,
    Memory,
    Record,
    Value,
    Variable,
    call_at,
    fields,
    subroutine,
    words_of,
)
from fernboard_kernels.simd.allocation import Spare, borrowed

# A route is a FORM, a PICTURE and a program.
_PICTURE = fields("shared room run")  # the words to work in; an address


def suits(schedule: Schedule) -> bool:
    return lower(schedule).shows and not is_large(schedule)


class PyramidRoute(Route):
    def __init__(self, code: PyramidRecord, schedule: Schedule) -> None:
        form, program = form_of(code.stream.data[: HEADER.size], code.layout), lower(schedule)
        memory = program.shared + program.room
        picture = program.shared, program.room, address_in(steps.run_steps, steps.run)
        room = 2 * memory + 16 * form[-1] + 4 * Arena.ALIGNMENT
        words = np.concatenate([form, picture, program.words])
        super().__init__(_decode_some, words, room, schedule.shape)

    def loaded(self, code: Any) -> bytes:
        return code.stream.data if type(code) is PyramidRecord else b""


@subroutine
def _decode(
    route: Memory, data: Memory, length: Value, loaded: Value, spare: Spare, out: Memory
) -> Value:
    count, rest = Record.of(route, FORM, 0).tiles, route.after(words_of(FORM))
    picture, program = Record.of(rest, _PICTURE, 0), rest.after(words_of(_PICTURE))

    def lay_out(arena: Arena) -> tuple[Memory, Memory]:
        return arena.take(INT64, count * 2), arena.take(INT16, picture.shared + picture.room)

    with borrowed(length.like(0), lay_out, NOT_FOR_US, spare) as (tiles, memory):
        tiles.clear(count * 2)
        head = check_file(route, data, length, loaded, tiles)
        fault = Variable(length.like(NOT_FOR_US))
        with (head != 0).holds():
            source, run = Source(data, length, head, tiles), call_at(picture.run, steps.run)
            memories = steps.Memories(memory, memory, memory.after(picture.shared))
            (bands := route.local(2)).store(0, length.constant(INT64, [0, ALL_BANDS]))
            fault.set(run(source, program, memories, out, bands))
    return fault.get()


_serve = serving(_decode)


@hot_kernel
def _decode_some(
    route: Words, data: bytes, work: Words, flag: bool, spare: Pixels, out: Pixels
) -> int:
    return _serve(route, data, len(data), work, len(work), flag, (spare, len(spare)), out)
