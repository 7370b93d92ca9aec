"""The `cpu` executor: allocates, calls the kernels and shares large levels among threads."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.plan import Pixels
from fernboard_kernels.threads import available_cores, share
from fernboard_kernels.v1.cpu.colour import LINES, SPARE, line_length, merge_rows
from fernboard_kernels.v1.cpu.levels import LANES
from fernboard_kernels.v1.cpu.passes import levels_and_offsets, run_steps
from fernboard_kernels.v1.cpu.program import Program, lower
from fernboard_kernels.v1.plan import Maps, Plan, PlanePlan

_NO_MEMORY = np.empty(0, np.int16)


def execute(plan: Plan, out: Pixels, threads: int | None = None) -> None:
    """Decode a picture into `out`, which must be contiguous and of the Plan's shape."""
    if len(plan.planes) == 1:
        maps, groups, schedule = plan.planes[0]
        program = lower(schedule)
        if program.canvas == plan.shape and not program.last:
            memory = np.empty(program.scratch + len(maps) + 2 * LANES, np.int16)
            _run(program, maps, groups, memory, out, threads)
            return
    Workspace(plan, threads).execute(plan.planes, out)


class Workspace:
    """The memory for Plans that differ from one only in their maps, as a clip's frames do."""

    def __init__(self, plan: Plan, threads: int | None) -> None:
        self.shape, self._half_chroma, self._threads = plan.shape, plan.half_chroma, threads
        self._plan = plan
        self._programs = programs = [lower(plane.schedule) for plane in plan.planes]
        canvases = (program.canvas for program in programs)
        self._planes = [np.empty((h + SPARE // w + 1, w), np.uint8) for h, w in canvases]
        self._memory = _NO_MEMORY
        self._parts = (threads or available_cores()) if programs[0].large else 1
        self._lines = np.empty((self._parts, LINES, line_length(plan.merged_shape[1])), np.int16)
        self._merged = None  # the picture that a result is cut from
        if plan.merged_shape != plan.shape:
            self._merged = np.empty(plan.merged_shape, np.uint8)

    def execute(self, tables: Sequence[Sequence[Any]], out: Pixels) -> None:
        """Decode into `out`, given each plane's maps and groups."""
        planes = self._planes
        for number, (table, program) in enumerate(zip(tables, self._programs, strict=True)):
            if len(self._memory) < (needed := program.scratch + len(table[0]) + 2 * LANES):
                self._memory = np.empty(needed + len(table[0]) // 8, np.int16)
            _run(program, table[0], table[1], self._memory, planes[number], self._threads)
            if program.last:
                plane = PlanePlan(table[0], table[1], self._plan.planes[number].schedule)
                _show(plane, program, self._memory, planes[number], self._threads)
        if len(planes) < 3:
            height, width = self.shape[:2]
            for channel, pixels in enumerate(planes):
                out.reshape(height, width, -1)[..., channel] = pixels[:height, :width]
            return
        merged = out if self._merged is None else self._merged
        if self._parts > 1:
            share(functools.partial(self._merge, merged), self._parts)
        else:
            self._merge(merged, 0, 1)
        if merged is not out:
            out[...] = self._plan.cut(merged)

    def _merge(self, out: Pixels, part: int, parts: int) -> None:
        planes, lines = self._planes, self._lines[part]
        merge_rows(*planes[:3], planes[-1], self._half_chroma, lines, out, part, parts)


def _show(
    plane: PlanePlan,
    program: Program,
    memory: NDArray[np.int16],
    canvas: Pixels,
    threads: int | None,
) -> None:
    from fernboard_kernels.v1.cpu.views import show

    assert program.last
    scratch, offsets = levels_and_offsets(memory, program.scratch)
    show(plane, program.last, scratch[program.last.start :], offsets, canvas, threads)


def _run(
    program: Program,
    maps: Maps,
    groups: NDArray[np.int64],
    memory: NDArray[np.int16],
    canvas: Pixels,
    threads: int | None,
) -> None:
    if not program.large or threads == 1:
        run_steps(program.steps, program.scratch, maps, groups, memory, canvas, 0, 1)
        return
    parts = threads or available_cores()
    for number, large in enumerate(program.large):
        step = program.steps[number : number + 1]
        work = functools.partial(run_steps, step, program.scratch, maps, groups, memory, canvas)
        if large:
            share(work, parts)
        else:
            work(0, 1)
