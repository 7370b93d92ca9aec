"""Vector loops over a group of blocks of one size: the heart of the `cpu` executor."""

import numpy as np

from fernboard.kernels.cpu.batches import batches
from fernboard.kernels.cpu.embedding import vector_code
from fernboard.kernels.cpu.memory import Memory
from fernboard.kernels.cpu.tiles import load_rows, multiply, round_to_pixels, store_rows, turn
from fernboard.kernels.cpu.vectors import INT8, INT64, Value, native_lanes, span
from fernboard.kernels.plan import FLIP_X, FLIP_Y, TRANSPOSE

LARGE = 16  # the side of the tiles that fill the largest flat blocks


@vector_code
def map_blocks(
    tile: int,
    maps: Memory,
    offsets: Memory,
    first: Value,
    last: Value,
    side: Value,
    level: Value,
    source: Memory,
    source_stride: Value,
    target: Memory,
    target_stride: Value,
    low: Value,
    high: Value,
) -> None:
    """Zoom the maps in rows `first` to `last` into `target`, which holds samples or pixels.

    A block's `side` is that of a `tile`, or a multiple of it.
    """
    count = native_lanes() // tile
    for batch in batches(maps, first, last, count, offsets.after(first)):
        assert batch.beside is not None
        scales, isometries = batch.field("scale", tile), batch.field("isometry", tile)
        offset = batch.beside.shuffle(np.arange(count).repeat(tile))
        ranges, domains = batch.ranges(level, target_stride), batch.domains(level + 1, source_stride)

        # Where each domain is read from first, and which way its rows and its tiles run.
        bits = batch.field("isometry").to(INT64)
        flips_x, flips_y, transposes = ((bits & bit).differs(0) for bit in (FLIP_X, FLIP_Y, TRANSPOSE))
        step_x = flips_x.choose(bits.like(-1), 1)
        step_y = flips_y.choose(bits.like(source_stride * -1), source_stride)
        domains += flips_y.choose(bits.like(source_stride * (side - 1)), 0)
        domains += flips_x.choose(bits.like(side - tile), 0)
        down, across = transposes.choose(step_x, step_y), transposes.choose(step_y, step_x)

        for y in span(0, side, tile):
            for x in span(0, side, tile):
                strip = load_rows(source, domains + down * y + across * x, step_y, tile)
                strip = [multiply(row, scales) for row in turn(strip, isometries)]
                if target.element == INT8:  # the clamp range holds black and white, so it can go
                    strip = [round_to_pixels(row, offset) for row in strip]
                else:
                    strip = [row.saturating_add(offset).clamp(low, high) for row in strip]
                store_rows(target, ranges + (target_stride * y + x), target_stride, strip)


@vector_code
def fill_blocks(
    tile: int,
    maps: Memory,
    first: Value,
    last: Value,
    side: Value,
    level: Value,
    target: Memory,
    stride: Value,
) -> None:
    """Fill the blocks in rows `first` to `last` with their values, as samples or pixels."""
    count = 8 if tile < LARGE else 1
    for batch in batches(maps, first, last, count):
        corners, values = batch.ranges(level, stride), batch.field("value")
        if target.element == INT8:
            values = round_to_pixels(values)
        for block in range(count):
            corner, line = corners.lane(block), values.shuffle([block] * tile)
            for top in span(0, side, tile):
                for x in span(0, side, tile):
                    for y in range(tile):
                        target.store(corner + stride * (top + y) + x, line)


@vector_code
def copy_offsets(maps: Memory, count: Value, offsets: Memory) -> None:
    """Take the maps' values as their offsets. `offsets` must have 16 words to spare."""
    for batch in batches(maps, count.like(0), count, 16):
        offsets.store(batch.start, batch.field("value"))
