"""Makes pixels from a level that has been stored, with a schedule's taps."""

import functools

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.arithmetic import UNIT_SCALE
from fernboard_kernels.cpu.averaging import average_across, average_down, in_runs
from fernboard_kernels.jit import kernel
from fernboard_kernels.plan import Pixels, Taps
from fernboard_kernels.pyramid.cpu.doubling import held
from fernboard_kernels.pyramid.cpu.pixels import convert_row
from fernboard_kernels.pyramid.cpu.program import Area
from fernboard_kernels.pyramid.cpu.steps import Samples
from fernboard_kernels.pyramid.plan import Schedule
from fernboard_kernels.pyramid.tiling import LANES
from fernboard_kernels.simd import Memory, Value, simd_function, span
from fernboard_kernels.threads import share

_Firsts = NDArray[np.int32]


@functools.lru_cache(maxsize=16)
def _taps(schedule: Schedule) -> tuple[_Firsts, Samples, _Firsts, Samples]:
    across, down = schedule.taps or (
        Taps(np.arange(side, dtype=np.int32), np.full((side, 1), UNIT_SCALE, np.int16))
        for side in schedule.shown[2:]
    )
    return *in_runs(across), *down


def show(schedule: Schedule, memory: Samples, level: Area, out: Pixels, parts: int) -> None:
    """Write all the pixels, given the last level."""
    down, across = schedule.shown.within(schedule.windows[-1])
    samples = memory[level.start + down.start * level.stride + across.start :]
    height, width = schedule.shape[:2]

    def work(part: int, parts: int) -> None:
        line = np.zeros(schedule.shown.width + 2 * LANES, np.int16)
        lines = np.zeros((schedule.planes, width + 2 * LANES), np.int16)
        first, last = height * part // parts, height * (part + 1) // parts
        rows = out.reshape(height, -1)
        _show(
            samples,
            *level[1:],
            *_taps(schedule),
            line,
            lines,
            np.empty(lines.size, "u1"),
            rows,
            first,
            last,
        )

    share(work, parts)


@simd_function
def _hold(line: Memory, width: Value) -> None:
    for x in span(0, width, LANES):
        line.store(x, held(line.load(x, LANES)))


@simd_function
def _put_row(
    lines: Memory, size: Value, planes: Value, width: Value, spill: Memory, out: Memory
) -> None:
    convert_row(False, lines, size, planes, width, spill)
    out.copy_from(spill, width * planes)


@kernel
def _show(
    samples: Samples, stride: int, size: int, lefts: _Firsts, across: Samples, tops: _Firsts,
    down: Samples, line: Samples, lines: Samples, spill: Pixels, out: Pixels, first: int, last: int,
) -> None:  # fmt: skip
    planes, width = len(lines), out.shape[1] // len(lines)
    for y in range(first, last):
        for plane in range(planes):
            at = plane * size + tops[y] * stride
            average_down(samples, at, stride, down[y], down.shape[1], line, len(line) - 2 * LANES)
            average_across(
                line[lefts[0] :], lefts, across, len(across), len(lefts), lines[plane], width
            )
            _hold(lines[plane], width)
        _put_row(lines, lines.shape[1], planes, width, spill, out[y])
