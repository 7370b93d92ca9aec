"""A part of a batch of version 2 pictures: its stages, and the upload that the host parses."""

import functools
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

    records: (
        Pixels  # a DOUBLING for the pixels, for each stage from the last, an empty one; a SIGHT
    )
    stages: list[tuple[int, int, int]]  # from the last: the level, and its nodes across and down
    symbols: int
    scratch: int


@functools.lru_cache(maxsize=256)
def _lower(schedule: Schedule) -> _Program:
    size, planes, steps = (schedule.width, schedule.height), schedule.planes, schedule.steps
    areas = [step.nodes.width * step.nodes.height for step in steps]
    # The details of the level at hand come first in the scratch, and then each level, twice over
    # if they are iterated.
    details = max(
        (area for area, step in zip(areas, steps, strict=True) if step.level > 0), default=0
    )
    starts = np.cumsum([3 * planes * details + 1, *(4 * planes * area for area in areas)]).tolist()
    copy = (starts[-1] - starts[0]) * (schedule.iterations is not None)
    blocks = syntax.level_shape(*size, syntax.BLOCK_LEVEL)

    def reading(number: int, window: Window, run: int) -> dict[str, int]:
        """Return the fields for a window of what a run has made before the step of this number."""
        fields = {"planes": planes, "width": window.width, "height": window.height}
        if run < 0 or not number:
            return fields | {"source": ALL_BLACK if run < 0 else THE_ROOT}
        down, across = window.within(steps[number - 1].made)
        stride = 2 * steps[number - 1].nodes.width
        start = starts[number - 1] + run % 2 * copy + down.start * stride + across.start
        return fields | {
            "source": start,
            "source_stride": stride,
            "source_size": 4 * areas[number - 1],
        }

    rows, runs = [], 1 if schedule.iterations is None else schedule.iterations
    symbols = np.cumsum(
        [
            2 * math.prod(blocks),
            *(sum(_lengths(step.nodes, planes)) * (step.level > 0) for step in steps),
        ]
    ).tolist()
    for run in range(runs):
        for number, (level, nodes, _) in enumerate(steps):
            row = reading(number, nodes, run)
            row["guide"] = reading(number, nodes, run - (schedule.iterations is not None))["source"]
            row |= {"level": level, "target": starts[number] + run % 2 * copy}
            if level > 0:
                row |= zip(
                    ("level_height", "level_width"), syntax.level_shape(*size, level), strict=True
                )
                row |= {
                    "stored": symbols[number],
                    "maps": symbols[number] + _lengths(nodes, planes)[0],
                }
                row |= {"left": nodes.left, "top": nodes.top}
                row |= {"block_stride": blocks[1], "block_size": math.prod(blocks)}
            rows.append(row)
    stages = [(row["level"], row["width"], row["height"]) for row in reversed(rows)]
    rows.append(reading(len(steps), schedule.shown, runs - 1))
    table = np.zeros(len(rows) + 1, DOUBLING)
    for number, row in enumerate(reversed(rows)):
        for field, value in row.items():
            table[field][number] = value
    table["sight"] = len(table) * bool(schedule.taps)
    records = np.concatenate(
        [table.view(np.uint8), *(sight_of(*schedule.taps) if schedule.taps else ())]
    )
    return _Program(
        records, stages, aligned(2 * symbols[-1]), aligned(2 * (starts[-1] + copy), CACHE_LINE)
    )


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
            own = [*map(stream.root, planes), *spare], [stream.slope(n, 1) for n in planes] + spare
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
