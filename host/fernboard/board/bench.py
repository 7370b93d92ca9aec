"""A board on the bench: runs programs on its model, and holds the RTL to that."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

from fernboard.core.extras import require
from fernboard_hw.board.parameters import Board
from fernboard_hw.board.program import Program
from fernboard_sim import simulator


class Watcher(Protocol):
    """Whoever waits for a run."""

    def progress(self) -> contextlib.AbstractContextManager[Callable[[float], None]]:
        """Give a function to call with the part that is done."""

    def building(self, simulator: str, cycles: int) -> None:
        """The RTL is about to be built, and run for about so many cycles."""


def rtl_simulator(name: str | None) -> str:
    """Return the simulator with this name, or else the first that is installed."""
    require("amaranth", "hw", "--rtl")
    from fernboard_hw import runner

    return runner.choose(name)


class Bench(NamedTuple):
    """A board, and how it is run."""

    board: Board
    threshold: int  # of the host's back-pressure
    rtl: str | None  # a simulator of the RTL, which is then held to the model on every program
    traced: int  # the cycles that are kept for a waveform
    watcher: Watcher

    @contextlib.contextmanager
    def running(self, count: int) -> Iterator[Callable[[Program], simulator.Run]]:
        """Give a function that runs each of so many programs. The RTL is built once."""
        done, built = 0, None
        with contextlib.ExitStack() as stack:
            progress = stack.enter_context(self.watcher.progress())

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
                    self.watcher.building(self.rtl, run.ends[-1] * count)
                    built = stack.enter_context(runner.built(self.board, self.rtl))
                model = runner.Outcome(run.planes, run.ends)
                return run._replace(planes=runner.verify(built, program, self.threshold, model))

            yield run_program

    def waveform(self, trace: Any) -> bytes:
        """Return a run's trace as a Value Change Dump."""
        from fernboard_sim.waveform import value_change_dump

        return value_change_dump(trace, self.board.clock)
