"""The state of a simulated version 2 decoder and of its host.

Each state machine moves cycle by cycle, as the RTL's does. A pipeline that nothing can stall is a
count of its cycles, and its arithmetic is done as it starts.
"""

import itertools
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard_hw.board import beats, code_rom, framing, pacing
from fernboard_hw.board.layout import (
    BLOCK_ROWS,
    DOMAIN_HEIGHT,
    DOMAIN_WIDTH,
    LIST_ROWS,
    MARK_ROWS,
    PAGE,
    SAMPLE_ROWS,
    Layout,
)
from fernboard_hw.board.words import Table
from fernboard_kernels.jit import inline
from fernboard_kernels.motion.syntax import MOTION_RANGE, OVERLAP_ACROSS, OVERLAP_DOWN
from fernboard_kernels.plan import side_at
from fernboard_kernels.pyramid import syntax
from fernboard_sim.machine import fields

Integers = NDArray[np.int32]
STAGES = 40  # more than a pyramid can have, upscaling included
MAPS = syntax.MOST_PLANES  # the list of them, after each plane's
NO_PAGE = -1
_UNSET = 0x1555  # what memory holds at first


class Work(IntEnum):
    """What the sequencer does to a row."""

    DETAILS = 0
    MAPS = 1
    DOUBLE = 2


class Stall(IntEnum):
    """Why it read no record, and the map unit and the doubler took no step, in a cycle."""

    NONE = 0
    FILL = 1  # the head has not arrived, or the row of details is being cleared
    PARSER = 2  # the row's tiles have not been parsed
    CONTROL = 3  # it is choosing a row, or opening a list
    MULTIPLIER = 4  # it is still at work on the node before
    SERIAL = 5  # the board does one operation at a time
    DRAIN = 6  # the MAC, the doubler or the raster must first finish what it has
    QUEUE = 7  # the raster is full
    BACK_PRESSURE = 8  # it is full because the host refuses pixels


SETTINGS = np.dtype(
    fields("level lanes finest lacking max_width max_height max_planes serial k threshold")
    + fields("plays motion_rows slots pages queue held_words detail_words mac_delay raster_delay")
    + fields("step_interval grey_interval colour_interval")
    + fields("node_intervals map_intervals", (2,))
    + fields("starts", (STAGES,))  # where each stage's columns are in a memory
)
_TALLY = np.dtype(fields("runs cycles sums multiplies"))
COUNTS = np.dtype(
    fields("cycles reads writes maps records symbols pixels stream_sums stream_multiplies")
    + fields("motion_cycles")
    + fields("stalls", (len(Stall),))
    + [("work", _TALLY, (STAGES, syntax.MOST_PLANES, len(Work)))]
)
# This part is reset after each file...
CONTAINER = np.dtype(
    fields("state ended count stage crc sides lossless number left inside is_due had_profile")
    + fields("plane level across down x y run size first odd low started fault")
    + fields("offers word word_level word_first")
    + fields("planes last_x last_y top")  # of the picture, in stages
    + fields("is_clip is_key is_index had_key has_begun has_picture doubles shift frame part span")
    + fields("restarts")
    + fields("head", (syntax.MOST_PLANES, syntax.HEAD_BYTES))
)
# ...and these at a fault too.
SECTIONS = np.dtype(
    fields("end at finest streams used asked offers word overflows") + fields("starts saved", (32,))
)
SYMBOLS = np.dtype(
    fields("state window offset bits_left words_left primed blank table entry peeked part is_node")
    + fields("branch child")  # of the request
    + fields("found counting symbol")
    + fields("fields", (3,))
)
PARSER = np.dtype(
    fields("state count stage row column plane has_parents may_start reads listed kept at asked")
    + fields("fetching fetched sweeping number turn starved fault")
    + fields("block", (syntax.BLOCK_FIELDS,))
    + fields("parsed", (STAGES,))
)
LISTS = np.dtype(fields("taken freed used taking freeing"))
SEQUENCER = np.dtype(
    fields("state count stage y plane parsed_rows is_parsed waiting of_maps cursor upper")
    + fields("cooling draining stepping doubling fills map_reads had_maps")
    + fields("doubled", (STAGES,))
)
RASTER = np.dtype(fields("x y ended reserved filled writing reading promised cooling converting"))
STAGED = np.dtype(
    [
        ("sections", SECTIONS),
        ("symbols", SYMBOLS),
        ("parser", PARSER),
        ("lists", LISTS),
        ("sequencer", SEQUENCER),
        ("raster", RASTER),
    ]
)
# These are not reset between a clip's frames, as those are.
VECTORS = np.dtype(
    fields("state part bits held zeros value has_one run is_over is_coded count row column")
    + fields("changes", (2,))
    + fields("own", (3,))
)
PLAYER = np.dtype(fields("state count row line x old new promised adding overreaches"))
CLIP = np.dtype([("vectors", VECTORS), ("player", PLAYER)])
_REGISTERS = np.dtype(
    [
        ("board", SETTINGS),
        ("counts", COUNTS),
        *fields("noise given files frames"),  # the host
        *fields("holds byte error had_error clears done"),
        *fields("read queued left"),  # the raster's beats, by how far they have got
        *fields("made ready shown"),  # likewise, those that leave the core
    ]
)


