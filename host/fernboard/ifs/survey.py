"""Finds whether a System converges, how quickly, and where its attractor lies."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard.core.errors import FernError
from fernboard_kernels.chaos.game import Reals
from fernboard_kernels.jit import inline, kernel

_FORGOTTEN = 2.0**-15  # what is left of a distance, once an orbit has forgotten where it was
_EXPLODED = 1e90
_SETTLING = 4  # times that an orbit forgets before it counts as on the attractor
# The points to take, and the most steps that forgetting may take on average. A system that is not
# contractive gets a longer trial, since a run of luck can hide that it diverges.
_SURE, _UNSURE = (1 << 10, 20_000), (1 << 16, 2_000)
_ROUNDS, _CLOSE = 2000, 1e-5  # of the search for the hull, and the growth that ends it
_UNBOUNDED = 1e4  # times the orbit's own extent
# An unbounded attractor is shown but for a small part on each side, and the words hold all but a
# smaller one. Where its tails are heavy, each of these reaches only a few sides beyond the last.
_BULK, _UNSEEN, _UNREACHED = 0.1, 0.005, 0.0001
_AROUND = 2


class Survey(NamedTuple):
    """Points are rows."""

    start: Reals  # a point of the attractor...
    start_row: int  # ...and the row that made it
    memory: float  # the steps in which an orbit forgets where it was
    bounded: bool
    shown: Reals  # points whose convex hull is the attractor's, or that of most of it
    reach: Reals  # the same for all that the coordinates should hold


def survey(rows: Reals, chances: Reals, segments: Reals, contractivity: float) -> Survey:
    """Run one orbit in float, and then push its outermost points as far out as they will go.

    The rows and their chances are a System's: those of its maps, and then of its segments.
    """
    first_fresh, axes = len(rows) - len(segments), rows.shape[1]
    length, most = _SURE if contractivity < 1 else _UNSURE
    points, taken = np.empty((length, axes)), np.empty(length, np.int64)
    memory = _orbit(rows, chances.cumsum(axis=1), first_fresh, 8 * most, points, taken)
    if memory > most:
        raise FernError(_why_not(rows[:first_fresh, :, :-1], memory))

    directions = _directions(axes)
    shape = len(chances), len(directions)
    hull, heights = np.zeros((*shape, axes)), np.full(shape, -np.inf)
    seeds, states = points, taken * (len(chances) > 1)
    if len(segments):  # whose ends the orbit would only come near
        seeds = np.vstack([points, *segments.swapaxes(0, 1)])
        states = np.zeros(len(seeds), np.int64)
    arguments = rows[:first_fresh], chances > 0, directions, hull, heights
    extent = max(float(np.ptp(points, axis=0).max()), 1e-12 * float(np.abs(points).max()))
    closed = _push_out(*arguments, seeds, states, _CLOSE * extent, np.zeros(shape, bool))
    outline = hull[np.isfinite(heights)]
    first = points[-1], int(taken[-1]), memory
    if contractivity < 1 or (closed and np.ptp(outline, axis=0).max() <= _UNBOUNDED * extent):
        return Survey(*first, True, outline, outline)
    shown = _trimmed(points, _UNSEEN, _trimmed(points, _BULK))
    return Survey(*first, False, shown, _trimmed(points, _UNREACHED, shown))


def _why_not(matrices: Reals, memory: float) -> str:
    stretches = np.linalg.norm(matrices, 2, axis=(1, 2))
    worst = f"map {stretches.argmax() + 1} multiplies distances by {stretches.max():.6g}"
    if stretches.max() < 1 - 1e-9:
        return f"the system converges too slowly to draw: {worst}"
    verdict = "diverges" if memory == np.inf else "diverges, or nearly so"
    return f"the system {verdict}: its maps do not contract on average, and {worst}"


def _trimmed(points: Reals, part: float, core: Reals | None = None) -> Reals:
    """Return the outermost points, once a part is taken off each side, and any far from a core."""
    low, high = np.quantile(points, (part, 1 - part), axis=0, method="nearest")
    if core is not None and (room := _AROUND * np.ptp(core, axis=0).max()):
        low, high = low.clip(core.min(axis=0) - room), high.clip(None, core.max(axis=0) + room)
    kept = points[((points >= low) & (points <= high)).all(axis=1)]
    return kept[[(kept @ direction).argmax() for direction in _directions(points.shape[1])]]


@functools.cache
def _directions(axes: int) -> Reals:
    """Return unit vectors that are evenly spread, the axes among them."""
    if axes == 2:
        angles = np.arange(64) * np.pi / 32
        return np.column_stack([np.cos(angles), np.sin(angles)])
    z, angles = np.linspace(-1, 1, 150), np.arange(150) * np.pi * (3 - 5**0.5)
    spiral = [np.sqrt(1 - z * z) * np.cos(angles), np.sqrt(1 - z * z) * np.sin(angles), z]
    return np.vstack([np.column_stack(spiral), np.eye(3)[:2], -np.eye(3)[:2]])


@inline
def _random(state: int) -> tuple[int, float]:
    """Step Knuth's 64-bit linear congruential generator."""
    state = state * 6364136223846793005 + 1442695040888963407
    return state, (state >> 11 & (1 << 53) - 1) / (1 << 53)


