"""Encodes one plane as a classic code: the papers' one grid, by least collage error."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fernboard.encoder.planes import Level, canvas_pyramid
from fernboard.encoder.search import (
    MATCH,
    Matches,
    Scales,
    best_scale,
    error_saved,
    measure,
    search_pyramid,
)
from fernboard.fern.classic import grid_shape, write_classic
from fernboard.fern.distributions import CLASSIC_SCALE_STEPS
from fernboard.fern.domains import CHOSEN_MAP, PLACE_BITS
from fernboard.kernels.jit import kernel

_SCALES = Scales(CLASSIC_SCALE_STEPS, CLASSIC_SCALE_STEPS - 1)
_SCALE_AND_WINDOW_BITS = 6
# The papers take the best map whatever it costs. Cheap bits keep close to that at ordinary
# settings, and still let a small budget be met.
_DISCOUNT = 0.125


class ClassicPlane:
    """A plane, and the best domains for its blocks."""

    def __init__(self, plane: Level, block: int, threads: int) -> None:
        self._size = size = block.bit_length() - 1
        height, width = plane.shape
        self._levels = canvas_pyramid(plane, size, *grid_shape(width, height, size))
        self._matches = np.zeros((0, 0, 0), MATCH)
        self._threads = threads

    def write(self, step: int, price: float, trim: float) -> bytes:
        """Return the best code at this price of a bit, with a share of its blocks made flat."""
        means = self._levels[-1]
        maps, offsets = np.zeros(means.shape, CHOSEN_MAP), means.copy()
        _choose(self._matches, means, price * _DISCOUNT, maps, offsets)
        kept = round((1 - trim) * maps.size)
        maps.ravel()[kept:], offsets.ravel()[kept:] = 0, means.ravel()[kept:]
        return write_classic(self._size, maps, offsets, step)

    def find_domains(self, price: float, windows: int, tick: Callable[[float], None]) -> None:
        """Search for every block's domains, once."""
        if not self._matches.size:
            levels, wanted = self._levels, np.ones(self._levels[-1].shape, bool)
            self._matches = search_pyramid(
                levels, levels, self._size, wanted, windows, _SCALES, self._threads
            )
            measure(levels[0], levels[1], wanted, self._matches, self._threads)
        tick(1)

    def learn(self, step: int, price: float, decode: bool) -> None:
        """Do nothing: the collage is judged against the original."""


@kernel
def _choose(
    matches: Matches, means: Level, price: float, maps: NDArray[Any], offsets: Level
) -> None:
    rows, columns, windows = matches.shape
    for y in range(rows):
        for x in range(columns):
            most = 0.0
            for window in range(windows):
                match = matches[y, x, window]
                steps = best_scale(match, CLASSIC_SCALE_STEPS, CLASSIC_SCALE_STEPS - 1)
                scale = steps / CLASSIC_SCALE_STEPS
                bits = PLACE_BITS[window] + _SCALE_AND_WINDOW_BITS
                gain = error_saved(match, scale) - price * bits
                if gain > most:
                    most, chosen = gain, maps[y, x]
                    chosen.x, chosen.y, chosen.isometry = match.x, match.y, match.isometry
                    chosen.window, chosen.scale = window, steps
                    upper = means[match.y, match.x] + means[match.y, match.x + 1]
                    lower = means[match.y + 1, match.x] + means[match.y + 1, match.x + 1]
                    offsets[y, x] = means[y, x] - scale * (upper + lower) / 4
