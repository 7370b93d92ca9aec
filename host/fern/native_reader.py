"""Reads a native plane straight into the table of maps, checking every field.

The quadtree is stored size by size. That is the table's order, so nothing is sorted, and each field
is read in a loop of its own with no branch that depends on the data.
"""

import numpy as np
from numpy.typing import NDArray

from fernboard.code import Plane
from fernboard.fern import ans, fields, means
from fernboard.fern.distributions import NATIVE_MAP, NATIVE_SCALE_STEPS, NUMBER, ROLE, Integers
from fernboard.fern.domains import unpack_place
from fernboard.fern.fields import Rows, invalid, put_block, put_domain, quantum, read_varint
from fernboard.fern.means import Grid
from fernboard.kernels.arithmetic import SAMPLE_LIMIT, UNIT_SCALE
from fernboard.kernels.jit import helper, inline, kernel
from fernboard.kernels.plan import BRANCH, FLAT, GROUPS_SHAPE, MAP, MAPPED, MAX_SIZE, ROLES, Maps

# Where the stream has got to: its three states and its position.
Cursor = tuple[int, int, int, int]
Blocks = NDArray[np.uint32]  # each is x + (y << 16), in blocks

_SCALES = np.array(
    [step for step in range(-NATIVE_SCALE_STEPS, NATIVE_SCALE_STEPS + 1) if step], np.int64
) * (UNIT_SCALE // NATIVE_SCALE_STEPS)


def largest_top(width: int, height: int) -> int:
    """Return the largest size that roots may have: it keeps the canvas under twice each side."""
    return min((min(width, height) - 1).bit_length(), MAX_SIZE)


def read_native(data: bytes, width: int, height: int) -> Plane:
    """Return the plane that `data` holds. Raise IndexError if its header is cut short."""
    top, step, first = data[0], data[1] | data[2] << 8, data[3]
    branches, header = read_varint(data, 4)
    if top > largest_top(width, height):
        raise invalid("a plane's blocks are too large for it")
    columns, rows = -(-width >> top), -(-height >> top)
    roots = columns * rows
    if 3 * branches > (roots << 2 * top) - roots:
        raise invalid(fields.BAD_COUNT)
    maps = np.empty(roots + 4 * branches, MAP)
    groups = np.zeros(GROUPS_SHAPE, np.int64)
    finest = max(top - 1, 0)  # a block of one pixel is flat, and so needs no grid and no list
    cells = ((columns << finest) + 2) * ((rows << finest) + 2)
    memory = np.empty(cells + ROLES * min(len(maps), cells), np.uint32)
    stream = np.frombuffer(data + ans.PADDING, np.uint8)
    fault = _read(
        ans.ENTRIES, ans.TABLES, stream, header, top, step, first, columns, rows, cells, memory,
        maps, groups,
    )  # fmt: skip
    if fault:
        raise invalid(fault)
    return Plane.sealed(width, height, top, (columns << top, rows << top), maps, groups)


@kernel
def _read(
    entries: ans.Entries,
    tables: Integers,
    stream: ans.Stream,
    header: int,
    top: int,
    step: int,
    first: int,
    columns: int,
    rows: int,
    cells: int,
    memory: Blocks,
    maps: Maps,
    groups: Integers,
) -> int:
    slots = 1 + means.SLOTS_PER_SIZE * top
    if 8 * (header + slots) > ans.last_position(stream):
        return fields.RAN_OUT
    choices, cursor = stream[header:], ans.start(stream, header + slots)
    table, grids, lists = maps.view(np.int64), memory[:cells].view(np.int16), memory[cells:]
    grid, fine, room = grids[:cells], grids[cells:], len(lists) // ROLES
    root_table = tables[NUMBER, choices[means.ROOT_SLOT], 0]
    if root_table < 0:
        return fields.BAD_CHOICE
    fault, cursor = _roots(
        entries, root_table, stream, cursor, top, step, first, columns, rows, grid, table
    )
    start, end = 0, columns * rows
    for size in range(top, 0, -1):
        if fault:
            return fault
        chosen = choices[means.SLOTS_PER_SIZE * (top - size) :]
        role_tables = tables[ROLE, chosen[means.ROLE_SLOT]]
        map_table = tables[NATIVE_MAP, chosen[means.MAP_SLOT], 0]
        detail_tables = tables[NUMBER, chosen[means.DETAIL_SLOT]]
        if map_table < 0 or detail_tables[0] < 0:
            return fields.BAD_CHOICE
        means.fill_border(grid, columns, rows)
        unit = quantum(step, size)
        mapped, flat, cursor = _roles(
            entries, role_tables, stream, cursor, table, start, end, size, unit, grid, columns, lists
        )
        if mapped < 0:
            return fields.RAN_OUT
        groups[size, MAPPED], groups[size, FLAT] = start, start + mapped
        groups[size, BRANCH], groups[size, ROLES] = start + mapped + flat, end
        branches = end - groups[size, BRANCH]
        if end + 4 * branches > len(maps):
            return fields.BAD_COUNT
        for role in range(ROLES):
            blocks = lists[role * room :][: groups[size, role + 1] - groups[size, role]]
            _place(blocks, table, groups[size, role], size, grid, columns)
        fault, cursor = _domains(
            entries, map_table, stream, cursor, lists[:mapped], table, start, size, columns, rows
        )
        if fault:
            return fault
        if size > 1:
            means.inherit(grid, fine, columns, rows)
        fault, cursor = _details(
            entries, detail_tables, stream, cursor, lists[BRANCH * room :][:branches], table, end,
            size, unit, grid, fine, columns,
        )  # fmt: skip
        start, end = end, end + 4 * branches
        grid, fine, columns, rows = fine, grid, 2 * columns, 2 * rows
    if fault:
        return fault
    groups[0, MAPPED] = groups[0, FLAT] = start
    groups[0, BRANCH] = groups[0, ROLES] = end
    if end != len(maps):
        return fields.BAD_COUNT
    if not ans.ends_cleanly(stream, cursor[3], cursor[0] | cursor[1] | cursor[2]):
        return fields.BAD_ENDING
    return fields.SOUND


@inline
def _unpack(block: int) -> tuple[int, int]:
    return block & 0xFFFF, block >> 16 & 0xFFFF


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
    state, position = cursor[0], cursor[3]
    for y in range(rows):
        for x in range(columns):
            if position > ans.last_position(stream):
                return fields.RAN_OUT, cursor
            number, state, position = ans.read_number(entries, numbers, stream, state, position)
            mean = means.predict_root(grid, x, y, columns, first) + number * quantum(step, size)
            if abs(mean) > SAMPLE_LIMIT:
                return fields.BAD_VALUE, cursor
            grid[means.cell(x, y, columns)] = mean
            put_block(table, y * columns + x, x, y, size, mean)
    return fields.SOUND, (state, cursor[1], cursor[2], position)


@helper
def _roles(
    entries: ans.Entries,
    tables: Integers,
    stream: ans.Stream,
    cursor: Cursor,
    table: Rows,
    start: int,
    end: int,
    size: int,
    unit: int,
    grid: Grid,
    columns: int,
    lists: Blocks,
) -> tuple[int, int, Cursor]:
    """Sort the blocks in rows `start` to `end` into a list for each role.

    Return how many are mapped, or -1 if the stream runs out, and how many are flat.
    """
    state, position = cursor[0], cursor[3]
    room, inverse = len(lists) // ROLES, means.inverse(unit)
    mapped, flat, branch = MAPPED * room, FLAT * room, BRANCH * room
    for row in range(start, end):
        if position > ans.last_position(stream):
            return -1, 0, cursor
        block = table[np.uint64(2 * row)] >> size
        x, y = _unpack(block)
        _, _, across, down = means.surroundings(grid, means.cell(x, y, columns), columns)
        roles = tables[means.role_context(across, down, inverse)]
        role, _, state, position = ans.read(entries, roles, stream, state, position)
        lists[np.uint64(mapped)] = lists[np.uint64(flat)] = lists[np.uint64(branch)] = block
        mapped, flat, branch = mapped + (role == MAPPED), flat + (role & 1), branch + (role >> 1)
    return mapped, flat - room, (state, cursor[1], cursor[2], position)


@helper
def _place(blocks: Blocks, table: Rows, start: int, size: int, grid: Grid, columns: int) -> None:
    for at in range(len(blocks)):
        x, y = _unpack(np.int64(blocks[at]))
        put_block(table, start + at, x, y, size, means.get(grid, means.cell(x, y, columns)))


@helper
def _domains(
    entries: ans.Entries,
    symbols: int,
    stream: ans.Stream,
    cursor: Cursor,
    blocks: Blocks,
    table: Rows,
    start: int,
    size: int,
    columns: int,
    rows: int,
) -> tuple[int, Cursor]:
    state, position = cursor[0], cursor[3]
    for at in range(len(blocks)):
        if position > ans.last_position(stream):
            return fields.RAN_OUT, cursor
        symbol, bits, state, position = ans.read(entries, symbols, stream, state, position)
        x, y = _unpack(np.int64(blocks[at]))
        left, top, isometry = unpack_place(symbol >> 3, x, y, columns, rows, bits)
        if left > columns - 2 or top > rows - 2:
            return fields.BAD_DOMAIN, cursor
        put_domain(table, start + at, left, top, size, isometry, _SCALES[symbol & 7])
    return fields.SOUND, (state, cursor[1], cursor[2], position)


@helper
def _details(
    entries: ans.Entries,
    tables: Integers,
    stream: ans.Stream,
    cursor: Cursor,
    blocks: Blocks,
    table: Rows,
    row: int,
    size: int,
    unit: int,
    grid: Grid,
    fine: Grid,
    columns: int,
) -> tuple[int, Cursor]:
    """Read each branch's details, and write its children from `row` on."""
    first, second, third, position = cursor
    inverse = means.inverse(unit)
    for block in blocks:
        if position > ans.last_position(stream):
            return fields.RAN_OUT, cursor
        x, y = _unpack(np.int64(block))
        at = means.cell(x, y, columns)
        guess_across, guess_down, across, down = means.surroundings(grid, at, columns)
        a, b, c = means.detail_contexts(across, down, inverse)
        across, first, position = ans.read_number(entries, tables[a], stream, first, position)
        down, second, position = ans.read_number(entries, tables[b], stream, second, position)
        diagonal, third, position = ans.read_number(entries, tables[c], stream, third, position)
        four = means.children(
            means.get(grid, at), guess_across + across * unit, guess_down + down * unit, diagonal * unit
        )
        for child in range(4):
            put_block(table, row, 2 * x + (child & 1), 2 * y + (child >> 1), size - 1, four[child])
            row += 1
        if size > 1:
            means.put_children(fine, x, y, columns, four)
    return fields.SOUND, (first, second, third, position)
