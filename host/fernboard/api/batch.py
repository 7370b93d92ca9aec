"""`decode_batch`: shares pictures of one shape among threads, or gives them to a GPU together."""

import functools
import math
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, Unpack, overload

import numpy as np

from fernboard.api.decode import Options
from fernboard.api.dispatch import Kind, PictureDecoder, decoder_for
from fernboard.api.load import unchecked
from fernboard.api.opening import Source
from fernboard.core.checks import FOR_SYSTEMS, MAX_PIXELS, refuse_options
from fernboard.core.code import Code, PyramidRecord, Record, record_of
from fernboard.core.decode_options import DecodeOptions, decode_options
from fernboard.core.errors import FernError, OptionError, no_memory
from fernboard.decoder import backends, gpu_savings, gpus
from fernboard.decoder.execution import is_for_cpu
from fernboard.decoder.fastpath import routes
from fernboard.decoder.fastpath.batches import Route
from fernboard.decoder.fastpath.gathering import gather, shape_of
from fernboard.formats.fern.container import is_pyramid
from fernboard.formats.reader import NOT_A_PICTURE
from fernboard.formats.source import is_stored
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid.plan import BadTile, Plan
from fernboard_kernels.threads import available_cores, share
from fernboard_kernels.v1.upscaled import AnyPlan

_Loaded = tuple[PictureDecoder[Any], AnyPlan | None]
_NO_PICTURE = {
    Kind.SYSTEM: "a batch of global systems must be all Systems, as fernboard.load gives",
    Kind.SIGNAL: NOT_A_PICTURE,
}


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
    upscale: str | None = None,
    **drawing: Any,
) -> Any:
    """Decode pictures of one shape, side by side, to an array (n, h, w) or (n, h, w, channels).

    The options are those of `decode`; `max_pixels` holds for each picture. The sources are
    all codes, or else all Systems that have been loaded.
    """
    refuse_options(FOR_SYSTEMS, name=drawing.pop("name", None))
    given = (
        scale, size, region, deblock, backend, device, on_device, method, iterations, threads,
        max_pixels, upscale,
    )  # fmt: skip
    options = decode_options(given, drawing)
    if is_stored(sources) or not isinstance(sources, Iterable):
        raise FernError("decode_batch wants a list of sources; for one, use decode")
    batch = list(sources)
    if not batch:
        raise FernError("the batch is empty")
    if not is_stored(first := batch[0]):
        with _Numbering(0):
            kind = decoder_for(first).kind
        if kind is Kind.SYSTEM:
            return _draw_batch(batch, options)
    return _Batch(batch, options).decode()


