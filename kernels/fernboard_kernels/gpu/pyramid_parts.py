"""A part of a batch of version 2 pictures: its stages, and the upload that the host parses."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fernboard_kernels.gpu.program import Stage, sight_of
from fernboard_kernels.gpu.records import (
    ALL_BLACK,
    CACHE_LINE,
    DOUBLING,
    PYRAMID,
    THE_ROOT,
    aligned,
)
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid import syntax
from fernboard_kernels.pyramid.plan import BadTile, Plan, Schedule, Window
from fernboard_kernels.pyramid.symbols import parse
from fernboard_kernels.pyramid.syntax import RANGE


class _Program(NamedTuple):
    """What decodes pictures of one shape. Sizes are in bytes."""

    # A DOUBLING for the pixels, one for each stage from the last, an empty one, and any SIGHT.
    records: Pixels
    stages: list[tuple[int, int, int]]  # from the last: the level, and its nodes across and down
    symbols: int
    scratch: int


class _Layout:
    """Where things are, in samples.

    The scratch has the details of the level at hand, and then each level; twice over, if they are
    iterated. The symbols are the gains, and then each level's details and maps.
    """

    def __init__(self, schedule: Schedule) -> None:
        self._schedule, planes, steps = schedule, schedule.planes, schedule.steps
        self._blocks = syntax.level_shape(schedule.width, schedule.height, syntax.BLOCK_LEVEL)
        stored = [_lengths(step.nodes, planes) if step.level > 0 else (0, 0) for step in steps]
        self._symbols = [*itertools.accumulate([2 * math.prod(self._blocks), *map(sum, stored)])]
        levels = (4 * planes * step.nodes.width * step.nodes.height for step in steps)
        self._starts = [*itertools.accumulate([max([1, *(own for own, _ in stored)]), *levels])]
        self._copy = (self._starts[-1] - self._starts[0]) * (schedule.iterations is not None)
        self.symbols, self.scratch = self._symbols[-1], self._starts[-1] + self._copy

    def reading(self, number: int, window: Window, run: int) -> dict[str, int]:
        """Return the fields for a window of what a run has made before the step of this number."""
        fields = {"planes": self._schedule.planes, "width": window.width, "height": window.height}
        if run < 0 or not number:
            return fields | {"source": ALL_BLACK if run < 0 else THE_ROOT}
        _, nodes, made = self._schedule.steps[number - 1]
        (down, across), stride = window.within(made), 2 * nodes.width
        start = self._target(number - 1, run) + down.start * stride + across.start
        size = stride * 2 * nodes.height
        return fields | {"source": start, "source_stride": stride, "source_size": size}

    def doubling(self, number: int, run: int) -> dict[str, int]:
        """Return the fields of a step."""
        schedule, (level, nodes, _) = self._schedule, self._schedule.steps[number]
        guide = self.reading(number, nodes, run - (schedule.iterations is not None))["source"]
        fields = {"level": level, "guide": guide, "target": self._target(number, run)}
        if level > 0:
            height, width = syntax.level_shape(schedule.width, schedule.height, level)
            stored, details = self._symbols[number], _lengths(nodes, schedule.planes)[0]
            fields |= {"stored": stored, "maps": stored + details}
            fields |= {"left": nodes.left, "top": nodes.top}
            fields |= {"level_width": width, "level_height": height}
            fields |= {"block_stride": self._blocks[1], "block_size": math.prod(self._blocks)}
        return self.reading(number, nodes, run) | fields

    def _target(self, number: int, run: int) -> int:
        return self._starts[number] + run % 2 * self._copy


@functools.lru_cache(maxsize=256)
def _lower(schedule: Schedule) -> _Program:
    layout, count = _Layout(schedule), len(schedule.steps)
    runs = 1 if schedule.iterations is None else schedule.iterations
    rows = [layout.doubling(number, run) for run in range(runs) for number in range(count)][::-1]
    table = np.zeros(len(rows) + 2, DOUBLING)
    for number, row in enumerate([layout.reading(count, schedule.shown, runs - 1), *rows]):
        for field, value in row.items():
            table[field][number] = value
    table["sight"] = len(table) * bool(schedule.taps)
    sight = sight_of(*schedule.taps) if schedule.taps else []
    stages = [(row["level"], row["width"], row["height"]) for row in rows]
    sizes = aligned(2 * layout.symbols), aligned(2 * layout.scratch, CACHE_LINE)
    return _Program(np.concatenate([table.view(np.uint8), *sight]), stages, *sizes)


def _lengths(nodes: Window, planes: int) -> tuple[int, int]:
    """Return how many stored details a window has, and how many ranges."""
    return 3 * planes * nodes.width * nodes.height, -(-nodes.width // RANGE) * -(
        -nodes.height // RANGE
    )


class PyramidPart:
    """Pictures that are decoded by the same launches. Sizes are in bytes."""

    def __init__(self, plans: Sequence[Plan], first: int) -> None:
        self.first, self.pictures, self.shape = first, len(plans), plans[0].shape
        self.depth = len(plans)  # of a grid
        self._plans = plans
        self._programs = {plan.schedule: _lower(plan.schedule) for plan in plans}
        self._table = table = np.zeros(len(plans), PYRAMID)
        ends = np.cumsum([table.nbytes, *(len(each.records) for each in self._programs.values())])
        places = dict(zip(self._programs, ends.tolist(), strict=False))
        inbox, self.scratch = int(ends[-1]), 0
        for number, (stream, schedule) in enumerate(plans):
            program, planes = self._programs[schedule], range(schedule.planes)
            spare = [0] * (syntax.MOST_PLANES - schedule.planes)
            own = [*map(stream.root, planes), *spare], [*map(stream.flags, planes), *spare]
            table[number] = places[schedule], inbox, self.scratch, len(program.stages) + 1, *own
            inbox, self.scratch = inbox + program.symbols, self.scratch + program.scratch
        self.out = len(plans) * math.prod(self.shape)
        self.sent = inbox
        self.sizes = self.scratch, self.out, inbox

    def inbox(self) -> Iterator[Pixels]:
        """Yield the pieces of the upload, parsing each picture when its turn comes."""
        yield self._table.view(np.uint8)
        yield from (program.records for program in self._programs.values())
        for number, plan in enumerate(self._plans, self.first):
            try:
                levels, blocks = parse(plan)
            except BadTile as fault:
                fault.picture = number
                raise
            pieces = [
                blocks[1:].astype(np.int16),
                *(own for level in levels.values() for own in level),
            ]
            yield from (np.ascontiguousarray(piece).reshape(-1).view(np.uint8) for piece in pieces)
            yield np.zeros(-sum(piece.nbytes for piece in pieces) % aligned(1), np.uint8)

    def stages(self) -> Iterator[tuple[int, Stage]]:
        """Yield the launches before that for the pixels, each with its number from the end."""
        lists = [program.stages for program in self._programs.values()]
        for number in reversed(range(max(map(len, lists)))):
            own = (stages[number] for stages in lists if number < len(stages))
            level, width, height = map(max, zip(*own, strict=True))
            for kernel in ("pyramid_details", "pyramid_double")[level <= 0 :]:
                yield number + 1, Stage(kernel, width, height)
