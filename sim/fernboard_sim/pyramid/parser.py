"""The tiles' parser, and its sweep."""

from typing import Any

from fernboard_hw.board import code_rom
from fernboard_hw.board.layout import BLOCK_ROWS, LIST_ROWS, MARK_ROWS, SWEEP_DELAY, Fault
from fernboard_hw.board.states import BLOCKS, GAP, MASKS, NODES, PLACE, TURN, Parsing
from fernboard_kernels.jit import helper, inline
from fernboard_kernels.pyramid import code_tables, syntax
from fernboard_kernels.pyramid.syntax import TILE_HEIGHT, TILE_WIDTH
from fernboard_sim.pyramid import lists, symbols
from fernboard_sim.pyramid.machine import MAPS, NO_PAGE, Machine, go

_ROW_LEAD = 4  # cycles of a row of the sweep, beside its parents'


@inline
def has_maps(c: Any, stage: int, level: int) -> bool:
    least = min(c.last_x, c.last_y) >> stage
    return 1 <= level <= syntax.MAP_LEVELS and least + 1 >= syntax.SEARCH_SIDE


@inline
def is_chroma(c: Any, plane: int) -> bool:
    return c.planes >= 3 and 1 <= plane <= 2


@inline
def varying(c: Any) -> int:
    """Return a bit for each field of a block that is stored."""
    bits = 0
    for plane in range(3 if c.planes >= 3 else 1):
        bits |= (c.head[plane, syntax.FLAGS_AT] & syntax.VARIES != 0) << plane
    return bits


@inline
def _small_table(code: int) -> int:
    return code_rom.SMALL_ROOTS + (2 * code + 1 << code_rom.SMALL_ROOT_BITS - 1)


@inline
def step(m: Machine) -> tuple[bool, bool]:
    """Make an edge here and in the symbol decoder. Return whether a word is taken, or sought."""
    p, s = m.staged[0].parser, m.staged[0].symbols
    state, was_busy, found, symbol = p.state, symbols.is_busy(s), s.found, s.symbol
    is_roomy, table, child, due = lists.is_roomy(m), symbols.NO_REQUEST, 0, 0
    if state == Parsing.WALK and p.fetched and is_roomy:
        table, child, due = _request(m)
    elif state == Parsing.ASK and is_roomy:
        table = _small_table(code_rom.MASK_CODES + code_tables.GAP + p.reads)
    is_node = state == Parsing.WALK and p.reads == NODES
    takes, accepts = symbols.step(m, table, is_node, state == Parsing.OPEN)

    moves = accepts and due == 1 << child
    p.fetched = p.fetching and not moves
    p.fetching = state == Parsing.WALK and not moves and p.at != p.listed
    p.starved = (state == Parsing.WALK or state == Parsing.ASK) and not is_roomy
    seeks = False
    if state == Parsing.WALK:
        if p.at == p.listed:
            go(p, Parsing.WALKED)
        if accepts:
            s.branch, s.child = p.at, child
            p.at, p.asked = p.at + moves, 0 if moves else p.asked | 1 << child
    elif state == Parsing.SWEEPING and p.sweeping:
        p.sweeping -= 1
    elif state <= Parsing.DECIDE or state >= Parsing.FLUSH:
        seeks = _choose(m)
    elif Parsing.ASK <= state <= Parsing.PUSH:
        _maps(m, accepts, found, was_busy, symbol)
    else:
        _tile(m, was_busy)
    if m.staged[0].sections.overflows:
        p.fault = Fault.HELD_FULL
    return takes, seeks


@helper
def _request(m: Machine) -> tuple[int, int, int]:
    """Return the table that the walk wants next, the child that it is for, and all that are due."""
    p = m.staged[0].parser
    mask = m.branches[p.at, 2]
    due = (
        mask if p.reads == NODES else varying(m.container[0]) if p.reads == BLOCKS else 1
    ) & ~p.asked
    child = 0
    while not due >> child & 1:
        child += 1
    if p.reads == NODES:
        siblings = (mask >> (child ^ 1) & 1) + 2 * (mask >> (child ^ 2) & 1)
        code = m.node_codes[m.branches[p.at, 3]] >> code_rom.CODE_BITS * siblings & 31
        return 2 * code + 1 << code_rom.ROOT_BITS - 1, child, due
    field = code_rom.MASK_CODES + (code_tables.GAIN if child else code_tables.COARSENESS)
    return _small_table(mask if p.reads == MASKS else field), child, due