class _Batch:
    """Codes, or sources of them."""

    def __init__(self, sources: list[Any], options: DecodeOptions) -> None:
        _ = options.request  # a wrong option is no one picture's fault
        self._are_bytes = operator.countOf(map(type, sources), bytes) == len(sources)
        self._sources = sources
        if not self._are_bytes:
            self._sources = [record_of(each) if type(each) is Code else each for each in sources]
        self._options = options
        self._kept: dict[int, _Loaded] = {}  # an open file can be read only once
        self._shape: tuple[int, ...] = ()

    def decode(self) -> Any:
        options, cores = self._options, self._options.threads or available_cores()
        left: Sequence[int] = range(len(self._sources))
        workers, on_cpu = min(cores, len(left)), is_for_cpu(options.choice)
        first = self._sources[0]
        if route := self._known_route() if on_cpu else None:
            self._shape = route.shape
        elif gpus.takes(options.choice) and (seen := shape_of(first, options)):
            self._shape = seen  # if the header is damaged, `gather` leaves the file to `_keep`
        else:
            self._keep(0)
        shape = len(left), *self._shape
        try:
            saving = self._likely_saving(shape) if options.choice.is_open else 0.0
            if (
                gpus.takes(options.choice, saving)
                and (out := self._on_gpu(shape, cores)) is not None
            ):
                return out
            pixels = np.empty(shape, np.uint8)
            if route:
                left = route.decode_batch(self._sources, pixels, workers)
            if on_cpu and 0 in left and (route := self._new_route(pixels[0])):
                left = route.decode_batch(self._sources, pixels, workers)
            if left:
                each = options.changed(threads=cores // workers)
                _for_each(functools.partial(self._finish, each, pixels), left, workers)
        except MemoryError:
            raise no_memory(shape) from None
        return pixels

    def _likely_saving(self, shape: tuple[int, ...]) -> float:
        """Return what a GPU would save `auto`, if the files still unread are like the first."""
        first = self._kept[0][0].loaded if self._kept else self._sources[0]
        size = len(first) if type(first) is bytes else first.file_size
        saving = gpu_savings.on_files(math.prod(shape), size * shape[0], self._options.threads)
        return saving if saving > 0 and all(map(_may_be_pyramid, [first, *self._sources])) else 0.0

    def _on_gpu(self, shape: tuple[int, ...], cores: int) -> Any:
        """Return the result; or None, if `auto` finds that it is for `cpu` after all."""
        files, left = gather(self._sources, self._are_bytes, self._options, self._shape)
        items, options = self._completed(files, left, cores) if left else files, self._options
        try:
            return gpus.decode(options.choice, items, shape, options.threads)
        except BadTile as fault:
            with _Numbering(fault.picture), backends.parsing():
                raise

    def _completed(self, files: Sequence[Plan], left: list[int], cores: int) -> list[Any]:
        """Return the executor's items, having read the sources that are left."""
        items: list[Any] = list(files)
        for number in left:
            items[number] = None
        workers = min(cores, len(left)) if any(is_stored(self._sources[n]) for n in left) else 1
        each = self._options.changed(on_device=False, threads=cores // workers)
        on_cpu = each.changed(backend="cpu", device=None)

        def prepare(number: int) -> None:
            decoder, plan = self._keep(number)
            if plan or self._options.choice.is_open:  # on anything but Plans, a GPU saves nothing
                items[number] = plan or decoder
                return
            with _Numbering(number):  # the host has most of the work of a lossless picture anyway
                items[number] = decoder.decode(on_cpu if decoder.loaded.lossless else each)

        try:
            _for_each(prepare, left, workers)
        except FernError:
            # An earlier picture may have a bad tile, which is then the error to give.
            pixels = np.empty(self._shape, np.uint8)
            for number, item in enumerate(items):
                if item is None:
                    break
                if isinstance(item, Plan):
                    with _Numbering(number):
                        backends.execute("cpu", item, pixels, cores)
            raise
        return items

    def _finish(self, options: DecodeOptions, pixels: Pixels, number: int) -> None:
        decoder, plan = self._fitting(number)
        with _Numbering(number):
            if plan is None:
                pixels[number] = decoder.decode(options)
            else:
                backends.execute(options.choice.host, plan, pixels[number], options.threads)

    def _known_route(self) -> Route | None:
        first = self._sources[0]
        data = routes.header_of(first) if isinstance(first, Record) else first
        return routes.find(data, self._options) if type(data) is bytes else None

    def _new_route(self, out: Pixels) -> Route | None:
        self._keep(0)
        (decoder, plan), options = self._kept[0], self._options
        in_memory = type(self._sources[0]) is bytes or not is_stored(self._sources[0])
        if not (in_memory and plan and routes.is_plain(decoder.loaded, options)):
            return None
        with _Numbering(0):
            backends.execute("cpu", plan, out, 1)
        return routes.learn(decoder.loaded, options)

    def _load(self, number: int) -> _Loaded:
        source = self._sources[number]
        with _Numbering(number):
            if is_stored(source):
                source = unchecked(source, None, None, self._options.max_pixels)
            if not isinstance(decoder := decoder_for(source), PictureDecoder):
                raise FernError(_NO_PICTURE[decoder.kind])
            return decoder, decoder.plan(self._options)

    def _fitting(self, number: int) -> _Loaded:
        decoder, plan = self._kept.get(number) or self._load(number)
        if plan:
            shape = plan.shape
        else:
            with _Numbering(number):
                shape = decoder.shape(self._options)
        self._shape = self._shape or shape
        if shape != self._shape:
            raise FernError(
                f"picture {number} of the batch has shape {shape}, but the first has {self._shape}"
            )
        return decoder, plan

    def _keep(self, number: int) -> _Loaded:
        self._kept[number] = loaded = self._fitting(number)
        return loaded


def _may_be_pyramid(source: object) -> bool:
    if isinstance(source, Record):
        return type(source) is PyramidRecord and not source.lossless
    return type(source) is not bytes or is_pyramid(source)


class _Numbering:
    """Starts an error with a picture's place in the batch. It is quicker than `naming`."""

    def __init__(self, number: int) -> None:
        self._number = number

    def __enter__(self) -> None:
        pass

    def __exit__(self, _type: object, error: BaseException | None, _trace: object) -> None:
        if isinstance(error, FernError) and not isinstance(error, OptionError):
            raise FernError(f"picture {self._number} of the batch: {error}") from None


def _draw_batch(batch: list[Any], options: DecodeOptions) -> Pixels:
    from fernboard.ifs.drawing import Drawing
    from fernboard.ifs.system import checked

    drawing, pictures = Drawing(options), []
    for number, system in enumerate(batch):
        with _Numbering(number):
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
