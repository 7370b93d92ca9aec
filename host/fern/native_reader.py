"""Reads a native plane straight into the table of maps, checking every field.

The quadtree is stored size by size, which is the table's order. Each field is read in a loop of its
own that does little else and has no branch on the data; `native_rows` does the rest in vectors.
"""

import numpy as np
from numpy.typing import NDArray

from fernboard.code import Outline, Table
from fernboard.fern import ans, fields, means, native_rows
from fernboard.fern.ans import Cursor
from fernboard.fern.distributions import NATIVE_MAP, NATIVE_SCALE_STEPS, NUMBER, ROLE, Integers
from fernboard.fern.domains import put_domain
from fernboard.fern.fields import Rows, put_block, quantum, read_varint
from fernboard.fern.means import Grid
from fernboard.kernels.arithmetic import SAMPLE_LIMIT, UNIT_SCALE
from fernboard.kernels.jit import allocating_kernel, helper, read_only
from fernboard.kernels.plan import BRANCH, FLAT, GROUPS_SHAPE, MAP, MAPPED, MAX_SIZE, ROLES, Maps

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
    entries: ans.Entries, tables: Integers, data: bytes, start: int, end: int, width: int, height: int
) -> tuple[int, Outline, Table]:
    """Read the plane in `data[start:end]`. Return a fault, and else its outline and its table."""
    stream = np.empty(end - start + ans.PADDING, np.uint8)
    ans.pad(data, start, stream)
    fault, header, top, columns, rows, count, cells = _header(stream, width, height)
    maps, groups = np.empty(count + native_rows.SPARE_ROWS, MAP), np.zeros(GROUPS_SHAPE, np.int64)
    if not fault:
        grids = np.empty((2, cells), np.int16)
        spare = np.empty(4 * min(count, cells) + native_rows.SPARE_ROWS, np.int64)
        fault = _read(entries, tables, stream, header, columns, rows, grids, spare, maps, groups)
    outline = width, height, top, columns << top, rows << top
    return fault, outline, (read_only(maps[:count]), read_only(groups))


