"""The container's parser, and the section store that it fills."""

from fernboard_hw.board import framing
from fernboard_hw.board.beats import LAST
from fernboard_hw.board.layout import Fault
from fernboard_hw.board.states import OF_SPAN, OF_TILE, Reading
from fernboard_kernels.jit import helper, inline
from fernboard_kernels.pyramid import syntax
from fernboard_sim.pyramid import frames, vectors
from fernboard_sim.pyramid.machine import Machine, go

_FIRST_SKIPPABLE, _LAST_SKIPPABLE = framing.SKIPPABLE[0], framing.SKIPPABLE[-1]


@inline
def step(m: Machine, word_leaves: bool, is_played: bool) -> bool:
    """Make a clock edge, and return whether it took the byte that the core holds."""
    r, c = m.registers[0], m.container[0]
    is_free = not c.offers
    if word_leaves:
        c.offers = 0
    state = c.state
    wants = state in (Reading.HEADER, Reading.TAG, Reading.NUMBER, Reading.SUM, Reading.END)
    wants |= (state == Reading.SKIP or state == Reading.HEAD) and c.left != 0
    wants |= state == Reading.TILE and c.size != 0
    wants |= state >= Reading.FRAME and frames.wants(m)
    opens, has_more = state == Reading.FIELD and c.part == OF_SPAN and not c.is_key, c.span != 0
    fault, takes, c.restarts = Fault.NONE, False, 0
    if not wants and state >= Reading.FRAME:
        frames.think(m, is_played)
    elif not wants:
        fault = _think(m, is_free)
    elif c.ended:
        fault = Fault.NONE if state == Reading.END else Fault.CUT
    elif r.holds and (state != Reading.TILE or is_free or not (c.odd or c.size == 1)):
        byte, takes = r.byte & 0xFF, True
        if c.is_clip and state == Reading.TAG and byte == framing.PREDICTED:
            c.crc = c.frame & (1 << 7 * framing.LENGTH_BYTES) - 1
        c.crc, c.ended = c.crc >> 8 ^ m.crc_steps[(c.crc ^ byte) & 0xFF], r.byte >= LAST
        fault = _take(m, byte)
    if c.is_clip:
        vectors.step(m, opens, has_more, r.byte & 0xFF if takes else -1)
    if not c.fault:
        c.fault = fault
    if r.clears:
        c.state = Reading.END
    return takes


@helper
def _take(m: Machine, byte: int) -> Fault:
    c, fault = m.container[0], Fault.NONE
    count, state = c.count, c.state
    c.count += 1
    is_payload = state in (Reading.SKIP, Reading.HEAD, Reading.TILE) or state >= Reading.FRAME
    if is_payload or (state == Reading.NUMBER and c.inside):
        fault = Fault.NONE if c.left else Fault.DAMAGED
        c.left -= 1
    if state == Reading.HEADER:
        return _header(m, byte, count)
    if state >= Reading.FRAME:
        own = frames.take(m, byte, count)
        return fault if own == Fault.NONE else own
    if state == Reading.TAG and c.is_clip:
        c.inside = 0
        go(c, Reading.NUMBER)
        return frames.tag(m, byte)
    if state == Reading.TAG:
        c.is_due = byte == framing.DUE[min(c.stage, len(framing.DUE) - 1)]
        is_profile = byte == framing.PROFILE and c.stage == 0 and not c.had_profile
        c.had_profile |= is_profile
        c.inside = 0
        go(c, Reading.NUMBER)
        if byte in framing.DUE or byte == framing.PROFILE:
            return Fault.NONE if c.is_due or is_profile else Fault.DAMAGED
        return Fault.NONE if _FIRST_SKIPPABLE <= byte <= _LAST_SKIPPABLE else Fault.UNSUPPORTED
    if state == Reading.NUMBER:
        if count < framing.LENGTH_BYTES:
            c.number = (c.number if count else 0) | (byte & 127) << 7 * count
        elif byte:
            fault = Fault.DAMAGED
        if byte < 128:
            c.state = Reading.SIZED if c.part == OF_TILE else Reading.FIELD
            c.state = c.state if c.inside else Reading.OPEN.value
    elif state == Reading.HEAD:
        c.count = 0 if count >= syntax.HEAD_BYTES - 1 else count + 1
        if count == syntax.HEAD_BYTES:
            c.lossless = byte & 1
            return Fault.UNSUPPORTED if byte > 1 else Fault.NONE
        c.head[c.plane & 3, count] = byte
        c.plane += count == syntax.HEAD_BYTES - 1
        if count == syntax.FLAGS_AT and byte > framing.PLANE_FLAGS:
            fault = Fault.UNSUPPORTED
    elif state == Reading.SUM and count == 3:
        go(c, Reading.CHECK)
    elif state == Reading.TILE:
        if c.odd or c.size == 1:
            c.offers, c.word_first, c.word = 1, 0, c.low | byte << 8 if c.odd else byte
        c.size, c.odd, c.low = c.size - 1, not c.odd, byte
    return fault


