"""Runs a Game on the CPU: orbits across SIMD lanes, and teams across threads."""

import functools
import math
from typing import Any

import numpy as np

from fernboard_kernels.chaos import lanes
from fernboard_kernels.chaos.game import TEAM_ORBITS, Coordinates, Counts, Game, settings
from fernboard_kernels.jit import kernel
from fernboard_kernels.threads import available_cores, share

_TEAMS_AT_ONCE = 256  # between returns to Python, which is where Ctrl-C is heard
_THREAD_POINTS = 1 << 18  # the fewest that are worth a thread
_THREAD_PIXELS = 1 << 26  # the most that the other threads may count in, between them


def play(game: Game, threads: int | None = None) -> Counts:
    """Return how many points fall in each pixel."""
    pixels, points = math.prod(game.shape), int(game.teams["points"].sum())
    # Each thread has counts of its own, which must then be added up.
    worthwhile = min(points // max(_THREAD_POINTS, pixels), 1 + _THREAD_PIXELS // pixels)
    parts = max(min(threads or available_cores(), worthwhile), 1)
    counts = [np.zeros(pixels + TEAM_ORBITS, np.int32) for _ in range(parts)]
    maps, choices = game.maps.ravel(), game.choices
    small = len(choices) <= lanes.SMALL_TABLE
    if small:
        tables = np.zeros((game.maps[0].size + 1, lanes.SMALL_TABLE), np.int16)
        tables[:-1, : len(game.maps)] = game.maps.reshape(len(game.maps), -1).T
        tables[-1, : len(choices)] = choices
        maps, choices = tables[:-1].ravel(), tables[-1]
    run = functools.partial(
        _player(game.axes, small),
        settings(game),
        maps,
        choices,
        len(game.maps),
        game.teams.view(np.int32),
    )
    stretch = min(_TEAMS_AT_ONCE, 1 + len(game.teams) // (8 * parts))
    firsts = iter(range(0, len(game.teams), stretch))

    def take_turns(part: int, _parts: int) -> None:
        try:
            for first in firsts:
                run(first, min(first + stretch, len(game.teams)), counts[part])
        finally:  # Ctrl-C must stop the other threads too
            list(firsts)

    share(take_turns, parts)
    for other in counts[1:]:
        counts[0] += other
    return counts[0][:pixels].reshape(game.shape)


def images(game: Game, rows: range, points: Coordinates) -> Coordinates:
    """Return the images (rows, axes, n) of the points (axes, n) under some of the maps."""
    length = points.shape[1]
    padded = np.zeros((game.axes, length + -length % TEAM_ORBITS), np.int16)
    padded[:, :length] = points
    out = np.empty((len(rows), *padded.shape), np.int16)
    _mapper(game.axes)(game.maps[rows], game.repeats, padded, out)
    return out[:, :, :length]


@functools.cache
def _player(axes: int, small: bool) -> Any:
    kind = int(small)

    def play_teams(
        numbers: Any,
        maps: Any,
        choices: Any,
        rows: int,
        teams: Any,
        first: int,
        stop: int,
        counts: Counts,
    ) -> None:
        for team in range(first, stop):
            lanes.play_team(numbers, maps, choices, rows, teams, team, counts, axes, kind)

    play_teams.__qualname__ += f"_{axes}_{kind}"
    return kernel(play_teams)


@functools.cache
def _mapper(axes: int) -> Any:
    def map_all(maps: Any, repeats: int, points: Coordinates, out: Coordinates) -> None:
        for row in range(len(maps)):
            lanes.map_points(maps[row], repeats, points, out[row], points.shape[1], axes)

    map_all.__qualname__ += f"_{axes}"
    return kernel(map_all)
