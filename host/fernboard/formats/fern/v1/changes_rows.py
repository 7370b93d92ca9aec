"""The SIMD work of carrying one frame's table of maps over to the next.

A grid of *fates*, laid out like one of means, says what becomes of each block of one size: it stays
and its mean moves by so much, or it is REPLACED, or it lies in a fresh block and is GONE. A row's
*move* is its fate, in the low 16 bits, under its place in the new table.

Each loop works out a batch of addresses before it stores to any, so that no load has to wait for a
store whose address is not yet known.
"""

from typing import NamedTuple

import numpy as np

from fernboard.formats.fern.v1 import block_lists
from fernboard.formats.fern.v1.block_lists import Blocks
from fernboard.formats.fern.v1.native_sizes import Size
from fernboard_kernels.arithmetic import SAMPLE_LIMIT
from fernboard_kernels.simd import (
    INT16,
    INT32,
    INT64,
    Memory,
    Value,
    Variable,
    native_lanes,
    span,
    subroutine,
)
from fernboard_kernels.v1.cpu.map_rows import FIELDS, batches, first_row_from, rows

GONE, REPLACED = -0x8000, -0x7FFF  # no shift is as large


def _moved(means: Value, shifts: Value) -> Value:
    return means.saturating_add(means.like(shifts)).clamp(-SAMPLE_LIMIT, SAMPLE_LIMIT)


def _with_values(words: Value, values: Value) -> Value:
    """Return rows with the values that others have."""
    is_value = np.resize(np.array(FIELDS) == "value", words.lanes)
    return words.shuffle(np.arange(words.lanes) + words.lanes * is_value, values)


def _in_rows(numbers: Value) -> Value:
    return numbers.shuffle(np.arange(numbers.lanes).repeat(len(FIELDS)))


def _batch_rows() -> int:
    return native_lanes() // 4


def _cell(at: Size, blocks: Blocks, number: Value) -> Value:
    return at.cells(blocks.corners.unsigned(number))


@subroutine
def put_shifts(at: Size, blocks: Blocks, count: Value, fates: Memory) -> None:
    """Give blocks their values as fates."""
    for number in span(0, count):
        fates.store(_cell(at, blocks, number), blocks.values[number])


@subroutine
def put_fate(at: Size, blocks: Blocks, count: Value, fate: Value, fates: Memory) -> None:
    """Give blocks one fate."""
    for number in span(0, count):
        fates.store(_cell(at, blocks, number), fate.to(INT16))


@subroutine
def carry_means(
    at: Size, old: Memory, first: Value, last: Value, fates: Memory, row_fates: Memory
) -> None:
    """Look up the fates of old rows. Put the means of those not GONE in the grid, moved."""
    for batch in batches(old, first, last, block_lists.lanes()):
        cells = at.cells(batch.pair("x").shift_down(at.size))
        fate = fates.gather(old.scalars(cells), 2).view(INT32).to(INT16)
        row_fates.store(batch.start, fate)
        means = _moved(batch.field("value"), (fate != REPLACED).choose(fate, 0))
        cells = (fate != GONE).choose(cells, 0)  # cell 0 is a spare corner
        for lane, cell in enumerate(old.scalars(cells)):
            at.grid.store(cell, means.lane(lane))


@subroutine
def renew(at: Size, renewed: Blocks, count: Value, fresh: Blocks) -> None:
    """Move the grid's means by the values of blocks, and list the blocks with those means."""
    for number in span(0, count):
        cell = _cell(at, renewed, number)
        mean = _moved(at.grid[cell], renewed.values[number])
        at.grid.store(cell, mean)
        fresh.put(number, renewed.corners[number], mean)


@subroutine
def list_children(opened: Blocks, count: Value, children: Blocks) -> None:
    for number in span(0, count, block_lists.lanes()):
        corners = opened.corners.load(number, block_lists.lanes())
        children.corners.store(number * 4, block_lists.corners_of_children(corners))


@subroutine
def _place_rows(row_fates: Memory, first: Value, last: Value, at: Value, moves: Memory) -> Value:
    """Write the moves of old rows, if those that stay go from row `at` on. Return their end."""
    lanes = _batch_rows()
    place = Variable(at.constant(INT64, [0] * lanes) + at)
    for row in span(first, last + 1, lanes):
        fates = row_fates.load(row, lanes)
        stays = total = (fates.like(REPLACED) < fates).to(INT64, unsigned=True)
        for step in 1 << np.arange(lanes.bit_length() - 1):
            total += total.like(0).shuffle(np.arange(lanes) + lanes - step, total)
        moves.store(row, (place.get() + total - stays) << 16 | fates.to(INT64, unsigned=True))
        place.set(place.get() + total.shuffle([lanes - 1] * lanes))
    return moves[last] >> 16


@subroutine
def _move_rows(source: Memory, first: Value, last: Value, moves: Memory, maps: Memory) -> None:
    for batch in batches(source, first, last, _batch_rows(), moves.after(first)):
        assert batch.beside is not None
        words = _with_values(batch.words, _moved(batch.words, _in_rows(batch.beside.to(INT16))))
        places = batch.beside >> 16
        for lane, row in enumerate(words.split(places.lanes)):
            maps.after(places.lane(lane)).view(INT16).store(0, row)


@subroutine
def move_pixels(
    pixels: Memory, moves: Memory, count: Value, first_branch: Value, maps: Memory
) -> None:
    """Move blocks of one pixel, four at a time, as `merge` moved their branches."""
    for four in span(0, count):
        words, move = pixels.after(four * 4).view(INT16).load(0, 4 * len(FIELDS)), moves[four]
        to = maps.after(((move >> 16) - first_branch) * 4).view(INT16)
        to.store(0, _with_values(words, _moved(words, move)))


class Rows(NamedTuple):
    """Rows `first` to `last` of a table, and room for a move for each row of the table."""

    maps: Memory
    first: Value
    last: Value
    moves: Memory


@subroutine
def merge(
    old: Rows, row_fates: Memory, fresh: Rows, top: Value, gaps: Memory, bands: Value,
    maps: Memory, start: Value,
) -> Value:  # fmt: skip
    """Write one group from row `start`: for each row of roots, the old that stay and the fresh.

    Both arrays of moves are filled in. `gaps` has room for a number for each of the `bands`. Return
    the end of the group. A block that does not stay is written all the same, for the next to
    overwrite, so the row there is spoilt.
    """
    gaps.clear(bands)
    for row in rows(*fresh[:3]):
        gap = gaps.after(row.unsigned("y") >> top)
        gap.store(0, gap[0] + 1)
    at, done = Variable(start), Variable(old.first)
    for band in span(0, bands):
        count = gaps[band]
        with ((count > 0) | (band == bands - 1)).holds():
            end = first_row_from(old.maps, done.get(), old.last, band + 1 << top)
            place = _place_rows(row_fates, done.get(), end, at.get(), old.moves)
            gaps.store(band, place)
            at.set(place + count)
            done.set(end)
    for row in rows(*fresh[:3]):
        gap = gaps.after(row.unsigned("y") >> top)
        fresh.moves.store(row.number, (place := gap[0]) << 16)
        gap.store(0, place + 1)
    _move_rows(*old, maps)
    _move_rows(*fresh, maps)
    return at.get()
