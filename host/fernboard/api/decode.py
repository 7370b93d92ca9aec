"""`decode`: load, plan, execute."""

import functools
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack, overload

import numpy as np

from fernboard.api.load import Source, is_loaded_signal, load
from fernboard.core.checks import (
    FOR_CODES,
    FOR_SIGNALS,
    FOR_SYSTEMS,
    MAX_PIXELS,
    flag,
    refuse_options,
    whole_number,
)
from fernboard.core.code import Code
from fernboard.core.errors import no_memory
from fernboard.core.files import naming
from fernboard.core.option_values import MAX_THREADS
from fernboard.core.request import Request, request
from fernboard.decoder import backends, gpus, planner, residual
from fernboard.decoder.backends import Choice
from fernboard.decoder.fastpath import routes
from fernboard.formats.fern.signature import SIGNATURE
from fernboard.ifs.system import System
from fernboard_kernels.plan import Pixels, Plan

if TYPE_CHECKING:
    from fernboard.ifs.drawing import Drawing
    from fernboard.models.signals.signal_file import Signal

_WHOLE = request()


class Options(TypedDict, total=False):
    scale: float
    size: tuple[int, int] | None
    region: tuple[int, int, int, int] | None
    deblock: bool
    backend: str
    device: str | int | None
    method: str | None
    iterations: int | None
    threads: int | None
    max_pixels: int
    name: str | None
    view: tuple[float, float] | None
    palette: str | Sequence[str | Sequence[int]] | None
    points: int | None
    seed: int | None
    start: Any
    length: int | None


@overload
def decode(
    source: Source, *, on_device: Literal[False] = False, **options: Unpack[Options]
) -> Pixels: ...
@overload
def decode(
    source: "Source | Signal", *, on_device: bool = False, **options: Unpack[Options]
) -> Any: ...
def decode(
    source: Any,
    *,
    scale: float = 1,
    size: tuple[int, int] | None = None,
    region: tuple[int, int, int, int] | None = None,
    deblock: bool = False,
    backend: str = "auto",
    device: str | int | None = None,
    on_device: bool = False,
    method: str | None = None,
    iterations: int | None = None,
    threads: int | None = None,
    max_pixels: int = MAX_PIXELS,
    **drawing: Any,
) -> Any:
    """Decode a picture to a fresh uint8 array of shape (h, w) or (h, w, channels).

    source: a Code, a System, a Signal, or whatever `load` takes.
    scale: any number above 0. Sides are rounded up.
    size: in place of a scale, (width, height).
    region: (x, y, width, height): the part of the scaled picture to decode.
    deblock: smooth the seams between blocks, but not true edges.
    backend: "auto", "cuda", "opencl", "cpu", "reference" or "float".
    device: an id that `devices` lists, such as "opencl:1"; or its number, if `backend` is given.
    on_device: return a CuPy or PyOpenCL array, in place of a NumPy one.
    method: "pyramid", the default, or "iterate" for plain iteration at full size.
    iterations: how often to iterate; by default, until the picture settles. The pyramid iterates
        only the top level of a classic code.
    threads: the most that "cpu" uses on a large picture; by default, one for each core.
    max_pixels: the largest picture to accept, stored or decoded.

    For a global system the method is "chaos", the default, or "iterate"; and the size is 512 × 512
    times the scale. It also takes:

    name: the entry of an `.ifs` file.
    view: for 3-D, the degrees that the eye has gone to the right, and up.
    palette: colours from the ground to the brightest, such as "black,green,#ffffcc".
    points, seed: of the chaos game; by default 16 points a pixel, and 0.
    start: the picture that "iterate" starts from; by default, a small square.

    A signal comes back as float64, in its own units. It takes a scale, or:

    length: the number of samples; by default, as many as were fitted.
    """
    options = (
        scale, backend, device, on_device, method, iterations, threads, max_pixels, size, region,
        deblock,
    )  # fmt: skip
    if type(source) is bytes and not drawing and source.startswith(SIGNATURE):
        wanted, choice = check_options(*options)
        if is_for_cpu(choice):
            route = routes.find(source, wanted, max_pixels)
            if route and (pixels := route.decode(source)) is not None:
                return pixels
            if type(source := load(source, max_pixels=max_pixels)) is Code:
                pixels = decode_code(source, wanted, choice, threads, max_pixels)
                if routes.is_plain(source, wanted, max_pixels):
                    routes.learn(source, wanted, max_pixels)
                return pixels
    path = None
    if not isinstance(source, Code):
        if not isinstance(source, bytes) and isinstance(source, str | os.PathLike):
            path = source
        source = load(source, name=drawing.pop("name", None), max_pixels=max_pixels)
        if is_loaded_signal(source):
            from fernboard.models.signals.decoding import decode_signal

            length = drawing.pop("length", None)
            refuse_drawing(drawing)
            with naming(path):
                return decode_signal(source, *check_options(*options), length, max_pixels)
    if isinstance(source, System):
        return drawing_of(options, drawing).draw(source)
    if drawing:
        refuse_drawing(drawing)
    wanted, choice = check_options(*options)
    if path is None:
        return decode_code(source, wanted, choice, threads, max_pixels)
    with naming(path):
        return decode_code(source, wanted, choice, threads, max_pixels)


