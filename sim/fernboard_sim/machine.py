"""The state of a simulated board and of its host: registers, memories and counters.

A *beat* is one sample of a block for each lane. Beats never overtake each other, so their words are
not copied from register to register: a beat keeps one place in a ring, each stage counts the beats
that it has passed on, and bits that shift on the clock say which registers hold one.
"""

import functools
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard_hw.board import pacing
from fernboard_hw.board.parameters import CELL, READS, Board, allowed
from fernboard_hw.board.program import Program
from fernboard_hw.board.words import MAP_BITS, PASS_WORD, Table
from fernboard_kernels.chaos.game import TEAM_ORBITS
from fernboard_kernels.jit import inline

RING = 128  # more than the beats that a board can hold, and than the cycles of a read
MULTIPLY, CLAMP, STORED_OFFSET = 1, 2, 4  # what a beat needs of the MAC
NOWHERE = -1  # the address of a beat that writes nothing
_UNSET = 0x5555  # what memory holds at first; a real one need not hold zeros either

Registers = Any  # a record of `_registers`


class Phase(IntEnum):
    """What map fetch is doing."""

    IDLE = 0
    REQUEST = 1
    RUN = 2


class Stall(IntEnum):
    """Why no beat was issued in a cycle."""

    NONE = 0  # one was
    FILL = 1  # the first beat of a run has not reached the frame store
    MAP_FETCH = 2  # a later one has not, for want of a map
    BANK_CONFLICT = 3  # reads, or writes, want the same bank
    PORT_CONFLICT = 4  # a write has the port that a read wants
    MULTIPLIER = 5  # it is still at work on the beat before
    QUEUE = 6  # the write-back queue is shorter than the pipeline
    BACK_PRESSURE = 7  # it is full because the host refuses pixels
    SERIAL = 8  # another operation is under way, and the board does one at a time
    DRAIN = 9  # the run's last beat is on its way out
    COLLISION = 10  # an earlier point is still being added to the same pixel


def fields(names: str, shape: tuple[int, ...] = (), kind: type = np.int64) -> list[Any]:
    return [(name, kind, shape) for name in names.split()]


# The board's parameters that compiled code needs, and a few that follow from them.
SETTINGS = np.dtype(
    fields("serial lanes multiplier_interval skew latency queue lacking")
    + fields("works_on_flats one_port pieces bank_mask address_mask threshold")
    + fields("address_entry read_entry multiplier_entry")
)
# Counted from the reset on.
COUNTS = np.dtype(
    fields("cycles runs sums multiplies comparisons")
    + fields("reads writes offset_reads offset_writes maps pixels")
    + fields("stalls", (len(Stall),))
)


@functools.cache
def _registers(width: int) -> np.dtype[Any]:
    """Return the record. Names like `issued` count beats; those like `multiplying` shift."""
    return np.dtype(
        [
            ("board", SETTINGS),
            ("mode", PASS_WORD),  # the pass under way
            ("counts", COUNTS),
            *fields("noise passes_given next_row"),  # the host
            *fields("phase decimates averages maps_left piece row holding"),  # map fetch
            *fields("index left addressing generated"),  # the address generator
            # The frame store. `closing` marks the words `in_flight` that are the last of a beat.
            *fields("cooling in_flight closing issued issued_before"),  # before this run, that is
            *fields("decimating decimated"),  # the decimator
            *fields("multiplying accumulated accumulating saturated moved"),  # the MAC
            *fields("served shown holdup retired"),  # write back
            # The orbit unit. `left` says whether it has work, and `waits` what last held it up.
            *fields("running team unplotted step sweep orbit axis column waits formed collected"),
            *fields("rows draws", (TEAM_ORBITS,)),
            *fields("points", (2, TEAM_ORBITS, 3)),  # the old and the new, by turns
            *fields("tags", (RING, 4), np.int8),  # a beat's sweep, orbit, axis and turn
            # The block that is being walked, in samples of the pass's levels.
            *fields("block_x block_y domain_x domain_y transposed flip_x flip_y right under"),
            *fields("wanted block_scale block_slot block_needs"),
            *fields("block_offsets", (4,)),  # for each sample of a 2×2 cell of the range
            # Each beat, and each of its lanes. `value` is the operand, then the product, the sum
            # and the result. `pending` has a bit for each read.
            *fields("active scale slot needs", (RING,), np.int32),
            *fields("x y write_at offset value replaced pending", (RING, width), np.int32),
            *fields("read", (RING, width, READS), np.int32),  # their addresses
            *fields("arriving", (RING, width, CELL), np.int16),  # by cycle: the words that come
        ]
    )


class Machine(NamedTuple):
    """All that the clock loop works on."""

    passes: Table  # the host's program
    maps: Table
    screens: NDArray[np.uint8]  # the host's pixels, by plane, row and column
    registers: Table  # one record, so that compiled code needs one pointer for them all
    store: NDArray[np.int16]  # word n is in bank n % banks
    offsets: NDArray[np.int16]
    ends: Table  # the counts as each pass ended


def reset(board: Board, program: Program, threshold: int) -> Machine:
    """Return a board as it comes out of reset, and a host that is about to run a program."""
    derived = {
        "works_on_flats": board.flat_blocks == "multiply",
        "one_port": board.ports == 1,
        "pieces": MAP_BITS // board.map_bus,
        "bank_mask": board.banks - 1,
        "address_mask": board.store_words - 1,
        "threshold": threshold,
        # Where a bit enters each shift register, so that it is bit 0 when its beat comes out.
        "address_entry": 1 << board.address_stages - 1,
        "read_entry": 1 << board.latency - 1,
        "multiplier_entry": 1 << board.k - 1,
    }
    settings = [
        derived[name] if name in derived else getattr(board, name) for name in SETTINGS.names or ()
    ]
    # Boards of one lane have a type of their own, and so compiled code of their own.
    registers = np.zeros(1, _registers(1 if board.lanes == 1 else allowed("lanes")[-1]))
    registers["board"], registers["noise"] = tuple(settings), pacing.SEED
    return Machine(
        passes=program.passes,
        maps=program.maps,
        screens=np.zeros((len(program.shapes), *np.max(program.shapes, axis=0)), np.uint8),
        registers=registers,
        store=np.full(board.store_words, _UNSET, np.int16),
        offsets=np.full(board.offset_words, _UNSET, np.int16),
        ends=np.zeros(len(program.passes), COUNTS),
    )


@inline
def place(count: int) -> int:
    """Return where a ring keeps the beat, or the cycle, with this number."""
    return count & RING - 1


@inline
def active(r: Registers, beat: int) -> int:
    """Return how many lanes of a beat hold a sample. With one lane, loops over them vanish."""
    return 1 if r.value.shape[1] == 1 else r.active[beat]
