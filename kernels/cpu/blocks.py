"""Vector loops over a group of blocks of one size: the heart of the `cpu` executor."""

import numpy as np

from fernboard.kernels.cpu.batches import Batch, batches
from fernboard.kernels.cpu.embedding import vector_code
from fernboard.kernels.cpu.memory import Memory
from fernboard.kernels.cpu.tiles import (
    Strip,
    load_rows,
    multiply,
    round_to_pixels,
    row_starts,
    store_rows,
    transpose,
    turn,
)
from fernboard.kernels.cpu.vectors import INT8, Value, join, native_lanes, span
from fernboard.kernels.plan import FLIP_X, FLIP_Y, TRANSPOSE

_LARGE = 16  # the least side of a block that is not one tile


def _affine(
    strip: Strip, scale: Value, offset: Value, low: Value, high: Value, target: Memory
) -> Strip:
    """Multiply and accumulate as `arithmetic` does, and `to_pixels` if the target holds pixels."""
    scaled = [multiply(row, scale) for row in strip]
    if target.element == INT8:  # the clamp range holds black and white, so it changes nothing
        return [round_to_pixels(row, offset) for row in scaled]
    return [row.saturating_add(offset).clamp(low, high) for row in scaled]


def _first_rows(
    domains: Value, isometries: Value, side: Value | int, stride: Value
) -> tuple[Value, Value]:
    """Return where each domain is read from, and the step to its next row, given FLIP_Y."""
    flips, down = (isometries & FLIP_Y).differs(0), domains.like(stride)
    return flips.choose(domains + stride * (side - 1), domains), flips.choose(down * -1, down)


@vector_code
def map_tiles(
    side: int,
    maps: Memory,
    offsets: Memory,
    first: Value,
    last: Value,
    level: Value,
    source: Memory,
    source_stride: Value,
    target: Memory,
    target_stride: Value,
    low: Value,
    high: Value,
) -> None:
    """Zoom the maps in rows `first` to `last`, each of one tile, into samples or pixels."""
    count = native_lanes() // side
    for batch in batches(maps, first, last, count, offsets.after(first)):
        assert batch.beside is not None
        isometries, domains = batch.field("isometry"), batch.domains(level + 1, source_stride)
        strip = load_rows(source, *_first_rows(domains, isometries, side, source_stride), side)
        offset = batch.beside.shuffle(np.arange(count).repeat(side))
        strip = _affine(
            turn(strip, isometries), batch.field("scale", side), offset, low, high, target
        )
        store_rows(target, batch.ranges(level, target_stride), target_stride, strip)


@vector_code
def map_large(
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
    """Do `map_tiles` for blocks of 16 samples a side or more, which repay a branch each."""
    lanes = native_lanes()
    width = min(lanes, _LARGE)
    depth = lanes // width  # a vector is `depth` rows of `width` samples
    for batch in batches(maps, first, last, 1):
        isometry, scale, offset = (
            batch.field("isometry").lane(0),
            batch.field("scale").lane(0),
            offsets[batch.start],
        )
        corner, domain = (
            batch.ranges(level, target_stride).lane(0),
            batch.domains(level + 1, source_stride).lane(0),
        )
        domain, step = _first_rows(domain, isometry, side, source_stride)
        flips = (isometry & FLIP_X).differs(0)
        with (isometry < TRANSPOSE).branches() as (upright, transposed):
            with upright:
                for y in span(0, side, 4):
                    for x in span(0, side, width):
                        at = domain + step * y + flips.choose(side - width - x, x)
                        rows = [source.load(row, width) for row in row_starts(at, step, 4)]
                        strip = [join(rows[n : n + depth]) for n in range(0, 4, depth)]
                        mirrored = np.arange(lanes) ^ (width - 1)
                        strip = [flips.choose(row.shuffle(mirrored), row) for row in strip]
                        strip = _affine(strip, scale, offset, low, high, target)
                        rows = [piece for row in strip for piece in row.split(depth)]
                        for to, row in zip(
                            row_starts(corner + target_stride * y + x, target_stride, 4),
                            rows,
                            strict=True,
                        ):
                            target.store(to, row)
            with transposed:
                # A flip across the domain is one down the range, so the rows are stored upward.
                corner += flips.choose(target_stride * (side - 1), 0)
                down = flips.choose(target_stride * -1, target_stride)
                for y in span(0, side, 8 * depth):
                    for x in span(0, side, width):
                        rows = [
                            source.load(row, 8 * depth)
                            for row in row_starts(domain + step * x + y, step, width)
                        ]
                        strip = transpose([join(rows[n::8]) for n in range(8)])
                        strip = _affine(strip, scale, offset, low, high, target)
                        tiles = np.arange(lanes).reshape(-1, depth, 8)
                        rows = [
                            row.shuffle(tiles[:, n].flat) for n in range(depth) for row in strip
                        ]
                        for to, row in zip(
                            row_starts(corner + down * y + x, down, len(rows)), rows, strict=True
                        ):
                            target.store(to, row)


def _values(batch: Batch, target: Memory) -> Value:
    return round_to_pixels(batch.field("value")) if target.element == INT8 else batch.field("value")


@vector_code
def fill_tiles(
    side: int, maps: Memory, first: Value, last: Value, level: Value, target: Memory, stride: Value
) -> None:
    """Fill the blocks in rows `first` to `last` with their values, as samples or pixels."""
    count = native_lanes() // 4
    for batch in batches(maps, first, last, count):
        corners, values = batch.ranges(level, stride), _values(batch, target)
        for block in range(count):
            for at in row_starts(corners.lane(block), stride, side):
                target.store(at, values.shuffle([block] * side))


@vector_code
def fill_large(
    maps: Memory,
    first: Value,
    last: Value,
    side: Value,
    level: Value,
    target: Memory,
    stride: Value,
) -> None:
    """Do `fill_tiles` for blocks of 16 samples a side or more."""
    for batch in batches(maps, first, last, 1):
        corner, line = (
            batch.ranges(level, stride).lane(0),
            _values(batch, target).shuffle([0] * _LARGE),
        )
        for y in span(0, side, 8):
            for x in span(0, side, _LARGE):
                for at in row_starts(corner + stride * y + x, stride, 8):
                    target.store(at, line)


@vector_code
def copy_offsets(maps: Memory, count: Value, offsets: Memory) -> None:
    """Take the maps' values as their offsets. `offsets` must have 16 words to spare."""
    for batch in batches(maps, count.like(0), count, 16):
        offsets.store(batch.start, batch.field("value"))
