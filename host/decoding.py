"""`decode` and `decode_batch`: load, plan, execute."""

import functools
import os
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack, overload

import numpy as np

from fernboard import backends, gpus, planner
from fernboard.backends import Choice
from fernboard.code import Code
from fernboard.errors import FernError, OptionError
from fernboard.files import naming
from fernboard.ifs.system import System, checked
from fernboard.kernels.plan import Pixels, Plan
from fernboard.kernels.threads import available_cores, share
from fernboard.limits import FOR_CODES, FOR_SYSTEMS, MAX_PIXELS, flag, refuse_options, whole_number
from fernboard.loading import Source, load
from fernboard.options import MAX_THREADS
from fernboard.request import Request, request

if TYPE_CHECKING:
    from fernboard.ifs.drawing import Drawing


class _Options(TypedDict, total=False):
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


@overload
def decode(
    source: Source, *, on_device: Literal[False] = False, **options: Unpack[_Options]
) -> Pixels: ...
@overload
def decode(source: Source, *, on_device: bool, **options: Unpack[_Options]) -> Any: ...
def decode(
    source: Source,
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

    source: a Code, a System, or whatever `load` takes.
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
    """
    options = (
        scale, backend, device, on_device, method, iterations, threads, max_pixels, size, region,
        deblock,
    )  # fmt: skip
    path = None
    if not isinstance(source, Code):
        if not isinstance(source, bytes) and isinstance(source, str | os.PathLike):
            path = source
        source = load(source, name=drawing.pop("name", None), max_pixels=max_pixels)
    if isinstance(source, System):
        return _drawing(options, drawing).draw(source)
    if drawing:
        _refuse_drawing(drawing)
    wanted, choice = check_options(*options)
    if path is None:
        return execute(planner.plan(source, wanted, max_pixels), choice, threads)
    with naming(path):
        return execute(planner.plan(source, wanted, max_pixels), choice, threads)


def _drawing(given: tuple[Any, ...], drawing: dict[str, Any]) -> "Drawing":
    from fernboard.ifs.drawing import Drawing

    *options, deblock = given
    refuse_options(FOR_CODES, deblock=flag("deblock", deblock) or None)
    names = "scale backend device on_device method iterations threads max_pixels size region"
    return Drawing(**dict(zip(names.split(), options, strict=True)), **drawing)


def _refuse_drawing(drawing: dict[str, Any]) -> None:
    if unknown := drawing.keys() - _Options.__annotations__:
        raise TypeError(f"there is no option {min(unknown)!r}")
    refuse_options(FOR_SYSTEMS, **drawing)


def execute(plan: Plan, choice: Choice, threads: int | None) -> Any:
    """Run a Plan on the chosen backend, and return a fresh array."""
    try:
        if gpus.takes(choice) and (out := gpus.decode(choice, [plan], plan.shape)) is not None:
            return out
        out = np.empty(plan.shape, np.uint8)
        backends.executor(choice.host)(plan, out, threads)
    except MemoryError:
        raise _no_memory(plan.shape) from None
    return out


@overload
def decode_batch(
    sources: Iterable[Source], *, on_device: Literal[False] = False, **options: Unpack[_Options]
) -> Pixels: ...
@overload
def decode_batch(
    sources: Iterable[Source], *, on_device: bool, **options: Unpack[_Options]
) -> Any: ...
def decode_batch(
    sources: Iterable[Source],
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
    """Decode pictures of one shape, side by side, to an array (n, h, w) or (n, h, w, channels).

    The options are those of `decode`; `max_pixels` holds for each picture. The sources are
    all codes, or else all Systems that have been loaded.
    """
    options = (
        scale, backend, device, on_device, method, iterations, threads, max_pixels, size, region,
        deblock,
    )  # fmt: skip
    single = isinstance(sources, str | bytes | bytearray | memoryview | os.PathLike)
    if single or hasattr(sources, "read") or not isinstance(sources, Iterable):
        raise FernError("decode_batch wants a list of sources; for one, use decode")
    batch = list(sources)
    if not batch:
        raise FernError("the batch is empty")
    if isinstance(batch[0], System):
        return _draw_batch(batch, _drawing(options, drawing))
    _refuse_drawing(drawing)
    wanted, choice = check_options(*options)

    plans: dict[int, Plan] = {}  # those that are needed twice: an open file can be read only once

    def plan_of(number: int) -> Plan:
        try:
            plan = plans.get(number) or _plan(batch[number], wanted, max_pixels)
        except OptionError:
            raise
        except FernError as error:
            raise FernError(f"picture {number} of the batch: {error}") from None
        if number and plan.shape != plans[0].shape:
            raise FernError(
                f"picture {number} of the batch has shape {plan.shape},"
                f" but the first has {plans[0].shape}"
            )
        return plan

    def keep_plan(number: int) -> None:
        plans[number] = plan_of(number)

    keep_plan(0)
    shape = len(batch), *plans[0].shape
    cores = threads or available_cores()
    workers = min(cores, len(batch))
    try:
        if gpus.takes(choice):
            parsing = not all(isinstance(source, Code) for source in batch)
            _for_each(keep_plan, len(batch), workers if parsing else 1)
            in_order = [plans[number] for number in range(len(batch))]
            if (out := gpus.decode(choice, in_order, shape)) is not None:
                return out
        pixels, execute = np.empty(shape, np.uint8), backends.executor(choice.host)
        _for_each(lambda n: execute(plan_of(n), pixels[n], cores // workers), len(batch), workers)
    except MemoryError:
        raise _no_memory(shape) from None
    return pixels


def _draw_batch(batch: list[Any], drawing: "Drawing") -> Pixels:
    pictures = []
    for number, system in enumerate(batch):
        with naming(f"picture {number} of the batch"):
            pictures.append(drawing.draw(checked(system)))
    return np.stack(pictures)


def _for_each(work: Callable[[int], None], count: int, workers: int) -> None:
    """Share a batch among threads. Raise the error of the first picture that failed."""
    numbers = iter(range(count))
    failures: dict[int, BaseException] = {}

    def take_turns(_part: int, _parts: int) -> None:
        number = 0
        try:
            for number in numbers:
                work(number)
                if failures:
                    return
        except BaseException as error:  # Ctrl-C too must stop the other threads
            failures[number] = error

    share(take_turns, workers)
    if failures:
        raise failures[min(failures)]


def _plan(source: Source, wanted: Request, max_pixels: int) -> Plan:
    code = source if isinstance(source, Code) else load(source, max_pixels=max_pixels)
    if isinstance(code, System):
        raise FernError("a batch of global systems must be all Systems, as fernboard.load gives")
    return planner.plan(code, wanted, max_pixels)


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


def _no_memory(shape: tuple[int, ...]) -> FernError:
    return FernError(f"there is not enough memory to decode to shape {shape}")
