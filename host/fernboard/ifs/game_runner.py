"""Takes a Game to the backend that was chosen."""

import importlib
from typing import Any

from fernboard.core.decode_options import Choice
from fernboard.decoder import gpus
from fernboard_kernels.chaos.game import Counts, Game
from fernboard_kernels.gpu import games

_MODULES = {"cpu": "cpu", "reference": "reference", "float": "floating"}


def play(game: Game, choice: Choice, threads: int | None) -> Counts:
    """Play the chaos game, and return how many points fall in each pixel."""
    if gpus.takes(choice):
        counts = gpus.run(choice, lambda executor: games.play(executor, game))
        if counts is not None:
            return counts
    return _on_host(choice).play(game, threads)


def images(game: Game, choice: Choice, rows: range, points: Any) -> Any:
    """Return the images (rows, axes, n) of the points (axes, n) under some of the maps."""
    if gpus.takes(choice):
        found = gpus.run(choice, lambda executor: games.images(executor, game, rows, points))
        if found is not None:
            return found
    return _on_host(choice).images(game, rows, points)


def _on_host(choice: Choice) -> Any:
    return importlib.import_module(f"fernboard_kernels.chaos.{_MODULES[choice.host]}")
