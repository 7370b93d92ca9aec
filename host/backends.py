"""Finds an executor by name. Each is imported when it is first asked for."""

import importlib
from collections.abc import Callable

from fernboard.errors import OptionError
from fernboard.kernels.plan import Pixels, Plan
from fernboard.options import BACKENDS

Executor = Callable[[Plan, Pixels, int | None], None]

_MODULES = {
    "auto": "cpu.executor",
    "cpu": "cpu.executor",
    "reference": "reference",
    "float": "floating",
}


def executor(backend: object) -> Executor:
    """Return a backend's `execute(plan, out, threads)`."""
    if not isinstance(backend, str) or backend not in BACKENDS:
        raise OptionError(f"backend must be one of {', '.join(BACKENDS)}, not {backend!r}")
    return importlib.import_module(f"fernboard.kernels.{_MODULES[backend]}").execute
