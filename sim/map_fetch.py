"""Map fetch, and the host's side of its streams. hw/map_fetch.py gives the timing."""

from fernboard.kernels.jit import inline
from fernboard.kernels.plan import Op
from fernboard.sim.machine import Machine, Phase


@inline
def step(m: Machine, gives: bool, block_ready: bool, busy: bool) -> None:
    """Take a pass, ask for its maps, take a piece of one, or end a run that has drained."""
    board, r, mode = m.settings[0], m.registers[0], m.mode[0]
    holding = r.holding
    if block_ready:
        r.holding = 0
    if r.phase == Phase.IDLE:
        if gives:
            _take_pass(m)
    elif r.phase == Phase.REQUEST:
        r.moved = r.started = 0
        if gives:
            r.next_row, r.maps_left, r.phase = mode.first, mode.count, Phase.RUN
    elif r.maps_left:
        room = not (holding or busy) if board.serial else not r.holding
        if gives and room:
            _take_piece(m)
    elif not (holding or busy):
        _end_run(m)


@inline
def _take_pass(m: Machine) -> None:
    r, mode = m.registers[0], m.mode[0]
    last_target = mode.target
    m.mode[0] = m.passes[r.passes_given]
    if mode.chained:
        mode.source = last_target
    r.decimates = mode.op == Op.ITERATE or mode.op == Op.CENTRE or mode.op == Op.REDUCE
    r.passes_given += 1
    r.phase = Phase.REQUEST


@inline
def _take_piece(m: Machine) -> None:
    r, counts = m.registers[0], m.counts[0]
    r.piece += 1
    if r.piece == m.settings[0].pieces:
        r.piece, r.row, r.holding = 0, r.next_row, 1
        r.next_row += 1
        r.maps_left -= 1
        counts.maps += 1


@inline
def _end_run(m: Machine) -> None:
    r, mode = m.registers[0], m.mode[0]
    m.counts[0].runs += 1
    if mode.repeats == 1 or (mode.tolerance >= 0 and not r.moved):
        r.phase, r.started = Phase.IDLE, 0
        m.ends[r.passes_given - 1] = m.counts[0]
    else:
        mode.repeats -= 1
        mode.source, mode.target = mode.target, mode.source
        r.phase = Phase.REQUEST
