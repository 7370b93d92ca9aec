"""`frames`: decodes a clip, in order or by number."""

import collections
import itertools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from fractions import Fraction
from typing import Any, Self, overload

import numpy as np

from fernboard.api import decode as decoding
from fernboard.api.load import reader_of
from fernboard.core.checks import MAX_PIXELS
from fernboard.core.code import Code
from fernboard.core.errors import FernError, OptionError
from fernboard.decoder import gpus, planner
from fernboard.formats.reader import Reader
from fernboard.formats.source import Stored
from fernboard.models.backend import model_choice
from fernboard_kernels.plan import Pixels
from fernboard_kernels.threads import available_cores

# Frames of these many pixels are decoded side by side. A smaller one takes less time than waking a
# thread, and a larger one has levels that are worth sharing, which takes no more memory.
_SIDE_BY_SIDE = range(1 << 18, 1 << 24)
_MOST_AHEAD = 8  # frames
_READ_AHEAD = 4  # small frames: the reader's code and the executor's then each stay in the cache
_BATCH_PIXELS, _BATCH_FRAMES = 1 << 24, 64  # the most that a GPU is given at once
_WORTH_A_DRIVER = 1 << 26  # pixels: the CPU decodes fewer in less time than one takes to start


def frames(
    source: Code | Stored,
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
) -> "Clip":
    """Open a clip, to loop over its frames or take them by number. A still picture is one frame.

    The source and the options are those of `decode`.
    """
    options = scale, backend, device, on_device, method, iterations, threads, max_pixels
    return Clip(reader_of(source, max_pixels, "frames"), *options, size, region, deblock)


