"""Reads a changed plane, and makes a new table of maps from it and the last, checking every field.

*Listed* blocks are those of the tree of changes; *fresh* ones are renewed, or lie in one that is.
"""

import numpy as np

from fernboard.code import Outline, Table
from fernboard.fern import ans, changes, changes_rows, fields, means
from fernboard.fern.ans import Cursor
from fernboard.fern.changes_rows import GONE, REPLACED, Moves
from fernboard.fern.distributions import NUMBER, ROLE, Integers
from fernboard.fern.fields import put_block, quantum, read_varint
from fernboard.fern.means import Grid
from fernboard.fern.native_reader import Words, read_roles, read_size
from fernboard.fern.native_rows import SPARE_ROWS, sort
from fernboard.kernels.allocation import prefer_huge_pages, read_only
from fernboard.kernels.jit import allocating_kernel, helper, inline, signed
from fernboard.kernels.plan import BRANCH, FLAT, GROUPS_SHAPE, MAP, MAPPED, ROLES, Maps

_TABLES = 5  # that `_read` works in


@allocating_kernel
def read_changes(
    entries: ans.Entries,
    tables: Integers,
    data: bytes,
    start: int,
    end: int,
    outline: Outline,
    old: Maps,
    old_groups: Integers,
) -> tuple[int, Table]:
    """Apply the plane in `data[start:end]` to an old table. Return a fault, and else the table."""
    stream = np.empty(end - start + ans.PADDING, np.uint8)
    ans.pad(data, start, stream)
    fault, header, count = _header(stream, outline, len(old))
    maps, groups = np.empty(count + SPARE_ROWS, MAP), np.zeros(GROUPS_SHAPE, np.int64)
    if not fault:
        # Two grids of fates, and one of means for each size.
        cells = (2 * _grid_length(outline, 1) + _grid_start(outline, outline[0] + 1)) // 4
        most = count + SPARE_ROWS
        # One allocation, as for a still picture; most of it is never touched.
        memory = np.empty(cells + (2 * _TABLES + 5) * most + 2 * (len(old) + SPARE_ROWS), np.int64)
        prefer_huge_pages(maps)
        prefer_huge_pages(memory)
        grids, rest = memory[:cells].view(np.int16), memory[cells:]
        room, rest = rest[: 2 * _TABLES * most].view(MAP), rest[2 * _TABLES * most :]
        notes, moves = rest[: 2 * most].view(np.uint16), rest[2 * most :]
        fault = _read(
            entries, tables, stream, header, outline, old, old_groups, grids, room, notes, moves,
            maps, groups,
        )  # fmt: skip
    return fault, (read_only(maps[:count]), read_only(groups))


@helper
def _header(stream: ans.Stream, outline: Outline, old_count: int) -> tuple[int, int, int]:
    """Return a fault, or where the number of choices is and how many rows the table will have."""
    top, width, height = outline
    if top == 0:
        return fields.BAD_CHANGE, 0, 0
    length = len(stream) - ans.PADDING
    branches, header = read_varint(stream, 2, length)
    if header >= length or header + 1 + signed(stream[header]) > length:
        return fields.RAN_OUT, 0, 0
    roots = (width >> top) * (height >> top)
    if 3 * branches > width * height - roots or roots + 4 * branches >= 1 << 31:
        return fields.BAD_COUNT, 0, 0
    if 3 * branches > old_count + 4 * ans.most_symbols(stream):
        return fields.RAN_OUT, 0, 0
    return fields.SOUND, header, roots + 4 * branches


@inline
def _grid_length(outline: Outline, size: int) -> int:
    return means.grid_length(outline[1] >> size, outline[2] >> size)


@helper
def _grid_start(outline: Outline, size: int) -> int:
    """Return where one size's grid of means is, among those of all sizes from 1 up."""
    start = 0
    for finer in range(1, size):
        start += _grid_length(outline, finer)
    return start


