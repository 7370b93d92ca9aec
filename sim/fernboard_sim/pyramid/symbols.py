"""The symbol decoder, and what becomes of each symbol that a walk asks for."""

from typing import Any

from fernboard_hw.board import code_rom
from fernboard_hw.board.layout import BLOCK_ROWS, LOW_BITS, MARK_ROWS
from fernboard_hw.board.states import BLOCKS, MASKS, Decoding, Parsing
from fernboard_kernels.jit import helper, inline
from fernboard_kernels.pyramid import syntax
from fernboard_sim.pyramid import lists
from fernboard_sim.pyramid.machine import Machine

NO_REQUEST = 0
_CODE, _ESCAPE, _H, _V, _D = range(5)  # what the bits that are being taken are
_VALUE = (1 << code_rom.TAKEN_AT) - 1
_PUSH_DELAY = 5  # cycles from a node's last bits until its record is pushed


@inline
def is_busy(s: Any) -> bool:
    return s.state != Decoding.IDLE or s.found != 0 or s.counting != 0


@inline
def step(m: Machine, table: int, is_node: bool, opens: bool) -> tuple[bool, bool]:
    """Make a clock edge. Return whether it took a word, and whether it took the request."""
    s, supply = m.staged[0].symbols, m.staged[0].sections
    s.counting = (s.counting << 1 | (s.found == 2)) & 7
    s.found, takes, is_free = 0, False, s.state == Decoding.IDLE
    is_supplied = supply.offers or s.words_left == 0
    if s.state == Decoding.OPEN and supply.offers:
        s.bits_left, s.words_left, s.blank = 8 * supply.word, supply.word + 1 >> 1, not supply.word
        s.offset, s.primed, takes = 0, 0, True
        s.state = Decoding.IDLE if s.blank else Decoding.PRIME
    elif s.state == Decoding.PRIME and is_supplied:
        takes = _refill(s, supply.word)
        s.state, s.primed = Decoding.IDLE if s.primed else Decoding.PRIME, 1
    elif s.state == Decoding.LOOK:
        s.peeked, s.state = s.window >> s.offset & 0xFFFF, Decoding.READ
    elif s.state == Decoding.READ:
        mask = s.table ^ s.table - 1
        s.entry, s.state = m.codes[s.table & ~mask | s.peeked & mask], Decoding.TAKE
    elif s.state == Decoding.RAW:
        length = syntax.SYMBOL_BITS if s.part == _ESCAPE else s.symbol >> 4 * (s.part - _H) & 15
        s.peeked, s.entry = s.window >> s.offset & 0xFFFF, length << code_rom.TAKEN_AT
        s.state = Decoding.TAKE
    elif s.state == Decoding.TAKE and is_supplied:
        taken = s.entry >> code_rom.TAKEN_AT & 15
        s.offset, s.bits_left = s.offset + taken, s.bits_left - taken
        if s.offset >= 16:
            s.offset -= 16
            takes = _refill(s, supply.word)
        is_free = _understand(s, taken)
        if is_free:
            s.found = 1 + s.is_node
            _use(m)
    if is_free:
        s.table, s.is_node, s.part = table, is_node, _CODE
        s.state = Decoding.OPEN if opens else Decoding.LOOK if table else Decoding.IDLE
    return takes, is_free and table != NO_REQUEST


@inline
def _refill(s: Any, word: int) -> bool:
    takes = s.words_left > 0
    s.window, s.words_left = s.window >> 16 | (word << 16 if takes else 0), s.words_left - takes
    return takes


@helper
def _understand(s: Any, taken: int) -> bool:
    """Use the bits that were taken, and return whether the symbol is whole."""
    value, part = s.entry & _VALUE, s.part
    s.state, s.part = Decoding.RAW, part + 1
    if part == _ESCAPE:
        s.symbol = s.peeked & syntax.BRANCHES
        for band in range(3):
            s.symbol |= min(s.peeked >> 4 * band & 15, syntax.LONGEST_COUNT) << 4 * band
        return False
    if part != _CODE:
        s.fields[part - _H] = s.peeked
        return part == _D
    if s.entry & code_rom.POINTER:
        s.state, s.part, s.table = Decoding.LOOK, _CODE, value
        return False
    if s.is_node and value & 15 == code_rom.REPEAT:
        return True
    s.symbol = value & ~code_rom.SLOW
    if value & code_rom.SLOW:
        s.part = _ESCAPE if value & 15 == code_rom.ESCAPE else _H
        return False
    for band in range(2, -1, -1) if s.is_node else range(0, 0, -1):
        taken -= s.symbol >> 4 * band & 15
        s.fields[band] = s.peeked >> taken
    return True


@helper
def _use(m: Machine) -> None:
    r, p, s = m.registers[0], m.staged[0].parser, m.staged[0].symbols
    r.counts.symbols += 1
    if p.state != Parsing.WALK and p.state != Parsing.WALKED:
        return
    x, y = m.branches[s.branch, 0], m.branches[s.branch, 1]
    if p.reads == BLOCKS:
        total = p.block[s.child] + s.symbol
        half = syntax.GAINS // 2
        p.block[s.child] = (total + half) % syntax.GAINS - half if s.child else total & 15
        m.blocks[s.child, y % BLOCK_ROWS, x] = p.block[s.child]
    elif p.reads == MASKS:
        if s.symbol:
            for field in range(4):
                m.branches[p.kept, field] = s.symbol if field == 2 else m.branches[s.branch, field]
            p.kept += 1
    else:
        _node(m, 2 * x + (s.child & 1), 2 * y + (s.child >> 1))


@helper
def _node(m: Machine, x: int, y: int) -> None:
    board, p, s = m.registers[0].board, m.staged[0].parser, m.staged[0].symbols
    h, v, d, branches = s.symbol & 15, s.symbol >> 4 & 15, s.symbol >> 8 & 15, s.symbol >> 12
    for field, value in enumerate((h + v + d + branches, h - v, branches)):
        m.marks[p.plane, y % (2 * MARK_ROWS), board.starts[p.stage] + x, field] = value
    # Each is twice the magnitude, plus 1 if it is negative.
    a, b, c = _count(s.fields[0], h), _count(s.fields[1], v), _count(s.fields[2], d)
    row, cut = y % syntax.TILE_HEIGHT, LOW_BITS + 1
    low = (1 << cut) - 1
    if h + v + d:
        lists.push(m, p.plane, row, (x, a & low, b & low, c & low), _PUSH_DELAY)
    if max(h, v, d) > LOW_BITS:
        lists.push(m, p.plane, row, (-1, a >> cut, b >> cut, c >> cut), _PUSH_DELAY + 1)


@inline
def _count(field: int, length: int) -> int:
    return 1 << length | field & (1 << length) - 1
