"""Lowers a schedule to words for the kernel, and lays out its memory. Places count 16-bit words.

Each thread has a *room*, with a ring of rows for each level. Only a level that is needed afterwards
is *stored*, whole, in memory that they share: the last, unless it is shown; or all, to iterate.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.pyramid import tiling
from fernboard_kernels.pyramid.cpu.doubling import CARRIED
from fernboard_kernels.pyramid.plan import Schedule
from fernboard_kernels.pyramid.syntax import RANGE, TILE_HEIGHT
from fernboard_kernels.pyramid.tiling import LANES, TILING, stride_for, whole
from fernboard_kernels.simd import fields

_RING_ROWS = 4 * TILE_HEIGHT  # what two bands make, which covers the patches of any one band below
WHOLE = -1  # the mask of a level that is stored

# A program is a PICTURE, and then a STEP for each.
PICTURE = fields(
    "planes steps"
    " cleared root_marks root_mark_size"  # the parser's memory, which comes first in a room
    " details details_size gains"  # the rest of a room that all steps use
    " roots root_size"  # the top level, which is stored
    " width height shown_left shown_top"  # of the result, and its corner in the last level
)
STEP = fields(
    " ".join(TILING.names or ()) + " bands"
    " source source_stride source_size source_mask source_top"  # at the window's first column
    " target target_stride target_size target_mask made_width"
    " shows"  # whether it makes pixels, and no level
    " stride band_size"  # of any row of nodes; of each array of details
    " carries"  # what a band leaves the next
)


class Area(NamedTuple):
    """Where the planes of a level are."""

    start: int
    stride: int
    size: int  # of a plane


class Program(NamedTuple):
    words: NDArray[np.int64]
    levels: list[Area]  # those that are stored
    shared: int  # how much memory they take
    room: int
    shows: bool  # whether the last step writes the pixels


def allocate(words: int) -> NDArray[np.int16]:
    """Return memory that starts a line of the cache."""
    memory = np.empty(words + LANES, np.int16)
    return memory[-memory.ctypes.data >> 1 & LANES - 1 :]


@functools.lru_cache(maxsize=256)
def lower(schedule: Schedule) -> Program:
    parser, planes = tiling.lay_out(schedule, slots=2), schedule.planes
    shows = not (schedule.taps or schedule.doublings) and schedule.iterations is None
    ends, levels = {True: 0, False: whole(parser.size, LANES)}, []

    def take(words: int, is_stored: bool = False) -> int:
        ends[is_stored] += words + 3 * LANES
        return ends[is_stored] - words - 2 * LANES

    def level(width: int, height: int, is_stored: bool) -> tuple[int, int, int, int]:
        stride = whole(width, 2 * LANES) + LANES
        size = stride * (height if is_stored else min(height, _RING_ROWS))
        area = Area(take(size * planes, is_stored), stride, size)
        levels.extend([area] * is_stored)
        return *area, WHOLE if is_stored else _RING_ROWS - 1

    source, rows, band_sizes = level(1, 1, True), [], [0]
    for step, window, own in zip(schedule.steps, schedule.windows, parser.tilings, strict=False):
        (down, across), nodes = step.nodes.within(window), step.nodes
        is_last, stride = step is schedule.steps[-1], stride_for(nodes.width)
        is_stored, target = is_last or schedule.iterations is not None, (0, 0, 0, 0)
        if not (shows and is_last):
            target = level(2 * nodes.width, 2 * nodes.height, is_stored)
        band_sizes.append(stride * min(whole(nodes.height, RANGE), TILE_HEIGHT))
        rows += [*own.tolist(), -(-nodes.height // TILE_HEIGHT)]
        rows += [source[0] + across.start, *source[1:], down.start, *target, step.made.width]
        rows += [shows and is_last, stride, band_sizes[-1], take(CARRIED * planes * stride)]
        source = target
    size = 3 * planes * max(band_sizes)
    picture = [planes, len(schedule.steps), parser.cleared, *parser.roots]
    picture += [take(size), size, take(2 * max(band_sizes) * (planes >= 3)), *levels[0][::2]]
    down, across = schedule.shown.within(schedule.windows[-1])
    picture += [*schedule.shape[1::-1], across.start, down.start]
    return Program(np.array(picture + rows, np.int64), levels, ends[True], ends[False], shows)
