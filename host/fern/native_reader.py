"""Reads a native plane straight into the table of maps, checking every field.

The quadtree is stored size by size, which is the table's order. Each field is read in a loop of its
own that does little else and has no branch on the data; `native_rows` does the rest in vectors.
"""

import numpy as np
from numpy.typing import NDArray

from fernboard.code import Outline, Table
from fernboard.fern import ans, fields, means, native_rows
from fernboard.fern.ans import Cursor
from fernboard.fern.distributions import (
    NATIVE_MAP,
    NATIVE_SCALE_STEPS,
    NUMBER,
    ROLE,
    ROLES_OF,
    Integers,
)
from fernboard.fern.domains import put_domain
from fernboard.fern.fields import Rows, put_block, quantum, read_varint
from fernboard.fern.means import Grid
from fernboard.kernels.allocation import prefer_huge_pages, read_only
from fernboard.kernels.arithmetic import SAMPLE_LIMIT, UNIT_SCALE
from fernboard.kernels.jit import allocating_kernel, helper, inline, signed
from fernboard.kernels.plan import BRANCH, FLAT, GROUPS_SHAPE, MAP, MAPPED, MAX_SIZE, ROLES, Maps

Words = NDArray[np.uint16]

# For each symbol of four roles: how many are mapped + (how many are branches << 32).
_TALLIES = np.array([1, 0, 1 << 32])[ROLES_OF].sum(axis=1)
_SCALES = np.array(
    [step for step in range(-NATIVE_SCALE_STEPS, NATIVE_SCALE_STEPS + 1) if step], np.int64
) * (UNIT_SCALE // NATIVE_SCALE_STEPS)


@helper
def largest_top(width: int, height: int) -> int:
    """Return the largest size that roots may have: it keeps the canvas under twice each side."""
    top = 0
    while top < MAX_SIZE and 1 << top < min(width, height):
        top += 1
    return top


@allocating_kernel
def read_native(
    entries: ans.Entries,
    tables: Integers,
    data: bytes,
    start: int,
    end: int,
    width: int,
    height: int,
) -> tuple[int, Outline, Table]:
    """Read the plane in `data[start:end]`. Return a fault, and else its outline and its table."""
    stream = np.empty(end - start + ans.PADDING, np.uint8)
    ans.pad(data, start, stream)
    fault, header, top, columns, rows, count, cells = _header(stream, width, height)
    maps, groups = np.empty(count + native_rows.SPARE_ROWS, MAP), np.zeros(GROUPS_SHAPE, np.int64)
    if not fault:
        # Blocks of one pixel go straight into the table; no other size has more than `most`.
        most = min(count, cells) + native_rows.SPARE_ROWS
        # One allocation, because malloc gives several back to the system, to fault in next time.
        memory = np.empty(
            cells // 2 + 2 * most + 2 * (count // 4 + native_rows.SPARE_ROWS), np.int64
        )
        prefer_huge_pages(maps)
        prefer_huge_pages(memory)
        grids, rest = memory[: cells // 2].view(np.int16), memory[cells // 2 :]
        unsorted, notes = rest[: 2 * most].view(MAP), rest[2 * most :].view(np.uint16)
        fault = _read(
            entries, tables, stream, header, columns, rows, grids, unsorted, notes, maps, groups
        )
    outline = top, columns << top, rows << top
    return fault, outline, (read_only(maps[:count]), read_only(groups))


@helper
def _header(stream: ans.Stream, width: int, height: int) -> tuple[int, ...]:
    """Return a fault, or where the choices start and how much the plane holds."""
    top, length = signed(stream[0]), len(stream) - ans.PADDING
    if top > largest_top(width, height):
        return fields.BAD_SIZE, 0, 0, 0, 0, 0, 0
    branches, header = read_varint(stream, 4, length)
    if header + 1 + means.SLOTS_PER_SIZE * top > length:
        return fields.RAN_OUT, 0, 0, 0, 0, 0, 0
    columns, rows = -(-width >> top), -(-height >> top)
    roots = columns * rows
    if 3 * branches > (roots << 2 * top) - roots:
        return fields.BAD_COUNT, 0, 0, 0, 0, 0, 0
    if roots + 3 * branches > ans.most_symbols(stream):
        return fields.RAN_OUT, 0, 0, 0, 0, 0, 0
    finest = max(top - 1, 0)  # a block of one pixel is flat, so it needs no grid and no sorting
    cells = means.grid_length(columns << finest, rows << finest)
    return fields.SOUND, header, top, columns, rows, roots + 4 * branches, cells


@helper
def _read(
    entries: ans.Entries,
    tables: Integers,
    stream: ans.Stream,
    header: int,
    columns: int,
    rows: int,
    grids: Grid,
    unsorted: Maps,
    notes: Words,
    maps: Maps,
    groups: Integers,
) -> int:
    top, step, first = signed(stream[0]), ans.peek(stream, 8, 16), signed(stream[3])
    choices, cursor = stream[header:], ans.begin(stream, header + 1 + means.SLOTS_PER_SIZE * top)
    grid, fine = grids[: len(grids) // 2], grids[len(grids) // 2 :]
    count = len(maps) - native_rows.SPARE_ROWS
    root_table = tables[NUMBER, choices[means.ROOT_SLOT], 0]
    if root_table < 0:
        return fields.BAD_CHOICE
    fault, cursor = _roots(
        entries,
        root_table,
        stream,
        cursor,
        top,
        step,
        first,
        columns,
        rows,
        grid,
        fine,
        (unsorted if top else maps).view(np.int64),
    )
    if fault:
        return fault
    start, end = 0, columns * rows
    for size in range(top, 0, -1):
        fault, flat, branch, cursor = read_size(
            entries, tables, stream, cursor, choices[means.SLOTS_PER_SIZE * (top - size) :],
            size, quantum(step, size), columns, rows, grid, fine, notes, size < top,
            unsorted, maps, start, end, count - end, unsorted if size > 1 else maps[end:],
        )  # fmt: skip
        if fault:
            return fault
        groups[size, MAPPED], groups[size, FLAT] = start, flat
        groups[size, BRANCH], groups[size, ROLES] = branch, end
        start, end = end, end + 4 * (end - branch)
        grid, fine, columns, rows = fine, grid, 2 * columns, 2 * rows
    groups[0, MAPPED] = groups[0, FLAT] = start
    groups[0, BRANCH] = groups[0, ROLES] = end
    if end != count:
        return fields.BAD_COUNT
    if not ans.ends_cleanly(stream, cursor):
        return fields.BAD_ENDING
    return fields.SOUND


@inline
def read_size(
    entries: ans.Entries,
    tables: Integers,
    stream: ans.Stream,
    cursor: Cursor,
    chosen: ans.Stream,
    size: int,
    unit: int,
    columns: int,
    rows: int,
    grid: Grid,
    fine: Grid,
    notes: Words,
    have_parents: bool,
    unsorted: Maps,
    maps: Maps,
    start: int,
    end: int,
    room: int,
    children: Maps,
) -> tuple[int, int, int, Cursor]:
    """Read what the blocks in `unsorted` are, into rows `start` to `end` of `maps`.

    Their children, at most `room`, go in `children`, and the next size's means in `fine`. Return a
    fault, and the rows at which the flat blocks and the branches begin.
    """
    # Four words for each branch: its survey, which its children's roles need, and three numbers.
    surveys, numbers = notes[: len(notes) // 2], notes[len(notes) // 2 :]
    role_tables = tables[ROLE, chosen[means.ROLE_SLOT]]
    map_table = tables[NATIVE_MAP, chosen[means.MAP_SLOT], 0]
    detail_tables = tables[NUMBER, chosen[means.DETAIL_SLOT]]
    if map_table < 0 or detail_tables[0] < 0:
        return fields.BAD_CHOICE, 0, 0, cursor
    parents = surveys[: len(surveys) if have_parents else 0]
    fault, flat, branch, cursor = read_roles(
        entries, role_tables, stream, cursor, parents, end - start, numbers
    )
    if fault:
        return fault, 0, 0, cursor
    flat, branch = start + flat, start + branch
    if 4 * (end - branch) > room:
        return fields.BAD_COUNT, 0, 0, cursor
    native_rows.sort(unsorted, end - start, numbers, start, flat, branch, maps)
    fault, cursor = _domains(
        entries, map_table, stream, cursor, maps, start, flat, size, columns | rows << 32
    )
    if fault:
        return fault, 0, 0, cursor
    means.fill_border(grid, columns, rows)
    native_rows.survey(maps, branch, end, size, unit, grid, columns, surveys)
    fault, cursor = _details(entries, detail_tables, stream, cursor, surveys, end - branch, numbers)
    if fault:
        return fault, 0, 0, cursor
    if size > 1:
        means.inherit(grid, columns, rows, fine)
    native_rows.split(maps, branch, end, size, unit, surveys, numbers, children, fine, 2 * columns)
    return fields.SOUND, flat, branch, cursor


@helper
def _roots(
    entries: ans.Entries,
    numbers: int,
    stream: ans.Stream,
    cursor: Cursor,
    size: int,
    step: int,
    first: int,
    columns: int,
    rows: int,
    grid: Grid,
    counted: Grid,
    table: Rows,
) -> tuple[int, Cursor]:
    for y in range(rows):
        for x in range(columns):
            if ans.ran_out(stream, cursor):
                return fields.RAN_OUT, cursor
            number, cursor = ans.read_number(entries, numbers, stream, cursor)
            quanta = means.predict_root(counted, x, y, columns) + number
            mean = means.root_mean(first, quanta, quantum(step, size))
            if abs(mean) > SAMPLE_LIMIT:
                return fields.BAD_VALUE, cursor
            grid[means.cell(x, y, columns)], counted[means.cell(x, y, columns)] = mean, quanta
            put_block(table, y * columns + x, x, y, size, mean)
    return fields.SOUND, cursor


@helper
def read_roles(
    entries: ans.Entries,
    tables: Integers,
    stream: ans.Stream,
    cursor: Cursor,
    parents: Words,
    count: int,
    symbols: Words,
) -> tuple[int, int, int, Cursor]:
    """Read the roles of `count` blocks, four to a symbol; `parents` is empty if they have none.

    Return a fault, and how many blocks come before the flat ones and before the branches.
    """
    tally = symbol = 0
    for four in range((count + 3) >> 2):
        if ans.ran_out(stream, cursor):
            return fields.RAN_OUT, 0, 0, cursor
        kind = parents[np.uint64(4 * four)] if len(parents) else np.uint16(0)
        table = tables[means.CONTEXTS_OF[kind, means.ROLE_CONTEXT]]
        symbol, _, cursor = ans.read(entries, table, stream, cursor)
        symbols[four] = symbol
        tally += _TALLIES[symbol]
    for place in range(count & 3 or 4, 4):
        if ROLES_OF[symbol, place] != FLAT:  # past the last block
            return fields.BAD_COUNT, 0, 0, cursor
    return fields.SOUND, tally & 0xFFFFFFFF, count - (tally >> 32), cursor


@helper
def _domains(
    entries: ans.Entries,
    symbols: int,
    stream: ans.Stream,
    cursor: Cursor,
    maps: Maps,
    start: int,
    end: int,
    size: int,
    canvas: int,
) -> tuple[int, Cursor]:
    for row in range(start, end):
        if ans.ran_out(stream, cursor):
            return fields.RAN_OUT, cursor
        symbol, bits, cursor = ans.read(entries, symbols, stream, cursor)
        if put_domain(maps, row, size, canvas, symbol >> 3, bits, _SCALES[symbol & 7]):
            return fields.BAD_DOMAIN, cursor
    return fields.SOUND, cursor


@helper
def _details(
    entries: ans.Entries,
    tables: Integers,
    stream: ans.Stream,
    cursor: Cursor,
    surveys: Words,
    branches: int,
    numbers: Words,
) -> tuple[int, Cursor]:
    """Read three folded numbers for each branch, into four words of `numbers`."""
    for at in range(branches):
        if ans.ran_out(stream, cursor):
            return fields.RAN_OUT, cursor
        contexts = means.CONTEXTS_OF[surveys[np.uint64(4 * at)]]
        for detail in range(3):
            number, cursor = ans.read_folded(entries, tables[contexts[detail]], stream, cursor)
            numbers[np.uint64(4 * at + detail)] = number
    return fields.SOUND, cursor
