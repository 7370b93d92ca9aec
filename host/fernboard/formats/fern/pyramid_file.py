"""The records of a version 2 picture: its head, its sections of tiles, and any residuals."""

import functools
import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fernboard.core.code import Layout, PyramidRecord, Residuals
from fernboard.core.errors import FernError
from fernboard.formats.fern import container
from fernboard.formats.fern.container import CHECKSUM, HEADER, PROFILE, STILL
from fernboard.formats.fern.fields import NO_MEMORY, invalid, read_varint, varint, vector_varint
from fernboard_kernels.jit import hot_kernel
from fernboard_kernels.pyramid import syntax
from fernboard_kernels.pyramid.plan import Stream
from fernboard_kernels.simd import (
    Memory,
    Value,
    Variable,
    as_long_as,
    give_up,
    simd_function,
    subroutine,
)

if TYPE_CHECKING:
    from fernboard.formats.fern.pyramid_writer import Symbols

HEAD, SECTION, RESIDUALS = b"HSX"
LOSSLESS = 1  # a bit of the head's first byte
PLANE_FLAGS = syntax.SHARP | syntax.VARIES | syntax.SOFT
SECTION_LEVELS = (3, 2, 1)  # the finest in each section
LONGEST_RUN = 16  # of empty tiles. A smaller number before a tile is such a run, less one.
_UNKNOWN_FLAG = "the head has a flag that is unknown here"


def write_pyramid(
    layout: Layout, symbols: "Symbols", icc_profile: bytes | None = None, lossless: bool = False
) -> bytes:
    """Return a whole file; or if it is `lossless`, all but `residual_record`."""
    from fernboard.formats.fern.pyramid_writer import write_head, write_tiles

    levels = write_tiles(symbols)
    records = container.profile_records(icc_profile)
    records.append((HEAD, bytes([LOSSLESS * lossless]) + write_head(symbols)))
    for above, finest in itertools.pairwise((len(levels) + 1, *SECTION_LEVELS)):
        tiles = itertools.chain.from_iterable(reversed(levels[finest - 1 : above - 1]))
        records.append((SECTION, join_tiles(list(tiles))))
    return container.opening(layout, STILL, records, container.PYRAMID)


def residual_record(residuals: Sequence[bytes]) -> bytes:
    return container.record(RESIDUALS, container.join_planes(residuals))


def join_tiles(tiles: Sequence[bytes]) -> bytes:
    pieces = []
    for is_full, group in itertools.groupby(tiles, bool):
        if is_full:
            pieces += [varint(len(tile) + LONGEST_RUN - 1) + tile for tile in group]
        else:
            runs, rest = divmod(len(list(group)), LONGEST_RUN)
            pieces.append(bytes([LONGEST_RUN - 1] * runs + [rest - 1] * (rest > 0)))
    return b"".join(pieces)


@functools.lru_cache(maxsize=256)
def section_tiles(width: int, height: int) -> tuple[int, ...]:
    """Return the number of each section's first tile, and then how many tiles there are."""
    return 0, *(syntax.first_tile(width, height, level - 1) for level in SECTION_LEVELS)


