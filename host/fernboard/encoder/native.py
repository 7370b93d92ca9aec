"""Encodes one plane as a native code."""

from collections.abc import Callable

import numpy as np

from fernboard.core.code import Outline, Table
from fernboard.decoder import schedules
from fernboard.encoder import quadtree
from fernboard.encoder.planes import canvas_pyramid, to_level
from fernboard.encoder.search import MATCH, Scales, measure, search_pyramid
from fernboard.formats.fern import ans, means, symbol_writer
from fernboard.formats.fern.distributions import NATIVE_SCALE_STEPS
from fernboard.formats.fern.domains import CHOSEN_MAP
from fernboard.formats.fern.fields import quantum
from fernboard.formats.fern.native_reader import largest_top, read_native
from fernboard.formats.fern.native_writer import Layer, families, write_native
from fernboard.images.resample import Level, halve
from fernboard_kernels.cpu.executor import execute
from fernboard_kernels.plan import FLAT, Pixels, Plan, PlanePlan

_SMALLEST_MAP = 2  # a size: maps of 2×2 pixels never pay for their bits
_SCALES = Scales(NATIVE_SCALE_STEPS, NATIVE_SCALE_STEPS)
# Domains are judged mostly as the decoder will have them. Some of the original is left in, because
# the next code differs from the last, and trusting the last one wholly is worse.
_TRUST = np.float32(0.65)
# Bits that a split is charged for its decoding time, on top of the real ones.
# It takes 30% off that time, for 0.06 dB; more gains little.
_SPLIT_CHARGE = 3.0
# The tables that suit a photograph, until this plane has shown its own.
_FIRST_ROOTS, _FIRST_SIZE = bytes([12]), bytes([44, 25, 35])


class NativePlane:
    """A plane, and the best domains that are known so far for its blocks."""

    def __init__(self, plane: Level, threads: int) -> None:
        self._height, self._width = plane.shape
        # Small pictures have no use for blocks of 64, and each size costs three bytes.
        self._top = top = min(largest_top(*plane.shape), 5 if plane.size <= 512 * 512 else 6)
        self.levels = canvas_pyramid(plane, top, *(-(-side >> top) for side in plane.shape))
        self._domains = self.levels
        self._blocks = dict(enumerate(quadtree.describe(self.levels), start=1))
        self._matches = {size: np.zeros((0, 0, 0), MATCH) for size in self._blocks}
        self._threads = threads
        self._choices = _FIRST_ROOTS + _FIRST_SIZE * top

    def write(self, step: int, price: float, trim: float) -> bytes:
        """Return the best code at this price of a bit, less a share of it, finest blocks first."""
        layers = self._choose(step, price)
        for finer, layer in enumerate(reversed(layers)):
            cut = min(max(trim * self._top - finer, 0), 1)
            layer.roles.ravel()[round((1 - cut) * layer.roles.size) :] = FLAT
        return write_native(self.levels[-1], layers, step)[0]

    def find_domains(self, price: float, windows: int, tick: Callable[[float], None]) -> None:
        """Search so many windows, or with none just weigh the last finds. `tick` adds up to 1."""
        sizes = [
            size
            for size, blocks in self._blocks.items()
            if size >= _SMALLEST_MAP and min(blocks.energy.shape) >= 2
        ]
        for size in sizes:
            wanted = quadtree.worth_searching(self._blocks[size], price)
            if windows:
                self._matches[size] = search_pyramid(
                    self.levels, self._domains, size, wanted, windows, _SCALES, self._threads
                )
            measure(self.levels[0], self._domains[1], wanted, self._matches[size], self._threads)
            tick(1 / len(sizes))

    def learn(self, step: int, price: float, decode: bool) -> None:
        """Write a trial code and take its bit counts; with `decode`, take its domains too."""
        for _ in range(2):
            data, self._choices = write_native(self.levels[-1], self._choose(step, price), step)
        if decode and self._top >= _SMALLEST_MAP:
            code = _read_plane(data, self._width, self._height)
            half = to_level(_decode_canvas(*code, 1, self._threads))
            self._domains = [self.levels[0], self.levels[1] + _TRUST * (half - self.levels[1])]
            for _ in range(self._top - 1):
                self._domains.append(halve(self._domains[-1]))

    def _choose(self, step: int, price: float) -> list[Layer]:
        """Return what each block is best coded as, from the top size down."""
        layers: list[Layer] = []
        below: Level = np.empty((0, 0), np.float32)
        surveys = {
            size: quadtree.survey(blocks, quantum(step, size))
            for size, blocks in self._blocks.items()
        }
        for size, blocks in self._blocks.items():
            parents = surveys[size + 1][0] if size < self._top else np.empty(0, np.int16)
            first = 1 + means.SLOTS_PER_SIZE * (self._top - size)
            slots = slice(first, first + means.SLOTS_PER_SIZE)
            bits = map(symbol_writer.costs, families(self._top)[slots], self._choices[slots])
            shape = blocks.energy.shape
            layer = Layer(np.empty(shape, np.uint8), blocks.details, np.empty(shape, CHOSEN_MAP))
            costs = np.empty(shape, np.float32)
            quadtree.weigh(
                blocks.details, blocks.energy, self._matches[size], *bits, below, size,
                quantum(step, size), price, _SPLIT_CHARGE, surveys[size], parents,
                layer.roles, layer.maps, costs,
            )  # fmt: skip
            layers.insert(0, layer)
            below = costs
        return layers


def _read_plane(data: bytes, width: int, height: int) -> tuple[Outline, Table]:
    """Read a plane that the encoder has just written."""
    fault, outline, table = read_native(ans.ENTRIES, ans.TABLES, data, 0, len(data), width, height)
    assert not fault
    return outline, table


def _decode_canvas(outline: Outline, table: Table, level: int, threads: int) -> Pixels:
    """Return a level of a plane's whole canvas, as the decoder will have it."""
    size = outline[1] >> level, outline[2] >> level
    schedule = schedules.schedule(outline, None, level, size)
    pixels = np.empty(size[::-1], np.uint8)
    execute(Plan((PlanePlan(*table, schedule),), pixels.shape, False), pixels, threads)
    return pixels
