"""Reads a native plane straight into the table of maps, checking every field.

The quadtree is stored size by size, which is the table's order.
"""

from typing import NamedTuple

import numpy as np

from fernboard.core.code import Outline, Table
from fernboard.formats.fern import ans, fields
from fernboard.formats.fern.distributions import NUMBER, Integers
from fernboard.formats.fern.symbol_reader import Coded, Stream
from fernboard.formats.fern.v1 import block_lists, means
from fernboard.formats.fern.v1.native_sizes import Lists, Size, read_size
from fernboard_kernels.arithmetic import SAMPLE_LIMIT
from fernboard_kernels.jit import allocating_kernel, signed
from fernboard_kernels.numba_internals import read_only
from fernboard_kernels.simd import (
    INT16,
    INT64,
    Arena,
    Memory,
    Value,
    Variable,
    exported,
    give_up,
    pass_on,
    simd_function,
    span,
    subroutine,
)
from fernboard_kernels.simd.allocation import borrowed, prefer_huge_pages
from fernboard_kernels.v1.plan import BRANCH, GROUPS_SHAPE, MAP, MAX_SIZE, ROLES

_BRANCHES = 4  # where a plane has their number


def largest_top(width: int, height: int) -> int:
    """Return the largest size that roots may have: it keeps the canvas under twice each side."""
    return min((min(width, height) - 1).bit_length(), MAX_SIZE)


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
    plane = entries, tables, data, start, end
    count = _count_rows(plane, width, height)
    fault, count = -count * (count < 0), count * (count > 0)
    maps, groups = np.empty(count + block_lists.SPARE, MAP), np.empty(GROUPS_SHAPE, np.int64)
    top = 0
    if not fault:
        prefer_huge_pages(maps, count * maps.itemsize)
        fault, top = _read_rows(plane, width, height, count, maps, groups), signed(data[start])
    outline = top, -(-width >> top) << top, -(-height >> top) << top
    return fault, outline, (read_only(maps[:count]), read_only(groups))


@subroutine
def count_rows(plane: Coded, width: Value, height: Value) -> Value:
    """Check a plane's header. Return how many rows its table will have, or else minus a fault."""
    give_up(plane.length < 1, -fields.RAN_OUT)
    top = plane.byte(0)
    give_up(top > MAX_SIZE, -fields.BAD_SIZE)
    give_up((top.like(1) << top >> 1) > width.minimum(height) - 1, -fields.BAD_SIZE)
    branches, choices = plane.varint(_BRANCHES)
    give_up(choices + 1 + top * means.SLOTS_PER_SIZE > plane.length, -fields.RAN_OUT)
    roots = (-width >> top) * (-height >> top)
    give_up(branches * 3 > (roots << top * 2) - roots, -fields.BAD_COUNT)
    give_up(roots + branches * 3 > plane.most_symbols(), -fields.RAN_OUT)
    return roots + branches * 4


class _Room(NamedTuple):
    stream: Stream
    lists: Lists
    odd: Memory  # the grids of odd sizes
    even: Memory


@exported
def read_rows(
    plane: Coded, width: Value, height: Value, count: Value, maps: Memory, groups: Memory
) -> Value:
    """Read a plane of `count_rows` rows; `maps` has `block_lists.SPARE` more. Return a fault."""
    top = plane.byte(0)
    columns, rows = -(-width >> top), -(-height >> top)

    def lay_out(arena: Arena) -> _Room:
        # A block of one pixel is flat, so it needs no grid and no sorting; but roots have two.
        odd, even = (
            means.grid_length(columns << finer, rows << finer)
            for finer in ((top - 1).maximum(0), (top - 2).maximum(0))
        )
        work = Lists.room(arena, count, count.minimum(odd))
        return _Room(plane.room(arena), work, arena.take(INT16, odd), arena.take(INT16, even))

    with borrowed(top.like(0), lay_out, fields.NO_MEMORY) as room:
        fault = _read(plane, room, columns, rows, count, maps, groups)
    return fault


_count_rows, _read_rows = simd_function(count_rows), simd_function(read_rows)


@subroutine
def _read(
    plane: Coded,
    room: _Room,
    columns: Value,
    rows: Value,
    count: Value,
    maps: Memory,
    groups: Memory,
) -> Value:
    (stream, work, odd, even), top, step = room, plane.byte(0), plane.word(1)
    choices = plane.varint(_BRANCHES)[1]
    plane.begin(stream, choices + 1 + top * means.SLOTS_PER_SIZE)

    def of_size(size: Value) -> Size:
        is_odd, unit = (size & 1) != 0, fields.vector_quantum(step, size)
        grids = odd.instead(is_odd, even), even.instead(is_odd, odd)
        return Size(size, unit, columns << top - size, rows << top - size, *grids)

    table = stream.chosen(NUMBER, choices + means.ROOT_SLOT)[0]
    pass_on(_read_roots(stream, table, of_size(top), plane.byte(3), work))
    groups.clear(GROUPS_SHAPE[0] * GROUPS_SHAPE[1])
    start, end = Variable(top.like(0)), Variable(columns * rows)
    for depth in span(0, top):
        first, last, slots = start.get(), end.get(), choices + depth * means.SLOTS_PER_SIZE
        at = of_size(top - depth)
        pass_on(read_size(stream, slots, at, work, last - first, count - last, maps.after(first)))
        group = groups.after(at.size * (ROLES + 1))
        group.store(0, first)
        for role in range(ROLES):
            group.store(role + 1, group[role] + work.sorted.counts[role])
        start.set(last)
        end.add(work.sorted.counts[BRANCH] * 4)
    give_up(end.get() != count, fields.BAD_COUNT)
    block_lists.put_rows(work.blocks, count - start.get(), top.like(0), maps.after(start.get()))
    for role in range(ROLES + 1):
        groups.store(role, start.get() if role < BRANCH else count)
    stream.check_ending()
    return count.like(fields.SOUND)


@subroutine
def _read_roots(stream: Stream, table: Value, at: Size, first: Value, work: Lists) -> Value:
    with stream.cursor() as cursor:
        for y in span(0, at.rows):
            for x in span(0, at.columns):
                cursor.check()
                number = cursor.read(table).number.to(INT64)
                quanta = means.predict_root(at.fine, x, y, at.columns) + number
                mean, cell = means.root_mean(first, quanta, at.unit), means.cell(x, y, at.columns)
                give_up(abs(mean) > SAMPLE_LIMIT, fields.BAD_VALUE)
                at.grid.store(cell, mean.to(INT16))
                at.fine.store(cell, quanta.to(INT16))
                work.blocks.put(y * at.columns + x, x | y << 16, mean)
    work.contexts.clear(at.columns * at.rows + 3 >> 2)
    return first.like(fields.SOUND)
