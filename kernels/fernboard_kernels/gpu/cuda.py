"""The CUDA driver, through CuPy."""

import contextlib
import ctypes
import functools
import importlib.util
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fernboard_kernels.gpu.driver import (
    Buffer,
    DeviceError,
    Limits,
    Listing,
    compiling,
    translating,
)
from fernboard_kernels.gpu.kernel_text import KERNELS, kernel_text
from fernboard_kernels.plan import Pixels

_GET_CUPY = 'install the "cuda" extra, or "cuda13" for CUDA 13, as in pip install ".[cuda]"'
_GET_NVRTC = f"{_GET_CUPY}, and see that ~/.cupy or CUPY_CACHE_DIR is writable"
_GET_A_DRIVER = "CUDA needs an NVIDIA GPU and a driver as new as CuPy's CUDA: see nvidia-smi"
_MEND_THE_DRIVER = "check the GPU with nvidia-smi, or choose another device or backend"
_OUT_OF_MEMORY = 2  # the status, in both the runtime's errors and the driver's


def _lacks_memory(error: Exception) -> bool:
    return getattr(error, "status", 0) == _OUT_OF_MEMORY


_errors = functools.partial(translating, _lacks_memory)


def _library() -> Any:
    if sys.modules.get("cupy") is None:
        if importlib.util.find_spec("cupy") is None:
            raise DeviceError(f"CuPy is not installed; with an NVIDIA GPU, {_GET_CUPY}")
        try:  # CuPy takes a second to import, which a machine with no driver need not spend
            ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
        except OSError as error:
            raise DeviceError(f"no NVIDIA driver was found; {_GET_A_DRIVER}") from error
    with _errors(_GET_CUPY, "CuPy does not load: "):
        import cupy
    return cupy


def listings() -> list[Listing]:
    """Return the devices. There is at least one."""
    runtime = _library().cuda.runtime
    with _errors(_GET_A_DRIVER):
        found = [runtime.getDeviceProperties(number) for number in range(runtime.getDeviceCount())]
    if not found:
        raise DeviceError(f"no CUDA device was found; {_GET_A_DRIVER}")
    return [
        Listing(each["name"].decode(errors="replace"), "gpu", each["totalGlobalMem"])
        for each in found
    ]


class _Event(NamedTuple):
    start: Any  # None, unless the command is timed
    end: Any


class Device:
    """See `driver.Driver`."""

    def __init__(self, number: int) -> None:
        self._cupy = _library()
        self._cuda = cuda = self._cupy.cuda
        self._number, self._timed = number, False
        with self.current(False):
            facts = cuda.runtime.getDeviceProperties(number)
            self._streams = [cuda.Stream(non_blocking=True) for _ in range(3)]
            self._up, self._work, self._down = self._streams
            with compiling(_lacks_memory, _GET_NVRTC):
                module = self._cupy.RawModule(code=kernel_text("cuda"))
                self._kernels = {name: module.get_function(name) for name in KERNELS}
            self.limits = Limits(
                {name: kernel.max_threads_per_block for name, kernel in self._kernels.items()},
                facts["maxThreadsDim"][:2],
                facts["maxGridSize"][1:],
                facts["totalGlobalMem"],
                facts["totalGlobalMem"],
            )

    @contextlib.contextmanager
    def current(self, timed: bool) -> Iterator[None]:
        # Not `with Device(n)`: that ends by choosing the device that was current, which is 0 if
        # none was, and since CUDA 12 to choose a device is to open a context on it. So a thread
        # that has no context stays with ours.
        self._timed, runtime = timed, self._cuda.runtime
        with _errors(_MEND_THE_DRIVER):
            outer = runtime.getDevice()
            goes_back = outer != self._number and self._cuda.driver.ctxGetCurrent()
            try:
                runtime.setDevice(self._number)
                yield
            finally:
                if goes_back:
                    runtime.setDevice(outer)

    def allocate(self, size: int) -> Buffer:
        # Not from CuPy's pool, which may hand out what another stream has not yet finished with.
        return self._cuda.MemoryPointer(self._cuda.Memory(size), 0)

    def release(self) -> None:
        self._cupy.get_default_memory_pool().free_all_blocks()  # of the current device
        self._cupy.get_default_pinned_memory_pool().free_all_blocks()

    def pin(self, size: int) -> Pixels:
        return np.frombuffer(self._cuda.alloc_pinned_memory(size), np.uint8, size)

    def array(self, shape: tuple[int, ...]) -> tuple[Any, Buffer]:
        # This does come from the pool: it is free only once the caller's stream has got this far.
        array = self._cupy.empty(shape, np.uint8)
        self._work.wait_event(self._cuda.get_current_stream().record())
        return array, array.data

    def _queue(self, stream: Any, after: _Event | None, command: Callable[[], object]) -> _Event:
        if after is not None:
            stream.wait_event(after.end)
        start = stream.record() if self._timed else None
        with stream:
            command()
        end = self._cuda.Event(block=True, disable_timing=not self._timed)  # or a wait would spin
        return _Event(start, stream.record(end))

    def upload(self, host: Pixels, buffer: Buffer, start: int) -> _Event:
        copy = (buffer + start).copy_from_host_async
        return self._queue(self._up, None, lambda: copy(host.ctypes.data, len(host)))

    def download(self, host: Pixels, buffer: Buffer, start: int, after: _Event) -> _Event:
        copy = (buffer + start).copy_to_host_async
        return self._queue(self._down, after, lambda: copy(host.ctypes.data, len(host)))

    def copy(self, target: Buffer, source: Buffer, size: int) -> _Event:
        return self._queue(self._work, None, lambda: target.copy_from_device_async(source, size))

    def launch(
        self,
        kernel: str,
        grid: tuple[int, int, int],
        group: tuple[int, int, int],
        arguments: Sequence[Any],
        after: _Event | None,
    ) -> _Event:
        compiled = self._kernels[kernel]
        return self._queue(self._work, after, lambda: compiled(grid, group, tuple(arguments)))

    def submit(self) -> None:
        pass  # CUDA needs no telling

    def wait(self, event: _Event) -> None:
        event.end.synchronize()

    def finish(self) -> None:
        for stream in self._streams:
            stream.synchronize()

    def seconds(self, event: _Event) -> float:
        return self._cuda.get_elapsed_time(event.start, event.end) * 1e-3
