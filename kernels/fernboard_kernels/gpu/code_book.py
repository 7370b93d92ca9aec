"""Version 2's code tables, in a form that fits the 32 KiB of shared memory that every GPU has.

One look-up takes a short codeword. A longer one goes on a bit at a time: codes are canonical, so it
is complete once it is below the *end* of its length, and a *base* then gives its symbol's place.
"""

import functools

import numpy as np

from fernboard_kernels.gpu.records import record
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid import syntax
from fernboard_kernels.pyramid.code_tables import FIELDS, LONGEST_NODE, codewords, tables

SHORT_BITS = 7
# These stand for the two symbols of 14 bits. No node has a count of such a length.
BOOK_ESCAPE, BOOK_REPEAT = 15, 14
LARGEST_GRADE = len(syntax.QUANTA) - 1

_CODES = tables().codes()
FIELD_CODES = len(_CODES) - len(FIELDS)  # the first of them
_LONG_SYMBOLS = sum(len(symbols) for code in _CODES for symbols in code[SHORT_BITS:])

BOOK = record(
    # Eight times the symbol, plus the length; or else eight times the bits so far, as a number.
    ("first", np.uint16, (len(_CODES), 1 << SHORT_BITS)),
    *((name, np.int16, (len(_CODES), LONGEST_NODE - SHORT_BITS)) for name in ("ends", "bases")),
    ("symbols", np.uint16, (_LONG_SYMBOLS,)),
    ("quanta", np.int16, syntax.QUANTA.shape),
    ("node_codes", np.uint8, tables().node_codes.shape),
    ("mask_codes", np.uint8, tables().mask_codes.shape),
)


@functools.cache
def code_book() -> Pixels:
    """Return the bytes of a BOOK."""
    book, symbols = np.zeros(1, BOOK), []
    renamed = {syntax.ESCAPE: BOOK_ESCAPE, syntax.REPEAT: BOOK_REPEAT}
    book["first"] = [int(f"{bits:0{SHORT_BITS}b}"[::-1], 2) << 3 for bits in range(1 << SHORT_BITS)]
    for number, listed in enumerate(_CODES):
        code, end = [[renamed.get(each, each) for each in same] for same in listed], 0
        for symbol, length, word in codewords(code[:SHORT_BITS]):
            book["first"][0, number, word :: 1 << length] = symbol << 3 | length
        for row, same in enumerate(code, -SHORT_BITS):
            end = 2 * end + len(same)
            if row >= 0:
                symbols += same
                book["ends"][0, number, row] = end
                book["bases"][0, number, row] = len(symbols) - end
    book["symbols"], book["quanta"] = symbols, syntax.QUANTA
    book["node_codes"] = tables().node_codes
    book["mask_codes"] = tables().mask_codes + (FIELD_CODES - len(tables().masks.lengths))
    return book.view(np.uint8)