class Machine(NamedTuple):
    """All that the clock loop works on."""

    source: NDArray[np.uint16]
    registers: Table
    container: Table  # the second record of these three is what a reset makes of the first
    staged: Table
    clip: Table
    codes: Integers
    node_codes: Integers
    mask_codes: Integers
    quanta: Integers
    crc_steps: NDArray[np.int64]
    held: Integers
    marks: Integers  # [plane, row, column, activity or direction or branch]
    branches: Integers  # [number, x or y or mask or the place of its codes]
    blocks: Integers  # [field, row, column]
    records: Integers  # [address, x or one of three values]; x is −1 for a node's upper bits
    links: Integers
    free_pages: Integers
    growing: Integers  # [list, row of the tile]
    heads: Integers  # [stage, list, row]
    details: Integers  # [plane, band, column]
    samples: Integers  # [plane, row, column]
    lines: Integers  # [plane, the row above or its own or its highs, column]
    patch: Integers  # the lows and the highs of a map's columns
    rows: Integers  # the raster's, as [slot, row, plane, column]
    queue: beats.Beats  # a ring, after the raster
    field: Integers  # [row, column, across or down or kept]
    store: Integers  # [row, column, channel], as are the tails
    left_tails: Integers
    upper_tails: Integers
    domain: Integers  # one channel of one, filtered across
    beats: beats.Beats
    ends: NDArray[np.int64]  # [file, cycles or fault]
    frame_counts: Table  # as they stood at the end of each frame of a clip


@inline
def go(part: Any, state: int) -> None:
    """Put the container's parser or the tiles' in a state, at its first cycle."""
    part.state, part.count = state, 0


