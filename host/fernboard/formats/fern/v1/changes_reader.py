"""Reads a changed plane, and makes a new table of maps from it and the last, checking every field.

*Listed* blocks are those of the tree of changes; *fresh* ones are renewed, or lie in one that is.
"""

from typing import NamedTuple

import numpy as np

from fernboard.core.code import Outline, Table
from fernboard.formats.fern import ans, fields
from fernboard.formats.fern.distributions import NUMBER, ROLE, Integers
from fernboard.formats.fern.symbol_reader import Coded, Stream
from fernboard.formats.fern.v1 import block_lists, changes, changes_rows, means
from fernboard.formats.fern.v1.block_lists import SPARE, Sorted
from fernboard.formats.fern.v1.changes_rows import GONE, REPLACED, Rows
from fernboard.formats.fern.v1.native_sizes import Lists, Size, read_size
from fernboard_kernels.jit import allocating_kernel
from fernboard_kernels.numba_internals import read_only
from fernboard_kernels.simd import (
    INT16,
    INT32,
    INT64,
    Arena,
    Memory,
    Value,
    Variable,
    give_up,
    pass_on,
    simd_function,
    span,
    subroutine,
)
from fernboard_kernels.simd.allocation import borrowed, prefer_huge_pages
from fernboard_kernels.v1.cpu.map_rows import FIELDS, Row
from fernboard_kernels.v1.plan import BRANCH, FLAT, GROUPS_SHAPE, MAP, MAPPED, ROLES, Maps

_BRANCHES = 2  # where a plane has their number
# The digits of actions, and of kinds.
_OPENED, _CHANGED, _SENSELESS, _SHIFTED, _RENEWED = 0, 2, 0, 1, 2


class _Canvas(NamedTuple):
    top: Value
    width: Value
    height: Value

    def cells(self, size: Value | int) -> Value:
        return means.grid_length(self.width >> size, self.height >> size)

    def cells_below(self, size: Value) -> Value:
        """Return where one size's grid of means is, among those of all sizes from 1 up."""
        start = Variable(size.like(0))
        for finer in span(1, size):
            start.add(self.cells(finer))
        return start.get()


class _Table(NamedTuple):
    maps: Memory
    groups: Memory
    length: Value


class _Room(NamedTuple):
    stream: Stream
    listed: Lists  # sorted by their actions
    fresh: Lists  # their room to sort also takes the changed blocks, by their kinds
    rows: Memory  # those of one size that are fresh or opened
    pixels: Memory  # fresh rows of size 0
    grids: Memory
    odd_fates: Memory
    even_fates: Memory
    row_fates: Memory
    gaps: Memory
    old_moves: Memory
    fresh_moves: Memory
    opened_moves: Memory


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
    plane = entries, tables, data, start, end
    count = _count_rows(plane, outline, len(old))
    fault, count = -count * (count < 0), count * (count > 0)
    maps, groups = np.empty(count + SPARE, MAP), np.empty(GROUPS_SHAPE, np.int64)
    if not fault:
        prefer_huge_pages(maps, count * maps.itemsize)
        fault = _read_rows(plane, outline, (old, old_groups, len(old)), (maps, groups, count))
    return fault, (read_only(maps[:count]), read_only(groups))


@simd_function
@subroutine
def _count_rows(plane: Coded, canvas: _Canvas, old_count: Value) -> Value:
    """Check the header. Return how many rows the table will have, or else minus a fault."""
    top, width, height = canvas
    give_up(top == 0, -fields.BAD_CHANGE)
    branches, header = plane.varint(_BRANCHES)
    give_up(header + 1 > plane.length, -fields.RAN_OUT)
    give_up(header + 1 + plane.byte(header) > plane.length, -fields.RAN_OUT)
    roots = (width >> top) * (height >> top)
    count = roots + branches * 4
    give_up((branches * 3 > width * height - roots) | (count >= 1 << 31), -fields.BAD_COUNT)
    give_up(branches * 3 > old_count + plane.most_symbols() * 4, -fields.RAN_OUT)
    return count


@simd_function
@subroutine
def _read_rows(plane: Coded, canvas: _Canvas, old: _Table, new: _Table) -> Value:
    def lay_out(arena: Arena) -> _Room:  # most of it is never touched
        count, before, cells = new.length + SPARE, old.length + SPARE, canvas.cells(1)
        listed, fresh = (Lists.room(arena, count, count.minimum(cells)) for _ in range(2))
        lengths = [
            (new.maps.element, (count, count)),
            (INT16, (canvas.cells_below(canvas.top + 1), cells, cells, before)),
            (INT64, (canvas.height >> canvas.top, before, count, count)),
        ]
        arrays = (arena.take(element, each) for element, several in lengths for each in several)
        return _Room(plane.room(arena), listed, fresh, *arrays)

    with borrowed(new.length.like(0), lay_out, fields.NO_MEMORY) as room:
        fault = _read(plane, canvas, old, new, room)
    return fault


