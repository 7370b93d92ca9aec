"""Loops over a group of maps of one size: the heart of the `cpu` executor.

Each has the shape that takes fewest instructions for its side, and none but the last branches on an
isometry. So maps run in the order of the picture, and need no sorting.
"""

from typing import NamedTuple

import numpy as np

from fernboard_kernels.arithmetic import SCALE_BITS, UNIT_SCALE
from fernboard_kernels.cpu.products import multiply
from fernboard_kernels.plan import FLIP_X, FLIP_Y, TRANSPOSE
from fernboard_kernels.simd import (
    INT8,
    INT16,
    INT32,
    INT64,
    Memory,
    Value,
    has_lookup,
    interleave,
    join,
    native_lanes,
    span,
    subroutine,
)
from fernboard_kernels.v1.cpu.map_rows import batches, rows
from fernboard_kernels.v1.cpu.tiles import (
    Strip,
    load_rows,
    round_to_pixels,
    row_starts,
    store_rows,
    transpose,
    turn,
)

LARGE = 16  # the least side of a block that is not one tile


class Group(NamedTuple):
    """Rows `first` to `last` of a table. `offsets` has a word for each row of the table."""

    maps: Memory
    offsets: Memory
    first: Value
    last: Value


class Zoom(NamedTuple):
    """A level that is being filled, as samples or as pixels, and the level above it."""

    level: Value
    source: Memory
    pitch: Value  # from one row of the source to the next
    target: Memory
    stride: Value  # likewise of the target
    low: Value
    high: Value

    def affine(self, strip: Strip, scale: Value, offset: Value) -> Strip:
        """Multiply and accumulate as `arithmetic` does, and `to_pixels` if the target is those."""
        scaled = [multiply(row, scale) for row in strip]
        if self.target.element == INT8:  # the clamp range holds black and white, so does nothing
            return [round_to_pixels(row, offset) for row in scaled]
        low, high = self.low.to(INT16), self.high.to(INT16)
        return [row.saturating_add(offset).clamp(low, high) for row in scaled]


def _orders(side: int) -> np.ndarray:
    """Return, for each isometry, where each sample of a square comes from."""
    square = np.arange(side * side, dtype=np.int8).reshape(side, side)
    flipped = [square[:: -1 if n & FLIP_Y else 1, :: -1 if n & FLIP_X else 1] for n in range(8)]
    return np.array([each.T if n & TRANSPOSE else each for n, each in enumerate(flipped)])


def _first_rows(
    domains: Value, isometries: Value, side: Value | int, stride: Value
) -> tuple[Value, Value]:
    """Return where each domain is read from, and the step to its next row, given FLIP_Y."""
    flips, down = (isometries & FLIP_Y) != 0, domains.like(stride)
    return flips.choose(domains + stride * (side - 1), domains), flips.choose(-down, down)


