"""`ClipWriter`: takes frames one at a time, has them encoded in GOPs, and writes the file."""

import collections
import contextlib
import functools
import io
import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from fractions import Fraction
from typing import IO, Self

import numpy as np

from fernboard.api.encode import (
    MORE_THAN_ANY_FILE,
    check_options,
    check_profile,
    may_diverge,
    warn_of_divergence,
)
from fernboard.core import option_values
from fernboard.core.checks import MAX_FRAMES, MAX_PIXELS, frame_rate, real_number, whole_number
from fernboard.core.code import Layout
from fernboard.core.errors import FernError, OptionError
from fernboard.core.files import FERN, FilePath, naming, replacing
from fernboard.encoder.gop import Recipe, Study, encode_gop, study_gop
from fernboard.encoder.rate_search import enough_bpp
from fernboard.formats.fern.clip_file import key_frames
from fernboard.formats.fern.clip_records import Index, clip_header, index_bytes
from fernboard.images.alpha import over_white
from fernboard.images.read import PictureSource, keeps_samples, read_picture
from fernboard.video.budgets import Budgets
from fernboard.video.frame_checks import FrameChecks
from fernboard.video.workers import Job, Workers
from fernboard_kernels.plan import Pixels

_GOP_PIXELS = 1 << 26  # the most in the frames of one GOP, which are in memory together


