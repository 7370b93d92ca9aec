"""Fills a rectangle of a fine level by following its maps back to a level that is in memory.

A rectangle that lies in one block comes from a rectangle of the same size in the level above. So
the work is done on whole *pieces*, which split only where they cross the edge of a block.
"""

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.cpu.products import multiply
from fernboard_kernels.jit import helper, inline, kernel, signed
from fernboard_kernels.plan import FLIP_X, FLIP_Y, TRANSPOSE
from fernboard_kernels.simd import INT16, Memory, Value, join, native_lanes, simd_function, span
from fernboard_kernels.v1.cpu.tiles import transpose
from fernboard_kernels.v1.plan import BRANCH, MAPPED, MAX_SIZE, Maps

Samples = NDArray[np.int16]
Integers = NDArray[np.int64]
Index = NDArray[np.int32]

SIDE = 64  # of the squares that are traced one at a time, and so stay in the nearest cache
# A task is a piece: its level, its rectangle there, where its first sample goes, and the steps to
# the next one across and down. Or, with APPLY for a level, it is a map to apply to a piece.
TASK_FIELDS = 8
_APPLY = 1 << 20


def most_tasks(depth: int) -> int:
    """Return how many tasks can wait: at each level, a map, and a rest for each row of a square."""
    return (depth + 1) * (SIDE + 3)


def index_layout(groups: Integers, canvas: tuple[int, int]) -> Integers:
    """Return where each size's grid starts in an index, and where the last ends."""
    sizes = np.arange(MAX_SIZE + 1)
    cells = (canvas[0] >> sizes) * (canvas[1] >> sizes) * (groups[:, MAPPED] < groups[:, BRANCH])
    return np.concatenate([[0], cells.cumsum()])


@kernel
def fill_index(maps: Maps, groups: Integers, width: int, starts: Integers, index: Index) -> None:
    """Enter each block in the grid of its size, which starts as zeros, as its row plus one."""
    for size in range(MAX_SIZE + 1):
        for row in range(groups[size, MAPPED], groups[size, BRANCH]):
            x, y = signed(maps[row].x) >> size, signed(maps[row].y) >> size
            index[starts[size] + y * (width >> size) + x] = row + 1


@inline
def _owner(index: Index, starts: Integers, width: int, x: int, y: int) -> int:
    for size in range(MAX_SIZE + 1):
        if starts[size] < starts[size + 1]:
            found = index[starts[size] + (y >> size) * (width >> size) + (x >> size)]
            if found:
                return found - 1
    return 0


@simd_function
def _apply(
    samples: Memory,
    corner: Value,
    stride: Value,
    width: Value,
    height: Value,
    scale: Value,
    offset: Value,
    low: Value,
    high: Value,
) -> None:
    """Multiply and accumulate a rectangle in place. Samples past its side are written as found."""
    lanes = native_lanes()
    numbers = width.constant(INT16, range(lanes))
    offset, low, high = map(numbers.like, (offset, low, high))
    for x in span(0, width, lanes):
        inside = numbers < (width - x).minimum(lanes).to(INT16)
        for y in span(0, height):
            before = samples.load(at := corner + y * stride + x, lanes)
            after = multiply(before, scale).saturating_add(offset).clamp(low, high)
            samples.store(at, inside.choose(after, before))


@simd_function
def _copy_eight(
    source: Memory, at: Value, pitch: Value, target: Memory, to: Value, across: Value, down: Value
) -> None:
    """Copy 8×8 samples. One of the target's steps is 1 or -1."""
    rows = [source.load(at + pitch * y, 8) for y in range(8)]
    upright = abs(across) < 2
    turned = transpose([join([row, row]) for row in rows])
    along, between = upright.choose(across, down), upright.choose(down, across)
    to = to + (along < 0).choose(to.like(-7), 0)
    for y in range(8):
        row = upright.choose(rows[y], turned[y].split(2)[0])
        target.store(to + between * y, (along < 0).choose(row.shuffle(range(7, -1, -1)), row))


