"""Covers a picture with small copies of the attractor, so that 16-bit orbits serve at any zoom.

The attractor is the union of its images under the maps, each of those is the union of its own, and
so on. A *piece* is such an image. Those outside the picture are dropped, and the rest are split
until a step of a coordinate is a small part of a pixel. Work then depends on the picture and on the
logarithm of the zoom.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard.kernels.ifs.game import EVERY_POINT, FRESH_POINTS, MOST_COORDINATE, Reals

SHIFT = 4  # a step of a coordinate is at most 2**-SHIFT pixels
_WIDEST = 0.9 * (MOST_COORDINATE >> SHIFT)  # pixels from a piece's middle, which a word must hold
_AT_AN_EDGE = 1 / 6  # of the picture: a larger piece across its edge would waste too many points
_MOST_PIECES = 4096
_MOST_CHILDREN = 1 << 17  # in one round
_MOST_ROUNDS = 5000
_NEGLIGIBLE = 1e-9


class Pieces(NamedTuple):
    views: Reals  # matrices [A | t], from coordinates to pixels
    only: NDArray[np.int64]  # as in a team
    efforts: Reals  # in proportion to the steps that each should get

    def where(self, which: NDArray[np.bool] | NDArray[np.intp]) -> "Pieces":
        return Pieces(self.views[which], self.only[which], self.efforts[which])


def cover(
    view: Reals, rows: Reals, chances: Reals, first_fresh: int, reach: Reals, size: tuple[int, int]
) -> Pieces:
    """Return the pieces of a picture. The attractor lies within `reach` of the origin."""
    squares = np.zeros((len(rows), rows.shape[2], rows.shape[2]))
    squares[:, :-1], squares[:, -1, -1] = rows, 1
    done = Pieces(np.empty((0, *view.shape)), np.empty(0, np.int64), np.empty(0))
    left = Pieces(view[None], np.array([EVERY_POINT]), np.ones(1))
    for _ in range(_MOST_ROUNDS):
        seen, final = _judge(left, reach, size)
        both = _joined([done, left.where(seen & final), left.where(seen & ~final)])
        finished = len(done.only) + np.count_nonzero(seen & final)
        if not len(both.only):
            break
        efforts = _thinned(both.efforts)
        both, is_done = both._replace(efforts=efforts), np.arange(len(efforts)) < finished
        done, left = both.where(is_done & (efforts > 0)), both.where(~is_done & (efforts > 0))
        if left.efforts.sum() < _NEGLIGIBLE:
            break
        now = np.arange(len(left.only)) < _MOST_CHILDREN // len(rows)
        left = _joined([left.where(~now), *_split(left.where(now), squares, chances, first_fresh)])
    return done


def _judge(
    pieces: Pieces, reach: Reals, size: tuple[int, int]
) -> tuple[NDArray[np.bool], NDArray[np.bool]]:
    """Return which pieces may show, and which need no more splitting."""
    steps, middles = np.abs(pieces.views[:, :, :-1]), pieces.views[:, :, -1]
    fresh = (pieces.only == FRESH_POINTS)[:, None]
    radii = np.where(fresh, steps[:, :, 0] * (MOST_COORDINATE + 1), steps @ reach)
    seen = ((middles + radii >= 0) & (middles - radii < size)).all(axis=1)
    inside = ((middles - radii >= 0) & (middles + radii <= size)).all(axis=1)
    radius = radii.max(axis=1)
    fine = (steps.max(axis=(1, 2)) <= 2.0**-SHIFT) & (radius <= _WIDEST)
    return seen & (radius < 1e100), fine & (inside | (radius <= _AT_AN_EDGE * max(size)))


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


def _thinned(efforts: Reals) -> Reals:
    """Return efforts that sum to one, of which few enough are not zero.

    Where maps overlap, pieces multiply without end. Some of the lightest then stand for the rest,
    which leaves the measure as it was on average.
    """
    efforts = efforts / (efforts.sum() or 1)
    if len(efforts) > _MOST_PIECES:
        least = 1 / _MOST_PIECES
        for _ in range(8):  # the heavy ones leave room for more of the light
            light = efforts < least
            least = efforts[light].sum() / (_MOST_PIECES - np.count_nonzero(~light) or 1)
        if least:
            light = efforts < least
            efforts[light] = least * np.diff(np.rint(efforts[light].cumsum() / least), prepend=0)
    return efforts
