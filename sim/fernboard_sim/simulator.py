"""Runs a program on the simulated board."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fernboard_hw.board.parameters import Board
from fernboard_hw.board.program import Program
from fernboard_hw.board.words import Table
from fernboard_kernels.plan import Pixels
from fernboard_sim import machine, probes
from fernboard_sim.v1 import clock

STRETCH = 1 << 22  # cycles between returns to Python, which is where Ctrl-C is heard


class Run(NamedTuple):
    """What came of a program."""

    planes: list[Pixels]
    counts: Table  # `machine.COUNTS`, from the reset to the end of each pass
    trace: probes.Trace

    @property
    def ends(self) -> list[int]:
        """The cycles that had gone by when each pass ended."""
        return self.counts["cycles"].tolist()


def run(
    board: Board,
    program: Program,
    threshold: int = 0,
    traced: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Run:
    """Clock a board until it has run a program, and record its first `traced` cycles.

    `threshold` sets the host's back-pressure, as `pacing` describes.
    """
    m = machine.reset(board, program, threshold)
    trace = probes.blank_trace(traced)
    trace = trace[: clock.run(m, traced, trace)]
    most_maps = program.passes["count"].astype(np.int64) @ program.passes["repeats"]
    while clock.run(m, STRETCH, trace[:0]) == STRETCH:
        if progress:
            progress(m.registers[0]["counts"]["maps"] / most_maps)
    planes = [
        screen[:height, :width]
        for screen, (height, width) in zip(m.screens, program.shapes, strict=True)
    ]
    return Run(planes, m.ends, trace)
