"""Writes a trace as a Value Change Dump, for a waveform viewer."""

import io
from collections.abc import Iterable
from enum import IntEnum

import numpy as np
from vcd import VCDWriter

from fernboard_hw.board.games import Sweep
from fernboard_hw.board.words import PLAY
from fernboard_kernels.v1.plan import Op
from fernboard_sim.machine import Phase, Stall
from fernboard_sim.probes import NOTHING, SIGNALS, Trace
from fernboard_sim.pyramid import probes


def _legend(kinds: Iterable[type[IntEnum]]) -> str:
    """Return the names of the values of the signals that are states."""
    tables = {kind: {each.value: each.name.lower() for each in kind} for kind in kinds}
    tables.get(Op, {})[PLAY] = "play"
    return "; ".join(
        f"{kind.__name__.lower()}: " + " ".join(f"{value}={name}" for value, name in names.items())
        for kind, names in tables.items()
    )


# By the version of the format.
_KINDS = {
    1: (SIGNALS, _legend((Phase, Op, Sweep, Stall))),
    2: (probes.SIGNALS, _legend(probes.STATES)),
}


def value_change_dump(trace: Trace, mhz: float, version: int = 1) -> bytes:
    """Return the file. Cycle n starts with the clock's rise at n periods; an empty stage is x."""
    half_period = round(500_000 / mhz)
    text, (signals, legend) = io.StringIO(), _KINDS[version]
    with VCDWriter(text, timescale="1 ps", date="", comment=legend) as writer:
        clock = writer.register_var("board", "clk", "wire", 1)
        variables = [
            writer.register_var(f"board.{component}", name, "wire", bits)
            for component, name, bits in signals
        ]
        changed = np.ones(trace.shape, bool)
        changed[1:] = trace[1:] != trace[:-1]
        for cycle, (values, changes) in enumerate(zip(trace, changed, strict=True)):
            time = 2 * cycle * half_period
            writer.change(clock, time, 1)
            for column in changes.nonzero()[0].tolist():
                value = values.item(column)
                writer.change(variables[column], time, "x" if value == NOTHING else value)
            writer.change(clock, time + half_period, 0)
    return text.getvalue().encode("ascii")
