"""The decimator. hw/decimator.py gives the timing."""

from fernboard.kernels.jit import inline
from fernboard.sim.machine import CELL, Machine, active, lowest_bit, place


@inline
def step(m: Machine) -> None:
    """Add the words that come from the frame store, and after a beat's last, average them."""
    r = m.registers[0]
    r.decimating = r.closing & 1
    if not r.in_flight & 1:
        return
    beat = place(r.decimated)
    for lane in range(active(r, beat)):
        coming = r.arriving[place(r.cycle), lane] & (1 << CELL) - 1
        while coming:
            r.value[beat, lane] += r.read[beat, lane, lowest_bit(coming)]
            coming &= coming - 1
            m.counts[0].sums += r.loaded[beat, lane]  # a lane's first word is not a sum
            r.loaded[beat, lane] = 1
        if r.decimates and r.decimating:
            r.value[beat, lane] = r.value[beat, lane] + CELL // 2 >> 2
    r.decimated += r.decimating
