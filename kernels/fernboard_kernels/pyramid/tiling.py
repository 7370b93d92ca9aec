"""Walks the tiles of a step for the parser, and lays out what it keeps from level to level."""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.pyramid import syntax
from fernboard_kernels.pyramid.parser import BAD_TILE, SPARE, Grid, Tile, parse_tile
from fernboard_kernels.pyramid.plan import ROOT, Schedule, Window
from fernboard_kernels.pyramid.syntax import BLOCK_LEVEL, TILE_HEIGHT, TILE_WIDTH
from fernboard_kernels.simd import (
    INT8,
    INT16,
    Memory,
    Record,
    Value,
    fields,
    give_up,
    span,
)

LANES = 32  # the most that a vector has
MOST_ACROSS = (1 << 15) // TILE_WIDTH  # tiles
ALL_BANDS = 1 << 16  # more than any level has

# Places count 16-bit words of the parser's memory. The marks of each *band*, or row of tiles, have
# a *slot*, with a row of each neighbour's. A band's number and the mask give that of its slot.
TILING = fields(
    "level planes left top width height level_width level_height has_maps"
    " first_tile tiles_across"  # the number of the window's first tile; how many the level has
    " parents parent_stride parent_size parent_top"  # the last counts rows of the window above
    " marks mark_stride mark_size slot_mask"
    " block_stride block_size"  # in bytes; the blocks of the whole picture come first
)


class Layout(NamedTuple):
    """The parser's memory. The start must be zeros, but for a branch at each of the `roots`."""

    tilings: NDArray[Any]  # for each step
    size: int
    cleared: int  # the length of that start
    roots: tuple[int, int]  # the first, and the distance to that of the next plane
    blocks: tuple[int, int, int]  # their shape


def whole(side: int, unit: int) -> int:
    return -(-side // unit) * unit


def stride_for(width: int) -> int:
    """Return the length of a row of nodes: whole vectors, and one more, whose last is a border."""
    stride = whole(width, LANES) + LANES
    return stride + LANES * (stride % 256 == 0)  # or the rows would share a few sets of the cache


@functools.lru_cache(maxsize=256)
def lay_out(schedule: Schedule, slots: int | None) -> Layout:
    """A level has up to so many `slots`, a power of two; with None, one that holds all of it."""
    size = schedule.width, schedule.height
    rows, columns = syntax.level_shape(*size, BLOCK_LEVEL)
    end = whole(syntax.BLOCK_FIELDS * rows * columns + TILE_WIDTH + SPARE, 64) // 2

    def marks_for(nodes: Window) -> tuple[int, int, int]:
        nonlocal end
        stride = stride_for(nodes.width)
        height = min(nodes.height, TILE_HEIGHT) if slots else nodes.height
        own, count = (whole(height, 2) + 2) * stride, min(-(-nodes.height // height), slots or 1)
        start, end = end + LANES + stride, end + LANES + own * schedule.planes * count
        return start, stride, own

    above, parents, earlier = ROOT, marks_for(ROOT), 0  # the last counts the tiles above
    cleared, roots, tilings = end, parents[::2], np.zeros(len(schedule.steps), TILING)
    for number, (level, nodes, _) in enumerate(schedule.steps):
        shape, (down, across) = syntax.level_shape(*size, level), syntax.tile_grid(*size, level)
        tile = earlier + nodes.top // TILE_HEIGHT * across + nodes.left // TILE_WIDTH
        row = [level, schedule.planes, *nodes, *shape[::-1], syntax.has_maps(level, shape)]
        row += [tile, across, parents[0] + nodes.left // 2 - above.left, *parents[1:]]
        row.append(nodes.top // 2 - above.top)
        earlier += down * across
        above, parents = nodes, marks_for(nodes) if level > 1 else (0, 0, 0)
        tilings[number] = (*row, *parents, (slots or 1) - 1, columns, rows * columns)
    return Layout(tilings, end + LANES, cleared, roots, (syntax.BLOCK_FIELDS, rows, columns))


class Source(NamedTuple):
    """A `Stream`, in SIMD code."""

    data: Memory
    length: Value
    head: Value
    tiles: Memory


def blocks_at(tiling: Record, memory: Memory, x: Value | int, y: Value) -> Grid:
    """Return the blocks, from that of a node in the window of a level under theirs."""
    shift = (BLOCK_LEVEL - tiling.level).maximum(0)
    corner = (tiling.top + y >> shift) * tiling.block_stride + (tiling.left + x >> shift)
    return Grid(memory.view(INT8).after(corner), tiling.block_stride, tiling.block_size)


def parse_band(
    source: Source, tiling: Record, memory: Memory, top: Value, details: Grid, written: Memory
) -> Iterator[tuple[Value, Value, Value]]:
    """Parse the row of tiles that starts at a row of the window, into `details` from their first.

    It loops over the maps, each once its tile is parsed, and yields its first node in the window
    and its word. At a bad tile it returns from the subroutine. `written` has a byte for each tile.
    """
    maps = memory.local(2 * syntax.RANGES, INT16)
    spans = source.tiles.after(
        (tiling.first_tile + top.over(TILE_HEIGHT) * tiling.tiles_across) * 2
    )

    def slot(first: Value, stride: Value, size: Value, y: Value) -> Grid:
        at = (y.over(TILE_HEIGHT) & tiling.slot_mask) * tiling.planes * size + (
            y & TILE_HEIGHT - 1
        ) * stride
        return Grid(memory.after(first + at), stride, size)

    above = tiling.parent_top + (top >> 1)
    parents = slot(tiling.parents, tiling.parent_stride, tiling.parent_size, above)
    marks, earlier = (
        slot(tiling.marks, tiling.mark_stride, tiling.mark_size, y)
        for y in (top, top - TILE_HEIGHT)
    )
    with (tiling.level > 1).holds():
        marks.row(0, -1).after(-1).clear(tiling.planes * marks.size + 1)
    for left in span(0, tiling.width, TILE_WIDTH):
        tile = Tile(
            source.data.after(source.head), tiling.planes, tiling.level,
            (tiling.width - left).minimum(TILE_WIDTH), (tiling.height - top).minimum(TILE_HEIGHT),
            tiling.has_maps, parents.after(left >> 1), marks.after(left), details.after(left),
            blocks_at(tiling, memory, left, top), maps, written.after(left.over(TILE_WIDTH)),
        )  # fmt: skip
        start, end = (spans[left.over(TILE_WIDTH) * 2 + n] for n in range(2))
        count = parse_tile(source.data, source.length, start, end, tile)
        give_up(count == BAD_TILE, BAD_TILE)
        for number in span(0, count):
            place, word = maps.unsigned(number * 2), maps.unsigned(number * 2 + 1)
            x, y = place & syntax.RANGES_ACROSS - 1, place.over(syntax.RANGES_ACROSS)
            yield left + x * syntax.RANGE, top + y * syntax.RANGE, word
    for plane in span(0, ((tiling.level > 1) & (top > 0)).choose(tiling.planes, 0)):
        marks.row(plane, -1).copy_from(earlier.row(plane, TILE_HEIGHT - 1), tiling.width)
        earlier.row(plane, TILE_HEIGHT).copy_from(marks.row(plane, 0), tiling.width)
