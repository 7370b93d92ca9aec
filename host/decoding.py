"""`decode` and `decode_batch`: load, plan, execute."""

import functools
import os
from collections.abc import Iterable

import numpy as np

from fernboard import planner
from fernboard.backends import Executor, executor
from fernboard.code import Code
from fernboard.errors import FernError, OptionError
from fernboard.kernels.plan import Pixels, Plan
from fernboard.kernels.threads import available_cores, share
from fernboard.limits import MAX_PIXELS, whole_number
from fernboard.loading import Source, load
from fernboard.options import MAX_THREADS


def decode(
    source: Source,
    *,
    scale: float = 1,
    backend: str = "auto",
    method: str = "pyramid",
    iterations: int | None = None,
    threads: int | None = None,
    max_pixels: int = MAX_PIXELS,
) -> Pixels:
    """Decode a picture to a fresh uint8 array of shape (h, w) or (h, w, channels).

    source: a Code, or whatever `load` takes.
    scale: a power of two. Reduced sides are rounded up.
    backend: "auto", "cpu", "reference" or "float".
    method: "pyramid", or "iterate" for plain iteration at full size.
    iterations: how often to iterate; by default, until the picture settles. The pyramid iterates
        only the top level of a classic code.
    threads: the most to use on a large picture; by default, one for each core.
    max_pixels: the largest picture to accept, stored or decoded.
    """
    wanted, execute = _options(scale, backend, method, iterations, threads, max_pixels)
    plan = _plan(source, wanted, max_pixels)
    try:
        out = np.empty(plan.shape, np.uint8)
        execute(plan, out, threads)
    except MemoryError:
        raise _no_memory(plan.shape) from None
    return out


def decode_batch(
    sources: Iterable[Source],
    *,
    scale: float = 1,
    backend: str = "auto",
    method: str = "pyramid",
    iterations: int | None = None,
    threads: int | None = None,
    max_pixels: int = MAX_PIXELS,
) -> Pixels:
    """Decode pictures of one shape, side by side, to an array (n, h, w) or (n, h, w, channels).

    The options are those of `decode`; `max_pixels` holds for each picture.
    """
    wanted, execute = _options(scale, backend, method, iterations, threads, max_pixels)
    single = isinstance(sources, str | bytes | bytearray | memoryview | os.PathLike)
    if single or hasattr(sources, "read") or not isinstance(sources, Iterable):
        raise FernError("decode_batch wants a list of sources; for one, use decode")
    batch = list(sources)
    if not batch:
        raise FernError("the batch is empty")

    def plan_of(number: int) -> Plan:
        try:
            return _plan(batch[number], wanted, max_pixels)
        except OptionError:
            raise
        except FernError as error:
            raise FernError(f"picture {number} of the batch: {error}") from None

    first = plan_of(0)
    cores = threads or available_cores()
    workers = min(cores, len(batch))
    numbers = iter(range(len(batch)))
    failures: dict[int, BaseException] = {}

    def work(_part: int, _parts: int) -> None:
        number = 0
        try:
            for number in numbers:
                plan = plan_of(number) if number else first
                if plan.shape != first.shape:
                    raise FernError(
                        f"picture {number} of the batch has shape {plan.shape},"
                        f" but the first has {first.shape}"
                    )
                execute(plan, out[number], cores // workers)
                if failures:
                    return
        except BaseException as error:  # Ctrl-C too must stop the other threads
            failures[number] = error

    try:
        out = np.empty((len(batch), *first.shape), np.uint8)
        share(work, workers)
        if failures:
            raise failures[min(failures)]
    except MemoryError:
        raise _no_memory((len(batch), *first.shape)) from None
    return out


def _plan(source: Source, wanted: planner.Request, max_pixels: int) -> Plan:
    code = source if isinstance(source, Code) else load(source, max_pixels=max_pixels)
    return planner.plan(code, wanted, max_pixels)


def _options(*options: object) -> tuple[planner.Request, Executor]:
    try:
        return _checked(*options)
    except TypeError:  # an option that cannot be hashed; the check itself names it
        return _checked.__wrapped__(*options)


@functools.lru_cache(maxsize=64, typed=True)
def _checked(
    scale: object,
    backend: object,
    method: object,
    iterations: object,
    threads: object,
    max_pixels: object,
) -> tuple[planner.Request, Executor]:
    whole_number("max_pixels", max_pixels, 1)
    if threads is not None:
        whole_number("threads", threads, 1, MAX_THREADS)
    return planner.request(scale, method, iterations), executor(backend)


def _no_memory(shape: tuple[int, ...]) -> FernError:
    return FernError(f"there is not enough memory to decode to shape {shape}")
