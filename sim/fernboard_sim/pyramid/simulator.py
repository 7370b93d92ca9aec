"""Runs files through the simulated version 2 decoder."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fernboard_hw.board.beats import Outcome
from fernboard_hw.board.layout import Fault, Layout
from fernboard_sim.probes import Trace
from fernboard_sim.pyramid import clock, machine, probes
from fernboard_sim.simulator import STRETCH


class Run(NamedTuple):
    outcome: Outcome
    counts: Any  # a record of `machine.COUNTS`, for all the files
    trace: Trace


def run(
    layout: Layout,
    files: Sequence[bytes],
    threshold: int = 0,
    traced: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Run:
    """Clock a decoder until it is done with some files, and record its first `traced` cycles.

    `threshold` sets the host's back-pressure, as `pacing` describes.
    """
    m = machine.reset(layout, files, threshold)
    r, trace = m.registers[0], np.empty((traced, len(probes.SIGNALS)), np.int64)
    trace = trace[: clock.run(m, traced, trace)]
    while clock.run(m, STRETCH, trace[:0]) == STRETCH:
        if progress:
            progress(r["left"] / max(len(m.beats.cycles), 1))
    ends, faults = m.ends.T.tolist()
    beats = m.beats.first(r["left"])
    return Run(Outcome(beats, ends, [Fault(each) for each in faults]), r["counts"], trace)


def run_with_room(
    layout: Layout,
    files: Sequence[bytes],
    threshold: int = 0,
    traced: int = 0,
    progress: Callable[[float], None] | None = None,
) -> tuple[Layout, Run]:
    """Do `run` with longer and longer lists until they are enough. Return that layout too."""
    while True:
        result = run(layout, files, threshold, traced, progress)
        if Fault.LISTS_FULL not in result.outcome.faults:
            return layout, result
        room = layout.board.list_kiwords
        board = dataclasses.replace(layout.board, list_kiwords=room + -(-room // 4))
        layout = Layout(board, layout.level)
