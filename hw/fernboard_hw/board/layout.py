"""The version 2 decoder's words, memories and delays, which the model and the RTL share.

Its levels are counted as *stages*: stage 0 is the level that is shown, and stage n is n above it.
"""

import itertools
from enum import IntEnum

from fernboard_hw.board import code_rom
from fernboard_hw.board.memories import Memory
from fernboard_hw.board.parameters import EXACT_BITS, Board, check_side
from fernboard_kernels.motion import syntax as motion
from fernboard_kernels.plan import side_at
from fernboard_kernels.pyramid import syntax


class Fault(IntEnum):
    """The values of the error output."""

    NONE = 0
    UNSUPPORTED = (
        1  # not of version 2, a clip with no store, or it has a flag or a record that is unknown
    )
    DAMAGED = 2  # a checksum is wrong, or the records or the tiles do not fit together
    CUT = 3
    BAD_TILE = 4  # it does not end where its symbols do
    TOO_LARGE = 5  # in width, height or planes, or in how far up a vector leads
    HELD_FULL = 6
    LISTS_FULL = 7


SAMPLE_ROWS = 20  # of a level that has maps: all that a range's patches cover, as whole pairs
MARK_ROWS = 13  # of 2×2 cells: a row of tiles, and what the finer level still needs of the last
LIST_ROWS = 2 * syntax.TILE_HEIGHT
BLOCK_ROWS = 32  # level 4 is never parsed further ahead of the pixels than this
PAGE = 4  # records
SPARE_PAGES = 8  # more than the symbols that are under way can take
LOW_BITS = 4  # of a count's magnitude in its record. If one is longer, a second has the rest.
MARK_BITS = 11
MAP_READS = 24  # cells of 2×2 samples, at most, for one row of a range

_COARSEST = 16  # a coarser level is the same one sample

# Cycles that are the same on every board. A component's docstring says what they are between.
SWEEP_DELAY, DOUBLER_DELAY, MAP_DELAY = 11, 11, 11
GUESS_CYCLES, FETCH_CYCLES, SETTLE_CYCLES, ADDER_DELAY = 8, 4, 32, 11

PLAYER_QUEUE = ADDER_DELAY + 3  # beats
BANK_BITS = 13  # of an address in a bank of the frame store
DOMAIN_WIDTH, DOMAIN_HEIGHT = (
    motion.MOTION_RANGE + overlap + motion.FILTER_TAPS - 1
    for overlap in (motion.OVERLAP_ACROSS, motion.OVERLAP_DOWN)
)


def _starts(sizes: list[int]) -> list[int]:
    return [0, *itertools.accumulate(sizes)]