def read_pyramid(data: bytes, max_pixels: int, partial: bool = False) -> PyramidRecord:
    """Check a file's records and find its tiles, which are not parsed.

    With `partial`, the file may end anywhere after its head.
    """
    container.check_signature(data)
    at, icc_profile = HEADER.size, None
    wanted = [HEAD]  # the tags to come
    found: list[tuple[int, int]] = []  # where the payloads of those that came start and end
    while wanted:
        length, start = read_varint(data, at + 1, len(data))
        end = start + length
        if partial and end + CHECKSUM > len(data):
            if not found:
                raise FernError(f"{container.CUT_SHORT} before the end of its head")
            if start <= len(data) and data[at] == wanted[0] == SECTION:
                found.append((start, end))
            break
        container.check_record(data, at, end, max_pixels)
        if data[at] == wanted[0]:
            found.append((start, end))
            if wanted.pop(0) == HEAD:
                layout, _ = container.read_header(data[: HEADER.size])
                lossless = _is_lossless(data[start:end], layout.channels)
                wanted = [SECTION] * len(SECTION_LEVELS) + [RESIDUALS] * lossless
        elif data[at] == PROFILE and not found:
            icc_profile = container.read_profile(data[start:end], icc_profile)
        elif data[at] in (HEAD, SECTION, RESIDUALS, PROFILE):
            raise invalid("its records are out of order")
        else:
            container.check_skippable(data[at])
        at = end + CHECKSUM
    if not wanted and at != len(data):
        raise FernError(container.TOO_LONG)
    (head, _), *rest = found
    firsts = section_tiles(layout.width, layout.height)
    tiles = np.zeros((firsts[-1], 2), np.int64)
    for (start, end), (first, last) in zip(rest, itertools.pairwise(firsts), strict=False):
        if _find_tiles(data, start, end, tiles[first:last]):
            raise invalid("the tiles do not fill their section")
    tiles.flags.writeable = False
    residuals = (
        [] if wanted or not lossless else container.plane_spans(data, *rest[-1], layout.channels)
    )
    return PyramidRecord(layout, Stream(data, head + 1, tiles), tuple(residuals), icc_profile)


def _is_lossless(head: bytes, planes: int) -> bool:
    if len(head) != 1 + planes * syntax.HEAD_BYTES:
        raise invalid("the head has the wrong length")
    if head[0] > LOSSLESS:
        raise container.newer(_UNKNOWN_FLAG)
    check_flags(head[1:])
    return head[0] == LOSSLESS


def check_flags(planes: bytes | bytearray) -> None:
    """Refuse the planes' bytes of a head, if one has a flag that means nothing."""
    if max(planes[:: syntax.HEAD_BYTES]) > PLANE_FLAGS:
        raise container.newer(_UNKNOWN_FLAG)


def all_tiles(data: bytes, start: int, end: int, layout: Layout) -> NDArray[np.int64]:
    """Return a Stream's tiles, if those of every level fill `data[start:end]`."""
    tiles = np.zeros((section_tiles(layout.width, layout.height)[-1], 2), np.int64)
    if _find_tiles(data, start, end, tiles):
        raise invalid("the tiles do not fill their frame")
    tiles.flags.writeable = False
    return tiles


def read_residuals(code: PyramidRecord) -> Residuals:
    if not code.residual_spans:
        return ()
    from fernboard.formats.fern.residual import read_residual

    try:
        return tuple(
            read_residual(code.stream.data, *span, code.layout[:2], earlier)
            for earlier, span in enumerate(code.residual_spans)
        )
    except MemoryError:
        raise invalid(NO_MEMORY) from None


@hot_kernel
def _find_tiles(data: bytes, start: int, end: int, tiles: NDArray[np.int64]) -> int:
    return _find(data, len(data), start, end, tiles, len(tiles))


@subroutine
def find_tiles(
    data: Memory, length: Value, start: Value, end: Value, tiles: Memory, count: Value
) -> Value:
    """Write where a section's tiles start and end, over zeros. Return 1 unless they fill it.

    If it ends past `length`, the tiles that have not begun to arrive are left empty.
    """
    at, number, last = Variable(start), Variable(start.like(0)), end.minimum(length)
    with as_long_as(data.builder, lambda: (at.get() < last) & (number.get() < count)):
        size, first = vector_varint(data, at.get(), last)
        give_up(first > last, (end <= length).choose(1, 0))
        at.set(first + (size - (LONGEST_RUN - 1)).maximum(0))
        tiles.store(number.get() * 2, first)
        tiles.store(number.get() * 2 + 1, at.get())
        number.add((size < LONGEST_RUN).choose(size + 1, 1))
    fills = (at.get() == end) & (number.get() == count)
    may_fill = (end > length) & (at.get() < end) & (number.get() < count)
    return (fills | may_fill).choose(0, 1)


_find = simd_function(find_tiles)
