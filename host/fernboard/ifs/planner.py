"""Turns a System and a picture into a Game. Every decision is made here."""

import math

import numpy as np
from numpy.typing import NDArray

from fernboard.core.errors import FernError
from fernboard.core.option_values import MAX_POINTS
from fernboard.ifs import framing, zoom_pieces
from fernboard.ifs.alias_table import alias_table
from fernboard.ifs.framing import Frame
from fernboard.ifs.system import System
from fernboard_kernels.arithmetic import UNIT_SCALE
from fernboard_kernels.chaos.game import (
    CLAMP,
    EVERY_POINT,
    MOST_COORDINATE,
    MOST_WARM_UP,
    OFFSET,
    TEAM,
    TEAM_POINTS,
    Exact,
    Game,
    Reals,
)

_ROOM = 0.95 * MOST_COORDINATE  # the rest is for rounding, and for what the survey missed
_FINEST_SHIFT = 10
_LARGEST_SCALE = 1.999
_MOST_REPEATS = 64


def plan(
    system: System, frame: Frame, size: tuple[int, int], points: int | None, seed: int, zoomed: bool
) -> tuple[Game, Frame]:
    """Return the Game for a picture, and the frame of its coordinates.

    If `points` is None, there is one team for each piece, however faint. Unless it is `zoomed` or
    too large, orbits run in the picture's own coordinates, and need no view.
    """
    survey, (rows, chances) = system._survey, system._rows()
    middle = np.zeros(system.dimensions)
    middle[:2] = np.floor_divide(size, 2)
    direct = Frame(frame.matrix, frame.offset - middle)
    if system.dimensions == 3:
        direct.offset[2] -= framing.box(direct.place(survey.reach))[0][2]
    maps, peak = _in_frame(system, rows, direct)
    shift = math.floor(math.log2(_ROOM / max(peak, _ROOM / 2**_FINEST_SHIFT)))
    viewed = zoomed or shift < zoom_pieces.SHIFT or _repeats(maps) > 1
    if viewed:
        own = _own_frame(system, rows, frame)
    else:
        own = Frame(direct.matrix * 2**shift, direct.offset * 2**shift)
    maps, _ = _in_frame(system, rows, own)
    if (repeats := _repeats(maps)) > _MOST_REPEATS:
        raise FernError(
            f"a map stretches distances by {system.contractivity:.4g}, which is too much to draw"
        )

    to_pixels = frame.matrix[:2] @ np.linalg.inv(own.matrix)
    view = np.column_stack([to_pixels, frame.offset[:2] - to_pixels @ own.offset])
    found = zoom_pieces.Pieces(view[None], np.array([EVERY_POINT]), np.ones(1))
    if viewed:
        reach = np.abs(own.place(survey.reach)).max(axis=0)
        reach += 0.01 * reach.max() + 1
        cropped = zoomed or system.window is not None
        found = zoom_pieces.cover(view, maps, chances, len(system.maps), reach, size, cropped)
        shift = min(zoom_pieces.finest_shift(found, reach), _FINEST_SHIFT)
    teams, views = _teams(found, _steps(system, found, points), shift)

    start, padded = own.place(survey.start), _padded(maps)
    choices, slot_bits = alias_table(chances)
    game = Game(
        shape=(size[1], size[0]),
        maps=_rounded(padded, repeats),
        repeats=repeats,
        first_fresh=len(system.maps),
        choices=choices,
        slot_bits=slot_bits,
        linked=len(chances) > 1,
        start=np.rint(start.clip(*CLAMP)).astype(np.int16),
        start_row=survey.start_row,
        warm_up=min(math.ceil(survey.memory) + 4, MOST_WARM_UP),
        seed=seed,
        teams=teams,
        viewed=viewed,
        shift=shift,
        exact=Exact(padded, chances, start, views),
    )
    return game, own


def _in_frame(system: System, rows: Reals, frame: Frame) -> tuple[Reals, float]:
    """Return the rows in other coordinates, and the largest sum that the MAC then has to hold."""
    count, points = len(system.maps), frame.place(system._survey.reach)
    maps = frame.matrix @ rows
    maps[:, :, -1] += frame.offset
    maps[:count, :, :-1] = maps[:count, :, :-1] @ np.linalg.inv(frame.matrix)
    maps[:count, :, -1] -= maps[:count, :, :-1] @ frame.offset
    maps[count:, :, 0] /= MOST_COORDINATE + 1
    sums = maps[:count, :, None, -1:] + (maps[:count, :, None, :-1] * points).cumsum(axis=3)
    return maps, max(np.abs(each).max() for each in (points, sums, maps[:, :, -1]))


def _own_frame(system: System, rows: Reals, frame: Frame) -> Frame:
    """Return coordinates along the picture's axes, which the attractor fills as well as it can."""
    turn = frame.matrix / np.linalg.norm(frame.matrix[0])
    middle, sides = framing.box(system._survey.reach @ turn.T)
    sides = sides.clip(sides.max() / 8)
    own = Frame(turn / sides[:, None], -middle / sides)
    gain = _ROOM / max(_in_frame(system, rows, own)[1], 0.5)
    return Frame(own.matrix * gain, own.offset * gain)


def _repeats(maps: Reals) -> int:
    return max(math.ceil(np.abs(maps[:, :, :-1]).max() / _LARGEST_SCALE), 1)


def _padded(maps: Reals) -> Reals:
    """Give rows the layout of a Game, which has room for z."""
    padded = np.zeros((*maps.shape[:2], OFFSET + 1))
    padded[:, :, : maps.shape[2] - 1], padded[:, :, OFFSET] = maps[:, :, :-1], maps[:, :, -1]
    return padded


def _rounded(maps: Reals, repeats: int) -> NDArray[np.int16]:
    return np.rint(maps * ([UNIT_SCALE / repeats] * OFFSET + [1])).astype(np.int16)


def _steps(system: System, found: zoom_pieces.Pieces, points: int | None) -> NDArray[np.int64]:
    """Share the points among the pieces. One that plots only some steps gets more."""
    if points is None or not len(found.efforts):
        return np.ones(len(found.efforts), np.int64)
    plotted = np.where(found.only >= 0, system.probabilities[found.only.clip(0)], 1)
    total = min(points * found.efforts.sum() / (found.efforts @ plotted), MAX_POINTS)
    ends = np.rint(found.efforts.cumsum() * (total / found.efforts.sum()))
    return np.diff(ends, prepend=0).astype(np.int64)


def _teams(
    found: zoom_pieces.Pieces, steps: NDArray[np.int64], shift: int
) -> tuple[np.ndarray, Reals]:
    """Return the teams, and their exact views."""
    counts = -(-steps // TEAM_POINTS)
    piece = np.repeat(np.arange(len(steps)), counts)
    before = np.arange(len(piece)) - (counts.cumsum() - counts)[piece]
    corners, views = np.rint(found.views[:, :, -1]), _padded(found.views)
    views[:, :, OFFSET] -= corners
    views *= 2**shift
    teams = np.zeros(len(piece), TEAM)
    teams["points"] = np.minimum(steps[piece] - before * TEAM_POINTS, TEAM_POINTS)
    teams["only"], teams["view"] = found.only[piece], _rounded(views, 1)[piece]
    teams["left"], teams["top"] = corners[piece].T
    return teams, views[piece]
