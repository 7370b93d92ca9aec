"""What passes between the components. A *beat* is one sample of a block for each lane."""

from typing import Any

from amaranth import Shape, signed
from amaranth.lib import stream
from amaranth.lib.data import ArrayLayout, StructLayout

from fernboard_hw.board.parameters import READS, Board
from fernboard_hw.board.words import (
    COORDINATE_BITS,
    FETCH_FIELDS,
    MAP_FIELDS,
    PASS_FIELDS,
    PIXEL_FIELDS,
    Field,
)

WORD = signed(16)  # a sample, a scale or an offset


def _layout(fields: tuple[Field, ...]) -> StructLayout:
    return StructLayout({name: Shape(bits, sign) for name, bits, sign in fields})


PASS = _layout(PASS_FIELDS)
MAP = _layout(MAP_FIELDS)
FETCH = _layout(FETCH_FIELDS)
# The pass under way, and what follows from it. It changes only while the pipeline is empty.
MODE = StructLayout(
    {"word": PASS} | dict.fromkeys(("decimates", "averages", "watches", "centres", "plays"), 1)
)


def unstalled(payload: Any) -> stream.Signature:
    """Return a stream that its receiver cannot hold up."""
    return stream.Signature(payload, always_ready=True)


class Layouts:
    """The payloads whose shapes depend on the board."""

    def __init__(self, board: Board) -> None:
        def each(shape: Any) -> ArrayLayout:
            return ArrayLayout(shape, board.lanes)

        self.address = address = (board.store_words - 1).bit_length()
        self.slot = (board.offset_words - 1).bit_length()
        # The last level is not stored, so it may have four times the samples of the store.
        self.side_bits = (address + 2) // 2
        coordinates = dict.fromkeys(("x", "y", "domain_x", "domain_y"), COORDINATE_BITS)
        self.block = StructLayout(
            {
                **coordinates,  # in samples of the pass's levels
                "side": range(self.side_bits + 1),  # as a power of two
                "isometry": 3,
                "narrow": 1,
                "short": 1,
                "flat": 1,
                "scale": WORD,
                "offsets": ArrayLayout(WORD, 4),  # for each sample of a 2×2 cell of the range
                "slot": self.slot,
            }
        )
        # What a beat carries past the frame store and the decimator, for the MAC...
        self.terms = StructLayout(
            {
                "active": each(1),
                "flat": 1,
                "multiplies": 1,
                "recalls": 1,  # the offset is the offset memory's
                "scale": WORD,
                "offsets": each(WORD),
            }
        )
        # ...and what waits for it in the write-back queue.
        self.targets = StructLayout(
            {
                "active": each(1),
                "seen": each(1),
                "x": each(COORDINATE_BITS),
                "y": each(COORDINATE_BITS),
                "addresses": each(address),
                "slot": self.slot,
            }
        )
        reads = READS * board.lanes
        self.beat = StructLayout(
            {
                "wanted": reads,
                "crowded": 1,  # two of those want one bank
                "addresses": ArrayLayout(address, reads),
                "terms": self.terms,
                "targets": self.targets,
            }
        )
        # A beat's words may come over several cycles. Those that do not come in one are zero.
        self.words = StructLayout(
            {"words": ArrayLayout(WORD, reads), "last": 1, "terms": self.terms}
        )
        self.operands = StructLayout(
            {"samples": each(WORD), "replaced": each(WORD), "terms": self.terms}
        )
        self.results = each(WORD)
        self.writes = StructLayout(
            {"wanted": board.lanes, "addresses": each(address), "samples": each(WORD)}
        )
        self.offset = StructLayout({"slot": self.slot, "offset": WORD})
        self.pixels = each(_layout(PIXEL_FIELDS))
