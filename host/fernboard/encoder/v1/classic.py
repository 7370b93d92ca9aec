"""Encodes one plane as a classic code: the papers' one grid, by least collage error."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard.encoder.v1.canvases import canvas_pyramid
from fernboard.encoder.v1.search import (
    MATCH,
    Matches,
    Scales,
    error_saved,
    ideal_scale,
    measure,
    search_pyramid,
)
from fernboard.formats.fern.distributions import CLASSIC_MAGNITUDES, PLACE_BITS
from fernboard.formats.fern.v1.classic import Manner, grid_shape, magnitude, write_classic
from fernboard.formats.fern.v1.domains import CHOSEN_MAP
from fernboard.images.resample import Level, halve
from fernboard_kernels.arithmetic import UNIT_SCALE
from fernboard_kernels.jit import kernel

_SCALE_AND_WINDOW_BITS = 6
# The papers take the best map whatever it costs. Cheap bits keep close to that at ordinary
# settings, and still let a small budget be met.
_DISCOUNT = 0.125


class Classic(NamedTuple):
    """The options of a classic code. If the bounds are equal, every scale is that, sign and all."""

    block: int
    picks: bool
    min_scale: float
    max_scale: float

    @property
    def manner(self) -> Manner:
        least, most = sorted(round(abs(bound) * UNIT_SCALE) for bound in self[2:])
        return Manner(self.picks, max(least or most // CLASSIC_MAGNITUDES, 1), max(most, 1))

    @property
    def scales(self) -> Scales:
        _, least, most = self.manner
        if self.min_scale == self.max_scale:
            sign = math.copysign(1, self.max_scale)
            return Scales(1, 0, most / UNIT_SCALE, sign, not self.picks)
        if not self.min_scale:
            per_unit = CLASSIC_MAGNITUDES * UNIT_SCALE / most
            return Scales(per_unit, CLASSIC_MAGNITUDES, flips=not self.picks)
        steps = CLASSIC_MAGNITUDES - 1
        per_unit = steps * UNIT_SCALE / max(most - least, 1)
        return Scales(per_unit, steps, least / UNIT_SCALE, flips=not self.picks)


class ClassicPlane:
    """A plane, and the best domains for its blocks."""

    def __init__(self, plane: Level, options: Classic, threads: int) -> None:
        self._size = size = options.block.bit_length() - 1
        height, width = plane.shape
        self._levels = self._domains = canvas_pyramid(plane, size, *grid_shape(width, height, size))
        if options.picks:
            self._domains = [self._levels[0], self._levels[0][::2, ::2].copy()]
            for _ in range(size - 1):
                self._domains.append(halve(self._domains[-1]))
        self._matches = np.zeros((0, 0, 0), MATCH)
        self._options, self._threads = options, threads

    def write(self, step: int, price: float, trim: float) -> bytes:
        """Return the best code at this price of a bit, with a share of its blocks made flat."""
        means, options = self._levels[-1], self._options
        maps, offsets = np.zeros(means.shape, CHOSEN_MAP), means.copy()
        if options.max_scale:
            bounds = *options.manner[1:], int(options.scales.sign), bool(options.min_scale)
            _choose(
                self._matches, means, self._domains[-1], price * _DISCOUNT, *bounds, maps, offsets
            )
        kept = round((1 - trim) * maps.size)
        maps.ravel()[kept:], offsets.ravel()[kept:] = 0, means.ravel()[kept:]
        return write_classic(self._size, maps, offsets, step, options.manner)

    def find_domains(self, price: float, windows: int, tick: Callable[[float], None]) -> None:
        """Search for every block's domains, once."""
        if not self._matches.size:
            levels, domains = self._levels, self._domains
            scales = self._options.scales
            self._matches = search_pyramid(
                levels, domains, self._size, windows, scales, self._threads
            )
            measure(levels[0], domains[1], self._matches, self._threads)
        tick(1)

    def learn(self, step: int, price: float, decode: bool) -> None:
        """Do nothing: the collage is judged against the original."""


@kernel
def _choose(
    matches: Matches,
    means: Level,
    quarters: Level,
    price: float,
    least: int,
    most: int,
    sign: int,
    always: bool,
    maps: NDArray[Any],
    offsets: Level,
) -> None:
    """`quarters` has the means of the domains' quarters. If `always`, no block may be flat."""
    rows, columns, windows = matches.shape
    last = CLASSIC_MAGNITUDES - 1
    for y in range(rows):
        for x in range(columns):
            best = -np.inf if always else 0.0
            for window in range(windows):
                match = matches[y, x, window]
                ideal = abs(ideal_scale(match)) * UNIT_SCALE
                place = (ideal - least) * last / (most - least) if most > least else last
                number = int(np.rint(min(max(place, 0), last)))
                own = sign or (-1 if match.correlation < 0 else 1)
                scale = own * magnitude(number, least, most) / UNIT_SCALE
                bits = PLACE_BITS[window] + _SCALE_AND_WINDOW_BITS
                gain = error_saved(match, scale) - price * bits
                if gain > best:
                    best, chosen = gain, maps[y, x]
                    chosen.x, chosen.y, chosen.isometry = match.x, match.y, match.isometry
                    chosen.window, chosen.scale = window, own * (number + 1)
                    upper = quarters[match.y, match.x] + quarters[match.y, match.x + 1]
                    lower = quarters[match.y + 1, match.x] + quarters[match.y + 1, match.x + 1]
                    offsets[y, x] = means[y, x] - scale * (upper + lower) / 4
