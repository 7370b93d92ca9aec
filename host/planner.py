"""Turns a Code and the options of a decode into a Plan. Every decision is made here."""

import functools
import math
from typing import NamedTuple

from fernboard.code import Code, Layout, Outline
from fernboard.errors import FernError, OptionError
from fernboard.kernels.arithmetic import SAMPLE_LIMIT
from fernboard.kernels.plan import Op, Pass, Plan, PlanePlan, Schedule, side_at
from fernboard.limits import check_pixels, real_number, whole_number
from fernboard.options import MAX_ITERATIONS, METHODS

_CLAMP = (-SAMPLE_LIMIT, SAMPLE_LIMIT)
_FURTHEST_LEVEL = 30
# Of a level, whatever the pixel limit: its size in bytes then fits an int64.
_LONGEST_SIDE = 1 << 28

# A classic code has |s| <= 15/16, so a level that has just moved by at most d is within 15 d of
# the fixed point. A change of 2/64 thus leaves it within half a grey level...
_SETTLED = 2
# ...as do this many iterations from black, should rounding keep it moving: 320 · (15/16)**n.
_ENOUGH_ITERATIONS = 112


class Request(NamedTuple):
    """The options of a decode that shape its Plan, checked."""

    level: int
    method: str
    iterations: int | None


def request(scale: object, method: object, iterations: object) -> Request:
    """Check the options."""
    method = METHODS[0] if method is None else method
    if not isinstance(method, str) or method not in METHODS:
        raise OptionError(f"method must be {' or '.join(METHODS)}, not {method!r}")
    count = (
        None if iterations is None else whole_number("iterations", iterations, 0, MAX_ITERATIONS)
    )
    mantissa, exponent = math.frexp(real_number(scale))
    if mantissa > 0 and exponent > _FURTHEST_LEVEL + 1:
        raise FernError("the scale is past any limit on pixels")
    if mantissa == 0.5 and exponent > -_FURTHEST_LEVEL:
        return Request(1 - exponent, method, count)
    raise OptionError(f"scale must be a power of two, such as 0.25, 0.5, 2 or 4, not {scale!r}")


def plan(code: Code, wanted: Request, max_pixels: int) -> Plan:
    """Return the Plan for a decode. The Code keeps the latest one."""
    options = wanted, max_pixels
    last = code._last_plan
    if last is not None and last[0] == options:
        return last[1]
    schedules, shape, half_chroma = _outline(code._kind, code._layout, code._outlines, *options)
    planes = tuple([PlanePlan(*table, schedules[n]) for n, table in enumerate(code._tables)])
    result = Plan(planes, shape, half_chroma)
    code._last_plan = options, result
    return result


@functools.lru_cache(maxsize=256)
def _outline(
    kind: str, layout: Layout, outlines: tuple[Outline, ...], wanted: Request, max_pixels: int
) -> tuple[list[Schedule], tuple[int, ...], bool]:
    """Return all of a Plan but its maps: codes of one shape share it."""
    level = wanted.level
    width, height = side_at(layout.width, level), side_at(layout.height, level)
    check_pixels(width, height, max_pixels, "the decoded picture")
    # A canvas is under twice each side of its picture, except a classic one of a few pixels.
    across, down = (side_at(side, level) for side in outlines[0][1:])
    if level < 0 and across * down > 4 * max_pixels:
        check_pixels(across, down, max_pixels, "the decoded picture, in whole blocks,")
    if max(across, down) > _LONGEST_SIDE:
        raise FernError(f"there is not enough memory for a picture of {width}x{height}")
    schedules = []
    for number, outline in enumerate(outlines):
        own, size = wanted, (width, height)
        if layout.half_chroma and number in (1, 2):
            if level > 0:  # chroma has a level of this very size, and need not be doubled
                own = wanted._replace(level=level - 1)
            else:
                size = side_at(width, 1), side_at(height, 1)
        schedules.append(schedule(kind, outline, own, size))
    shape = (height, width) if layout.channels == 1 else (height, width, layout.channels)
    return schedules, shape, layout.half_chroma and level <= 0


@functools.lru_cache(maxsize=256)
def schedule(kind: str, outline: Outline, wanted: Request, size: tuple[int, int]) -> Schedule:
    """Return the passes for one plane, whose result has this width and height."""
    top = outline[0]
    # Above the top a block is less than a sample, so those levels are averages of the top.
    level = min(wanted.level, top)
    if kind == "classic":
        passes = _classic(top if wanted.method == "pyramid" else level, level, wanted.iterations)
    elif wanted.method == "pyramid":
        passes = _native_pyramid(top, level)
    else:
        passes = _native_iteration(top, level, wanted.iterations)
    passes += [Pass(Op.REDUCE, above) for above in range(top + 1, wanted.level + 1)]
    return Schedule(outline[1:], top, size, _CLAMP, tuple(passes))


def _classic(iterated: int, final: int, iterations: int | None) -> list[Pass]:
    """Find one level by iteration from black, and zoom from there."""
    passes = [Pass(Op.CLEAR, iterated)]
    if iterations is None:
        passes.append(Pass(Op.ITERATE, iterated, _ENOUGH_ITERATIONS, _SETTLED))
    elif iterations:
        passes.append(Pass(Op.ITERATE, iterated, iterations))
    return passes + [Pass(Op.ZOOM, level) for level in range(iterated - 1, final - 1, -1)]


def _native_pyramid(top: int, final: int) -> list[Pass]:
    """Sweep once from coarse to fine. A finished level holds the domain means of its own size."""
    passes = [Pass(Op.SEED, top)]
    for level in range(top - 1, final - 1, -1):
        if level >= 0:
            passes += [Pass(Op.CENTRE, level + 1), Pass(Op.ZOOM, level), Pass(Op.SEED, level)]
        else:
            passes.append(Pass(Op.ZOOM, level))
    return passes


def _native_iteration(top: int, level: int, iterations: int | None) -> list[Pass]:
    """Apply all the maps at full size, again and again, from black.

    Each iteration needs the mean of every domain, so it averages the picture up to the top. The
    first level on that way is the decimated domains, which leaves the rest of the work to ZOOM.
    Every iteration makes one more level exact, so the count that settles is known.
    """
    once = [Pass(Op.REDUCE, above) for above in range(level + 1, top + 1)]
    once += [Pass(Op.CENTRE, size) for size in range(max(level, 0) + 1, top + 1)]
    if level < top:
        once.append(Pass(Op.ZOOM, level))
    if level >= 0:
        once.append(Pass(Op.SEED, level))
    return [Pass(Op.CLEAR, level), *once * (top - level + 1 if iterations is None else iterations)]
