"""Makes the pixels of a View, tile by tile, so that its window is never in memory as a whole."""

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.cpu.averaging import PIXELS, RUN, along_row, average_down, in_runs
from fernboard_kernels.jit import helper, kernel
from fernboard_kernels.plan import Pixels, Taps
from fernboard_kernels.simd import (
    Memory,
    Value,
    native_lanes,
    simd_function,
    span,
)
from fernboard_kernels.threads import available_cores, share
from fernboard_kernels.v1.cpu import tracing
from fernboard_kernels.v1.cpu.levels import LANES, Area, round_row
from fernboard_kernels.v1.cpu.tracing import Index, Integers, Samples
from fernboard_kernels.v1.plan import PlanePlan

_TILE_WIDTH, _TILE_HEIGHT = 512, 256  # samples: two of these fit the second cache
_SHARED_SAMPLES = 1 << 20

FACTS = np.dtype(
    [
        (field, np.int64)
        for field in (
            *("level", "left", "top", "width", "height"),  # of the view
            *("known", "stride", "canvas_width", "low", "high"),  # of the last level, and the plane
            *("margin", "columns", "rows", "tile_stride"),  # columns and rows count pixels
            "taps",  # across; 0 if the pixels are just the samples
        )
    ],
    align=True,
)


_round_row = simd_function(round_row)


def show(
    plane: PlanePlan, last: Area, known: Samples, offsets: Samples, out: Pixels, threads: int | None
) -> None:
    """Write a plane's pixels, given its last level and its maps' offsets."""
    maps, groups, schedule = plane
    view, level = schedule.view, schedule.passes[-1].level
    assert view
    starts = tracing.index_layout(groups * (view.level < level), schedule.canvas)
    index = np.zeros(starts[-1], np.int32)  # only the pages that are touched take memory
    if view.level < level:
        tracing.fill_index(maps, groups, schedule.canvas[0], starts, index)
    smoothing = np.array(view.smoothing, np.int64).reshape(-1, 2)
    margin = int(smoothing[:, 0].sum())
    columns, width = _tiling(view.across, view.width, _TILE_WIDTH)
    rows, height = _tiling(view.down, view.height, _TILE_HEIGHT)
    # Smoothing repeats the ends of a row outward, and vectors run on past them.
    stride = width + 4 * margin + 2 * LANES
    sizes = level, last.stride, schedule.canvas[0], *schedule.clamp, margin, columns, rows, stride
    first, (pixels, taps) = view.across.first, view.across.weights.shape
    is_cut = taps == 1 and first[-1] - first[0] == pixels - 1
    facts = np.array([(*view[:5], *sizes, 0 if is_cut else taps)], FACTS)
    across = in_runs(view.across)

    def work(part: int, parts: int) -> None:
        tiles = np.zeros((2, (height + 2 * margin + 1) * stride), np.int16)
        lines = np.zeros((2, max(width, columns) + LANES), np.int16)
        tasks = np.empty((tracing.most_tasks(level - view.level), tracing.TASK_FIELDS), np.int64)
        _show_tiles(
            (maps, offsets, index, starts), facts, known, smoothing, *across, *view.down,
            tasks, tiles, lines, out, part, parts,
        )  # fmt: skip

    shared = view.width * view.height >= _SHARED_SAMPLES
    share(work, (threads or available_cores()) if shared else 1)


def _tiling(taps: Taps, samples: int, wanted: int) -> tuple[int, int]:
    """Return the pixels of a tile along one axis, and the most samples that they take."""
    pixels, length = taps.weights.shape
    count = min(max(wanted * pixels // samples, 1), pixels)
    reach = taps.first[count - 1 :] - taps.first[: pixels - count + 1]
    return count, int(reach.max()) + length


@kernel
def _show_tiles(
    plane: tuple[NDArray[np.void], Samples, Index, Integers],
    table: NDArray[np.void],
    known: Samples,
    smoothing: Integers,
    lefts: Index,
    across: Samples,
    tops: Index,
    down: Samples,
    tasks: Integers,
    tiles: Samples,
    lines: Samples,
    out: Pixels,
    part: int,
    parts: int,
) -> None:
    facts, number = table[0], -1
    margin, stride, pitch = facts["margin"], facts["tile_stride"], out.shape[1]
    runs, weights, pixels = len(across), across.reshape(-1), len(lefts) - PIXELS
    for y in range(0, len(tops), facts["rows"]):
        rows = min(facts["rows"], len(tops) - y)
        top = max(tops[y] - margin, 0)
        height = min(tops[y + rows - 1] + down.shape[1] + margin, facts["height"]) - top
        for x in range(0, pixels, facts["columns"]):
            number += 1
            if number % parts != part:
                continue
            columns = min(facts["columns"], pixels - x)
            left = max(lefts[x] - margin, 0)
            reach = lefts[x + columns - 1] + max(facts["taps"], 1)
            width = min(reach + margin, facts["width"]) - left
            rectangle = facts["left"] + left, facts["top"] + top, width, height
            tracing.trace(plane, facts, known, tasks, tiles[0, margin:], stride, rectangle)
            for run in range(len(smoothing)):
                source, target = tiles[run & 1], tiles[~run & 1]
                _smooth(source, target, margin, stride, width, height, smoothing[run])
            tile = tiles[len(smoothing) & 1]
            for row in range(y, y + rows):
                at = (tops[row] - top) * stride + margin + lefts[x] - left
                average_down(tile, at, stride, down[row], down.shape[1], lines[0], reach - lefts[x])
                if facts["taps"]:
                    along_row(
                        lines[0],
                        lefts[x:],
                        weights[RUN * x :],
                        runs,
                        len(lefts),
                        lines[1],
                        columns,
                    )
                _round_row(lines[min(facts["taps"], 1)], 0, out, row * pitch + x, columns)


@helper
def _smooth(
    source: Samples, target: Samples, margin: int, stride: int, width: int, height: int,
    setting: Integers,
) -> None:  # fmt: skip
    distance, gate = setting[0], setting[1]
    for y in range(height):
        at = y * stride + margin
        for step in range(1, distance + 1):
            source[at - step], source[at + width - 1 + step] = source[at], source[at + width - 1]
        above, below = max(-distance, -y) * stride, min(distance, height - 1 - y) * stride
        _smooth_row(source, target, at, width, distance, above, below, gate)


@simd_function
def _smooth_row(
    source: Memory,
    target: Memory,
    start: Value,
    width: Value,
    distance: Value,
    above: Value,
    below: Value,
    gate: Value,
) -> None:
    """Do `arithmetic.smooth`. A bend that saturates a word is past any gate."""
    lanes = native_lanes()
    for at in span(start, start + width, lanes):
        own = source.load(at, lanes)
        total = own.like(4)
        for before, after in ((distance * -1, distance), (above, below)):
            first, second = (source.load(at + step, lanes) - own for step in (before, after))
            bend = first.saturating_add(second).maximum(-0x7FFF)
            room = (own.like(gate) - (abs(bend) >> 2)).maximum(0)
            total += bend.clamp(room * -1, room)
        target.store(at, own + (total >> 3))
