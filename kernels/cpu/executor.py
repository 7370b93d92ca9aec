"""The `cpu` executor: allocates, calls the kernels and shares large levels among threads."""

import functools

import numpy as np

from fernboard.kernels.cpu.colour import LINES, SPARE, line_length, merge_rows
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
    planes = []
    for plane in plan.planes:
        program = lower(plane.schedule)
        rows, columns = program.canvas
        planes.append(np.empty((rows + SPARE // columns + 1, columns), np.uint8))
        _run(plane, program, planes[-1], threads)
    if len(planes) < 3:
        for channel, pixels in enumerate(planes):
            out.reshape(height, width, -1)[..., channel] = pixels[:height, :width]
    elif threads != 1 and lower(plan.planes[0].schedule).large:
        share(functools.partial(_merge, plan, planes, out), threads or available_cores())
    else:
        _merge(plan, planes, out, 0, 1)


def _merge(plan: Plan, planes: list[Pixels], out: Pixels, part: int, parts: int) -> None:
    lines = np.empty((LINES, line_length(plan.shape[1])), np.int16)
    merge_rows(*planes[:3], planes[-1], plan.half_chroma, lines, out, part, parts)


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
