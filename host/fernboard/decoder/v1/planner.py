"""Turns a code and the options of a decode into a Plan. Executors make no decisions."""

import functools
from fractions import Fraction

from fernboard.core.checks import check_pixels
from fernboard.core.code import CodeRecord, Layout, Outline, Terms
from fernboard.core.decode_options import DecodeOptions
from fernboard.core.errors import FernError
from fernboard.core.request import Region, Request
from fernboard.decoder import axes
from fernboard.decoder.axes import Axis
from fernboard.decoder.v1 import views
from fernboard.decoder.v1.schedules import schedule
from fernboard_kernels.arithmetic import GREY_LEVEL, NEARLY_UNIT
from fernboard_kernels.plan import side_at
from fernboard_kernels.v1.plan import Plan, PlanePlan, Schedule, View

# A view traces its window from a level of at most so many samples, or else from the stored size.
_KNOWN_SAMPLES = 1 << 22

# The deblocking filter's gate is this share of what a plane's step has beyond the least. The errors
# of an iterated plane come mostly from its blocks, so its gate is no more than the last figure.
_GATE_PER_STEP, _LEAST_STEP, _ITERATED_GATE = 0.42, 4 * GREY_LEVEL, 8 * GREY_LEVEL


def plan(code: CodeRecord, options: DecodeOptions) -> Plan:
    """Return the Plan for a decode. The code keeps the latest one."""
    last = code.last_plan
    if last is not None and (last[0] is options or _key(last[0]) == _key(options)):
        return last[1]
    wanted = options.request
    steps = code.steps if wanted.deblock else ()
    schedules, rest = _outline(code.layout, code.outlines, code.terms, steps, *_key(options))
    if code.terms and wanted.iterations is None and not code.converges:
        _check_convergence(code)
    planes = tuple([PlanePlan(*table, schedules[n]) for n, table in enumerate(code.tables)])
    result = Plan(planes, *rest)
    code.last_plan = options, result
    return result


def _key(options: DecodeOptions) -> tuple[Request, int]:
    return options.request, options.max_pixels


def _check_convergence(code: CodeRecord) -> None:
    if any(terms.largest_scale >= NEARLY_UNIT for terms in code.terms):
        from fernboard.decoder.v1.contraction.spectrum import divergence

        if fault := divergence(code):
            raise FernError(
                f"{fault}, so it has no picture; to see where N iterations lead, give"
                " --iterations N (iterations= in Python)"
            )
    code.converges = True


@functools.lru_cache(maxsize=256)
def _outline(
    layout: Layout,
    outlines: tuple[Outline, ...],
    terms: tuple[Terms, ...],
    steps: tuple[int, ...],
    wanted: Request,
    max_pixels: int,
) -> tuple[list[Schedule], tuple[tuple[int, ...], bool, tuple[int, int]]]:
    """Return all of a Plan but its maps: codes of one shape share it."""
    whole, region = wanted.whole(*layout[:2]), wanted.part(*layout[:2])
    check_pixels(*region[2:], max_pixels, "the decoded picture")
    pitches = axes.pitches(layout, wanted, whole)
    # 4:2:0 chroma has enough samples of its own for a reduced picture, and need not be doubled.
    doubled = layout.half_chroma and max(pitches) <= 1
    merged = _with_margin(region, whole) if doubled else region
    schedules = []
    for number, outline in enumerate(outlines):
        halved = layout.half_chroma and number in (1, 2)
        across, down = (
            _axis(layout[axis], pitches[axis], merged[axis::2], halved, halved and doubled)
            for axis in range(2)
        )
        own = terms[number] if terms else None
        gate = _gate(outline, own, steps[number]) if wanted.deblock else None
        schedules.append(_plane(outline, own, across, down, gate, wanted, max_pixels))
    shape = region[:1:-1] + (layout.channels,) * (layout.channels > 1)
    return schedules, (shape, doubled, (region[0] - merged[0], region[1] - merged[1]))


def _with_margin(region: Region, whole: tuple[int, int]) -> Region:
    """Widen a region by the chroma that doubling reads, to an even corner."""
    x, y, width, height = region
    left, top = max(x - 1, 0) & ~1, max(y - 1, 0) & ~1
    return left, top, min(x + width + 1, whole[0]) - left, min(y + height + 1, whole[1]) - top


def _axis(side: int, pitch: Fraction, span: tuple[int, ...], halved: bool, doubled: bool) -> Axis:
    first, count = span
    if doubled:
        return Axis(Fraction(side, 2), pitch, first // 2, (count + 1) // 2)
    return Axis(Fraction(side, 1 + halved), pitch / (1 + halved), first, count)


def _gate(outline: Outline, terms: Terms | None, step: int) -> int:
    gate = int(_GATE_PER_STEP * (step - _LEAST_STEP))
    if terms is None:
        return gate
    # Large blocks have few seams, and much texture that the filter would only harm.
    return (
        _ITERATED_GATE if terms.loose else min(gate, _ITERATED_GATE) >> max(2 * outline[0] - 5, 0)
    )


def _plane(
    outline: Outline,
    terms: Terms | None,
    across: Axis,
    down: Axis,
    gate: int | None,
    wanted: Request,
    max_pixels: int,
) -> Schedule:
    """Return the schedule that makes these pixels of a plane."""
    level, size, view = views.level_for(across, down), (across.pixels, down.pixels), None
    if terms and terms.loose:  # its padding is no part of the picture, and must not be averaged in
        sides = int(across.length) | int(down.length)
        level = min(level, (sides & -sides).bit_length() - 1)
    runs, pitch = () if gate is None else views.smoothing(level, gate), Fraction(2) ** level
    is_level = all(
        axis.pitch == pitch and not axis.first and axis.pixels * pitch >= axis.length
        for axis in (across, down)
    )
    if runs or not is_level:
        axes.check_sides(*size)
        view = views.view(across, down, level, runs, bool(terms and terms.picks))
        if wanted.method == "pyramid":  # plain iteration needs the whole of its level
            level = _known_level(outline, view)
    # A canvas is under twice each side of its picture, except a classic one of a few pixels.
    width, height = (side_at(side, level) for side in outline[1:])
    if level < 0 and width * height > 4 * max_pixels and not (view and level > view.level):
        what = "the level to iterate" if view else "the decoded picture, in whole blocks,"
        check_pixels(width, height, max_pixels, what)
    axes.check_level(max(width, height), size)
    shared = schedule(outline, terms, level, size, wanted.method, wanted.iterations)
    return shared.with_view(view) if view else shared


def _known_level(outline: Outline, view: View) -> int:
    """Return the level to trace a view from: ZOOM is quicker, while a level is near its size."""
    level, most = max(view.level, 0), min(view.width * view.height, _KNOWN_SAMPLES)
    while level > view.level and outline[1] * outline[2] << 2 * (1 - level) <= most:
        level -= 1
    return level
