"""Writes the tiles of a version 2 picture, given its quantised details, its maps and its blocks."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard.formats.fern.pyramid_marks import (
    Shorts,
    contexts,
    marks_of,
    mask_of,
    siblings,
    symbol_of,
)
from fernboard_kernels.jit import hot_kernel, inline, signed
from fernboard_kernels.pyramid import code_tables, syntax
from fernboard_kernels.pyramid.code_tables import BLOCK_CODES, GAP, PLACE, TURN, Book, Tables
from fernboard_kernels.pyramid.syntax import (
    BLOCK_LEVEL,
    BRANCHES,
    RANGE,
    RANGES,
    RANGES_ACROSS,
    REPEAT,
    TILE_HEIGHT,
    TILE_WIDTH,
)


class PlaneSymbols(NamedTuple):
    """What a file says of one plane. Lists have an entry for each level, from 1 up."""

    flags: int  # but for whether it varies
    root: int
    grades: list[int]
    counts: list[Shorts]  # [3, y, x]


class Symbols(NamedTuple):
    """What a file says."""

    planes: list[PlaneSymbols]
    maps: dict[int, Shorts]  # by level: a word for each range, or else 0
    blocks: NDArray[np.int8]  # [field, y, x]


class Tally(NamedTuple):
    """How often each symbol has been written, for training the codes."""

    nodes: NDArray[np.int32]  # [class, context, symbol]
    masks: NDArray[np.int32]
    fields: NDArray[np.int32]  # [field, value]


_NO_TALLY = Tally(*(np.zeros((0,) * axes, np.int32) for axes in (3, 3, 2)))


def write_head(symbols: Symbols) -> bytes:
    head = b""
    for number, (flags, root, grades, _) in enumerate(symbols.planes):
        varies = number < syntax.BLOCK_FIELDS and symbols.blocks[number].any()
        head += bytes([flags | syntax.VARIES * bool(varies)])
        head += root.to_bytes(2, "little", signed=True) + bytes(grades)
    return head


def write_tiles(
    symbols: Symbols, tables: Tables | None = None, tally: Tally = _NO_TALLY
) -> list[list[bytes]]:
    """Return the tiles of each level, from 1 up."""
    tables, count = tables or code_tables.tables(), len(symbols.planes)
    forced, varying = np.asarray(symbols.blocks.any(axis=0)), symbols.blocks.any(axis=(1, 2))
    marks = [marks_of(each.counts, None if n else forced) for n, each in enumerate(symbols.planes)]
    levels, no_maps = [], np.zeros((0, 0), np.int16)
    for level, luma in enumerate(symbols.planes[0].counts, 1):
        _, height, width = luma.shape
        down, across = syntax.tile_grid(width, height, 0)
        # A tile has room for its longest form, and is as long as the place in bits that it gets to.
        nodes = min(height + 1, TILE_HEIGHT) * min(width + 1, TILE_WIDTH)
        room = np.empty((across, (8 * count + 2) * nodes + 16), np.uint8)
        ends, used = np.zeros(across, np.int64), np.zeros(across, np.bool_)
        tiles: list[bytes] = []
        for row in range(down):
            ends[:], used[:], room[:, 0] = 0, False, 0
            out = room, ends, used
            if level == BLOCK_LEVEL - 1:
                parents = marks[0][level]
                _blocks(symbols.blocks, varying, parents, row, tables.fields, tally.fields, *out)
            for number, (plane, own) in enumerate(zip(symbols.planes, marks, strict=True)):
                which = syntax.context_class(plane.flags, syntax.is_chroma(number, count), level)
                codes = tables.node_codes[which], tables.mask_codes[which]
                repeats = bool(plane.flags & syntax.SHARP)
                _nodes(
                    plane.counts[level - 1], own[level - 1], own[level], row, *codes,
                    tables.nodes, tables.masks, which, repeats, tally, *out,
                )  # fmt: skip
            if syntax.has_maps(level, (height, width)):
                maps = symbols.maps.get(level, no_maps)
                _maps(maps, row, tables.fields, tally.fields, *out)
            lengths = ((ends + 7 >> 3) * used).tolist()
            tiles += [room[column, :length].tobytes() for column, length in enumerate(lengths)]
        levels.append(tiles)
    return levels


@inline
def _put(room: NDArray[np.uint8], end: int, word: int, length: int) -> int:
    """Add up to 32 bits after the first `end`, and return the new end."""
    at = end >> 3
    word = signed(room[at]) | word << (end & 7)
    for byte in range(5):
        room[at + byte] = word >> 8 * byte & 255
    return end + length


@inline
def _field(
    room: NDArray[np.uint8], end: int, book: Book, seen: NDArray[np.int32], field: int, value: int
) -> int:
    if len(seen):
        seen[field, value] += 1
    return _put(room, end, book.words[field, value], signed(book.lengths[field, value]))


@hot_kernel
def _blocks(
    blocks: NDArray[np.int8], varying: NDArray[np.bool_], parents: Shorts, row: int, book: Book,
    seen: NDArray[np.int32], room: NDArray[np.uint8], ends: NDArray[np.int64],
    used: NDArray[np.bool_],
) -> None:  # fmt: skip
    top = row * TILE_HEIGHT // 2
    for column in range(len(ends)):
        left, last_y, last_x = column * TILE_WIDTH // 2, -1, -1
        for y in range(top, min(top + TILE_HEIGHT // 2, blocks.shape[1])):
            for x in range(left, min(left + TILE_WIDTH // 2, blocks.shape[2])):
                if parents[y + 1, x + 1] >= 0:
                    continue
                for field in range(len(blocks)):
                    if varying[field]:
                        last = blocks[field, last_y, last_x] if last_y >= 0 else 0
                        code, _, values = BLOCK_CODES[field]
                        change = blocks[field, y, x] - last & values - 1
                        ends[column] = _field(room[column], ends[column], book, seen, code, change)
                last_y, last_x, used[column] = y, x, True


@inline
def _raw_bits(counts: Shorts, symbol: int) -> tuple[int, int]:
    """Return the bits that follow a node's symbol, and how many they are."""
    raw = length = 0
    for band in range(3):
        bits = symbol >> 4 * band & 15
        raw |= (2 * abs(counts[band]) + (counts[band] < 0) & (1 << bits) - 1) << length
        length += bits
    return raw, length


