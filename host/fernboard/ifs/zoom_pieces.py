"""Covers a picture with small copies of the attractor, so that 16-bit orbits serve at any zoom.

The attractor is the union of its images under the maps, each of those is the union of its own, and
so on. A *piece* is such an image. Those outside the picture are dropped, and the rest are split
until a step of a coordinate is a small part of a pixel. Work then depends on the picture and on the
logarithm of the zoom.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard.core.errors import FernError
from fernboard_kernels.chaos.game import EVERY_POINT, FRESH_POINTS, MOST_COORDINATE, Reals

SHIFT = 4  # a step of a coordinate is at most 2**-SHIFT pixels
_WIDEST = 0.9 * (MOST_COORDINATE >> SHIFT)  # pixels from a piece's middle, which a word must hold
_AT_AN_EDGE = 1 / 6  # of the picture: a larger piece across its edge would waste too many points
_MOST_PIECES = 4096
_MOST_CHILDREN = 1 << 16  # in one round
_NEGLIGIBLE = 1e-8  # of the measure
# Where maps overlap or expand, pieces multiply and are slow to shrink. After so many children, the
# search takes any piece that the words can hold, and follows fewer of the rest; in the end it
# stops.
_PATIENCE, _FEW_PIECES, _MOST_WORK = 400_000, 256, 2_000_000
_ROUND = 300  # what a round costs, in children


class Pieces(NamedTuple):
    views: Reals  # matrices [A | t], from coordinates to pixels
    only: NDArray[np.int64]  # as in a team
    efforts: Reals  # in proportion to the steps that each should get

    def where(self, which: NDArray[np.bool] | NDArray[np.intp]) -> "Pieces":
        return Pieces(self.views[which], self.only[which], self.efforts[which])


def cover(
    view: Reals,
    rows: Reals,
    chances: Reals,
    first_fresh: int,
    reach: Reals,
    size: tuple[int, int],
    cropped: bool,
) -> Pieces:
    """Return the pieces of a picture. The attractor lies within `reach` of the origin.

    If the picture is `cropped`, much of the measure may lie outside it.
    """
    squares = np.zeros((len(rows), rows.shape[2], rows.shape[2]))
    squares[:, :-1], squares[:, -1, -1] = rows, 1
    done = Pieces(np.empty((0, *view.shape)), np.empty(0, np.int64), np.empty(0))
    left, work = Pieces(view[None], np.array([EVERY_POINT]), np.ones(1)), 0
    while True:
        work += len(left.only) + _ROUND
        seen, held, thrifty = _judge(left, reach, size)
        final = held & (thrifty | (not cropped or work > _PATIENCE))
        done, left = _joined([done, left.where(seen & final)]), left.where(seen & ~final)
        total = done.efforts.sum() + left.efforts.sum() or 1
        done = _thinned(done, total, _MOST_PIECES)
        left = _thinned(left, total, _FEW_PIECES if work > _PATIENCE else _MOST_PIECES)
        if left.efforts.sum() < (_NEGLIGIBLE if work < _MOST_WORK else 0.1):
            return done
        if work >= _MOST_WORK:
            raise FernError("the maps overlap or expand too much to be drawn at this size")
        now = np.arange(len(left.only)) < _MOST_CHILDREN // len(rows)
        left = _joined([left.where(~now), *_split(left.where(now), squares, chances, first_fresh)])


def finest_shift(pieces: Pieces, reach: Reals) -> int:
    """Return the most fraction bits of a pixel that the words have room for: `SHIFT`, or more."""
    steps = np.abs(pieces.views[:, :, :-1]).max(initial=1e-9)
    room = min(2.0**-SHIFT / steps, _WIDEST / _radii(pieces, reach).max(initial=1))
    return SHIFT + int(np.log2(room))


def _radii(pieces: Pieces, reach: Reals) -> Reals:
    """Return how far each piece may reach from its middle, across and down."""
    steps, fresh = np.abs(pieces.views[:, :, :-1]), (pieces.only == FRESH_POINTS)[:, None]
    return np.where(fresh, steps[:, :, 0] * (MOST_COORDINATE + 1), steps @ reach)


def _judge(pieces: Pieces, reach: Reals, size: tuple[int, int]) -> tuple[NDArray[np.bool], ...]:
    """Return which pieces may show, which the words can hold, and which waste few points."""
    steps, middles = np.abs(pieces.views[:, :, :-1]), pieces.views[:, :, -1]
    radii = _radii(pieces, reach)
    seen = ((middles + radii >= 0) & (middles - radii < size)).all(axis=1)
    inside = ((middles - radii >= 0) & (middles + radii <= size)).all(axis=1)
    radius = radii.max(axis=1)
    held = (steps.max(axis=(1, 2)) <= 2.0**-SHIFT) & (radius <= _WIDEST)
    return seen & (radius < 1e100), held, inside | (radius <= _AT_AN_EDGE * max(size))


def _split(pieces: Pieces, squares: Reals, chances: Reals, first_fresh: int) -> list[Pieces]:
    children = []
    for only in np.unique(pieces.only).tolist():
        if only == FRESH_POINTS:  # a segment is its two halves
            maps = np.array([np.eye(squares.shape[1])] * 2)
            maps[:, 0, 0], maps[:, 0, -1] = 0.5, np.array([-0.5, 0.5]) * (MOST_COORDINATE + 1)
            kinds, shares = np.full(2, FRESH_POINTS), np.full(2, 0.5)
        elif len(chances) == 1:
            maps, shares = squares, chances[0]
            kinds = np.where(np.arange(len(maps)) < first_fresh, EVERY_POINT, FRESH_POINTS)
        elif only == EVERY_POINT:  # the points that each map makes; a team waits for them
            kinds, shares = np.arange(len(squares)), np.ones(len(squares))
            maps = np.array([np.eye(squares.shape[1])] * len(kinds))
        else:  # and those are its images of the points that may come before
            (kinds,) = chances[:, only].nonzero()
            maps, shares = squares[[only] * len(kinds)], chances[kinds, only]
        views, _, efforts = pieces.where(pieces.only == only)
        views = (views[:, None] @ maps).reshape(-1, *views.shape[1:])
        children.append(
            Pieces(views, np.tile(kinds, len(efforts)), np.outer(efforts, shares).ravel())
        )
    return children


def _joined(parts: list[Pieces]) -> Pieces:
    return Pieces(*map(np.concatenate, zip(*parts, strict=True)))


def _thinned(pieces: Pieces, total: float, most: int) -> Pieces:
    """Return about so many pieces at most, with their efforts as parts of the total.

    Some of the lightest stand for the rest, which leaves the measure as it was on average.
    """
    efforts = pieces.efforts / total
    if np.count_nonzero(efforts) > most:
        least = efforts.sum() / most
        for _ in range(8):  # the heavy ones leave room for more of the light
            light = efforts < least
            least = efforts[light].sum() / (most - np.count_nonzero(~light) or 1) or least
        light = efforts < least
        efforts[light] = least * np.diff(np.rint(efforts[light].cumsum() / least), prepend=0)
    return pieces._replace(efforts=efforts).where(efforts > 0)
