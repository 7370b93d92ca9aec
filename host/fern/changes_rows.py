"""The vector work of carrying one frame's table of maps over to the next.

A grid of *fates*, laid out like one of means, says what becomes of each block of one size: it stays
and its mean moves by so much, or it is REPLACED, or it lies in a fresh block and is GONE. A row's
*move* is its fate, in the low 16 bits, under its place in the new table.

Each loop works out a batch of addresses before it stores to any, so that no load has to wait for a
store whose address is not yet known.
"""

import numpy as np
from numpy.typing import NDArray

from fernboard.fern.means import Grid
from fernboard.fern.native_rows import cells_of, corners_of, rows_of_children
from fernboard.kernels.arithmetic import SAMPLE_LIMIT
from fernboard.kernels.cpu.batches import FIELDS, Batch, batches
from fernboard.kernels.cpu.embedding import vector_code
from fernboard.kernels.cpu.memory import Memory
from fernboard.kernels.cpu.passes import first_row_from
from fernboard.kernels.cpu.vectors import INT16, INT32, INT64, Value, Variable, native_lanes, span
from fernboard.kernels.jit import helper, signed
from fernboard.kernels.plan import Maps

Moves = NDArray[np.int64]

GONE, REPLACED = -0x8000, -0x7FFF  # no shift is as large


def _moved(means: Value, shifts: Value) -> Value:
    return means.saturating_add(shifts).clamp(-SAMPLE_LIMIT, SAMPLE_LIMIT)


def _with_values(words: Value, values: Value) -> Value:
    """Return rows with the values that others have."""
    is_value = np.resize(np.array(FIELDS) == "value", words.lanes)
    return words.shuffle(np.arange(words.lanes) + words.lanes * is_value, values)


def _in_rows(numbers: Value) -> Value:
    return numbers.shuffle(np.arange(numbers.lanes).repeat(len(FIELDS)))


def _cells(batch: Batch, size: Value, columns: Value) -> Value:
    return cells_of(corners_of(batch), size, columns)


def _gather(grid: Memory, cells: Value) -> Value:
    return grid.gather(cells, 2).view(INT32).to(INT16)


def _scatter(grid: Memory, cells: Value, values: Value) -> None:
    for lane in range(cells.lanes):
        grid.store(cells.lane(lane), values.lane(lane))


def _batch_rows() -> int:
    return native_lanes() // 4


@vector_code
def put_values(
    maps: Memory, first: Value, last: Value, size: Value, columns: Value, grid: Memory
) -> None:
    """Write the values of some rows in their cells of a grid."""
    for batch in batches(maps, first, last, _batch_rows()):
        _scatter(grid, _cells(batch, size, columns), batch.field("value"))


@vector_code
def put_fate(
    maps: Memory, first: Value, last: Value, size: Value, columns: Value, fate: Value, fates: Memory
) -> None:
    """Give some rows' blocks one fate."""
    for batch in batches(maps, first, last, _batch_rows()):
        _scatter(fates, _cells(batch, size, columns), batch.field("value").like(fate))


@vector_code
def carry_means(
    old: Memory,
    first: Value,
    last: Value,
    size: Value,
    columns: Value,
    fates: Memory,
    grid: Memory,
    row_fates: Memory,
) -> None:
    """Look up the fates of old rows. Put the means of those not GONE in the grid, moved."""
    for batch in batches(old, first, last, _batch_rows()):
        cells = _cells(batch, size, columns)
        fate = _gather(fates, cells)
        row_fates.store(batch.start, fate)
        means = _moved(batch.field("value"), fate.differs(REPLACED).choose(fate, 0))
        _scatter(grid, fate.differs(GONE).choose(cells, 0), means)  # cell 0 is a spare corner


@vector_code
def renew(
    listed: Memory, first: Value, last: Value, size: Value, columns: Value, grid: Memory, to: Memory
) -> None:
    """Copy rows whose values are shifts, giving them the grid's means so moved."""
    for batch in batches(listed, first, last, _batch_rows()):
        means = _moved(_gather(grid, _cells(batch, size, columns)), batch.field("value"))
        to.after(batch.start - first).view(INT16).store(
            0, _with_values(batch.words, _in_rows(means))
        )


@vector_code
def list_children(opened: Memory, count: Value, size: Value, children: Memory) -> None:
    """Write four rows for each of the first `count`."""
    for batch in batches(opened, count.like(0), count, _batch_rows()):
        corners = corners_of(batch)
        zeros = corners.constant(INT32, [0] * (4 * corners.lanes))
        children.after(batch.start * 4).view(INT32).store(0, rows_of_children(corners, zeros, size))


@vector_code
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


@vector_code
def _move_rows(source: Memory, first: Value, last: Value, moves: Memory, maps: Memory) -> None:
    for batch in batches(source, first, last, _batch_rows(), moves.after(first)):
        assert batch.beside is not None
        words = _with_values(batch.words, _moved(batch.words, _in_rows(batch.beside.to(INT16))))
        places = batch.beside >> 16
        for lane, row in enumerate(words.split(places.lanes)):
            maps.after(places.lane(lane)).view(INT16).store(0, row)


@vector_code
def move_pixels(
    pixels: Memory, moves: Memory, count: Value, first_branch: Value, maps: Memory
) -> None:
    """Move blocks of one pixel, four at a time, as `merge` moved their branches."""
    for four in span(0, count):
        words, move = pixels.after(four * 4).view(INT16).load(0, 4 * len(FIELDS)), moves[four]
        to = maps.after(((move >> 16) - first_branch) * 4).view(INT16)
        to.store(0, _with_values(words, _moved(words, move)))


@helper
def merge(
    old: Maps,
    first: int,
    last: int,
    row_fates: Grid,
    old_moves: Moves,
    fresh: Maps,
    fresh_first: int,
    fresh_last: int,
    fresh_moves: Moves,
    top: int,
    gaps: Moves,
    maps: Maps,
    at: int,
) -> int:
    """Write one group from row `at`: for each row of roots, the old blocks that stay and the fresh.

    Both arrays of moves are filled in. `gaps` is room for a number for each row of roots. Return
    the end of the group. A block that does not stay is written all the same, for the next to
    overwrite, so the row there is spoilt.
    """
    for band in range(len(gaps)):
        gaps[band] = 0
    for row in range(np.uint64(fresh_first), np.uint64(fresh_last)):
        gaps[np.uint64(signed(fresh[row].y) >> top)] += 1
    start = first
    for band in range(len(gaps)):
        if band + 1 < len(gaps) and not gaps[band]:
            continue
        end = first_row_from(old, start, last, (band + 1) << top)
        at = _place_rows(row_fates, start, end, at, old_moves)
        gaps[band], at, start = at, at + gaps[band], end
    for row in range(np.uint64(fresh_first), np.uint64(fresh_last)):
        own = np.uint64(signed(fresh[row].y) >> top)
        fresh_moves[row] = gaps[own] << 16
        gaps[own] += 1
    _move_rows(old, first, last, old_moves, maps)
    _move_rows(fresh, fresh_first, fresh_last, fresh_moves, maps)
    return at