@hot_kernel
def _nodes(
    counts: Shorts, marks: Shorts, parents: Shorts, row: int, node_codes: NDArray[np.uint8],
    mask_codes: NDArray[np.uint8], nodes: Book, masks: Book, which: int, repeats: bool,
    tally: Tally, room: NDArray[np.uint8], ends: NDArray[np.int64], used: NDArray[np.bool_],
) -> None:  # fmt: skip
    """Only drawings have `repeats`: photographs would lose more time by them than they gain."""
    top, (_, height, width) = row * TILE_HEIGHT // 2, counts.shape
    for column in range(len(ends)):
        left, tile, end, last = column * TILE_WIDTH // 2, room[column], ends[column], (0, 0)
        for has_masks in range(2):
            for y in range(top, min(top + TILE_HEIGHT // 2, height + 1 >> 1)):
                for x in range(left, min(left + TILE_WIDTH // 2, width + 1 >> 1)):
                    if parents[y + 1, x + 1] >= 0:
                        continue
                    mask = mask_of(marks, y, x)
                    first, context = contexts(parents, y, x, parents[y + 1, x + 1])
                    if not has_masks:
                        code = mask_codes[context]
                        length = signed(masks.lengths[code, mask])
                        end = _put(tile, end, masks.words[code, mask], length)
                        used[column] |= mask != 0
                        if len(tally.masks):
                            tally.masks[which, context, mask] += 1
                        continue
                    for child in range(4):
                        if not mask >> child & 1:
                            continue
                        own = counts[:, 2 * y + (child >> 1), 2 * x + (child & 1)]
                        symbol = symbol_of(abs(own[0]), abs(own[1]), abs(own[2]))
                        if marks[2 * y + (child >> 1) + 1, 2 * x + (child & 1) + 1] < 0:
                            symbol |= BRANCHES
                        raw, bits = _raw_bits(own, symbol)
                        is_same, last = repeats and (symbol, raw) == last, (symbol, raw)
                        context = first + siblings(mask, child)
                        if len(tally.nodes):
                            tally.nodes[which, context, REPEAT if is_same else symbol] += 1
                        lengths = nodes.lengths[node_codes[context]]
                        if is_same and lengths[REPEAT] < signed(lengths[symbol]) + bits:
                            symbol, raw, bits = REPEAT, 0, 0
                        word = nodes.words[node_codes[context], symbol]
                        end = _put(tile, _put(tile, end, word, signed(lengths[symbol])), raw, bits)
        ends[column] = end


@hot_kernel
def _maps(
    maps: Shorts, row: int, book: Book, seen: NDArray[np.int32], room: NDArray[np.uint8],
    ends: NDArray[np.int64], used: NDArray[np.bool_],
) -> None:  # fmt: skip
    for column in range(len(ends)):
        tile, end, gap = room[column], ends[column], 0
        for number in range(RANGES):
            y = row * TILE_HEIGHT // RANGE + number // RANGES_ACROSS
            x = column * RANGES_ACROSS + number % RANGES_ACROSS
            if y < maps.shape[0] and x < maps.shape[1] and maps[y, x]:
                end = _field(tile, end, book, seen, GAP, gap)
                end = _field(tile, end, book, seen, TURN, maps[y, x] & 63)
                end = _field(tile, end, book, seen, PLACE, maps[y, x] >> 6 & 63)
                gap, used[column] = 0, True
            else:
                gap += 1
        ends[column] = _field(tile, end, book, seen if used[column] else seen[:0], GAP, RANGES)