@subroutine
def _read(plane: Coded, canvas: _Canvas, old: _Table, new: _Table, room: _Room) -> Value:
    (top, width, height), stream, zero = canvas, room.stream, new.length.like(0)
    header = plane.varint(_BRANCHES)[1]
    used, last_choice = Variable(header), header + plane.byte(header)
    plane.begin(stream, last_choice + 1)

    def take_choices(count: int) -> Value:
        """Return the place of the byte before them."""
        before = used.get()
        give_up(before + count > last_choice, fields.BAD_CHOICE)
        used.add(count)
        return before

    columns, rows = width >> top, height >> top
    for y in span(0, rows):
        for x in span(0, columns):
            room.listed.blocks.put(y * columns + x, x | y << 16, zero)
    _fates(room, top).clear(canvas.cells(top))
    new.groups.clear(GROUPS_SHAPE[0] * GROUPS_SHAPE[1])
    start, end = Variable(zero), Variable(columns * rows)  # this size's rows in the new table
    # How many blocks are listed, how many have a fresh parent, and how many were opened so far.
    listing, inherited, all_opened = Variable(columns * rows), Variable(zero), Variable(zero)
    for depth in span(0, top):
        size, free = top - depth, new.length - end.get()
        grids = (room.grids.after(canvas.cells_below(each)) for each in (size, size - 1))
        unit = fields.vector_quantum(plane.word(0), size)
        at = Size(size, unit, width >> size, height >> size, *grids)
        for each in (room.listed, room.fresh):
            each.sorted.counts.clear(ROLES)
        with (listing.get() > 0).holds():
            choices = take_choices(changes.ACTION_SLOTS) + 1
            pass_on(
                _read_actions(stream, choices, unit, room.listed, listing.get(), room.fresh.sorted)
            )
        opened, openings = room.listed.sorted.of(_OPENED)
        give_up(openings * 4 > (size < changes.SMALLEST_OPENED).choose(0, free), fields.BAD_CHANGE)
        total = inherited.get() + _apply(at, old, room, inherited.get())
        room.fresh.sorted.counts.clear(ROLES)
        with (total > 0).branches() as (some, none):
            with some:
                choices = take_choices(means.SLOTS_PER_SIZE)
                pass_on(read_size(stream, choices, at, room.fresh, total, free, room.rows))
            with none, (openings > 0).holds():
                means.inherit(at.grid, at.columns, at.rows, at.fine)
        # Opened blocks join the branches, and are given their means last.
        block_lists.put_rows(opened, openings, size, room.rows.after(total))
        branches = _merge(size, canvas, old, new, room, openings, start.get(), end.get())
        pass_on(-branches.minimum(0))
        room.opened_moves.after(all_opened.get()).copy_from(room.fresh_moves.after(total), openings)
        all_opened.add(openings)
        with (size > 1).holds():
            means.inherit(_fates(room, size), at.columns, at.rows, _fates(room, size - 1))
        start.set(end.get())
        end.add(branches * 4)
        listing.set(openings * 4)
        inherited.set(room.fresh.sorted.counts[BRANCH] * 4)
    give_up(end.get() != new.length, fields.BAD_COUNT)
    give_up(used.get() < last_choice, fields.BAD_ENDING)
    stream.check_ending()
    _merge_pixels(old, new, room, start.get())
    _average(room.opened_moves, all_opened.get(), canvas, room.grids, new.maps)
    return zero.like(fields.SOUND)


def _fates(room: _Room, size: Value) -> Memory:
    return room.odd_fates.instead((size & 1) != 0, room.even_fates)


@subroutine
def _read_actions(
    stream: Stream, choices: Value, unit: Value, listed: Lists, count: Value, kinds: Sorted
) -> Value:
    """Sort the listed blocks by their actions, and the changed ones, with their shifts, by kind."""
    first, second = (
        stream.chosen(ROLE, choices + slot) for slot in (changes.ACTION_SLOT, changes.KIND_SLOT)
    )
    shifts = stream.chosen(NUMBER, choices + changes.SHIFT_SLOT)[0]
    listed.contexts.clear(count + 3 >> 2)
    pass_on(
        block_lists.read_roles(stream, first, listed.contexts, listed.blocks, count, listed.sorted)
    )
    pass_on(
        block_lists.read_roles(stream, second, listed.contexts, *listed.sorted.of(_CHANGED), kinds)
    )
    give_up(kinds.counts[_SENSELESS] > 0, fields.BAD_CHANGE)
    with stream.cursor() as cursor:
        for blocks, length in map(kinds.of, (_SHIFTED, _RENEWED)):
            for number in span(0, length):
                cursor.check()
                shift = cursor.read(shifts).number * unit.to(INT32)
                give_up(abs(shift) > changes.LARGEST_SHIFT, fields.BAD_VALUE)
                blocks.values.store(number, shift.to(INT16))
    return count.like(fields.SOUND)


