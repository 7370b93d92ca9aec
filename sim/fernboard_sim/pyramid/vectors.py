"""The motion's parser."""

from fernboard_hw.board.layout import GUESS_CYCLES
from fernboard_hw.board.states import DOWN, RUN, Moving
from fernboard_kernels.jit import helper, inline
from fernboard_kernels.motion.syntax import LONGEST_PREFIX, MOTION_RANGE, VECTOR_BITS
from fernboard_sim.pyramid.machine import Machine

_HALF = 1 << VECTOR_BITS - 1


@inline
def wants(m: Machine) -> bool:
    v = m.clip[0].vectors
    return v.state == Moving.DRAIN or (v.state == Moving.READ and not v.held)


@helper
def step(m: Machine, opens: bool, has_more: bool, byte: int) -> None:
    """Make a clock edge, at which it takes a byte unless that is negative."""
    v = m.clip[0].vectors
    if v.state == Moving.IDLE:
        v.held = v.zeros = v.has_one = v.is_over = v.is_coded = v.row = v.column = 0
        v.own[:], v.part, v.state = 0, RUN, Moving.READ if opens else Moving.IDLE
    elif v.state == Moving.READ and v.held:
        bit, v.bits, v.held = v.bits & 1, v.bits >> 1, v.held - 1
        if v.has_one:
            v.value, v.zeros = 2 * v.value + bit, v.zeros - 1
        elif bit or v.zeros == LONGEST_PREFIX:
            v.value = v.has_one = 1
        else:
            v.zeros += 1
        if v.has_one and not v.zeros:
            v.state = Moving.USE
    elif v.state == Moving.READ:
        v.bits, v.held = byte, 8 * (byte >= 0)
        if not has_more:
            v.is_over, v.state = 1, Moving.GUESS
    elif v.state == Moving.USE:
        v.is_coded = v.part == DOWN
        v.state = Moving.GUESS if v.is_coded or (v.part == RUN and v.value > 1) else Moving.READ
        if v.part == RUN:
            v.run = v.value - 1
        else:
            v.changes[v.part - 1] = -(v.value >> 1) if v.value & 1 else v.value >> 1
        v.has_one, v.part = 0, (v.part + 1) % 3
    elif v.state == Moving.GUESS:
        v.count = (v.count + 1) % GUESS_CYCLES
        if not v.count:
            _store(m)
    elif not has_more:
        v.state = Moving.IDLE


@helper
def _store(m: Machine) -> None:
    c, v = m.container[0], m.clip[0].vectors
    is_rightmost = v.column == c.last_x // MOTION_RANGE
    for word in range(3 if v.row else 0):
        above = m.field[v.row - 1, v.column, word]
        beyond = m.field[v.row - 1, v.column + (not is_rightmost), word]
        left = v.own[word] if v.column else above
        v.own[word] = left + above + beyond - min(left, above, beyond) - max(left, above, beyond)
    if v.is_coded:
        for word in range(2):
            v.own[word] = (v.own[word] + v.changes[word] + _HALF) % (2 * _HALF) - _HALF
        v.own[2] = not (v.own[2] or v.changes[0] or v.changes[1])
    for word in range(3):
        m.field[v.row, v.column, word] = v.own[word]
    if is_rightmost and v.row == c.last_y // MOTION_RANGE:
        v.state = Moving.DRAIN
    elif not v.is_over and (v.is_coded or v.run == 1):
        v.state = Moving.READ
    v.is_coded, v.run = 0, v.run - 1
    v.row, v.column = v.row + is_rightmost, 0 if is_rightmost else v.column + 1
