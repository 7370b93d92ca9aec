"""Writes a trace as a Value Change Dump, for a waveform viewer."""

import io

import numpy as np
from vcd import VCDWriter

from fernboard_hw.board.games import Sweep
from fernboard_hw.board.words import PLAY
from fernboard_kernels.plan import Op
from fernboard_sim.machine import Phase, Stall
from fernboard_sim.probes import NOTHING, SIGNALS, Trace

_NAMES = {
    kind.__name__.lower(): {each.value: each.name.lower() for each in kind}
    for kind in (Phase, Op, Sweep, Stall)
}
_NAMES["op"][PLAY] = "play"
_LEGEND = "; ".join(
    f"{kind}: " + " ".join(f"{value}={name}" for value, name in names.items())
    for kind, names in _NAMES.items()
)


def value_change_dump(trace: Trace, mhz: float) -> bytes:
    """Return the file. Cycle n starts with the clock's rise at n periods; an empty stage is x."""
    half_period = round(500_000 / mhz)
    text = io.StringIO()
    with VCDWriter(text, timescale="1 ps", date="", comment=_LEGEND) as writer:
        clock = writer.register_var("board", "clk", "wire", 1)
        variables = [
            writer.register_var(f"board.{component}", name, "wire", bits)
            for component, name, bits in SIGNALS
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