class Layout:
    """For one board, showing one level. Lists are by stage; one of starts ends with the total."""

    def __init__(self, board: Board, level: int = 0) -> None:
        check_side(side_at(max(board.max_width, board.max_height), level))
        level = min(level, _COARSEST)
        self.board, self.level, self.planes = board, level, board.max_planes
        self.lanes = lanes = 1 << board.lanes.bit_length() - 1
        self.bits = bits = EXACT_BITS - board.lacking
        self.top = max(syntax.top_level(board.max_width, board.max_height) - level, 1)
        self.finest = max(1 - level, 1)  # the finest stage that has tiles
        self.levels = levels = range(level, level + self.top + 2)
        self.columns = columns = [side_at(board.max_width, each) for each in levels]
        self.rows = rows = [side_at(board.max_height, each) for each in levels]
        self.x_bits = max(columns[0].bit_length(), 8)
        self.y_bits = max(rows[0].bit_length(), 6)
        self.node_x_bits = max((columns[self.finest] - 1).bit_length(), 6)
        stages, planes = range(self.top + 1), self.planes

        def cut(sides: list[int], stage: int, unit: int) -> int:
            return -(-sides[stage] // unit) * (stage > 0)

        self.pairs = [SAMPLE_ROWS // 2 if 1 <= each <= syntax.MAP_LEVELS else 1 for each in levels]
        self.sample_starts = _starts(
            [cut(columns, n, 2 * lanes) * self.pairs[n] * planes for n in stages]
        )
        self.line_starts = _starts([cut(columns, n, lanes) * planes for n in stages])
        self.mark_rows = [min(cut(rows, n, 2), MARK_ROWS) * (n > self.finest) for n in stages]
        self.mark_starts = _starts(
            [cut(columns, n, 2) * self.mark_rows[n] * planes for n in stages]
        )
        self.head_starts = _starts(
            [min(cut(rows, n, 1), LIST_ROWS) * (n >= self.finest) for n in stages]
        )
        block_rows, self.block_columns = syntax.level_shape(
            board.max_width, board.max_height, syntax.BLOCK_LEVEL
        )
        # The raster holds whole pairs of rows: two, or as many as its blocks have room for anyway.
        pair_words = cut(columns, 1, lanes)
        self.pair_bits = (pair_words - 1).bit_length()
        self.slots = 1 if pair_words > 512 else min(max(512 >> self.pair_bits, 2), 8)
        self.pages = board.list_kiwords * 1024 // PAGE
        self.page_bits = (self.pages - 1).bit_length()
        self.head_bits = self.page_bits + 3
        kinds = {
            "held": (board.held_kib * 512, 16),
            "codes": (len(code_rom.entries()), code_rom.ENTRY_BITS),
            "node_codes": (len(code_rom.node_codes()), 4 * code_rom.CODE_BITS),
            "marks": (self.mark_starts[-1], 4 * MARK_BITS),
            "branches": (syntax.TILE_WIDTH * syntax.TILE_HEIGHT // 4, 32),
            "blocks": (min(block_rows, BLOCK_ROWS) * self.block_columns, 14),
            "records": (self.pages * PAGE, self.node_x_bits + 3 * (LOW_BITS + 1) + 1),
            "links": (self.pages, self.page_bits + 1),
            "free_pages": (self.pages, self.page_bits),
            "heads": (self.head_starts[-1], (planes + 1) * self.head_bits),
            "details": (cut(columns, self.finest, lanes) * planes, 3 * bits),
            "samples": (self.sample_starts[-1], 2 * lanes * bits),
            "lines": (self.line_starts[-1], 6 * lanes * (bits + 1)),
            "raster": ((self.slots - 1 << self.pair_bits) + pair_words, 4 * lanes * bits),
        }
        self.plays = board.motion_rows > 0 and level == 0  # clips
        field_rows, self.field_columns, _ = motion.field_shape(board.max_width, board.max_height)
        self.store_rows = (board.max_height + board.motion_rows) * self.plays
        pixels, bank = self.store_rows * board.max_width, 1 << BANK_BITS
        self.banks = [
            Memory(max(min(pixels - at, bank), 2), 8 * planes) for at in range(0, pixels, bank)
        ]
        if self.plays:
            kinds["field"] = field_rows * self.field_columns, 2 * motion.VECTOR_BITS + 1
            kinds["left_tails"] = 8 * (motion.MOTION_RANGE + motion.OVERLAP_DOWN), 8 * planes
            kinds["upper_tails"] = motion.OVERLAP_DOWN * board.max_width, 8 * planes
        self.memories = {name: Memory(max(words, 2), own) for name, (words, own) in kinds.items()}
        self.memories["mask_codes"] = Memory(len(code_rom.mask_codes()), 4, in_luts=True)

        # A serial board starts nothing until what it started last is finished.
        k, serial = board.k, board.serial
        self.mac_delay = 10 + 2 * k  # from the end of a record's turn until its details are stored
        self.raster_delay = 5 + k  # from reading samples until their pixels are queued
        self.queue = self.raster_delay + 3
        self.node_wait = self.mac_delay * serial
        self.read_interval = 3 if serial else 1
        self.step_interval = DOUBLER_DELAY if serial else 1
        self.grey_interval = self.raster_delay - k if serial else 1
        self.colour_interval = self.raster_delay if serial else board.multiplier_interval

    @property
    def all_memories(self) -> list[Memory]:
        copies = {"details": self.lanes, "samples": 2, "raster": self.planes}
        own = [each for name, each in self.memories.items() for _ in range(copies.get(name, 1))]
        return own + self.banks

    @property
    def blocks(self) -> int:
        """The blocks of an ECP5 that its memories take."""
        return sum(each.blocks for each in self.all_memories)

    def node_interval(self, lends: bool) -> int:
        """Return the cycles from a node to the next. One that `lends` to chroma has three turns."""
        return (3 if lends else 1) * self.board.multiplier_interval + self.node_wait

    def map_interval(self, lends: bool) -> int:
        """Return the cycles that a row of a map's range takes."""
        others = MAP_READS - syntax.RANGE
        return others * self.read_interval + syntax.RANGE * self.node_interval(lends)
