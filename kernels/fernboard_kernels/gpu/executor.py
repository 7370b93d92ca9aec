"""Runs batches of Plans on a device: uploads, launches and reads back, slab by slab."""

import contextlib
import dataclasses
import math
import threading
import traceback
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from fernboard_kernels.gpu.block_parts import BlockPart
from fernboard_kernels.gpu.code_book import code_book
from fernboard_kernels.gpu.driver import Buffer, DeviceError, Driver, Event, OutOfMemory, TooLarge
from fernboard_kernels.gpu.kernel_text import BLOCK_KERNELS
from fernboard_kernels.gpu.plane_store import Store
from fernboard_kernels.gpu.program import Stage
from fernboard_kernels.gpu.pyramid_launches import SCRATCH, WITH_BOOK, WITH_RESULT, WORK
from fernboard_kernels.gpu.pyramid_parts import NO_FAULT, PyramidPart
from fernboard_kernels.gpu.records import GROUP_THREADS, TILE
from fernboard_kernels.gpu.slabs import Item, Slab, split
from fernboard_kernels.gpu.staging import Piece, Staging
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid.plan import BadTile

_Result = TypeVar("_Result")
_Sides = tuple[int, int, int]

# The largest buffer that is kept from call to call. There are six that can be so large, so a slab
# is also held to a sixteenth of the device.
_PART_BYTES = 1 << 28
_GROUP_WIDTH = 16  # tiles: a row of them is a line of a GPU's cache


@dataclasses.dataclass
class Traffic:
    """What the device did for one call. Times are in seconds, from the device's own events."""

    upload: float = 0.0
    kernels: float = 0.0
    download: float = 0.0
    launches: int = 0
    bytes_up: int = 0
    bytes_down: int = 0


@dataclasses.dataclass
class _Log:
    """The commands of one call."""

    uploads: list[Event] = dataclasses.field(default_factory=list)
    launches: list[Event] = dataclasses.field(default_factory=list)
    downloads: list[Event] = dataclasses.field(default_factory=list)
    bytes_up: int = 0
    bytes_down: int = 0
    awaited: Event | None = None  # the upload that the next launch must wait for


