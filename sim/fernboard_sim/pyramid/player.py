"""The player of clips: its predictor, its store, its adder, and the queue of beats after it."""

from fernboard_hw.board.beats import FIRST_OF_FRAME, LAST_OF_LINE
from fernboard_hw.board.layout import (
    ADDER_DELAY,
    DOMAIN_HEIGHT,
    DOMAIN_WIDTH,
    FETCH_CYCLES,
    PLAYER_QUEUE,
    SETTLE_CYCLES,
)
from fernboard_hw.board.states import Playing
from fernboard_kernels.arithmetic import MID_GREY
from fernboard_kernels.jit import helper, inline
from fernboard_kernels.motion.syntax import (
    FILTER_LEAD,
    FILTER_TAPS,
    FILTERS,
    MOTION_RANGE,
    OVERLAP_ACROSS,
    OVERLAP_DOWN,
    RAMP_ACROSS,
    RAMP_DOWN,
    WEIGHT_BITS,
)
from fernboard_sim.pyramid.datapath import rounded
from fernboard_sim.pyramid.machine import Machine

_WIDE, _TALL = MOTION_RANGE + OVERLAP_ACROSS, MOTION_RANGE + OVERLAP_DOWN


@inline
def is_done(m: Machine) -> bool:
    return m.clip[0].player.state == Playing.DONE and not m.clip[0].player.promised


@helper
def step(m: Machine, takes: bool) -> bool:
    """Make a clock edge, and return whether it took a beat from the raster's queue."""
    r, c, p = m.registers[0], m.container[0], m.clip[0].player
    state, first = p.state, Playing.ADD if c.is_key else Playing.FETCH
    has_pixel = r.left < r.queued or not c.has_picture
    adds, ends_beat = state == Playing.ADD and has_pixel and p.promised < PLAYER_QUEUE, False
    if takes and r.shown < r.ready:
        m.beats.cycles[r.shown] = r.counts.cycles
        r.shown, p.promised = r.shown + 1, p.promised - 1
    p.count += 1
    r.counts.motion_cycles += Playing.FETCH <= state <= Playing.SETTLE
    if adds:
        ends_beat = _add(m)
    elif state == Playing.IDLE and c.has_begun:
        p.old, p.new = p.new, (p.new - r.board.motion_rows) % len(m.store)
        p.state, p.row, p.x = first, 0, 0
    elif state == Playing.FETCH and p.count == FETCH_CYCLES:
        p.state = Playing.SWEEP
    elif state == Playing.SWEEP:
        if p.count == 1:
            _predict(m)
        if p.count == DOMAIN_WIDTH * DOMAIN_HEIGHT:
            p.x = 0 if p.x + MOTION_RANGE > c.last_x else p.x + MOTION_RANGE
            p.state = Playing.FETCH if p.x else Playing.SETTLE
    elif state == Playing.SETTLE and p.count == SETTLE_CYCLES:
        p.state = Playing.ADD
    elif state == Playing.FLUSH and p.count == SETTLE_CYCLES:
        p.row += 1
        p.state = Playing.DONE if p.row * MOTION_RANGE > c.last_y else first
    elif state == Playing.DONE and not c.has_begun:
        p.state = Playing.IDLE
    if p.state != state:
        p.count = 0
    r.ready += p.adding & 1
    p.adding, p.promised = p.adding >> 1 | ends_beat << ADDER_DELAY - 1, p.promised + ends_beat
    return ends_beat and c.has_picture != 0


@inline
def _byte(value: int) -> int:
    return min(max(value, 0), 255)


