"""The deterministic decoder: applies all the maps to a set, again and again.

The set is a list of points, thinned to one in each half-pixel cell. A point keeps its place within
its cell. On a plain grid the rounding of each step would pile up, by 1 / (1 − s) pixels.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard.core.errors import FernError
from fernboard.core.option_values import MAX_ITERATIONS
from fernboard.ifs.framing import Frame
from fernboard.ifs.point_grid import Cells, Keys
from fernboard.ifs.system import System
from fernboard_kernels.chaos.game import (
    CLAMP,
    DRAW_BITS,
    EVERY_POINT,
    FRESH_POINTS,
    LEAST_COORDINATE,
    MOST_COORDINATE,
    OFFSET,
    Game,
    Reals,
)
from fernboard_kernels.plan import Pixels

_AT_ONCE = 1 << 22  # images that an executor is asked for
_SQUARE = 1 / 16, 3 / 16  # where the first square starts and ends, as in the paper's figure 3
_SEEDS = 2048  # the most cells a side at which a starting picture is sampled
_NO_LOSS = 1 - 1e-6  # a map that keeps this much of some distance never forgets the start

Points = NDArray[Any]  # (axes, n), as an executor takes them
Images = Callable[[range, Points], Points]


class Set(NamedTuple):
    points: Points
    made_by: NDArray[np.int8]  # in a linked system: each point's last map, or −1 at the start


def check(system: System) -> None:
    """Refuse a system whose sets do not converge, though its orbits may."""
    bounded, radii = system._survey.bounded, np.abs(np.linalg.eigvals(system._matrices)).max(axis=1)
    if system.linkage is not None:
        radii *= system.linkage.diagonal() > 0
    if radii.max() > _NO_LOSS or not bounded:
        raise FernError(
            "the deterministic decoder does not converge, since a map is not contractive"
            f" (the contractivity is {system.contractivity:.4g}); the method chaos can draw it"
        )


def first_points(lit: NDArray[np.bool] | None, size: tuple[int, int], to_game: Frame) -> Reals:
    """Return the coordinates of a picture that is stretched over the frame, or of a small square.

    `to_game` takes the frame's pixels to the game's coordinates.
    """
    if lit is None:
        side = min(size)
        across = down = side * np.linspace(*_SQUARE, min(side // 4 + 2, _SEEDS // 4))
        x, y = np.meshgrid(across, down)
    else:
        counts = [
            min(max(2 * side, own), _SEEDS) for side, own in zip(size[::-1], lit.shape, strict=True)
        ]
        lit = _resampled(_resampled(lit, counts[0]).T, counts[1]).T
        y, x = (
            (each + 0.5) * side / count
            for each, side, count in zip(lit.nonzero(), size[::-1], counts, strict=True)
        )
    points = to_game.matrix[:, :2] @ [x.ravel(), y.ravel()] + to_game.offset[:, None]
    points[2:] = 0
    return points.clip(*CLAMP)


def _resampled(lit: NDArray[np.bool], rows: int) -> NDArray[np.bool]:
    """Stretch or shrink a picture downward, and lose no lit pixel."""
    return np.logical_or.reduceat(lit, np.arange(rows) * len(lit) // rows)


class Iteration:
    """`images` applies some of the game's rows to points, which are integers unless it is exact."""

    def __init__(self, game: Game, images: Images, exact: bool) -> None:
        self._game, self._images, self._kind = game, images, np.float64 if exact else np.int16
        self._views = game.exact.views / 2**game.shift  # in pixels
        self._views[:, :, OFFSET] += np.column_stack([game.teams["left"], game.teams["top"]])
        # For each piece, the bits of the largest cell that is at most half a pixel.
        steps = np.abs(self._views[:, :, :OFFSET]).max(axis=(1, 2), initial=2.0**-DRAW_BITS)
        self._bits = np.floor(np.log2(0.5 / steps) + 1e-9).astype(int)
        self._cell = int(self._bits.min(initial=DRAW_BITS - 1))

    def sets(self, first: Reals, iterations: int | None) -> Iterator[Set]:
        """Yield the first set and those after it: so many, or until a step is under a pixel."""
        points = first if self._kind is np.float64 else np.rint(first).astype(np.int16)
        now = self._thinned(Set(points, np.full(points.shape[1], -1, np.int8)), self._cell)
        condensed, grid = self._condensed(), self._grid(now)
        yield now
        for _ in range(MAX_ITERATIONS if iterations is None else iterations):
            now = self._step(now, condensed)
            yield now
            if iterations is None:
                before, grid = grid, self._grid(now)
                if _within_a_cell(before, grid) and _within_a_cell(grid, before):
                    return
        if iterations is None:
            raise FernError(
                f"the set still moves after {MAX_ITERATIONS:,} steps; give a number of iterations"
            )

    def picture(self, found: Set) -> Pixels:
        """Return a set in white on black."""
        pixels, thinned = np.zeros(self._game.shape, np.uint8), {self._cell: found}
        for view, only, bits in zip(self._views, self._game.teams["only"], self._bits, strict=True):
            if only == FRESH_POINTS:
                points = self._ramp(bits)
            else:  # a small piece needs few points
                if bits not in thinned:
                    thinned[bits] = self._thinned(found, bits)
                points, made_by = thinned[bits]
                if only != EVERY_POINT:
                    points = points[:, (made_by == only) | (made_by < 0)]
            x, y = view[:, : len(points)] @ points + view[:, OFFSET:] + 1e-6
            inside = (x >= 0) & (x < pixels.shape[1]) & (y >= 0) & (y < pixels.shape[0])
            pixels[y[inside].astype(np.intp), x[inside].astype(np.intp)] = 255
        return pixels

    def _step(self, now: Set, condensed: Points) -> Set:
        game, cells = self._game, Cells(now.points.shape[1])
        kept = [self._claimed(cells, Set(condensed, np.zeros(condensed.shape[1], np.int8)))]
        for row, points in self._each(range(game.first_fresh), now.points):
            if game.linked:
                points = points[:, np.append(game.exact.chances[:, row] > 0, True)[now.made_by]]
            made_by = np.full(points.shape[1], row * game.linked, np.int8)
            kept.append(self._claimed(cells, Set(points, made_by)))
        return Set(*(np.concatenate(parts, axis=-1) for parts in zip(*kept, strict=True)))

    def _each(self, rows: range, points: Points) -> Iterator[tuple[int, Points]]:
        at_once = max(_AT_ONCE // points.shape[1], 1)
        for first in range(0, len(rows), at_once):
            some = rows[first : first + at_once]
            yield from zip(some, self._images(some, points), strict=True)

    def _condensed(self) -> Points:
        """Return points that lie densely on the condensation set."""
        rows = range(self._game.first_fresh, len(self._game.maps))
        longest = np.abs(self._game.exact.maps[rows, :, 0]).max(initial=2.0**-DRAW_BITS)
        ramp = self._ramp(min(self._cell - 1 - math.ceil(math.log2(longest)), DRAW_BITS))
        return np.hstack([ramp[:, :0], *(points for _, points in self._each(rows, ramp))])

    def _ramp(self, bits: int) -> Points:
        """Return every x that a fresh draw can be, in steps of so many bits."""
        ramp = np.zeros((self._game.axes, (1 << DRAW_BITS - max(bits, 0)) + 1), self._kind)
        ramp[0] = np.linspace(LEAST_COORDINATE, MOST_COORDINATE, ramp.shape[1])
        return ramp

    def _thinned(self, found: Set, bits: int) -> Set:
        return self._claimed(Cells(), found, bits)

    def _claimed(self, cells: Cells, found: Set, bits: int | None = None) -> Set:
        keys: Keys = found.made_by.astype(np.int64) + 1
        for axis in found.points[::-1]:
            keys <<= DRAW_BITS
            keys |= _cells(axis, self._cell if bits is None else bits)
        (first,) = cells.claim(keys).nonzero()
        return Set(found.points.take(first, axis=1), found.made_by[first])

    def _grid(self, found: Set) -> NDArray[np.bool]:
        """Return which cells hold a point, as seen from the front."""
        side = 1 << DRAW_BITS - self._cell
        grid = np.zeros((side, side), bool)
        x, y = _cells(found.points[:2], self._cell)
        grid.ravel()[y.astype(np.intp) * side + x] = True
        return grid


def _cells(coordinates: Points, bits: int) -> NDArray[np.int16]:
    if coordinates.dtype.kind == "f":
        coordinates = np.floor(coordinates.clip(*CLAMP)).astype(np.int16)
    return coordinates - LEAST_COORDINATE >> int(bits)


def _within_a_cell(first: NDArray[np.bool], second: NDArray[np.bool]) -> bool:
    """Say whether every cell of the first touches one of the second.

    Cells that touch are at most 0.71 pixels apart, and any others a whole pixel or more.
    """
    wide = second.copy()
    wide[:, 1:] |= second[:, :-1]
    wide[:, :-1] |= second[:, 1:]
    lonely = first > wide
    lonely[1:] &= ~wide[:-1]
    lonely[:-1] &= ~wide[1:]
    return not lonely.any()
