"""Drives one Amaranth component, a cycle at a time."""

from amaranth import ClockDomain, Module
from amaranth.sim import Simulator

from fernboard_hw.board.parameters import configure


def small(preset="modern", **changes):
    return configure(preset, **{"store_words": 256, "offset_words": 16} | changes)


def waveform(component, inputs, outputs, cycles):
    """Return, for each cycle, the values of `outputs`.

    `inputs` maps a cycle to the (signal, value) pairs that are set in it; they then stay.
    """
    rows = []

    async def bench(context):
        for cycle in range(cycles):
            for signal, value in inputs.get(cycle, ()):
                context.set(signal, value)
            rows.append(tuple(context.get(signal) for signal in outputs))
            await context.tick()

    top = Module()
    top.domains.sync, top.submodules.component = ClockDomain("sync"), component
    simulator = Simulator(top)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return rows


def transfers(rows):
    """Return the rows whose first value, a `valid`, is high: by cycle, and without it."""
    return {cycle: row[1:] for cycle, row in enumerate(rows) if row[0]}