class ClipWriter:
    """Writes a clip. Use it in a `with` block, and call `write` for each frame.

    target: a path, where the file appears only if all goes well; or an open binary file.
    fps: frames a second; a Fraction is kept exactly.
    key_interval: the most frames from one key frame to the next.
    executor: encodes the GOPs; by default, threads do. It is not shut down.
    scheduler: in place of an executor, the address of a Dask scheduler.
    workers: how many GOPs are encoded at once; by default, enough for the cores of this machine
        or the threads of the Dask cluster.
    progress: called now and then with the number of frames that are done.

    The other options are those of `encode`; `bpp` holds for the whole file. The bytes do not depend
    on `threads`, `executor`, `scheduler` or `workers`.
    """

    def __init__(
        self,
        target: FilePath | IO[bytes],
        *,
        fps: float | Fraction = option_values.DEFAULT_FPS,
        quality: float | None = None,
        bpp: float | None = None,
        lossless: bool = False,
        effort: int = option_values.DEFAULT_EFFORT,
        tune: str = option_values.TUNES[0],
        classic: bool = False,
        block: int | None = None,
        sampling: str | None = None,
        min_scale: float | None = None,
        max_scale: float | None = None,
        key_interval: int = option_values.DEFAULT_KEY_INTERVAL,
        icc_profile: bytes | None = None,
        threads: int | None = None,
        executor: Executor | None = None,
        scheduler: str | None = None,
        workers: int | None = None,
        max_pixels: int = MAX_PIXELS,
        progress: Callable[[float], None] | None = None,
    ) -> None:
        manner = tune, classic, block, sampling, min_scale, max_scale
        quality, kind = check_options(quality, bpp, lossless, effort, *manner, threads, max_pixels)
        check_profile(icc_profile)
        self._fps, self._profile, self._max_pixels = frame_rate(fps), icc_profile, max_pixels
        self._interval = whole_number(
            "key_interval", key_interval, 1, option_values.MAX_KEY_INTERVAL
        )
        self._bpp = None if bpp is None else Fraction(real_number(bpp))
        self._recipe = Recipe(quality, int(effort), tune, kind, threads, bool(lossless))
        self._watching = may_diverge(kind)  # for the first frame that does not converge
        self._progress = progress or (lambda _done: None)
        self._path = target if isinstance(target, str | os.PathLike) else None
        if self._path is None and (
            isinstance(target, io.TextIOBase) or not hasattr(target, "write")
        ):
            raise OptionError('the target must be a path, or a file that is open with "wb"')
        self._shape: tuple[int, ...] = ()
        self._held: list[Pixels] = []  # frames that no job has yet
        self._jobs: collections.deque[tuple[Job, int | None]] = collections.deque()  # with budgets
        self._given = 0  # frames, to jobs
        self._index = Index(b"")
        self._state = "open"
        self._checks = FrameChecks(bool(lossless), icc_profile is not None)
        with contextlib.ExitStack() as stack:
            self._stream: IO[bytes] = target  # type: ignore[assignment]
            if self._path is not None:
                with naming(self._path):
                    self._stream = stack.enter_context(replacing(self._path, FERN))
            self._workers = stack.enter_context(Workers(threads, executor, scheduler, workers))
            self._stack = stack.pop_all()

    def write(self, frame: PictureSource) -> None:
        """Add a frame: whatever `encode` takes, of the first one's shape. Alpha goes over white."""
        if self._state != "open":
            raise FernError(f"the writer is {self._state}")
        number = self._given + len(self._held)
        try:
            as_stored = keeps_samples(self._recipe.lossless, self._profile)
            pixels, profile, *_ = picture = read_picture(frame, self._max_pixels, as_stored)
            pixels = self._fitted(over_white(pixels))
            self._checks.add(picture)
            if number == MAX_FRAMES:
                raise FernError(f"a clip may have at most {MAX_FRAMES:,} frames")
        except FernError as error:
            raise FernError(f"frame {number}: {error}") from None
        with self._abandoning():
            if not self._shape:
                self._begin(pixels.shape, profile)
            self._held.append(np.array(pixels, order="C"))  # the caller may fill its array again
            # A few frames at the end could not pay for their key frame from their own budget.
            reserve = 0 if self._bpp is None else self._interval // 2
            if len(self._held) >= self._interval + reserve:
                self._submit(self._interval)

    def close(self) -> None:
        """Encode the frames that are left, and finish the file."""
        if self._state == "closed":
            return
        if self._state != "open":
            raise FernError(f"the writer is {self._state}")
        with self._abandoning():
            if not self._shape:
                raise FernError("a clip needs at least one frame")
            if len(self._held) > self._interval:
                self._submit(-(-len(self._held) // 2))
            if self._held:
                self._submit(len(self._held))
            while self._budgets:
                self._encode(*self._budgets.take())
            while self._jobs:
                self._collect()
            self._put(ending := self._index.record())
            self._index.size += len(ending)
            with naming(self._path):
                self._stack.close()
        self._state = "closed"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        if error is None:
            self.close()
        else:
            self._abandon(error)

    def _abandon(self, error: BaseException) -> None:
        if self._state == "open":
            self._state, self._held = "abandoned after an error", []
            self.__dict__.pop("_budgets", None)  # it holds frames too
        with contextlib.suppress(OSError):  # what could not be written cannot be flushed either
            self._stack.__exit__(type(error), error, error.__traceback__)

    @contextlib.contextmanager
    def _abandoning(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self._abandon(error)
            if isinstance(error, MemoryError):
                raise FernError("there is not enough memory to encode the clip") from None
            raise

    def _fitted(self, pixels: Pixels) -> Pixels:
        if not self._shape or pixels.shape == self._shape:
            return pixels
        if pixels.shape[:2] != self._shape[:2]:
            sizes = (f"{shape[1]}x{shape[0]}" for shape in (pixels.shape, self._shape))
            raise FernError("it is {}, but the first frame is {}".format(*sizes))
        if (pixels != pixels[..., :1]).any():
            raise FernError("it is in colour, but the first frame is grey")
        return np.broadcast_to(pixels[..., :1], self._shape)

    def _begin(self, shape: tuple[int, ...], profile: bytes | None) -> None:
        self._shape = height, width, channels = shape
        self._interval = max(min(self._interval, _GOP_PIXELS // (width * height)), 1)
        studied = functools.partial(self._workers.result, meanwhile=self._report)
        self._budgets = Budgets(self._interval * width * height, studied)
        check_profile(profile := profile if self._profile is None else self._profile)
        layout = Layout(width, height, channels, False)
        header = clip_header(layout, self._fps, profile, self._recipe.version)
        self._index, self._header_bytes = Index(header), len(header)
        self._put(header)

    def _put(self, data: bytes) -> None:
        with naming(self._path):
            self._stream.write(data)

    def _overhead(self, first: int, count: int) -> int:
        """Return the bytes of the header and the index that a GOP's budget must pay for."""
        return index_bytes(count, not first) + self._header_bytes * (not first)

    def _submit(self, count: int) -> None:
        frames, self._held, first = self._held[:count], self._held[count:], self._given
        self._given, pixels = first + count, count * math.prod(self._shape[:2])
        if self._bpp is None:
            return self._encode(frames, first, None)
        due = min(math.floor(self._bpp * pixels / 8), MORE_THAN_ANY_FILE)
        due -= self._overhead(first, count)
        job = self._workers.submit(study_gop, frames, first, self._recipe, due)
        self._budgets.add(frames, job, due)
        # The workers study some more, so that they have work while these are waited for.
        while len(self._budgets) > self._budgets.window + self._workers.most_jobs(pixels) // 2:
            self._encode(*self._budgets.take())

    def _encode(self, frames: list[Pixels], first: int, budget: tuple[int, Study] | None) -> None:
        while len(self._jobs) >= self._workers.most_jobs(len(frames) * math.prod(self._shape[:2])):
            self._collect()
        job = self._workers.submit(encode_gop, frames, first, self._recipe, budget)
        self._jobs.append((job, budget and budget[0]))

    def _report(self) -> None:
        self._progress(self._index.frames + sum(job.done * job.count for job, _ in self._jobs))

    def _collect(self) -> None:
        records = self._workers.result(self._jobs[0][0], self._report)
        job, budget = self._jobs.popleft()
        if budget is not None and len(records) > budget:
            size = len(records) + self._overhead(job.first, job.count)
            enough = enough_bpp(size, job.count * math.prod(self._shape[:2]))
            raise FernError(
                f"the budget is too small: frames {job.first} to {job.first + job.count - 1}"
                f" take at least {size:,} bytes ({enough} bpp)"
            )
        if self._watching:
            height, width, channels = self._shape
            codes = key_frames(records, Layout(width, height, channels, False))
            self._watching = not any(
                warn_of_divergence(code, f"frame {number}: ")
                for number, code in enumerate(codes, job.first)
            )
        self._put(records)
        self._index.add(records)
        self._report()
