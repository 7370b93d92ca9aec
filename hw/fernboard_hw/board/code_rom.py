"""Version 2's prefix codes as one ROM of 18-bit entries, and the ROMs that choose a code.

A look-up takes a few bits. Its entry is a symbol, or else points to a table for the bits after.
"""

import functools

from fernboard_kernels.pyramid import syntax
from fernboard_kernels.pyramid.code_tables import codewords, raw_bits, tables

ENTRY_BITS = 18
# An entry has a symbol or a table in its low bits, then the bits that it takes, then `POINTER`.
# A *table* is its first address plus half its size, so its lowest 1 gives the size.
TAKEN_AT, MOST_TAKEN = syntax.SYMBOL_BITS, 15
POINTER = 1 << 17
# A node's entry takes its raw bits too, unless it is `SLOW`. No code has a D of eight bits or more.
SLOW = 1 << 11
REPEAT, ESCAPE = 14, 15  # in the place of H's length
ROOT_BITS, _LATER_BITS = 6, 4  # of a node's first look-up, and of any later one
SMALL_ROOT_BITS = 5  # of a mask's, or a field's
NODE_CODES, MASK_CODES = 32, 16
SMALL_ROOTS = NODE_CODES << ROOT_BITS  # where the first of those starts
CODE_BITS = 5  # that number a node's code
CLASS_CONTEXTS = syntax.ACTIVITIES * syntax.DIRECTIONS

_Rows = list[tuple[int, int, int]]  # symbols, with the length and the bits left of each codeword


def _leaf(symbol: int, length: int, is_node: bool) -> int:
    if is_node:
        assert not symbol & SLOW
        if symbol >= syntax.ESCAPE:
            symbol = ESCAPE | SLOW if symbol == syntax.ESCAPE else REPEAT
        elif length + raw_bits(symbol) > MOST_TAKEN:
            symbol |= SLOW
        else:
            length += raw_bits(symbol)
    return length << TAKEN_AT | symbol


@functools.cache
def entries() -> list[int]:
    """Return the ROM. It starts with each code's first table, in the order of the codes."""
    codes = tables().codes()
    widths = [ROOT_BITS if code < NODE_CODES else SMALL_ROOT_BITS for code in range(len(codes))]
    rom: list[int] = []
    # For each table: its bits, its rows, whether it is of nodes, and the entry that points to it.
    waiting: list[tuple[int, _Rows, bool, int | None]] = [
        (bits, list(codewords(code)), bits == ROOT_BITS, None)
        for bits, code in zip(widths, codes, strict=True)
    ]
    while waiting:
        # The largest go first, so that each starts at a multiple of its size with no gap.
        bits, rows, is_node, pointer = waiting.pop(
            max(range(len(waiting)), key=lambda at: waiting[at][0])
        )
        first, size = len(rom), 1 << bits
        assert first % size == 0
        rom += [POINTER | bits << TAKEN_AT] * size
        if pointer is not None:
            rom[pointer] |= first + size // 2
        longer: dict[int, _Rows] = {}
        for symbol, length, word in rows:
            if length > bits:
                longer.setdefault(word % size, []).append((symbol, length - bits, word >> bits))
            else:
                leaf = _leaf(symbol, length, is_node)
                rom[first + word :: 1 << length] = [leaf] * (size >> length)
        for word, later in longer.items():
            longest = max(length for _, length, _ in later)
            waiting.append((min(longest, _LATER_BITS), later, is_node, first + word))
    assert len(rom) <= 1 << TAKEN_AT
    return rom


def node_codes() -> list[int]:
    """Return, by class, activity and direction, the codes for each S side by side."""
    rows = tables().node_codes.reshape(-1, syntax.SIBLINGS).tolist()
    return [sum(code << CODE_BITS * s for s, code in enumerate(row)) for row in rows]


def mask_codes() -> list[int]:
    """Return a mask's code, by class and context."""
    return tables().mask_codes.ravel().tolist()
