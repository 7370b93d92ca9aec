"""Encodes a GOP, a group of frames. GOPs are independent, so any process may take any of them."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard.core.checks import MAX_SIDE
from fernboard.encoder import rate_control, rate_search
from fernboard.encoder.motion.lookahead import Seen
from fernboard.encoder.motion.shots import Shots
from fernboard.encoder.motion.tunings import FINER
from fernboard.encoder.pyramid.picture import PyramidEncoder
from fernboard.encoder.pyramid.tunings import LOSSLESS, setting_for
from fernboard.encoder.rate_search import Setting
from fernboard.encoder.v1.classic import Classic
from fernboard.encoder.v1.effort import EFFORTS
from fernboard.encoder.v1.picture import PictureEncoder
from fernboard.formats.fern import container, frame_records
from fernboard.formats.fern.pyramid_file import read_pyramid
from fernboard.formats.fern.v1.clip_frames import key_frame
from fernboard_kernels.plan import Pixels
from fernboard_kernels.threads import available_cores

_CLASSIC_BYTES = 2.0  # for a pixel, times the root of the step: very roughly


class Recipe(NamedTuple):
    """How to encode the GOPs of a clip."""

    quality: float  # where the search starts, if there is a budget
    effort: int
    tune: str
    classic: Classic | None  # every frame of such a code is a key frame
    threads: int | None
    lossless: bool = False  # likewise, unless it is the same as the one before

    @property
    def version(self) -> int:
        return container.BLOCKS if self.classic else container.PYRAMID


class Study(NamedTuple):
    """What is learnt of a GOP before it has a budget."""

    forecast: rate_control.Forecast
    seen: Sequence[Seen]


_Tick = Callable[[float], None]


def study_gop(
    frames: Sequence[Pixels], first: int, recipe: Recipe, budget: int, tick: _Tick | None = None
) -> Study:
    """Forecast the sizes of frames, given about what they will have."""
    coder = _coder(frames, first, recipe, tick, ())
    forecast = rate_control.forecast(coder, budget, _setting(recipe))
    return Study(forecast, coder.seen if isinstance(coder, Shots) else ())


def encode_gop(
    frames: Sequence[Pixels], first: int, recipe: Recipe, budget: tuple[int, Study] | None,
    tick: _Tick | None = None,
) -> bytes:  # fmt: skip
    """Return the records of frames whose numbers start at `first`.

    They are within the budget, unless even the smallest are not. `tick` is called often, with the
    fraction of a pass that is done; it may raise, to give up.
    """
    if recipe.lossless:
        return b"".join(_exactly(frames, first, recipe, tick or _ignore))
    coder = _coder(frames, first, recipe, tick, budget[1].seen if budget else ())
    if budget:
        return rate_control.within(coder, budget[0], budget[1].forecast)
    return b"".join(coder.records(_setting(recipe), itertools.repeat(_setting(recipe))))


def _setting(recipe: Recipe) -> Setting:
    if recipe.classic:
        return rate_search.for_quality(recipe.quality)
    return rate_search.scaled(setting_for(recipe.quality, recipe.tune), FINER)


def _ignore(_done: float) -> None:
    pass


def _coder(
    frames: Sequence[Pixels], first: int, recipe: Recipe, tick: _Tick | None, seen: Sequence[Seen]
) -> rate_control.Coder:
    if recipe.classic:
        return _Classics(frames, first, recipe, tick or _ignore)
    threads = int(recipe.threads or available_cores())
    return Shots(frames, first, recipe.tune, recipe.effort, threads, tick or _ignore, seen)


def _exactly(
    frames: Sequence[Pixels], first: int, recipe: Recipe, report: Callable[[float], None]
) -> Iterator[bytes]:
    for number, frame in enumerate(frames):
        report(number / len(frames))
        if number and (frame == frames[number - 1]).all():
            yield frame_records.predicted_frame(first + number)
        else:
            work = recipe.effort, recipe.threads, _standing_at(number / len(frames), report)
            still = PyramidEncoder(frame, None, LOSSLESS, *work).exactly(frame)
            yield frame_records.key_frame_of(first + number, read_pyramid(still, MAX_SIDE**2))


def _standing_at(done: float, report: Callable[[float], None]) -> Callable[[float], None]:
    return lambda _part: report(done)


class _Classics(NamedTuple):
    """Key frames of version 1, with the planes that `encode` gives."""

    frames: Sequence[Pixels]
    first: int
    recipe: Recipe
    report: Callable[[float], None]

    def guesses(
        self, plan: Setting, steps: Sequence[float]
    ) -> tuple[NDArray[np.bool_], rate_control.Forecast]:
        sizes = _CLASSIC_BYTES * self.frames[0][..., 0].size / np.sqrt(steps)
        return np.ones(len(self.frames), bool), np.outer(sizes, np.ones(len(self.frames)))

    def records(self, plan: Setting, settings: Iterator[Setting]) -> Iterator[bytes]:
        manner = self.recipe.classic, EFFORTS[self.recipe.effort], self.recipe.threads
        for number, frame in enumerate(self.frames):
            tick = _standing_at(number / len(self.frames), self.report)
            picture = PictureEncoder(frame, None, *manner, tick)
            planes = picture.at_setting(next(settings))
            yield key_frame(self.first + number, picture.kind, picture.layout, planes)