@inline
def _image(row: Reals, point: Reals, axis: int) -> float:
    total = row[axis, len(point)]
    for n in range(len(point)):
        total += row[axis, n] * point[n]
    return total


@functools.partial(kernel, allocates=True)
def _orbit(
    rows: Reals,
    bounds: Reals,
    first_fresh: int,
    patience: int,
    points: Reals,
    taken: NDArray[np.int64],
) -> float:
    """Fill `points`, and the rows `taken`. Return the mean steps that the orbit takes to forget.

    That is when the product of the matrices has shrunk to `_FORGOTTEN`; it then starts again. The
    result is infinite if the product explodes, and `patience` if it does neither in that time.
    """
    axes = points.shape[1]
    # The first rows are the product's columns, and the last is the point.
    now, then = np.zeros((axes + 1, axes)), np.zeros((axes + 1, axes))
    state, row, filled, forgotten, since, steps = 1, 0, 0, 0, 0, 0
    while filled < len(points) or forgotten < 2 * _SETTLING:
        state, chance = _random(state)
        after, row = bounds[row if len(bounds) > 1 else 0], 0
        while row < len(rows) - 1 and after[row] <= chance:
            row += 1
        if not since:
            for n in range(axes * axes):
                now[n // axes, n % axes] = n // axes == n % axes
        if row >= first_fresh:
            state, chance = _random(state)
            now[:] = 0
            now[axes, 0] = 2 * chance - 1
        size = 0.0
        for axis in range(axes):
            then[axes, axis] = _image(rows[row], now[axes], axis)
            for column in range(axes):
                total = 0.0
                for n in range(axes):
                    total += rows[row, axis, n] * now[column, n]
                then[column, axis], size = total, max(size, abs(total))
        now, then, since, steps = then, now, since + 1, steps + 1
        if size > _EXPLODED:
            return np.inf
        if since > patience:
            return patience
        if size < _FORGOTTEN:
            forgotten, since = forgotten + 1, 0
        if forgotten >= _SETTLING and filled < len(points):
            for axis in range(axes):
                points[filled, axis] = now[axes, axis]
            taken[filled], filled = row, filled + 1
    return steps / forgotten


@inline
def _offer(
    point: Reals,
    directions: Reals,
    hull: Reals,
    heights: Reals,
    close: float,
    new: NDArray[np.bool],
) -> None:
    for n in range(len(directions)):
        height = 0.0
        for axis in range(len(point)):
            height += directions[n, axis] * point[axis]
        if height > heights[n] + close:
            heights[n], new[n] = height, True
            for axis in range(len(point)):
                hull[n, axis] = point[axis]


@functools.partial(kernel, allocates=True)
def _push_out(
    rows: Reals,
    allowed: NDArray[np.bool],
    directions: Reals,
    hull: Reals,
    heights: Reals,
    seeds: Reals,
    states: NDArray[np.int64],
    close: float,
    new: NDArray[np.bool],
) -> bool:
    """Keep the furthest point in each direction, and try its images. Return whether that ends.

    A linked system has such a hull for the points that each map makes.
    """
    point, image = np.empty(seeds.shape[1]), np.empty(seeds.shape[1])
    for n in range(len(seeds)):
        _offer(seeds[n], directions, hull[states[n]], heights[states[n]], close, new[states[n]])
    for _ in range(_ROUNDS):
        moved = False
        for state in range(len(hull)):
            for n in range(len(directions)):
                if not new[state, n]:
                    continue
                if abs(heights[state, n]) > _EXPLODED:
                    return False
                new[state, n], moved = False, True
                for axis in range(len(point)):
                    point[axis] = hull[state, n, axis]
                for row in range(len(rows)):
                    if allowed[state, row]:
                        for axis in range(len(point)):
                            image[axis] = _image(rows[row], point, axis)
                        to = row if len(hull) > 1 else 0
                        _offer(image, directions, hull[to], heights[to], close, new[to])
        if not moved:
            return True
    return False