@subroutine
def centre(group: Group, level: Value, samples: Memory, stride: Value) -> None:
    """Do a CENTRE pass for maps that are one sample in this level."""
    for row in rows(group.maps, group.first, group.last):
        at = row.domain_at(level, stride)
        a, b, c, d = (samples[each + x].to(INT64) for each in (at, at + stride) for x in (0, 1))
        shift = (((a + b + c + d + 2) >> 2) * row.word("scale") + UNIT_SCALE // 2) >> SCALE_BITS
        group.offsets.store(row.number, row.word("value") - shift.to(INT16))


@subroutine
def map_twos(group: Group, zoom: Zoom, centres: Value) -> None:
    """Zoom maps of 2×2 samples, a map in each lane. If it `centres`, do their CENTRE pass too.

    That pass wants the same four samples.
    """
    maps, offsets, first, last = group
    count = native_lanes() // 2
    centring, is_short = centres != 0, last - first < count
    with (centring & is_short).holds():  # a whole vector of offsets would spoil those that follow
        centre(group, zoom.level + 1, zoom.source, zoom.pitch)
    for batch in batches(maps, first, last, count, offsets.after(first)):
        assert batch.beside is not None
        domains = maps.scalars(batch.domains(zoom.level + 1, zoom.pitch))
        upper, lower = (
            each.gather(domains, 2).view(INT32)
            for each in (zoom.source, zoom.source.after(zoom.pitch))
        )
        pair = batch.pair("scale")
        scale = _in_both_halves(pair)
        sums = (upper.view(INT16) + lower.view(INT16)).view(INT32)
        mean = (((sums << 16 >> 16) + (sums >> 16) + 2) >> 2).view(INT16)
        centred = (pair.shift_down(16).view(INT16) - multiply(mean, scale)).view(INT32)
        offset = (centring & ~is_short).choose(centred, batch.beside.to(INT32, unsigned=True))
        with (centring & ~is_short).holds():
            offsets.store(batch.start, offset.to(INT16))
        isometry = batch.pair("isometry")
        flip_x, flip_y, transposes = (
            isometry << 32 - bit.bit_length() < 0 for bit in (FLIP_X, FLIP_Y, TRANSPOSE)
        )
        upper, lower = flip_y.choose(lower, upper), flip_y.choose(upper, lower)
        upper, lower = (
            flip_x.choose(row << 16 | row.shift_down(16), row) for row in (upper, lower)
        )
        strip = [
            transposes.choose(upper & 0xFFFF | lower << 16, upper).view(INT16),
            transposes.choose(upper.shift_down(16) | lower & -0x10000, lower).view(INT16),
        ]
        corners = maps.scalars(batch.ranges(zoom.level, zoom.stride))
        for y, line in enumerate(zoom.affine(strip, scale, _in_both_halves(offset))):
            for corner, piece in zip(corners, line.split(count), strict=True):
                zoom.target.after(zoom.stride * y).store(corner, piece)


def _in_both_halves(pairs: Value) -> Value:
    words = pairs.view(INT16)
    return words.shuffle(np.arange(words.lanes) & ~1)


def map_tiles(side: int, group: Group, zoom: Zoom) -> None:
    """Zoom maps of 4×4 or 8×8 samples."""
    if zoom.target.element == INT8 and has_lookup():
        (_fours_to_pixels if side == 4 else _eights_to_pixels)(group, zoom)
    else:
        _strips(side, group, zoom)


@subroutine
def _strips(side: int, group: Group, zoom: Zoom) -> None:
    maps, offsets, first, last = group
    count = native_lanes() // side
    for batch in batches(maps, first, last, count, offsets.after(first)):
        assert batch.beside is not None
        isometries, domains = batch.field("isometry"), batch.domains(zoom.level + 1, zoom.pitch)
        strip = load_rows(zoom.source, *_first_rows(domains, isometries, side, zoom.pitch), side)
        offset = batch.beside.shuffle(np.arange(count).repeat(side))
        strip = zoom.affine(turn(strip, isometries), batch.field("scale", side), offset)
        store_rows(zoom.target, batch.ranges(zoom.level, zoom.stride), zoom.stride, strip)


def _lines(memory: Memory, corner: Value, stride: Value, count: int) -> list[Memory]:
    """Return the rows of a tile, such that one addressing mode reaches three of them."""
    result: list[Memory] = []
    for y in range(count):
        if y % 3:
            result.append(result[y - y % 3].after(stride * (y % 3)))
        else:
            start = result[y - 3].after((stride * 3).opaque()) if y else memory.after(corner)
            result.append(start.opaque())
    return result


@subroutine
def _fours_to_pixels(group: Group, zoom: Zoom) -> None:
    """A tile of pixels is 16 bytes, which one look-up turns by any isometry."""
    orders = Memory.table(group.maps.builder, "orders of 4x4", _orders(4))
    for row in rows(group.maps, group.first, group.last):
        lines = _lines(zoom.source, row.domain_at(zoom.level + 1, zoom.pitch), zoom.pitch, 4)
        samples = join([line.load(0, 4) for line in lines])
        (pixels,) = zoom.affine([samples], row.word("scale"), group.offsets[row.number])
        turned = pixels.lookup(orders.load(row.unsigned("isometry") * 16, 16)).view(INT32)
        lines = _lines(zoom.target, row.range_at(zoom.level, zoom.stride), zoom.stride, 4)
        for y, line in enumerate(lines):
            line.view(INT32).store(0, turned.lane(y))


@subroutine
def _eights_to_pixels(group: Group, zoom: Zoom) -> None:
    """Each quarter is turned as a tile of 4×4 is, and the four change places on the stack."""
    builder = group.maps.builder
    orders = Memory.table(builder, "orders of 4x4", _orders(4))
    # The left quarters come first on the stack.
    places = Memory.table(builder, "quarters", np.array([0, 32, 16, 48], np.int8)[_orders(2)])
    room = zoom.target.local(64)
    for row in rows(group.maps, group.first, group.last):
        lines = _lines(zoom.source, row.domain_at(zoom.level + 1, zoom.pitch), zoom.pitch, 8)
        samples = join([line.load(0, 8) for line in lines])
        (pixels,) = zoom.affine([samples], row.word("scale"), group.offsets[row.number])
        isometry = row.unsigned("isometry")
        order = join([orders.load(isometry * 16, 16)] * 2)
        for half in range(2):
            quarters = pixels.view(INT32).shuffle(range(half, 16, 2)).view(INT8)
            room.store(32 * half, quarters.lookup(order))
        four = [room.load(places.unsigned(isometry * 4 + n), 16).view(INT32) for n in range(4)]
        turned = join([interleave(*four[:2]), interleave(*four[2:])]).view(INT8)
        lines = _lines(zoom.target, row.range_at(zoom.level, zoom.stride), zoom.stride, 8)
        for line, piece in zip(lines, turned.split(8), strict=True):
            line.store(0, piece)


@subroutine
def map_large(group: Group, zoom: Zoom, side: Value) -> None:
    """Zoom maps of 16 samples a side or more, which repay a branch each."""
    maps, offsets, first, last = group
    level, source, pitch, target, stride, *_ = zoom
    lanes = native_lanes()
    width = min(lanes, LARGE)
    depth = lanes // width  # a vector is `depth` rows of `width` samples
    for batch in batches(maps, first, last, 1):
        isometry, scale, offset = (
            batch.field("isometry").lane(0),
            batch.field("scale").lane(0),
            offsets[batch.start],
        )
        corner, domain = (
            batch.ranges(level, stride).lane(0),
            batch.domains(level + 1, pitch).lane(0),
        )
        domain, step = _first_rows(domain, isometry, side, pitch)
        flips = (isometry & FLIP_X) != 0
        with (isometry < TRANSPOSE).branches() as (upright, transposed):
            with upright:
                for y in span(0, side, 4):
                    for x in span(0, side, width):
                        at = domain + step * y + flips.choose(side - width - x, x)
                        rows = [source.load(row, width) for row in row_starts(at, step, 4)]
                        strip = [join(rows[n : n + depth]) for n in range(0, 4, depth)]
                        mirrored = np.arange(lanes) ^ (width - 1)
                        strip = [flips.choose(row.shuffle(mirrored), row) for row in strip]
                        strip = zoom.affine(strip, scale, offset)
                        rows = [piece for row in strip for piece in row.split(depth)]
                        for to, row in zip(
                            row_starts(corner + stride * y + x, stride, 4),
                            rows,
                            strict=True,
                        ):
                            target.store(to, row)
            with transposed:
                # A flip across the domain is one down the range, so the rows are stored upward.
                corner += flips.choose(stride * (side - 1), 0)
                down = flips.choose(stride * -1, stride)
                for y in span(0, side, 8 * depth):
                    for x in span(0, side, width):
                        rows = [
                            source.load(row, 8 * depth)
                            for row in row_starts(domain + step * x + y, step, width)
                        ]
                        strip = transpose([join(rows[n::8]) for n in range(8)])
                        strip = zoom.affine(strip, scale, offset)
                        tiles = np.arange(lanes).reshape(-1, depth, 8)
                        rows = [
                            row.shuffle(tiles[:, n].flat) for n in range(depth) for row in strip
                        ]
                        for to, row in zip(
                            row_starts(corner + down * y + x, down, len(rows)), rows, strict=True
                        ):
                            target.store(to, row)
