"""Runs batches of Plans on a device: uploads, launches and reads back, part by part."""

import contextlib
import dataclasses
import math
import threading
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from fernboard_kernels.gpu.batch_parts import AnyPart, Part, split
from fernboard_kernels.gpu.driver import Buffer, DeviceError, Driver, Event, TooLarge
from fernboard_kernels.gpu.plane_store import Store
from fernboard_kernels.gpu.program import Stage
from fernboard_kernels.gpu.pyramid_parts import PyramidPart
from fernboard_kernels.gpu.records import GROUP_THREADS, TILE
from fernboard_kernels.gpu.staging import Staging
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid.plan import AnyPlan

# The largest buffer that is kept from call to call. There are six, so a part is also held to a
# sixteenth of the device.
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
    awaited: Event | None = None  # the upload that the next launch must wait for


class Executor:
    """One device, with the buffers and maps that it keeps. Threads take turns at it."""

    def __init__(self, driver: Driver) -> None:
        self.driver = driver
        limits = driver.limits
        threads = min(GROUP_THREADS, limits.threads)
        across = min(_GROUP_WIDTH, limits.group[0], threads)
        self._group = across, min(threads // across, limits.group[1]), 1
        self._part_bytes = min(_PART_BYTES, limits.allocation, limits.memory // 16)
        self._lock = threading.Lock()
        self._buffers: dict[str, tuple[Buffer, int]] = {}
        self._store = Store(driver)
        with driver.current(False):
            self._staging = Staging(driver)

    def decode(
        self,
        plans: Sequence[AnyPlan],
        shape: tuple[int, ...],
        on_device: bool = False,
        traffic: Traffic | None = None,
    ) -> Any:
        """Return a fresh, finished array of this shape that holds the pictures, one after another.

        They must have one shape. If `traffic` is given, it is filled in.
        """
        size, limits = math.prod(shape), self.driver.limits
        if on_device and size > limits.allocation:
            raise TooLarge(
                f"the result has {size:,} bytes, and the device allows {limits.allocation:,}"
            )
        most = self._part_bytes
        parts = split(plans, limits, most)
        out = None if on_device else np.empty(shape, np.uint8)
        with self._lock:
            while True:
                kept = bool(self._buffers)
                try:
                    return self._attempt(parts, shape, out, traffic)
                except TooLarge:
                    # Others use the device too. All that was kept has now gone; if that is not
                    # enough, smaller parts may be.
                    if not kept:
                        if len(parts) == len(plans):
                            raise
                        most = max(max(part.sizes) for part in parts if part.pictures > 1) // 2
                        parts = split(plans, limits, most)

    def upload(self, pixels: Pixels) -> Any:
        """Return a finished copy of contiguous pixels on the device."""
        with self.borrowed() as (driver, staging):
            array, buffer = driver.array(pixels.shape)
            driver.finish()  # uploads have a queue of their own, which has not waited for the array
            staging.send([pixels.ravel()], buffer)
        return array

    @contextlib.contextmanager
    def borrowed(self) -> Iterator[tuple[Driver, Staging]]:
        """Lend the device to a job that is not a Plan, and that keeps nothing on it."""
        with self._lock, self.driver.current(False):
            try:
                yield self.driver, self._staging
            finally:
                self.driver.finish()

    def _attempt(
        self,
        parts: list[AnyPart],
        shape: tuple[int, ...],
        out: Pixels | None,
        traffic: Traffic | None,
    ) -> Any:
        driver, log = self.driver, _Log()
        result, target = out, None
        try:
            with driver.current(traffic is not None):
                if out is None:
                    result, target = driver.array(shape)
                self._run(parts, out, target, log)
                if traffic is not None:
                    traffic.upload = sum(map(driver.seconds, log.uploads))
                    traffic.kernels = sum(map(driver.seconds, log.launches))
                    traffic.download = sum(map(driver.seconds, log.downloads))
                    traffic.launches, traffic.bytes_up = len(log.launches), log.bytes_up
                    traffic.bytes_down = 0 if out is None else out.size
                for name, (_, size) in list(self._buffers.items()):
                    if size > self._part_bytes:
                        del self._buffers[name]
        except BaseException:  # Ctrl-C too: the store may list maps that never arrived
            with contextlib.suppress(DeviceError), driver.current(False):
                driver.finish()
            self._buffers.clear()
            self._store.clear()
            raise
        return result

    def _run(self, parts: list[AnyPart], out: Pixels | None, target: Buffer, log: _Log) -> None:
        """Queue each part before collecting the one before, so that transfers overlap kernels."""
        size = math.prod(parts[0].shape)
        queued: list[tuple[AnyPart, Buffer, Event]] = []

        def collect() -> None:
            part, buffer, done = queued.pop(0)
            if out is None:
                self.driver.wait(done)
            else:
                pixels = out.reshape(-1)[part.first * size :][: part.out]
                log.downloads += self._staging.fetch(pixels, buffer, done)

        for number, part in enumerate(parts):
            buffer, start = target, part.first * size
            if out is not None:
                buffer, start = self._buffer(f"out {number % 2}", part.out), 0
            if isinstance(part, Part):
                self._queue(part, f"inbox {number % 2}", buffer, start, log)
            else:
                self._queue_pyramids(part, f"inbox {number % 2}", buffer, start, log)
            queued.append((part, buffer, log.launches[-1]))
            if number:
                collect()
        collect()

    def _queue(self, part: Part, inbox_name: str, out: Buffer, start: int, log: _Log) -> None:
        """Queue a part's upload and launches. Its pictures go to `out`, from `start` on."""
        blocks, new = self._store.place(part.tables, part.stored)
        pieces = part.inbox(blocks, new, start)
        sent = sum(map(len, pieces))
        inbox, store = self._buffer(inbox_name, sent), self._store.buffer
        scratch = self._buffer("scratch", part.scratch)
        pixels = self._buffer("planes", part.pixels) if part.merged else out
        self._send(pieces, sent, inbox, log)
        if new:
            rows = max(len(part.tables[number]) for number in new)
            grid = -(-rows // math.prod(self._group)), 1, part.depth
            self._launch(log, "install_maps", grid, inbox, store)
        for number, stage in part.stages():
            self._cover(
                log, stage, TILE, part.depth, inbox, store, scratch, pixels, np.int32(number)
            )
        if part.merged:
            height, width, channels = part.shape
            sizes = np.int64(start), np.int32(width), np.int32(height), np.int32(channels)
            stage = Stage("merge_planes", width + part.margin, height + part.margin)
            self._cover(log, stage, TILE, part.pictures, inbox, pixels, out, *sizes)

    def _queue_pyramids(
        self, part: PyramidPart, inbox_name: str, out: Buffer, start: int, log: _Log
    ) -> None:
        """Do the same for version 2."""
        inbox, scratch = self._buffer(inbox_name, part.sent), self._buffer("scratch", part.scratch)
        self._send(part.inbox(), part.sent, inbox, log)
        for number, stage in part.stages():
            self._cover(log, stage, 1, part.depth, inbox, scratch, np.int32(number))
        height, width = part.shape[:2]
        sizes = np.int64(start), np.int32(width), np.int32(height)
        stage = Stage("pyramid_pixels", width, height)
        self._cover(log, stage, 1, part.depth, inbox, scratch, out, *sizes)

    def _send(self, pieces: Iterable[Pixels], size: int, inbox: Buffer, log: _Log) -> None:
        log.uploads += self._staging.send(pieces, inbox)
        log.bytes_up += size
        log.awaited = log.uploads[-1]

    def _launch(self, log: _Log, kernel: str, grid: tuple[int, int, int], *arguments: Any) -> None:
        log.launches.append(self.driver.launch(kernel, grid, self._group, arguments, log.awaited))
        log.awaited = None

    def _cover(self, log: _Log, stage: Stage, side: int, depth: int, *arguments: Any) -> None:
        """Launch a thread for each square of this side, in several grids if one is too low."""
        across = -(-stage.width // (side * self._group[0]))
        down, most = -(-stage.height // (side * self._group[1])), self.driver.limits.grid[0]
        for skipped in range(0, down, most):
            grid = across, min(down - skipped, most), depth
            self._launch(log, stage.kernel, grid, *arguments, np.int32(skipped))

    def _buffer(self, name: str, size: int) -> Buffer:
        """Return the buffer of this name, grown to the size if need be. Growing loses its bytes."""
        if self._buffers.get(name, (None, 0))[1] < size:
            self.driver.finish()
            self._buffers.pop(name, None)
            # With room to spare, so that the next job, if it is much the same, fits too.
            size = max(size, min(size + size // 4, self._part_bytes))
            self._buffers[name] = self.driver.allocate(size), size
        return self._buffers[name][0]