@helper
def _predict(m: Machine) -> None:
    """Write a range's prediction, and keep its tails."""
    r, c, p = m.registers[0], m.container[0], m.clip[0].player
    top, rows = p.row * MOTION_RANGE, len(m.store)
    across, down = m.field[p.row, p.x // MOTION_RANGE, 0], m.field[p.row, p.x // MOTION_RANGE, 1]
    left, first = p.x + (across >> 2) - FILTER_LEAD, top + (down >> 2) - FILTER_LEAD
    p.overreaches |= max(first, 0) + r.board.motion_rows < top + MOTION_RANGE
    for channel in range(r.board.max_planes):
        for y in range(DOMAIN_HEIGHT):
            line = m.store[(p.old + min(max(first + y, 0), c.last_y)) % rows, :, channel]
            for x in range(_WIDE):
                total = 0
                for tap in range(FILTER_TAPS):
                    total += FILTERS[across & 3, tap] * line[min(max(left + x + tap, 0), c.last_x)]
                m.domain[y, x] = _byte(rounded(total, WEIGHT_BITS))
        for y in range(_TALL):
            for x in range(min(_WIDE, c.last_x + 1 - p.x)):
                total = 0
                for tap in range(FILTER_TAPS):
                    total += FILTERS[down & 3, tap] * m.domain[y + tap, x]
                own = _byte(rounded(total, WEIGHT_BITS))
                if x >= MOTION_RANGE:
                    m.left_tails[y, x - MOTION_RANGE, channel] = own
                    continue
                if p.x and x < OVERLAP_ACROSS:
                    own = _faded(m.left_tails[y, x, channel], own, RAMP_ACROSS[x])
                if y >= MOTION_RANGE:
                    m.upper_tails[y - MOTION_RANGE, p.x + x, channel] = own
                elif top + y <= c.last_y:
                    if top and y < OVERLAP_DOWN:
                        own = _faded(m.upper_tails[y, p.x + x, channel], own, RAMP_DOWN[y])
                    m.store[(p.new + top + y) % rows, p.x + x, channel] = own
    filtered = _WIDE * (DOMAIN_HEIGHT + _TALL) * c.planes
    faded = (_TALL * OVERLAP_ACROSS + MOTION_RANGE * OVERLAP_DOWN) * c.planes
    r.counts.stream_multiplies += FILTER_TAPS * filtered + faded
    r.counts.stream_sums += (FILTER_TAPS - 1) * filtered + 2 * faded
    r.counts.reads += DOMAIN_WIDTH * DOMAIN_HEIGHT * c.planes
    r.counts.writes += MOTION_RANGE**2 * c.planes
    r.counts.maps += 1


@inline
def _faded(old: int, own: int, ramp: int) -> int:
    return own + rounded((old - own) * ((1 << WEIGHT_BITS) - ramp), WEIGHT_BITS)


@helper
def _add(m: Machine) -> bool:
    """Finish a pixel, and return whether that ends a beat."""
    r, c, p = m.registers[0], m.container[0], m.clip[0].player
    y, lane, ends_row = p.row * MOTION_RANGE + p.line, p.x % r.board.lanes, p.x == c.last_x
    pixel, beat = m.store[(p.new + y) % len(m.store), p.x], m.beats.data[r.made]
    counts = c.is_key or (c.has_picture and not m.field[p.row, p.x // MOTION_RANGE, 2])
    if not lane:
        beat[:] = 0
    for channel in range(len(pixel)):
        residual = m.queue.data[r.left % len(m.queue.data), lane, channel]
        change = (int(residual) & 0xFF) - MID_GREY << c.doubles if counts else 0
        pixel[channel] = _byte((MID_GREY if c.is_key else pixel[channel]) + change)
        beat[lane, channel] = pixel[channel]
    if len(pixel) % 2 == 0 and c.planes % 2:
        pixel[-1] = beat[lane, -1] = 255
    r.counts.stream_sums += c.planes * (counts and not c.is_key)
    r.counts.pixels += not c.has_picture
    r.counts.reads += c.planes
    r.counts.writes += c.planes
    ends_beat = ends_row or lane + 1 == r.board.lanes
    if ends_beat:
        m.beats.kept[r.made] = lane + 1
        m.beats.marks[r.made] = (
            FIRST_OF_FRAME * (p.x + y == lane and not y) + LAST_OF_LINE * ends_row
        )
        r.made += 1
    p.x, p.line = 0 if ends_row else p.x + 1, p.line + ends_row
    if ends_row and (p.line == MOTION_RANGE or y == c.last_y):
        p.state, p.line = Playing.FLUSH, 0
    return ends_beat
