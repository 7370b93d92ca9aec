"""What `simulate` does with a file: runs each frame on the board, and sums up a clip."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from fernboard.cli import board_reports, reports
from fernboard_hw.board.parameters import Board
from fernboard_hw.board.program import Program, assemble
from fernboard_kernels import floating, reference
from fernboard_kernels.plan import Pixels, Plan
from fernboard_sim import report, simulator


class Bench(NamedTuple):
    """A board, and how it is run."""

    board: Board
    threshold: int  # of the host's back-pressure
    rtl: str | None  # a simulator of the RTL, which is then held to the model on every program
    traced: int  # the cycles that are kept for a waveform

    @contextlib.contextmanager
    def running(self, count: int) -> Iterator[Callable[[Program], simulator.Run]]:
        """Give a function that runs each of so many programs. The RTL is built once."""
        done, built = 0, None
        with contextlib.ExitStack() as stack:
            progress = stack.enter_context(reports.progress_bar("simulating"))

            def advance(part: float) -> None:
                progress((done + part) / count)

            def run_program(program: Program) -> simulator.Run:
                nonlocal done, built
                run = simulator.run(self.board, program, self.threshold, self.traced, advance)
                done += 1
                if not self.rtl:
                    return run
                from fernboard_hw import runner

                if built is None:
                    reports.notice(board_reports.rtl_wait(self.rtl, run.ends[-1] * count))
                    built = stack.enter_context(runner.built(self.board, self.rtl))
                model = runner.Outcome(run.planes, run.ends)
                return run._replace(planes=runner.verify(built, program, self.threshold, model))

            yield run_program


class Simulation:
    """The frames of a `.fern` file. The waveform is that of the slowest."""

    def __init__(self, bench: Bench) -> None:
        self._bench, self._board = bench, bench.board
        self._cycles: list[int] = []  # of each frame
        self._slowest: tuple[int, Plan, simulator.Run, Pixels] | None = None

    def frames(self, plans: Iterable[Plan], numbers: range) -> Iterator[Pixels]:
        """Run the frames, and yield the board's pictures."""
        with self._bench.running(len(numbers)) as run_program:
            for number, plan in enumerate(plans, numbers.start):
                run = run_program(assemble(plan, self._board))
                pixels = reference.merge(plan, run.planes)
                self._cycles.append(run.ends[-1])
                if not self._slowest or run.ends[-1] > self._slowest[2].ends[-1]:
                    self._slowest = number, plan, run, pixels
                yield pixels

    def facts(self, fps: Fraction | None) -> dict[str, Any]:
        """Return the figures of the slowest frame; and of the clip, if there is a rate."""
        assert self._slowest
        number, plan, run, pixels = self._slowest
        floating.execute(plan, exact := np.empty(plan.shape, np.uint8))
        facts = {"rtl": self._bench.rtl} | report.figures(self._board, plan, run)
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
