"""Decodes a code: plans it, runs the Plan on the chosen backend, and adds any residual."""

from typing import Any

import numpy as np

from fernboard.core.code import CodeRecord, Layout, PyramidRecord, Record
from fernboard.core.decode_options import Choice, DecodeOptions
from fernboard.core.errors import no_memory
from fernboard.core.option_values import HOST_BACKENDS
from fernboard.core.request import Request
from fernboard.decoder import axes, backends, gpus, pyramid_planner
from fernboard.decoder.fastpath import routes
from fernboard.formats.fern.fields import NO_MEMORY, invalid
from fernboard.formats.fern.pyramid_file import read_residuals
from fernboard_kernels.v1.upscaled import AnyPlan, Upscaled

_STORED = DecodeOptions().request


def plan(code: CodeRecord | PyramidRecord, options: DecodeOptions) -> AnyPlan:
    if isinstance(code, PyramidRecord):
        return pyramid_planner.plan(code, options)
    from fernboard.decoder.v1 import planner

    if not is_upscaled(code.layout, options.request):
        return planner.plan(code, options)
    schedule = pyramid_planner.schedule(code.layout, options.request, options.max_pixels, True)
    region = None if schedule.given == (0, 0, *code.layout[:2]) else schedule.given
    stored = options.changed(scale=1, size=None, region=region, upscale=None)
    return Upscaled(planner.plan(code, stored), schedule)


def is_upscaled(layout: Layout, wanted: Request) -> bool:
    """Say whether a version 1 picture is enlarged, and not by its stored maps."""
    if wanted.upscale is None:
        return False
    return min(axes.pitches(layout, wanted, wanted.whole(*layout[:2]))) < 1


def decode_code(code: CodeRecord | PyramidRecord, options: DecodeOptions) -> Any:
    """Return a fresh array."""
    if not is_exact(code, options.request):
        return execute(plan(code, options), options.choice, options.threads)
    from fernboard.decoder import residual

    wanted, choice, threads = options.request, options.choice, options.threads
    x, y, width, height = wanted.part(*code.layout[:2])
    residuals = read_residuals(code) if isinstance(code, PyramidRecord) else code.residuals
    # The residual completes the integer picture, and the float one may be a grey level off.
    exact = Choice("reference" if choice.backend == "float" else choice.host, choice.number)
    stored = options if wanted == _STORED else DecodeOptions(max_pixels=options.max_pixels)
    pixels = execute(plan(code, stored), exact, threads)
    try:
        residual.restore(pixels, residuals)
        pixels = pixels[y : y + height, x : x + width].copy() if wanted.region else pixels
    except MemoryError:
        raise no_memory(pixels.shape) from None
    return gpus.upload(choice, pixels) if choice.on_device else pixels


def decode_pyramid(code: PyramidRecord, options: DecodeOptions) -> Any:
    """Do the same, by the fast path if an earlier picture has left a route."""
    if not is_for_cpu(options.choice):
        return decode_code(code, options)
    route = routes.find(code.stream.data, options)
    if route and (pixels := route.decode(code.stream.data, is_loaded=True)) is not None:
        return pixels
    pixels = decode_code(code, options)
    if not route:
        routes.learn(code, options)
    return pixels


def count_maps(code: PyramidRecord) -> dict[int, int]:
    """Check all that a decode could read, and return how many maps each level has."""
    from fernboard_kernels.pyramid import symbols

    try:
        with backends.parsing():
            counts = symbols.count_maps(pyramid_planner.whole_plan(code))
    except MemoryError:
        raise invalid(NO_MEMORY) from None
    read_residuals(code)
    return counts


def is_for_cpu(choice: Choice) -> bool:
    """Say whether a small picture goes to `cpu`."""
    return choice.host == "cpu" and not choice.on_device


def execute(plan: AnyPlan, choice: Choice, threads: int | None) -> Any:
    """Run a Plan on the chosen backend, and return a fresh array."""
    try:
        if choice.backend not in HOST_BACKENDS:
            with backends.parsing():
                if (out := gpus.decode(choice, [plan], plan.shape, threads)) is not None:
                    return out
        out = np.empty(plan.shape, np.uint8)
        backends.execute(choice.host, plan, out, threads)
    except MemoryError:
        raise no_memory(plan.shape) from None
    return out


def is_exact(code: Record, wanted: Request) -> bool:
    """Say whether a decode is of a lossless picture at its stored size, or of a region of it."""
    if not code.lossless or wanted.iterations is not None:
        return False
    return wanted.size == code.layout[:2] or (wanted.size is None and wanted.scale == (1, 1))
