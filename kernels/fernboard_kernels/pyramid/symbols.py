"""Parses a Plan's tiles into whole arrays, for the executors that do not parse as they go."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.jit import hot_kernel
from fernboard_kernels.pyramid.parser import Grid
from fernboard_kernels.pyramid.plan import BadTile, Plan
from fernboard_kernels.pyramid.syntax import BRANCH_MARK, RANGE, TILE_HEIGHT
from fernboard_kernels.pyramid.tiling import (
    ALL_BANDS,
    MOST_ACROSS,
    TILING,
    Source,
    lay_out,
    parse_band,
    stride_for,
    whole,
)
from fernboard_kernels.simd import INT16, Memory, Record, Value, simd_function, span, subroutine

Shorts = NDArray[np.int16]


class Level(NamedTuple):
    """What the file says of a step's window."""

    details: Shorts  # [plane, 3, y, x]
    maps: Shorts  # a word for each range, or 0


def parse(plan: Plan) -> tuple[dict[int, Level], NDArray[np.int8]]:
    """Return each level that is stored, by its number, and the blocks as [field, y, x]."""
    return _levels(plan, with_details=True)


def count_maps(plan: Plan) -> dict[int, int]:
    """Check the tiles, and return how many maps each level has."""
    levels, _ = _levels(plan, with_details=False)
    return {level: int(np.count_nonzero(own.maps)) for level, own in levels.items()}


def _levels(plan: Plan, with_details: bool) -> tuple[dict[int, Level], NDArray[np.int8]]:
    (data, head, tiles), schedule = plan
    layout, levels = lay_out(schedule, ALL_BANDS), {}
    memory = np.zeros(layout.size, np.int16)
    memory[layout.roots[0] :: layout.roots[1]][: schedule.planes] = BRANCH_MARK + 1
    for number, (level, (_, _, width, height), _) in enumerate(schedule.steps):
        rows, columns = whole(height, 2), stride_for(width)
        shape, strides = (schedule.planes, 3, rows, columns), (columns, rows * columns)
        if not with_details:  # every band of every plane is written over the same one
            shape, strides = (1, 1, rows, columns), (columns, 0)
        details = np.zeros(shape, np.int16)
        maps = np.zeros((-(-height // RANGE), -(-width // RANGE)), np.int16)
        if _parse(data, head, tiles, layout.tilings[number:], memory, (details, *strides), maps):
            raise BadTile
        levels[level] = Level(details[..., :height, :width], maps)
    return levels, memory.view(np.int8)[: math.prod(layout.blocks)].reshape(layout.blocks)


@hot_kernel
def _parse(
    data: bytes, head: int, tiles: NDArray[np.int64], tiling: NDArray[Any], memory: Shorts,
    details: tuple[Shorts, int, int], maps: Shorts,
) -> int:  # fmt: skip
    return _parse_level(
        (data, len(data), head, tiles), tiling, memory, details, maps, maps.shape[1]
    )


@simd_function
@subroutine
def _parse_level(
    source: Source, tilings: Memory, memory: Memory, details: Grid, maps: Memory, stride: Value
) -> Value:
    tiling = Record.of(tilings, TILING, 0)
    written = source.data.local(MOST_ACROSS)
    for top in span(0, tiling.height, TILE_HEIGHT):
        band = details._replace(memory=details.row(0, top))
        for x, y, word in parse_band(source, tiling, memory, top, band, written):
            maps.store(y.over(RANGE) * stride + x.over(RANGE), word.to(INT16))
    return stride.like(0)