@helper
def _header(stream: ans.Stream, width: int, height: int) -> tuple[int, ...]:
    """Return a fault, or where the choices start and how much the plane holds."""
    top, length = np.int64(stream[0]), len(stream) - ans.PADDING
    if top > largest_top(width, height):
        return fields.BAD_SIZE, 0, 0, 0, 0, 0, 0
    branches, header = read_varint(stream, 4, length)
    if header + 1 + means.SLOTS_PER_SIZE * top > length:
        return fields.RAN_OUT, 0, 0, 0, 0, 0, 0
    columns, rows = -(-width >> top), -(-height >> top)
    roots = columns * rows
    if 3 * branches > (roots << 2 * top) - roots:
        return fields.BAD_COUNT, 0, 0, 0, 0, 0, 0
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
    spare: Rows,
    maps: Maps,
    groups: Integers,
) -> int:
    top, step, first = np.int64(stream[0]), ans.peek(stream, 8, 16), np.int64(stream[3])
    choices, cursor = stream[header:], ans.begin(stream, header + 1 + means.SLOTS_PER_SIZE * top)
    grid, fine, table = grids[0], grids[1], maps.view(np.int64)
    count = len(maps) - native_rows.SPARE_ROWS
    root_table = tables[NUMBER, choices[means.ROOT_SLOT], 0]
    if root_table < 0:
        return fields.BAD_CHOICE
    fault, cursor = _roots(
        entries, root_table, stream, cursor, top, step, first, columns, rows, grid, table
    )
    if fault:
        return fault
    start, end = 0, columns * rows
    for size in range(top, 0, -1):
        chosen = choices[means.SLOTS_PER_SIZE * (top - size) :]
        role_tables = tables[ROLE, chosen[means.ROLE_SLOT]]
        map_table = tables[NATIVE_MAP, chosen[means.MAP_SLOT], 0]
        detail_tables = tables[NUMBER, chosen[means.DETAIL_SLOT]]
        if map_table < 0 or detail_tables[0] < 0:
            return fields.BAD_CHOICE
        unit = quantum(step, size)
        means.fill_border(grid, columns, rows)
        native_rows.survey(maps, start, end, size, unit, grid, columns)
        flat, branch, cursor = _roles(entries, role_tables, stream, cursor, maps, start, end, spare)
        if flat < 0:
            return fields.RAN_OUT
        groups[size, MAPPED], groups[size, FLAT] = start, flat
        groups[size, BRANCH], groups[size, ROLES] = branch, end
        branches = end - branch
        if end + 4 * branches > count:
            return fields.BAD_COUNT
        fault, cursor = _domains(
            entries, map_table, stream, cursor, maps, start, flat, size, columns | rows << 32
        )
        if fault:
            return fault
        numbers = spare.view(np.uint16)
        fault, cursor = _details(entries, detail_tables, stream, cursor, maps[branch:end], numbers)
        if fault:
            return fault
        if size > 1:
            means.inherit(grid, columns, rows, fine)
        native_rows.split(maps, branch, end, size, unit, numbers, fine, 2 * columns)
        native_rows.forget_survey(maps, flat, end)
        start, end = end, end + 4 * branches
        grid, fine, columns, rows = fine, grid, 2 * columns, 2 * rows
    groups[0, MAPPED] = groups[0, FLAT] = start
    groups[0, BRANCH] = groups[0, ROLES] = end
    if end != count:
        return fields.BAD_COUNT
    if not ans.ends_cleanly(stream, cursor):
        return fields.BAD_ENDING
    return fields.SOUND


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
    table: Rows,
) -> tuple[int, Cursor]:
    for y in range(rows):
        for x in range(columns):
            if ans.ran_out(stream, cursor):
                return fields.RAN_OUT, cursor
            number, cursor = ans.read_number(entries, numbers, stream, cursor)
            mean = means.predict_root(grid, x, y, columns, first) + number * quantum(step, size)
            if abs(mean) > SAMPLE_LIMIT:
                return fields.BAD_VALUE, cursor
            grid[means.cell(x, y, columns)] = mean
            put_block(table, y * columns + x, x, y, size, mean)
    return fields.SOUND, cursor


@helper
def _roles(
    entries: ans.Entries,
    tables: Integers,
    stream: ans.Stream,
    cursor: Cursor,
    maps: Maps,
    start: int,
    end: int,
    spare: Rows,
) -> tuple[int, int, Cursor]:
    """Read the roles of rows `start` to `end`, and sort the rows by them.

    Return the first flat row, or -1 if the stream runs out, and the first branch.
    """
    mapped, flats, branches = start, 0, end - start
    for row in range(np.uint64(start), np.uint64(end)):
        if ans.ran_out(stream, cursor):
            return -1, 0, cursor
        roles = tables[means.CONTEXTS_OF[maps[row].isometry, means.ROLE_CONTEXT]]
        role, _, cursor = ans.read(entries, roles, stream, cursor)
        native_rows.offer(maps, row, mapped, spare, flats, branches)
        flats += role & FLAT
        branches += role // BRANCH
        mapped += role == MAPPED
    native_rows.copy(spare, 0, flats, maps, mapped)
    native_rows.copy(spare, end - start, branches, maps, mapped + flats)
    return mapped, mapped + flats, cursor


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
    branches: Maps,
    numbers: NDArray[np.uint16],
) -> tuple[int, Cursor]:
    """Read three folded numbers for each branch, into four words of `numbers`."""
    for at in range(len(branches)):
        if ans.ran_out(stream, cursor):
            return fields.RAN_OUT, cursor
        contexts = means.CONTEXTS_OF[branches[at].isometry]
        for detail in range(3):
            number, cursor = ans.read_folded(entries, tables[contexts[detail]], stream, cursor)
            numbers[np.uint64(4 * at + detail)] = number
    return fields.SOUND, cursor
