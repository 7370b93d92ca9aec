"""Codes the frames of a GOP one after another, and decodes each for the next to lean on."""

from typing import NamedTuple

import numpy as np

from fernboard.core.code import Layout
from fernboard.decoder import pyramid_planner
from fernboard.encoder.motion import lookahead, tunings
from fernboard.encoder.motion.measures import luma_of
from fernboard.encoder.motion.pictures import PictureCoder
from fernboard.encoder.motion.search import Manner, search
from fernboard.encoder.motion.skipping import Stillness, keep, mixed
from fernboard.encoder.pyramid.masking import Floats, power
from fernboard.encoder.rate_search import Setting
from fernboard.formats.fern import frame_records, pyramid_file
from fernboard.formats.fern.motion_writer import write_motion
from fernboard_kernels.arithmetic import GREY_LEVEL
from fernboard_kernels.motion.cpu import Compensator
from fernboard_kernels.motion.syntax import Field
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid.cpu.executor import Repeater
from fernboard_kernels.pyramid.plan import Stream

_PRICE = 0.12  # of a vector's bit, in squared steps
_FORESIGHT = 0.3
# A key frame heeds importance less, since it replaces detail that what moves had had for nothing.
_KEY_STRENGTH = 0.7


class Task(NamedTuple):
    """A frame to code."""

    number: int
    pixels: Pixels
    aim: Pixels  # this and the next are `inheritance`'s
    importance: Floats
    setting: Setting


class FrameCoder:
    """The first frame must be a key frame."""

    def __init__(
        self, shape: tuple[int, ...], tune: str, effort: int, threads: int, grain: int
    ) -> None:
        height, width, channels = shape
        self._layout, self._grain = Layout(width, height, channels, False), grain
        self._pictures, self._effort = PictureCoder(tune, effort, threads), tunings.EFFORTS[effort]
        self._tuning = tunings.TUNINGS[tune]
        self._frame, self._luma = (Compensator(width, height, n, 1) for n in (channels, 1))
        self._repeater = Repeater(pyramid_planner.whole_schedule(self._layout), 1)

    def key(self, task: Task) -> bytes:
        importance = power(task.importance, _KEY_STRENGTH) * np.float32(self._tuning.key_weight)
        picture = self._pictures.key(task.aim, importance, task.setting)
        self._pixels = self._decoded(*picture)
        self._frame.hold(self._pixels)
        self._stillness = Stillness(
            task.pixels,
            self._pixels,
            importance,
            task.setting.step,
            self._grain,
            self._tuning.soiled,
        )
        return frame_records.key_frame(task.number, *picture)

    def predicted(self, task: Task, hint: Field) -> bytes:
        number, pixels, aim, importance, setting = task
        is_still, cleaned = self._stillness.watch(pixels, self._pixels, importance, setting.step)
        if is_still.all():
            return frame_records.predicted_frame(number)
        target, field = mixed(is_still, self._pixels, aim), hint.copy()
        field[is_still] = 0
        if self._effort.passes:
            self._refine(field, target, importance, setting.step / GREY_LEVEL)
        self._frame.advance(field, out := np.empty_like(pixels), 0, holds=False)
        written, gain = b"", 0
        if residual := self._pictures.residual(pixels, target, out, importance, cleaned, setting):
            out, gain = self._decoded(*residual[:2]), 1 + residual.doubles
            written = frame_records.residual_bytes(*residual)
            keep(field, is_still, out)
        self._frame.advance(field, out, gain)
        self._pixels = out
        return frame_records.predicted_frame(number, write_motion(field), written)

    def _refine(self, field: Field, target: Pixels, importance: Floats, step: float) -> None:
        """Fit the vectors to the frame as it has been decoded, and to one another."""
        luma, highest = luma_of(target), lookahead.highest(len(target))
        self._luma.hold(luma_of(self._pixels))
        walk = 2, 1, self._effort.slanted
        manner = Manner(_PRICE * step**2, step, _FORESIGHT, *walk, 0, 0.0, highest)
        for _ in range(self._effort.passes):
            search(luma, self._luma, field, [], importance, manner, jointly=True)

    def _decoded(self, head: bytes, tiles: bytes) -> Pixels:
        data, (width, height, channels, _) = head + tiles, self._layout
        spans = pyramid_file.all_tiles(data, len(head), len(data), self._layout)
        self._repeater(Stream(data, 0, spans), out := np.empty((height, width, channels), np.uint8))
        return out
