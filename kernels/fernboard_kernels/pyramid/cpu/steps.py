"""Runs the steps of a program: parses each row of tiles, adds its maps and has it doubled."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.jit import hot_kernel
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid import syntax
from fernboard_kernels.pyramid.cpu import doubling
from fernboard_kernels.pyramid.cpu.bands import Work, double_band, repeat_ends, slope_of
from fernboard_kernels.pyramid.cpu.prediction import add_map, patch_corner
from fernboard_kernels.pyramid.cpu.program import PICTURE, STEP, WHOLE
from fernboard_kernels.pyramid.parser import RUN, spread
from fernboard_kernels.pyramid.syntax import (
    BLOCK_LEVEL,
    PATCH,
    TILE_HEIGHT,
    TILE_WIDTH,
)
from fernboard_kernels.pyramid.tiling import MOST_ACROSS, Source, blocks_at, parse_band
from fernboard_kernels.simd import (
    INT16,
    Memory,
    Record,
    Value,
    Variable,
    as_long_as,
    exported,
    give_up,
    pass_on,
    simd_function,
    span,
    subroutine,
    words_of,
)

Samples = NDArray[np.int16]
_MOST_STEPS = 16


class Memories(NamedTuple):
    old: Memory  # where stored levels are read, which is `stored` unless it iterates
    stored: Memory
    room: Memory


@hot_kernel
def run_steps(
    stream: tuple[bytes, int, NDArray[np.int64]], program: NDArray[np.int64],
    memories: tuple[Samples, Samples, Samples], out: Pixels, bands: NDArray[np.int64],
) -> int:  # fmt: skip
    """Make the last step's bands from `bands[0]` up to `bands[1]`. Return 0, or `BAD_TILE`.

    It keeps the first at the band in hand, and another thread may lower the second meanwhile.
    """
    data, head, tiles = stream
    return _run((data, len(data), head, tiles), program, memories, out, bands)


@exported
def run(source: Source, program: Memory, memories: Memories, out: Memory, bands: Memory) -> Value:
    """A band is made when the step after it needs it, so that levels pass by in the cache."""
    picture, first, zero = Record.of(program, PICTURE, 0), bands[0], bands[0].like(0)
    _begin(source, picture, memories)
    give_up(picture.steps == 0)

    def step_at(number: Value) -> Record:
        return Record.of(program.after(words_of(PICTURE)), STEP, number)

    # The next band of each step. A share that starts lower down needs what those above it carry.
    nexts, final = program.local(_MOST_STEPS), picture.steps - 1
    band = Variable(first - 1)
    for back in span(0, picture.steps):
        nexts.store(final - back, band.get().maximum(0))
        band.set(step_at(final - back).source_top + band.get() * TILE_HEIGHT - 4 >> 5)
        band.set((first > 0).choose(band.get(), 0))
    # The last share goes on to the end of every step, so that all of their tiles are checked.
    for back in span(0, picture.steps):
        goal = final - back
        number = Variable(goal)

        def goes_on(goal: Value = goal) -> Value:
            last = bands.after(1).latest()
            is_wanted = (last >= step_at(final).bands) | (goal == final) & (nexts[goal] < last)
            return is_wanted & (nexts[goal] < step_at(goal).bands)

        with as_long_as(first.builder, goes_on):
            own, above = number.get(), (number.get() - 1).maximum(0)
            step, top = step_at(own), nexts[own] * TILE_HEIGHT
            needed = (step.source_top + top + 3 * TILE_HEIGHT >> 5).minimum(step_at(above).bands)
            with ((own > 0) & (nexts[above] < needed)).branches() as (waiting, ready):
                with waiting:
                    number.set(above)
                with ready:
                    keeps = ((own < final) | (nexts[own] >= first)).choose(1, zero)
                    pass_on(_make_band(source, picture, step, memories, top, keeps, out))
                    nexts.store(own, nexts[own] + 1)
                    bands.store(0, nexts[final].maximum(first))
                    number.set((own + 1).minimum(goal))
    return zero


_run = simd_function(run)


def _begin(source: Source, picture: Record, memories: Memories) -> None:
    room = memories.room
    room.clear(picture.cleared)
    room.after(picture.details - 1).clear(picture.details_size + 1)
    for plane in span(0, picture.planes):
        room.store(picture.root_marks + plane * picture.root_mark_size, syntax.BRANCH_MARK + 1)
        at = source.head + plane * syntax.HEAD_BYTES + syntax.ROOT_AT
        root = doubling.held(source.data.load(at, 2).view(INT16))
        memories.stored.store(picture.roots + plane * picture.root_size - 1, root.shuffle([0] * 4))


def _make_band(
    source: Source, picture: Record, step: Record, memories: Memories, top: Value, keeps: Value,
    out: Memory,
) -> Value:  # fmt: skip
    old, stored, room = memories
    means = old.instead(step.source_mask == WHOLE, room).after(step.source)
    target = stored.instead(step.target_mask == WHOLE, room).after(step.target)
    work, written = Work(picture, step, means, target, room), out.local(MOST_ACROSS + 2).after(1)
    pass_on(_read_band(source, work, top, written))
    double_band(source, work, top, written, keeps, out)
    return top.like(0)


@subroutine
def _read_band(source: Source, work: Work, top: Value, written: Memory) -> Value:
    """Make the details of the row of tiles that starts at a row of the window."""
    step, details = work.step, work.details
    height = (step.height - top).minimum(TILE_HEIGHT)
    written.after(-1).clear(step.width.over(TILE_WIDTH) + 3)
    for x, y, word in parse_band(source, step, work.room, top, details, written):
        left = patch_corner(x, word >> 6 & 7, step.left, step.width, step.level_width)
        row = patch_corner(y, word >> 9 & 7, step.top, step.height, step.level_height)
        patch = [work.means_at(0, row + n).after(left) for n in range(PATCH)]
        own = details.after((y - top) * details.stride + x)
        add_map(patch, word, slope_of(source, step, 0), own)
    for plane in span(0, step.planes):
        for y in span(0, height):
            repeat_ends(details.row(plane * 3 + 1, y), step.width)
    with ((step.planes >= 3) & (step.level < BLOCK_LEVEL)).holds():
        blocks, shift = blocks_at(step, work.room, 0, top), BLOCK_LEVEL - step.level
        for y in span(0, (height - 1 >> shift) + 1):
            for plane in span(1, top.like(3)):
                line = work.gains.row(plane - 1, y)
                for x in span(0, step.width, RUN):
                    gains = spread(blocks.row(plane, y), x, shift).to(INT16)
                    line.store(x, gains << 15 - syntax.GAIN_BITS)
                repeat_ends(line, step.width)
    return top.like(0)