@inline
def _copy(
    source: Samples, at: int, pitch: int, target: Samples, to: int, across: int, down: int,
    width: int, height: int,
) -> None:  # fmt: skip
    if min(width, height) < 8:
        for y in range(height):
            for x in range(width):
                sample = source[np.uint64(at + y * pitch + x)]
                target[np.uint64(to + y * down + x * across)] = sample
        return
    for down_by in range(0, height, 8):
        y = min(down_by, height - 8)  # the last square overlaps the one before
        for across_by in range(0, width, 8):
            x = min(across_by, width - 8)
            first = to + y * down + x * across
            _copy_eight(source, at + y * pitch + x, pitch, target, first, across, down)


@inline
def _push(
    tasks: Integers, count: int, level: int, x: int, y: int, width: int, height: int, to: int,
    across: int, down: int,
) -> int:  # fmt: skip
    task = tasks[count]
    task[0], task[1], task[2], task[3], task[4] = level, x, y, width, height
    task[5], task[6], task[7] = to, across, down
    return count + 1


@helper
def trace(
    plane: tuple[Maps, Samples, Index, Integers],
    facts: np.void,
    known: Samples,
    tasks: Integers,
    target: Samples,
    stride: int,
    rectangle: tuple[int, int, int, int],
) -> None:
    """Fill `target` with a rectangle of the view's level. `facts` is a `views.FACTS`."""
    left, top, columns, rows = rectangle
    # The squares keep to the level's own grid, as blocks do.
    for y in range(top & -SIDE, top + rows, SIDE):
        for x in range(left & -SIDE, left + columns, SIDE):
            x0, y0 = max(x, left), max(y, top)
            width, height = min(x + SIDE, left + columns) - x0, min(y + SIDE, top + rows) - y0
            to = (y0 - top) * stride + x0 - left
            _push(tasks, 0, facts["level"], x0, y0, width, height, to, 1, stride)
            _work(plane, facts, known, tasks, target, stride)


@helper
def _work(
    plane: tuple[Maps, Samples, Index, Integers],
    facts: np.void,
    known: Samples,
    tasks: Integers,
    target: Samples,
    stride: int,
) -> None:
    maps, offsets, index, starts = plane
    pitch, low, high, count = facts["stride"], facts["low"], facts["high"], 1
    while count:
        count -= 1
        task = tasks[count]
        level, x, y, width, height = task[0], task[1], task[2], task[3], task[4]
        to, across, down = task[5], task[6], task[7]
        if level == _APPLY:
            corner = to + min((width - 1) * across, 0) + min((height - 1) * down, 0)
            columns, rows = (width, height) if abs(across) == 1 else (height, width)
            _apply(target, corner, stride, columns, rows, x, y, low, high)
            continue
        if level == facts["known"]:
            _copy(known, y * pitch + x, pitch, target, to, across, down, width, height)
            continue
        row = _owner(index, starts, facts["canvas_width"], x >> -level, y >> -level)
        block = maps[row]
        side = 1 << (signed(block.size) - level)
        u, v = x & (side - 1), y & (side - 1)
        if v + height > side:
            part = side - v
            count = _push(
                tasks, count, level, x, y + part, width, height - part, to + part * down, across,
                down,
            )  # fmt: skip
            height = part
        if u + width > side:
            part = side - u
            count = _push(
                tasks, count, level, x + part, y, width - part, height, to + part * across, across,
                down,
            )  # fmt: skip
            width = part
        scale = signed(block.scale)
        offset = signed(offsets[row] if scale else block.value)
        count = _push(tasks, count, _APPLY, scale, offset, width, height, to, across, down)
        if not scale:  # whatever the target holds is multiplied by zero
            continue
        if block.isometry & TRANSPOSE:
            u, v, width, height, across, down = v, u, height, width, down, across
        if block.isometry & FLIP_X:
            u, to, across = side - u - width, to + (width - 1) * across, -across
        if block.isometry & FLIP_Y:
            v, to, down = side - v - height, to + (height - 1) * down, -down
        level += 1
        x, y = (signed(block.domain_x) << -level) + u, (signed(block.domain_y) << -level) + v
        count = _push(tasks, count, level, x, y, width, height, to, across, down)
