"""The orbit unit. `fernboard_hw.orbits` gives the timing."""

from fernboard_hw.board.games import AXIS_BITS, FORMED, SIDE, SIDE_BITS, WINDOW, Sweep
from fernboard_kernels.arithmetic import GREY_LEVEL, UNIT_SCALE
from fernboard_kernels.chaos import game
from fernboard_kernels.chaos.game import FRESH_STEPS, TEAM_ORBITS
from fernboard_kernels.jit import helper, inline
from fernboard_sim.machine import (
    CLAMP,
    MULTIPLY,
    NOWHERE,
    STORED_OFFSET,
    Machine,
    Registers,
    Stall,
    place,
)

for _formula in (game.mix, game.noise):
    inline(_formula)


@helper
def step(m: Machine, issued: bool, queued: int, retired: int) -> bool:
    """Stand in for the address generator. Return whether a team is wanted."""
    r = m.registers[0]
    if r.issued_before <= r.collected < r.saturated:
        _collect(r, place(r.collected))
        r.collected += 1
    offering = r.addressing & 1
    advances = issued or not offering
    if advances:
        r.addressing = 0
    formed, waiting = r.formed, r.formed - r.generated
    if waiting > 0 and (not (offering or queued) if r.board.serial else advances):
        r.addressing = 1
        r.generated += 1
    if not r.running:
        ready = formed <= retired
        if ready and r.holding:
            _take_team(m)
    else:
        ready = False
        if formed - retired == WINDOW:
            r.waits = Stall.QUEUE
        if r.sweep == Sweep.PRIME:
            _move_on(r)
        elif waiting < FORMED and formed - retired < WINDOW and _form_beat(r, retired):
            r.formed += 1
            _move_on(r)
    r.left = r.running or r.formed > r.generated
    return ready


@inline
def _take_team(m: Machine) -> None:
    r = m.registers[0]
    word = m.maps[r.row]
    r.team, r.running, r.unplotted = word.x, 1, word.y
    r.formed = r.collected = r.generated
    r.sweep, r.step, r.orbit, r.axis, r.column, r.waits = Sweep.PRIME, 0, 0, 0, 0, Stall.FILL
    for orbit in range(TEAM_ORBITS):
        point = r.points[0, orbit]
        point[0], point[1], point[2] = word.domain_x, word.domain_y, word.scale
        r.rows[orbit] = word.value


@inline
def _move_on(r: Registers) -> None:
    r.orbit = (r.orbit + 1) % TEAM_ORBITS
    r.unplotted -= r.sweep == Sweep.PLOT
    if r.orbit:
        return
    multiplying, last = r.sweep == Sweep.MULTIPLY, 1 + r.mode.deep
    if multiplying and r.axis < last:
        r.axis += 1
    elif multiplying and r.column < last:
        r.axis, r.column = 0, r.column + 1
    elif r.sweep == Sweep.PLOT or (multiplying and r.step < r.mode.warm_up):
        r.sweep, r.step, r.axis, r.column = Sweep.CHOOSE, r.step + 1, 0, 0
        r.running = r.unplotted > 0
    else:
        r.sweep += 1


@inline
def _form_beat(r: Registers, retired: int) -> bool:
    """Fill the next beat in, unless its pixel is in use."""
    beat, orbit, row = place(r.formed), r.orbit, r.rows[r.orbit]
    old, new = r.points[r.step & 1, orbit], r.points[~r.step & 1, orbit]
    scale, offset, needs, write_at = UNIT_SCALE, 0, CLAMP, NOWHERE
    if r.sweep == Sweep.CHOOSE:
        r.draws[orbit] = _draw(r, r.step)
        slot = r.draws[orbit] & (1 << r.mode.slot_bits) - 1
        at = _address(r, r.mode.target + (row * r.mode.linked << r.mode.slot_bits) + slot)
    elif r.sweep == Sweep.MULTIPLY:
        r.slot[beat] = row << AXIS_BITS | r.axis
        at = _address(r, r.mode.source + (r.slot[beat] << AXIS_BITS | r.column))
        condenses = r.column == 0 and row >= r.mode.first_fresh
        scale = _draw(r, r.step + FRESH_STEPS) if condenses else old[r.column]
        offset, needs = new[r.axis], CLAMP | MULTIPLY | STORED_OFFSET * (r.column == 0)
    else:
        x = (new[0] >> r.mode.shift) + (r.mode.width >> 1)
        y = (new[1] >> r.mode.shift) + (r.mode.height >> 1)
        if r.unplotted > 0 and 0 <= x < r.mode.width and 0 <= y < r.mode.height:
            write_at = _address(r, y * SIDE + x)
            for earlier in range(retired, r.formed):
                if r.write_at[place(earlier), 0] == write_at:
                    r.waits = Stall.COLLISION
                    return False
            r.counts.sums += 1
        at, offset = write_at, GREY_LEVEL
    r.active[beat], r.scale[beat], r.needs[beat] = 1, scale, needs
    r.offset[beat, 0], r.value[beat, 0], r.write_at[beat, 0] = offset, 0, write_at
    r.read[beat, 0, 0], r.pending[beat, 0] = at, at != NOWHERE
    tag = r.tags[beat]
    tag[0], tag[1], tag[2], tag[3] = r.sweep, orbit, r.axis, ~r.step & 1
    return True


@inline
def _collect(r: Registers, beat: int) -> None:
    tag, value = r.tags[beat], r.value[beat, 0]
    sweep, orbit, axis, side = tag[0], tag[1], tag[2], tag[3]
    if sweep == Sweep.CHOOSE:
        draw, slots = r.draws[orbit], (1 << r.mode.slot_bits) - 1
        r.rows[orbit] = (draw if draw | slots < value else value) & slots
    elif sweep == Sweep.MULTIPLY:
        r.points[side, orbit, axis] = value


@inline
def _draw(r: Registers, step: int) -> int:
    return game.noise((r.mode.key_0, r.mode.key_1), r.team, step, r.orbit)


@inline
def _address(r: Registers, word: int) -> int:
    return word ^ (word >> SIDE_BITS << r.board.skew & r.board.bank_mask)
