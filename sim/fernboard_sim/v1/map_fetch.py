"""Map fetch, and the host's side of its streams. `fernboard_hw.map_fetch` gives the timing."""

from fernboard_kernels.jit import inline
from fernboard_kernels.v1.plan import Op
from fernboard_sim.machine import Machine, Phase, Registers


@inline
def step(m: Machine, gives: bool, block_ready: bool, retired: int) -> None:
    """Take a pass, ask for its maps, take a piece of one, or end a run that has drained."""
    r = m.registers[0]
    holding = r.holding
    if block_ready:
        r.holding = 0
    if r.phase == Phase.IDLE:
        if gives:
            _take_pass(m)
    elif r.phase == Phase.REQUEST:
        r.moved = 0
        if gives:
            r.next_row, r.maps_left, r.phase = r.mode.first, r.mode.count, Phase.RUN
    elif r.maps_left:
        room = _drained(r, holding, retired) if r.board.serial else not r.holding
        if gives and room:
            _take_piece(m)
    elif _drained(r, holding, retired):
        _end_run(m)


@inline
def _drained(r: Registers, holding: int, retired: int) -> bool:
    """Return whether the cycle began with no map held, no block walked and no beat under way."""
    return not holding and r.left <= 0 and r.generated == retired


@inline
def _take_pass(m: Machine) -> None:
    r = m.registers[0]
    last_target = r.mode.target
    r.mode = m.passes[r.passes_given]
    if r.mode.chained:
        r.mode.source = last_target
    r.decimates = r.mode.op == Op.ITERATE or r.mode.op == Op.CENTRE or r.mode.op == Op.REDUCE
    r.averages = r.decimates and not r.mode.picks
    r.passes_given += 1
    r.phase = Phase.REQUEST


@inline
def _take_piece(m: Machine) -> None:
    r = m.registers[0]
    r.piece += 1
    if r.piece == r.board.pieces:
        r.piece, r.row, r.holding = 0, r.next_row, 1
        r.next_row += 1
        r.maps_left -= 1
        r.counts.maps += 1


@inline
def _end_run(m: Machine) -> None:
    r = m.registers[0]
    r.counts.runs += 1
    r.issued_before = r.issued
    if r.mode.repeats == 1 or (r.mode.tolerance >= 0 and not r.moved):
        r.phase = Phase.IDLE
        m.ends[r.passes_given - 1] = r.counts
    else:
        r.mode.repeats -= 1
        r.mode.source, r.mode.target = r.mode.target, r.mode.source
        r.phase = Phase.REQUEST
