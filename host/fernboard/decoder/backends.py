"""Finds the executors that run on the host."""

import functools
import importlib
from collections.abc import Callable

from fernboard_kernels.plan import Pixels, Plan

_MODULES = {"cpu": "cpu.executor", "reference": "reference", "float": "floating"}


@functools.cache
def executor(backend: str) -> Callable[[Plan, Pixels, int | None], None]:
    """Return the `execute(plan, out, threads)` of a backend of the host, importing it first."""
    return importlib.import_module(f"fernboard_kernels.{_MODULES[backend]}").execute
