"""The clock loop."""

import numpy as np

from fernboard_hw.board.pacing import INCREMENT, MULTIPLIER
from fernboard_hw.board.words import PLAY
from fernboard_kernels.jit import inline, kernel
from fernboard_sim import probes
from fernboard_sim.machine import Machine, Phase, Stall
from fernboard_sim.v1 import (
    address_generator,
    decimator,
    frame_store,
    mac,
    map_fetch,
    orbits,
    write_back,
)


@kernel
def run(m: Machine, cycles: int, trace: probes.Trace) -> int:
    """Run for some cycles, or until the program ends, and return how many that was.

    The first of them fill the rows of `trace`.
    """
    r = m.registers[0]
    for cycle in range(cycles):
        if r.phase == Phase.IDLE and r.passes_given == len(m.passes):
            return cycle
        if cycle < len(trace):
            probes.record(r, trace[cycle])
        stall = _tick(m)
        if cycle < len(trace):
            trace[cycle, -1] = stall
    return cycles


@inline
def _tick(m: Machine) -> int:
    """Make one clock edge, and return the stall, if any, of the cycle before it.

    The stages go from the last to the first. So each finds the registers of the one before it as
    they were, and knows already whether the one after it takes what it offers.
    """
    r = m.registers[0]
    takes = gives = True
    if r.board.threshold:
        takes, gives = r.noise >> 24 >= r.board.threshold, r.noise >> 16 & 0xFF >= r.board.threshold
        r.noise = r.noise * MULTIPLIER + INCREMENT & 0xFFFF_FFFF
    # Earlier stages look at these, so they are read before write back changes them.
    retired, holdup = r.retired, r.holdup
    queued = r.issued - retired

    written = write_back.step(m, takes)
    mac.step(m)
    decimator.step(m)
    stall = frame_store.step(m, written, queued, holdup)
    r.counts.stalls[np.uint64(stall)] += 1
    if r.mode.op == PLAY:
        block_ready = orbits.step(m, stall == Stall.NONE, queued, retired)
    else:
        block_ready = address_generator.step(m, stall == Stall.NONE, queued)
    r.counts.cycles += 1  # before map fetch may note it as the end of a pass
    map_fetch.step(m, gives, block_ready, retired)
    return stall
