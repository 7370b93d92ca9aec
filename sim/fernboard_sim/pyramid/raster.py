"""The raster, and the queue of beats after it."""

from fernboard_hw.board.beats import FIRST_OF_FRAME, LAST_OF_LINE
from fernboard_kernels import arithmetic
from fernboard_kernels.arithmetic import SCALE_BITS
from fernboard_kernels.jit import helper, inline
from fernboard_sim.pyramid.datapath import rounded
from fernboard_sim.pyramid.machine import Machine


@inline
def step(m: Machine, reserves: bool, fills: bool, takes: bool) -> None:
    """Make a clock edge. The host, or in a clip the player, `takes` a beat if there is one."""
    r, c, a = m.registers[0], m.container[0], m.staged[0].raster
    reads = a.filled > 0 and a.promised < r.board.queue and not a.cooling
    if takes and r.left < r.queued:
        if not c.is_clip:
            _show(m, r.left % len(m.queue.data))
        r.left += 1
        a.promised -= 1
    r.queued += a.converting & 1
    a.converting = a.converting >> 1 | reads << r.board.raster_delay - 1
    a.cooling = max(a.cooling - 1, 0)
    a.reserved += reserves
    if fills:
        a.filled, a.writing = a.filled + 1, (a.writing + 1) % r.board.slots
    if not reads:
        return
    _convert(m)
    a.promised, a.x = a.promised + 1, a.x + r.board.lanes
    a.cooling = (r.board.colour_interval if c.planes >= 3 else r.board.grey_interval) - 1
    if a.x > c.last_x:
        a.ended = a.y == c.last_y
        if a.y & 1 or a.ended:
            a.reserved, a.filled = a.reserved - 1, a.filled - 1
            a.reading = (a.reading + 1) % r.board.slots
        a.x, a.y = 0, a.y + 1


@helper
def _show(m: Machine, at: int) -> None:
    r = m.registers[0]
    m.beats.cycles[r.shown], m.beats.marks[r.shown] = r.counts.cycles, m.queue.marks[at]
    m.beats.kept[r.shown] = m.queue.kept[at]
    for lane in range(r.board.lanes):
        for channel in range(r.board.max_planes):
            m.beats.data[r.shown, lane, channel] = m.queue.data[at, lane, channel]
    r.made = r.ready = r.shown = r.shown + 1


@helper
def _convert(m: Machine) -> None:
    r, c, a = m.registers[0], m.container[0], m.staged[0].raster
    at = r.read % len(m.queue.data)
    kept, beat = min(r.board.lanes, c.last_x + 1 - a.x), m.queue.data[at]
    m.queue.kept[at] = kept
    is_first, is_last = a.x + a.y == 0, a.x + kept > c.last_x
    m.queue.marks[at] = FIRST_OF_FRAME * is_first + LAST_OF_LINE * is_last
    r.read += 1
    r.counts.pixels += kept
    r.counts.reads += kept * c.planes
    beat[kept:] = 0
    fraction = arithmetic.SAMPLE_BITS - r.board.lacking
    for lane in range(kept):
        samples = m.rows[a.reading, a.y & 1, :, a.x + lane]
        red = green = blue = samples[0] + 0
        if c.planes >= 3:
            red += rounded(arithmetic.RED_FROM_CR * samples[2], SCALE_BITS)
            green += rounded(arithmetic.GREEN_FROM_CB * samples[1], SCALE_BITS)
            green += rounded(arithmetic.GREEN_FROM_CR * samples[2], SCALE_BITS)
            blue += rounded(arithmetic.BLUE_FROM_CB * samples[1], SCALE_BITS)
            r.counts.stream_sums += 4
            r.counts.stream_multiplies += 4
        for channel, sample in enumerate((red, green, blue)):
            if channel < r.board.max_planes:
                beat[lane, channel] = _pixel(sample, fraction)
        if r.board.max_planes % 2 == 0:
            beat[lane, -1] = 255 if c.planes % 2 else _pixel(samples[c.planes - 1], fraction)


@inline
def _pixel(sample: int, fraction: int) -> int:
    return min(max(rounded(sample, fraction) + arithmetic.MID_GREY, 0), 255)
