"""Routes: what the kernel must know to decode pictures of one shape, with one set of options."""

import itertools
import struct
from collections.abc import Sequence
from typing import Any, TypeGuard, cast

import numpy as np

from fernboard.core.code import CodeRecord, Record
from fernboard.core.decode_options import DecodeOptions
from fernboard.core.request import Request
from fernboard.decoder import planner
from fernboard.decoder.fastpath.kernel import (
    DECLINED,
    PICTURE,
    PLANE,
    STARTS,
    Words,
    decode_some,
    words_of,
)
from fernboard.formats.fern import container
from fernboard.formats.fern.ans import ENTRIES, TABLES
from fernboard.formats.fern.native_reader import read_native, read_rows
from fernboard_kernels.cpu import colour, passes
from fernboard_kernels.cpu.program import lower
from fernboard_kernels.jit import address_in
from fernboard_kernels.plan import Pixels, Plan
from fernboard_kernels.threads import share

_HEADER = container.HEADER.size
_NOTHING: Pixels = np.empty(0, np.uint8)
_ALONE: Words = np.empty(0, np.int64)
# Pixels for each thread in one call. Ctrl-C waits for it, and its files are copied.
_SLAB = 1 << 26


_MOST_ROUTES = 256
# Room to work in, one for each thread that has been here at once. The C library would give so much
# back to the system after each picture, and to fault it in again takes longer than decoding.
_spares: list[Pixels] = []
_ROOM_FOR_MAPS = 8  # bytes a pixel; few photographs need two
_routes: dict[tuple[bytes, Request, int], "Route"] = {}


def find(data: bytes, options: DecodeOptions) -> "Route | None":
    """Return the route that the last picture with this file's header and these options has left."""
    return _routes.get((data[:_HEADER], options.request, options.max_pixels))


def is_plain(code: Record, options: DecodeOptions) -> TypeGuard[CodeRecord]:
    """Say whether a picture can have a route. One that threads would share has no need of it."""
    if code.kind != "native" or code.lossless or options.deblock or code.layout.channels == 2:
        return False
    code = cast(CodeRecord, code)
    programs = (lower(plane.schedule) for plane in planner.plan(code, options).planes)
    return not any(each.last or each.large for each in programs)


def learn(code: CodeRecord, options: DecodeOptions) -> "Route":
    """Keep the route of a plain picture, which the `cpu` executor must have run."""
    if len(_routes) >= _MOST_ROUTES:
        _routes.clear()
    route = Route(code, planner.plan(code, options))
    header = container.header(code.layout, container.STILL)
    _routes[header, options.request, options.max_pixels] = route
    return route


class Route:
    def __init__(self, code: CodeRecord, plan: Plan) -> None:
        self.shape, self._like = plan.shape, (code.kind, code.layout, code.outlines)
        self._pixels = plan.shape[0] * plan.shape[1]
        programs = [lower(plane.schedule) for plane in plan.planes]
        planes: list[int] = []
        steps, canvases = words_of(PICTURE) + len(programs) * words_of(PLANE), 0
        sizes = code.layout.plane_sizes()
        for program, size, (top, *_) in zip(programs, sizes, code.outlines, strict=True):
            height, width = program.canvas
            planes += [*size, top, steps, len(program.steps), canvases, width]
            steps, canvases = (
                steps + program.steps.nbytes // 8,
                canvases + height * width + colour.SPARE,
            )
        read_native(ENTRIES, TABLES, b"", 0, 0, 1, 1)  # a code may have come from another process
        header = container.header(code.layout, container.STILL)
        picture = [
            *struct.unpack("<2q", header[:8] + header[-8:]),
            *(*plan.shape[:2], code.layout.channels, plan.half_chroma),
            scratch := max(program.scratch for program in programs),
            0 if programs[0].canvas == plan.shape else canvases,
            *(ENTRIES.ctypes.data, TABLES.ctypes.data),
            address_in(read_native, read_rows),
            address_in(passes.run_steps, passes.run),
            address_in(colour.merge_rows, colour.merge) if code.layout.channels > 1 else 0,
        ]
        self._room = 2 * scratch + canvases + _ROOM_FOR_MAPS * min(self._pixels, 1 << 19)
        words = (program.steps.view(np.int64) for program in programs)
        self._words = np.concatenate([picture, planes, *words], dtype=np.int64)
        self.decode(b"")  # so that the one wait for the compiler is in the first decode

    def decode(self, data: bytes) -> Pixels | None:
        """Return a file's pixels, or else None."""
        out = np.empty(self.shape, np.uint8)
        return None if self._run(data, _ALONE, False, out.ravel()) else out

    def decode_batch(self, sources: Sequence[Any], out: Pixels, workers: int) -> list[int]:
        """Decode files or codes into `out`. Return the numbers of those that are left undone."""
        left, most = [], max(_SLAB // self._pixels, 1) * workers
        for first in range(0, len(sources), most):
            slab = slice(first, first + most)
            left += [first + n for n in self._share(sources[slab], out[slab].ravel(), workers)]
        return left

    def _run(self, data: bytes, work: Words, waits: bool, out: Pixels) -> int:
        try:
            spare = _spares.pop()
        except IndexError:
            spare = _NOTHING
        if len(spare) < self._room:
            spare = np.empty(self._room, np.uint8)
        result: int = decode_some(self._words, data, work, waits, spare, out)
        _spares.append(spare)
        return result

    def _tables_of(self, code: Any) -> bytes:
        if type(code) is not CodeRecord or code.residuals:
            return b""
        if (code.kind, code.layout, code.outlines) != self._like:
            return b""
        if code.addresses is None:
            words = [
                (maps.ctypes.data, len(maps), groups.ctypes.data) for maps, groups in code.tables
            ]
            code.addresses = np.array(words, np.int64).tobytes()
        return code.addresses

    def _share(self, sources: Sequence[Any], out: Pixels, workers: int) -> list[int]:
        count, finished = len(sources), 0
        if loaded := type(sources[0]) is CodeRecord:
            pieces = [self._tables_of(each) for each in sources]
        else:
            pieces = [each if type(each) is bytes else b"" for each in sources]
        starts, data = itertools.accumulate(map(len, pieces), initial=0), b"".join(pieces)
        work = np.array([0, count, loaded, out.ctypes.data, 0, 0, *starts, *[0] * count], np.int64)
        # The work has only addresses. A thread that outlives an interrupt keeps them valid by this.
        held = [out, sources]

        def take_turns(part: int, _parts: int, _held: object = held) -> None:
            nonlocal finished
            seen = self._run(data, work, not part, _NOTHING)
            finished = finished if part else seen

        share(take_turns, min(workers, count), lambda: finished == count)
        held.clear()  # or a thread that lingers would make the next batch fault new pages in
        return sorted(work[STARTS + count + 1 :][: work[DECLINED]].tolist())
