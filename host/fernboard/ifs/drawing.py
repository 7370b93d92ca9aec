"""Draws a System: checks the options, plans, runs and shades."""

import collections
import functools
import math
from collections.abc import Iterator

import numpy as np

from fernboard.core.checks import (
    FOR_CODES,
    FOR_SIGNALS,
    MAX_SCALED_SIDE,
    check_inside,
    check_pixels,
    real_number,
    refuse_options,
    several,
    whole_number,
)
from fernboard.core.decode_options import DecodeOptions
from fernboard.core.errors import FernError, OptionError
from fernboard.core.option_values import (
    DEFAULT_SIZE,
    DEFAULT_VIEW,
    MAX_POINTS,
    POINTS_A_PIXEL,
    SYSTEM_METHODS,
)
from fernboard.ifs import deterministic, framing, game_runner, planner, shading, silhouettes
from fernboard.ifs.framing import Frame
from fernboard.ifs.system import System
from fernboard_kernels.chaos.game import Counts, Game
from fernboard_kernels.plan import Pixels

_MOST_PIXELS = 1 << 30  # whatever the user's limit: executors number pixels in 32 bits


class Drawing:
    """What the options of a decode mean for a System. One serves any number of them."""

    def __init__(self, options: DecodeOptions) -> None:
        refuse_options(FOR_SIGNALS, length=options.length)
        refuse_options(FOR_CODES, deblock=options.deblock or None, upscale=options.upscale)
        if options.on_device:
            raise OptionError("on_device is for .fern files: the host shades a global system")
        self.choice, self._threads = options.choice, options.threads
        self.whole = options.size or _scaled_size(options.scale)
        self._region = options.region or (0, 0, *self.whole)
        check_inside(self._region, self.whole)
        self.size = width, height = self._region[2:]
        check_pixels(width, height, min(options.max_pixels, _MOST_PIXELS))
        self.view = checked_view(options.view)
        self._colours = None if options.palette is None else shading.colour_table(options.palette)
        self.channels = 1 if options.palette is None else 3

        method, points, seed, start = options.method, options.points, options.seed, options.start
        if method is not None and (not isinstance(method, str) or method not in SYSTEM_METHODS):
            wanted = " or ".join(SYSTEM_METHODS)
            raise OptionError(f"method must be {wanted} for a global system, not {method!r}")
        self._iterations, self._start = options.iterations, None
        self.iterates = method == "iterate" or not (
            method or (start is None and self._iterations is None)
        )
        if self.iterates:
            refuse_options("the method chaos", points=points, seed=seed)
        else:
            refuse_options("the method iterate", start=start, iterations=self._iterations)
        self.points = min(POINTS_A_PIXEL * width * height, MAX_POINTS)
        if points is not None:
            self.points = whole_number("points", points, 1, MAX_POINTS)
        self._seed = 0 if seed is None else whole_number("seed", seed, 0, (1 << 32) - 1)
        if start is not None:
            what = "the starting picture"
            self._start = silhouettes.silhouette(start, None, what, options.max_pixels).lit

    def draw(self, system: System) -> Pixels:
        try:
            if not self.iterates:
                return self.shaded(self.measure(system))
            iteration, sets = self._iteration(system)
            return self.coloured(iteration.picture(collections.deque(sets, maxlen=1)[0]))
        except MemoryError:
            raise FernError(
                f"there is not enough memory to draw {self.size[0]}x{self.size[1]}"
            ) from None

    def steps(self, system: System) -> Iterator[Pixels]:
        """Return the deterministic decoder's pictures, from the one that it starts with."""
        iteration, sets = self._iteration(system)
        return (self.coloured(iteration.picture(found)) for found in sets)

    def game(self, system: System) -> Game:
        return self._plan(system, self._frame(system))[0]

    def measure(self, system: System) -> Counts:
        return game_runner.play(self.game(system), self.choice, self._threads)

    def shaded(self, counts: Counts) -> Pixels:
        return self.coloured(shading.levels(counts, self.points))

    def coloured(self, levels: Pixels) -> Pixels:
        return levels if self._colours is None else shading.looked_up(self._colours, levels)

    def _frame(self, system: System) -> Frame:
        """Return the frame of the whole picture."""
        return framing.frame(system, self.whole, self.view)

    def _plan(self, system: System, whole: Frame) -> tuple[Game, Frame]:
        corner = np.array([*self._region[:2], 0][: system.dimensions])
        frame, points = (
            whole._replace(offset=whole.offset - corner),
            None if self.iterates else self.points,
        )
        return planner.plan(system, frame, self.size, points, self._seed, self.size != self.whole)

    def _iteration(
        self, system: System
    ) -> tuple[deterministic.Iteration, Iterator[deterministic.Set]]:
        deterministic.check(system)
        game, own = self._plan(system, whole := self._frame(system))
        matrix = own.matrix @ np.linalg.inv(whole.matrix)
        to_game = Frame(matrix, own.offset - matrix @ whole.offset)
        first = deterministic.first_points(self._start, self.whole, to_game)
        images = functools.partial(game_runner.images, game, self.choice)
        iteration = deterministic.Iteration(game, images, self.choice.backend == "float")
        return iteration, iteration.sets(first, self._iterations)


def checked_view(view: object) -> tuple[float, float]:
    if view is None:
        return DEFAULT_VIEW
    angles = [real_number(angle) for angle in several("view", view, "two angles in degrees", 2)]
    if not all(abs(angle) <= 1e6 for angle in angles):
        raise OptionError(f"view must be two angles in degrees, not {view!r}")
    return angles[0], angles[1]


def _scaled_size(scale: object) -> tuple[int, int]:
    factor, most = real_number(scale), MAX_SCALED_SIDE // max(DEFAULT_SIZE)
    if not 0 < factor <= most:
        raise OptionError(f"scale must be more than 0 and at most {most:,}, not {scale!r}")
    return math.ceil(DEFAULT_SIZE[0] * factor), math.ceil(DEFAULT_SIZE[1] * factor)