@helper
def _choose(m: Machine) -> bool:
    board, c, own = m.registers[0].board, m.container[0], m.staged[0]
    p, sections = own.parser, own.sections
    level, last_row = board.level + p.stage, (c.last_y >> p.stage) // TILE_HEIGHT
    if p.state == Parsing.IDLE and c.started:
        p.stage, m.growing[:] = board.finest, NO_PAGE
        go(p, Parsing.LOOK if c.top else Parsing.DONE)
    elif p.state == Parsing.LOOK:
        p.row, p.column, above = p.parsed[p.stage], 0, p.parsed[p.stage + 1]
        p.has_parents = p.stage == c.top or above > min(p.row + 1, last_row) // 2
        p.may_start = own.sequencer.doubled[p.stage] // TILE_HEIGHT + 1 >= p.row
        go(p, Parsing.COMPARE)
    elif p.state == Parsing.COMPARE:
        p.may_start &= sections.finest <= level or level == 1
        go(p, Parsing.DECIDE)
    elif p.state == Parsing.DECIDE:
        go(p, Parsing.OPEN if p.has_parents and p.may_start else Parsing.LOOK)
        p.stage += not p.has_parents
        if p.state == Parsing.OPEN:
            sections.at = sections.saved[level] if p.row else sections.starts[level]
            sections.streams = level == 1
            return True
    elif p.state == Parsing.FLUSH:
        for which in range(MAPS + 1):
            row = (p.row * TILE_HEIGHT + p.count) % LIST_ROWS
            m.heads[p.stage, which, row], m.growing[which, p.count] = (
                m.growing[which, p.count],
                NO_PAGE,
            )
        p.count += 1
        if p.count == TILE_HEIGHT:
            sections.saved[level], p.parsed[p.stage] = sections.at, p.row + 1
            go(p, Parsing.DONE if p.stage == board.finest and p.row == last_row else Parsing.LOOK)
            p.stage = max(p.stage - 1, board.finest)
    return False


