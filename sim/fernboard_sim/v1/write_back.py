"""Write back, and the host's side of the pixel port. `fernboard_hw.write_back` gives the timing."""

import numpy as np

from fernboard_kernels.arithmetic import GREY_LEVEL, MID_GREY, SAMPLE_BITS
from fernboard_kernels.jit import inline
from fernboard_kernels.v1.plan import Op
from fernboard_sim.machine import Machine, Stall, active, place
from fernboard_sim.v1 import frame_store


@inline
def step(m: Machine, takes: bool) -> int:
    """Offer the oldest result to whatever the pass sends it to. Return the banks written."""
    r = m.registers[0]
    r.holdup = Stall.QUEUE
    if r.retired == r.saturated:
        return 0
    beat = place(r.retired)
    written, stored = frame_store.write(m, beat) if r.mode.stores else (0, True)
    if r.mode.shows and not r.shown:
        if not takes:
            r.holdup = Stall.BACK_PRESSURE
            return written
        _show(m, beat)
    if not stored:
        r.holdup, r.shown = Stall.BANK_CONFLICT, 1
        return written
    if r.mode.op == Op.CENTRE:
        m.offsets[r.slot[beat]] = r.value[beat, 0]
        r.counts.offset_writes += 1
    r.served = r.shown = 0
    r.retired += 1
    return written


@inline
def _show(m: Machine, beat: int) -> None:
    r = m.registers[0]
    for lane in range(active(r, beat)):
        x, y = r.x[beat, lane], r.y[beat, lane]
        if x < r.mode.width and y < r.mode.height:
            grey = (r.value[beat, lane] + GREY_LEVEL // 2 >> SAMPLE_BITS) + MID_GREY
            m.screens[np.uint64(r.mode.plane), np.uint64(y), np.uint64(x)] = min(max(grey, 0), 255)
            r.counts.pixels += 1
