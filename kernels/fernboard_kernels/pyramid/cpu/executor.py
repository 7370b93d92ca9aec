"""Allocates, calls the kernel, and shares large levels among threads."""

import itertools
import threading

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.arithmetic import BLACK
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid import syntax, transform
from fernboard_kernels.pyramid.cpu.program import Area, Program, allocate, lower
from fernboard_kernels.pyramid.cpu.steps import Samples, run_steps
from fernboard_kernels.pyramid.plan import ROOT, BadTile, Plan, Schedule, Stream, Window
from fernboard_kernels.pyramid.syntax import TILE_HEIGHT, TILE_WIDTH
from fernboard_kernels.pyramid.tiling import ALL_BANDS
from fernboard_kernels.threads import available_cores, share

# In a smaller step, waking a thread and parsing twice where shares meet cost more than it saves.
_SHARED_NODES = 1 << 17
_LEAST_SHARE = 4  # bands, which is about what it costs to start one
_NODES_A_BYTE = 5  # that take as long as a byte of the last step's tiles, with those above it


def is_large(schedule: Schedule) -> bool:
    """Say whether threads would share any of a picture's steps."""
    nodes = schedule.steps[-1].nodes if schedule.steps else ROOT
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
            stored = allocate(program.shared)
            self._kept = program.words, (stored, stored, allocate(program.room))

    def __call__(self, stream: Stream, out: Pixels) -> None:
        if self._kept is None:
            execute(Plan(stream, self._schedule), out, self._threads)
        elif run_steps(tuple(stream), *self._kept, out.reshape(-1), np.array([0, ALL_BANDS])):
            raise BadTile


def _run_steps(plan: Plan, program: Program, out: Pixels, threads: int | None) -> Samples:
    """Return the memory that has the stored levels."""
    stored = allocate(program.shared)
    if plan.schedule.iterations is not None:
        return _iterate(plan, program, stored, out)
    parts = (threads or available_cores()) if is_large(plan.schedule) else 1
    _run(plan, program, stored, stored, out, _shares(plan, parts) if parts > 1 else [0, ALL_BANDS])
    return stored


def _shares(plan: Plan, most: int) -> list[int]:
    """Return the bands at which shares of equal work start and end: sky is quicker than grass."""
    schedule, (level, nodes, _) = plan.schedule, plan.schedule.steps[-1]
    down, across = syntax.tile_grid(schedule.width, schedule.height, level)
    first = syntax.first_tile(schedule.width, schedule.height, level)
    tiles = plan.stream.tiles[first:][: down * across].reshape(down, across, 2)
    tiles = tiles[nodes.top // TILE_HEIGHT : -(-(nodes.top + nodes.height) // TILE_HEIGHT)]
    sizes = (tiles[..., 1] - tiles[..., 0]).mean(axis=1) * _NODES_A_BYTE
    work = np.cumsum(sizes + TILE_WIDTH * TILE_HEIGHT)
    parts = max(min(most, len(work) // _LEAST_SHARE), 1)
    inner = np.searchsorted(work, work[-1] * np.arange(1, parts) / parts) + 1
    return sorted({0, *inner.tolist(), len(work)})


def _run(
    plan: Plan, program: Program, old: Samples, stored: Samples, out: Pixels, bands: list[int]
) -> None:
    """A thread that has done its share takes the far half of the longest that is left.

    If the owner has passed that place meanwhile, both write the same pixels.
    """
    shares, taking = [np.array(pair) for pair in itertools.pairwise(bands)], threading.Lock()

    def another() -> NDArray[np.int64] | None:
        with taking:
            longest = max(shares, key=lambda own: int(own[1] - own[0]))
            at, end = longest.tolist()
            if len(shares) == 1 or end - at < 2 * _LEAST_SHARE:
                return None
            longest[1] = middle = (at + end + _LEAST_SHARE) // 2
            shares.append(np.array([middle, end]))
            return shares[-1]

    def work(part: int, _parts: int) -> None:
        memories = old, stored, allocate(program.room)
        own: NDArray[np.int64] | None = shares[part]
        while own is not None:
            if run_steps(tuple(plan.stream), program.words, memories, out.reshape(-1), own):
                raise BadTile
            own = another()

    share(work, len(shares))


def _iterate(plan: Plan, program: Program, memory: Samples, out: Pixels) -> Samples:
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
        _run(plan, program, old, memory, out, [0, ALL_BANDS])
        for number, step in enumerate(schedule.steps):
            nodes = np.s_[:, *step.nodes.within(levels[number][1])]
            means = (bordered(own, *levels[number])[..., 1:-1][nodes] for own in (memory, old))
            finer = bordered(memory, *levels[number + 1])
            finer[..., 1:-1] = transform.shifted(finer[..., 1:-1], *means)
            finer[..., [0, -1]] = finer[..., [1, -2]]
    return memory
