"""Runs a schedule's doublings as a pipeline, in which each level is a ring of a few rows.

A row is made when the next level wants it. So no level is stored whole, and all stay in the cache.
"""

from collections.abc import Iterator
from typing import NamedTuple

from fernboard_kernels.pyramid.cpu import doubling, local_maps
from fernboard_kernels.pyramid.cpu.local_maps import CELL_ROWS, SPARE_CELLS, WARM_UP, Cells
from fernboard_kernels.pyramid.local_maps import REACH
from fernboard_kernels.pyramid.plan import Schedule, Window
from fernboard_kernels.pyramid.tiling import LANES, whole
from fernboard_kernels.simd import (
    INT64,
    Memory,
    Record,
    Value,
    Variable,
    as_long_as,
    fields,
    interleave,
    span,
    subroutine,
)

_RING = 8  # rows: a row with its reach, and one more, since they come in pairs
_MOST_STAGES = 34
_SMOOTH, _FIRST, _LATER = range(3)

# A level, and the part of it that is read. Places count words of a thread's room.
STAGE = fields(
    "start stride size mask"  # of the rows: a plane's size, and what takes a row to its place
    " width height left top"
    " kind nodes cells cell_stride"  # of the doubling that reads it, so many nodes wide
)


def lay_out(schedule: Schedule) -> tuple[list[list[int]], int]:
    """Return a STAGE for each level from the pixels down, and the room that they take."""
    stages, end, doublings = [], LANES, schedule.doublings
    windows = [doublings[0].nodes, *(step.made for step in doublings)]
    parts: list[Window] = [*(step.nodes for step in doublings), schedule.shown]
    for number, (window, part) in enumerate(zip(windows, parts, strict=True)):
        stride, (down, across) = whole(window.width, 2 * LANES) + LANES, part.within(window)
        start, cells = end, end + schedule.planes * _RING * stride
        kind = (_LATER if number else _FIRST) if schedule.finds_maps else _SMOOTH
        has_cells = schedule.finds_maps and number < len(doublings)
        cell_stride = whole(part.width + SPARE_CELLS, LANES) | LANES if has_cells else 0
        end = cells + schedule.planes * CELL_ROWS * cell_stride + 2 * LANES
        ring = [start, stride, _RING * stride, _RING - 1, *window[2:], across.start, down.start]
        stages.append([*ring, kind, part.width, cells, cell_stride])
    return stages, end + 2 * LANES


class Level(NamedTuple):
    """Where a level's rows are: in a ring, or all stored."""

    memory: Memory
    stage: Record

    def row(self, plane: Value | int, y: Value) -> Memory:
        stage = self.stage
        return self.memory.after(stage.start + stage.size * plane + (y & stage.mask) * stage.stride)


class Pipeline:
    """`stored` is level 0, from the first doubling's first node."""

    def __init__(
        self, stored: Level, stages: Memory, count: Value, planes: Value, room: Memory, first: Value
    ) -> None:
        """There are `count` doublings, and `first` is the first row that is wanted of them."""
        self._stored, self._stages, self._count = stored, stages, count
        self._planes, self._room = planes, room
        # For each level: the row after those that it has, and that at which its doubling is.
        self._ends, self._turns = (room.local(_MOST_STAGES, INT64) for _ in range(2))
        self._ends.store(count, first & -2)
        for back in span(0, count):
            number = count - 1 - back
            node = (self._ends[number + 1] >> 1) + self._level(number).stage.top
            self._turns.store(number, node - WARM_UP)
            self._ends.store(number, (node - REACH).maximum(0) & -2)

    def _level(self, number: Value) -> Level:
        return Level(self._room, Record.of(self._stages, STAGE, number))

    def make(self, end: Value) -> None:
        """Make the last level's rows, up to `end`."""
        ends, turns, builder = self._ends, self._turns, end.builder

        def is_starved() -> Value:
            above = (number.get() - 1).maximum(0)
            wanted = (turns[above] + REACH + 1).minimum(self._level(above).stage.height)
            return (number.get() > 0) & (ends[above] < wanted)

        with as_long_as(builder, lambda: ends[self._count] < end):
            number = Variable(self._count)
            with as_long_as(builder, is_starved):
                number.add(-1)
            own = number.get()
            target, y = self._level(own), ends[own]
            with (own == 0).branches() as (copying, doubled):
                with copying:
                    for plane in span(0, self._planes):
                        row = target.row(plane, y)
                        row.copy_from(self._stored.row(plane, y), target.stage.width)
                        _repeat_ends(row, target.stage.width)
                    ends.store(0, y + 1)
                with doubled:
                    source, turn = self._level(own - 1), turns[own - 1]
                    is_due = turn - source.stage.top == y >> 1
                    for plane in span(0, self._planes):
                        _take_turn(source, target, plane, turn, is_due)
                    turns.store(own - 1, turn + 1)
                    ends.store(own, y + is_due.choose(2, 0))


def _repeat_ends(row: Memory, width: Value) -> None:
    row.store(-4, row.load(0, 1).shuffle([0] * 4))
    row.store(width, row.load(width - 1, 1).shuffle([0] * 4))


@subroutine
def _take_turn(source: Level, target: Level, plane: Value, y: Value, is_due: Value) -> None:
    """Measure the cells under a row; and if it `is_due`, double it."""
    stage, width, kind = source.stage, source.stage.nodes, source.stage.kind
    lowest = stage.height - 1
    rows = {n: source.row(plane, (y + n).clamp(0, lowest)).after(stage.left) for n in range(-2, 4)}
    first = stage.cells + plane * CELL_ROWS * stage.cell_stride
    cells = Cells(source.memory.after(first), stage.cell_stride)
    targets = [target.row(plane, (y - stage.top) * 2 + n) for n in range(2)]

    def store(doubled: Iterator[tuple[Value, list[doubling.Pair]]]) -> None:
        for x, pairs in doubled:
            for row, pair in zip(targets, pairs, strict=True):
                row.store(x * 2, interleave(*pair))

    with (kind != _SMOOTH).holds():
        local_maps.measure_cells(lambda down: rows[down + 1], cells, y + 1, width)
    with is_due.holds():
        with (kind == _SMOOTH).holds():
            store(doubling.upscale_row([rows[-1], rows[0], rows[1]], width))
        for own in (_FIRST, _LATER):
            with (kind == own).holds():
                store(local_maps.double_row(own == _FIRST, rows.__getitem__, cells, y, width))
        for row in targets:
            _repeat_ends(row, width * 2)
