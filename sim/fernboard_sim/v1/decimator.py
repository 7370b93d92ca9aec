"""The decimator. `fernboard_hw.decimator` gives the timing."""

from fernboard_hw.board.parameters import CELL
from fernboard_kernels.jit import inline
from fernboard_sim.machine import Machine, active, place


@inline
def step(m: Machine) -> None:
    """Add the words that come from the frame store, and after a beat's last, average them."""
    r = m.registers[0]
    r.decimating = r.closing & 1
    if not r.in_flight & 1:
        return
    beat = place(r.decimated)
    for lane in range(active(r, beat)):
        for tap in range(CELL):  # those that do not come in this cycle are zero
            r.value[beat, lane] += r.arriving[place(r.counts.cycles), lane, tap]
        if r.averages and r.decimating:
            total = r.value[beat, lane] + (CELL // 2 << r.board.lacking)
            r.value[beat, lane] = total >> 2 + r.board.lacking << r.board.lacking
            r.counts.sums += CELL - 1
    r.decimated += r.decimating
