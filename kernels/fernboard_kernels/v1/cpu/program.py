"""Lowers a schedule to steps for the `cpu` kernel, and lays its levels out in one scratch array."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.plan import side_at
from fernboard_kernels.v1.cpu.flats import INHERITED
from fernboard_kernels.v1.cpu.levels import LANES, Area
from fernboard_kernels.v1.plan import NEVER_SETTLES, Op, Pass, Schedule

# What a step does. The first three are the passes of those names.
CLEAR, CENTRE, REDUCE = range(3)
FILL = 3  # a ZOOM pass, a SEED pass or both; perhaps after the CENTRE pass of the level above
SETTLE = 4  # iterate blocks of several samples until they settle
ITERATE_GRID = 5  # iterate the coarsest level that can be, with a map for each sample
COPY_OFFSETS = 6  # take the offsets as they are stored
FILL_PIXELS = 7  # a last FILL, so that the largest level is never stored as samples
ROUND = 8  # turn a stored level into pixels

_UNSHARED = (SETTLE, ITERATE_GRID)  # one thread does all of such a step
_ACTIONS = {Op.CLEAR: CLEAR, Op.CENTRE: CENTRE, Op.REDUCE: REDUCE, Op.ZOOM: FILL, Op.SEED: FILL}

# A level is filled in bands of about this many samples, so that blocks of every size are written
# to a band while it is in the cache. Threads take whole bands.
_BAND_SAMPLES = 1 << 16
# On a smaller level, waking a thread and filling its cache take more time than it saves.
_SHARED_SAMPLES = 1 << 21

STEP = np.dtype(
    [
        (field, np.int64)
        for field in (
            *("action", "level", "repeats", "tolerance", "low", "high"),
            *("start", "picks", "loose"),  # as the schedule has them
            *("centres", "seeds"),  # whether a FILL has those passes
            "in_fours",  # whether the blocks that it seeds are the children of branches of size 1
            "inherits",  # whether it may take the flat blocks from the level above
            *("bands", "band_height", "band_rows"),  # a band's height in pixels, and in samples
            *("target", "target_stride", "height", "width"),
            *("source", "source_stride", "source_height", "source_width"),
            "spare",  # where the room starts that SETTLE and ITERATE_GRID work in
        )
    ],
    align=True,
)


class Program(NamedTuple):
    """The steps that decode a plane."""

    steps: NDArray[Any]
    scratch: int  # how many samples the levels take; the offsets follow them
    canvas: tuple[int, int]  # height and width of the pixels that the steps write
    large: tuple[bool, ...]  # for each step, whether to share it among threads; or empty
    last: Area | None  # where the last level is, if a view takes it in place of pixels


@functools.lru_cache(maxsize=256)
def lower(schedule: Schedule) -> Program:
    """Return the program for a schedule."""
    actions = _actions(schedule)
    gapless = [step.level for action, step in actions if action == ITERATE_GRID]
    layout = _Layout(schedule, gapless)
    height, width = schedule.levels[schedule.passes[-1].level]
    nowhere = Area(0, 0, 0, 0)
    rows, large = [], []
    # A sweep from the top has filled each level before it comes to the next.
    sweeps = schedule.passes[0].op is Op.SEED
    centres = False
    for (action, step), after in itertools.zip_longest(actions, actions[1:]):
        zooms_next = after and after[0] in (FILL, FILL_PIXELS) and after[1].level == step.level - 1
        if action == CENTRE and zooms_next:
            centres = True
            continue
        target, source, spare = nowhere, nowhere, 0
        if action in (FILL_PIXELS, ROUND):
            target = Area(0, width, height, width)
        elif action != COPY_OFFSETS:
            target = layout[step.level]
        if action in (FILL, FILL_PIXELS, SETTLE) and step.level < schedule.top:
            source = layout[step.level + 1]
        elif action in (REDUCE, ROUND):
            source = layout[step.level - (action == REDUCE)]
        samples = target.height * target.stride
        if action in (SETTLE, ITERATE_GRID):
            spare = layout.reserve(samples if action == SETTLE else 5 * (samples + LANES))
        roots = schedule.canvas[1] >> schedule.top
        deep = max(roots * _BAND_SAMPLES // max(samples, 1), 1)
        band = deep << schedule.top
        seeds, below_top = step.op is Op.SEED, step.level < schedule.top
        inherits = sweeps and below_top and target.stride % INHERITED == 0
        fill = centres, seeds, seeds and below_top and step.level == 0, inherits
        bands = -(-roots // deep), band, side_at(band, step.level)
        manner = *schedule.clamp, schedule.start, schedule.picks, schedule.loose is not None
        rows.append((action, *step[1:], *manner, *fill, *bands, *target, *source, spare))
        centres = False
        large.append(samples >= _SHARED_SAMPLES and action not in _UNSHARED)
    shared = tuple(large) if any(large) else ()
    if schedule.view:
        last = layout[schedule.passes[-1].level]
        size = schedule.height, schedule.width
        return Program(np.array(rows, STEP), layout.end, size, shared, last)
    return Program(np.array(rows, STEP), layout.end, (height, width), shared, None)


def _actions(schedule: Schedule) -> list[tuple[int, Pass]]:
    actions: list[tuple[int, Pass]] = []
    if not any(step.op is Op.CENTRE for step in schedule.passes):
        actions.append((COPY_OFFSETS, Pass(Op.CENTRE, schedule.passes[0].level)))
    for step in schedule.passes:
        if step.op is Op.SEED and actions[-1:] == [(FILL, Pass(Op.ZOOM, step.level))]:
            actions[-1] = FILL, step
        elif step.op is not Op.ITERATE:
            actions.append((_ACTIONS[step.op], step))
        elif step.level == (schedule.loose.grain if schedule.loose else schedule.top):
            actions.append((ITERATE_GRID, step))
        elif step.tolerance != NEVER_SETTLES:
            actions.append((SETTLE, step))
        else:
            # Domains overlap: decimating the level once is a quarter of decimating each one.
            actions += [(REDUCE, Pass(Op.REDUCE, step.level + 1)), (FILL, step)] * step.repeats
    final = schedule.passes[-1]
    if schedule.view:
        return actions
    if actions[-1][0] == FILL:
        return [*actions[:-1], (FILL_PIXELS, final)]
    return [*actions, (ROUND, final)]


class _Layout:
    """Gives each level its place in the scratch array when it is first asked for."""

    def __init__(self, schedule: Schedule, gapless: list[int]) -> None:
        self._schedule = schedule
        self._gapless = gapless
        self._areas: dict[int, Area] = {}
        self.end = 0

    def reserve(self, samples: int) -> int:
        start = self.end
        self.end += _whole_vectors(samples) + 2 * LANES
        return start

    def __getitem__(self, level: int) -> Area:
        if level not in self._areas:
            height, width = self._schedule.shape_at(level)
            stride = _whole_vectors(width)
            if level in self._gapless:
                stride = width
            elif stride % 256 == 0:
                stride += LANES  # or all the rows of a block would fall in a few sets of the cache
            self._areas[level] = Area(self.reserve(height * stride), stride, height, width)
        return self._areas[level]


def _whole_vectors(samples: int) -> int:
    return -(-samples // LANES) * LANES