@helper
def _read(
    entries: ans.Entries,
    tables: Integers,
    stream: ans.Stream,
    header: int,
    outline: Outline,
    old: Maps,
    old_groups: Integers,
    grids: Grid,
    room: Maps,
    notes: Words,
    moves: Moves,
    maps: Maps,
    groups: Integers,
) -> int:
    top, width, height = outline
    columns, rows, step = width >> top, height >> top, ans.peek(stream, 0, 16)
    most, count, cells = len(maps), len(maps) - SPARE_ROWS, _grid_length(outline, 1)
    listed, acted, changed = room[:most], room[most : 2 * most], room[2 * most : 3 * most]
    unsorted, fresh = room[3 * most : 4 * most], room[4 * most :]
    gaps, fresh_moves = moves[:rows], moves[most : 2 * most]
    opened_moves, old_moves, all_opened = moves[2 * most : 3 * most], moves[3 * most :], 0
    row_fates = old_moves[len(old) + SPARE_ROWS :].view(np.int16)
    fates, finer_fates, grids = grids[:cells], grids[cells : 2 * cells], grids[2 * cells :]
    # `read_size` numbers its slots from 1, so `choices` starts a byte before the next one.
    choices = stream[header : header + 1 + signed(stream[header])]
    cursor = ans.begin(stream, header + len(choices))
    for y in range(rows):
        for x in range(columns):
            put_block(listed.view(np.int64), y * columns + x, x, y, top, 0)
            fates[means.cell(x, y, columns)] = 0
    start, end = 0, columns * rows  # this size's rows in the new table
    listing, inherited = end, 0  # how many blocks are listed, and how many have a fresh parent
    for size in range(top, 0, -1):
        unit, group = quantum(step, size), old_groups[size]
        grid, fine = grids[_grid_start(outline, size) :], grids[_grid_start(outline, size - 1) :]
        opened = shifted = changing = flat = branch = 0
        if listing:
            if len(choices) <= changes.ACTION_SLOTS:
                return fields.BAD_CHOICE
            fault, opened, shifted, changing, cursor = _actions(
                entries, tables, stream, cursor, choices[1:], unit, notes[len(notes) // 2 :],
                listed, listing, acted, changed,
            )  # fmt: skip
            if fault or 4 * opened > count - end or (opened and size < changes.SMALLEST_OPENED):
                return fault or fields.BAD_CHANGE
            choices = choices[changes.ACTION_SLOTS :]
        _apply(
            old, group, size, columns, acted, opened, changed, shifted, changing, fates, grid,
            row_fates, listed, unsorted[inherited:],
        )  # fmt: skip
        total = inherited + changing - shifted
        if total:
            if len(choices) <= means.SLOTS_PER_SIZE:
                return fields.BAD_CHOICE
            for at in range(inherited, total, 4):  # where a parent's survey would be
                notes[at] = changes.RENEWED_CLASS
            fault, flat, branch, cursor = read_size(
                entries, tables, stream, cursor, choices, size, unit, columns, rows, grid, fine,
                notes, True, unsorted, fresh, 0, total, count - end, unsorted,
            )  # fmt: skip
            if fault:
                return fault
            choices = choices[means.SLOTS_PER_SIZE :]
        elif opened:
            means.inherit(grid, columns, rows, fine)
        for at in range(opened):  # they join the branches, and are given their means last
            fresh[total + at] = acted[at]
        at, bounds = start, (0, flat, branch, total + opened)
        for role in range(ROLES):
            groups[size, role] = at
            at = changes_rows.merge(
                old, group[role], group[role + 1], row_fates, old_moves, fresh, bounds[role],
                bounds[role + 1], fresh_moves, top, gaps, maps, at,
            )  # fmt: skip
        # No row can come twice or lack a parent. So if the count is right, the blocks tile.
        if at != end:
            return fields.BAD_CHANGE
        groups[size, ROLES], branches = end, end - groups[size, BRANCH]
        if end + 4 * branches > count:
            return fields.BAD_COUNT
        for at in range(opened):
            opened_moves[all_opened + at] = fresh_moves[total + at]
        all_opened += opened
        if size > 1:
            means.inherit(fates, columns, rows, finer_fates)
        else:
            pixels, first = old[old_groups[0, FLAT] :], groups[1, BRANCH]
            fours = old_moves[group[BRANCH] : group[ROLES]]
            changes_rows.move_pixels(pixels, fours, len(fours), first, maps[end:])
            fours = fresh_moves[branch:total]
            changes_rows.move_pixels(unsorted, fours, len(fours), first, maps[end:])
        start, end = end, end + 4 * branches
        listing, inherited, columns, rows = 4 * opened, 4 * (total - branch), 2 * columns, 2 * rows
        fates, finer_fates = finer_fates, fates
    groups[0, MAPPED] = groups[0, FLAT] = start
    groups[0, BRANCH] = groups[0, ROLES] = end
    if end != count:
        return fields.BAD_COUNT
    if len(choices) > 1 or not ans.ends_cleanly(stream, cursor):
        return fields.BAD_ENDING
    _average(opened_moves[:all_opened], outline, grids, maps)
    return fields.SOUND


@helper
def _actions(
    entries: ans.Entries,
    tables: Integers,
    stream: ans.Stream,
    cursor: Cursor,
    chosen: ans.Stream,
    unit: int,
    symbols: Words,
    listed: Maps,
    count: int,
    acted: Maps,
    changed: Maps,
) -> tuple[int, int, int, int, Cursor]:
    """Read what becomes of `count` listed blocks.

    The opened ones go first in `acted`. The shifted and then the renewed go in `changed`, with
    their shifts as values. Return a fault, and how many are opened, shifted, and in `changed`.
    """
    shifts = tables[NUMBER, chosen[changes.SHIFT_SLOT], 0]
    if shifts < 0:
        return fields.BAD_CHOICE, 0, 0, 0, cursor
    table = tables[ROLE, chosen[changes.ACTION_SLOT]]
    fault, opened, others, cursor = read_roles(
        entries, table, stream, cursor, symbols[:0], count, symbols
    )
    if fault:
        return fault, 0, 0, 0, cursor
    sort(listed, count, symbols, 0, opened, others, acted)
    table, count = tables[ROLE, chosen[changes.KIND_SLOT]], count - others
    fault, senseless, shifted, cursor = read_roles(
        entries, table, stream, cursor, symbols[:0], count, symbols
    )
    if fault or senseless:
        return fault or fields.BAD_CHANGE, 0, 0, 0, cursor
    sort(acted[others:], count, symbols, 0, 0, shifted, changed)
    for at in range(np.uint64(count)):
        if ans.ran_out(stream, cursor):
            return fields.RAN_OUT, 0, 0, 0, cursor
        number, cursor = ans.read_number(entries, shifts, stream, cursor)
        if abs(number * unit) > changes.LARGEST_SHIFT:
            return fields.BAD_VALUE, 0, 0, 0, cursor
        changed[at].value = number * unit
    return fields.SOUND, opened, shifted, count, cursor


@helper
def _apply(
    old: Maps,
    group: Integers,
    size: int,
    columns: int,
    acted: Maps,
    opened: int,
    changed: Maps,
    shifted: int,
    changing: int,
    fates: Grid,
    grid: Grid,
    row_fates: Grid,
    children: Maps,
    renewed: Maps,
) -> None:
    """Work out the fates and the means of one size, and leave the fates as the next inherits them.

    List the children of the opened blocks, and the renewed blocks with their means.
    """
    changes_rows.put_values(changed, 0, shifted, size, columns, fates)
    changes_rows.put_fate(changed, shifted, changing, size, columns, REPLACED, fates)
    changes_rows.put_fate(acted, 0, opened, size, columns, REPLACED, fates)
    first, last = group[MAPPED], group[ROLES]
    changes_rows.carry_means(old, first, last, size, columns, fates, grid, row_fates)
    changes_rows.renew(changed, shifted, changing, size, columns, grid, renewed)
    changes_rows.put_values(renewed, 0, changing - shifted, size, columns, grid)
    changes_rows.put_fate(changed, shifted, changing, size, columns, GONE, fates)
    changes_rows.put_fate(acted, 0, opened, size, columns, 0, fates)
    changes_rows.list_children(acted, opened, size, children)


@helper
def _average(opened: Moves, outline: Outline, grids: Grid, maps: Maps) -> None:
    """Give the opened blocks the means of their children, from the smallest up."""
    size, columns, fine, grid = 0, 0, grids, grids
    for move in opened[::-1]:
        block = maps[np.uint64(move >> 16)]
        if block.size != size:
            size, columns = signed(block.size), outline[1] >> signed(block.size)
            fine, grid = (
                grids[_grid_start(outline, size - 1) :],
                grids[_grid_start(outline, size) :],
            )
        x, y = signed(block.x) >> size, signed(block.y) >> size
        upper = means.cell(2 * x, 2 * y, 2 * columns)
        lower = upper + 2 * columns + 2
        total = means.get(fine, upper) + means.get(fine, upper + 1)
        total += means.get(fine, lower) + means.get(fine, lower + 1)
        block.value = grid[np.uint64(means.cell(x, y, columns))] = (total + 2) >> 2
