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
    PROGRAM,
    RANGE_SECTORS,
    SECTOR,
    aligned,
)
from fernboard_kernels.pyramid.plan import ROOT, SHAPES_KEPT, Schedule, Window
from fernboard_kernels.pyramid.syntax import RANGE, RANGES, TILE_HEIGHT, TILE_WIDTH
from fernboard_kernels.pyramid.tiling import TILING, lay_out

# A step's launches, in order.
STEP_KERNELS = PARSE, MAPS, DOUBLE = "pyramid_parse", "pyramid_maps", "pyramid_double"
_FINEST, RESIZE = "pyramid_finest", "pyramid_resize"
_FUSED = 2  # steps
_TILES_OF_MAPS = 8  # for each work-group: a photograph has about two maps in a tile


class Program(NamedTuple):
    """What decodes pictures of one shape. Sizes are in bytes."""

    records: bytes  # a PROGRAM and its DOUBLINGs
    cleared: int
    own: int
    # By a step's number, counted back from the last, and its kernel: the tiles or areas to take.
    launches: dict[tuple[int, str], int]
    last: tuple[str, int]  # the kernel that writes the pixels, and its areas


def _areas(width: int, height: int) -> int:
    return -(-width // AREA_WIDTH) * -(-height // AREA_HEIGHT)


def _windows(schedule: Schedule) -> list[Window]:
    """Return the nodes of the root and of each step, widened to start with a whole item."""
    nodes = (step.nodes for step in schedule.steps)
    return [ROOT, *(Window(x & -4, y, width + x % 4, height) for x, y, width, height in nodes)]


@functools.lru_cache(maxsize=SHAPES_KEPT)
def lower(schedule: Schedule) -> Program:
    layout, planes, steps = lay_out(schedule), schedule.planes, len(schedule.steps)
    windows = _windows(schedule)
    fused = _FUSED * (steps >= _FUSED and not schedule.taps and schedule.iterations is None)
    table = np.zeros(steps + 1, DOUBLING)  # from the root down
    table[list(TILING.names or ())][1:] = layout.tilings
    table["left"], table["top"], table["width"], table["height"] = np.transpose(windows)
    left, top, width, height = np.array(windows).T
    stored = table["level"] > 0
    table["x"][1:], table["y"][1:] = left[1:] - 2 * left[:-1], top[1:] - 2 * top[:-1]
    table["tiles_wide"] = wide = -(-width // TILE_WIDTH)
    table["tiles"] = tiles = wide * -(-height // TILE_HEIGHT) * stored
    table["ranges_across"] = across = -(-width // RANGE)
    table["ranges"] = ranges = across * -(-height // RANGE) * stored
    table["target_stride"] = 2 * RANGE * across
    table["target_size"] = (
        4 * RANGE * across * aligned(height, 2) * (np.arange(steps, -1, -1) >= fused)
    )

    def place(field: str, sizes: np.ndarray, start: int, unit: int) -> int:
        ends = start + aligned(sizes, CACHE_LINE).cumsum()
        table[field] = np.concatenate([[start], ends[:-1]]) // unit
        return int(ends[-1])

    # The last line stays all zeros. It is the index of a level that has no details.
    cleared = place("index", 4 * (planes * ranges + 1), aligned(2 * layout.size, CACHE_LINE), 4)
    table["index"] += 1  # past the count of maps
    table["index"][~stored] = cleared // 4
    levels = place("target", 2 * planes * table["target_size"], 0, 2)
    copy = levels * (schedule.iterations is not None)
    # A resize reads a little past the last level, so something must follow that.
    lists = aligned(4 * LIST_LENGTH * max(int(tiles.max()), 1), CACHE_LINE)
    own = place("maps", MAPPING.itemsize * ranges * table["has_maps"], levels + copy + lists, 1)
    room = SECTOR * RANGE_SECTORS * planes * np.minimum(ranges, RANGES)  # for a tile
    own = place("details", tiles * room, own, SECTOR)

    adds = table["has_maps"] > 0
    parsed = int((tiles[1:] == 1).cumprod().sum())
    doubled = min(int((~adds[1:]).cumprod().sum()), parsed, steps - fused)
    launches = {}
    for row, (count, has_more) in enumerate(zip(tiles.tolist(), adds.tolist(), strict=True)):
        if count and row > parsed:
            launches[steps - row, PARSE] = count
        if has_more:
            launches[steps - row, MAPS] = -(-count // _TILES_OF_MAPS)
        if doubled < row <= steps - fused:
            launches[steps - row, DOUBLE] = _areas(*windows[row][2:])

    x, y, columns, rows = schedule.shown
    x, y = x - 2 * windows[-1].left, y - 2 * windows[-1].top
    last = RESIZE, _areas(*schedule.shape[1::-1])
    if fused:
        nodes = -(-(x + columns) // 2) - x // 8 * 4, -(-(y + rows) // 2) - y // 4 * 2
        last = f"{_FINEST}_{planes}", _areas(*nodes)
    taps = [each.weights.shape[1] for each in schedule.taps] if schedule.taps else [0, 0]
    facts = copy // 2, levels + copy, planes, steps, parsed, doubled, fused, x, y, taps
    records = np.array([facts], PROGRAM).tobytes() + table[::-1].tobytes()
    return Program(records, cleared + CACHE_LINE, own, launches, last)
