"""Runs a Game on a GPU, with a thread for each orbit. The kernels are in gpu/source/games.h."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.chaos.game import TEAM_ORBITS, Coordinates, Counts, Game, settings
from fernboard_kernels.gpu.driver import Buffer, Driver, Event, TooLarge
from fernboard_kernels.gpu.executor import Executor
from fernboard_kernels.gpu.staging import Staging

_GROUP = 64  # threads: few, so that a small picture's orbits reach many of the device's cores
_TEAMS_AT_ONCE = 2048  # so that no launch is long enough to upset a display's watchdog


def play(executor: Executor, game: Game) -> Counts:
    """Return how many points fall in each pixel."""

    def attempt(driver: Driver, staging: Staging) -> Counts:
        job = _Job(driver, staging)
        counts = job.allocate(4 * math.prod(game.shape))
        job.launch("clear_counts", math.prod(game.shape), counts)
        if len(game.teams):
            tables = [
                job.send(each) for each in (settings(game), game.maps, game.choices, game.teams)
            ]
        for first in range(0, len(game.teams), _TEAMS_AT_ONCE):
            orbits = min(len(game.teams) - first, _TEAMS_AT_ONCE) * TEAM_ORBITS
            job.launch("play_orbits", orbits, *tables, counts, np.int32(first))
        return job.fetch(counts, game.shape, np.int32)

    return executor.lend(attempt)


def images(executor: Executor, game: Game, rows: range, points: Coordinates) -> Coordinates:
    """Return the images (rows, axes, n) of the points (axes, n) under some of the maps."""

    def attempt(driver: Driver, staging: Staging) -> Coordinates:
        job = _Job(driver, staging)
        out = job.allocate(len(rows) * points.nbytes)
        tables = [job.send(each) for each in (settings(game), game.maps[rows], points)]
        job.launch("map_points", points.shape[1], *tables, out, np.int32(len(rows)))
        return job.fetch(out, (len(rows), *points.shape), np.int16)

    return executor.lend(attempt)


class _Job:
    def __init__(self, driver: Driver, staging: Staging) -> None:
        self._driver, self._staging = driver, staging
        self._group = min(_GROUP, *driver.limits.threads.values(), driver.limits.group[0])
        self._sent: Event | None = None
        self._launched: Event | None = None

    def allocate(self, size: int) -> Buffer:
        if size > (most := self._driver.limits.allocation):
            raise TooLarge(f"it needs a buffer of {size:,} bytes, and the device allows {most:,}")
        return self._driver.allocate(size)

    def send(self, array: NDArray[Any]) -> Buffer:
        buffer = self.allocate(array.nbytes)
        self._sent = self._staging.send([array.ravel().view(np.uint8)], buffer)[-1]
        return buffer

    def launch(self, kernel: str, threads: int, *arguments: Any) -> None:
        """Run a kernel, whose last parameter is the number of threads that have work."""
        grid, group = (-(-threads // self._group), 1, 1), (self._group, 1, 1)
        arguments = (*arguments, np.int32(threads))
        self._launched = self._driver.launch(kernel, grid, group, arguments, self._sent)

    def fetch(self, buffer: Buffer, shape: Sequence[int], kind: type) -> NDArray[Any]:
        out: NDArray[Any] = np.empty(shape, kind)
        self._driver.submit()
        self._staging.fetch(out.reshape(-1).view(np.uint8), buffer, self._launched)
        return out
