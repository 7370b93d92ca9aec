"""Doubles a level by the zoom theorem (Baharav, Malah and Karnin 1995, section 5.5).

The chapter zooms the fixed point of one code, which has that code's errors and its blocks. Here
the maps are applied to the level itself, and only to the detail that interpolation misses; and
the results of many codes, one for each place that the grid of blocks can have, are averaged.
"""

import functools
import itertools
from collections.abc import Callable

import numpy as np

from fernboard.encoder.v1.search import (
    Matches,
    Scales,
    error_saved,
    ideal_scale,
    measure,
    search_pyramid,
)
from fernboard.images.resample import Level, corrected, halve, interpolated
from fernboard_kernels.arithmetic import GREY_LEVEL
from fernboard_kernels.jit import kernel, signed
from fernboard_kernels.threads import share
from fernboard_kernels.v1.cpu.isometries import turned_walk

_SIZE, _SIDE = 2, 4  # of a block; smaller ones match by chance, and larger ones seldom
_WINDOWS = 4
_SCALES = Scales(16, 16)
_TRUST = 0.85  # the share of the maps' detail that is kept
_NOISE = float(_SIDE * _SIDE * GREY_LEVEL**2)  # a squared error that says nothing of a match
_TAPER = np.sin((np.arange(2 * _SIDE) + 0.5) * np.pi / (2 * _SIDE)).astype(np.float32)


def doubled(level: Level, threads: int, tick: Callable[[float], None]) -> Level:
    """Return the next finer level. `tick` is given each share of the work as it is done."""
    height, width = level.shape
    rows, columns = (-(-side // _SIDE) + 1 for side in level.shape)
    margins = [(_SIDE, _SIDE * count - side) for count, side in ((rows, height), (columns, width))]
    padded = np.pad(level, margins, mode="symmetric")
    # The detail, and the weight that it has.
    sums = np.zeros((2, 2 * len(padded), 2 * padded.shape[1]), np.float32)
    for top, left in itertools.product((1, 2), repeat=2):
        wider = padded[top : top + _SIDE * rows + 2, left : left + _SIDE * columns + 2]
        missed = wider - interpolated(halve(wider), wider.shape)
        for y, x in itertools.product((0, 2), repeat=2):
            canvas = wider[y : y + _SIDE * rows, x : x + _SIDE * columns].copy()
            levels = [canvas, halve(canvas)]
            matches = search_pyramid(levels, levels, _SIZE, _WINDOWS, _SCALES, threads)
            measure(canvas, levels[1], matches, threads)
            corner = 2 * (top + y), 2 * (left + x)
            job = matches, canvas, missed, y * missed.shape[1] + x, sums, *corner
            share(functools.partial(_add_detail, *job), threads)
            tick(1 / _SIDE**2)
    detail, weight = sums[:, 2 * _SIDE :, 2 * _SIDE :][:, : 2 * height, : 2 * width]
    return corrected(interpolated(level, detail.shape) + _TRUST * detail / weight, level)


@kernel
def _add_detail(
    matches: Matches,
    canvas: Level,
    missed: Level,
    origin: int,
    sums: Level,
    top: int,
    left: int,
    part: int,
    parts: int,
) -> None:
    """Apply each block's maps to `missed`, each with a weight for how well it fits the block."""
    rows, columns, _ = matches.shape
    source, pitch, side = missed.reshape(-1), missed.shape[1], 2 * _SIDE
    for y in range(rows * part // parts, rows * (part + 1) // parts):
        for x in range(columns):
            total = squares = 0.0
            for row in range(y * _SIDE, (y + 1) * _SIDE):
                for sample in canvas[row, x * _SIDE : (x + 1) * _SIDE]:
                    total, squares = total + sample, squares + np.float64(sample) * sample
            energy = squares - total * total / (_SIDE * _SIDE)
            for match in matches[y, x]:
                scale = min(max(ideal_scale(match), -1.0), 1.0)
                weight = (energy + _NOISE) / (max(energy - error_saved(match, scale), 0) + _NOISE)
                domain = origin + (signed(match.y) * pitch + match.x) * _SIDE
                domain, across, down = turned_walk(domain, side, 1, pitch, match.isometry)
                for v in range(side):
                    details = sums[0, top + y * side + v, left + x * side :]
                    weights = sums[1, top + y * side + v, left + x * side :]
                    for u in range(side):
                        own = weight * _TAPER[v] * _TAPER[u]
                        details[u] += (
                            own * scale * source[np.uint64(domain + v * down + u * across)]
                        )
                        weights[u] += own
