"""Runs batches of Plans on a device, within its memory, and tries again if that runs out."""

import contextlib
import math
import threading
import traceback
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from fernboard_kernels.gpu.call import Call, Kept, Traffic
from fernboard_kernels.gpu.clip_call import ClipCall, Played
from fernboard_kernels.gpu.driver import Buffer, DeviceError, Driver, OutOfMemory, TooLarge
from fernboard_kernels.gpu.kernel_text import BLOCK_KERNELS
from fernboard_kernels.gpu.records import GROUP_THREADS
from fernboard_kernels.gpu.slabs import Item, Slab, split
from fernboard_kernels.gpu.staging import Staging
from fernboard_kernels.gpu.v1.plane_store import Store
from fernboard_kernels.motion.plan import Frame
from fernboard_kernels.pyramid.files import Files
from fernboard_kernels.pyramid.plan import BadTile, Plan, Schedule
from fernboard_kernels.v1.upscaled import Upscaled

_Result = TypeVar("_Result")

# The largest buffer that is kept from call to call. There are six that can be so large, so a slab
# is also held to a sixteenth of the device.
_PART_BYTES = 1 << 28
_GROUP_WIDTH = 16  # tiles: a row of them is a line of a GPU's cache


class Executor:
    """One device, with the buffers and maps that it keeps. Threads take turns at it."""

    def __init__(self, driver: Driver) -> None:
        self.driver = driver
        limits = driver.limits
        threads = min(GROUP_THREADS, *map(limits.threads.__getitem__, BLOCK_KERNELS))
        across = min(_GROUP_WIDTH, limits.group[0], threads)
        self._group = across, min(threads // across, limits.group[1]), 1
        self._line = min(*limits.threads.values(), limits.group[0])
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
        if type(items) is not Files:
            items = self._with_bases_decoded(items)
        slabs = split(items, size // len(items), limits, self._part_bytes)
        out = None if on_device else np.empty(shape, np.uint8)

        def shrink() -> bool:
            if largest := max((max(each.sizes) for each in slabs if each.count > 1), default=0):
                slabs[:] = split(items, size // len(items), limits, max(largest // 2, 1))
            return bool(largest)

        def attempt() -> Any:
            call = Call(self.driver, self._kept())
            result = call.decode(slabs, shape, out)
            if traffic is not None:
                call.report(traffic)
            self._trim()
            self._staging.forget()
            return result

        return self._persist(attempt, shrink, traffic is not None)

    def play(
        self, frames: Sequence[Frame], before: Buffer, shape: tuple[int, ...],
        view: Schedule | None, is_wanted: bool, on_device: bool,
    ) -> Played:  # fmt: skip
        """Do `ClipCall.play` for as many of the frames as fit, and as come before any bad tile."""
        limits, largest = (
            self.driver.limits,
            max(map(math.prod, (shape, view.shape if view else ()))),
        )
        if largest > limits.allocation:
            raise TooLarge(
                f"a frame has {largest:,} bytes, and the device allows {limits.allocation:,}"
            )
        count = min(len(frames), max(self._part_bytes // largest, 1), limits.grid[1])

        def shrink() -> bool:
            nonlocal count
            return bool(count := count // 2)

        def slabs(items: list[Item], size: int) -> list[Slab]:
            return split(items, size, limits, self._part_bytes)

        def attempt() -> Played:
            call = ClipCall(self.driver, self._kept())
            played = call.play(frames[:count], before, shape, view, is_wanted, on_device, slabs)
            self._trim()
            self._staging.forget()
            return played

        try:
            return self._persist(attempt, shrink, timed=False)
        except BadTile as fault:
            if not (count := fault.picture):
                raise
        return self._persist(attempt, shrink, timed=False)

    def _kept(self) -> Kept:
        own = self._staging, self._store, self._buffers, self._buffer, self._group, self._line
        return Kept(*own)

    def _with_bases_decoded(self, items: Sequence[Item]) -> list[Item]:
        """Replace each Upscaled by the Plan of its pixels, which are few, and pass by the host."""
        result = list(items)
        groups: dict[tuple[int, ...], dict[int, Upscaled]] = {}
        for number, item in enumerate(items):
            if type(item) is Upscaled:
                groups.setdefault(item.base.shape, {})[number] = item
        for shape, own in groups.items():
            bases = self.decode([item.base for item in own.values()], (len(own), *shape))
            for (number, item), pixels in zip(own.items(), bases, strict=True):
                result[number] = Plan.of_pixels(pixels, item.schedule)
        return result

    def lend(self, job: Callable[[Driver, Staging], _Result]) -> _Result:
        """Do a job that is not a Plan, and that keeps nothing on the device."""

        def attempt() -> _Result:
            result = job(self.driver, self._staging)
            self.driver.finish()
            return result

        return self._persist(attempt, lambda: False, False)

    def _persist(
        self, attempt: Callable[[], _Result], shrink: Callable[[], bool], timed: bool
    ) -> _Result:
        """Make attempts, for as long as memory runs out and the job can be made to take less.

        Others use the device too. The second attempt gains the memory that earlier jobs had kept,
        and each later one has shrunk.
        """
        driver, is_first = self.driver, True
        with self._lock:
            while True:
                try:
                    with driver.current(timed):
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

    def _buffer(self, name: str, size: int) -> Buffer:
        """Return the buffer of this name, grown to the size if need be. Growing loses its bytes."""
        if self._buffers.get(name, (None, 0))[1] < size:
            self.driver.finish()
            self._buffers.pop(name, None)
            # With room to spare, so that the next job, if it is much the same, fits too.
            size = max(size, min(size + size // 4, self._part_bytes))
            self._buffers[name] = self.driver.allocate(size), size
        return self._buffers[name][0]
