"""Takes a Game to the backend that was chosen."""

import importlib
import math
from typing import Any

from fernboard.core.decode_options import Choice
from fernboard.decoder import gpu_savings, gpus
from fernboard_kernels.chaos.game import Counts, Game
from fernboard_kernels.gpu import games

_MODULES = {"cpu": "cpu", "reference": "reference", "float": "floating"}


def play(game: Game, choice: Choice, threads: int | None) -> Counts:
    """Play the chaos game, and return how many points fall in each pixel."""
    saving = gpu_savings.on_game(int(game.teams["points"].sum()), math.prod(game.shape), threads)
    counts = gpus.run(choice, lambda executor: games.play(executor, game), saving)
    return _on_host(choice).play(game, threads) if counts is None else counts


def images(game: Game, choice: Choice, rows: range, points: Any) -> Any:
    """Return the images (rows, axes, n) of the points (axes, n) under some of the maps.

    Moving the points takes longer than mapping them, so a GPU saves nothing.
    """
    found = gpus.run(choice, lambda executor: games.images(executor, game, rows, points))
    return _on_host(choice).images(game, rows, points) if found is None else found


def _on_host(choice: Choice) -> Any:
    return importlib.import_module(f"fernboard_kernels.chaos.{_MODULES[choice.host]}")
