"""Checks a choice of backend and device, and finds the executors that run on the host."""

import functools
import importlib
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fernboard.core.checks import flag
from fernboard.core.errors import OptionError
from fernboard.core.option_values import BACKENDS, GPU_BACKENDS, HOST_BACKENDS
from fernboard_kernels.plan import Pixels, Plan

_MODULES = {"cpu": "cpu.executor", "reference": "reference", "float": "floating"}
_DEVICE = re.compile(rf"(?:({'|'.join(GPU_BACKENDS)}):?)?([0-9]{{1,9}})?|(cpu)")


class Choice(NamedTuple):
    """The options of a decode that say where it runs, checked."""

    backend: str
    number: int | None = None  # of the device, among the backend's
    on_device: bool = False

    @property
    def host(self) -> str:
        """The backend to use if no GPU takes the job."""
        return "cpu" if self.backend == "auto" else self.backend


def choice(backend: object, device: object, on_device: object) -> Choice:
    """Check the options."""
    if not isinstance(backend, str) or backend not in BACKENDS:
        raise OptionError(f"backend must be one of {', '.join(BACKENDS)}, not {backend!r}")
    on_device = flag("on_device", on_device)
    number = None
    if device is not None:
        text = str(device).strip().lower() if isinstance(device, str | int | np.integer) else ""
        if not (text and (match := _DEVICE.fullmatch(text))):
            raise OptionError(
                f"device must be an id from 'fernboard devices', such as cuda:0, not {device!r}"
            )
        named, number = match[1] or match[3], int(match[2]) if match[2] else None
        if named and backend not in ("auto", named):
            raise OptionError(f"device must belong to the backend {backend}, and {text} does not")
        backend = named or backend
        if number is not None and backend not in GPU_BACKENDS:
            raise OptionError(
                f"device must name its backend, as in cuda:{number} or opencl:{number}"
            )
    if on_device and backend in HOST_BACKENDS:
        raise OptionError(f"on_device must go with the backend cuda or opencl, not {backend}")
    return Choice(backend, number, on_device)


@functools.cache
def executor(backend: str) -> Callable[[Plan, Pixels, int | None], None]:
    """Return the `execute(plan, out, threads)` of a backend of the host, importing it first."""
    return importlib.import_module(f"fernboard_kernels.{_MODULES[backend]}").execute