@helper
def _tile(m: Machine, was_busy: bool) -> None:
    c, p, s = m.container[0], m.staged[0].parser, m.staged[0].symbols
    level = m.registers[0].board.level + p.stage
    if p.state == Parsing.OPEN:
        p.plane = 0
        go(p, Parsing.OPENING)
    elif p.state == Parsing.OPENING and not was_busy:
        go(p, Parsing.CLOSE if s.blank and level == 1 else Parsing.SWEEP)
    elif p.state == Parsing.SWEEP:
        p.count += 1
        if p.count == 2:
            p.sweeping = _sweep(m, level) + SWEEP_DELAY
            p.block[:], p.kept, p.at, p.asked, s.symbol = 0, 0, 0, 0, 0
            go(p, Parsing.SWEEPING)
    elif p.state == Parsing.SWEEPING:
        p.reads = BLOCKS if level == 4 and p.plane == 0 and varying(c) else MASKS
        go(p, Parsing.PLANE if s.blank or not p.listed else Parsing.WALK)
    elif p.state == Parsing.WALKED and not was_busy:
        go(p, Parsing.PLANE if p.reads == NODES else Parsing.WALK)
        if p.reads == MASKS:
            p.listed = p.kept
        p.reads, p.at, s.symbol = p.reads + 1, 0, 0
    elif p.state == Parsing.PLANE:
        p.reads, p.number = GAP, 0
        go(p, Parsing.ASK if has_maps(c, p.stage, level) and not s.blank else Parsing.CLOSE)
        if p.plane + 1 != c.planes:
            p.plane += 1
            go(p, Parsing.SWEEP)
    elif p.state == Parsing.CLOSE:
        if not 0 <= s.bits_left < 8:
            p.fault = Fault.BAD_TILE
        go(p, Parsing.FLUSH if p.column == (c.last_x >> p.stage) // TILE_WIDTH else Parsing.OPEN)
        p.column += 1


@helper
def _maps(m: Machine, accepts: bool, found: int, was_busy: bool, symbol: int) -> None:
    p = m.staged[0].parser
    if p.state == Parsing.ASK:
        if accepts:
            go(p, Parsing.ANSWER)
    elif p.state == Parsing.ANSWER:
        if found and p.reads == GAP:
            p.number += symbol
        elif found and p.reads == TURN:
            p.turn = symbol
        elif not was_busy:
            go(p, Parsing.PUSH if p.reads == PLACE else Parsing.ASK)
            if p.number >= syntax.RANGES:
                go(p, Parsing.CLOSE)
            p.reads += 1
    else:
        down, across = divmod(p.number, syntax.RANGES_ACROSS)
        if p.count % 2 == 0:
            x = p.column * TILE_WIDTH + across * syntax.RANGE
            lists.push(m, MAPS, down * syntax.RANGE + p.count // 2, (x, p.turn, symbol, 0), 1)
        p.count += 1
        if p.count == 2 * syntax.RANGE:
            p.number, p.reads = p.number + 1, GAP
            go(p, Parsing.ASK)


@helper
def _sweep(m: Machine, level: int) -> int:
    """List the branches among a tile's parents, clear their children, and return the steps."""
    board, c, p = m.registers[0].board, m.container[0], m.staged[0].parser
    left, top = p.column * TILE_WIDTH // 2, p.row * TILE_HEIGHT // 2
    right = min(left + TILE_WIDTH // 2, (c.last_x >> p.stage + 1) + 1)
    bottom = min(top + TILE_HEIGHT // 2, (c.last_y >> p.stage + 1) + 1)
    kind = 2 * (c.head[p.plane, syntax.FLAGS_AT] & syntax.SHARP) + is_chroma(c, p.plane)
    which = kind * syntax.LEVEL_CLASSES + min(level, syntax.LEVEL_CLASSES) - 1
    p.listed = 0
    for y in range(top, bottom):
        for x in range(left, right):
            at, row = board.starts[p.stage] + 2 * x, 2 * (y % MARK_ROWS)
            m.marks[p.plane, row : row + 2, at : at + 2] = 0
            if level == 4 and p.plane == 0:
                m.blocks[:, y % BLOCK_ROWS, x] = 0
            activity, direction, branches = _mark(m, x, y)
            if not branches:
                continue
            activity, direction, neighbours = 3 * activity, 2 * direction + 1, 0
            for bit, (across, down) in enumerate(((-1, 0), (1, 0), (0, -1), (0, 1))):
                more, turned, branches = _mark(m, x + across, y + down)
                activity, direction = activity + more, direction + turned
                neighbours |= branches << bit
            activity = min(activity // 4, syntax.ACTIVITIES - 1)
            context = activity * syntax.DIRECTIONS + min(max(direction // 3, -2), 2) + 2
            mask = which * syntax.MASK_CONTEXTS + activity // 2 * syntax.NEIGHBOURHOODS + neighbours
            listed = m.branches[p.listed]
            listed[0], listed[1], listed[2] = x, y, m.mask_codes[mask]
            listed[3] = which * code_rom.CLASS_CONTEXTS + context
            p.listed += 1
    return (bottom - top) * (right - left + _ROW_LEAD)


@helper
def _mark(m: Machine, x: int, y: int) -> tuple[int, int, int]:
    """Return a parent's activity, its direction, and whether it is a branch."""
    c, p = m.container[0], m.staged[0].parser
    if not (0 <= x <= c.last_x >> p.stage + 1 and 0 <= y <= c.last_y >> p.stage + 1):
        return 0, 0, 0
    if p.stage == c.top:
        return 1, 0, 1
    mark = m.marks[p.plane, y % (2 * MARK_ROWS), m.registers[0].board.starts[p.stage + 1] + x]
    return mark[0], mark[1], mark[2]
