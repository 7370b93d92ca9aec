"""Plans the decode of a version 2 picture: which level to make, and how much of each above it.

It plans the upscaling of other pictures' pixels in the same way.
"""

import functools
import math
from fractions import Fraction

import numpy as np

from fernboard.core.checks import MAX_SIDE, check_pixels
from fernboard.core.code import Layout, PyramidRecord
from fernboard.core.decode_options import DecodeOptions
from fernboard.core.option_values import SMOOTH
from fernboard.core.request import Request
from fernboard.decoder import axes
from fernboard.decoder.axes import Axis
from fernboard_kernels.arithmetic import UNIT_SCALE
from fernboard_kernels.plan import Taps, side_at
from fernboard_kernels.pyramid import local_maps, syntax
from fernboard_kernels.pyramid.plan import SHAPES_KEPT, Plan, Schedule, Step, Window

_Span = tuple[int, int]  # the first sample along an axis, and the one past the last
# Nodes that a result depends on, beyond its own: a neighbour, and the patches of both one's maps.
_REACH, _MAPS_REACH = 1, syntax.SEARCH_SIDE + 1
# How much wider than a pixel a sample may be, before found maps are worth one more doubling.
_STRETCH = Fraction(9, 8)
_STORED = DecodeOptions(max_pixels=MAX_SIDE**2)


def plan(code: PyramidRecord, options: DecodeOptions) -> Plan:
    return Plan(code.stream, schedule(code.layout, options.request, options.max_pixels))


def whole_plan(code: PyramidRecord) -> Plan:
    return Plan(code.stream, whole_schedule(code.layout))


@functools.lru_cache(maxsize=SHAPES_KEPT)
def whole_schedule(layout: Layout) -> Schedule:
    """Return the schedule for the stored size, of a picture known to be within the limit."""
    return schedule(layout, _STORED.request, _STORED.max_pixels)


@functools.lru_cache(maxsize=SHAPES_KEPT)
def schedule(layout: Layout, wanted: Request, max_pixels: int, is_given: bool = False) -> Schedule:
    """Return all of a Plan but the file, or but the pixels of level 0 if that `is_given`."""
    size, top = layout[:2], syntax.top_level(*layout[:2])
    region = wanted.part(*size)
    check_pixels(*region[2:], max_pixels, "the decoded picture")
    pitches = axes.pitches(layout, wanted, wanted.whole(*size))
    both = [Axis(Fraction(size[n]), pitches[n], *region[n::2]) for n in range(2)]
    finds_maps = wanted.upscale != SMOOTH
    level, taps = min(_level_for(pitches, finds_maps), 0 if is_given else top), None
    if level < top and all(pitch == Fraction(2) ** level for pitch in pitches):
        spans = [(axis.first, axis.first + axis.pixels) for axis in both]
        axes.check_level(max(region[2:]), region[2:])
        if wanted.region:  # however thin it is, upscaling keeps some rows of each level
            axes.check_sides(*region[2:])
    else:
        axes.check_sides(*region[2:])
        (across, columns), (down, rows) = (_area_taps(axis, level) for axis in both)
        spans, taps = [across, down], (columns, rows)
    shape = region[:1:-1] + (layout.channels,) * (layout.channels > 1)
    levels = range(level + 1, (0 if is_given else top) + 1)
    nodes = (_nodes(spans[axis], size, axis, levels, finds_maps) for axis in range(2))
    every = [
        Step(own, _window(*pair), _window(*map(_children, pair, size, (own, own))))
        for own, *pair in zip(levels, *nodes, strict=True)
    ][::-1]
    steps = tuple(step for step in every if step.level > 0)
    doublings, shown = tuple(every[len(steps) :]), _window(*spans)
    iterations, given = None, None
    if is_given:
        given = doublings[0].nodes if doublings else shown
    elif wanted.method != "pyramid":  # each one makes a further level exact
        enough = len(steps) + 1
        iterations = enough if wanted.iterations is None else min(wanted.iterations, enough)
    upscaling = doublings, finds_maps and bool(doublings)
    return Schedule(*layout[:3], steps, iterations, *upscaling, shown, taps, shape, given)


