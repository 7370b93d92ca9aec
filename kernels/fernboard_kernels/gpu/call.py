"""One attempt at a batch: uploads, launches and reads back, slab by slab."""

import dataclasses
import math
from collections.abc import Callable, Container, Sequence
from typing import Any, NamedTuple

import numpy as np

from fernboard_kernels.gpu.code_book import code_book
from fernboard_kernels.gpu.driver import Buffer, Driver, Event
from fernboard_kernels.gpu.pyramid_launches import (
    SCRATCH,
    WITH_BOOK,
    WITH_PIXELS,
    WITH_RESULT,
    WORK,
)
from fernboard_kernels.gpu.pyramid_parts import NO_FAULT, PyramidPart
from fernboard_kernels.gpu.records import TILE
from fernboard_kernels.gpu.slabs import Slab
from fernboard_kernels.gpu.staging import Piece, Staging
from fernboard_kernels.gpu.v1.block_parts import BlockPart
from fernboard_kernels.gpu.v1.plane_store import Store
from fernboard_kernels.gpu.v1.program import Stage
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid.plan import BadTile

_Sides = tuple[int, int, int]


@dataclasses.dataclass
class Traffic:
    """What the device did for one call. Times are in seconds, from the device's own events."""

    upload: float = 0.0
    kernels: float = 0.0
    download: float = 0.0
    launches: int = 0
    bytes_up: int = 0
    bytes_down: int = 0


class Kept(NamedTuple):
    """What an executor has from call to call."""

    staging: Staging
    store: Store
    buffers: Container[str]  # the names of those that there are
    buffer: Callable[[str, int], Buffer]  # gives that of a name, with at least so many bytes
    group: _Sides  # of version 1's kernels
    line: int  # the most threads in a group of version 2's, which has one axis


