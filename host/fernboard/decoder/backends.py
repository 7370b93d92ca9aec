"""Runs a Plan on one of the host's executors."""

import contextlib
import functools
import importlib
from collections.abc import Callable, Iterator

import numpy as np

from fernboard.formats.fern.fields import BAD_TILE, invalid
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid import plan as pyramid
from fernboard_kernels.pyramid.plan import BadTile
from fernboard_kernels.v1.plan import Plan
from fernboard_kernels.v1.upscaled import AnyPlan, Upscaled

_MODULES = {"cpu": "cpu.executor", "reference": "reference", "float": "floating"}


def execute(backend: str, plan: AnyPlan, out: Pixels, threads: int | None) -> None:
    """Decode a picture of either version into `out`."""
    if type(plan) is Upscaled:
        execute(backend, plan.base, pixels := np.empty(plan.base.shape, np.uint8), threads)
        plan = pyramid.Plan.of_pixels(pixels, plan.schedule)
    try:
        _executor(backend, type(plan) is Plan)(plan, out, threads)
    except BadTile:
        raise invalid(BAD_TILE) from None


@functools.cache
def _executor(backend: str, is_quadtree: bool) -> Callable[[AnyPlan, Pixels, int | None], None]:
    package = "fernboard_kernels.v1" if is_quadtree else "fernboard_kernels.pyramid"
    return importlib.import_module(f"{package}.{_MODULES[backend]}").execute


@contextlib.contextmanager
def parsing() -> Iterator[None]:
    """Surround anything else that parses tiles."""
    try:
        yield
    except BadTile:
        raise invalid(BAD_TILE) from None
