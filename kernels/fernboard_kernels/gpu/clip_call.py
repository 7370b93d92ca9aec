"""One attempt at some frames of a clip, which stay on the device from one to the next.

Every frame's picture is decoded first, as in any batch, into the frame's own place. Then each
launch adds the prediction to the nth frame of every GOP.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fernboard_kernels.gpu.call import Call
from fernboard_kernels.gpu.driver import Buffer
from fernboard_kernels.gpu.records import AREA_THREADS, MOTION, WEIGHTS
from fernboard_kernels.gpu.slabs import Slab
from fernboard_kernels.motion import syntax
from fernboard_kernels.motion.plan import Frame
from fernboard_kernels.pyramid.plan import Plan, Schedule

_WEIGHTS = np.array([(syntax.FILTERS, syntax.RAMP_ACROSS, syntax.RAMP_DOWN)], WEIGHTS).tobytes()


class Played(NamedTuple):
    count: int  # type: ignore[assignment]
    result: Any  # so many frames, stacked; or None
    last: Buffer  # the last of them, as stored


class ClipCall(Call):
    def play(
        self, frames: Sequence[Frame], before: Buffer, shape: tuple[int, ...],
        view: Schedule | None, is_wanted: bool, on_device: bool,
        split: Callable[[list[Any], int], list[Slab]],
    ) -> Played:  # fmt: skip
        """`before` has the frame before the first, and `view` makes the result from one."""
        count, size, result = len(frames), math.prod(shape), None
        if is_wanted and on_device and not view:
            result, stored = self._driver.array((count, *shape))
        else:
            stored = self._kept.buffer("frames", count * size)
        self._run(split([each.picture for each in frames], size), None, stored)
        last = self._driver.allocate(size)
        self._predict(frames, stored, before, last, (*shape, 1)[:3])
        out = None
        if is_wanted and not on_device:
            result = out = np.empty((count, *(view.shape if view else shape)), np.uint8)
        if view:
            (left, top, *_), channels = view.windows[0], view.planes
            corner, stride = (top * shape[1] + left) * channels, shape[1] * channels
            self._resident = stored, corner, size, stride
            plans = [Plan.of_pixels(np.empty(0, np.uint8), view)] * count
            result = self.decode(split(plans, math.prod(view.shape)), (count, *view.shape), out)
        elif out is not None:
            self._fetch(out.reshape(-1), stored, self._launches[-1])
        self._driver.finish()
        return Played(count, result, last)

    def _predict(
        self, frames: Sequence[Frame], stored: Buffer, before: Buffer, last: Buffer,
        shape: tuple[int, ...],
    ) -> None:  # fmt: skip
        """Launch the motion compensation. One more job, with no motion, copies the last frame."""
        (height, width, channels), size = shape, math.prod(shape)
        jobs, depth = [], -1  # each job starts with its launch's number
        for slot, frame in enumerate(frames):
            motion, gain = frame.motion, frame.gain
            depth = 0 if motion is None else depth + 1
            if motion is not None:
                jobs.append((depth, motion, slot * size, max(slot - 1, 0) * size, gain))
        jobs.sort(key=lambda job: job[0])
        jobs.append((len(frames), b"", 0, (len(frames) - 1) * size, 0))
        starts = itertools.accumulate(
            (len(job[1]) for job in jobs), initial=len(_WEIGHTS) + len(jobs) * MOTION.itemsize
        )
        rows = [(at, len(job[1]), *job[2:]) for at, job in zip(starts, jobs, strict=False)]
        pieces = [_WEIGHTS, np.array(rows, MOTION).tobytes(), b"".join(job[1] for job in jobs)]
        down, across, words = syntax.field_shape(width, height)
        inbox = self._kept.buffer("motion", sum(map(len, pieces)))
        fields = self._kept.buffer("fields", 2 * len(jobs) * down * across * words)
        self._send(pieces, inbox)
        # Each parser has a group to itself, since no two would keep step.
        sizes = map(np.int32, (down, across, len(jobs)))
        self._launch("motion_parse", (len(jobs), 1, 1), (1, 1, 1), (inbox, fields, *sizes))
        first, group = 0, (min(AREA_THREADS, self._kept.line), 1, 1)
        for number, own in itertools.groupby(job[0] for job in jobs):
            count = len(list(own))
            buffers = last if number == len(frames) else stored, stored if number else before
            sizes = map(np.int32, (width, height, channels, first))
            grid = down * across, 1, count
            self._launch("motion_predict", grid, group, (inbox, fields, *buffers, *sizes))
            first += count
        self._driver.submit()
