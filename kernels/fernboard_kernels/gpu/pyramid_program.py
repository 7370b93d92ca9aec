"""Lowers a version 2 schedule: lays out a picture's scratch, and says what each launch has to do.

The scratch is in two pieces. One is *cleared* for each decode: the parser's blocks and marks, as
`tiling.lay_out` has them, and each step's index of ranges. The picture's *own* is written before it
is read: the levels, the parser's lists, and each step's maps and details.
"""

import functools
from typing import NamedTuple

import numpy as np

from fernboard_kernels.gpu.records import (
    AREA_HEIGHT,
    AREA_WIDTH,
    CACHE_LINE,
    DOUBLING,
    LIST_LENGTH,
    MAPPING,
    PIECE_HEIGHT,
    PROGRAM,
    RANGE_SECTORS,
    SECTOR,
    SOURCE_HEIGHT,
    SOURCE_WIDTH,
    aligned,
)
from fernboard_kernels.plan import Taps
from fernboard_kernels.pyramid.plan import ROOT, SHAPES_KEPT, Schedule, Window
from fernboard_kernels.pyramid.syntax import RANGE, RANGES, TILE_HEIGHT, TILE_WIDTH
from fernboard_kernels.pyramid.tiling import TILING, lay_out

# A step's launches, in order; and those that come after the last step.
STEP_KERNELS = "pyramid_parse", "pyramid_maps", "pyramid_double", "pyramid_upscale", "pyramid_given"
PARSE, MAPS, DOUBLE, UPSCALE, GIVEN = STEP_KERNELS
RESIZE_DOWN, RESIZE_ACROSS, FINEST = (
    "pyramid_resize_down",
    "pyramid_resize_across",
    "pyramid_finest",
)
_FUSED = 2  # steps
_BEFORE_ALL = 64  # as a step's number
_TILES_OF_MAPS = 8  # for each work-group: a photograph has about two maps in a tile
_TILING_FIELDS = TILING.names or ()
_HAS_MAPS = _TILING_FIELDS.index("has_maps")


class Program(NamedTuple):
    """What decodes pictures of one shape. Sizes are in bytes."""

    records: bytes  # a PROGRAM and its DOUBLINGs
    cleared: int
    own: int
    # By a step's number, counted back from the last, and its kernel: the tiles or groups to take.
    launches: dict[tuple[int, str], int]
    last: dict[str, int]  # the same for what follows the steps


class _Room:
    """Hands out bytes, in whole lines of the cache."""

    def __init__(self) -> None:
        self.end = 0

    def take(self, size: int) -> int:
        start, self.end = self.end, self.end + aligned(size, CACHE_LINE)
        return start


