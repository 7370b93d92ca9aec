"""Writes the blocks that have one value: flat ones, and the means of a SEED pass."""

import numpy as np

from fernboard_kernels.simd import INT8, INT16, Memory, Value, native_lanes, span, subroutine
from fernboard_kernels.v1.cpu.blocks import LARGE, Group, Zoom
from fernboard_kernels.v1.cpu.map_rows import FIELDS, Row, batches, rows
from fernboard_kernels.v1.cpu.tiles import round_to_pixels, row_starts

INHERITED = 32  # samples of a row that `inherit` writes at once


def _as_stored(samples: Value, target: Memory) -> Value:
    return round_to_pixels(samples) if target.element == INT8 else samples


@subroutine
def inherit(zoom: Zoom, top: Value, bottom: Value, width: Value) -> None:
    """Give each sample in some rows the one above it. That fills every flat block, for less."""
    for y in span(top >> 1, bottom >> 1):
        parents, line = zoom.source.after(y * zoom.pitch), zoom.target.after(y * 2 * zoom.stride)
        for x in span(0, width + 1 >> 1, INHERITED // 2):
            values = parents.load(x, INHERITED // 2)
            if zoom.target.element == INT8:
                doubled = (round_to_pixels(values).to(INT16, unsigned=True) * 0x101).view(INT8)
            else:
                doubled = values.shuffle(np.arange(INHERITED) // 2)
            line.store(x * 2, doubled)
            line.after(zoom.stride).store(x * 2, doubled)


@subroutine
def fill_singles(group: Group, zoom: Zoom) -> None:
    """Write the values of blocks that are one sample."""
    for row in rows(group.maps, group.first, group.last):
        value = _as_stored(row.word("value"), zoom.target)
        zoom.target.store(row.range_at(zoom.level, zoom.stride), value)


@subroutine
def fill_fours(group: Group, zoom: Zoom) -> None:
    """Do the same in level 0 for the children of branches, which come four at a time."""
    for number in span(group.first, group.last, 4):
        words = group.maps.after(number).view(INT16).load(0, 4 * len(FIELDS))
        values = words.shuffle(list(range(FIELDS.index("value"), words.lanes, len(FIELDS))) * 2)
        corner = Row(group.maps, number).range_at(number.like(0), zoom.stride)
        for y, pair in enumerate(_as_stored(values, zoom.target).split(4)[:2]):
            zoom.target.store(corner + zoom.stride * y, pair)


@subroutine
def fill_tiles(side: int, group: Group, zoom: Zoom) -> None:
    """Fill blocks of 2, 4 or 8 samples a side with their values."""
    for row in rows(group.maps, group.first, group.last):
        line = _spread(row.word("value"), zoom.target, side)
        for at in row_starts(row.range_at(zoom.level, zoom.stride), zoom.stride, side):
            zoom.target.store(at, line)


@subroutine
def fill_large(group: Group, zoom: Zoom, side: Value) -> None:
    """Do the same for larger ones."""
    for batch in batches(group.maps, group.first, group.last, 1):
        corner = batch.ranges(zoom.level, zoom.stride).lane(0)
        line = _spread(batch.field("value").lane(0), zoom.target, LARGE)
        for y in span(0, side, 8):
            for x in span(0, side, LARGE):
                for at in row_starts(corner + zoom.stride * y + x, zoom.stride, 8):
                    zoom.target.store(at, line)


def _spread(value: Value, target: Memory, lanes: int) -> Value:
    return _as_stored(value.constant(INT16, [0] * 8).like(value), target).shuffle([0] * lanes)


@subroutine
def copy_offsets(maps: Memory, count: Value, offsets: Memory) -> None:
    """Take the maps' values as their offsets. `offsets` must have 16 words to spare."""
    for batch in batches(maps, count.like(0), count, native_lanes() // 2):
        offsets.store(batch.start, batch.field("value"))
