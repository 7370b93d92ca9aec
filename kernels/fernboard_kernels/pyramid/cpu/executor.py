"""Allocates, calls the kernel, and shares large levels among threads."""

import functools

import numpy as np

from fernboard_kernels.arithmetic import BLACK
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid import transform
from fernboard_kernels.pyramid.cpu.program import Area, Program, allocate, lower
from fernboard_kernels.pyramid.cpu.steps import BEGIN, Samples, run_steps
from fernboard_kernels.pyramid.plan import BadTile, Plan, Schedule, Stream, Window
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
    schedule = plan.schedule
    if schedule.given:
        from fernboard_kernels.pyramid.cpu.given import store_given

        memory, area = store_given(plan)
    else:
        program = lower(schedule)
        memory, area = _run_steps(plan, program, out, threads), program.levels[-1]
        if program.shows:
            return
    from fernboard_kernels.pyramid.cpu.output import show

    parts = (threads or available_cores()) if out.size >= 4 * _SHARED_NODES else 1
    show(schedule, memory, area, out, parts)


class Repeater:
    """Decodes pictures of one schedule, one after another, in one memory if threads allow."""

    def __init__(self, schedule: Schedule, threads: int | None) -> None:
        self._schedule, self._threads, self._kept = schedule, threads, None
        if (program := lower(schedule)).shows and not (is_large(schedule) and threads != 1):
            memory = allocate(program.shared + program.room)
            self._kept = program.words, memory, memory
            self._share = BEGIN, len(schedule.steps), 0, 1

    def __call__(self, stream: Stream, out: Pixels) -> None:
        if self._kept is None:
            execute(Plan(stream, self._schedule), out, self._threads)
        elif run_steps(tuple(stream), *self._kept, out.reshape(-1), self._share):
            raise BadTile


def _run_steps(plan: Plan, program: Program, out: Pixels, threads: int | None) -> Samples:
    """Return the memory that has the levels."""
    schedule = plan.schedule
    parts = (threads or available_cores()) if is_large(schedule) else 1
    memory = allocate(program.shared + parts * program.room)
    if schedule.iterations is not None:
        return _iterate(plan, program, memory, out, parts)
    count = len(schedule.steps)
    alone = sum(not _is_large(step.nodes) for step in schedule.steps) if parts > 1 else count
    _run(plan, program, memory, memory, out, BEGIN, alone, 1)
    for number in range(alone, count):
        _run(plan, program, memory, memory, out, number, number + 1, parts)
    return memory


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
    schedule, old = plan.schedule, allocate(len(memory))

    def bordered(own: Samples, area: Area, window: Window) -> Samples:
        planes = own[area.start - 1 :][: schedule.planes * area.size]
        planes = planes.reshape(schedule.planes, -1, area.stride)
        return planes[:, : window.height, : window.width + 2]

    memory.fill(BLACK)
    levels = list(zip(program.levels, schedule.windows, strict=False))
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
