"""The compiled passes of the `cpu` executor, and the loop that runs a program's steps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fernboard.kernels.arithmetic import SCALE_BITS, UNIT_SCALE
from fernboard.kernels.cpu import program
from fernboard.kernels.cpu.blocks import copy_offsets, fill_large, fill_tiles, map_large, map_tiles
from fernboard.kernels.cpu.levels import (
    LANES,
    decimate_row,
    iterate_grid,
    pick_row,
    round_row,
    unpack_grid,
    update_row,
)
from fernboard.kernels.cpu.loose import map_singles, unpack_blocks
from fernboard.kernels.jit import helper, hot_kernel, inline, signed
from fernboard.kernels.plan import FLAT, MAPPED, MAX_SIZE, ROLES, Maps, Pixels

Samples = NDArray[np.int16]
Groups = NDArray[np.int64]
Band = tuple[int, int]  # the top and bottom, in pixels, of whole rows of the largest blocks
Step = Any  # a record of program.STEP


@hot_kernel
def run_steps(
    steps: NDArray[Any],
    maps: Maps,
    groups: Groups,
    memory: Samples,
    pixels: Pixels,
    part: int,
    parts: int,
) -> None:
    """Do one of `parts` shares of each step. `memory` holds the levels, and then the offsets."""
    scratch, offsets = levels_and_offsets(memory, len(maps))
    for step in steps:
        action = step.action
        if action in (program.FILL, program.FILL_PIXELS, program.CENTRE):
            first, last = _share(step.bands, part, parts)
            for number in range(first, last):
                band = number * step.band_height, (number + 1) * step.band_height
                if action == program.FILL:
                    _fill(step, maps, groups, offsets, scratch, scratch[step.target :], band)
                elif action == program.FILL_PIXELS:
                    _fill(step, maps, groups, offsets, scratch, pixels, band)
                else:
                    _centre(step, maps, groups, offsets, scratch, band)
        elif action == program.REDUCE:
            first, last = _share(step.height, part, parts)
            _reduce(
                scratch,
                (step.source, step.source_stride, step.source_height, step.source_width),
                step.target,
                step.target_stride,
                first,
                last,
                step.picks,
            )
        elif action == program.ROUND:
            first, last = _share(step.height, part, parts)
            for y in range(first, last):
                at = step.source + y * step.source_stride
                round_row(scratch, at, pixels, y * step.width, step.width)
        elif action == program.CLEAR:
            first, last = _share(step.height * step.target_stride, part, parts)
            _clear(scratch[step.target + first : step.target + last], step.start)
        elif action == program.COPY_OFFSETS:
            copy_offsets(maps, len(maps), offsets)
        elif action == program.ITERATE_GRID:
            _iterate_grid(step, maps, groups, scratch)
        else:
            _settle(step, maps, groups, offsets, scratch)


@inline
def levels_and_offsets(memory: Samples, rows: int) -> tuple[Samples, Samples]:
    """Return the two parts of a plane's memory. The first starts on a cache line."""
    skipped = (-signed(memory.ctypes.data) >> 1) & (LANES - 1)
    return memory[skipped:], memory[len(memory) - rows - LANES :]


@inline
def _share(count: int, part: int, parts: int) -> tuple[int, int]:
    if parts == 1:  # spares two divisions
        return 0, count
    return count * part // parts, count * (part + 1) // parts


@helper
def first_row_from(maps: Maps, first: int, last: int, y: int) -> int:
    """Return the first row of a group that is not above `y`, which is the top of a row of roots."""
    while first < last:
        middle = (first + last) >> 1
        first, last = (middle + 1, last) if maps[middle].y < y else (first, middle)
    return first


@inline
def _rows(step: Step, maps: Maps, group: Groups, role: int, band: Band) -> tuple[int, int]:
    """Return the rows of one role that lie in a band."""
    first, last = group[role], group[role + 1]
    if step.bands == 1:
        return first, last
    return first_row_from(maps, first, last, band[0]), first_row_from(maps, first, last, band[1])


@helper
def _clear(samples: Samples, value: int) -> None:
    for at in range(len(samples)):
        samples[at] = value


