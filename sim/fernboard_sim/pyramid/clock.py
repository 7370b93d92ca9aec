"""The clock loop."""

from fernboard_hw.board.layout import PLAYER_QUEUE, Fault
from fernboard_hw.board.pacing import INCREMENT, MULTIPLIER
from fernboard_hw.board.states import Parsing, Reading
from fernboard_kernels.jit import inline, kernel
from fernboard_sim.probes import Trace
from fernboard_sim.pyramid import container, lists, parser, player, probes, raster, sequencer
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
    fault = (
        Fault.TOO_LARGE.value if m.clip[0].player.overreaches else Fault.LISTS_FULL.value * is_stuck
    )
    fault = c.fault or own.parser.fault or fault
    is_whole = own.parser.state == Parsing.DONE and own.raster.ended and not own.raster.promised
    is_played, restarts = (
        c.is_clip and player.is_done(m) and (is_whole or not c.started),
        c.restarts,
    )
    is_drained = r.left == r.queued and r.shown == r.ready
    is_over = r.had_error and is_drained if r.error else (is_whole or c.is_clip) and not fault
    ends = not r.done and c.state == Reading.END and c.ended and is_over

    has_room, parsed = own.raster.reserved != r.board.slots, own.parser.parsed[own.sequencer.stage]
    is_refused = own.raster.promised == r.board.queue
    is_taken, seeks = parser.step(m)
    stall, reserves, fills = sequencer.step(m, has_room, parsed)
    lists.step(m)
    if c.is_clip:
        is_refused &= m.clip[0].player.promised == PLAYER_QUEUE
        takes = player.step(m, takes) or r.clears != 0
    raster.step(m, reserves, fills, takes)
    if container.step(m, container.store(m, is_taken, seeks), is_played != 0):
        r.holds = 0
    if not r.holds and gives and r.given < len(m.source):
        r.holds, r.byte, r.given = 1, m.source[r.given], r.given + 1

    stall = Stall.BACK_PRESSURE if stall == Stall.QUEUE and is_refused else stall
    r.counts.stalls[stall.value] += 1
    r.counts.cycles += 1
    if r.clears or restarts:
        m.staged[0], r.read = m.staged[1], r.queued
    if r.clears:
        m.clip[0], r.made = m.clip[1], r.ready
    if c.restarts:
        m.frame_counts[r.frames], r.frames = r.counts, r.frames + 1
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
