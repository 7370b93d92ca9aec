"""Reads the blocks of one size of a native tree: their roles, their maps and their children.

Each field has a serial loop that only looks symbols up, and no loop branches on the data. Contexts,
predictions and rows are worked out in vectors between them.
"""

from typing import NamedTuple

from fernboard.formats.fern import fields
from fernboard.formats.fern.distributions import NATIVE_MAP, NATIVE_SCALE_STEPS, NUMBER, ROLE
from fernboard.formats.fern.symbol_reader import Stream, Symbols
from fernboard.formats.fern.v1 import block_lists, means
from fernboard.formats.fern.v1.block_lists import Blocks, Sorted, chunks, lanes, within
from fernboard.formats.fern.v1.domains import find_domains
from fernboard_kernels.arithmetic import UNIT_SCALE
from fernboard_kernels.simd import (
    INT8,
    INT16,
    INT32,
    Arena,
    Memory,
    Value,
    give_up,
    interleave,
    pass_on,
    span,
    subroutine,
)
from fernboard_kernels.v1.plan import BRANCH, FLAT, MAPPED

_CHUNK = 256  # blocks


class Size(NamedTuple):
    """One size of a plane: its quantum, and its grid of means with that of the next size down."""

    size: Value
    unit: Value
    columns: Value
    rows: Value
    grid: Memory
    fine: Memory

    def cells(self, corners: Value) -> Value:
        """Return where the grid holds blocks."""
        return means.cell(
            corners & 0xFFFF, corners.shift_down(16), self.columns.to(corners.element)
        )


class Lists(NamedTuple):
    """The blocks that are still to be read, with a context for each four; and room to sort them."""

    blocks: Blocks
    contexts: Memory
    sorted: Sorted

    @classmethod
    def room(cls, arena: Arena, count: Value, most_sorted: Value) -> "Lists":
        contexts = arena.take(INT8, count.over(4) + block_lists.SPARE)
        return cls(Blocks.room(arena, count), contexts, Sorted.room(arena, most_sorted))


@subroutine
def read_size(
    stream: Stream, choices: Value, at: Size, work: Lists, count: Value, room: Value, maps: Memory
) -> Value:
    """Read what the listed blocks are into `maps`, and list their children, at most `room`.

    The slots of the size are counted from `choices`. Return a fault.
    """
    roles, domains, details = (
        stream.chosen(family, choices + slot)
        for family, slot in (
            (ROLE, means.ROLE_SLOT),
            (NATIVE_MAP, means.MAP_SLOT),
            (NUMBER, means.DETAIL_SLOT),
        )
    )
    stream.prefetch(roles, means.GRADED, count >> 2)
    pass_on(block_lists.read_roles(stream, roles, work.contexts, work.blocks, count, work.sorted))
    (mapped, flat), (flats, plain), (branches, splits) = map(work.sorted.of, (MAPPED, FLAT, BRANCH))
    give_up(splits * 4 > room, fields.BAD_COUNT)
    stream.prefetch(domains, 1, flat)
    pass_on(_read_maps(stream, domains[0], at, mapped, flat, maps))
    block_lists.put_rows(flats, plain, at.size, maps.after(flat))
    block_lists.put_rows(branches, splits, at.size, maps.after(flat + plain))
    means.fill_border(at.grid, at.columns, at.rows)
    with (at.size > 1).holds():
        means.inherit(at.grid, at.columns, at.rows, at.fine)
    stream.prefetch(details, means.GRADED, splits * 3)
    return _read_details(stream, details, at, branches, splits, work.blocks, work.contexts)


