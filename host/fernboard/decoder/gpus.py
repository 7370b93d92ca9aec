"""Finds and opens the CUDA and OpenCL devices, once each, and takes a job to the right one."""

import functools
import importlib
import os
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any

from fernboard.core import slow_notice
from fernboard.core.decode_options import Choice
from fernboard.core.errors import FernError
from fernboard.core.option_values import GPU_BACKENDS
from fernboard.decoder import gpu_savings
from fernboard_kernels.gpu.driver import DeviceError, Listing, OutOfMemory, TooLarge
from fernboard_kernels.plan import Pixels

if TYPE_CHECKING:
    from fernboard_kernels.gpu.executor import Executor
    from fernboard_kernels.gpu.slabs import Item

_FORKED = (
    "its driver was started before this process was forked, and does not survive that;"
    ' start workers with the method "spawn"'
)
_FULL = "it has too little free memory to open ({}); try again once other programs have freed some"
_ASK = "'fernboard devices' says why"
_STARTING = "Starting {}. The first time, its driver compiles the kernels and keeps them."


class Device:
    """A device that a driver lists."""

    def __init__(self, api: ModuleType, backend: str, number: int, listing: Listing) -> None:
        self.id = f"{backend}:{number}"
        self.listing = listing
        self.fault: str | None = None  # why it would not open, or failed a job of `auto`'s
        self._open = functools.partial(api.Device, number)
        self._executor: Executor | None = None
        self._is_full = False  # that fault is a lack of memory, which may pass
        self._has_worked = False
        self._warned: set[bool] = set()

    @property
    def is_running(self) -> bool:
        return self._executor is not None and self.fault is None

    def executor(self) -> "Executor | None":
        """Open the device and compile the kernels, the first time. None means `fault`."""
        if self._executor is None:
            with _registry.lock:
                if self._executor is None and (self.fault is None or self._is_full):
                    from fernboard_kernels.gpu.executor import Executor

                    try:
                        with slow_notice.explained(_STARTING.format(self.id)):
                            self._executor = Executor(self._open())
                        self.fault, self._is_full = None, False
                    except DeviceError as error:
                        self._is_full = isinstance(error, OutOfMemory)
                        self.fault = _FULL.format(error) if self._is_full else str(error)
        return self._executor

    def warn(self, reason: str | None = None) -> None:
        """Say that `auto` does without it: once for its `fault`, and once for a lack of memory."""
        is_for_good = reason is None and not self._is_full
        if is_for_good not in self._warned:
            self._warned.add(is_for_good)
            until = "from now on" if is_for_good else "while it lacks memory"
            message = f"the backend auto does without {self.id} {until}: {reason or self.fault}"
            warnings.warn(message, RuntimeWarning, stacklevel=1)

    def do(self, job: Callable[["Executor"], Any]) -> Any:
        """Do a job on the open device. Some drivers put off compiling until the first."""
        assert self._executor
        if self._has_worked:
            return job(self._executor)
        self._has_worked = True
        with slow_notice.explained(_STARTING.format(self.id)):
            return job(self._executor)


class _Registry:
    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.found: dict[str, list[Device] | str] = {}  # or the reason that there are none
        self._inherited: list[list[Device]] = []

    def after_fork(self) -> None:
        self.lock = threading.RLock()
        for backend, found in self.found.items():
            if isinstance(found, list):
                self._inherited.append(found)  # even to free them would call the driver
                self.found[backend] = _FORKED


_registry = _Registry()
if hasattr(os, "register_at_fork"):  # a child would wait for ever on a half-imported driver
    os.register_at_fork(
        before=lambda: _registry.lock.acquire(),
        after_in_parent=lambda: _registry.lock.release(),
        after_in_child=lambda: _registry.after_fork(),
    )


def listed(backend: str) -> list[Device] | str:
    """Return a backend's devices, or the reason that it has none."""
    if backend not in _registry.found:
        with _registry.lock:
            if backend not in _registry.found:
                api = importlib.import_module(f"fernboard_kernels.gpu.{backend}")
                try:
                    devices = [Device(api, backend, *each) for each in enumerate(api.listings())]
                    _registry.found[backend] = devices
                except OutOfMemory as error:  # which may pass
                    return _FULL.format(error)
                except DeviceError as error:
                    _registry.found[backend] = str(error)
    return _registry.found[backend]