@helper
def _fill(
    step: Step,
    maps: Maps,
    groups: Groups,
    offsets: Samples,
    scratch: Samples,
    target: Samples | Pixels,
    band: Band,
) -> None:
    """Do a ZOOM pass, and then a SEED pass if the step says so, in one band."""
    level, stride, low, high = step.level, step.target_stride, step.low, step.high
    source, pitch = scratch[step.source :], step.source_stride
    for size in range(max(level + 1, 0), MAX_SIZE + 1):
        side = 1 << (size - level)
        a, b = _rows(step, maps, groups[size], MAPPED, band)
        c, d = _rows(step, maps, groups[size], FLAT, band)
        if side == 2:
            map_tiles(2, maps, offsets, a, b, level, source, pitch, target, stride, low, high)
            fill_tiles(2, maps, c, d, level, target, stride)
        elif side == 4:
            map_tiles(4, maps, offsets, a, b, level, source, pitch, target, stride, low, high)
            fill_tiles(4, maps, c, d, level, target, stride)
        elif side == 8:
            map_tiles(8, maps, offsets, a, b, level, source, pitch, target, stride, low, high)
            fill_tiles(8, maps, c, d, level, target, stride)
        else:
            map_large(maps, offsets, a, b, side, level, source, pitch, target, stride, low, high)
            fill_large(maps, c, d, side, level, target, stride)
    if step.loose and level >= 0:
        a, b = _rows(step, maps, groups[level], MAPPED, band)
        map_singles(maps[a:b], level, source, pitch, target, stride, low, high)
        a, b = _rows(step, maps, groups[level], FLAT, band)
        fill_tiles(1, maps, a, b, level, target, stride)
    if step.seeds:
        for role in range(ROLES):
            a, b = _rows(step, maps, groups[level], role, band)
            fill_tiles(1, maps, a, b, level, target, stride)


@helper
def _centre(
    step: Step, maps: Maps, groups: Groups, offsets: Samples, scratch: Samples, band: Band
) -> None:
    level, stride = step.level, step.target_stride
    upper, lower = scratch[step.target :], scratch[step.target + stride :]
    first, last = _rows(step, maps, groups[level], MAPPED, band)
    for row in range(np.uint64(first), np.uint64(last)):
        block = maps[row]
        left = np.uint64((signed(block.domain_y) * stride + block.domain_x) >> level)
        right = left + np.uint64(1)
        mean = (signed(upper[left]) + upper[right] + lower[left] + lower[right] + 2) >> 2
        offsets[row] = block.value - ((mean * block.scale + UNIT_SCALE // 2) >> SCALE_BITS)


@helper
def _reduce(
    scratch: Samples,
    source: tuple[int, int, int, int],
    target: int,
    target_stride: int,
    first: int,
    last: int,
    picks: int,
) -> None:
    start, stride, height, width = source
    for y in range(first, last):
        upper = start + 2 * y * stride
        lower = upper + stride if 2 * y + 1 < height else upper
        to = target + y * target_stride
        if picks:
            pick_row(scratch, upper, to, (width + 1) >> 1)
            continue
        decimate_row(scratch, upper, lower, to, width >> 1)
        if width & 1:
            column = signed(scratch[upper + width - 1]) + scratch[lower + width - 1]
            scratch[to + (width >> 1)] = (column + 1) >> 1


@helper
def _iterate_grid(step: Step, maps: Maps, groups: Groups, scratch: Samples) -> None:
    count = step.height * step.width
    room = (count + LANES - 1) & -LANES
    samples, spare = scratch[step.target :], scratch[step.spare :]
    scales, offsets, means = spare[:room], spare[room : 2 * room], spare[4 * room :]
    domains = spare[2 * room : 4 * room].view(np.int32)
    if step.loose:
        unpack_blocks(maps, groups, step.level, step.width, step.start, domains, scales, offsets)
    else:
        unpack_grid(maps, count, step.level, step.width, domains, scales, offsets)
    for row in range(count, room):  # lanes past the last map stay at zero
        samples[row] = scales[row] = offsets[row] = domains[row] = 0
    for _ in range(step.repeats):
        change = iterate_grid(
            samples, count, step.width, means, domains, scales, offsets, step.low, step.high,
            step.picks,
        )  # fmt: skip
        if change <= step.tolerance:
            break


@helper
def _settle(step: Step, maps: Maps, groups: Groups, offsets: Samples, scratch: Samples) -> None:
    level = (step.target, step.target_stride, step.height, step.width)
    _update_copy(step, scratch)
    for _ in range(step.repeats):
        _reduce(scratch, level, step.source, step.source_stride, 0, step.source_height, step.picks)
        for number in range(step.bands):
            band = number * step.band_height, (number + 1) * step.band_height
            _fill(step, maps, groups, offsets, scratch, scratch[step.target :], band)
        if _update_copy(step, scratch) <= step.tolerance:
            break


@helper
def _update_copy(step: Step, scratch: Samples) -> int:
    change = 0
    for y in range(step.height):
        at = y * step.target_stride
        change = max(change, update_row(scratch, step.target + at, step.spare + at, step.width))
    return change
