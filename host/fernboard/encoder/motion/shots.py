"""Plans a GOP of version 2, and has its frames coded. A *shot* starts with a key frame."""

import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from fernboard.encoder.motion import inheritance, lookahead, tunings
from fernboard.encoder.motion.frames import FrameCoder, Task
from fernboard.encoder.motion.measures import rough_logs
from fernboard.encoder.motion.tunings import noise_at
from fernboard.encoder.rate_search import SMALLEST, Setting
from fernboard.formats.fern.frame_records import predicted_frame
from fernboard.formats.fern.motion_writer import write_motion
from fernboard_kernels.arithmetic import GREY_LEVEL
from fernboard_kernels.plan import Pixels

_WATCHED = 0.2  # of the work is done when the motion has been found
_PRICE = 0.025  # of a vector's bit then, in squared steps
# A range takes about so many bytes for each doubling of 1 + its variance over that many times the
# noise, for a key frame and for another. Clips are within about a third of this.
_BYTES, _NOISES, _RECORD = (11, 15), (3.0, 1.7), (45, 8)


class Shots:
    """A `rate_control.Coder`. Unless it has been `seen`, motion is found at the first setting."""

    def __init__(
        self, frames: Sequence[Pixels], first: int, tune: str, effort: int, threads: int,
        report: Callable[[float], None], seen: Sequence[lookahead.Seen] = (),
    ) -> None:  # fmt: skip
        self._frames, self._first, self._report = frames, first, report
        self._effort, self.seen = tunings.EFFORTS[effort], list(seen)
        self._coder = functools.partial(FrameCoder, frames[0].shape, tune, effort, threads)

    def guesses(
        self, plan: Setting, steps: Sequence[float]
    ) -> tuple[NDArray[np.bool_], NDArray[np.float64]]:
        seen = self._watched(plan)
        is_key = np.array([own.field is None for own in seen])
        size, noises, least = np.array([_BYTES, _NOISES, _RECORD])[:, 1 - is_key]
        motion = np.array(
            [0 if own.field is None else len(write_motion(own.field)) for own in seen]
        )
        ratios = np.stack([own.new for own in seen]) * inheritance.importances(
            seen, noise_at(plan.step)
        )
        ratios = (ratios.reshape(len(seen), -1) / noises[:, None]).astype(np.float32)
        return is_key, np.array(
            [
                least
                + motion * min(plan.step / step, 1)
                + size * rough_logs(ratios / noise_at(step))
                for step in steps
            ]
        )

    def records(self, plan: Setting, settings: Iterator[Setting]) -> Iterator[bytes]:
        frames, seen, noise = self._frames, self._watched(plan), noise_at(plan.step)
        importances, coder = (
            inheritance.importances(seen, noise),
            self._coder(lookahead.grain(frames)),
        )
        if plan == SMALLEST:
            yield coder.key(Task(self._first, frames[0], frames[0], importances[0], plan))
            yield from map(predicted_frame, range(self._first + 1, self._first + len(frames)))
            return
        aims = inheritance.aims(frames, seen, noise)
        for n, (pixels, own) in enumerate(zip(frames, seen, strict=True)):
            self._report(_WATCHED + (1 - _WATCHED) * n / len(frames))
            task = Task(self._first + n, pixels, aims.pop(), importances[n], next(settings))
            yield coder.key(task) if own.field is None else coder.predicted(task, own.field)

    def _watched(self, setting: Setting) -> list[lookahead.Seen]:
        if not self.seen:
            price = _PRICE * (setting.step / GREY_LEVEL) ** 2
            for own in lookahead.watch(self._frames, price, self._effort):
                self.seen.append(own)
                self._report(_WATCHED * len(self.seen) / len(self._frames))
        return self.seen