@subroutine
def _read_maps(
    stream: Stream, table: Value, at: Size, mapped: Blocks, count: Value, maps: Memory
) -> Value:
    symbols = Symbols.local(stream, _CHUNK)
    for start, length in chunks(count, _CHUNK):
        with stream.cursor() as cursor:
            for number in span(0, length):
                cursor.check()
                symbols.store(number, cursor.read(table))
        for number in span(0, length, lanes()):
            symbol, blocks = symbols.load(number, lanes()), mapped.after(start + number)
            corners, steps = blocks.corners.load(0, lanes()), symbol.value & 7
            domains, isometries, outside = find_domains(
                corners, symbol.value >> 3, symbol.raw_bits, at.columns, at.rows
            )
            give_up((outside & within(number, length)).any(), fields.BAD_DOMAIN)
            scales = (steps - NATIVE_SCALE_STEPS + (steps >> 2)) * (
                UNIT_SCALE // NATIVE_SCALE_STEPS
            )
            pairs = scales & 0xFFFF | blocks.values.load(0, lanes()).to(INT32, unsigned=True) << 16
            rows = block_lists.rows_of(
                corners.shift_up(at.size),
                domains.shift_up(at.size),
                pairs,
                isometries | at.size.to(INT32) << 16,
            )
            maps.after(start + number).view(INT32).store(0, rows)
    return count.like(fields.SOUND)


@subroutine
def _read_details(
    stream: Stream,
    tables: Memory,
    at: Size,
    branches: Blocks,
    count: Value,
    children: Blocks,
    contexts: Memory,
) -> Value:
    """List the children of branches. Unless they are single pixels, put them in the fine grid."""
    surveys, across, down, cells = (stream.data.local(_CHUNK, INT32) for _ in range(4))
    symbols, factor = [Symbols.local(stream, _CHUNK) for _ in range(3)], means.factor(at.unit)
    finer = at._replace(columns=at.columns * 2)
    for start, length in chunks(count, _CHUNK):
        blocks, listed = branches.after(start), children.after(start * 4)
        for number in span(0, length, lanes()):
            corners = within(number, length).choose(blocks.corners.load(number, lanes()), 0)
            variations, *guesses = means.survey(*_neighbourhood(at, corners), factor)
            graded = means.contexts(*variations)
            contexts.store(start + number, graded.shift_down(8 * means.ROLE_CONTEXT).to(INT8))
            for array, values in zip((surveys, across, down), (graded, *guesses), strict=True):
                array.store(number, values)
        with stream.cursor() as cursor:
            for number in span(0, length):
                cursor.check()
                for detail, own in enumerate(symbols):
                    context = surveys.after(number).view(INT8).unsigned(detail)
                    own.store(number, cursor.read(tables[context]))
        for number in span(0, length, lanes()):
            h, v, d = (own.load(number, lanes()).number * at.unit.to(INT32) for own in symbols)
            h, v = h + across.load(number, lanes()), v + down.load(number, lanes())
            four = means.child_means(blocks.values.load(number, lanes()).to(INT32), h, v, d)
            pairs = [left & 0xFFFF | right << 16 for left, right in (four[:2], four[2:])]
            corners = blocks.corners.load(number, lanes())
            listed.values.store(number * 4, interleave(*pairs).view(INT16))
            listed.corners.store(number * 4, block_lists.corners_of_children(corners))
            cells.store(number, finer.cells(corners + corners))
        for number in span(0, (at.size > 1).choose(length, 0)):
            for y in range(2):
                line = at.fine.after((finer.columns + 2) * y)
                line.store(cells.unsigned(number), listed.values.load(number * 4 + 2 * y, 2))
    return count.like(fields.SOUND)


def _neighbourhood(at: Size, corners: Value) -> tuple[Value, Value, Value, Value, Value]:
    """Return the means of blocks, and of those to their left and right, above and below."""
    cells, stride = at.grid.scalars(at.cells(corners)), at.columns + 2
    lines = at.grid.after(-1).gather(cells, 4).view(INT32)
    first, second = (lines.shuffle(range(half, lines.lanes, 2)) for half in range(2))
    above, below = (
        at.grid.after(step - 1).gather(cells, 2).view(INT32) for step in (-stride, stride)
    )
    return first >> 16, first << 16 >> 16, second << 16 >> 16, above >> 16, below >> 16
