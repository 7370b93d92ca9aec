"""Lowers a schedule to words for the kernel, and lays out its memory. Places count 16-bit words."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.pyramid import tiling
from fernboard_kernels.pyramid.plan import ROOT, Schedule
from fernboard_kernels.pyramid.syntax import RANGE, TILE_HEIGHT
from fernboard_kernels.pyramid.tiling import LANES, TILING, stride_for, whole
from fernboard_kernels.simd import fields

LAG = 2  # rows, from that whose turn it is to the last whose details are no longer needed
_LINE_WORDS = 1 << 13  # of the samples that wait to be merged, so that they stay in the first cache

# A program is a PICTURE, and then a STEP for each.
PICTURE = fields(
    "planes steps"
    " cleared root_marks root_mark_size"  # the parser's memory, which comes first
    " roots root_size"  # the top level; the others follow it
    " room room_size"  # after those, so much for each thread
    " width height shown_left shown_top"  # of the result, and its corner in the last level
)
STEP = fields(
    " ".join(TILING.names or ()) + " source source_stride source_size"  # at the window's first node
    " target target_stride target_size made_width shows"  # a step that `shows` stores no level
    " stride band_size band_words"  # of any row of nodes; of the details
    " run"  # the most rows of one plane that are doubled before the next plane has its turn
    " lows lines spill"  # in a thread's room, after the details
)


class Area(NamedTuple):
    """Where the planes of a level are."""

    start: int
    stride: int
    size: int  # of a plane


class Program(NamedTuple):
    words: NDArray[np.int64]
    levels: list[Area]  # for each of the schedule's windows that is stored
    shared: int  # how much memory there is before the threads' rooms
    room: int
    shows: bool  # whether the last step writes the pixels


def allocate(words: int) -> NDArray[np.int16]:
    """Return memory that starts a line of the cache."""
    memory = np.empty(words + LANES, np.int16)
    return memory[-memory.ctypes.data >> 1 & LANES - 1 :]


@functools.lru_cache(maxsize=256)
def lower(schedule: Schedule) -> Program:
    parser, planes = tiling.lay_out(schedule), schedule.planes
    shows = not (schedule.taps or schedule.doublings) and schedule.iterations is None
    end, room = whole(parser.size, LANES), 0

    def reserve(width: int, height: int) -> Area:
        nonlocal end
        stride = whole(width, 2 * LANES) + LANES
        area = Area(end + LANES, stride, stride * height)
        end = area.start + area.size * planes + 2 * LANES
        return area

    levels, rows = [reserve(*ROOT[2:])], []
    for step, window, own in zip(schedule.steps, schedule.windows, parser.tilings, strict=False):
        (down, across), source, nodes = step.nodes.within(window), levels[-1], step.nodes
        is_shown = shows and step is schedule.steps[-1]
        stride = stride_for(nodes.width)
        run = TILE_HEIGHT
        if is_shown:
            run = min(max(_LINE_WORDS // (4 * planes * stride), 1), run) if planes > 1 else run
            target = Area(0, 2 * stride, 4 * stride * run * (planes > 1))
        else:
            levels.append(target := reserve(2 * nodes.width, 2 * nodes.height))
        band_size = stride * (LAG + min(whole(nodes.height, RANGE), TILE_HEIGHT))
        band_words = LANES + 3 * planes * band_size
        lengths = band_words + LANES, 4 * planes * stride, planes * target.size * is_shown
        places = np.cumsum(lengths).tolist()
        room = max(room, places[-1] + 2 * planes * stride * is_shown)
        rows += [*own.tolist(), source.start + down.start * source.stride + across.start]
        rows += [*source[1:], *target, step.made.width, is_shown]
        rows += [stride, band_size, band_words, run, *places]
    down, across = schedule.shown.within(schedule.windows[-1])
    picture = [planes, len(schedule.steps), parser.size, *parser.roots, *levels[0][::2], end, room]
    picture += [*schedule.shape[1::-1], across.start, down.start]
    return Program(np.array(picture + rows, np.int64), levels, end, room, shows)
