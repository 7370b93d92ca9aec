"""The loop that runs a program's steps, and hands each group of blocks to its kernel."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.jit import hot_kernel
from fernboard_kernels.plan import Pixels
from fernboard_kernels.simd import (
    Memory,
    Record,
    Value,
    Variable,
    exported,
    give_up,
    simd_function,
    span,
    subroutine,
)
from fernboard_kernels.v1.cpu import blocks, flats, levels, loose, program
from fernboard_kernels.v1.cpu.blocks import Group, Zoom
from fernboard_kernels.v1.cpu.levels import LANES, Area
from fernboard_kernels.v1.cpu.map_rows import first_row_from
from fernboard_kernels.v1.plan import FLAT, MAPPED, MAX_SIZE, ROLES, Maps


class Plane(NamedTuple):
    """What the steps of one plane work on."""

    maps: Memory
    groups: Memory
    offsets: Memory
    scratch: Memory


class _Share(NamedTuple):
    part: Value
    parts: Value

    def of(self, count: Value) -> tuple[Value, Value]:
        first, last = Variable(count.like(0)), Variable(count)
        with (self.parts > 1).holds():  # else it spares two divisions
            first.set((count * self.part).over(self.parts))
            last.set((count * (self.part + 1)).over(self.parts))
        return first.get(), last.get()


@hot_kernel
def run_steps(
    steps: NDArray[Any],
    scratch: int,
    maps: Maps,
    groups: NDArray[np.int64],
    memory: NDArray[np.int16],
    pixels: Pixels,
    part: int,
    parts: int,
) -> None:
    """Do one of `parts` shares of each step. `memory` holds the levels, and then the offsets."""
    _run(steps, len(steps), scratch, maps, len(maps), groups, memory, pixels, part, parts)


@simd_function
def _run(
    steps: Memory,
    count: Value,
    scratch: Value,
    maps: Memory,
    rows: Value,
    groups: Memory,
    memory: Memory,
    pixels: Memory,
    part: Value,
    parts: Value,
) -> None:
    levels = memory.after(-memory.address >> 1 & LANES - 1).first(scratch)
    plane = Plane(maps, groups, memory.after(scratch + LANES), levels)
    run(steps, count, plane, rows, pixels, part, parts)


def levels_and_offsets(memory: NDArray[np.int16], scratch: int) -> tuple[Any, Any]:
    """Return the two parts of the memory of `run_steps`. The first starts on a cache line."""
    return memory[-memory.ctypes.data >> 1 & LANES - 1 :], memory[scratch + LANES :]


@exported
def run(
    steps: Memory,
    count: Value,
    plane: Plane,
    rows: Value,
    pixels: Memory,
    part: Value,
    parts: Value,
) -> None:
    """Do `run_steps` from SIMD code. `plane.offsets` must have `LANES` words to spare."""
    share, scratch = _Share(part, parts), plane.scratch
    for number in span(0, count):
        step = Record.of(steps, program.STEP, number)
        action = step.action
        with (action == program.FILL).holds():
            _fill(step, plane, scratch.after(step.target), *share.of(step.bands))
        with (action == program.FILL_PIXELS).holds():
            _fill(step, plane, pixels, *share.of(step.bands))
        with (action == program.CENTRE).holds():
            for band in span(*share.of(step.bands)):
                group = _group(step, plane, step.level, MAPPED, band)
                blocks.centre(group, step.level, scratch.after(step.target), step.target_stride)
        with (action == program.REDUCE).holds():
            levels.reduce(scratch, _source(step), _target(step), *share.of(step.height), step.picks)
        with (action == program.ROUND).holds():
            for y in span(*share.of(step.height)):
                at = step.source + y * step.source_stride
                levels.round_row(scratch, at, pixels, y * step.width, step.width)
        with (action == program.CLEAR).holds():
            start = action.constant(scratch.element, [0] * LANES).like(step.start)
            for at in span(*share.of((step.height * step.target_stride + LANES - 1).over(LANES))):
                scratch.store(step.target + at * LANES, start)
        with (action == program.COPY_OFFSETS).holds():
            flats.copy_offsets(plane.maps, rows, plane.offsets)
        with (action == program.ITERATE_GRID).holds():
            loose.iterate_grid(step, plane.maps, plane.groups, scratch)
        with (action == program.SETTLE).holds():
            _settle(step, plane)


def _source(step: Record) -> Area:
    return Area(step.source, step.source_stride, step.source_height, step.source_width)


def _target(step: Record) -> Area:
    return Area(step.target, step.target_stride, step.height, step.width)


def _group(step: Record, plane: Plane, size: Value, role: int | Value, band: Value) -> Group:
    """Return the rows of one size and role that lie in a band."""
    bounds = plane.groups.after(size * (ROLES + 1) + role)
    first, last = Variable(bounds[0]), Variable(bounds[1])
    with ((step.bands > 1) & (first.get() < last.get())).holds():
        top = band * step.band_height
        first.set(first_row_from(plane.maps, first.get(), last.get(), top))
        last.set(first_row_from(plane.maps, first.get(), last.get(), top + step.band_height))
    return Group(plane.maps, plane.offsets, first.get(), last.get())


def _if_any(
    step: Record, plane: Plane, size: Value, role: int | Value, band: Value
) -> Iterator[Group]:
    group = _group(step, plane, size, role, band)
    with (group.first < group.last).holds():
        yield group


@subroutine
def _fill(step: Record, plane: Plane, target: Memory, first: Value, last: Value) -> None:
    """Do a ZOOM pass in some bands, with the CENTRE before it and the SEED after if it has them."""
    level, source = step.level, plane.scratch.after(step.source)
    zoom = Zoom(level, source, step.source_stride, target, step.target_stride, step.low, step.high)
    for band in span(first, last):
        with (step.inherits != 0).holds():
            top = band * step.band_rows
            flats.inherit(zoom, top, (top + step.band_rows).minimum(step.height), step.width)
        for size in span((level + 1).maximum(0), level.like(MAX_SIZE + 1)):
            side = level.like(1) << size - level
            for group in _if_any(step, plane, size, MAPPED, band):
                with (side == 2).holds():
                    blocks.map_twos(group, zoom, step.centres)
                for tile in (4, 8):
                    with (side == tile).holds():
                        blocks.map_tiles(tile, group, zoom)
                with (side > 8).holds():
                    blocks.map_large(group, zoom, side)
            with (step.inherits == 0).holds():
                for group in _if_any(step, plane, size, FLAT, band):
                    for tile in (2, 4, 8):
                        with (side == tile).holds():
                            flats.fill_tiles(tile, group, zoom)
                    with (side > 8).holds():
                        flats.fill_large(group, zoom, side)
        with ((step.loose != 0) & (level > -1)).holds():
            loose.map_singles(_group(step, plane, level, MAPPED, band), zoom)
            flats.fill_singles(_group(step, plane, level, FLAT, band), zoom)
        for role in span(0, step.seeds * ROLES):
            for group in _if_any(step, plane, level, role, band):
                with (step.in_fours != 0).branches() as (in_fours, singly):
                    with in_fours:
                        flats.fill_fours(group, zoom)
                    with singly:
                        flats.fill_singles(group, zoom)


@subroutine
def _settle(step: Record, plane: Plane) -> None:
    level, above, scratch = _target(step), _source(step), plane.scratch
    levels.update_copy(scratch, level, step.spare)
    for run in span(0, step.repeats):
        levels.reduce(scratch, level, above, run.like(0), above.height, step.picks)
        _fill(step, plane, scratch.after(level.start), run.like(0), step.bands)
        give_up(step.tolerance >= levels.update_copy(scratch, level, step.spare))
