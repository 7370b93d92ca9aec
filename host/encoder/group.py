"""Encodes a group of frames. Groups are independent, so any process may take any of them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from fernboard.encoder import motion, rate
from fernboard.encoder.changing import ChangingPlane
from fernboard.encoder.lasting import of_size_one
from fernboard.encoder.motion import Shot
from fernboard.encoder.picture import PictureEncoder
from fernboard.encoder.planes import halve_chroma, split_planes
from fernboard.encoder.rate import Setting
from fernboard.fern.clip_records import changed_frame, key_frame
from fernboard.kernels.plan import Pixels

# A shot has larger blocks than a still, and keeps blocks that are a little wrong. This much finer a
# step makes up for both, so that a quality means what it does for a still.
_FINER = 0.68
# Windows that a shot leaves out. Far domains gain it 0.15 dB, but they triple the time, and they
# make a key frame differ from the last one far from where anything has moved.
_FEWER_WINDOWS = 2
# A shot is held against its frames as stills if it passes this share of a guess at their size.
_DOUBT = 0.75
_SLACK = 0.02  # of a budget
_LEAST_SIDE = 3  # a thinner picture has a plane with no quadtree


class Recipe(NamedTuple):
    """How to encode the groups of a clip."""

    quality: float  # where the search starts, if there is a budget
    rounds: tuple[int, ...]
    block: int | None  # of a classic code, whose every frame is a key frame
    threads: int | None


def encode_group(
    frames: Sequence[Pixels],
    first: int,
    recipe: Recipe,
    budget: int | None,
    tick: Callable[[float], None] | None = None,
) -> bytes:
    """Return the records of frames whose numbers start at `first`.

    They are within the budget, unless even the smallest are not. `tick` is called often, with the
    fraction done; it may raise, to give up.
    """
    passes = 0

    def write(setting: Setting) -> bytes:
        nonlocal passes
        done, share = (0.0, 1.0) if budget is None else (1 - 0.7**passes, 0.3 * 0.7**passes)
        passes += 1
        encoder = _Encoder(recipe, setting, lambda n: tick and tick(done + share * n / len(frames)))
        return encoder.group(frames, first)

    start = rate.for_quality(recipe.quality)
    if budget is None:
        return write(start)
    smallest = _Encoder(recipe, rate.SMALLEST, lambda _count: None).group(frames, first)
    if len(smallest) > budget:
        return smallest
    return rate.approach(write, budget, start, _SLACK).best or smallest


class _Encoder:
    """One pass over a group. `tick` is told how many of its frames are done."""

    def __init__(self, recipe: Recipe, setting: Setting, tick: Callable[[int], object]) -> None:
        self._recipe, self._setting, self._tick = recipe, setting, tick
        self._done = 0

    def group(self, frames: Sequence[Pixels], first: int) -> bytes:
        if self._recipe.block or min(frames[0].shape[:2]) < _LEAST_SIDE:
            return self._stills(frames, first)
        finer = self._setting
        if finer != rate.SMALLEST:
            finer = Setting(finer.step * _FINER)
        records = []
        for shot in motion.shots(frames, finer.for_plane(1)[1]):
            done, number = self._done, first + self._done
            best = self._stills(shot.frames[:1], number)
            if len(shot.frames) > 1:
                still, best = best, self._shot(shot, number, finer)
                if len(best) > _DOUBT * len(still) * sum(shot.weights) / shot.weights[0]:
                    best = min(still + self._stills(shot.frames[1:], number + 1), best, key=len)
            self._done = done + len(shot.frames)
            records.append(best)
        return b"".join(records)

    def _report(self, _fraction: float = 0) -> None:
        self._tick(self._done)

    def _stills(self, frames: Sequence[Pixels], first: int) -> bytes:
        """Return key frames whose planes are those that `encode` would give."""
        _, rounds, block, threads = self._recipe
        records = []
        for number, frame in enumerate(frames, first):
            picture = PictureEncoder(frame, None, block, rounds, threads, self._report)
            planes = picture.at_setting(self._setting)
            records.append(key_frame(number, picture.kind, picture.layout.half_chroma, planes))
            self._done += 1
        return b"".join(records)

    def _shot(self, shot: Shot, first: int, setting: Setting) -> bytes:
        rounds = tuple(each and max(each - _FEWER_WINDOWS, 2) for each in self._recipe.rounds)
        key = PictureEncoder(
            shot.frames[0], None, None, rounds, self._recipe.threads, self._report, shot.lives(0)
        )
        written, sizes = key.at_setting(setting), key.layout.plane_sizes()
        records = [key_frame(first, key.kind, key.layout.half_chroma, written)]
        planes = [ChangingPlane(*each, key.threads) for each in zip(written, sizes, strict=True)]
        for number in range(1, len(shot.frames)):
            written = []
            levels = split_planes(shot.frames[number]) if shot.due[number].any() else []
            cells = shot.due[number], shot.lives(number)
            for own, level in enumerate(levels):
                halved = sizes[own] != sizes[0]
                due, lives = (of_size_one(each, halved) for each in cells)
                step, price = setting.for_plane(key.coarseness[own])
                level = halve_chroma(level) if halved else level
                written.append(planes[own].follow(level, due, lives, step, price, rounds))
            records.append(changed_frame(first + number, written))
            self._done += 1
            self._report()
        return b"".join(records)
