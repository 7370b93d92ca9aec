"""Parses one tile, in SIMD code. Any bits are safe: at worst they end in the wrong place.

Contexts come from the level above, so they are worked out in vectors before the serial loops.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fernboard_kernels.pyramid import code_tables, syntax
from fernboard_kernels.pyramid.bits import Bits
from fernboard_kernels.pyramid.code_tables import LONGEST_MASK
from fernboard_kernels.pyramid.nodes import (
    COARSENESS_AT,
    CONTEXT_AT,
    Nodes,
    quanta_for,
    read_nodes,
    store_nodes,
)
from fernboard_kernels.pyramid.syntax import (
    BLOCK_LEVEL,
    IS_MAP,
    RANGE,
    RANGES,
    RANGES_ACROSS,
    TILE_WIDTH,
)
from fernboard_kernels.simd import (
    INT8,
    INT16,
    INT32,
    INT64,
    Memory,
    Value,
    Variable,
    as_long_as,
    give_up,
    interleave,
    join,
    span,
    subroutine,
)

BAD_TILE = -1
SPARE = 16  # elements that are read past the last of the blocks
_ACROSS, RUN = TILE_WIDTH // 2, 16  # parents: in a row of a tile, and in a vector


def _children() -> np.ndarray:
    """Return, for each mask, what its live children add to the entry of the first."""
    table = np.zeros((16, 4), np.int32)
    for mask in range(16):
        for number, child in enumerate(child for child in range(4) if mask >> child & 1):
            siblings = (mask >> (child ^ 1) & 1) + 2 * (mask >> (child ^ 2) & 1)
            table[mask, number] = (child >> 1) * TILE_WIDTH + (child & 1) + (siblings << CONTEXT_AT)
    return table


class Grid(NamedTuple):
    """Arrays of one shape, from the element that belongs to a tile's first node."""

    memory: Memory
    stride: Value  # from row to row
    size: Value  # from array to array

    def row(self, array: Value | int, y: Value | int) -> Memory:
        return self.memory.after(self.size * array + self.stride * y)

    def after(self, x: Value) -> "Grid":
        return self._replace(memory=self.memory.after(x))


class Tile(NamedTuple):
    """Where a tile is, and where what it says goes. All that is written must be zero before."""

    head: Memory
    planes: Value
    level: Value
    width: Value  # of its part of the level, in nodes
    height: Value
    has_maps: Value
    parents: Grid  # marks, of each plane, with zeros round the level
    marks: Grid  # not written at level 1; above it, they have the stride of the details
    details: Grid  # three for each plane
    blocks: Grid  # bytes, of each field; used only under the blocks' level
    maps: Memory  # room for a range's number and its map's word, in turns
    written: Memory  # a byte, which gets a bit for each plane that has live nodes


@subroutine
def parse_tile(data: Memory, length: Value, start: Value, end: Value, tile: Tile) -> Value:
    """Parse `data[start:end]`, or as much as is within `length`. Return how many maps it has."""
    give_up(start == end)
    give_up(end - start > syntax.MOST_TILE_BYTES, BAD_TILE)
    size, copy = end.minimum(length) - start, data.local(syntax.MOST_TILE_BYTES)
    copy.copy_from(data.after(start), size)
    bits, nodes, is_cut = Bits(copy.opaque(), size), Nodes.on_stack(data), end > length
    with (tile.level == BLOCK_LEVEL - 1).holds():
        _read_blocks(bits, tile)
    for plane in span(0, tile.planes):
        head = tile.head.after(plane * syntax.HEAD_BYTES)
        is_chroma = (tile.planes >= 3) & (plane - 1).below(2)
        kind = (head.unsigned(syntax.FLAGS_AT) & syntax.SHARP) * 2 + is_chroma.choose(1, 0)
        which = kind * syntax.LEVEL_CLASSES + tile.level.minimum(syntax.LEVEL_CLASSES) - 1
        count, read = _read_masks(bits, tile, plane, which, nodes.entries), Variable(size.like(0))
        # In a tile that is cut short, each node is read by itself, until one has not arrived.
        with as_long_as(data.builder, functools.partial(_has_more, bits, read, count)):
            last = is_cut.choose(read.get() + 1, count)
            read_nodes(bits, which, nodes, read.get(), last)
            read.set(bits.have_arrived().choose(last, read.get()))
        with (read.get() > 0).holds():
            rise = (plane == 0).choose(syntax.LUMA_RISE, is_chroma.choose(syntax.CHROMA_RISE, 0))
            grade = head.unsigned(tile.level.minimum(syntax.GRADED_LEVELS) + syntax.GRADES_AT - 1)
            arrays = [
                *(tile.details.row(plane * 3 + n, 0) for n in range(3)),
                tile.marks.row(plane, 0),
            ]
            store_nodes(
                nodes, read.get(), quanta_for(grade, rise), (tile.width, tile.height), arrays,
                tile.details.stride, tile.level > 1,
            )  # fmt: skip
            tile.written.store(0, tile.written[0] | (1 << plane).to(INT8))
    maps = Variable(size.like(0))
    with (tile.has_maps != 0).holds():
        maps.set(_read_maps(bits, tile))
    # A tile that is cut short gives what it has, but must not end early.
    return is_cut.choose(
        bits.have_arrived().choose(BAD_TILE, 0), bits.end_well().choose(maps.get(), BAD_TILE)
    )


