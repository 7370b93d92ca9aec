"""Finds and opens the CUDA and OpenCL devices, once each, and takes a job to the right one."""

import functools
import importlib
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from types import ModuleType
from typing import Any

from fernboard.core import slow_notice
from fernboard.core.decode_options import Choice
from fernboard.core.errors import FernError
from fernboard.core.option_values import GPU_BACKENDS
from fernboard_kernels.gpu.driver import DeviceError, Listing, TooLarge
from fernboard_kernels.gpu.executor import Executor
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid.plan import AnyPlan

_FORKED = (
    "its driver was started before this process was forked, and does not survive that;"
    ' start workers with the method "spawn"'
)
_STARTING = "Starting {}. The first time, its driver compiles the kernels and keeps them."


class Device:
    """A device that a driver lists."""

    def __init__(self, api: ModuleType, backend: str, number: int, listing: Listing) -> None:
        self.id = f"{backend}:{number}"
        self.listing = listing
        self.fault: str | None = None  # why it would not open, or failed a job of `auto`'s
        self._open = functools.partial(api.Device, number)
        self._executor: Executor | None = None
        self._has_worked = False

    def executor(self) -> Executor | None:
        """Open the device and compile the kernels, the first time. None means `fault`."""
        if self._executor is None:
            with _registry.lock:
                if self._executor is None and self.fault is None:
                    try:
                        with slow_notice.explained(_STARTING.format(self.id)):
                            self._executor = Executor(self._open())
                    except DeviceError as error:
                        self.fault = str(error)
        return self._executor

    def do(self, job: Callable[[Executor], Any]) -> Any:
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
        self.no_gpu = False  # `auto` has looked, and need not again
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
                except DeviceError as error:
                    _registry.found[backend] = str(error)
    return _registry.found[backend]


def automatic() -> Iterator[Device]:
    """Yield the GPUs that work, best first. A backend is not started until it is needed."""
    for backend in GPU_BACKENDS:
        found = listed(backend)
        for device in found if isinstance(found, list) else []:
            if device.listing.kind == "gpu" and device.executor() and not device.fault:
                yield device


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


def takes(choice: Choice) -> bool:
    """Return whether a job is one for `run`."""
    if choice.backend != "auto":
        return choice.backend in GPU_BACKENDS
    if not _registry.no_gpu and not any(automatic()):
        _registry.no_gpu = True
    return choice.on_device or not _registry.no_gpu


def decode(choice: Choice, plans: Sequence[AnyPlan], shape: tuple[int, ...]) -> Any:
    """Return an array of this shape that holds the pictures; or None, to leave them to `cpu`."""
    return run(choice, lambda executor: executor.decode(plans, shape, choice.on_device))


def upload(choice: Choice, pixels: Pixels) -> Any:
    """Return contiguous pixels as an array on the device, for a choice that is `on_device`."""
    return run(choice, lambda executor: executor.upload(pixels))


def run(choice: Choice, job: Callable[[Executor], Any]) -> Any:
    """Return the result of a job on the chosen device; or None, to leave it to `cpu`."""
    if choice.backend != "auto":
        device = named(choice.backend, choice.number)
        try:
            return device.do(job)
        except DeviceError as error:
            raise _failure(device, error) from error
    failure = None
    for device in automatic():
        try:
            return device.do(job)
        except DeviceError as error:
            failure = _failure(device, error)
            if not isinstance(error, TooLarge):
                device.fault = str(error)
    if choice.on_device:
        raise failure or FernError(
            "on_device needs a GPU, and none works here: 'fernboard devices' says why;"
            ' for OpenCL on the CPU, ask for backend="opencl"'
        )
    return None


def _failure(device: Device, error: DeviceError) -> FernError:
    if isinstance(error, TooLarge):
        return FernError(
            f"the job does not fit the memory of {device.id}: {error};"
            " use the backend cpu, or decode less at once"
        )
    return FernError(f"the device {device.id} failed: {error}")