class Call:
    """It has the device to itself, and remembers its commands."""

    def __init__(self, driver: Driver, kept: Kept) -> None:
        self._driver, self._kept = driver, kept
        self._uploads: list[Event] = []
        self._launches: list[Event] = []
        self._downloads: list[Event] = []
        self._sent = self._fetched = 0  # bytes
        self._awaited: Event | None = None  # the upload that the next launch must wait for
        # If the pixels that Plans are given are on the device: their buffer, where the first one's
        # start, and the bytes from a picture to the next, and from a row to the next.
        self._resident: tuple[Buffer, int, int, int] | None = None

    def decode(self, slabs: list[Slab], shape: tuple[int, ...], out: Pixels | None) -> Any:
        """Return `out`, or else a new array on the device, once it holds the pictures."""
        result, target = self._driver.array(shape) if out is None else (out, None)
        flat = None if out is None else out.reshape(-1)
        self._run(slabs, flat, target)
        ready = [(slab.place(slot), own.ravel()) for slab in slabs for slot, own in slab.ready]
        if ready and flat is None:
            self._driver.finish()  # the queue of uploads has not waited for the array
        for start, pixels in ready:
            if flat is None:
                self._send([pixels], target, start)
            else:
                flat[start : start + len(pixels)] = pixels
        if self._awaited is not None:
            self._driver.wait(self._awaited)
        return result

    def report(self, traffic: Traffic) -> None:
        traffic.upload = sum(map(self._driver.seconds, self._uploads))
        traffic.kernels = sum(map(self._driver.seconds, self._launches))
        traffic.download = sum(map(self._driver.seconds, self._downloads))
        traffic.launches = len(self._launches)
        traffic.bytes_up, traffic.bytes_down = self._sent, self._fetched

    def _run(self, slabs: list[Slab], out: Pixels | None, target: Buffer) -> None:
        """Queue each part before collecting the one before, so that transfers overlap kernels."""
        queued: list[tuple[Slab, BlockPart | PyramidPart, Buffer, Buffer, Event]] = []
        report, turn = np.empty(1, np.int32), 0

        def collect() -> None:
            slab, part, inbox, buffer, done = queued.pop(0)
            if isinstance(part, PyramidPart):
                self._fetch(report.view(np.uint8), inbox, done)
                if report[0] != NO_FAULT:
                    fault = BadTile()
                    fault.picture = slab.first + int(report[0])
                    raise fault
            if out is not None and part is slab.parts[-1]:
                self._fetch(out[slab.place(0) : slab.place(slab.count)], buffer, done)
            else:
                self._driver.wait(done)

        for number, slab in enumerate(slab for slab in slabs if slab.parts):
            buffer, start = target, slab.place(0)
            if out is not None:
                buffer, start = self._kept.buffer(f"out {number % 2}", slab.out), 0
            for part in slab.parts:
                if isinstance(part, BlockPart):
                    inbox = self._queue(part, f"inbox {turn % 2}", buffer, start)
                else:
                    inbox = self._queue_pyramids(
                        part, f"inbox {turn % 2}", buffer, start, slab.first
                    )
                self._driver.submit()
                queued.append((slab, part, inbox, buffer, self._launches[-1]))
                if turn:
                    collect()
                turn += 1
        if queued:
            collect()

    def _queue(self, part: BlockPart, inbox_name: str, out: Buffer, start: int) -> Buffer:
        """Queue a part's upload and launches, and return its inbox. `start` is slot 0's place."""
        blocks, new = self._kept.store.place(part.tables, part.stored)
        pieces = part.inbox(blocks, new, start)
        inbox, store = self._kept.buffer(inbox_name, sum(map(len, pieces))), self._kept.store.buffer
        scratch = self._kept.buffer("scratch", part.scratch)
        pixels = self._kept.buffer("planes", part.pixels) if part.merged else out
        self._send(pieces, inbox)
        if new:
            rows = max(len(part.tables[number]) for number in new)
            grid = -(-rows // math.prod(self._kept.group)), 1, part.depth
            self._launch("install_maps", grid, self._kept.group, (inbox, store))
        for number, stage in part.stages():
            self._cover(stage, part.depth, inbox, store, scratch, pixels, np.int32(number))
        if part.merged:
            height, width, channels = part.shape
            sizes = np.int32(width), np.int32(height), np.int32(channels)
            stage = Stage("merge_planes", width + part.margin, height + part.margin)
            self._cover(stage, part.pictures, inbox, pixels, out, *sizes)
        return inbox

    def _queue_pyramids(
        self, part: PyramidPart, inbox_name: str, out: Buffer, start: int, first: int
    ) -> Buffer:
        """Do the same for version 2. Slot 0 is the batch's `first` picture."""
        inbox, scratch = (
            self._kept.buffer(inbox_name, part.sent),
            self._kept.buffer("scratch", part.scratch),
        )
        is_new, book = "book" not in self._kept.buffers, self._kept.buffer("book", len(code_book()))
        if is_new:
            self._send([code_book()], book)
        self._send(part.inbox(), inbox)
        pixels, corner, size, stride = self._resident or (inbox, 0, 0, 0)
        leading = {
            SCRATCH: (scratch,),
            WORK: (inbox, scratch),
            WITH_BOOK: (inbox, scratch, book),
            WITH_RESULT: (inbox, scratch, out, np.int64(start)),
            WITH_PIXELS: (
                inbox,
                scratch,
                pixels,
                *map(np.int64, (corner + first * size, size, stride)),
            ),
        }
        for kernel, grid, group, which, own in part.launches(self._kept.line):
            self._launch(kernel, grid, group, leading[which] + own)
        return inbox

    def _send(self, pieces: Sequence[Piece], buffer: Buffer, start: int = 0) -> None:
        self._uploads += self._kept.staging.send(pieces, buffer, start)
        self._sent += sum(map(len, pieces))
        self._awaited = self._uploads[-1]

    def _fetch(self, out: Pixels, buffer: Buffer, after: Event) -> None:
        self._downloads += self._kept.staging.fetch(out, buffer, after)
        self._fetched += len(out)

    def _launch(self, kernel: str, grid: _Sides, group: _Sides, arguments: Sequence[Any]) -> None:
        self._launches.append(self._driver.launch(kernel, grid, group, arguments, self._awaited))
        self._awaited = None

    def _cover(self, stage: Stage, depth: int, *arguments: Any) -> None:
        """Launch a thread for each tile of a stage, in several grids if one is too low."""
        across = -(-stage.width // (TILE * self._kept.group[0]))
        down, most = -(-stage.height // (TILE * self._kept.group[1])), self._driver.limits.grid[0]
        for skipped in range(0, down, most):
            grid = across, min(down - skipped, most), depth
            self._launch(stage.kernel, grid, self._kept.group, (*arguments, np.int32(skipped)))