def _most_beats(layout: Layout, data: bytes) -> int:
    board, header = layout.board, data[: framing.HEADER_BYTES - 1].ljust(10, b"\0")
    width, height = (
        side_at(min(int.from_bytes(header[at : at + 2], "little"), most), layout.level)
        for at, most in ((6, board.max_width), (8, board.max_height))
    )
    return -(-width // layout.lanes) * height


def _most_frames(data: bytes) -> int:
    """Return how many records a clip has, at most; or 1 for any other file."""
    at, count = framing.HEADER_BYTES, 1
    while at < len(data) and data[framing.HEADER_BYTES - 1]:
        length, shift, at = 0, 0, at + 1
        while at < len(data) and shift <= 7 * framing.LENGTH_BYTES:
            length, shift, at = length | (data[at] & 127) << shift, shift + 7, at + 1
            if data[at - 1] < 128:
                break
        at, count = at + length + 4, count + 1
    return count


def reset(layout: Layout, files: Sequence[bytes], threshold: int) -> Machine:
    """Return a decoder as it comes out of reset, and a host that is about to give it files."""
    board, planes = layout.board, layout.planes
    widths = (2 * side + 2 for side in layout.columns[1:])  # room for a stage's lines
    starts = [0, 0, *itertools.accumulate(widths)]
    derived: dict[str, Any] = {
        "threshold": threshold,
        "held_words": layout.memories["held"].words,
        "detail_words": layout.memories["details"].words,
        "node_intervals": [layout.node_interval(lends) for lends in (False, True)],
        "map_intervals": [layout.map_interval(lends) for lends in (False, True)],
        "starts": starts + [0] * (STAGES - len(starts)),
    }
    registers = np.zeros(1, _REGISTERS)
    for name in SETTINGS.names or ():
        owner = layout if hasattr(layout, name) else board
        registers["board"][name] = derived[name] if name in derived else getattr(owner, name)
    registers["noise"] = pacing.SEED
    container, staged = np.zeros(2, CONTAINER), np.zeros(2, STAGED)
    container["crc"], staged["sections"]["finest"] = 0xFFFF_FFFF, 31

    def memory(*shape: int) -> Integers:
        return np.full(shape, _UNSET, np.int32)

    def room_for(count: int) -> beats.Beats:
        return beats.Beats(
            np.empty(count, np.int64),
            np.empty(count, np.uint8),
            np.empty(count, np.uint8),
            np.zeros((count, layout.lanes, planes), np.uint8),
        )

    frames = [_most_frames(data) if layout.plays else 1 for data in files]
    count = sum(_most_beats(layout, data) * own for data, own in zip(files, frames, strict=True))
    field_rows, width = -(-board.max_height // MOTION_RANGE), board.max_width
    return Machine(
        source=beats.stream_of(files),
        registers=registers,
        container=container,
        staged=staged,
        clip=np.zeros(2, CLIP),
        codes=np.array(code_rom.entries(), np.int32),
        node_codes=np.array(code_rom.node_codes(), np.int32),
        mask_codes=np.array(code_rom.mask_codes(), np.int32),
        quanta=syntax.QUANTA.astype(np.int32),
        crc_steps=np.array([framing.crc_step(byte) for byte in range(256)]),
        held=np.empty(derived["held_words"], np.int32),
        marks=memory(planes, 2 * MARK_ROWS, starts[-1], 3),
        branches=memory(layout.memories["branches"].words, 4),
        blocks=memory(syntax.BLOCK_FIELDS, BLOCK_ROWS, layout.block_columns),
        records=np.empty((layout.pages * PAGE, 4), np.int32),
        links=memory(layout.pages),
        free_pages=memory(layout.pages),
        growing=memory(MAPS + 1, syntax.TILE_HEIGHT),
        heads=memory(STAGES, MAPS + 1, LIST_ROWS),
        details=memory(planes, 3, layout.columns[layout.finest]),
        samples=memory(planes, SAMPLE_ROWS, starts[-1]),
        lines=memory(planes, 3, starts[-1]),
        patch=memory(2, syntax.RANGE, syntax.PATCH),
        rows=memory(layout.slots, 2, planes, layout.columns[0] + 1),
        queue=room_for(layout.queue + 1),
        field=memory(field_rows * layout.plays, layout.field_columns, 3),
        store=memory(layout.store_rows, width, planes),
        left_tails=memory(DOMAIN_HEIGHT, OVERLAP_ACROSS, planes),
        upper_tails=memory(OVERLAP_DOWN, width, planes),
        domain=memory(DOMAIN_HEIGHT, DOMAIN_WIDTH),
        beats=room_for(count),
        frame_counts=np.zeros(sum(frames) * layout.plays, COUNTS),
        ends=np.zeros((len(files), 2), np.int64),
    )
