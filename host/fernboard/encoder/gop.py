"""Encodes a GOP, a group of frames. GOPs are independent, so any process may take any of them."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from fernboard.encoder import change_detection, rate_search
from fernboard.encoder.change_detection import Shot
from fernboard.encoder.changed_plane import ChangingPlane
from fernboard.encoder.classic import Classic
from fernboard.encoder.lasting_plane import of_size_one
from fernboard.encoder.picture import PictureEncoder
from fernboard.encoder.planes import halve_chroma, split_planes
from fernboard.encoder.rate_control import RateControl
from fernboard.encoder.rate_search import Setting
from fernboard.formats.fern.clip_records import changed_frame, key_frame
from fernboard_kernels.plan import Pixels
from fernboard_kernels.threads import share

# A shot has larger blocks than a still, and keeps blocks that are a little wrong. This much finer a
# step makes up for both, so that a quality means about what it does for a still.
_FINER = 0.68
# Windows that a shot leaves out. The furthest gains it little, costs a fifth of the time, and makes
# a key frame differ from the last one far from where anything has moved.
_FEWER_WINDOWS = 1
# A shot is held against its frames as stills if it passes this share of a guess at their size.
_DOUBT = 0.75
_THREADED_PIXELS = 1 << 18
_LEAST_SIDE = 3  # a thinner picture has a plane with no quadtree

_SLACK, _AIM = 0.04, 0.982  # of a budget
_BYTES_PER_GUESS = 0.135  # of `change_detection`; clips are within a factor of 2 of this
_SIZE_PER_STEP = 1.4  # the usual slope of log(size) against -log(step), for a GOP
# After so many frames, a pass that is this far off course starts again from another step.
_TRIAL_FRAMES, _ASTRAY, _RESTARTS = 5, 1.25, 2
_PASSES = 4  # with those, before the step is searched for as a still's is


class Recipe(NamedTuple):
    """How to encode the GOPs of a clip."""

    quality: float  # where the search starts, if there is a budget
    rounds: tuple[int, ...]
    classic: Classic | None  # every frame of such a code is a key frame
    threads: int | None
    lossless: bool = False  # likewise, unless it is the same as the one before


def encode_gop(
    frames: Sequence[Pixels],
    first: int,
    recipe: Recipe,
    budget: int | None,
    tick: Callable[[float], None] | None = None,
) -> bytes:
    """Return the records of frames whose numbers start at `first`.

    They are within the budget, unless even the smallest are not. `tick` is called often, with the
    fraction of a pass that is done; it may raise, to give up.
    """
    gop, start = _Gop(frames, first, recipe, tick), rate_search.for_quality(recipe.quality)
    if recipe.lossless:
        return b"".join(gop.exactly())
    return gop.at(start) if budget is None else gop.within(budget, start)


class _Gop:
    def __init__(
        self,
        frames: Sequence[Pixels],
        first: int,
        recipe: Recipe,
        tick: Callable[[float], None] | None,
    ) -> None:
        self._frames, self._first, self._recipe, self._tick = frames, first, recipe, tick
        noise = 0 if recipe.lossless else change_detection.noise(frames)
        self._shots = functools.lru_cache(maxsize=1)(
            functools.partial(_shots, frames, recipe, noise)
        )
        self._done = 0  # frames of this pass

    def at(self, setting: Setting) -> bytes:
        """Return the records for a setting: for each shot, never more than its stills would be."""
        records = []
        for start, shot in self._shots(setting):
            self._done = start
            best = self._still(start, setting)
            if len(shot.frames) > 1:
                still, best = best, b"".join(self._shot(start, shot, lambda: setting))
                if len(best) > _DOUBT * len(still) * sum(shot.weights) / shot.weights[0]:
                    rest = range(start + 1, start + len(shot.frames))
                    stills = still + b"".join(self._still(number, setting) for number in rest)
                    best = min(stills, best, key=len)
            records.append(best)
        self._done = 0
        return b"".join(records)

    def exactly(self) -> Iterator[bytes]:
        """Yield the records of a lossless clip."""
        for number, frame in enumerate(self._frames):
            self._done = number
            if number and (frame == self._frames[number - 1]).all():
                yield changed_frame(self._first + number, [])
            else:
                yield self._still(number, None)

    def within(self, budget: int, setting: Setting) -> bytes:
        """Return records of at most `budget` bytes, and near to that; or else the smallest."""
        smallest = self.at(rate_search.SMALLEST)
        if len(smallest) > budget:
            return smallest
        aim, best = _AIM * budget, smallest
        for _ in range(3):
            excess = _BYTES_PER_GUESS * sum(self._guesses(setting)) / aim
            if 0.9 < excess < 1.1:
                break
            setting = rate_search.scaled(setting, excess ** (1 / _SIZE_PER_STEP))
        for number in range(_PASSES):
            data, excess = self._steered(setting, aim, on_trial=number < _RESTARTS)
            best = max(best, data, key=len) if len(data) <= budget else best
            if len(data) > budget:  # the steering was too weak, so the step must do more
                excess = max(excess, min(len(data) / aim, 1.3) ** 4)
            last, setting = setting, rate_search.scaled(setting, excess ** (1 / _SIZE_PER_STEP))
            if len(best) >= (1 - _SLACK) * budget or (data and setting == last):
                return best
        found = rate_search.approach(
            lambda each: self._steered(each, aim)[0], budget, setting, _SLACK
        )
        return max(best, found.best, key=len)

    def _steered(self, setting: Setting, aim: float, on_trial: bool = False) -> tuple[bytes, float]:
        """Return the records of a pass, or none if it went astray; and its excess over the aim."""
        control, records = RateControl(self._guesses(setting), aim), []
        for record in self._records(setting, control):
            records.append(record)
            control.spend(len(record))
            judged = on_trial and len(records) == _TRIAL_FRAMES < len(self._frames) / 2
            if judged and not 1 / _ASTRAY < control.excess() < _ASTRAY:
                return b"", control.excess()
        return b"".join(records), control.excess()

    def _guesses(self, setting: Setting) -> list[int]:
        shots = self._shots(setting)
        return [guess for _, shot in shots for guess in (shot.weights[0], *shot.changes[1:])]

    def _records(self, setting: Setting, control: RateControl) -> Iterator[bytes]:
        def steered() -> Setting:
            return rate_search.scaled(setting, control.factor())

        for start, shot in self._shots(setting):
            self._done = start
            if len(shot.frames) > 1:
                yield from self._shot(start, shot, steered)
            else:
                yield self._still(start, steered())

    def _report(self, _fraction: float = 0) -> None:
        if self._tick:
            self._tick(self._done / len(self._frames))

    def _still(self, number: int, setting: Setting | None) -> bytes:
        """Return a key frame with the planes that `encode` gives; with no setting, lossless."""
        _, rounds, block, threads, _ = self._recipe
        picture = PictureEncoder(self._frames[number], None, block, rounds, threads, self._report)
        planes = (
            picture.at_setting(setting) if setting else picture.exact_planes(self._frames[number])
        )
        return key_frame(self._first + number, picture.kind, picture.layout, planes)

    def _shot(self, start: int, shot: Shot, setting: Callable[[], Setting]) -> Iterator[bytes]:
        """Yield a key frame and the changes to it, asking for the setting before each."""
        first = self._first + start
        rounds = tuple(each and max(each - _FEWER_WINDOWS, 2) for each in self._recipe.rounds)
        # One round, among the original's domains. In more, whatever has moved since the last key
        # frame tips choices all over the picture, and still regions pulse; they gain 0.1 dB.
        once, threads = (max(rounds),), self._recipe.threads
        key = PictureEncoder(shot.frames[0], None, None, once, threads, self._report, shot.lives(0))
        written, sizes = key.at_setting(_finer(setting())), key.layout.plane_sizes()
        yield key_frame(first, key.kind, key.layout, written)
        # The planes of a small frame go side by side: sharing each among threads would lose time.
        small = math.prod(sizes[0]) < _THREADED_PIXELS
        inner, outer = (1, min(key.threads, len(sizes), 2)) if small else (key.threads, 1)
        planes = [ChangingPlane(*each, inner) for each in zip(written, sizes, strict=True)]

        def follow(number: int, finer: Setting) -> list[bytes]:
            levels, lives = split_planes(shot.frames[number]), shot.lives(number)
            changes = [b""] * len(planes)

            def work(part: int, parts: int) -> None:
                for own in [0] if part + 1 < parts else range(part, len(planes)):
                    halved = sizes[own] != sizes[0]
                    due, own_lives = (
                        of_size_one(each, halved) for each in (shot.due[number], lives)
                    )
                    level = halve_chroma(levels[own]) if halved else levels[own]
                    step, price = finer.for_plane(key.coarseness[own])
                    changes[own] = planes[own].follow(level, due, own_lives, step, price, rounds)

            share(work, outer)
            return changes

        for number in range(1, len(shot.frames)):
            self._done = start + number
            self._report()
            moved = shot.due[number].any()
            yield changed_frame(first + number, follow(number, _finer(setting())) if moved else [])


def _finer(setting: Setting) -> Setting:
    return setting if setting == rate_search.SMALLEST else Setting(setting.step * _FINER)


def _shots(
    frames: Sequence[Pixels], recipe: Recipe, noise: int, setting: Setting
) -> list[tuple[int, Shot]]:
    """Return each shot with the place of its first frame."""
    all_keys = bool(recipe.classic) or min(frames[0].shape[:2]) < _LEAST_SIDE
    shots, start = [], 0
    for shot in change_detection.shots(frames, _finer(setting).for_plane(1)[1], noise, all_keys):
        shots.append((start, shot))
        start += len(shot.frames)
    return shots
