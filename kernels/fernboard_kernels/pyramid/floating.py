"""The `float` executor for version 2: the same steps in float64, as the measure of accuracy.

It shares the parser and the places of the maps with the integer executors, but no arithmetic. It
works in grey levels from mid-grey, saturates where they do, and rounds only the finished pixels.
"""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import correlate1d

from fernboard_kernels.arithmetic import GREY_LEVEL, MID_GREY, SAMPLE_LIMIT, UNIT_SCALE, Words
from fernboard_kernels.floating import Reals, nearest, rgb, weighted, ycbcr
from fernboard_kernels.plan import FLIP_X, FLIP_Y, TRANSPOSE, Pixels
from fernboard_kernels.pyramid import floating_maps, syntax
from fernboard_kernels.pyramid.geometry import gains_at, patches_of, with_ranges
from fernboard_kernels.pyramid.plan import Plan, Step
from fernboard_kernels.pyramid.symbols import Level, parse
from fernboard_kernels.pyramid.transform import SLOPE

_LIMIT, _WORD = SAMPLE_LIMIT / GREY_LEVEL, (1 << 15) / GREY_LEVEL


def execute(plan: Plan, out: Pixels, threads: int | None = None) -> None:
    """Decode a picture into `out`, on one thread."""
    schedule = plan.schedule
    planes = list(last_level(plan)[:, *schedule.shown.within(schedule.windows[-1])])
    if schedule.taps:
        across, down = schedule.taps
        planes = [_held(weighted(weighted(each.T, across).T, down)) for each in planes]
    planes = [each + MID_GREY for each in planes]
    if len(planes) >= 3:
        planes[:3] = rgb(*planes[:3])
    out[...] = nearest(np.dstack(planes)).reshape(plan.shape)


def last_level(plan: Plan) -> Reals:
    """Return [plane, y, x] for the last of the schedule's windows."""
    schedule = plan.schedule
    if schedule.given:
        level = plan.pixels().transpose(2, 0, 1).astype(np.float64)
        if len(level) >= 3:
            level[:3] = ycbcr(*level[:3])
        level -= MID_GREY
    else:
        level = Pyramid(plan).levels()[-1]
    windows = schedule.windows[len(schedule.steps) :]
    for step, window in zip(schedule.doublings, windows, strict=False):
        means, slope = level[:, *step.nodes.within(window)], SLOPE / UNIT_SCALE
        if schedule.finds_maps:
            level = np.stack([floating_maps.double(each, step.level == 0) for each in means])
        else:
            level = np.stack([_doubled(each, np.zeros((3, *each.shape)), slope) for each in means])
    return level


class Pyramid:
    """A Plan whose tiles have been parsed. Levels are [plane, y, x]."""

    def __init__(self, plan: Plan) -> None:
        self.plan, (self.stored, self._blocks) = plan, parse(plan)
        self.roots = np.array([[[plan.stream.root(n) / GREY_LEVEL]] for n in self._planes])

    @property
    def _planes(self) -> range:
        return range(self.plan.schedule.planes)

    def levels(self) -> list[Reals]:
        """Return the root, and what each of the schedule's steps makes."""
        schedule = self.plan.schedule
        if schedule.iterations is None:
            return list(self._sweep(None))
        windows = schedule.windows[: len(schedule.steps) + 1]
        levels = [np.full((schedule.planes, *own[:1:-1]), -1.0 * MID_GREY) for own in windows]
        for _ in range(schedule.iterations):
            levels = list(self._sweep(levels))
        return levels

    def _sweep(self, old: list[Reals] | None) -> Iterator[Reals]:
        schedule, level = self.plan.schedule, self.roots
        for number, step in enumerate(schedule.steps):
            yield level
            nodes = np.s_[:, *step.nodes.within(schedule.windows[number])]
            means, guide = level[nodes], (old[number] if old else level)[nodes]
            details = self.details(step, guide[0])
            finer = [self.double(step, n, guide[n], details[n]) for n in self._planes]
            level = shifted(np.stack(finer), means - guide)
        yield level

    def slope(self, step: Step, plane: int) -> float:
        return self.plan.stream.slope(plane, step.level) / UNIT_SCALE

    def level_shape(self, step: Step) -> tuple[int, int]:
        return syntax.level_shape(self.plan.schedule.width, self.plan.schedule.height, step.level)

    def details(self, step: Step, luma: Reals) -> Reals:
        """Return [plane, 3, y, x], given the means of the first plane."""
        stored: Level = self.stored[step.level]
        details = stored.details / GREY_LEVEL
        patches = patches_of(luma, stored.maps, step.nodes, self.level_shape(step))
        given = mapped(patches, stored.maps[stored.maps != 0], self.slope(step, 0))
        details[0] = _held(details[0] + with_ranges(given, stored.maps, luma.shape))
        for plane in (1, 2) if len(details) >= 3 and step.level < syntax.BLOCK_LEVEL else ():
            gains = gains_at(self._blocks[plane], step.level, step.nodes) / 2**syntax.GAIN_BITS
            details[plane] = _held(details[plane] + gains * details[0])
        return details

    def double(self, step: Step, plane: int, means: Reals, details: Reals) -> Reals:
        """Return what a step makes of one plane."""
        finer = _doubled(means, details, self.slope(step, plane))
        return finer[: step.made.height, : step.made.width]


def _doubled(means: Reals, details: Reals, slope: float) -> Reals:
    lows, highs = _pairs(means, details[0], slope), _pairs(details[1], details[2], slope)
    return _held(_pairs(lows.T, highs.T, slope).T)


def _held(levels: Reals) -> Reals:
    return levels.clip(-_LIMIT, _LIMIT)


def _pairs(means: Reals, details: Reals, slope: float) -> Reals:
    """Double along the rows."""
    difference = correlate1d(means, [1, 0, -1], mode="nearest").clip(-_WORD, _WORD)
    return means.repeat(2, -1) + np.kron(
        (details + slope * difference).clip(-_WORD, _WORD), [1, -1]
    )


def shifted(finer: Reals, change: Reals) -> Reals:
    """Return levels whose cells' means have changed so much."""
    height, width = finer.shape[-2:]
    return _held(finer + change.repeat(2, -2).repeat(2, -1)[..., :height, :width])


def mapped(patches: Reals, maps: Words, slope: float) -> Reals:
    """Return the details that a stack of maps give, from the patches that they read."""

    def split(samples: Reals) -> tuple[Reals, Reals]:
        upper, lower = samples[:, 0::2].swapaxes(1, 2), samples[:, 1::2].swapaxes(1, 2)
        means, halves = (upper + lower) / 2, (upper - lower) / 2
        return means[..., 1:-1], _held(
            halves[..., 1:-1] - slope * (means[..., :-2] - means[..., 2:])
        )

    lows, highs = split(patches)
    details = np.stack([split(lows)[1], *split(highs)], 1)
    flips_x, flips_y, transposes = (maps >> 3 & bit != 0 for bit in (FLIP_X, FLIP_Y, TRANSPOSE))
    details[flips_x] = np.flip(details[flips_x], 3) * np.reshape([-1, 1, -1], (3, 1, 1))
    details[flips_y] = np.flip(details[flips_y], 2) * np.reshape([1, -1, -1], (3, 1, 1))
    details[transposes] = details[transposes][:, [1, 0, 2]].swapaxes(2, 3)
    return details * (syntax.QUARTERS[maps & 7] / 4)[:, None, None, None]
