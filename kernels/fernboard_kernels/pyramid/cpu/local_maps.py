"""`local_maps.double`, a row at a time.

Cell (x, y) has the samples x − 1 and x of the rows y − 1 and y. It is a domain of four samples, so
what they need of it is worked out once, and kept for a few rows.
"""

import functools
import operator
from collections.abc import Callable, Iterator
from typing import NamedTuple

from fernboard_kernels.arithmetic import SAMPLE_LIMIT
from fernboard_kernels.cpu.products import high_product
from fernboard_kernels.pyramid import local_maps
from fernboard_kernels.pyramid.cpu.doubling import Pair
from fernboard_kernels.simd import Memory, Value, native_lanes, span

CELL_ROWS = 16  # that a plane keeps
SPARE_CELLS = 6  # that a row has beyond its samples; two are to the left
WARM_UP = 3  # turns that only measure cells, before the first row can be doubled
Rows = Callable[[int], Memory]  # gives the row that is so far down from the one at hand


class Cells(NamedTuple):
    """Rings of rows. A *step* is from a cell's mean to that of the cell two further on."""

    memory: Memory
    stride: Value

    def _row(self, first: int, count: int, y: Value) -> Memory:
        return self.memory.after(((y & count - 1) + first) * self.stride)

    def means(self, y: Value) -> Memory:
        return self._row(0, 4, y)

    def steps_down(self, y: Value) -> Memory:
        return self._row(4, 4, y)

    def steps_across(self, y: Value) -> Memory:
        return self._row(8, 2, y)

    def details(self, y: Value) -> list[Memory]:
        """They are twice H, V and D."""
        return [self._row(first, 2, y) for first in (10, 12, 14)]


def _times(scale: int, samples: Value) -> Value:
    return high_product(samples, 2 * scale)


def measure_cells(rows: Rows, cells: Cells, y: Value, width: Value) -> None:
    """Finish the cells of row y, and write the means of those two rows further down."""
    lanes, samples = native_lanes(), [rows(down) for down in range(-1, 3)]
    means, later, steps_up = cells.means(y), cells.means(y + 2), cells.steps_down(y - 2)
    targets = [later, cells.steps_across(y), cells.steps_down(y), *cells.details(y)]
    for x in span(0, width + SPARE_CELLS, lanes):
        pairs = [(row.load(x - 3, lanes), row.load(x - 2, lanes)) for row in samples]
        sums = [_times(local_maps.CELL_SCALE, left + right) for left, right in pairs]
        upper, lower = (_times(local_maps.CELL_SCALE, left - right) for left, right in pairs[:2])
        own, below, right = sums[0] + sums[1], sums[2] + sums[3], means.load(x + 2, lanes)
        across = (upper + lower << 3) + right - means.load(x - 2, lanes)
        down = (sums[0] - sums[1] << 3) + (below - own) + steps_up.load(x, lanes)
        results = below, right - own, below - own, across << 1, down << 1, (upper - lower) * 20
        for target, result in zip(targets, results, strict=True):
            target.store(x, result)


def double_row(
    is_first: bool, rows: Rows, cells: Cells, y: Value, width: Value
) -> Iterator[tuple[Value, list[Pair]]]:
    """Loop along row y, whose cells are finished, and yield the place and the two finer rows."""
    lanes, samples = native_lanes(), {down: rows(down) for down in range(-2, 3)}
    kept = [
        [
            cells.steps_across(row),
            cells.steps_down(row - 2),
            cells.steps_down(row),
            *cells.details(row),
        ]
        for row in (y, y + 1)
    ]
    for x in span(0, width, lanes):
        near = functools.cache(lambda down, across, x=x: samples[down].load(x + across, lanes))
        domains = [[row.after(x + across) for row in own] for own in kept for across in (2, 3)]
        yield x, _finer(is_first, near, _mapped(near, domains))


_Near = Callable[[int, int], Value]


