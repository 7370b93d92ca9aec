"""Frames of a version 2 clip on the board: sizes a decoder for them, plays them and checks them."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, cast

import numpy as np

from fernboard.board import pyramids
from fernboard.board.bench import Bench, Verifier, hold_to_reference
from fernboard.board.parameters import BoardError, as_fern_errors
from fernboard.core.code import FrameRecord
from fernboard.core.errors import OptionError
from fernboard.decoder import playback
from fernboard.formats.fern import container
from fernboard.formats.fern.clip_records import Index, clip_header
from fernboard.formats.reader import Reader
from fernboard_hw.board.layout import Layout
from fernboard_hw.board.parameters import USUAL_MOTION_ROWS, allowed
from fernboard_kernels.motion import field, floating, reference
from fernboard_kernels.motion.syntax import DOWN, FILTER_LEAD, MOTION_RANGE
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid import floating as floating_pyramid
from fernboard_sim import report
from fernboard_sim.pyramid import simulator
from fernboard_sim.pyramid.report import figures


def clip_of(frames: Sequence[FrameRecord], fps: Fraction) -> bytes:
    """Return a file with the records of some frames, of which the first is a key frame."""
    index = Index(header := clip_header(frames[0].layout, fps, None, container.PYRAMID))
    index.add(records := b"".join(frame.data for frame in frames))
    return header + records + index.record()


def _motion_rows(frame: FrameRecord) -> int:
    """Return how far the new frame must start before the old, so as to spare what it reads."""
    down = field.parse(frame.motion or b"", *frame.layout[:2])[..., DOWN].min(axis=1) >> 2
    tops = MOTION_RANGE * np.arange(len(down))
    return int((tops + MOTION_RANGE - (tops + down - FILTER_LEAD).clip(0)).max())


class Shown(NamedTuple):
    """A frame's run, which has been checked."""

    bench: Bench
    frame: FrameRecord
    before: Pixels | None
    run: simulator.Run
    pixels: Pixels
    data: bytes  # the file that it was in, and the cycle in which it began
    start: int

    def facts(self) -> dict[str, Any]:
        picture, motion, doubles = playback.frame_of(self.frame)
        exact = np.empty(self.pixels.shape, np.uint8)
        if picture:
            floating_pyramid.execute(picture, exact)
        if motion is not None and self.before is not None:
            vectors, residual = field.parse(motion, *self.frame.layout[:2]), np.atleast_3d(exact)
            exact = floating.compensate(
                self.before, vectors, residual if picture else None, doubles
            )
        facts = figures(Layout(self.bench.board), self.pixels.shape, self.frame.file_size, self.run)
        return facts | report.errors(self.pixels, exact.reshape(self.pixels.shape))

    def trace(self) -> Any:
        traced = min(self.bench.traced, self.run.outcome.ends[-1])
        place = self.data, self.bench.threshold, self.start
        return simulator.trace_from(Layout(self.bench.board), *place, traced)


def play(
    bench: Bench, frames: Sequence[FrameRecord], data: bytes, verify: Verifier | None = None
) -> Iterator[Shown]:
    """Run the file that has these frames. Each one's bench is large enough for all of them."""
    (width, height, channels, _), rows = frames[0].layout, max(map(_motion_rows, frames))
    if rows > (most := allowed("motion_rows")[-1]):
        raise BoardError(f"it needs {rows:,} motion rows, and a board has at most {most:,}")
    if "motion_rows" not in bench.given:
        rows = max(rows, USUAL_MOTION_ROWS)
    pictures = [frame.picture for frame in frames if frame.picture]
    sized, run = pyramids.sized(bench._replace(traced=0), pictures, 0, data, motion_rows=rows)
    bench = bench._replace(board=sized.board)
    if verify:
        run = run._replace(outcome=verify(Layout(bench.board), data, run.outcome))
    expected, before, start = reference.Compensator(width, height, channels, 1), None, 0
    for frame, own in zip(frames, run.frames(), strict=True):
        picture, motion, _ = planned = playback.frame_of(frame)
        pixels = own.outcome.picture(0, channels)
        out = pyramids.expected_pixels(bench.board, picture) if picture else np.empty_like(pixels)
        if motion is None:
            expected.hold(out)
        else:
            expected.advance(field.parse(motion, width, height), out, planned.gain)
        hold_to_reference(pixels, out)
        yield Shown(bench, frame, before, own, pixels, data, start)
        before, start = np.atleast_3d(pixels), start + own.outcome.ends[-1]


def play_all(bench: Bench, reader: Reader, level: int) -> tuple[bytes, list[Shown]]:
    """Return a clip as one file, and its frames as the model shows them."""
    if level:
        raise OptionError("the board plays a clip only at scale 1")
    frames = list(cast(Iterator[FrameRecord], reader.codes()))
    data = clip_of(frames, reader.fps or Fraction(1))
    with reader.naming(), as_fern_errors():
        return data, list(play(bench, frames, data))
