"""The clock loop."""

import numpy as np

from fernboard.hw.board.pacing import INCREMENT, MULTIPLIER
from fernboard.kernels.jit import inline, kernel
from fernboard.sim import address_generator, decimator, frame_store, mac, map_fetch, write_back
from fernboard.sim.machine import Machine, Phase, Stall


@kernel
def run(m: Machine, cycles: int) -> int:
    """Run for some cycles, or until the program ends, and return how many that was."""
    r = m.registers[0]
    for cycle in range(cycles):
        if r.phase == Phase.IDLE and r.passes_given == len(m.passes):
            return cycle
        _tick(m)
    return cycles


@inline
def _tick(m: Machine) -> None:
    """Make one clock edge.

    The stages go from the last to the first. So each finds the registers of the one before it as
    they were, and knows already whether the one after it takes what it offers.
    """
    r, threshold = m.registers[0], m.settings[0].threshold
    takes, gives = r.noise >> 24 >= threshold, r.noise >> 16 & 0xFF >= threshold
    r.noise = r.noise * MULTIPLIER + INCREMENT & 0xFFFF_FFFF
    # These look down the pipeline, so they are read before anything there changes.
    queued, holdup = r.issued - r.retired, r.holdup
    busy = r.generated != r.retired or r.left > 0

    written = write_back.step(m, takes)
    mac.step(m)
    decimator.step(m)
    r.stall = stall = frame_store.step(m, written, queued, holdup)
    m.counts[0].stalls[np.uint64(stall)] += 1
    block_ready = address_generator.step(m, stall == Stall.NONE, queued)
    map_fetch.step(m, gives, block_ready, busy)
    r.cycle += 1
