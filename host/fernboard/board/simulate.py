"""What `simulate` does with a file: runs each frame on the board, and sums up a clip."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fernboard.api.dispatch import decoder_for
from fernboard.board.bench import Bench
from fernboard.board.parameters import BoardError, as_fern_errors
from fernboard.core.code import PyramidRecord, Record
from fernboard.core.decode_options import DecodeOptions
from fernboard.core.errors import FernError, OptionError
from fernboard.core.request import ratio
from fernboard.decoder import planner, residual
from fernboard.decoder.view_planner import exact_level
from fernboard.formats.reader import Reader
from fernboard_hw.board.program import Program, assemble
from fernboard_kernels import floating, reference
from fernboard_kernels.plan import Pixels, Plan
from fernboard_sim import report, simulator

_NO_MODELS = "the model {} runs only on the backend float, and not on the board"
_NO_PYRAMIDS = "the board does not decode format version 2; it takes a clip, or a --classic picture"


class Simulation:
    """The frames of a `.fern` file. The waveform is that of the slowest."""

    def __init__(self, bench: Bench, reader: Reader, options: DecodeOptions) -> None:
        if exact_level(ratio(options.scale)) is None or options.size is not None:
            raise OptionError("the board decodes a code only at a scale that is a power of two")
        self._bench, self._board, self._reader = bench, bench.board, reader
        self._options, self._wanted = options, options.request
        self._cycles: list[int] = []  # of each frame
        self._slowest: tuple[int, Plan, simulator.Run, Pixels] | None = None

    def frames(self, numbers: range, stop: int | None) -> Iterator[Pixels]:
        """Run the frames, and yield their pictures. With no `stop`, check the file's end too."""
        try:
            with self._bench.running(len(numbers)) as run_program:
                records = self._reader.codes(numbers.start, stop)
                for number, record in enumerate(records, numbers.start):
                    yield self._frame(number, record, run_program)
        except (BoardError, MemoryError, OSError):
            with self._reader.naming(), as_fern_errors():
                raise

    def _frame(
        self, number: int, record: Record, run_program: Callable[[Program], simulator.Run]
    ) -> Pixels:
        with self._reader.naming():
            code = decoder_for(record).code(_NO_MODELS)
            if isinstance(code, PyramidRecord):
                raise FernError(_NO_PYRAMIDS)
            plan = planner.plan(code, self._options)
        run = run_program(assemble(plan, self._board))
        pixels = reference.merge(plan, run.planes)
        self._cycles.append(run.ends[-1])
        if not self._slowest or run.ends[-1] > self._slowest[2].ends[-1]:
            self._slowest = number, plan, run, pixels
        if residual.applies(code, self._wanted) and self._wanted.method == "pyramid":
            residual.restore(pixels := pixels.copy(), code.residuals)  # the host's part
        return pixels

    def facts(self) -> dict[str, Any]:
        """Return the figures of the slowest frame; and of the clip, if there is a rate."""
        assert self._slowest
        number, plan, run, pixels = self._slowest
        floating.execute(plan, exact := np.empty(plan.shape, np.uint8))
        facts = {"rtl": self._bench.rtl} | report.figures(self._board, plan, run)
        facts |= report.errors(pixels, exact)
        if (fps := self._reader.fps) is not None:
            facts |= {
                "frames": len(self._cycles),
                "slowest_frame": number,
                "frame_cycles": self._cycles,
                "sustained_fps": self._board.clock * 1e6 * len(self._cycles) / sum(self._cycles),
                "clip_fps": float(fps),
            }
        return facts

    def trace(self) -> Any:
        assert self._slowest
        return self._slowest[2].trace
