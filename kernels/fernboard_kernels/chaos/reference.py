"""The definition of a Game, in integer NumPy."""

import numpy as np

from fernboard_kernels.arithmetic import Words, accumulate, multiply
from fernboard_kernels.chaos.game import (
    CLAMP,
    EVERY_POINT,
    FRESH_POINTS,
    FRESH_STEPS,
    OFFSET,
    TEAM_ORBITS,
    Coordinates,
    Counts,
    Game,
    noise,
)

_TEAMS_AT_ONCE = 512


def apply(maps: Words, point: Words, repeats: int = 1) -> Words:
    """Return the image of a point. Maps are (..., axes, 4), and points (axes, ...)."""
    image = []
    for row in np.moveaxis(maps.astype(np.int32), (-2, -1), (0, 1)):
        total = row[OFFSET]
        for _ in range(repeats):
            for scale, coordinate in zip(row, point, strict=False):
                total = accumulate(multiply(scale, coordinate), total, CLAMP)
        image.append(total)
    return np.array(image)


def images(game: Game, rows: range, points: Coordinates) -> Coordinates:
    """Return the images (rows, axes, n) of the points (axes, n) under some of the maps."""
    return np.array([apply(game.maps[row], points, game.repeats) for row in rows], np.int16)


def play(game: Game, threads: int | None = None) -> Counts:
    """Return how many points fall in each pixel."""
    counts = np.zeros(game.shape, np.int32)
    for first in range(0, len(game.teams), _TEAMS_AT_ONCE):
        _play_teams(game, np.arange(first, min(first + _TEAMS_AT_ONCE, len(game.teams))), counts)
    return counts


def _choose(game: Game, draw: Words, last: Words) -> Words:
    bits = game.slot_bits
    slot = draw % (1 << bits)
    word = game.choices[(last << bits) * game.linked + slot]
    return np.where(draw >> bits < word >> bits, slot, word % (1 << bits))


def _play_teams(game: Game, numbers: Words, counts: Counts) -> None:
    teams, orbits = game.teams[numbers, None], np.arange(TEAM_ORBITS)
    row = np.full((len(numbers), TEAM_ORBITS), game.start_row)
    point: Words = game.start[:, None, None] + np.zeros_like(row)
    for step in range(game.warm_up - (-int(teams["points"].max()) // TEAM_ORBITS)):
        draw, fresh = (
            noise(game.keys, numbers[:, None], step + more, orbits) for more in (0, FRESH_STEPS)
        )
        row = _choose(game, draw, row)
        point[0] = np.where(row < game.first_fresh, point[0], fresh)
        point = apply(game.maps[row], point, game.repeats)
        if step < game.warm_up:
            continue
        shown, plots = point, (step - game.warm_up) * TEAM_ORBITS + orbits < teams["points"]
        if game.viewed:
            only, shown = teams["only"], point.copy()
            shown[0] = np.where(only == FRESH_POINTS, fresh, point[0])
            shown = apply(teams["view"], shown)
            plots &= (only == EVERY_POINT) | (only == FRESH_POINTS) | (only == row)
        x, y = teams["left"] + (shown[0] >> game.shift), teams["top"] + (shown[1] >> game.shift)
        plots &= (x >= 0) & (x < game.shape[1]) & (y >= 0) & (y < game.shape[0])
        np.add.at(counts, (y[plots], x[plots]), 1)
