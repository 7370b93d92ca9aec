"""Runs files through the simulated version 2 decoder."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fernboard_hw.board.beats import Beats, Outcome
from fernboard_hw.board.layout import Fault, Layout
from fernboard_sim.probes import Trace
from fernboard_sim.pyramid import clock, machine, probes
from fernboard_sim.simulator import STRETCH


class Run(NamedTuple):
    outcome: Outcome
    counts: Any  # a record of `machine.COUNTS`, for all the files
    trace: Trace
    frame_counts: Any  # as they stood at the end of each frame of a clip

    def frames(self) -> Iterator["Run"]:
        """Yield each frame of one clip as a run of its own, with no trace."""
        beats, before = self.outcome.beats, np.zeros_like(self.frame_counts[:1])
        for counts in self.frame_counts[:, None]:
            own = (counts.view(np.int64) - before.view(np.int64)).view(counts.dtype)[0]
            start = int(before["cycles"][0])
            which = slice(*np.searchsorted(beats.cycles, [start, counts["cycles"][0]]))
            shown = Beats(
                beats.cycles[which] - start,
                beats.marks[which],
                beats.kept[which],
                beats.data[which],
            )
            outcome = Outcome(shown, [int(own["cycles"])], [Fault.NONE])
            yield Run(outcome, own, self.trace[:0], self.frame_counts[:0])
            before = counts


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
            progress(r["shown"] / max(len(m.beats.cycles), 1))
    ends, faults = m.ends.T.tolist()
    beats = m.beats.first(r["shown"])
    outcome = Outcome(beats, ends, [Fault(each) for each in faults])
    return Run(outcome, r["counts"], trace, m.frame_counts[: r["frames"]])


def trace_from(layout: Layout, data: bytes, threshold: int, first: int, traced: int) -> Trace:
    """Run a file again, and record so many cycles from the `first`."""
    m = machine.reset(layout, [data], threshold)
    trace = np.empty((traced, len(probes.SIGNALS)), np.int64)
    for done in range(0, first, STRETCH):
        clock.run(m, min(STRETCH, first - done), trace[:0])
    return trace[: clock.run(m, traced, trace)]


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
