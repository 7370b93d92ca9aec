"""The `cpu` executor: allocates, calls the kernels and shares large levels among threads."""

import functools

import numpy as np

from fernboard.kernels.cpu.colour import line_length, merge_rows
from fernboard.kernels.cpu.levels import LANES
from fernboard.kernels.cpu.passes import run_steps
from fernboard.kernels.cpu.program import Program, lower
from fernboard.kernels.plan import Pixels, Plan, PlanePlan
from fernboard.kernels.threads import available_cores, share


def execute(plan: Plan, out: Pixels, threads: int | None = None) -> None:
    """Decode a picture into `out`, which must be contiguous and of the Plan's shape."""
    if len(plan.planes) == 1:
        program = lower(plan.planes[0].schedule)
        if program.canvas == plan.shape:
            _run(plan.planes[0], program, out, threads)
            return
    height, width = plan.shape[:2]
    planes = [_decode_canvas(plane, threads) for plane in plan.planes]
    if len(planes) < 3:
        for channel, plane in enumerate(planes):
            out.reshape(height, width, -1)[..., channel] = plane[:height, :width]
        return

    def merge(part: int, parts: int) -> None:
        lines = np.empty((4, line_length(width)), np.int16)
        merge_rows(*planes[:3], planes[-1], plan.half_chroma, lines, out, part, parts)

    if lower(plan.planes[0].schedule).large:
        share(merge, threads or available_cores())
    else:
        merge(0, 1)


def _decode_canvas(plane: PlanePlan, threads: int | None) -> Pixels:
    program = lower(plane.schedule)
    height, width = program.canvas
    canvas = np.empty((height + LANES // width + 1, width), np.uint8)  # room for a vector's tail
    _run(plane, program, canvas, threads)
    return canvas


def _run(plane: PlanePlan, program: Program, canvas: Pixels, threads: int | None) -> None:
    maps, groups, _ = plane
    memory = np.empty(program.scratch + len(maps) + 2 * LANES, np.int16)
    if not program.large or threads == 1:
        run_steps(program.steps, maps, groups, memory, canvas, 0, 1)
        return
    parts = threads or available_cores()
    for number, large in enumerate(program.large):
        step = program.steps[number : number + 1]
        work = functools.partial(run_steps, step, maps, groups, memory, canvas)
        if large:
            share(work, parts)
        else:
            work(0, 1)
