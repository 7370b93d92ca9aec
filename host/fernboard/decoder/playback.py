"""Decodes the frames of a version 2 clip, each from the one before.

A frame is always made whole, at its stored size. Any other size or part is made from those pixels.
"""

import contextlib
import functools
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fernboard.core.checks import MAX_SIDE, check_pixels
from fernboard.core.code import FrameRecord, Layout
from fernboard.core.decode_options import Choice, DecodeOptions
from fernboard.core.errors import FernError, no_memory
from fernboard.decoder import backends, execution, gpus, pyramid_planner
from fernboard.decoder.pyramid_planner import whole_schedule
from fernboard.formats.fern.fields import BAD_TILE, invalid
from fernboard_kernels.motion import field, reference
from fernboard_kernels.motion.cpu import Compensator
from fernboard_kernels.motion.plan import Frame
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid.cpu.executor import Repeater
from fernboard_kernels.pyramid.plan import BadTile, Plan, Schedule, Stream
from fernboard_kernels.threads import available_cores

if TYPE_CHECKING:
    from fernboard_kernels.gpu.executor import Executor

_BATCH_PIXELS, _BATCH_FRAMES = 1 << 25, 384  # the most that a GPU is given at once
_STORED = DecodeOptions(max_pixels=MAX_SIDE**2)


def shape(layout: Layout, options: DecodeOptions) -> tuple[int, ...]:
    return (_view(layout, options) or whole_schedule(layout)).shape


