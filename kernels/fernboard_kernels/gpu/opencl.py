"""The OpenCL driver, through PyOpenCL."""

import contextlib
import ctypes
import functools
import mmap
import os
import shutil
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fernboard_kernels.gpu.driver import (
    Buffer,
    DeviceError,
    Event,
    Limits,
    Listing,
    OutOfMemory,
    compiling,
    first_line,
    translating,
)
from fernboard_kernels.gpu.kernel_text import KERNELS, kernel_text
from fernboard_kernels.plan import Pixels

_GET_A_DRIVER = (
    'install your GPU\'s OpenCL driver, or the "pocl" extra to run OpenCL on the CPU,'
    ' as in pip install ".[pocl]"'
)
_HUGE = 1 << 25  # bytes: the C library takes so much from the system afresh each time
_MEND_THE_DRIVER = "update the device's OpenCL driver, or choose another device or backend"


def _can_cache() -> bool:
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):  # RuntimeError: the user has no home
        return False
    return os.access(folder, os.W_OK)


def _library() -> Any:
    if "pyopencl" not in sys.modules and sys.platform == "linux" and not _can_cache():
        os.environ.setdefault("PYOPENCL_NO_CACHE", "1")  # or else it cannot even make a kernel
    try:
        import pyopencl
    except Exception as error:
        raise DeviceError(
            f"PyOpenCL does not load ({first_line(error)}); pip install --force-reinstall pyopencl"
        ) from error
    return pyopencl


def _devices() -> list[Any]:
    cl = _library()
    found, cause = [], "no OpenCL device was found"
    try:
        platforms = cl.get_platforms()
    except cl.Error as error:
        raise DeviceError(
            f"no OpenCL driver was found ({first_line(error)}); {_GET_A_DRIVER}"
        ) from error
    for platform in platforms:
        try:
            found += platform.get_devices()
        except cl.Error as error:  # one vendor's broken driver must not hide the others
            cause += f" ({first_line(error)})"
    if not found:
        raise DeviceError(f"{cause}; {_GET_A_DRIVER}")
    return found


def _means_no_memory(status: int) -> bool:
    """A driver may give any of these, and at a launch, since it allocates a buffer on first use."""
    codes = _library().status_code
    lacks = codes.MEM_OBJECT_ALLOCATION_FAILURE, codes.OUT_OF_RESOURCES, codes.OUT_OF_HOST_MEMORY
    return status in lacks


def _lacks_memory(error: Exception) -> bool:
    # An error that PyOpenCL raises from Python has no code, and its property then raises too.
    return isinstance(error, _library().MemoryError) or _means_no_memory(getattr(error, "code", 0))


def _errors() -> contextlib.AbstractContextManager[None]:
    return translating(_lacks_memory, _MEND_THE_DRIVER)


def _check(device: Any) -> None:
    if not device.endian_little:
        raise DeviceError("it is big-endian; choose another device or backend")
    on_cpu = device.type & _library().device_type.CPU
    if on_cpu and "PoCL 3." in device.platform.version and not shutil.which("ld"):
        # It would abort the process at the first launch.
        raise DeviceError("PoCL needs the linker ld, which is not on the PATH; install binutils")


@functools.cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL(None)


def _ask_for_huge_pages(address: int, size: int) -> None:
    """Do for a buffer of PoCL's what NumPy does for its arrays.

    To fault small pages in, and to free them, takes a third as long as the decoding.
    """
    skipped = -address % mmap.PAGESIZE
    span = map(ctypes.c_size_t, (address + skipped, size - skipped))
    _c_library().madvise(*span, mmap.MADV_HUGEPAGE)


def listings() -> list[Listing]:
    """Return the devices of every platform. There is at least one."""
    types = _library().device_type

    def kind(device: Any) -> str:  # a simulator claims to be of every type
        return "cpu" if device.type & types.CPU else "gpu" if device.type & types.GPU else "other"

    with _errors():
        return [Listing(each.name.strip(), kind(each), each.global_mem_size) for each in _devices()]


