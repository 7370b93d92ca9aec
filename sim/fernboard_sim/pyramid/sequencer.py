"""The sequencer, and the time that the MAC, the map unit and the doubler take for it."""

from fernboard_hw.board.layout import DOUBLER_DELAY, LIST_ROWS, MAP_DELAY, MAP_READS
from fernboard_hw.board.states import Working
from fernboard_kernels.jit import helper, inline
from fernboard_kernels.pyramid import syntax
from fernboard_sim.pyramid import datapath, lists
from fernboard_sim.pyramid.machine import MAPS, NO_PAGE, Machine, Stall, Work
from fernboard_sim.pyramid.parser import has_maps


@inline
def step(m: Machine, has_room: bool, parsed: int) -> tuple[int, bool, bool]:
    """Make a clock edge, given the rows of tiles that its stage had parsed before it.

    Return the cycle's stall, whether a pair of the raster's rows is reserved, and if one is filled.
    """
    board, q = m.registers[0].board, m.staged[0].sequencer
    state, is_parsed = q.state, q.is_parsed
    is_cool, is_drained, is_stepping, is_doubling = (
        not q.cooling,
        not q.draining,
        q.stepping,
        q.doubling,
    )
    fills = q.fills and q.doubling == 1
    q.is_parsed, q.parsed_rows, q.waiting = q.parsed_rows > q.y // syntax.TILE_HEIGHT, parsed, 0
    q.cooling, q.draining = max(q.cooling - 1, 0), max(q.draining - 1, 0)
    q.stepping, q.doubling = max(q.stepping - 1, 0), max(q.doubling - 1, 0)
    stall, reserves, work = Stall.CONTROL, False, Work.DOUBLE

    if state == Working.DOUBLING and is_stepping:
        stall = Stall.SERIAL if q.stepping % board.step_interval else Stall.NONE
    elif state == Working.WALK:
        work, stall = Work.MAPS if q.of_maps else Work.DETAILS, Stall.DRAIN
        if is_cool and not (q.of_maps and is_doubling):
            _read(m)
            stall = Stall.NONE
        elif not is_cool:
            stall = Stall.SERIAL if board.serial else Stall.MULTIPLIER
    elif state == Working.DOUBLE:
        reserves = q.stage == 1 and q.y > 0 and q.plane == 0
        stall = Stall.DRAIN if has_room or not reserves else Stall.QUEUE
        if not is_drained:
            work = Work.MAPS if q.had_maps else Work.DETAILS
            stall = Stall.DRAIN if is_cool else Stall.SERIAL if board.serial else Stall.MULTIPLIER
        if is_drained and not is_doubling and stall == Stall.DRAIN:
            _double(m)
        else:
            reserves = False
    elif state in (Working.IDLE, Working.CLEAR, Working.DONE):
        _rest(m)
        return Stall.DRAIN if state == Working.DONE else Stall.FILL, False, fills
    else:
        datapath.tally(m, work).cycles += 1
        _control(m, is_parsed)
        return Stall.PARSER if q.waiting else stall, False, fills
    if q.map_reads:  # the map unit's reads count as beats, at the start of its turn
        q.map_reads, stall = q.map_reads - 1, Stall.NONE
    datapath.tally(m, work).cycles += 1
    return stall, reserves, fills


@inline
def _is_stored(m: Machine) -> bool:
    c, q = m.container[0], m.staged[0].sequencer
    return m.registers[0].board.finest <= q.stage <= c.top and q.y <= c.last_y >> q.stage


@helper
def _rest(m: Machine) -> None:
    q = m.staged[0].sequencer
    if q.state == Working.IDLE and m.container[0].started:
        q.state, q.stage, m.details[:] = Working.CLEAR, 1, 0
    elif q.state == Working.CLEAR:
        q.count += 1
        if q.count == m.registers[0].board.detail_words:
            q.state = Working.LOOK


@helper
def _control(m: Machine, is_parsed: int) -> None:
    c, q = m.container[0], m.staged[0].sequencer
    last_y = c.last_y >> q.stage
    if q.state == Working.LOOK:
        q.y, q.plane, q.state = q.doubled[q.stage], 0, Working.COMPARE
    elif q.state == Working.COMPARE:
        q.state = Working.DECIDE
    elif q.state == Working.DECIDE:
        wanted = q.y
        if has_maps(c, q.stage, m.registers[0].board.level + q.stage):
            wanted = max(q.y - q.y % syntax.RANGE - syntax.LEAD, 0) + syntax.SEARCH_SIDE - 1
        if q.stage < c.top and 2 * (q.doubled[q.stage + 1] - 1) <= min(wanted, last_y):
            q.stage, q.state = q.stage + 1, Working.LOOK
        elif is_parsed or not _is_stored(m):
            q.state = Working.OPEN
        else:
            q.waiting = 1
    elif q.state == Working.OPEN:
        q.cursor = m.heads[q.stage, MAPS if q.of_maps else q.plane, q.y % LIST_ROWS]
        if _is_stored(m) and q.cursor != NO_PAGE:
            q.state = Working.LINK
            datapath.tally(m, Work.MAPS if q.of_maps else Work.DETAILS).runs += 1
        else:
            _close(m, 0)
    elif q.state == Working.LINK:
        q.state = Working.WALK
    elif q.plane + 1 != c.planes:
        q.plane, q.state = q.plane + 1, Working.OPEN
    else:
        q.doubled[q.stage] = q.y + 1
        q.state = Working.DONE if q.stage == 1 and q.y > last_y else Working.LOOK
        q.stage = max(q.stage - 1, 1)


@helper
def _close(m: Machine, pause: int) -> None:
    """Finish a list, and go on to the maps or to the doubler."""
    q = m.staged[0].sequencer
    q.had_maps = q.of_maps
    q.of_maps = (
        _is_stored(m)
        and q.plane == 0
        and not q.of_maps
        and m.heads[q.stage, MAPS, q.y % LIST_ROWS] != NO_PAGE
    )
    q.state = Working.OPEN if q.of_maps else Working.DOUBLE
    if q.of_maps:
        q.cooling = pause


@helper
def _read(m: Machine) -> None:
    r, q = m.registers[0], m.staged[0].sequencer
    lends = 1 if datapath.lends(m) else 0
    if q.of_maps:
        datapath.add_map(m, q.cursor)
        interval, q.map_reads = r.board.map_intervals[lends], MAP_READS
        r.counts.maps += q.y % syntax.RANGE == 0
    else:
        datapath.add_node(m, q.cursor)
        interval = r.board.node_intervals[lends]
    r.counts.records += 1
    q.cooling, q.draining = interval - 1, interval + r.board.mac_delay + MAP_DELAY * q.of_maps
    q.cursor = lists.advance(m, q.cursor)
    if q.cursor == NO_PAGE:
        _close(m, interval + r.board.k - 1)


@helper
def _double(m: Machine) -> None:
    board, c, q = m.registers[0].board, m.container[0], m.staged[0].sequencer
    datapath.double(m, _is_stored(m))
    datapath.tally(m, Work.DOUBLE).runs += 1
    q.stepping = ((c.last_x >> q.stage) // board.lanes + 1) * board.step_interval + 1
    q.doubling, q.state = q.stepping + DOUBLER_DELAY - 1, Working.DOUBLING
    q.fills = q.stage == 1 and q.y > 0 and q.plane + 1 == c.planes