def gpu_batch(layout: Layout, options: DecodeOptions) -> int:
    """Return how many frames a GPU should be given at once: several GOPs, if they are small."""
    pixels = max(layout.width * layout.height, math.prod(shape(layout, options)[:2]))
    return min(max(_BATCH_PIXELS // pixels, 1), _BATCH_FRAMES)


def count_maps(frame: FrameRecord) -> dict[int, int]:
    """Do `execution.count_maps` for a frame's own picture."""
    with _blaming(frame):
        return execution.count_maps(frame.picture) if frame.picture else {}


def frame_of(frame: FrameRecord) -> Frame:
    picture = pyramid_planner.whole_plan(frame.picture) if frame.picture else None
    return Frame(picture, frame.motion, frame.doubles)


def _view(layout: Layout, options: DecodeOptions) -> Schedule | None:
    """Return what makes the result from a frame's pixels, unless they are the result."""
    wanted, size = options.request, layout[:2]
    if wanted.whole(*size) == size and wanted.part(*size) == (0, 0, *size):
        check_pixels(*size, options.max_pixels, "the decoded picture")
        return None
    return pyramid_planner.schedule(layout, wanted, options.max_pixels, True)


def shown(pixels: Pixels, layout: Layout, options: DecodeOptions) -> Any:
    """Return what the options ask for, of a frame's pixels."""
    if (view := _view(layout, options)) is None:
        return gpus.upload(options.choice, pixels) if options.on_device else pixels
    part = pixels[view.windows[0].within(whole_schedule(layout).shown)]
    choice = Choice("cpu") if options.choice.is_open else options.choice  # the frame is here
    return execution.execute(Plan.of_pixels(part, view), choice, options.threads)


@contextlib.contextmanager
def _blaming(frame: FrameRecord) -> Iterator[None]:
    try:
        yield
    except FernError as error:
        raise FernError(f"frame {frame.number}: {error}") from None


class _Host:
    """The backend `cpu` or `reference`, with a frame."""

    def __init__(self, layout: Layout, backend: str, threads: int | None) -> None:
        (width, height, channels, _), schedule = layout, whole_schedule(layout)
        self.shape, self._field = schedule.shape, field.parse(b"", width, height)
        self._stored = _STORED.changed(backend=backend, threads=threads)
        kind = Compensator if backend == "cpu" else reference.Compensator
        self.frames = kind(width, height, channels, threads or available_cores())
        self._decode: Callable[[Stream, Pixels], None] = Repeater(schedule, threads)
        if backend != "cpu":
            self._decode = lambda own, out: backends.execute(backend, Plan(own, schedule), out, 1)

    def advance(self, frame: FrameRecord, out: Pixels) -> None:
        """Put the next frame, or a key frame, in `out`."""
        if frame.picture and frame.lossless:
            out[...] = execution.decode_code(frame.picture, self._stored)
        elif frame.picture:
            self._decode(frame.picture.stream, out)
        if frame.motion is None:
            self.frames.hold(out)
        else:
            field.read_field(frame.motion, self._field)
            self.frames.advance(self._field, out, (frame.picture is not None) + frame.doubles)


class Playback:
    """Keeps the last frame that it has decoded, on the host or on a device."""

    def __init__(self) -> None:
        self._last: FrameRecord | None = None
        self._keeper: object = None  # the backend or the device's executor that has its pixels
        self._kept: Any = None
        self._lock = threading.Lock()

    def decode(self, frame: FrameRecord, options: DecodeOptions) -> Any:
        """Return a fresh array. Threads may call this, but only one gains by the last frame."""
        if not self._lock.acquire(blocking=False):
            return Playback().decode(frame, options)
        try:
            return next(self.run([frame], options))
        finally:
            self._lock.release()

    def run(self, frames: Sequence[FrameRecord], options: DecodeOptions) -> Iterator[Any]:
        """Yield a fresh array for each frame. Those before a fault come before the fault does."""
        layout, done = frames[0].layout, 0
        try:
            is_exact = options.backend != "float" and not _is_unsettled(layout, options)
            on_gpu = is_exact and gpus.takes(options.choice)
            is_whole = _view(layout, options) is None and not options.on_device
            while done < len(frames):
                if is_whole and is_exact and not on_gpu:
                    yield self._on_host(frames[done], options)
                    done += 1
                    continue
                if on_gpu and not frames[done].lossless:
                    job = functools.partial(self._on_device, frames[done:], options)
                    results = gpus.run(options.choice, job)
                else:
                    make = self._on_host if is_exact else self._inexact
                    results = [shown(make(frames[done], options), layout, options)]
                done += len(results)
                for each in results:  # a view would keep the whole batch alive
                    yield each if len(results) == 1 or options.on_device else each.copy()
        except MemoryError:
            raise no_memory(whole_schedule(layout).shape) from None

    def _due(self, frame: FrameRecord, keeper: object) -> list[FrameRecord]:
        """Return what is to be decoded, up to a frame."""
        if keeper != self._keeper:
            self._last, self._keeper, self._kept = None, keeper, None
        return frame.since(self._last)

    def _on_host(self, frame: FrameRecord, options: DecodeOptions) -> Pixels:
        backend = "reference" if options.backend in ("reference", "float") else "cpu"
        due = self._due(frame, backend)
        host = self._kept = self._kept or _Host(frame.layout, backend, options.threads)
        if not due:
            return host.frames.pixels().reshape(host.shape)
        out = np.empty(host.shape, np.uint8)
        for each in due:
            self._last = None  # in case of a fault, or of Ctrl-C
            try:
                host.advance(each, out)
            except (BadTile, FernError):
                with _blaming(each), backends.parsing():
                    raise
            self._last = each
        return out

    def _inexact(self, frame: FrameRecord, options: DecodeOptions) -> Pixels:
        """Decode a frame in float, or by too few iterations, from the exact one before it."""
        own = _STORED.changed(
            backend=options.backend, device=options.device, threads=options.threads
        )
        own = own.changed(method=options.method, iterations=options.iterations)
        if frame.lossless and not frame.picture:
            frame = frame.since()[0]
        with _blaming(frame):
            picture: Any = frame.picture and execution.decode_code(frame.picture, own)
        if frame.before is None or frame.motion is None:
            return picture
        from fernboard_kernels.motion import floating

        before = self._on_host(frame.before, _STORED.changed(threads=options.threads))
        motion = field.parse(frame.motion, *frame.layout[:2])
        compensate = (floating if options.backend == "float" else reference).compensate
        residual = None if picture is None else np.atleast_3d(picture)
        return compensate(np.atleast_3d(before), motion, residual, frame.doubles).reshape(
            before.shape
        )

    def _on_device(
        self, frames: Sequence[FrameRecord], options: DecodeOptions, executor: "Executor"
    ) -> Sequence[Any]:
        """Return the first few frames; or none, having got nearer to the first."""
        layout, due, wanted = frames[0].layout, self._due(frames[0], executor), 1
        if len(due) > 1:
            due, wanted = due[:-1], 0
        jobs = list(map(frame_of, due)) or [Frame(None, b"")]
        due = due or [frames[0]]
        for frame in frames[1:] if wanted else ():
            if frame.lossless or (frame.before and frame.before is not due[-1]):
                break
            due.append(frame)
            jobs.append(frame_of(frame))
        view = _view(layout, options) if wanted else None
        try:
            played = executor.play(
                jobs,
                self._kept,
                whole_schedule(layout).shape,
                view,
                bool(wanted),
                options.on_device,
            )
        except BadTile:
            with _blaming(due[0]):
                raise invalid(BAD_TILE) from None
        self._last, self._kept = due[played.count - 1], played.last
        return [played.result[n] for n in range(played.count * wanted)]


def _is_unsettled(layout: Layout, options: DecodeOptions) -> bool:
    if options.request.method == "pyramid" or options.iterations is None:
        return False
    return options.iterations <= len(whole_schedule(layout).steps)
