"""Lowers a schedule to stages, each of which is one launch, and lays out its scratch."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.gpu.driver import TooLarge
from fernboard_kernels.gpu.records import CACHE_LINE, SIGHT, STEP, TILE, Action, aligned
from fernboard_kernels.plan import Taps
from fernboard_kernels.v1.plan import Loose, Op, Pass, Schedule, View

# One work-group gets through a level of this many samples in about the time of a launch.
_SMALL_SAMPLES = 128 * 128
# Kernels count within a plane in 32 bits.
_MOST_SAMPLES = (1 << 31) - (1 << 20)

_ACTIONS = {
    Op.CLEAR: Action.CLEAR,
    Op.ITERATE: Action.ITERATE,
    Op.ZOOM: Action.ZOOM,
    Op.SEED: Action.ZOOM,
    Op.CENTRE: Action.CENTRE,
    Op.REDUCE: Action.REDUCE,
}
_KERNELS = {
    Action.SMALL: "small_levels",
    Action.ZOOM: "zoom_level",
    Action.ZOOM_TO_PIXELS: "zoom_level",
    Action.ITERATE: "iterate_level",
    Action.TRACE: "view_level",
    Action.SMOOTH: "view_level",
    Action.AVERAGE: "view_level",
}

_Step = dict[str, Any]  # the fields of a STEP that are not zero


class Stage(NamedTuple):
    """A kernel, and how many samples across and down its grid must cover."""

    kernel: str
    width: int
    height: int


class Program(NamedTuple):
    """What decodes one plane. Sizes are in bytes."""

    steps: NDArray[np.uint8]  # a STEP for each stage, an IDLE one, the small ones, and any SIGHT
    stages: tuple[Stage, ...]
    levels: int  # of scratch; the maps' offsets follow
    index_size: int  # in the store
    pixels: int


class _Area(NamedTuple):
    start: int
    stride: int
    width: int
    height: int


@functools.lru_cache(maxsize=256)
def lower(schedule: Schedule, whole_tiles: bool) -> Program:
    """Return the program for a schedule. With `whole_tiles`, the rows of pixels are padded."""
    stride = aligned(schedule.width, TILE) if whole_tiles else schedule.width
    pixels = _Area(0, stride, schedule.width, schedule.height)
    scratch = _Scratch(schedule)
    steps = _steps(schedule, scratch, pixels)
    *grids, cells = _grids(schedule)
    if max(scratch.end, stride * schedule.height, cells) > _MOST_SAMPLES:
        raise TooLarge("a plane has more samples than the kernels can count")
    heads, small = _stages(steps)
    centred = any(step.op is Op.CENTRE for step in schedule.passes)
    table = np.zeros(len(heads) + 1 + len(small), STEP)
    for number, step in enumerate([*heads, {}, *small]):
        for field, value in step.items():
            table[field][number] = value
    table["first"] += len(heads) + 1
    table["first"][table["action"] >= Action.TRACE] = len(table)
    table["top"], table["offsets"], table["centred"] = schedule.top, scratch.end, centred
    table["low"], table["high"] = schedule.clamp
    table["start"], table["picks"] = schedule.start, schedule.picks
    table["loose"] = schedule.loose is not None
    # TRACE looks maps up by the pixels of the canvas.
    level = np.where(table["action"] == Action.TRACE, 0, table["level"])[:, None]
    sizes = np.clip(level + np.arange(3), min(schedule.top, 1), schedule.top)
    table["grid"] = np.array(grids)[schedule.top - sizes]
    table["grid_stride"], table["grid_shift"] = schedule.canvas[0] >> sizes, sizes - level
    stages = tuple(
        Stage(_KERNELS.get(head["action"], "plain_level"), head["width"], head["height"])
        for head in heads
    )
    sizes_in_bytes = 2 * scratch.end, aligned(4 * cells), stride * schedule.height
    sight = []
    if view := schedule.view:
        depth = schedule.passes[-1].level - view.level
        sight = _sight(view.across, view.down, view.left, view.top, depth)
    return Program(np.concatenate([table.view(np.uint8), *sight]), stages, *sizes_in_bytes)


def _sight(across: Taps, down: Taps, left: int, top: int, depth: int) -> list[NDArray[np.uint8]]:
    """Return the bytes of a SIGHT, and of its taps."""
    sight = np.zeros(1, SIGHT)
    sight["left"], sight["top"], sight["depth"] = left, top, depth
    pieces = [sight.view(np.uint8)]
    for axis, taps in enumerate((across, down)):
        sight["taps"][0, axis] = taps.weights.shape[1]
        for field, array in (("firsts", taps.first), ("weights", taps.weights)):
            sight[field][0, axis] = sum(map(len, pieces))
            padding = np.zeros(aligned(array.nbytes) - array.nbytes, np.uint8)
            pieces += [array.reshape(-1).view(np.uint8), padding]
    return pieces


def _grids(schedule: Schedule) -> list[int]:
    """Return where each grid of the index starts, from the top down, and where the last ends."""
    shapes = map(schedule.shape_at, range(schedule.top, min(schedule.top, 1) - 1, -1))
    return [0, *itertools.accumulate(height * width for height, width in shapes)]


class _Scratch:
    """Gives each level its place, in whole tiles, when it is first asked for."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._levels: dict[int, _Area] = {}
        self.end = 0

    def reserve(self, width: int, height: int) -> _Area:
        area = _Area(self.end, aligned(width, TILE), width, height)
        # Each level starts a line of a GPU's cache, if the plane's scratch does.
        self.end += aligned(area.stride * aligned(height, TILE), CACHE_LINE // 2)
        return area

    def __getitem__(self, level: int) -> _Area:
        if level not in self._levels:
            self._levels[level] = self.reserve(*self._schedule.shape_at(level)[::-1])
        return self._levels[level]

    def __setitem__(self, level: int, area: _Area) -> None:
        self._levels[level] = area


def _step(action: Action, level: int, target: _Area, source: _Area | None = None) -> _Step:
    step = {"action": action, "level": level, "runs": 1}
    step |= zip(("target", "target_stride", "width", "height"), target, strict=True)
    if source:
        fields = "source", "source_stride", "source_width", "source_height"
        step |= zip(fields, source, strict=True)
    return step


def _is_small(width: int, height: int) -> bool:
    # A thin level keeps few of a group's threads busy.
    return aligned(width, 8 * TILE) * aligned(height, 8 * TILE) <= _SMALL_SAMPLES


def _steps(schedule: Schedule, scratch: _Scratch, pixels: _Area) -> list[_Step]:
    passes = [
        this
        for this, before in zip(schedule.passes, (None, *schedule.passes), strict=False)
        if this.op is not Op.SEED or before != Pass(Op.ZOOM, this.level)
    ]
    steps: list[_Step] = []
    for number, this in enumerate(passes):
        action, level = _ACTIONS[this.op], this.level
        if action is Action.ITERATE:
            singly = schedule.picks or schedule.loose is not None
            steps += [step | {"singly": singly} for step in _iteration(this, scratch)]
        elif action is Action.ZOOM and _zooms_singly(schedule.loose, level):
            steps.append(_step(Action.ZOOM_SINGLY, level, scratch[level], scratch[level + 1]))
        elif action is Action.ZOOM:
            source = scratch[level + 1] if this.op is Op.ZOOM else None
            if number == len(passes) - 1 and not schedule.view:
                step = _step(Action.ZOOM_TO_PIXELS, level, pixels, source)
            else:
                step = _step(action, level, scratch[level], source)
            if number and passes[number - 1] == Pass(Op.CENTRE, level + 1):
                step["centres"] = True
                steps.pop()
            steps.append(step)
        else:
            source = scratch[level - (action is Action.REDUCE)]
            steps.append(_step(action, level, scratch[level], source))
    if schedule.view:
        steps += _view(schedule.view, passes[-1].level, scratch, pixels)
    elif steps[-1]["action"] is not Action.ZOOM_TO_PIXELS:
        steps.append(_step(Action.ROUND, passes[-1].level, pixels, scratch[passes[-1].level]))
    return steps


def _zooms_singly(loose: Loose | None, level: int) -> bool:
    """Say whether a domain may start at an odd sample, or a map be just one."""
    return loose is not None and (level + 1 == loose.grain or level >= loose.smallest)


def _view(view: View, known: int, scratch: _Scratch, pixels: _Area) -> list[_Step]:
    copies = [scratch.reserve(view.width, view.height) for _ in range(1 + bool(view.smoothing))]
    steps = [_step(Action.TRACE, view.level, copies[0], scratch[known])]
    for distance, gate in view.smoothing:
        copies.reverse()
        step = _step(Action.SMOOTH, view.level, *copies)
        steps.append(step | {"distance": distance, "gate": gate})
    return [*steps, _step(Action.AVERAGE, view.level, pixels, copies[0])]


def _iteration(this: Pass, scratch: _Scratch) -> list[_Step]:
    """Return the steps of an ITERATE pass, whose runs go to and fro between two copies."""
    old = scratch[this.level]
    copies = old, scratch.reserve(old.width, old.height)
    scratch[this.level] = copies[this.repeats % 2]

    def step(run: int) -> _Step:
        source, target = copies[run % 2], copies[1 - run % 2]
        return _step(Action.ITERATE, this.level, target, source) | {"tolerance": this.tolerance}

    if _is_small(old.width, old.height):
        return [step(0) | {"runs": this.repeats}]
    # A flag is two samples. The start is even, so CLEAR leaves every flag unset.
    flags = scratch.reserve(-(-2 * this.repeats // TILE), TILE)
    runs = [step(run) | {"run": run, "flag": flags.start // 2 + run} for run in range(this.repeats)]
    return [_step(Action.CLEAR, this.level, flags), *runs]


def _stages(steps: list[_Step]) -> tuple[list[_Step], list[_Step]]:
    """Fuse each run of small steps. Return a step for each stage, and the small steps."""
    heads: list[_Step] = []
    small: list[_Step] = []

    def fuses(step: _Step) -> bool:
        return step["action"] < Action.TRACE and _is_small(step["width"], step["height"])

    for fused, group in itertools.groupby(steps, fuses):
        run = list(group)
        if fused:
            fields = {"first": len(small), "runs": len(run), "width": 1, "height": 1}
            heads.append({"action": Action.SMALL} | fields)
            small += run
        else:
            heads += run
    return heads, small