def _has_more(bits: Bits, read: Variable, count: Value) -> Value:
    return (read.get() < count) & bits.have_arrived()


def _pairs_of_rows(tile: Tile, plane: Value | int) -> Iterator[tuple[Value, list[Memory], Value]]:
    """Loop over the parents by two rows. Yield the first's number, its runs and their branches."""
    for y in span(0, tile.height + 1 >> 1, 2):
        runs = [tile.parents.row(plane, y + n // 2).after(n % 2 * RUN) for n in range(4)]
        branches = (join([run.load(0, RUN) for run in runs]) < 0).view(INT64).lane(0).opaque()
        with (branches != 0).holds():
            yield y * _ACROSS, runs, branches


def _ones(number: Value) -> Value:
    return number.call("llvm.ctpop.i64")


def _lowest(bits: Value) -> Value:
    """Return the place of the lowest bit that is set, or else 64."""
    return _ones(~bits & bits - 1)


def _set_bits(bits: Value) -> Iterator[tuple[Value, Value]]:
    """Loop over the places of the bits that are set, from the lowest, each with the next."""
    rest = Variable(bits)
    with as_long_as(bits.builder, lambda: rest.get() != 0):
        left = rest.get()
        rest.set(left & left - 1)
        yield _lowest(left), _lowest(rest.get())


def _read_blocks(bits: Bits, tile: Tile) -> None:
    last = [Variable(tile.level.like(0)) for _ in range(syntax.BLOCK_FIELDS)]
    varies = [tile.head.unsigned(syntax.FLAGS_AT) & syntax.VARIES != 0]
    for plane in range(1, syntax.BLOCK_FIELDS):
        at = (tile.planes >= 3).choose(plane * syntax.HEAD_BYTES, 0) + syntax.FLAGS_AT
        varies.append((tile.head.unsigned(at) & syntax.VARIES != 0) & (tile.planes >= 3))
    for first, _, branches in _pairs_of_rows(tile, 0):
        for place, _ in _set_bits(branches):
            y, x = (first + place).over(_ACROSS), place & _ACROSS - 1
            for field, value in enumerate(last):
                code, least, values = code_tables.BLOCK_CODES[field]
                with varies[field].holds():
                    value.set((value.get() + bits.field(code) - least & values - 1) + least)
                    with bits.have_arrived().holds():
                        tile.blocks.row(field, y).store(x, value.get().to(INT8))


def _contexts(marks: Memory, stride: Value) -> Value:
    """Return, for a run of parents, their children's first context, plus 256 times the mask's."""
    own = marks.load(0, RUN)
    around = [marks.load(step, RUN) for step in (stride.like(-1), 1, -stride, stride)]
    total = sum(around, own + own)
    activity = ((total & 255) + (own & 255) >> 2).minimum(syntax.ACTIVITIES - 1)
    direction = (((total << 1 >> 9) * 43 + 64) >> 7).clamp(-2, 2) + 2  # a third, rounded
    branches = [each >> 15 & 1 << number for number, each in enumerate(around)]
    mask = sum(branches, (activity >> 1) * syntax.NEIGHBOURHOODS)
    return (activity * syntax.DIRECTIONS + direction) * syntax.SIBLINGS + (mask << 8)


def spread(blocks: Memory, first: Value | int, shift: Value) -> Value:
    """Return a byte for each of 16 nodes, from the `first`, of which 2**shift share a block."""
    places = shift.constant(INT16, range(RUN)).shift_down(shift).to(INT8)
    return blocks.load(shift.like(first) >> shift, RUN).lookup(places)


def _read_masks(bits: Bits, tile: Tile, plane: Value, which: Value, entries: Memory) -> Value:
    """List the live nodes of a plane, and return how many there are."""
    tables, builder = code_tables.tables(), entries.builder
    codes = Memory.table(builder, "mask codes", tables.mask_codes).after(
        which * syntax.MASK_CONTEXTS
    )
    lookup = Memory.table(builder, "masks", tables.mask_lookup())
    children = Memory.table(builder, "children", _children())
    firsts, mask_contexts = entries.local(4 * RUN), entries.local(4 * RUN + 1, INT8)
    mask_contexts.store(4 * RUN, 0)
    count, index = Variable(plane.like(0)), Variable(bits.peek().low_bits(LONGEST_MASK))
    shift = (BLOCK_LEVEL - 1 - tile.level).maximum(0)
    for first, runs, branches in _pairs_of_rows(tile, plane):
        for number, run in enumerate(runs):
            with ((branches >> number * RUN).to(INT16) != 0).holds():
                contexts = _contexts(run, tile.parents.stride)
                y, left = first.over(_ACROSS) + number // 2, number % 2 * RUN
                mask_contexts.store(number * RUN, (contexts >> 8).to(INT8))
                x = first.constant(INT16, range(2 * left, 2 * (left + RUN), 2))
                places = Variable(x + (y * 2 * TILE_WIDTH).to(INT16))
                with (tile.level < BLOCK_LEVEL).holds():
                    coarseness = spread(tile.blocks.row(0, y >> shift), left, shift)
                    places.add(coarseness.to(INT16) << COARSENESS_AT)
                firsts.store(number * RUN, interleave(places.get(), contexts & 255).view(INT32))
        # Each code is fetched a turn early: some CPUs let no load pass a store to an unknown place.
        code = Variable(codes.unsigned(mask_contexts.unsigned(_lowest(branches))))
        for place, later in _set_bits(branches):
            ahead = bits.peek()
            entry = lookup.after(code.get() << LONGEST_MASK).opaque().unsigned(index.get())
            code.set(codes.unsigned(mask_contexts.unsigned(later)))
            index.set(ahead.shift_down(entry & 15).low_bits(LONGEST_MASK))
            bits.place.add(entry & 15)
            entries.store(count.get(), children.load((entry >> 4) * 4, 4) + firsts[place])
            count.add(_ones(entry >> 4))
    return count.get()


def _read_maps(bits: Bits, tile: Tile) -> Value:
    """List the maps whose ranges start inside the level, and return how many there are."""
    count, number = Variable(tile.level.like(0)), Variable(tile.level.like(-1))
    with as_long_as(tile.level.builder, lambda: number.get() < RANGES):
        gap, turn, place = bits.fields(code_tables.GAP, code_tables.TURN, code_tables.PLACE)
        number.add(gap[0] + 1)
        with (number.get() < RANGES).branches() as (another, ending):
            with another:
                bits.place.add(place[1])
                y, x = number.get().over(RANGES_ACROSS), number.get() & RANGES_ACROSS - 1
                tile.maps.store(count.get() * 2, number.get().to(INT16))
                tile.maps.store(count.get() * 2 + 1, (turn[0] + (place[0] << 6) + IS_MAP).to(INT16))
                count.add(((x * RANGE < tile.width) & (y * RANGE < tile.height)).choose(1, 0))
            with ending:
                bits.place.add(gap[1])
    return count.get()