class Executor:
    """One device, with the buffers and maps that it keeps. Threads take turns at it."""

    def __init__(self, driver: Driver) -> None:
        self.driver = driver
        limits = driver.limits
        threads = min(GROUP_THREADS, *map(limits.threads.__getitem__, BLOCK_KERNELS))
        across = min(_GROUP_WIDTH, limits.group[0], threads)
        self._group = across, min(threads // across, limits.group[1]), 1
        self._line = min(
            *limits.threads.values(), limits.group[0]
        )  # threads in a group that has one axis
        self._part_bytes = min(_PART_BYTES, limits.allocation, limits.memory // 16)
        self._lock = threading.Lock()
        self._buffers: dict[str, tuple[Buffer, int]] = {}
        self._store = Store(driver)
        with driver.current(False):
            self._staging = Staging(driver)

    def decode(
        self,
        items: Sequence[Item],
        shape: tuple[int, ...],
        on_device: bool = False,
        traffic: Traffic | None = None,
    ) -> Any:
        """Return a fresh, finished array of this shape that holds the pictures, one after another.

        They must have one shape. Each is a Plan, or pixels that the host has had to make. If
        `traffic` is given, it is filled in.
        """
        size, limits = math.prod(shape), self.driver.limits
        if on_device and size > limits.allocation:
            raise TooLarge(
                f"the result has {size:,} bytes, and the device allows {limits.allocation:,}"
            )
        slabs = split(items, size // len(items), limits, self._part_bytes)
        out = None if on_device else np.empty(shape, np.uint8)

        def shrink() -> bool:
            if largest := max((max(each.sizes) for each in slabs if each.count > 1), default=0):
                slabs[:] = split(items, size // len(items), limits, max(largest // 2, 1))
            return bool(largest)

        return self._persist(lambda: self._attempt(slabs, shape, out, traffic), shrink, traffic)

    def lend(self, job: Callable[[Driver, Staging], _Result]) -> _Result:
        """Do a job that is not a Plan, and that keeps nothing on the device."""

        def attempt() -> _Result:
            result = job(self.driver, self._staging)
            self.driver.finish()
            return result

        return self._persist(attempt, lambda: False, None)

    def _persist(
        self, attempt: Callable[[], _Result], shrink: Callable[[], bool], traffic: Traffic | None
    ) -> _Result:
        """Make attempts, for as long as memory runs out and the job can be made to take less.

        Others use the device too. The second attempt has what was kept from earlier jobs, and each
        later one has shrunk.
        """
        driver, is_first = self.driver, True
        with self._lock:
            while True:
                try:
                    with driver.current(traffic is not None):
                        return attempt()
                except BaseException as error:  # Ctrl-C too
                    self._let_go(error)
                    if not (isinstance(error, OutOfMemory) and (is_first or shrink())):
                        raise
                is_first = False

    def _let_go(self, error: BaseException) -> None:
        """Keep nothing that a failed attempt may have spoilt, nor memory that it lacked."""
        driver = self.driver
        with contextlib.suppress(DeviceError), driver.current(False):
            driver.finish()
        self._staging.forget()
        if isinstance(error, BadTile):  # the device has done no wrong
            return self._trim()
        self._buffers.clear()
        self._store.clear()  # it may list maps that never arrived
        if isinstance(error, OutOfMemory):
            for each in filter(None, (error, error.__cause__)):  # their frames hold buffers
                traceback.clear_frames(each.__traceback__)
            with contextlib.suppress(DeviceError), driver.current(False):
                driver.release()

    def _trim(self) -> None:
        for name, (_, size) in list(self._buffers.items()):
            if size > self._part_bytes:
                del self._buffers[name]

    def _attempt(
        self, slabs: list[Slab], shape: tuple[int, ...], out: Pixels | None, traffic: Traffic | None
    ) -> Any:
        driver, log = self.driver, _Log()
        result, target = driver.array(shape) if out is None else (out, None)
        flat = None if out is None else out.reshape(-1)
        self._run(slabs, flat, target, log)
        ready = [(slab.place(slot), own.ravel()) for slab in slabs for slot, own in slab.ready]
        if ready and flat is None:
            driver.finish()  # uploads have a queue of their own, which has not waited for the array
        for start, pixels in ready:
            if flat is None:
                self._send([pixels], target, log, start)
            else:
                flat[start : start + len(pixels)] = pixels
        if log.awaited is not None:
            driver.wait(log.awaited)
        if traffic is not None:
            traffic.upload = sum(map(driver.seconds, log.uploads))
            traffic.kernels = sum(map(driver.seconds, log.launches))
            traffic.download = sum(map(driver.seconds, log.downloads))
            traffic.launches = len(log.launches)
            traffic.bytes_up, traffic.bytes_down = log.bytes_up, log.bytes_down
        self._trim()
        self._staging.forget()
        return result

    def _run(self, slabs: list[Slab], out: Pixels | None, target: Buffer, log: _Log) -> None:
        """Queue each part before collecting the one before, so that transfers overlap kernels."""
        queued: list[tuple[Slab, BlockPart | PyramidPart, Buffer, Buffer, Event]] = []
        report, turn = np.empty(1, np.int32), 0

        def collect() -> None:
            slab, part, inbox, buffer, done = queued.pop(0)
            if isinstance(part, PyramidPart):
                self._fetch(report.view(np.uint8), inbox, done, log)
                if report[0] != NO_FAULT:
                    fault = BadTile()
                    fault.picture = slab.first + int(report[0])
                    raise fault
            if out is not None and part is slab.parts[-1]:
                self._fetch(out[slab.place(0) : slab.place(slab.count)], buffer, done, log)
            else:
                self.driver.wait(done)

        for number, slab in enumerate(slab for slab in slabs if slab.parts):
            buffer, start = target, slab.place(0)
            if out is not None:
                buffer, start = self._buffer(f"out {number % 2}", slab.out), 0
            for part in slab.parts:
                queue: Any = self._queue if isinstance(part, BlockPart) else self._queue_pyramids
                inbox = queue(part, f"inbox {turn % 2}", buffer, start, log)
                self.driver.submit()
                queued.append((slab, part, inbox, buffer, log.launches[-1]))
                if turn:
                    collect()
                turn += 1
        if queued:
            collect()

    def _queue(
        self, part: BlockPart, inbox_name: str, out: Buffer, start: int, log: _Log
    ) -> Buffer:
        """Queue a part's upload and launches, and return its inbox. `start` is slot 0's place."""
        blocks, new = self._store.place(part.tables, part.stored)
        pieces = part.inbox(blocks, new, start)
        inbox, store = self._buffer(inbox_name, sum(map(len, pieces))), self._store.buffer
        scratch = self._buffer("scratch", part.scratch)
        pixels = self._buffer("planes", part.pixels) if part.merged else out
        self._send(pieces, inbox, log)
        if new:
            rows = max(len(part.tables[number]) for number in new)
            grid = -(-rows // math.prod(self._group)), 1, part.depth
            self._launch(log, "install_maps", grid, self._group, (inbox, store))
        for number, stage in part.stages():
            self._cover(log, stage, part.depth, inbox, store, scratch, pixels, np.int32(number))
        if part.merged:
            height, width, channels = part.shape
            sizes = np.int32(width), np.int32(height), np.int32(channels)
            stage = Stage("merge_planes", width + part.margin, height + part.margin)
            self._cover(log, stage, part.pictures, inbox, pixels, out, *sizes)
        return inbox

    def _queue_pyramids(
        self, part: PyramidPart, inbox_name: str, out: Buffer, start: int, log: _Log
    ) -> Buffer:
        """Do the same for version 2."""
        inbox, scratch = self._buffer(inbox_name, part.sent), self._buffer("scratch", part.scratch)
        is_new, book = "book" not in self._buffers, self._buffer("book", len(code_book()))
        if is_new:
            self._send([code_book()], book, log)
        self._send(part.inbox(), inbox, log)
        leading = {
            SCRATCH: (scratch,),
            WORK: (inbox, scratch),
            WITH_BOOK: (inbox, scratch, book),
            WITH_RESULT: (inbox, scratch, out, np.int64(start)),
        }
        for kernel, grid, group, which, own in part.launches(self._line):
            self._launch(log, kernel, grid, group, leading[which] + own)
        return inbox

    def _send(self, pieces: Sequence[Piece], buffer: Buffer, log: _Log, start: int = 0) -> None:
        log.uploads += self._staging.send(pieces, buffer, start)
        log.bytes_up += sum(map(len, pieces))
        log.awaited = log.uploads[-1]

    def _fetch(self, out: Pixels, buffer: Buffer, after: Event, log: _Log) -> None:
        log.downloads += self._staging.fetch(out, buffer, after)
        log.bytes_down += len(out)

    def _launch(
        self, log: _Log, kernel: str, grid: _Sides, group: _Sides, arguments: Sequence[Any]
    ) -> None:
        log.launches.append(self.driver.launch(kernel, grid, group, arguments, log.awaited))
        log.awaited = None

    def _cover(self, log: _Log, stage: Stage, depth: int, *arguments: Any) -> None:
        """Launch a thread for each tile of a stage, in several grids if one is too low."""
        across = -(-stage.width // (TILE * self._group[0]))
        down, most = -(-stage.height // (TILE * self._group[1])), self.driver.limits.grid[0]
        for skipped in range(0, down, most):
            grid = across, min(down - skipped, most), depth
            self._launch(log, stage.kernel, grid, self._group, (*arguments, np.int32(skipped)))

    def _buffer(self, name: str, size: int) -> Buffer:
        """Return the buffer of this name, grown to the size if need be. Growing loses its bytes."""
        if self._buffers.get(name, (None, 0))[1] < size:
            self.driver.finish()
            self._buffers.pop(name, None)
            # With room to spare, so that the next job, if it is much the same, fits too.
            size = max(size, min(size + size // 4, self._part_bytes))
            self._buffers[name] = self.driver.allocate(size), size
        return self._buffers[name][0]
