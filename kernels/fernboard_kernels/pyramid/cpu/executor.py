"""Allocates, calls the kernel, and shares large levels among threads."""

import functools

import numpy as np

from fernboard_kernels.arithmetic import BLACK
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid import transform
from fernboard_kernels.pyramid.cpu.program import Area, Program, lower
from fernboard_kernels.pyramid.cpu.steps import BEGIN, Samples, run_steps
from fernboard_kernels.pyramid.plan import BadTile, Plan, Schedule, Window
from fernboard_kernels.pyramid.tiling import LANES
from fernboard_kernels.threads import available_cores, share

# On a smaller level, waking a thread and parsing twice where shares meet cost more than it saves.
_SHARED_NODES = 1 << 17


def is_large(schedule: Schedule) -> bool:
    """Say whether threads would share any of a picture's steps."""
    return bool(schedule.steps) and _is_large(schedule.steps[-1].nodes)


def _is_large(nodes: Window) -> bool:
    return nodes.width * nodes.height >= _SHARED_NODES


def execute(plan: Plan, out: Pixels, threads: int | None = None) -> None:
    """Decode a picture into `out`, which must be contiguous and of the Plan's shape."""
    schedule, program = plan.schedule, lower(plan.schedule)
    parts = (threads or available_cores()) if is_large(schedule) else 1
    memory = _allocate(program, parts)
    if schedule.iterations is not None:
        memory = _iterate(plan, program, memory, out, parts)
    else:
        count = len(schedule.steps)
        alone = sum(not _is_large(step.nodes) for step in schedule.steps) if parts > 1 else count
        _run(plan, program, memory, memory, out, BEGIN, alone, 1)
        for number in range(alone, count):
            _run(plan, program, memory, memory, out, number, number + 1, parts)
    if not program.shows:
        from fernboard_kernels.pyramid.cpu.resampling import show

        parts = (threads or available_cores()) if out.size >= 4 * _SHARED_NODES else 1
        show(schedule, memory, program.levels[-1], out, parts)


def _allocate(program: Program, parts: int) -> Samples:
    """Return memory that starts a line of the cache."""
    memory = np.empty(program.shared + parts * program.room + LANES, np.int16)
    return memory[-memory.ctypes.data >> 1 & LANES - 1 :]


def _run(
    plan: Plan, program: Program, old: Samples, memory: Samples, out: Pixels, first: int, last: int,
    parts: int,
) -> None:  # fmt: skip
    kernel = functools.partial(run_steps, tuple(plan.stream), program.words, old, memory)

    def work(part: int, parts: int) -> None:
        if kernel(out.reshape(-1), (first, last, part, parts)):
            raise BadTile

    share(work, parts)


def _iterate(plan: Plan, program: Program, memory: Samples, out: Pixels, parts: int) -> Samples:
    """Return the memory that has the last iteration's levels."""
    schedule, old = plan.schedule, _allocate(program, parts)

    def bordered(own: Samples, area: Area, window: Window) -> Samples:
        planes = own[area.start - 1 :][: schedule.planes * area.size]
        planes = planes.reshape(schedule.planes, -1, area.stride)
        return planes[:, : window.height, : window.width + 2]

    memory.fill(BLACK)
    levels = list(zip(program.levels, schedule.windows, strict=True))
    for _ in range(schedule.iterations or 0):
        old, memory = memory, old
        _run(plan, program, old, memory, out, BEGIN, 0, 1)
        for number, step in enumerate(schedule.steps):
            _run(
                plan,
                program,
                old,
                memory,
                out,
                number,
                number + 1,
                parts if _is_large(step.nodes) else 1,
            )
            nodes = np.s_[:, *step.nodes.within(levels[number][1])]
            means = (bordered(own, *levels[number])[..., 1:-1][nodes] for own in (memory, old))
            finer = bordered(memory, *levels[number + 1])
            finer[..., 1:-1] = transform.shifted(finer[..., 1:-1], *means)
            finer[..., [0, -1]] = finer[..., [1, -2]]
    return memory
