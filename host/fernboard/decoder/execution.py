"""Decodes a code: plans it, runs the Plan on the chosen backend, and adds any residual."""

from typing import Any

import numpy as np

from fernboard.core.code import CodeRecord
from fernboard.core.decode_options import Choice, DecodeOptions
from fernboard.core.errors import no_memory
from fernboard.core.option_values import HOST_BACKENDS
from fernboard.decoder import backends, gpus, planner, residual
from fernboard_kernels.plan import Plan

_STORED = DecodeOptions().request


def decode_code(code: CodeRecord, options: DecodeOptions) -> Any:
    """Return a fresh array."""
    if not (code.residuals and residual.applies(code, options.request)):
        return execute(planner.plan(code, options), options.choice, options.threads)
    wanted, choice, threads = options.request, options.choice, options.threads
    x, y, width, height = wanted.part(*code.layout[:2])
    # The residual completes the integer picture, and the float one may be a grey level off.
    exact = Choice("reference" if choice.backend == "float" else choice.backend, choice.number)
    stored = options if wanted == _STORED else DecodeOptions(max_pixels=options.max_pixels)
    pixels = execute(planner.plan(code, stored), exact, threads)
    try:
        residual.restore(pixels, code.residuals)
        pixels = pixels[y : y + height, x : x + width].copy() if wanted.region else pixels
    except MemoryError:
        raise no_memory(pixels.shape) from None
    return gpus.upload(choice, pixels) if choice.on_device else pixels


def is_for_cpu(choice: Choice) -> bool:
    return choice.backend == "cpu" or (choice.backend == "auto" and not gpus.takes(choice))


def execute(plan: Plan, choice: Choice, threads: int | None) -> Any:
    """Run a Plan on the chosen backend, and return a fresh array."""
    try:
        if (backend := choice.backend) not in HOST_BACKENDS:
            if gpus.takes(choice) and (out := gpus.decode(choice, [plan], plan.shape)) is not None:
                return out
            backend = choice.host
        out = np.empty(plan.shape, np.uint8)
        backends.executor(backend)(plan, out, threads)
    except MemoryError:
        raise no_memory(plan.shape) from None
    return out
