"""`frames`: decodes a clip, in order or by number."""

import collections
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from fractions import Fraction
from typing import Any, Self, TypeVar, cast, overload

import numpy as np

from fernboard.api.dispatch import FrameDecoding, decoder_for
from fernboard.api.opening import open_pictures
from fernboard.core.checks import MAX_PIXELS
from fernboard.core.code import Code, CodeRecord, FrameRecord, Record
from fernboard.core.decode_options import DecodeOptions, decode_options
from fernboard.core.errors import FernError, OptionError
from fernboard.decoder import gpus, playback
from fernboard.decoder.v1 import planner
from fernboard.formats.reader import Reader
from fernboard.formats.source import Stored
from fernboard_kernels.plan import Pixels
from fernboard_kernels.threads import available_cores

# Frames of these many pixels are decoded side by side. A smaller one takes less time than waking a
# thread, and a larger one has levels that are worth sharing, which takes no more memory.
_SIDE_BY_SIDE = range(1 << 18, 1 << 24)
_MOST_AHEAD = 8  # frames
_READ_AHEAD = 4  # small frames: the reader's code and the executor's then each stay in the cache
_PARSED_AHEAD = 16  # likewise, of version 2, whose frames stay bytes until they are decoded
_BATCH_PIXELS, _BATCH_FRAMES = 1 << 24, 64  # the most that a GPU is given at once

_Code = TypeVar("_Code", bound=Record)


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
    upscale: str | None = None,
) -> "Clip":
    """Open a clip, to loop over its frames or take them by number. A still picture is one frame.

    The source and the options are those of `decode`.
    """
    given = (
        scale, size, region, deblock, backend, device, on_device, method, iterations, threads,
        max_pixels, upscale,
    )  # fmt: skip
    options = decode_options(given, {})
    return Clip(open_pictures(source, max_pixels, "frames"), options)


class Clip:
    """The frames of a clip, each decoded to a fresh array when it is wanted. `frames` returns one.

    Every loop starts from the first frame. `clip[n]` is one frame, and `clip[a:b]` loops over
    several. Only a few frames are ever in memory.
    """

    def __init__(self, reader: Reader, options: DecodeOptions) -> None:
        self._reader, self._options, self._decoding = reader, options, FrameDecoding()
        *_, self._width, self._height = options.request.part(*reader.layout[:2])
        if reader.is_still:
            decoder = decoder_for(reader.code(0))
            with reader.naming():
                self._options = decoder.settled(options)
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
            return self._decode(self._reader.code(which))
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

    def _decode(self, code: Record, options: DecodeOptions | None = None) -> Any:
        with self._reader.naming():
            return self._decoding(code, options or self._options)

    def _in_order(self, codes: Iterator[Record]) -> Iterator[Any]:
        pixels, cores = self.width * self.height, self._options.threads or available_cores()
        if self._reader.is_still:
            return map(self._decode, codes)
        if self._reader.is_predicted:
            return self._played(cast(Iterator[FrameRecord], codes))
        if gpus.takes(self._options.choice):
            return self._on_gpu(codes, min(max(_BATCH_PIXELS // pixels, 1), _BATCH_FRAMES))
        if cores > 1 and pixels in _SIDE_BY_SIDE:
            decode = functools.partial(self._decode, options=self._options.changed(threads=1))
            return _side_by_side(codes, decode, min(cores, _MOST_AHEAD))
        if self._options.choice.host == "cpu":
            ahead = _READ_AHEAD if pixels < _SIDE_BY_SIDE.start else 1
            run = itertools.chain.from_iterable(_batches(codes, ahead))
            return self._on_cpu(cast(Iterator[CodeRecord], run))
        return (self._decode(code) for code in codes)

    def _played(self, frames: Iterator[FrameRecord]) -> Iterator[Any]:
        """A GPU is given many frames at once, and takes their GOPs side by side."""
        player, most = playback.Playback(), _PARSED_AHEAD
        if gpus.takes(self._options.choice):
            most = playback.gpu_batch(self._reader.layout, self._options)
        for batch in _batches(frames, most):
            try:
                yield from player.run(batch, self._options)
            except (FernError, MemoryError):
                with self._reader.naming():
                    raise

    def _on_cpu(self, codes: Iterable[CodeRecord]) -> Iterator[Pixels]:
        """Plan, and take memory, only when a frame's quadtrees have another outline."""
        from fernboard_kernels.v1.cpu.executor import Workspace

        outlines = space = None
        for code in codes:
            if code.residuals or self._options.upscale:
                yield self._decode(code)
                continue
            try:
                if space is None or code.outlines is not outlines:
                    plan = planner.plan(code, self._options)
                    outlines, space = code.outlines, Workspace(plan, self._options.threads)
                space.execute(code.tables, out := np.empty(space.shape, np.uint8))
            except (FernError, MemoryError):
                with self._reader.naming():
                    raise
            yield out

    def _on_gpu(self, codes: Iterator[Record], most: int) -> Iterator[Any]:
        for batch in _batches(codes, most):
            out = None
            with self._reader.naming():
                plans = [plan for code in batch if (plan := decoder_for(code).plan(self._options))]
                if len(plans) == len(batch):
                    out = gpus.decode(self._options.choice, plans, (len(plans), *plans[0].shape))
            for number, code in enumerate(batch):
                if out is None:
                    yield self._decode(code)
                else:  # a view would keep the whole batch alive
                    yield out[number] if self._options.on_device else out[number].copy()


def _batches(codes: Iterable[_Code], most: int) -> Iterator[list[_Code]]:
    """Group codes. Those before a fault come before the fault does."""
    batch: list[_Code] = []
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
    codes: Iterable[Record], decode: Callable[[Record], Pixels], workers: int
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
