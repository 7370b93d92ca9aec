"""A board on the bench: runs jobs on its model, and holds the RTL to that."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fernboard.board.parameters import Board, BoardError, as_fern_errors, board_for, threshold
from fernboard.core.checks import one_of, real_number
from fernboard.core.extras import require
from fernboard.core.option_values import RTL_SIMULATORS
from fernboard_hw.board.beats import Outcome
from fernboard_hw.board.layout import Layout
from fernboard_hw.board.program import Program
from fernboard_sim import simulator

# Runs a file on the RTL of a decoder, and holds it to the model's outcome.
Verifier = Callable[[Layout, bytes, Outcome], Outcome]


class Watcher:
    """Whoever waits for a run. This one shows nothing."""

    def progress(self) -> contextlib.AbstractContextManager[Callable[[float], None]]:
        """Give a function to call with the part that is done."""
        return contextlib.nullcontext(lambda part: None)

    def building(self, simulator: str, cycles: int) -> None:
        """The RTL is about to be built, and run for about so many cycles."""


class Part(Watcher):
    """Shows a run as a share of a longer job."""

    def __init__(self, advance: Callable[[float], None], start: float, share: float) -> None:
        self._advance = lambda part: advance(min(start + share * part, 1))

    def progress(self) -> contextlib.AbstractContextManager[Callable[[float], None]]:
        return contextlib.nullcontext(self._advance)


def hold_to_reference(pixels: NDArray[Any], expected: NDArray[Any]) -> None:
    """Refuse what a board gave, unless the integer reference gives the same."""
    if pixels.shape != expected.shape:
        raise BoardError(f"the board gave a picture of {pixels.shape}, and not {expected.shape}")
    wrong = np.argwhere(np.atleast_3d(pixels != expected).any(axis=2))
    if len(wrong):
        y, x = wrong[0]
        raise BoardError(
            f"{len(wrong):,} of the board's pixels are not the integer reference's, from"
            f" ({x}, {y}) on; this is a fault in fernboard"
        )


def _rtl_simulator(name: str | None) -> str:
    """Return the simulator with this name, or else the first that is installed."""
    require("amaranth", "hw", "--rtl")
    from fernboard_hw import simulators

    return simulators.choose(name and one_of("simulator", name, RTL_SIMULATORS))


class Bench(NamedTuple):
    """A board, and how it is run."""

    board: Board
    given: frozenset[str]  # the parameters that were asked for; the others may suit the job
    threshold: int = 0  # of the host's back-pressure
    rtl: str | None = None  # a simulator of the RTL, which is then held to the model on every job
    traced: int = 0  # the cycles that are kept for a waveform
    watcher: Watcher = Watcher()

    @classmethod
    def of(
        cls,
        preset: object,
        changes: Mapping[str, Any],
        back_pressure: object = 0,
        rtl: bool = False,
        simulator: str | None = None,
        traced: int = 0,
    ) -> Self:
        """Return the bench that the options of `simulate` ask for."""
        board = board_for(preset, changes)
        with as_fern_errors():
            held = threshold(real_number(back_pressure))
            if traced:
                require("vcd", "hw", "--vcd")
            chosen = _rtl_simulator(simulator) if rtl or simulator else None
        return cls(board, frozenset(changes), held, chosen, traced)

    def suited(self, **wishes: Any) -> Self:
        """Return it with other parameters, where they were not given."""
        free = {name: value for name, value in wishes.items() if name not in self.given}
        return self._replace(board=dataclasses.replace(self.board, **free))

    @contextlib.contextmanager
    def running(self, count: int) -> Iterator[Callable[[Program], simulator.Run]]:
        """Give a function that runs each of so many programs. The RTL is built once."""
        done, built = 0, None
        with contextlib.ExitStack() as stack:
            bar = functools.cache(lambda: stack.enter_context(self.watcher.progress()))

            def advance(part: float) -> None:
                bar()((done + part) / count)

            def run_program(program: Program) -> simulator.Run:
                nonlocal done, built
                run = simulator.run(self.board, program, self.threshold, self.traced, advance)
                done += 1
                advance(0)
                if not self.rtl:
                    return run
                from fernboard_hw import runner

                if built is None:
                    self.watcher.building(self.rtl, run.ends[-1] * count)
                    built = stack.enter_context(runner.built(self.board, self.rtl))
                model = runner.Outcome(run.planes, run.ends)
                return run._replace(planes=runner.verify(built, program, self.threshold, model))

            yield run_program

    @contextlib.contextmanager
    def playing(self) -> Iterator[tuple[Callable[[float], None], Verifier | None]]:
        """Give a function for the progress of several files, and any that runs one on the RTL.

        The RTL is built once for each size of decoder.
        """
        with contextlib.ExitStack() as stack:
            bar = functools.cache(lambda: stack.enter_context(self.watcher.progress()))
            built: dict[Board, Any] = {}

            def verify(layout: Layout, data: bytes, model: Outcome) -> Outcome:
                from fernboard_hw import file_runner

                assert self.rtl
                if layout.board not in built:
                    self.watcher.building(self.rtl, model.ends[-1])
                    built[layout.board] = stack.enter_context(file_runner.built(layout, self.rtl))
                return file_runner.verify(built[layout.board], [data], self.threshold, model)

            yield lambda part: bar()(part), verify if self.rtl else None

    def waveform(self, trace: Any, version: int) -> bytes:
        """Return a run's trace as a Value Change Dump."""
        from fernboard_sim.waveform import value_change_dump

        return value_change_dump(trace, self.board.clock, version)
