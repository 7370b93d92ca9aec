"""What `simulate` does with a file: runs each frame on the board, and sums up a clip."""

import contextlib
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from fernboard.cli import board_reports, reports
from fernboard.hw.board.parameters import Board
from fernboard.hw.board.program import assemble
from fernboard.kernels import floating, reference
from fernboard.kernels.plan import Pixels, Plan
from fernboard.sim import report, simulator


class Simulation:
    """`rtl` names a simulator of the RTL, which is then held to the model on every frame.

    The first `traced` cycles of the slowest frame are kept, for a waveform.
    """

    def __init__(self, board: Board, threshold: int, rtl: str | None, traced: int) -> None:
        self._board, self._threshold, self._rtl, self._traced = board, threshold, rtl, traced
        self._cycles: list[int] = []  # of each frame
        self._slowest: tuple[int, Plan, simulator.Run, Pixels] | None = None

    def frames(self, plans: Iterable[Plan], numbers: range) -> Iterator[Pixels]:
        """Run the frames, and yield the board's pictures."""
        board, verify = self._board, None
        with contextlib.ExitStack() as stack:
            progress = stack.enter_context(reports.progress_bar("simulating"))

            def advance(part: float) -> None:
                progress((len(self._cycles) + part) / len(numbers))

            for number, plan in enumerate(plans, numbers.start):
                program = assemble(plan, board)
                run = simulator.run(board, program, self._threshold, self._traced, advance)
                planes = run.planes
                if self._rtl:
                    from fernboard.hw import runner

                    if verify is None:
                        cycles = run.ends[-1] * len(numbers)
                        reports.notice(board_reports.rtl_wait(self._rtl, cycles))
                        verify = stack.enter_context(runner.built(board, self._rtl))
                    model = runner.Outcome(planes, run.ends)
                    planes = runner.verify(verify, program, self._threshold, model)
                pixels = reference.merge(plan, planes)
                self._cycles.append(int(run.counts[-1]["cycles"]))
                if not self._slowest or self._cycles[-1] > self._slowest[2].counts[-1]["cycles"]:
                    self._slowest = number, plan, run, pixels
                yield pixels

    def facts(self, fps: Fraction | None) -> dict[str, Any]:
        """Return the figures of the slowest frame; and of the clip, if there is a rate."""
        assert self._slowest
        number, plan, run, pixels = self._slowest
        floating.execute(plan, exact := np.empty(plan.shape, np.uint8))
        facts = {"rtl": self._rtl} | report.figures(self._board, plan, run)
        facts |= report.errors(pixels, exact)
        if fps is not None:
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