def _areas(width: int, height: int) -> int:
    return -(-width // AREA_WIDTH) * -(-height // AREA_HEIGHT)


def _untiled(level: int, planes: int, nodes: Window) -> tuple[int, ...]:
    """Return the TILING of a level that stores nothing."""
    return level, planes, *nodes, *[0] * (len(_TILING_FIELDS) - 6)


def _piece_side(taps: Taps, room: int, unit: int, most: int) -> int:
    """Return how many pixels, in whole units, always take at most `room` samples; or 0."""
    first, (pixels, count) = taps.first, taps.weights.shape
    ends = first.searchsorted(first + (room - count), "right")
    fitting = int((ends - np.arange(pixels)).min(where=ends < pixels, initial=most)) // unit * unit
    return aligned(-(-pixels // -(-pixels // fitting)), unit) if fitting > 0 else 0  # evened out


def _piece(across: Taps, down: Taps) -> tuple[int, int] | None:
    """Return a piece's sides, unless the picture is squeezed too much for one to fit its source.

    Both are made of items of 8×4, and the first sample may be anywhere in its item.
    """
    width = _piece_side(across, SOURCE_WIDTH - 7, 8, 2 * SOURCE_WIDTH)
    height = _piece_side(down, SOURCE_HEIGHT - 3, 4, PIECE_HEIGHT)
    return (width, height) if width and height else None


@functools.lru_cache(maxsize=SHAPES_KEPT)
def lower(schedule: Schedule) -> Program:
    layout, planes, given = lay_out(schedule, slots=None), schedule.planes, schedule.given
    steps, found = len(schedule.windows) - 1, len(schedule.doublings) * schedule.finds_maps
    may_fuse = steps >= _FUSED and schedule.iterations is None and not found
    piece = _piece(*schedule.taps) if may_fuse and schedule.taps else None
    fused = _FUSED if piece or (may_fuse and not schedule.taps) else 0
    cleared, levels, own = _Room(), _Room(), _Room()
    cleared.take(2 * layout.size)
    no_index = cleared.take(4)
    root = ROOT
    if given:  # it stands for nodes that would make those pixels
        root = Window(given.left // 2, given.top // 2, given.width // 2 + 1, given.height // 2 + 1)
    rows, launches, above = [], {}, ROOT
    parsed = doubled = most_tiles = 0
    doublings = [_untiled(step.level, planes, step.nodes) for step in schedule.doublings]
    tilings = [_untiled(0, planes, root), *layout.tilings.tolist(), *doublings]
    for count, tiling in enumerate(tilings):  # the steps so far
        level, _, left, top, width, height, *rest = tiling
        # Below the pixels a window may start anywhere, but an item may not.
        left, width, number = left & -4, width + left % 4, steps - count
        across, wide = -(-width // RANGE), -(-width // TILE_WIDTH)
        index, ranges, tiles, maps, details = no_index, 0, 0, 0, 0
        if level > 0:
            ranges, tiles = across * -(-height // RANGE), wide * -(-height // TILE_HEIGHT)
            index = cleared.take(4 + 4 * planes * ranges) + 4  # after the count of maps
            maps = own.take(MAPPING.itemsize * ranges * tiling[_HAS_MAPS])
            details = own.take(SECTOR * RANGE_SECTORS * planes * tiles * min(ranges, RANGES))
            most_tiles = max(most_tiles, tiles)
            if tiles == 1 and parsed == count - 1:
                parsed = count
            else:
                launches[number, PARSE] = tiles
        if tiling[_HAS_MAPS]:
            launches[number, MAPS] = -(-tiles // _TILES_OF_MAPS)
        size = 4 * RANGE * across * aligned(height, 2) * (number >= fused)
        if count and size and parsed == count == doubled + 1 and not tiling[_HAS_MAPS]:
            doubled = count
        elif number < found:
            launches[number, UPSCALE] = planes * _areas(width, height)
        elif given and not count:
            launches[_BEFORE_ALL, GIVEN] = _areas(2 * RANGE * across, 2 * height)
        elif count and size:
            launches[number, DOUBLE] = _areas(width, height)
        places = levels.take(2 * planes * size) // 2, size, maps, details // SECTOR, index // 4
        corner = (left - 2 * above.left, top - 2 * above.top) if count else (0, 0)
        above = Window(left, top, width, height)
        sizes = 2 * RANGE * across, ranges, across, tiles, wide
        window = above if level > 0 else (0, 0, width, height)  # a corner there may pass 32 bits
        rows.append((*places, *sizes, *corner, level, planes, *window, *rest))

    x, y, columns, lines = schedule.shown
    x, y, (height, width) = x - 2 * above.left, y - 2 * above.top, schedule.shape[:2]
    last, stride = {RESIZE_ACROSS: _areas(width, height)}, 0
    taps = [each.weights.shape[1] for each in schedule.taps] if schedule.taps else [0, 0]
    if piece:
        last = {f"{FINEST}_resized": -(-width // piece[0]) * -(-height // piece[1])}
    elif fused:
        nodes = -(-(x + columns) // 2) - x // 8 * 4, -(-(y + lines) // 2) - y // 4 * 2
        last = {f"{FINEST}_{planes}": _areas(*nodes)}
    elif schedule.taps:
        stride = aligned(x % 8 + columns, 8)
        last[RESIZE_DOWN] = _areas(stride, height)
    copy = levels.end * (schedule.iterations is not None)
    starts = own.take(levels.end + copy), copy // 2, own.take(2 * planes * stride * height)
    lists = own.take(4 * LIST_LENGTH * max(most_tiles, 1))  # last, as a level is read a little past
    pixels = (given.left - 2 * (root.left & -4), given.top % 2, *given[2:]) if given else 0
    counts = planes, steps, parsed, doubled, fused, found
    facts = *starts, lists, *counts, pixels, x, y, stride, taps, piece or 0
    records = np.array([facts], PROGRAM).tobytes() + np.array(rows[::-1], DOUBLING).tobytes()
    return Program(records, cleared.end, own.end, launches, last)
