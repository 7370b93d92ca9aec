"""The clock loop."""

from fernboard_hw.board.layout import Fault
from fernboard_hw.board.pacing import INCREMENT, MULTIPLIER
from fernboard_hw.board.states import Parsing, Reading
from fernboard_kernels.jit import inline, kernel
from fernboard_sim.probes import Trace
from fernboard_sim.pyramid import container, lists, parser, probes, raster, sequencer
from fernboard_sim.pyramid.machine import Machine, Stall


@kernel
def run(m: Machine, cycles: int, trace: Trace) -> int:
    """Run for some cycles, or until the last file is done, and return how many that was.

    The first of them fill the rows of `trace`.
    """
    r = m.registers[0]
    for cycle in range(cycles):
        if r.files == len(m.ends):
            return cycle
        if cycle < len(trace):
            probes.record(m, trace[cycle])
        stall = _tick(m)
        if cycle < len(trace):
            trace[cycle, -1] = stall
    return cycles


@inline
def _tick(m: Machine) -> int:
    """Make one clock edge, and return the stall, if any, of the cycle before it.

    A part that looks at another's registers goes before it, or is given them as they were.
    """
    r, c, own = m.registers[0], m.container[0], m.staged[0]
    takes, gives = r.noise >> 24 >= r.board.threshold, r.noise >> 16 & 0xFF >= r.board.threshold
    r.noise = r.noise * MULTIPLIER + INCREMENT & 0xFFFF_FFFF

    is_stuck = own.parser.starved and own.sequencer.waiting
    fault = c.fault or own.parser.fault or Fault.LISTS_FULL.value * is_stuck
    is_whole = own.parser.state == Parsing.DONE and own.raster.ended and not own.raster.promised
    is_over = r.had_error and r.left == r.queued if r.error else is_whole and not fault
    ends = not r.done and c.state == Reading.END and c.ended and is_over

    has_room, parsed = own.raster.reserved != r.board.slots, own.parser.parsed[own.sequencer.stage]
    is_refused = own.raster.promised == r.board.queue
    is_taken, seeks = parser.step(m)
    stall, reserves, fills = sequencer.step(m, has_room, parsed)
    lists.step(m)
    raster.step(m, reserves, fills, takes)
    if container.step(m, container.store(m, is_taken, seeks)):
        r.holds = 0
    if not r.holds and gives and r.given < len(m.source):
        r.holds, r.byte, r.given = 1, m.source[r.given], r.given + 1

    stall = Stall.BACK_PRESSURE if stall == Stall.QUEUE and is_refused else stall
    r.counts.stalls[stall.value] += 1
    r.counts.cycles += 1
    if r.clears:
        m.staged[0], r.read = m.staged[1], r.queued
    r.clears, r.had_error = (
        ends or (not r.done and (r.clears or fault != 0)),
        r.error != 0 and not r.done,
    )
    if r.done:
        m.ends[r.files, 0], m.ends[r.files, 1] = r.counts.cycles, r.error
        m.container[0], r.error, r.files = m.container[1], 0, r.files + 1
    elif not r.error:
        r.error = fault
    r.done = ends
    return stall.value
