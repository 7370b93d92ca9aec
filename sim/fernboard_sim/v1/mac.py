"""The MAC, and the offset memory that feeds it. `fernboard_hw.mac` gives the timing."""

import numpy as np

from fernboard_kernels.arithmetic import SCALE_BITS, UNIT_SCALE
from fernboard_kernels.jit import inline
from fernboard_kernels.v1.plan import Op
from fernboard_sim.machine import CLAMP, MULTIPLY, STORED_OFFSET, Machine, active, place


@inline
def step(m: Machine) -> None:
    """Move each beat on by a stage, from the last stage back."""
    r = m.registers[0]
    if r.accumulating:
        _saturate(m, place(r.saturated))
        r.saturated += 1
    r.accumulating = r.multiplying & 1
    r.multiplying >>= 1
    if r.accumulating:
        _accumulate(m, place(r.accumulated))
        r.accumulated += 1
    if r.decimating:
        _multiply(m, place(r.decimated - 1))


@inline
def _multiply(m: Machine, beat: int) -> None:
    """Start the products, which the accumulator sees k cycles from now."""
    r = m.registers[0]
    needs = r.needs[beat]
    for lane in range(active(r, beat)):
        r.value[beat, lane] *= r.scale[beat]
    if needs & STORED_OFFSET:
        r.counts.offset_reads += 1
        for lane in range(active(r, beat)):
            r.offset[beat, lane] = m.offsets[np.uint64(r.slot[beat])]
    if needs & MULTIPLY:
        r.counts.multiplies += active(r, beat)
    passes_by = not needs & MULTIPLY and r.board.multiplier_interval > 1
    r.multiplying |= 1 if passes_by else r.board.multiplier_entry


@inline
def _accumulate(m: Machine, beat: int) -> None:
    r = m.registers[0]
    lacking = r.board.lacking
    for lane in range(active(r, beat)):
        term = r.value[beat, lane] + (UNIT_SCALE // 2 << lacking) >> SCALE_BITS + lacking << lacking
        r.value[beat, lane] = r.offset[beat, lane] + (-term if r.mode.op == Op.CENTRE else term)
    if r.needs[beat] & MULTIPLY:
        r.counts.sums += active(r, beat)


@inline
def _saturate(m: Machine, beat: int) -> None:
    r = m.registers[0]
    for lane in range(active(r, beat)):
        if r.needs[beat] & CLAMP:
            r.value[beat, lane] = min(max(r.value[beat, lane], r.mode.low), r.mode.high)
        if r.mode.tolerance >= 0:
            r.moved |= abs(r.value[beat, lane] - r.replaced[beat, lane]) > r.mode.tolerance
            r.counts.comparisons += 1
