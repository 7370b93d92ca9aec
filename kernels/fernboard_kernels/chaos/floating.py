"""A Game in float64, with NumPy's random numbers: the cross-check of the integer executors."""

import numpy as np

from fernboard_kernels.chaos.game import (
    FRESH_POINTS,
    MOST_COORDINATE,
    OFFSET,
    TEAM_ORBITS,
    Counts,
    Game,
    Reals,
)

_TEAMS_AT_ONCE = 512


def images(game: Game, rows: range, points: Reals) -> Reals:
    """Return the images (rows, axes, n) of the points (axes, n) under some of the maps."""
    maps = game.exact.maps[rows]
    return maps[:, :, : game.axes] @ points + maps[:, :, OFFSET:]


def play(game: Game, threads: int | None = None) -> Counts:
    """Return how many points fall in each pixel."""
    counts, random = np.zeros(game.shape, np.int32), np.random.default_rng(game.seed)
    for first in range(0, len(game.teams), _TEAMS_AT_ONCE):
        _play_teams(game, slice(first, first + _TEAMS_AT_ONCE), random, counts)
    return counts


def _play_teams(game: Game, which: slice, random: np.random.Generator, counts: Counts) -> None:
    exact, teams = game.exact, game.teams[which, None]
    # The rows of chances lie end to end, so that one search serves every orbit.
    bounds = exact.chances.cumsum()
    row = np.full((len(teams), TEAM_ORBITS), game.start_row)
    point = np.ones((*row.shape, OFFSET + 1))
    point[..., : game.axes] = exact.start
    corner = np.stack([teams["left"], teams["top"]], axis=-1)
    for step in range(-game.warm_up, -(-int(teams["points"].max()) // TEAM_ORBITS)):
        row = bounds.searchsorted(row * game.linked + random.random(row.shape)) % len(exact.maps)
        fresh = random.uniform(-MOST_COORDINATE - 1, MOST_COORDINATE + 1, row.shape)
        point[..., 0] = np.where(row < game.first_fresh, point[..., 0], fresh)
        point[..., : game.axes] = np.einsum("toij,toj->toi", exact.maps[row], point)
        if step < 0:
            continue
        shown = point.copy()
        shown[..., 0] = np.where(teams["only"] == FRESH_POINTS, fresh, point[..., 0])
        pixel = shown @ exact.views[which].swapaxes(1, 2) / 2**game.shift + corner
        plots = step * TEAM_ORBITS + np.arange(TEAM_ORBITS) < teams["points"]
        plots &= (teams["only"] < 0) | (teams["only"] == row)
        plots &= ((pixel >= 0) & (pixel < game.shape[::-1])).all(axis=-1)
        x, y = pixel[plots].astype(np.intp).T
        np.add.at(counts, (y, x), 1)