def _apply(at: Size, old: _Table, room: _Room, inherited: Value) -> Value:
    """Work out the fates and the means of one size, and leave the fates as the next inherits them.

    List the children of the opened blocks, and the renewed blocks as fresh. Return their number.
    """
    opened, fates = room.listed.sorted.of(_OPENED), _fates(room, at.size)
    shifted, renewed = map(room.fresh.sorted.of, (_SHIFTED, _RENEWED))
    changes_rows.put_shifts(at, *shifted, fates)
    for each in (renewed, opened):
        changes_rows.put_fate(at, *each, at.size.like(REPLACED), fates)
    group = old.groups.after(at.size * (ROLES + 1))
    changes_rows.carry_means(at, old.maps, group[MAPPED], group[ROLES], fates, room.row_fates)
    changes_rows.renew(at, *renewed, room.fresh.blocks.after(inherited))
    for four in span(inherited >> 2, inherited + renewed[1] + 3 >> 2):
        room.fresh.contexts.store(four, changes.RENEWED_CONTEXT)
    for each, fate in ((renewed, GONE), (opened, 0)):
        changes_rows.put_fate(at, *each, at.size.like(fate), fates)
    changes_rows.list_children(*opened, room.listed.blocks)
    return renewed[1]


@subroutine
def _merge(
    size: Value, canvas: _Canvas, old: _Table, new: _Table, room: _Room, opened: Value,
    start: Value, end: Value,
) -> Value:  # fmt: skip
    """Write the groups of one size. Return how many branches it has, or else minus a fault."""
    before, group = (table.groups.after(size * (ROLES + 1)) for table in (old, new))
    group.store(MAPPED, start)
    done = Variable(size.like(0))
    for role in span(0, size.like(ROLES)):
        first = done.get()
        done.add(room.fresh.sorted.counts[role] + (role == BRANCH).choose(opened, 0))
        staying = Rows(old.maps, before[role], before[role + 1], room.old_moves)
        fresh = Rows(room.rows, first, done.get(), room.fresh_moves)
        bands = canvas.top, room.gaps, canvas.height >> canvas.top
        last = changes_rows.merge(staying, room.row_fates, fresh, *bands, new.maps, group[role])
        group.store(role + 1, last)
    # No row can come twice or lack a parent. So if the count is right, the blocks tile.
    give_up(group[ROLES] != end, -fields.BAD_CHANGE)
    branches = end - group[BRANCH]
    give_up(end + branches * 4 > new.length, -fields.BAD_COUNT)
    return branches


def _merge_pixels(old: _Table, new: _Table, room: _Room, start: Value) -> None:
    """Write the blocks of size 0, in the order that the branches of size 1 have taken."""
    counts, before = room.fresh.sorted.counts, old.groups.after(ROLES + 1)
    block_lists.put_rows(room.fresh.blocks, counts[BRANCH] * 4, start.like(0), room.pixels)
    to = new.groups[ROLES + 1 + BRANCH], new.maps.after(start)
    fours = room.old_moves.after(before[BRANCH]), before[ROLES] - before[BRANCH]
    changes_rows.move_pixels(old.maps.after(old.groups[FLAT]), *fours, *to)
    fours = room.fresh_moves.after(counts[MAPPED] + counts[FLAT]), counts[BRANCH]
    changes_rows.move_pixels(room.pixels, *fours, *to)
    for role in range(ROLES + 1):
        new.groups.store(role, start if role < BRANCH else new.length)


@subroutine
def _average(opened: Memory, count: Value, canvas: _Canvas, grids: Memory, maps: Memory) -> None:
    """Give the opened blocks the means of their children, from the smallest up."""
    starts = opened.local(GROUPS_SHAPE[0])
    for size in span(1, canvas.top + 1):
        starts.store(size, canvas.cells_below(size))
    for done in span(0, count):
        row = Row(maps, opened[count - 1 - done] >> 16)
        size = row.unsigned("size")
        x, y, columns = (
            each >> size for each in (row.unsigned("x"), row.unsigned("y"), canvas.width)
        )
        upper = grids.after(starts[size - 1] + means.cell(x * 2, y * 2, columns * 2))
        a, b, c, d = (
            line[at].to(INT64) for line in (upper, upper.after(columns * 2 + 2)) for at in range(2)
        )
        mean = (a + b + c + d + 2 >> 2).to(INT16)
        grids.store(starts[size] + means.cell(x, y, columns), mean)
        maps.after(row.number).view(INT16).store(FIELDS.index("value"), mean)
