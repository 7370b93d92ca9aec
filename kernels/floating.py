"""The `float` executor: the same passes in float64, as the measure of accuracy.

It shares nothing with the integer executors but the Plan and the units of its numbers. It works
in grey levels, rounds only a finished plane, and turns blocks by coordinates.
"""

import numpy as np
from numpy.typing import NDArray

from fernboard.kernels.arithmetic import GREY_LEVEL, MID_GREY, UNIT_SCALE
from fernboard.kernels.plan import (
    BRANCH,
    FLAT,
    FLIP_X,
    FLIP_Y,
    MAPPED,
    MAX_SIZE,
    NEVER_SETTLES,
    TRANSPOSE,
    Maps,
    Op,
    Pixels,
    Plan,
    PlanePlan,
)

Reals = NDArray[np.float64]

_SETTLED = 1e-9  # grey levels
_LUMA_RED, _LUMA_BLUE = 0.299, 0.114  # ITU-R BT.601


def execute(plan: Plan, out: Pixels, threads: int | None = None) -> None:
    """Decode a picture into `out`, on one thread."""
    planes = [_nearest(decode_plane(plane)) for plane in plan.planes]
    if len(planes) >= 3:
        luma, cb, cr = planes[:3]
        if plan.half_chroma:
            cb, cr = _interpolate(cb, luma.shape), _interpolate(cr, luma.shape)
        red = luma + 2 * (1 - _LUMA_RED) * (cr - MID_GREY)
        blue = luma + 2 * (1 - _LUMA_BLUE) * (cb - MID_GREY)
        green = (luma - _LUMA_RED * red - _LUMA_BLUE * blue) / (1 - _LUMA_RED - _LUMA_BLUE)
        planes[:3] = [_nearest(red), _nearest(green), _nearest(blue)]
    out[...] = np.dstack(planes).reshape(plan.shape)


def decode_plane(plane: PlanePlan) -> Reals:
    """Return a plane in grey levels, neither rounded nor held to black and white."""
    schedule = plane.schedule
    levels = {level: np.zeros(shape) for level, shape in schedule.levels.items()}
    offsets = plane.maps["value"] / GREY_LEVEL
    for op, level, repeats, tolerance in schedule.passes:
        samples = levels[level]
        if op is Op.CLEAR:
            samples.fill(-MID_GREY)
        elif op is Op.ITERATE:
            for _ in range(repeats):
                before = samples.copy()
                _apply_maps(plane, offsets, _moving_mean(before), 2, samples, level)
                if tolerance != NEVER_SETTLES and np.abs(samples - before).max() < _SETTLED:
                    break
        elif op is Op.ZOOM:
            _apply_maps(plane, offsets, levels[level + 1], 1, samples, level)
        elif op is Op.SEED:
            blocks = plane.maps[plane.rows(level, MAPPED, BRANCH)]
            samples[_corners(blocks, "", level)] = blocks["value"] / GREY_LEVEL
        elif op is Op.CENTRE:
            rows = plane.rows(level, MAPPED, MAPPED)
            maps = plane.maps[rows]
            means = _moving_mean(samples)[_corners(maps, "domain_", level)]
            offsets[rows] = maps["value"] / GREY_LEVEL - maps["scale"] / UNIT_SCALE * means
        elif op is Op.REDUCE:
            samples[...] = _moving_mean(levels[level - 1])[::2, ::2]
    return samples[: schedule.height, : schedule.width] + MID_GREY


def _apply_maps(
    plane: PlanePlan, offsets: Reals, source: Reals, pitch: int, target: Reals, level: int
) -> None:
    """Fill blocks from every `pitch`-th sample of `source`: 2 to iterate, 1 to zoom."""
    source_level = level + 2 - pitch
    low, high = (limit / GREY_LEVEL for limit in plane.schedule.clamp)
    for size in range(max(source_level, 0), MAX_SIZE + 1):
        rows = plane.rows(size, MAPPED, FLAT)
        maps = plane.maps[rows, None, None]
        if not len(maps):
            continue
        last = 2 ** (size - level) - 1
        down, across = np.ogrid[: last + 1, : last + 1]
        u = np.where(maps["isometry"] & TRANSPOSE, down, across)
        v = np.where(maps["isometry"] & TRANSPOSE, across, down)
        u = np.where(maps["isometry"] & FLIP_X, last - u, u)
        v = np.where(maps["isometry"] & FLIP_Y, last - v, v)
        top, left = _corners(maps, "domain_", source_level)
        # A flat block has no domain; whatever is read for it is multiplied by zero.
        domains = source.take((top + pitch * v) * source.shape[1] + left + pitch * u, mode="clip")
        ranges = maps["scale"] / UNIT_SCALE * domains + offsets[rows, None, None]
        top, left = _corners(maps, "", level)
        target[top + down, left + across] = ranges.clip(low, high)


def _corners(maps: Maps, prefix: str, level: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    top, left = ((maps[prefix + axis] / 2.0**level).astype(np.intp) for axis in "yx")
    return top, left


def _moving_mean(samples: Reals) -> Reals:
    """Return the mean of the 2×2 cell that starts at each sample, repeating the far edges."""
    wider = np.pad(samples, (0, 1), mode="edge")
    return (wider[:-1, :-1] + wider[:-1, 1:] + wider[1:, :-1] + wider[1:, 1:]) / 4


def _interpolate(chroma: Reals, shape: tuple[int, ...]) -> Reals:
    """Interpolate linearly between samples that each sit amid four pixels."""
    for axis, length in enumerate(shape):
        position = ((np.arange(length) - 0.5) / 2).clip(0, chroma.shape[axis] - 1)
        before = chroma.take(np.floor(position).astype(int), axis)
        after = chroma.take(np.ceil(position).astype(int), axis)
        chroma = before + np.expand_dims(position % 1, 1 - axis) * (after - before)
    return chroma


def _nearest(levels: Reals) -> Reals:
    return np.floor(levels + 0.5).clip(0, 255)
