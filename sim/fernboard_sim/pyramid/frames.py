"""What the container's parser does in the record of a clip's frame, but for its tiles."""

from fernboard_hw.board import framing
from fernboard_hw.board.layout import Fault
from fernboard_hw.board.states import OF_FRAME, OF_SPAN, OF_TILE, Moving, Reading
from fernboard_kernels.jit import helper, inline
from fernboard_kernels.pyramid import syntax
from fernboard_sim.pyramid import vectors
from fernboard_sim.pyramid.machine import Machine, go

_FIRST_SKIPPABLE, _LAST_SKIPPABLE = framing.SKIPPABLE[0], framing.SKIPPABLE[-1]


@inline
def wants(m: Machine) -> bool:
    """Say whether a state that only clips have asks for a byte."""
    c = m.container[0]
    if c.state == Reading.PASS:
        return c.span != 0 and (c.is_key != 0 or vectors.wants(m))
    return c.state in (Reading.MARK, Reading.SHIFT) or (
        c.state == Reading.BRIEF and c.plane != c.planes
    )


@helper
def tag(m: Machine, byte: int) -> Fault:
    c = m.container[0]
    c.is_key, c.is_index = byte == framing.KEY, byte == framing.INDEX
    c.is_due, c.has_picture, c.shift, c.doubles = (
        c.is_key or byte == framing.PREDICTED,
        c.is_key,
        0,
        0,
    )
    c.had_key |= c.is_key
    if byte == framing.PREDICTED and not c.had_key:
        return Fault.DAMAGED
    is_known = byte in framing.OF_CLIPS or _FIRST_SKIPPABLE <= byte <= _LAST_SKIPPABLE
    return Fault.NONE if is_known else Fault.UNSUPPORTED


@helper
def take(m: Machine, byte: int, count: int) -> Fault:
    c = m.container[0]
    if c.state == Reading.MARK and count:
        c.part = OF_FRAME
        go(c, Reading.NUMBER)
    elif c.state == Reading.PASS:
        c.span -= 1
    elif c.state == Reading.SHIFT:
        c.has_picture, c.doubles, c.shift = 1, byte & 1, (byte & 0xFE ^ 128) - 128
        go(c, Reading.BRIEF)
    elif c.state == Reading.BRIEF:
        c.head[c.plane, count] = byte
        if c.count == (syntax.HEAD_BYTES if c.is_key else syntax.GRADES_AT):
            c.plane, c.count = c.plane + 1, 0
        if count == syntax.FLAGS_AT and byte > framing.PLANE_FLAGS:
            return Fault.UNSUPPORTED
    return Fault.NONE


@helper
def think(m: Machine, is_played: bool) -> None:
    """Make the edge of a cycle that needs no byte."""
    c = m.container[0]
    if c.state == Reading.FRAME:
        c.inside, c.part = 1, OF_SPAN
        go(c, Reading.MARK if c.is_key else Reading.NUMBER if c.left else Reading.FIELD)
    elif c.state == Reading.FIELD:
        c.span = c.number
        go(c, Reading.NUMBER if c.part == OF_FRAME else Reading.PASS)
        c.frame, c.part = (c.number, OF_SPAN) if c.part == OF_FRAME else (c.frame, OF_TILE)
    elif c.state == Reading.PASS and not c.span and m.clip[0].vectors.state == Moving.IDLE:
        go(c, Reading.BRIEF if c.is_key else Reading.SHIFT if c.left else Reading.BEGIN)
    elif c.state == Reading.BRIEF:
        go(c, Reading.BEGIN)
    elif c.state == Reading.BEGIN:
        c.has_begun, c.started, c.level = 1, c.has_picture, c.top
        go(c, Reading.LEVEL if c.has_picture else Reading.SUM)
    elif c.state == Reading.AWAIT and is_played:
        c.has_begun, c.started, c.restarts, c.frame = 0, 0, 1, c.frame + 1
        go(c, Reading.TAG)