def decode_code(
    code: Code, wanted: Request, choice: Choice, threads: int | None, max_pixels: int
) -> Any:
    """Do `decode` with options that have been checked."""
    if code._model:
        from fernboard.models.pictures.decoding import decode_model

        return decode_model(code, wanted, choice, max_pixels)
    if not (code._residuals and residual.applies(code, wanted)):
        return execute(planner.plan(code, wanted, max_pixels), choice, threads)
    x, y, width, height = wanted.part(code.width, code.height)
    # The residual completes the integer picture, and the float one may be a grey level off.
    exact = Choice("reference" if choice.backend == "float" else choice.backend, choice.number)
    pixels = execute(planner.plan(code, _WHOLE, max_pixels), exact, threads)
    try:
        residual.restore(pixels, code._residuals)
        pixels = pixels[y : y + height, x : x + width].copy() if wanted.region else pixels
    except MemoryError:
        raise no_memory(pixels.shape) from None
    return gpus.upload(choice, pixels) if choice.on_device else pixels


def drawing_of(given: tuple[Any, ...], drawing: dict[str, Any]) -> "Drawing":
    from fernboard.ifs.drawing import Drawing

    *options, deblock = given
    refuse_options(FOR_SIGNALS, length=drawing.pop("length", None))
    refuse_options(FOR_CODES, deblock=flag("deblock", deblock) or None)
    names = "scale backend device on_device method iterations threads max_pixels size region"
    return Drawing(**dict(zip(names.split(), options, strict=True)), **drawing)


def refuse_drawing(drawing: dict[str, Any]) -> None:
    if unknown := drawing.keys() - Options.__annotations__:
        raise TypeError(f"there is no option {min(unknown)!r}")
    refuse_options(FOR_SIGNALS, length=drawing.pop("length", None))
    refuse_options(FOR_SYSTEMS, **drawing)


def is_for_cpu(choice: Choice) -> bool:
    return choice.backend == "cpu" or (choice.backend == "auto" and not gpus.takes(choice))


def execute(plan: Plan, choice: Choice, threads: int | None) -> Any:
    """Run a Plan on the chosen backend, and return a fresh array."""
    try:
        if gpus.takes(choice) and (out := gpus.decode(choice, [plan], plan.shape)) is not None:
            return out
        out = np.empty(plan.shape, np.uint8)
        backends.executor(choice.host)(plan, out, threads)
    except MemoryError:
        raise no_memory(plan.shape) from None
    return out


def check_options(*options: object) -> tuple[Request, Choice]:
    """Check the options of `decode`, given in the order that `_checked` has them."""
    if options[8] is not None or options[9] is not None:  # the cache is blind to types within these
        return _checked.__wrapped__(*options)
    try:
        return _checked(*options)
    except TypeError:  # an option that cannot be hashed; the check itself names it
        return _checked.__wrapped__(*options)


@functools.lru_cache(maxsize=64, typed=True)
def _checked(
    scale: object,
    backend: object,
    device: object,
    on_device: object,
    method: object,
    iterations: object,
    threads: object,
    max_pixels: object,
    size: object,
    region: object,
    deblock: object,
) -> tuple[Request, Choice]:
    whole_number("max_pixels", max_pixels, 1)
    if threads is not None:
        whole_number("threads", threads, 1, MAX_THREADS)
    wanted = request(scale, method, iterations, size, region, deblock)
    return wanted, backends.choice(backend, device, on_device)
