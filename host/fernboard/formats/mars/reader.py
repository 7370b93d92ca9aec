"""Reads a Mars file as a code with one loose plane, and checks every field.

The quadtree is walked twice. The first walk takes no memory for maps: it checks them, counts them,
and notes where each root starts. The second takes the roots in raster order, and fills the table.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fernboard.core.checks import check_pixels
from fernboard.core.code import CodeRecord, Layout, Terms
from fernboard.core.errors import FernError
from fernboard.formats.mars.header import HEADER_BITS, HEADER_BYTES, LIMIT_UNIT, TURNED, Header
from fernboard_kernels.arithmetic import BLACK, GREY_LEVEL, LARGEST_SCALE, MID_GREY, UNIT_SCALE
from fernboard_kernels.jit import helper, hot_kernel, inline, signed
from fernboard_kernels.plan import FLIP_X, FLIP_Y, TRANSPOSE
from fernboard_kernels.simd import Memory, Value, simd_function
from fernboard_kernels.v1.plan import (
    BRANCH,
    FLAT,
    GROUPS_SHAPE,
    MAP,
    MAPPED,
    MAX_SIZE,
    ROLES,
    Loose,
    Maps,
)

Integers = NDArray[np.int64]
Stream = NDArray[np.uint8]
Fields = tuple[int, ...]  # a Header, its place_bits, the size of the roots, and the file's bits

# Mars's isometries, in its order: as is, turned left, turned right, upside down, and four mirrors.
ISOMETRIES = np.array(
    [
        *(0, FLIP_X | TRANSPOSE, FLIP_Y | TRANSPOSE, FLIP_X | FLIP_Y),
        *(FLIP_X, FLIP_Y, TRANSPOSE, FLIP_X | FLIP_Y | TRANSPOSE),
    ]
)
_SOUND, _CUT, _OUTSIDE, _STEEP, _LONG = range(5)
_FAULTS = {
    _CUT: "the file is cut short",
    _OUTSIDE: "a domain lies outside the picture",
    _LONG: "there are bytes after its last map",
}
_TOO_STEEP = "unsupported Mars file: a map has a scale above 2, which is fernboard's limit"
_PADDING = 16  # bytes after a stream: a leaf is read before its end is checked, eight bytes at once
_DEEPEST = 64  # nodes that wait: three for each of 13 sizes, and more
_NO_MAPS = np.empty(0, MAP)


class MarsError(FernError):
    """Bytes are not a Mars file. They may yet be something else."""


def read_mars(first: Callable[[int], bytes], size: int, max_pixels: int) -> CodeRecord:
    """Return the code in a file of this size. `first` gives so many of its first bytes."""
    if size < HEADER_BYTES:
        raise _invalid(_FAULTS[_CUT])
    header = Header.read(first(HEADER_BYTES))
    if cause := header.fault():
        raise _invalid(cause)
    if size > header.most_bytes:
        raise _invalid(_FAULTS[_LONG])
    width, height = header.width, header.height
    whole = max((max(width, height) - 1).bit_length(), 1)
    top = min(max(header.largest_block.bit_length() - 1, 1), whole)
    rows, columns = -(-height >> top), -(-width >> top)
    if rows * columns * (header.scale_bits + header.offset_bits) > 8 * size:
        raise _invalid(_FAULTS[_CUT])

    stream = np.frombuffer(first(size).translate(TURNED) + bytes(_PADDING), np.uint8)
    fields = *header, *header.place_bits, top, 8 * (len(stream) - _PADDING)
    roots, stack = np.empty((rows, columns), np.int64), np.empty(_DEEPEST, np.int64)
    groups = np.zeros(GROUPS_SHAPE, np.int64)
    if fault := _survey(stream, fields, whole, roots, stack, groups, _NO_MAPS):
        raise MarsError(_TOO_STEEP) if fault == _STEEP else _invalid(_FAULTS[fault])
    check_pixels(width, height, max_pixels)
    try:
        maps = np.empty(groups[-1, -1], MAP)
    except MemoryError:
        raise FernError("there is not enough memory for the maps") from None
    largest, grain, smallest = _fill(stream, fields, roots, stack, groups.copy(), maps)
    maps.setflags(write=False)
    groups.setflags(write=False)
    outline, terms = (
        (top, columns << top, rows << top),
        Terms(largest, False, Loose(grain, smallest)),
    )
    planes = (outline,), ((maps, groups),), (0,), (terms,)
    return CodeRecord("mars", Layout(width, height, 1, False), *planes, (), None, size)


@simd_function
def _peek(stream: Memory, position: Value, count: Value) -> Value:
    """Return the `count` bits at a bit position, the first of them lowest."""
    return (stream.word(position >> 3) >> (position & 7)).low_bits(count)


def _invalid(cause: str) -> MarsError:
    return MarsError(f"invalid Mars file: {cause}")


@hot_kernel
def _survey(
    stream: Stream,
    fields: Fields,
    whole: int,
    roots: Integers,
    stack: Integers,
    groups: Integers,
    no_maps: Maps,
) -> int:
    """Check the tree under a square of size `whole`. Fill `roots` and `groups`; return a fault."""
    fault, at = _walk(
        stream, fields, HEADER_BITS, _node(0, 0, whole), roots, stack, groups, no_maps
    )
    rows = 0
    for size in range(MAX_SIZE + 1):
        for role in range(ROLES + 1):
            rows, groups[size, role] = rows + groups[size, role], rows
    return _LONG if not fault and fields[-1] - at >= 8 else fault


@hot_kernel
def _fill(
    stream: Stream, fields: Fields, roots: Integers, stack: Integers, rows: Integers, maps: Maps
) -> tuple[int, int, int]:
    """Fill the table, given the first row of each group. Return what its Terms need."""
    top = fields[-2]
    for y in range(roots.shape[0]):
        for x in range(roots.shape[1]):
            _walk(
                stream,
                fields,
                roots[y, x],
                _node(x << top, y << top, top),
                roots,
                stack,
                rows,
                maps,
            )
    largest, places, right, bottom = 0, 1 << top, 0, 0
    for block in maps:
        if block.scale:
            largest, places = max(largest, block.scale), places | block.domain_x | block.domain_y
            side = 2 << signed(block.size)
            right, bottom = max(right, block.domain_x + side), max(bottom, block.domain_y + side)
    grain = 0
    while not signed(places) >> grain & 1:
        grain += 1
    for block in maps:  # they go from the smallest up
        if block.x < right and block.y < bottom:
            grain = min(grain, signed(block.size))
            break
    return largest, grain, signed(maps[0].size)


@inline
def _node(x: int, y: int, size: int) -> int:
    return x | y << 16 | size << 32


@helper
def _walk(
    stream: Stream,
    fields: Fields,
    at: int,
    first: int,
    roots: Integers,
    stack: Integers,
    rows: Integers,
    maps: Maps,
) -> tuple[int, int]:
    """Read the tree under a node, from bit `at`. Return a fault, and where the tree ends.

    Each block adds one to its group in `rows`, and takes that row of `maps`, unless there are none.
    """
    scale_bits, offset_bits, smallest, largest, step, width, height, limit = fields[:8]
    column_bits, row_bits, top, end = fields[8:]
    scale_unit, offset_unit = limit / (LIMIT_UNIT << scale_bits), 255 / ((1 << offset_bits) - 1)
    stack[0], waiting = first, 1
    while waiting:
        waiting -= 1
        x, y, size = stack[waiting] & 0xFFFF, stack[waiting] >> 16 & 0xFFFF, stack[waiting] >> 32
        side, outside = 1 << size, x >= width or y >= height
        if outside and size >= top:
            continue
        if size == top:
            roots[y >> top, x >> top] = at
        splits = not outside and (side > largest or x + side > width or y + side > height)
        if not (outside or splits) and side > smallest:
            splits, at = _peek(stream, at, 1) == 1, at + 1
        scale, value, isometry, left, upper = 0.0, BLACK, 0, 0, 0  # so the canvas is padded
        if splits:
            for quarter in range(3, -1, -1):  # the file goes down a column first
                across, down = (quarter >> 1) * side // 2, (quarter & 1) * side // 2
                stack[waiting] = _node(x + across, y + down, size - 1)
                waiting += 1
        elif not outside:
            scale = _peek(stream, at, scale_bits) * scale_unit
            level = _peek(stream, at + scale_bits, offset_bits) * offset_unit
            at += scale_bits + offset_bits
            offset = level * (1 + scale) - 255 * scale
            value = round((offset + MID_GREY * (scale - 1)) * GREY_LEVEL)
            if scale:
                isometry = ISOMETRIES[_peek(stream, at, 3)]
                upper = _peek(stream, at + 3, row_bits) * step
                left = _peek(stream, at + 3 + row_bits, column_bits) * step
                at += 3 + row_bits + column_bits
        if at > end:
            return _CUT, at
        if scale and (left + 2 * side > width or upper + 2 * side > height):
            return _OUTSIDE, at
        if scale > 2:
            return _STEEP, at
        if size <= top:
            word = min(round(scale * UNIT_SCALE), LARGEST_SCALE)
            role = BRANCH if splits else MAPPED if word or not size else FLAT
            row = rows[size, role]
            rows[size, role] = row + 1
            if len(maps):
                block = maps[row if size else row & ~3 | (y & 1) * 2 | x & 1]
                _put(block, x, y, size, word, value)
                if word:
                    block.domain_x, block.domain_y, block.isometry = left, upper, isometry
    return _SOUND, at


@inline
def _put(block: Any, x: int, y: int, size: int, scale: int, value: int) -> None:
    block.x, block.y, block.size, block.scale, block.value = x, y, size, scale, value
    block.domain_x = block.domain_y = block.isometry = 0
