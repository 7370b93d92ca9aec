"""`decode_batch`: shares pictures of one shape among threads, or gives them to a GPU together."""

import functools
import os
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, Unpack, overload

import numpy as np

from fernboard.api.decode import (
    Options,
    check_options,
    decode_code,
    drawing_of,
    is_for_cpu,
    refuse_drawing,
)
from fernboard.api.load import Source, load
from fernboard.core.checks import MAX_PIXELS
from fernboard.core.code import Code
from fernboard.core.errors import FernError, OptionError, no_memory
from fernboard.core.files import naming
from fernboard.core.request import Request
from fernboard.decoder import backends, gpus, planner, residual
from fernboard.decoder.backends import Choice
from fernboard.decoder.fastpath import routes
from fernboard.formats.fern.container import STILL, header
from fernboard.formats.reader import NOT_A_PICTURE
from fernboard.ifs.system import System, checked
from fernboard.models.backend import model_shape
from fernboard_kernels.plan import Pixels
from fernboard_kernels.threads import available_cores, share

if TYPE_CHECKING:
    from fernboard.ifs.drawing import Drawing

_Loaded = tuple[Code, Any]  # with its Plan; a model has none


@overload
def decode_batch(
    sources: Iterable[Source], *, on_device: Literal[False] = False, **options: Unpack[Options]
) -> Pixels: ...
@overload
def decode_batch(
    sources: Iterable[Source], *, on_device: bool, **options: Unpack[Options]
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
        return _draw_batch(batch, drawing_of(options, drawing))
    refuse_drawing(drawing)
    wanted, choice = check_options(*options)
    return _Batch(batch, wanted, max_pixels).decode(choice, threads or available_cores())


class _Batch:
    """Codes, or sources of them."""

    def __init__(self, sources: list[Any], wanted: Request, max_pixels: int) -> None:
        self._sources, self._wanted, self._max_pixels = sources, wanted, max_pixels
        self._kept: dict[int, _Loaded] = {}  # an open file can be read only once
        self._shape: tuple[int, ...] = ()

    def decode(self, choice: Choice, cores: int) -> Any:
        left: Sequence[int] = range(len(self._sources))
        workers, on_cpu = min(cores, len(left)), is_for_cpu(choice)
        if route := self._known_route() if on_cpu else None:
            self._shape = route.shape
        else:
            self._keep(0)
        shape = len(left), *self._shape
        try:
            if gpus.takes(choice):
                parsing = not all(isinstance(source, Code) for source in self._sources)
                _for_each(self._keep, left, workers if parsing else 1)
                codes, plans = zip(*(self._kept[number] for number in left), strict=True)
                if not any(code._model or residual.applies(code, self._wanted) for code in codes):
                    if (out := gpus.decode(choice, plans, shape)) is not None:
                        return out
                    choice = Choice(choice.host)
            pixels = np.empty(shape, np.uint8)
            if route:
                left = route.decode_batch(self._sources, pixels, workers)
            if on_cpu and 0 in left and (route := self._new_route(pixels[0])):
                left = route.decode_batch(self._sources, pixels, workers)
            if left:
                finish = functools.partial(self._finish, choice, cores // workers, pixels)
                _for_each(finish, left, workers)
        except MemoryError:
            raise no_memory(shape) from None
        return gpus.upload(choice, pixels) if choice.on_device else pixels

    def _finish(self, choice: Choice, threads: int, pixels: Pixels, number: int) -> None:
        code, plan = self._fitting(number)
        if code._model or code.lossless or gpus.takes(choice):
            to_host = choice._replace(on_device=False)
            pixels[number] = decode_code(code, self._wanted, to_host, threads, self._max_pixels)
        else:
            backends.executor(choice.host)(plan, pixels[number], threads)

    def _known_route(self) -> routes.Route | None:
        first = self._sources[0]
        data = header(first._layout, STILL) if isinstance(first, Code) else first
        return routes.find(data, self._wanted, self._max_pixels) if type(data) is bytes else None

    def _new_route(self, out: Pixels) -> routes.Route | None:
        self._keep(0)
        (code, plan), options = self._kept[0], (self._wanted, self._max_pixels)
        if type(self._sources[0]) not in (bytes, Code) or not routes.is_plain(code, *options):
            return None
        backends.executor("cpu")(plan, out, 1)
        return routes.learn(code, *options)

    def _load(self, number: int) -> _Loaded:
        source = self._sources[number]
        try:
            code = source if isinstance(source, Code) else load(source, max_pixels=self._max_pixels)
            if isinstance(code, System):
                raise FernError(
                    "a batch of global systems must be all Systems, as fernboard.load gives"
                )
            if not isinstance(code, Code):
                raise FernError(NOT_A_PICTURE)
            return code, None if code._model else planner.plan(code, self._wanted, self._max_pixels)
        except OptionError:
            raise
        except FernError as error:
            raise FernError(f"picture {number} of the batch: {error}") from None

    def _fitting(self, number: int) -> _Loaded:
        code, plan = self._kept.get(number) or self._load(number)
        shape = plan.shape if plan else model_shape(code, self._wanted, self._max_pixels)
        self._shape = self._shape or shape
        if shape != self._shape:
            raise FernError(
                f"picture {number} of the batch has shape {shape}, but the first has {self._shape}"
            )
        return code, plan

    def _keep(self, number: int) -> None:
        self._kept[number] = self._fitting(number)


def _draw_batch(batch: list[Any], drawing: "Drawing") -> Pixels:
    pictures = []
    for number, system in enumerate(batch):
        with naming(f"picture {number} of the batch"):
            pictures.append(drawing.draw(checked(system)))
    return np.stack(pictures)


def _for_each(work: Callable[[int], None], which: Sequence[int], workers: int) -> None:
    """Share a batch among threads. Raise the error of the first picture that failed."""
    numbers = iter(which)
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

    share(take_turns, min(workers, len(which)))
    if failures:
        raise failures[min(failures)]