def _gpus(may_start: bool) -> Iterator[Device]:
    """Yield the GPUs, best first. A backend is not started until it is needed."""
    for backend in GPU_BACKENDS:
        found = listed(backend) if may_start else _registry.found.get(backend)
        for device in found if isinstance(found, list) else []:
            if device.listing.kind == "gpu" and (may_start or device.is_running):
                yield device


def automatic() -> Iterator[Device]:
    """Yield those that work."""
    return (device for device in _gpus(True) if device.executor() and not device.fault)


def numbered(backend: str, found: list[Device], number: int) -> Device:
    if number >= len(found):
        ids = ", ".join(device.id for device in found)
        raise FernError(f"there is no device {backend}:{number}; {backend} has {ids}")
    return found[number]


def named(backend: str, number: int | None) -> Device:
    """Return the device with this number, or else the backend's first that opens.

    A CPU never stands in for a broken GPU.
    """
    found = listed(backend)
    if isinstance(found, str):
        raise FernError(f"the backend {backend} cannot run: {found}")
    if number is None:
        found = [device for device in found if device.listing.kind == "gpu"] or found
    else:
        found = [numbered(backend, found, number)]
    for device in found:
        if device.executor():
            return device
    raise FernError(f"the device {found[0].id} cannot run: {found[0].fault}")


def takes(choice: Choice, saving: float = 0.0) -> bool:
    """Return whether a job may be one for `run`. It starts no driver to find out."""
    if choice.backend != "auto":
        return choice.backend in GPU_BACKENDS
    if choice.on_device:
        return True
    if saving > gpu_savings.START:
        return not set(GPU_BACKENDS) <= _registry.found.keys() or any(_gpus(True))
    return saving > 0 and any(_gpus(False))


def decode(
    choice: Choice, items: Sequence["Item"], shape: tuple[int, ...], threads: int | None = None
) -> Any:
    """Return an array of this shape that holds the pictures; or None, to leave them to the host."""
    saving = gpu_savings.on_pictures(items, shape, threads) if choice.is_open else 0.0
    return run(choice, lambda executor: executor.decode(items, shape, choice.on_device), saving)


def upload(choice: Choice, pixels: Pixels) -> Any:
    """Return pixels as an array on the device, for a choice that is `on_device`."""
    return decode(choice, [pixels], pixels.shape)


def run(choice: Choice, job: Callable[["Executor"], Any], saving: float = 0.0) -> Any:
    """Return the result of a job on the chosen device; or None, to leave it to the host.

    `saving` is the seconds that a running GPU would save, which `auto` goes by.
    """
    if not takes(choice, saving):
        return None
    if choice.backend != "auto":
        device = named(choice.backend, choice.number)
        try:
            return device.do(job)
        except DeviceError as error:
            raise _failure(device, error) from error
    failure, result = None, None
    passed: list[tuple[Device, str | None]] = []
    for device in _gpus(choice.on_device or saving > gpu_savings.START):
        try:
            if device.executor() and not device.fault:
                result = device.do(job)
                break
            passed.append((device, None))
        except DeviceError as error:
            failure = _failure(device, error)
            if not isinstance(error, TooLarge):
                device.fault = str(error)
                passed.append((device, None))
            elif isinstance(error, OutOfMemory):  # and not simply too small for the job
                passed.append((device, str(error)))
    if result is None and choice.on_device:
        reasons = "; ".join(f"{device.id}: {device.fault}" for device, _ in passed)
        raise failure or FernError(
            f"on_device needs a GPU, and none works here: {reasons or _ASK};"
            ' for OpenCL on the CPU, ask for backend="opencl"'
        )
    for device, reason in passed:
        device.warn(reason)
    return result


def _failure(device: Device, error: DeviceError) -> FernError:
    if isinstance(error, TooLarge):
        return FernError(
            f"the job does not fit the memory of {device.id}: {error};"
            " use the backend cpu, or decode less at once"
        )
    return FernError(f"the device {device.id} failed: {error}")
