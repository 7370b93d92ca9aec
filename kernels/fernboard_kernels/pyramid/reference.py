"""The `reference` executor for version 2: the definition of decoding, in integer NumPy."""

import numpy as np

from fernboard_kernels import arithmetic
from fernboard_kernels.arithmetic import BLACK, Words, average
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid import local_maps, syntax, transform
from fernboard_kernels.pyramid.geometry import gains_at, patches_of, with_ranges
from fernboard_kernels.pyramid.plan import Plan, Step, Window
from fernboard_kernels.pyramid.symbols import Level, parse
from fernboard_kernels.pyramid.syntax import BLOCK_LEVEL


def execute(plan: Plan, out: Pixels, threads: int | None = None) -> None:
    """Decode a picture into `out`, on one thread."""
    schedule = plan.schedule
    planes = list(decode_levels(plan)[-1][:, *schedule.shown.within(schedule.windows[-1])])
    if schedule.taps:
        across, down = schedule.taps
        planes = [transform.held(average(average(each, down).T, across).T) for each in planes]
    colour = arithmetic.to_rgb(*planes[:3]) if len(planes) >= 3 else []
    channels = colour + [arithmetic.to_pixels(each) for each in planes[len(colour) :]]
    out[...] = np.dstack(channels).reshape(plan.shape)


def decode_levels(plan: Plan) -> list[Words]:
    """Return [plane, y, x] for each of the schedule's windows."""
    schedule = plan.schedule
    levels = [_given(plan.pixels())] if schedule.given else _stored_levels(plan)
    for step in schedule.doublings:
        means = levels[-1][:, *step.nodes.within(schedule.windows[len(levels) - 1])]
        if schedule.finds_maps:
            finer = [local_maps.double(each, step.level == 0) for each in means]
        else:
            none = np.zeros((3, *means.shape[1:]), np.int16)
            finer = [transform.double(each, none, transform.SLOPE) for each in means]
        levels.append(np.stack(finer))
    return levels


def _given(pixels: Pixels) -> Words:
    planes = list(arithmetic.to_samples(pixels).transpose(2, 0, 1))
    if len(planes) >= 3:
        planes[:3] = arithmetic.to_ycbcr(*planes[:3])
    return np.stack(planes)


def _stored_levels(plan: Plan) -> list[Words]:
    schedule, (parsed, blocks) = plan.schedule, parse(plan)
    roots = np.array([[[plan.stream.root(n)]] for n in range(schedule.planes)], np.int16)
    windows = schedule.windows[: len(schedule.steps) + 1]
    levels: list[Words] = [np.full((len(roots), *each[:1:-1]), BLACK, np.int16) for each in windows]
    for _ in range(1 if schedule.iterations is None else schedule.iterations):
        old, levels = levels, [roots]
        for number, (step, window) in enumerate(zip(schedule.steps, windows, strict=False)):
            nodes = np.s_[:, *step.nodes.within(window)]
            means = levels[-1][nodes]
            guide = means if schedule.iterations is None else old[number][nodes]
            finer = _finer(plan, step, guide, parsed[step.level], blocks)
            levels.append(finer if guide is means else transform.shifted(finer, means, guide))
    return levels


def _finer(plan: Plan, step: Step, means: Words, stored: Level, blocks: Words) -> Words:
    schedule, (level, nodes, made) = plan.schedule, step
    slopes = [plan.stream.slope(plane, level) for plane in range(len(means))]
    details, shape = (
        stored.details.copy(),
        syntax.level_shape(schedule.width, schedule.height, level),
    )
    mapped = map_details(means[0], stored.maps, nodes, shape, slopes[0])
    details[0] = transform.held(details[0] + mapped)
    for plane in (1, 2) if len(means) >= 3 and level < BLOCK_LEVEL else ():
        taken = transform.borrowed(details[0], gains_at(blocks[plane], level, nodes))
        details[plane] = transform.held(details[plane] + taken)
    finer = [transform.double(*each) for each in zip(means, details, slopes, strict=True)]
    return np.stack(finer)[:, : made.height, : made.width]


def map_details(
    means: Words, maps: Words, nodes: Window, shape: tuple[int, ...], slope: int
) -> Words:
    """Return the details that the maps of a window give, from its means."""
    given = transform.mapped(patches_of(means, maps, nodes, shape), maps[maps != 0], slope)
    return with_ranges(given.astype(np.int16), maps, means.shape)