class Clip:
    """The frames of a clip, each decoded to a fresh array when it is wanted. `frames` returns one.

    Every loop starts from the first frame. `clip[n]` is one frame, and `clip[a:b]` loops over
    several. Only a few frames are ever in memory.
    """

    def __init__(
        self,
        reader: Reader,
        scale: float = 1,
        backend: str = "auto",
        device: str | int | None = None,
        on_device: bool = False,
        method: str | None = None,
        iterations: int | None = None,
        threads: int | None = None,
        max_pixels: int = MAX_PIXELS,
        size: tuple[int, int] | None = None,
        region: tuple[int, int, int, int] | None = None,
        deblock: bool = False,
    ) -> None:
        self._reader = reader
        options = scale, backend, device, on_device, method, iterations, threads, max_pixels
        self._wanted, self._choice = decoding.check_options(*options, size, region, deblock)
        *_, self._width, self._height = self._wanted.part(*reader.layout[:2])
        if reader.is_still and (code := reader.code(0))._model:
            with reader.naming():
                self._choice = model_choice(self._choice, code.kind)
        self._threads, self._max_pixels = threads, max_pixels
        self._rest: Iterator[Pixels] | None = None

    @property
    def width(self) -> int:
        """The width of a decoded frame."""
        return self._width

    @property
    def height(self) -> int:
        """The height of a decoded frame."""
        return self._height

    @property
    def channels(self) -> int:
        """1 for grey and 3 for RGB; one more if there is alpha."""
        return self._reader.layout.channels

    @property
    def fps(self) -> Fraction | None:
        """Frames a second, exactly; None for a still picture."""
        return self._reader.fps

    @property
    def icc_profile(self) -> bytes | None:
        """The ICC profile of the frames that were encoded, if they had one."""
        return self._reader.icc_profile

    def __len__(self) -> int:
        return self._reader.count()

    def __iter__(self) -> Iterator[Pixels]:
        return self._in_order(self._reader.codes())

    def __next__(self) -> Pixels:
        self._rest = self._rest or iter(self)
        return next(self._rest)

    @overload
    def __getitem__(self, which: int) -> Pixels: ...
    @overload
    def __getitem__(self, which: slice) -> Iterator[Pixels]: ...
    def __getitem__(self, which: int | slice) -> Any:
        if not isinstance(which, slice):
            return self._decode(self._reader.code(which), self._threads)
        try:
            numbers = range(len(self))[which]
        except (TypeError, ValueError) as error:
            raise OptionError(f"the frames cannot be chosen so: {error}") from None
        if numbers.step != 1 or (not numbers and (self._reader.whole or len(self))):
            return self._in_order(map(self._reader.code, numbers))
        stop = which.stop if which.stop is None or which.stop >= 0 else numbers.stop
        return self._in_order(self._reader.codes(numbers.start, stop))

    def close(self) -> None:
        """Close the file, if `frames` opened it. That also happens when the Clip is forgotten."""
        self._reader.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_details: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<fernboard.Clip {self.width}x{self.height}x{self.channels}>"

    def _expect_only(self, count: int) -> None:
        """Spare a process that will decode just so many frames from starting a GPU's driver."""
        if self._choice.backend == "auto" and count * self.width * self.height < _WORTH_A_DRIVER:
            self._choice = self._choice._replace(backend="cpu")

    def _decode(self, code: Code, threads: int | None) -> Any:
        with self._reader.naming():
            return decoding.decode_code(code, self._wanted, self._choice, threads, self._max_pixels)

    def _in_order(self, codes: Iterator[Code]) -> Iterator[Any]:
        pixels, cores = self.width * self.height, self._threads or available_cores()
        if gpus.takes(self._choice):
            return self._on_gpu(codes, min(max(_BATCH_PIXELS // pixels, 1), _BATCH_FRAMES))
        if cores > 1 and pixels in _SIDE_BY_SIDE:
            return _side_by_side(codes, lambda code: self._decode(code, 1), min(cores, _MOST_AHEAD))
        if self._choice.host == "cpu":
            ahead = _READ_AHEAD if pixels < _SIDE_BY_SIDE.start else 1
            return self._on_cpu(itertools.chain.from_iterable(_batches(codes, ahead)))
        return (self._decode(code, self._threads) for code in codes)

    def _on_cpu(self, codes: Iterable[Code]) -> Iterator[Pixels]:
        """Plan, and take memory, only when a frame's quadtrees have another outline."""
        from fernboard_kernels.cpu.executor import Workspace

        outlines = space = None
        for code in codes:
            if code._residuals:
                yield self._decode(code, self._threads)
                continue
            try:
                if space is None or code._outlines is not outlines:
                    plan = planner.plan(code, self._wanted, self._max_pixels)
                    outlines, space = code._outlines, Workspace(plan, self._threads)
                space.execute(code._tables, out := np.empty(space.shape, np.uint8))
            except (FernError, MemoryError):
                with self._reader.naming():
                    raise
            yield out

    def _on_gpu(self, codes: Iterator[Code], most: int) -> Iterator[Any]:
        for batch in _batches(codes, most):
            out = None
            if not any(code.lossless for code in batch):
                with self._reader.naming():
                    plans = [planner.plan(code, self._wanted, self._max_pixels) for code in batch]
                    out = gpus.decode(self._choice, plans, (len(plans), *plans[0].shape))
            for number, code in enumerate(batch):
                if out is None:
                    yield self._decode(code, self._threads)
                else:  # a view would keep the whole batch alive
                    yield out[number] if self._choice.on_device else out[number].copy()


def _batches(codes: Iterable[Code], most: int) -> Iterator[list[Code]]:
    """Group codes. Those before a fault come before the fault does."""
    batch: list[Code] = []
    fault = None
    try:
        for code in codes:
            batch.append(code)
            if len(batch) == most:
                yield batch
                batch = []
    except FernError as error:
        fault = error
    if batch:
        yield batch
    if fault:
        raise fault


def _side_by_side(
    codes: Iterable[Code], decode: Callable[[Code], Pixels], workers: int
) -> Iterator[Pixels]:
    """Decode a few frames ahead, while this thread reads the next."""
    ahead: collections.deque[Future[Pixels]] = collections.deque()
    fault = None
    with ThreadPoolExecutor(workers, thread_name_prefix="fernboard") as pool:
        try:
            for code in codes:
                ahead.append(pool.submit(decode, code))
                if len(ahead) > workers:
                    if ahead[0].exception():
                        break
                    yield ahead.popleft().result()
        except FernError as error:
            fault = error
        while ahead:
            yield ahead.popleft().result()
    if fault:
        raise fault
