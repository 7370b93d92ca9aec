"""What `simulate` does with a file: runs each frame on the board, and sums up a clip."""

import itertools
import warnings
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple, cast

import numpy as np

from fernboard.api.dispatch import decoder_for
from fernboard.board import clips, pyramids
from fernboard.board.bench import Bench, Part, hold_to_reference
from fernboard.board.parameters import BoardError, as_fern_errors
from fernboard.core.code import CodeRecord, FrameRecord, PyramidRecord
from fernboard.core.decode_options import DecodeOptions
from fernboard.core.errors import FernError, OptionError
from fernboard.core.option_values import SMOOTH
from fernboard.decoder import playback, residual
from fernboard.decoder.execution import is_exact
from fernboard.decoder.v1 import planner
from fernboard.formats.fern.pyramid_file import read_residuals
from fernboard.formats.reader import Reader
from fernboard_hw.board.parameters import CLIP_ROOM
from fernboard_hw.board.program import Program, assemble
from fernboard_kernels.arithmetic import SAMPLE_BITS, to_pixels
from fernboard_kernels.plan import Pixels
from fernboard_kernels.v1 import floating, reference
from fernboard_kernels.v1.plan import Plan
from fernboard_sim import report, simulator
from fernboard_sim.word_lengths import Precision, ShortPyramid

_ONE_SWEEP = (
    "the board makes a version 2 picture in one sweep: the figures are those of all of it, and the"
    " pixels of so few iterations are the host's"
)
_NO_MODELS = "the model {} runs only on the backend float, and not on the board"


class _Planned(NamedTuple):
    """A legacy code's run, which has been checked."""

    bench: Bench
    plan: Plan
    run: simulator.Run
    pixels: Pixels

    def facts(self) -> dict[str, Any]:
        floating.execute(self.plan, exact := np.empty(self.plan.shape, np.uint8))
        facts = report.figures(self.bench.board, self.plan, self.run)
        return facts | report.errors(self.pixels, exact)


_Done = _Planned | pyramids.Decoded | clips.Shown


def _gops(frames: Iterator[FrameRecord], reader: Reader) -> Iterator[list[FrameRecord]]:
    """Group frames that have been checked. Those before a fault come before the fault does."""
    gop: list[FrameRecord] = []
    try:
        for frame in frames:
            if gop and not frame.before:
                yield gop
                gop = []
            with reader.naming():
                for each in frame.since(gop[-1] if gop else None):
                    playback.count_maps(each)
            gop.append(frame)
    except FernError:
        yield from filter(None, [gop])
        raise
    yield from filter(None, [gop])


