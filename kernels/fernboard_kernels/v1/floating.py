"""The `float` executor: the same passes in float64, as the measure of accuracy.

It shares nothing with the integer executors but the Plan and the units of its numbers. It works
in grey levels, rounds only a finished plane, and turns blocks by coordinates.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.arithmetic import GREY_LEVEL, MID_GREY, UNIT_SCALE
from fernboard_kernels.floating import Reals, moving_mean, nearest, rgb, weighted
from fernboard_kernels.plan import FLIP_X, FLIP_Y, TRANSPOSE, Pixels
from fernboard_kernels.v1.plan import (
    BRANCH,
    FLAT,
    MAPPED,
    MAX_SIZE,
    NEVER_SETTLES,
    Maps,
    Op,
    Plan,
    PlanePlan,
    View,
)

_SETTLED = 1e-9  # grey levels


def execute(plan: Plan, out: Pixels, threads: int | None = None) -> None:
    """Decode a picture into `out`, on one thread."""
    pixels = merge([decode_plane(plane) for plane in plan.planes], plan.half_chroma)
    out[...] = plan.cut(pixels).reshape(plan.shape)


def merge(levels: list[Reals], half_chroma: bool) -> Pixels:
    """Return [y, x, channel], given planes as `decode_plane` returns them."""
    planes = [nearest(plane) for plane in levels]
    if len(planes) >= 3:
        luma, cb, cr = planes[:3]
        if half_chroma:
            cb, cr = _interpolate(cb, luma.shape), _interpolate(cr, luma.shape)
        planes[:3] = map(nearest, rgb(luma, cb, cr))
    return np.dstack(planes).astype(np.uint8)


def decode_plane(plane: PlanePlan) -> Reals:
    """Return a plane in grey levels, neither rounded nor held to black and white."""
    schedule = plane.schedule
    levels = {level: np.zeros(shape) for level, shape in schedule.levels.items()}
    offsets = plane.maps["value"] / GREY_LEVEL
    cells = np.asarray if schedule.picks else moving_mean
    for op, level, repeats, tolerance in schedule.passes:
        samples = levels[level]
        if op is Op.CLEAR:
            samples.fill(schedule.start / GREY_LEVEL)
        elif op is Op.ITERATE:
            for _ in range(repeats):
                before = samples.copy()
                _apply_maps(plane, offsets, cells(before), 2, samples, level)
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
            means = moving_mean(samples)[_corners(maps, "domain_", level)]
            offsets[rows] = maps["value"] / GREY_LEVEL - maps["scale"] / UNIT_SCALE * means
        elif op is Op.REDUCE:
            samples[...] = cells(levels[level - 1])[::2, ::2]
    if view := schedule.view:
        samples = _window(plane, offsets, samples, level, view)
        for distance, gate in view.smoothing:
            samples = _smooth(samples, distance, gate / GREY_LEVEL)
        samples = weighted(weighted(samples.T, view.across).T, view.down)
    return samples[: schedule.height, : schedule.width] + MID_GREY


def _window(plane: PlanePlan, offsets: Reals, known: Reals, level: int, view: View) -> Reals:
    """Follow the middle of each sample through the maps, as a place on the canvas in pixels."""
    down, across = np.ogrid[view.top : view.top + view.height, view.left : view.left + view.width]
    y, x = np.broadcast_arrays((down + 0.5) * 2.0**view.level, (across + 0.5) * 2.0**view.level)
    owners = np.zeros(plane.schedule.canvas[::-1] if view.level < level else 0, np.int32)
    for size in range(MAX_SIZE + 1 if owners.size else 0):
        rows = plane.rows(size, MAPPED, FLAT)
        top, left = _corners(plane.maps[rows, None, None], "", 0)
        down, across = np.ogrid[: 2**size, : 2**size]
        owners[top + down, left + across] = np.arange(rows.start, rows.stop)[:, None, None]
    path = []
    for _ in range(view.level, level):
        path.append(owner := owners[y.astype(np.intp), x.astype(np.intp)])
        maps = plane.maps[owner]
        u, v = _turned(maps, x - maps["x"], y - maps["y"], 2.0 ** maps["size"])
        x = np.where(maps["scale"], maps["domain_x"] + 2 * u, x)  # a flat block has no domain
        y = np.where(maps["scale"], maps["domain_y"] + 2 * v, y)
    samples = known[(y / 2.0**level).astype(np.intp), (x / 2.0**level).astype(np.intp)]
    for owner in reversed(path):
        samples = plane.maps["scale"][owner] / UNIT_SCALE * samples + offsets[owner]
        samples = samples.clip(*(limit / GREY_LEVEL for limit in plane.schedule.clamp))
    return samples


def _smooth(samples: Reals, distance: int, gate: float) -> Reals:
    wider, far = np.pad(samples, distance, mode="edge"), 2 * distance
    middle = slice(distance, -distance)
    pairs = wider[middle, :-far] + wider[middle, far:], wider[:-far, middle] + wider[far:, middle]
    bends = np.stack(pairs) - 2 * samples
    sizes = np.minimum(np.abs(bends), gate - np.abs(bends) / 4).clip(0)
    return samples + np.copysign(sizes, bends).sum(axis=0) / 8


def _turned(maps: Maps, across: Any, down: Any, end: Any) -> tuple[Any, Any]:
    """Return where in its domain a place in a range comes from. A flip sends 0 to `end`."""
    u = np.where(maps["isometry"] & TRANSPOSE, down, across)
    v = np.where(maps["isometry"] & TRANSPOSE, across, down)
    u = np.where(maps["isometry"] & FLIP_X, end - u, u)
    return u, np.where(maps["isometry"] & FLIP_Y, end - v, v)


def _apply_maps(
    plane: PlanePlan, offsets: Reals, source: Reals, pitch: int, target: Reals, level: int
) -> None:
    """Fill blocks from every `pitch`-th sample of `source`: 2 to iterate, 1 to zoom."""
    source_level = level + 2 - pitch
    low, high = (limit / GREY_LEVEL for limit in plane.schedule.clamp)
    smallest = max(level, 0) if pitch == 2 else plane.schedule.smallest_zoomed(level)
    for size in range(smallest, MAX_SIZE + 1):
        rows = plane.rows(size, MAPPED, FLAT)
        maps = plane.maps[rows, None, None]
        if not len(maps):
            continue
        last = 2 ** (size - level) - 1
        down, across = np.ogrid[: last + 1, : last + 1]
        u, v = _turned(maps, across, down, last)
        top, left = _corners(maps, "domain_", source_level)
        # A flat block has no domain; whatever is read for it is multiplied by zero.
        domains = source.take((top + pitch * v) * source.shape[1] + left + pitch * u, mode="clip")
        ranges = maps["scale"] / UNIT_SCALE * domains + offsets[rows, None, None]
        top, left = _corners(maps, "", level)
        target[top + down, left + across] = ranges.clip(low, high)


def _corners(maps: Maps, prefix: str, level: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    top, left = ((maps[prefix + axis] / 2.0**level).astype(np.intp) for axis in "yx")
    return top, left


def _interpolate(chroma: Reals, shape: tuple[int, ...]) -> Reals:
    """Interpolate linearly between samples that each sit amid four pixels."""
    for axis, length in enumerate(shape):
        position = ((np.arange(length) - 0.5) / 2).clip(0, chroma.shape[axis] - 1)
        before = chroma.take(np.floor(position).astype(int), axis)
        after = chroma.take(np.ceil(position).astype(int), axis)
        chroma = before + np.expand_dims(position % 1, 1 - axis) * (after - before)
    return chroma
