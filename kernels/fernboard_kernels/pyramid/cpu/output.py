"""Makes the pixels from a level that has been stored: upscales it, resamples it and converts it."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.jit import hot_kernel
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid.cpu import resampling, upscaling
from fernboard_kernels.pyramid.cpu.pixels import convert_row
from fernboard_kernels.pyramid.cpu.program import Area, allocate
from fernboard_kernels.pyramid.cpu.resampling import Packed, Weights
from fernboard_kernels.pyramid.cpu.steps import Samples
from fernboard_kernels.pyramid.cpu.upscaling import STAGE, Level, Pipeline
from fernboard_kernels.pyramid.plan import Schedule
from fernboard_kernels.pyramid.tiling import LANES, whole
from fernboard_kernels.simd import (
    INT8,
    Memory,
    Record,
    Value,
    fields,
    simd_function,
    span,
    subroutine,
    words_of,
)
from fernboard_kernels.threads import share

# A program is a RESULT, the STAGE of the stored level, and those of any doublings.
_RESULT = fields(
    "planes width doublings"
    " columns taps"  # of the last level, that the pixels take; its rows for each, or 0 if no taps
    " line lines lines_size spill"  # in a thread's room
)
_NO_TAPS: Packed = np.zeros(1, np.int32), np.zeros(2, np.int16), np.zeros(1, np.int32), 0, 0


class _Program(NamedTuple):
    words: NDArray[np.int64]
    across: Packed
    down: Packed
    room: int


@functools.lru_cache(maxsize=16)
def _lower(schedule: Schedule, area: Area) -> _Program:
    planes, width, shown = schedule.planes, schedule.shape[1], schedule.shown
    window = schedule.windows[len(schedule.steps)]
    down, across = (schedule.doublings[0].nodes if schedule.doublings else shown).within(window)
    start = area.start + down.start * area.stride + across.start
    stored = [start, *area[1:], -1, *shown[2:], *[0] * 6]
    stages, line = upscaling.lay_out(schedule) if schedule.doublings else ([], 0)
    lines, size = line + whole(shown.width, LANES) + 2 * LANES, whole(width, 2 * LANES) + LANES
    packed, taps = (_NO_TAPS, _NO_TAPS), 0
    if schedule.taps:
        packed = resampling.pack_across(schedule.taps[0]), resampling.pack_down(schedule.taps[1])
        taps = schedule.taps[1].weights.shape[1]
    spill = lines + planes * size
    result = [planes, width, len(schedule.doublings), shown.width, taps, line, lines, size, spill]
    words = np.array([word for row in (result, stored, *stages) for word in row], np.int64)
    return _Program(words, *packed, spill + planes * size)


def show(schedule: Schedule, memory: Samples, area: Area, out: Pixels, parts: int) -> None:
    """Write all the pixels, given where the level is that the last step has made."""
    *program, room = _lower(schedule, area)

    def work(part: int, parts: int) -> None:
        rows = len(out) * part // parts, len(out) * (part + 1) // parts
        _show(*program, memory, allocate(room), out.reshape(-1), *rows)

    share(work, min(parts, len(out)))


@hot_kernel
def _show(
    program: NDArray[np.int64], across: Packed, down: Packed, memory: Samples, room: Samples,
    out: Pixels, first: int, last: int,
) -> None:  # fmt: skip
    _show_rows(program, across, down, memory, room, out, first, last)


@simd_function
@subroutine
def _show_rows(
    program: Memory, across: Weights, down: Weights, memory: Memory, room: Memory, out: Memory,
    first: Value, last: Value,
) -> Value:  # fmt: skip
    result, stages = Record.of(program, _RESULT, 0), program.after(words_of(_RESULT))
    count, planes, width, taps = result.doublings, result.planes, result.width, result.taps
    stored = Level(memory, Record.of(stages, STAGE, 0))
    level = Level(
        room.instead(count > 0, memory), Record.of(stages, STAGE, count + count.minimum(1))
    )

    def top_row(y: Value) -> Value:
        return level.stage.top + (taps > 0).choose(y.like(down.firsts[y * taps.minimum(1)]), y)

    pipeline = Pipeline(stored, stages.after(words_of(STAGE)), count, planes, room, top_row(first))
    lines, spill = room.after(result.lines), room.after(result.spill).view(INT8)
    for y in span(first, last):
        top = top_row(y)
        with (count > 0).holds():
            pipeline.make(top + taps.maximum(1))
        with (taps > 0).holds():
            for plane in span(0, planes):
                target = lines.after(plane * result.lines_size)
                _resample(
                    result, level, plane, top, across, down, y, room.after(result.line), target
                )
        samples = lines.instead(taps > 0, level.row(0, top).after(level.stage.left))
        size = (taps > 0).choose(result.lines_size, level.stage.size)
        # Whole vectors run on into the next rows, which must be this thread's to write.
        row, is_direct = out.after(y * width * planes), (last - y) * width >= result.lines_size
        convert_row(samples, size, planes, width, row.instead(is_direct, spill))
        with (~is_direct).holds():
            row.copy_from(spill, width * planes)
    return first.like(0)


@subroutine
def _resample(
    result: Record, level: Level, plane: Value, top: Value, across: Weights, down: Weights,
    y: Value, line: Memory, target: Memory,
) -> None:  # fmt: skip
    stage, lowest = level.stage, top + result.taps - 1
    first, mask, stride = level.row(plane, top.like(0)).after(stage.left), stage.mask, stage.stride

    def rows(tap: Value) -> Memory:
        return first.after(((top + tap).minimum(lowest) & mask) * stride)

    resampling.average_down(rows, down, y, result.columns, line)
    resampling.average_along(line, across, result.width, target)