class Decoding:
    """The frames of a `.fern` file, on the half of the core that it needs.

    The waveform is that of the slowest.
    """

    def __init__(self, bench: Bench, reader: Reader, options: DecodeOptions) -> None:
        if options.size is not None:
            raise OptionError("the board takes a scale for a code, and not a size")
        pyramids.level_of(options.scale)
        self._bench, self._legacy = bench, bench.suited(codes="legacy")
        self._reader, self._options, self._wanted = reader, options, options.request
        self._cycles: list[int] = []  # of each frame
        self._slowest: tuple[int, _Done, int] | None = None  # and its cycles

    def frames(self, numbers: range, stop: int | None) -> Iterator[Pixels]:
        """Run the frames, and yield their pictures. With no `stop`, check the file's end too."""
        records = self._reader.codes(numbers.start, stop)
        try:
            if self._reader.is_predicted:
                yield from self._played(cast(Iterator[FrameRecord], records), len(numbers))
                return
            with self._legacy.running(len(numbers)) as run_program:
                for number, record in enumerate(records, numbers.start):
                    with self._reader.naming():
                        code = decoder_for(record).code(_NO_MODELS)
                        assert not isinstance(code, FrameRecord)
                        pixels = self._frame(number, code, run_program)
                    yield pixels
        except (BoardError, MemoryError, OSError):
            with self._reader.naming(), as_fern_errors():
                raise

    def _note(self, number: int, done: _Done, cycles: int) -> None:
        if not self._slowest or cycles > self._slowest[2]:
            self._slowest = number, done, cycles
        self._cycles.append(cycles)

    def _played(self, frames: Iterator[FrameRecord], count: int) -> Iterator[Pixels]:
        """Give the board a GOP at a time, from its key frame. The host does any scaling."""
        bench, fps = self._bench.suited(codes="v2", **CLIP_ROOM), self._reader.fps or Fraction(1)
        options = self._options.changed(backend="cpu", upscale=SMOOTH)
        with self._bench.playing() as (advance, verify):
            for wanted in _gops(frames, self._reader):
                gop = wanted[-1].since()
                key = gop[0].picture
                assert key
                is_early = pyramids.stops_early(key, options.changed(scale=1))
                start, share = len(self._cycles) / count, len(wanted) / count
                bench = bench._replace(watcher=Part(advance, start, share))
                played = clips.play(bench, gop, clips.clip_of(gop, fps), verify)
                for done in itertools.islice(played, len(gop) - len(wanted), None):
                    self._note(done.frame.number, done, done.run.outcome.ends[-1])
                    bench, pixels = done.bench, done.pixels.copy()
                    with self._reader.naming():
                        if key.lossless and not bench.board.lacking:
                            residual.restore(pixels, read_residuals(key))
                        pixels = playback.shown(pixels, key.layout, options)
                    yield self._unsettled(done.frame) if is_early else pixels

    def _unsettled(self, code: FrameRecord | PyramidRecord) -> Pixels:
        warnings.warn(_ONE_SWEEP, RuntimeWarning, stacklevel=1)
        return decoder_for(code).decode(self._options.changed(backend="cpu", upscale=SMOOTH))

    def _frame(
        self,
        number: int,
        code: CodeRecord | PyramidRecord,
        run_program: Callable[[Program], simulator.Run],
    ) -> Pixels:
        done: _Planned | pyramids.Decoded
        if isinstance(code, PyramidRecord):
            done = pyramids.decode(self._bench.suited(codes="v2"), code, self._options)
            cycles = done.run.outcome.ends[-1]
        else:
            done = self._planned(planner.plan(code, self._options), run_program)
            cycles = done.run.ends[-1]
        self._note(number, done, cycles)
        if isinstance(code, PyramidRecord) and pyramids.stops_early(code, self._options):
            return self._unsettled(code)
        pixels, is_whole = done.pixels, self._wanted.method == "pyramid" or code.version > 1
        # The host's part. Residuals undo only the errors of the exact arithmetic.
        if is_exact(code, self._wanted) and is_whole and not done.bench.board.lacking:
            residuals = read_residuals(code) if isinstance(code, PyramidRecord) else code.residuals
            residual.restore(pixels := pixels.copy(), residuals)
        return pixels

    def _planned(self, plan: Plan, run_program: Callable[[Program], simulator.Run]) -> _Planned:
        board = self._legacy.board
        run, precision = run_program(assemble(plan, board)), Precision(SAMPLE_BITS - board.lacking)
        for pixels, plane in zip(run.planes, plan.planes, strict=True):
            pyramid = ShortPyramid(plane, precision) if board.lacking else reference.Pyramid(plane)
            hold_to_reference(pixels, to_pixels(pyramid.decode()))
        return _Planned(self._legacy, plan, run, reference.merge(plan, run.planes))

    def facts(self) -> dict[str, Any]:
        """Return the figures of the slowest frame; and of the clip, if there is a rate."""
        assert self._slowest
        number, done, _ = self._slowest
        facts = {"rtl": done.bench.rtl} | done.facts()
        if (fps := self._reader.fps) is not None:
            facts |= {
                "frames": len(self._cycles),
                "slowest_frame": number,
                "frame_cycles": self._cycles,
                "sustained_fps": done.bench.board.clock
                * 1e6
                * len(self._cycles)
                / sum(self._cycles),
                "clip_fps": float(fps),
            }
        return facts

    def waveform(self) -> tuple[bytes, int]:
        """Return the file, and the cycles that it has."""
        assert self._slowest
        done = self._slowest[1]
        trace = done.trace() if isinstance(done, clips.Shown) else done.run.trace
        return done.bench.waveform(trace, 1 if isinstance(done, _Planned) else 2), len(trace)