@helper
def _header(m: Machine, byte: int, count: int) -> Fault:
    c, board = m.container[0], m.registers[0].board
    if count < len(framing.START):
        return Fault.NONE if byte == framing.START[count] else Fault.UNSUPPORTED
    if count == len(framing.START):
        c.planes = byte & 7
        if not 1 <= byte <= syntax.MOST_PLANES:
            return Fault.UNSUPPORTED
        no_alpha = byte == 2 and board.max_planes == 3
        return Fault.TOO_LARGE if byte > board.max_planes or no_alpha else Fault.NONE
    if count < framing.HEADER_BYTES - 1:
        c.sides = c.sides >> 8 | byte << 24
        return Fault.NONE
    go(c, Reading.TAG)
    width, height = c.sides & 0xFFFF, c.sides >> 16
    up, down = max(-board.level, 0), max(board.level, 0)
    c.last_x, c.last_y = (width << up) - 1 >> down, (height << up) - 1 >> down
    c.level = syntax.BLOCK_LEVEL
    while max(width, height) > 1 << c.level:
        c.level += 1
    c.top = max(c.level - board.level, 0)
    c.is_clip = byte == 1 and board.plays
    if byte > board.plays:
        return Fault.UNSUPPORTED
    if not width or not height:
        return Fault.DAMAGED
    return Fault.TOO_LARGE if width > board.max_width or height > board.max_height else Fault.NONE


@helper
def _think(m: Machine, is_free: bool) -> Fault:
    """Make the edge of a cycle that needs no byte."""
    c, is_damaged = m.container[0], False
    if c.state == Reading.OPEN and c.is_clip:
        c.left, c.plane = c.number, 0
        go(c, Reading.FRAME if c.is_due else Reading.SKIP)
    elif c.state == Reading.CHECK and c.is_clip:
        is_damaged = c.crc != framing.SOUND or (c.is_index and not c.ended)
        c.crc = m.container[1].crc
        go(c, Reading.AWAIT if c.has_begun else Reading.END if c.is_index else Reading.TAG)
    elif c.state == Reading.OPEN:
        c.left, c.plane = c.number, 0
        go(c, Reading.LEVEL if c.is_due and c.stage <= framing.SECTIONS else Reading.SKIP)
        if c.is_due and c.stage == 0:
            c.state, c.count = Reading.HEAD, syntax.HEAD_BYTES
            is_damaged = c.number != 1 + c.planes * syntax.HEAD_BYTES
    elif c.state == Reading.SKIP or c.state == Reading.HEAD:
        go(c, Reading.SUM)
    elif c.state == Reading.CHECK:
        is_last = c.is_due and c.stage == framing.SECTIONS + c.lossless
        is_damaged = c.crc != framing.SOUND or (is_last and not c.ended)
        c.started |= c.is_due
        c.crc, c.stage = m.container[1].crc, c.stage + c.is_due
        go(c, Reading.END if is_last else Reading.TAG)
    elif c.state == Reading.LEVEL:
        c.across = ((c.sides & 0xFFFF) - 1 >> c.level) // syntax.TILE_WIDTH
        c.down = ((c.sides >> 16) - 1 >> c.level) // syntax.TILE_HEIGHT
        c.x, c.y, c.first, c.inside = 0, 0, 1, 1
        go(c, Reading.NEXT)
    elif c.state == Reading.NEXT:
        go(c, Reading.EMIT if c.run else Reading.NUMBER)
        c.run, c.size = max(c.run - 1, 0), 0
    elif c.state == Reading.SIZED:
        c.size = max(c.number - (framing.LONGEST_RUN - 1), 0)
        c.run = 0 if c.size else c.number
        go(c, Reading.EMIT)
        return Fault.BAD_TILE if c.number >> 16 else Fault.NONE
    elif c.state == Reading.EMIT and is_free:
        c.offers, c.word, c.word_level, c.word_first = 1, c.size, c.level, c.first
        c.first = c.odd = 0
        go(c, Reading.TILE)
    elif c.state == Reading.TILE:
        go(c, Reading.STEP)
    elif c.state == Reading.STEP:
        go(c, Reading.NEXT)
        if c.x != c.across:
            c.x += 1
        elif c.y != c.down:
            c.x, c.y = 0, c.y + 1
        else:
            ends_section = c.level <= (1 if c.is_clip else framing.SECTIONS)
            is_damaged = ends_section and (c.run != 0 or c.left != 0)
            go(c, Reading.SUM if ends_section else Reading.LEVEL)
            c.level -= 1
    return Fault.DAMAGED if is_damaged else Fault.NONE


@inline
def store(m: Machine, is_taken: bool, seeks: bool) -> bool:
    """Make the section store's edge, and return whether the container's word leaves.

    The symbol decoder takes a word, or the parser has sought one, in this cycle.
    """
    c, s, board = m.container[0], m.staged[0].sections, m.registers[0].board
    is_used = c.offers and c.word_level > max(board.level, 0)
    passes, moves = is_used and c.word_level == 1, is_taken or seeks
    leaves = not passes or s.used != 0
    s.offers = s.asked and not moves
    s.asked = not moves and (not leaves if s.streams else s.at != s.end)
    if s.offers:
        s.word = c.word if s.streams else m.held[s.at]
    s.used = is_taken and s.streams
    s.at += is_taken
    if is_used and not passes:
        if s.end == board.held_words:
            s.overflows = 1
        else:
            if c.word_first:
                s.starts[c.word_level] = s.end
            m.held[s.end], s.finest = c.word, c.word_level
            s.end += 1
    return leaves