def _level_for(pitches: list[Fraction], finds_maps: bool) -> int:
    """Return the level that pixels are made from.

    To reduce, it has a sample or more for each pixel. To enlarge smoothly, it has one at most. With
    found maps it has about one or more, but along neither axis over two.
    """
    least, most = min(pitches), max(pitches)
    if least >= 1:
        return int(least).bit_length() - 1
    if not finds_maps:
        return -max(int(1 / most).bit_length() - 1, 0)
    enough = (math.ceil(1 / (least * _STRETCH)) - 1).bit_length()
    return -max(min(enough, int(2 / most).bit_length() - 1), 0)


def _window(across: _Span, down: _Span) -> Window:
    return Window(across[0], down[0], across[1] - across[0], down[1] - down[0])


def _children(nodes: _Span, side: int, level: int) -> _Span:
    return 2 * nodes[0], min(2 * nodes[1], side_at(side, level - 1))


def _nodes(
    shown: _Span, size: tuple[int, int], axis: int, levels: range, finds_maps: bool
) -> list[_Span]:
    """Return the nodes of each level, from the finest, that some samples under them depend on."""
    spans, exact, made = [], shown, shown
    for level in levels:
        side, unit, reach = (
            side_at(size[axis], level),
            1,
            local_maps.REACH if finds_maps else _REACH,
        )
        if level > 0:
            unit = (syntax.TILE_WIDTH, syntax.TILE_HEIGHT)[axis]
            has_maps = syntax.has_maps(level, syntax.level_shape(*size, level))
            reach = _MAPS_REACH if has_maps else _REACH
        exact = max(exact[0] // 2 - reach, 0), min(-(-exact[1] // 2) + reach, side)
        # The level below is parsed in whole tiles, with contexts from its parents' neighbours.
        first, last = min(exact[0], made[0] // 2 - 1), max(exact[1], -(-made[1] // 2) + 1)
        made = max(first, 0) // unit * unit, min(-(-last // unit) * unit, side)
        spans.append(made)
    return spans


@functools.lru_cache(maxsize=SHAPES_KEPT)
def _area_taps(axis: Axis, level: int) -> tuple[_Span, Taps]:
    """Return the samples that the pixels along an axis take, and the taps.

    A pixel is the mean, over its own area, of a parabola in each sample that has the means of that
    sample and of its neighbours. For half a sample, this is smooth doubling.
    """
    start, edges = axes.edges(axis, level, 1)
    low, high = (each / axes.EDGE_UNIT for each in (edges[:-1], edges[1:]))
    high = np.maximum(high, low + 1 / axes.EDGE_UNIT)
    count = min(math.ceil(high[-1]) + 1, side_at(int(axis.length), level) - start)
    first = np.maximum(low.astype(np.int64) - 1, 0)
    taps = int((np.minimum(np.ceil(high) + 1, count) - first).max())
    first = np.minimum(first, count - taps)

    def share(edge: np.ndarray) -> np.ndarray:
        """Return how much the samples up to each tap add to the integral as far as an edge."""
        t = edge - first - np.arange(taps - 1)[:, None]  # from the start of that sample
        inside, after = t.clip(0, 1), (t - 1).clip(0, 1)
        # Of a step down after that sample, whose parabolas differ from it in two samples only.
        bumps = inside * (1 - inside * inside) + after * (1 - after) * (2 - after)
        return np.minimum(t, 1) + bumps / 6

    shares = np.zeros((taps + 1, len(first)), np.int16)
    shares[1:-1], shares[-1] = (
        np.rint((share(high) - share(low)) / (high - low) * UNIT_SCALE),
        UNIT_SCALE,
    )
    weights = np.ascontiguousarray((shares[1:] - shares[:-1]).T)
    return (start, start + count), Taps(first.astype(np.int32), weights)