def _mapped(near: _Near, domains: list[list[Memory]]) -> list[Value]:
    lanes, sides = native_lanes(), (near(0, -1), near(0, 1), near(-1, 0), near(1, 0))
    left, right, up, down = (_times(local_maps.RANGE_SCALE, each - near(0, 0)) for each in sides)
    contrast = abs(left) + abs(right) + abs(up) + abs(down)
    rate = 2 * local_maps.TOP_RATE - (contrast.minimum(local_maps.MOST_CONTRAST) << 3)
    terms = []
    for across, above, below, *details in domains:
        error = abs(left + across.load(-2, lanes)) + abs(right - across.load(0, lanes))
        error += abs(up + above.load(0, lanes)) + abs(down - below.load(0, lanes))
        fit = (contrast + contrast - error).clamp(0, local_maps.MOST_FIT)
        weight = high_product(fit << 3, rate)
        terms.append([high_product(each.load(0, lanes), weight) for each in details])
    return [functools.reduce(operator.add, each) for each in zip(*terms, strict=True)]


def _finer(is_first: bool, near: _Near, mapped: list[Value]) -> list[Pair]:
    own, lines = near(0, 0), [(near(0, -1), near(0, 1)), (near(-1, 0), near(1, 0))]
    lows, highs = ([pick(*line) for line in lines] for pick in (Value.minimum, Value.maximum))
    slopes = []
    for (before, after), low, high in zip(lines, lows, highs, strict=True):
        room, difference = (high - own).minimum(own - low).maximum(0), before - after
        most = room + (local_maps.FIRST_LEEWAY if is_first else local_maps.LATER_LEEWAY) << 1
        limited = difference.clamp(-most, most)
        slopes.append(
            _times(local_maps.FIRST_NEAR if is_first else local_maps.LATER_NEAR, difference)
            + _times(local_maps.FIRST_LIMITED if is_first else local_maps.LATER_LIMITED, limited)
        )
    upper, lower = (_times(local_maps.TWIST, near(y, -1) - near(y, 1)) for y in (-1, 1))
    across, down, diagonal = map(operator.add, [*slopes, upper - lower], mapped)
    others = [own, near(-1, -1), near(1, 1), near(-1, 1), near(1, -1)]
    low = functools.reduce(Value.minimum, lows + others)
    high = functools.reduce(Value.maximum, highs + others)
    sums = (
        [before + after for before, after in lines],
        [others[1] + others[2], others[3] + others[4]],
    )
    mean = own + _pull(own, sums[0], local_maps.FIRST_AXES if is_first else local_maps.LATER_AXES)
    mean += _pull(
        own, sums[1], local_maps.FIRST_DIAGONALS if is_first else local_maps.LATER_DIAGONALS
    )
    if is_first:
        small = local_maps.MOST_CALMED
        steps = ((each - own).clamp(-small, small) for line in lines for each in line)
        mean += _times(local_maps.CALMING, functools.reduce(operator.add, steps))
        for far in (near(0, -2) + near(0, 2), near(-2, 0) + near(2, 0)):
            mean += _times(local_maps.CRISPING, own - (far >> 1))
        across -= _times(local_maps.FIRST_FAR, near(0, -2) - near(0, 2))
        down -= _times(local_maps.FIRST_FAR, near(-2, 0) - near(2, 0))
        peak, pit = own - highs[0].minimum(highs[1]), lows[0].maximum(lows[1]) - own
        low = (low - _times(local_maps.PEAK_SCALE, pit.maximum(0))).maximum(-SAMPLE_LIMIT)
        high = (high + _times(local_maps.PEAK_SCALE, peak.maximum(0))).minimum(SAMPLE_LIMIT)

        def fitted(detail: Value, mean: Value) -> Value:
            return detail.clamp(
                (mean - high).maximum(low - mean), (high - mean).minimum(mean - low)
            )

        mean = mean.clamp(low, high)
        across, down = fitted(across, mean), fitted(down, mean)
        means = mean + across, mean - across
        even, odd = map(fitted, _spread(down, diagonal), means)
        return [(means[0] + even, means[1] + odd), (means[0] - even, means[1] - odd)]
    columns = map(_spread, _spread(mean, across), _spread(down, diagonal))
    return [
        (even.clamp(low, high), odd.clamp(low, high)) for even, odd in zip(*columns, strict=True)
    ]


def _spread(mean: Value, half: Value) -> Pair:
    return mean.saturating_add(half), mean.saturating_subtract(half)


def _pull(own: Value, sums: list[Value], scale: int) -> Value:
    middle = (own + own).clamp(sums[0].minimum(sums[1]), sums[0].maximum(sums[1]))
    return _times(scale, (middle >> 1) - own)