class Device:
    """See `driver.Driver`."""

    def __init__(self, number: int) -> None:
        self._cl = cl = _library()
        device = _devices()[number]
        with _errors(), warnings.catch_warnings():
            warnings.simplefilter("ignore", cl.CompilerWarning)  # some drivers always log a line
            _check(device)
            self._is_pocl = device.type == cl.device_type.CPU and "PoCL" in device.platform.version
            self._context = cl.Context([device])
            profiled = cl.command_queue_properties.PROFILING_ENABLE
            self._queues = [cl.CommandQueue(self._context, device, profiled) for _ in range(3)]
            self._up, self._work, self._down = self._queues
            with compiling(_lacks_memory, _MEND_THE_DRIVER):
                program = cl.Program(self._context, kernel_text("opencl")).build(["-cl-std=CL1.2"])
            self._kernels = {name: cl.Kernel(program, name) for name in KERNELS}
            self._pattern: Any = None
            self._typed: set[str] = set()
            most = cl.kernel_work_group_info.WORK_GROUP_SIZE
            threads = {
                name: kernel.get_work_group_info(most, device)
                for name, kernel in self._kernels.items()
            }
            across, down, _ = device.max_work_item_sizes[:3]
            # OpenCL states no limit on the grid, but drivers that sit on CUDA have its limits.
            grid = 0xFFFF, 0xFFFF
            self.limits = Limits(
                threads, (across, down), grid, device.max_mem_alloc_size, device.global_mem_size
            )

    def current(self, timed: bool) -> contextlib.AbstractContextManager[None]:
        return _errors()

    def allocate(self, size: int) -> Buffer:
        buffer = self._new_buffer(size)
        if self._is_pocl:
            self._work.finish()  # it is unmapped before another queue uses it
        return buffer

    def _new_buffer(self, size: int) -> Buffer:
        cl = self._cl
        buffer = cl.Buffer(self._context, cl.mem_flags.READ_WRITE, size)
        if self._is_pocl and size >= _HUGE and sys.platform == "linux":
            span = cl.map_flags.WRITE_INVALIDATE_REGION, 0, size, np.uint8
            view, _ = cl.enqueue_map_buffer(self._work, buffer, *span, is_blocking=False)
            _ask_for_huge_pages(view.ctypes.data, size)
            view.base.release(self._work)
        return buffer

    def release(self) -> None:
        pass  # PyOpenCL pools nothing unless it is asked to

    def pin(self, size: int) -> Pixels:
        # OpenCL has no call for this: a mapped buffer of this sort is what drivers lock.
        cl = self._cl
        buffer = cl.Buffer(self._context, cl.mem_flags.ALLOC_HOST_PTR, size)
        access = cl.map_flags.READ | cl.map_flags.WRITE
        return cl.enqueue_map_buffer(self._up, buffer, access, 0, size, np.uint8)[0]

    def array(self, shape: tuple[int, ...]) -> tuple[Any, Buffer]:
        import pyopencl.array as arrays

        # To make an array like another takes a tenth of the time. The pattern has no real memory.
        if self._pattern is None or self._pattern.shape != shape:
            self._pattern = arrays.Array(self._work, shape, np.uint8, data=self._new_buffer(1))
        array = arrays.empty_like(self._pattern, allocator=self._new_buffer)
        array.allocator = None
        return array, array.base_data

    def upload(self, host: Pixels, buffer: Buffer, start: int) -> Event:
        event = self._cl.enqueue_copy(self._up, buffer, host, dst_offset=start, is_blocking=False)
        self._up.flush()  # which OpenCL demands, before another queue waits for the event
        return event

    def download(self, host: Pixels, buffer: Buffer, start: int, after: Event) -> Event:
        event = self._cl.enqueue_copy(
            self._down, host, buffer, src_offset=start, wait_for=[after], is_blocking=False
        )
        self._down.flush()
        return event

    def copy(self, target: Buffer, source: Buffer, size: int) -> Event:
        return self._cl.enqueue_copy(self._work, target, source, byte_count=size)

    def launch(
        self,
        kernel: str,
        grid: tuple[int, int, int],
        group: tuple[int, int, int],
        arguments: Sequence[Any],
        after: Event | None,
    ) -> Event:
        compiled = self._kernels[kernel]
        if kernel not in self._typed:  # or else PyOpenCL takes 12 microseconds over each scalar
            compiled.set_scalar_arg_dtypes([getattr(each, "dtype", None) for each in arguments])
            self._typed.add(kernel)
        compiled.set_args(*arguments)
        threads = grid[0] * group[0], grid[1] * group[1], grid[2] * group[2]
        waits = None if after is None else [after]
        return self._cl.enqueue_nd_range_kernel(self._work, compiled, threads, group, None, waits)

    def submit(self) -> None:
        self._work.flush()

    def wait(self, event: Event) -> None:
        try:
            event.wait()
        except self._cl.Error as error:  # which says only that the command failed
            if _means_no_memory(status := event.command_execution_status):
                raise OutOfMemory(self._cl.status_code.to_string(status)) from error
            raise

    def finish(self) -> None:
        for queue in self._queues:
            self._cl.enqueue_marker(queue)  # or Rusticl 22 would not wait for what was flushed
            queue.finish()

    def seconds(self, event: Event) -> float:
        return (event.profile.end - event.profile.start) * 1e-9
