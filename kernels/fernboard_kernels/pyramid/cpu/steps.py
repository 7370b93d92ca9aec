"""Runs the steps of a program: parses each row of tiles, predicts, doubles and writes it."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.jit import hot_kernel
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid import syntax
from fernboard_kernels.pyramid.cpu import doubling, prediction
from fernboard_kernels.pyramid.cpu.pixels import convert_row, pixels_of
from fernboard_kernels.pyramid.cpu.program import LAG, PICTURE, STEP
from fernboard_kernels.pyramid.parser import Grid
from fernboard_kernels.pyramid.syntax import BLOCK_LEVEL, LEAD, PATCH, SEARCH_SIDE, TILE_HEIGHT
from fernboard_kernels.pyramid.tiling import LANES, Source, blocks_at, parse_band
from fernboard_kernels.pyramid.transform import SLOPE
from fernboard_kernels.simd import (
    INT8,
    INT16,
    Memory,
    Record,
    Value,
    Variable,
    as_long_as,
    exported,
    interleave,
    join,
    native_lanes,
    pass_on,
    simd_function,
    span,
    subroutine,
    words_of,
)

Samples = NDArray[np.int16]
BEGIN = -1  # the step that clears the parser's memory and writes the roots


class Share(NamedTuple):
    """Which steps to run, and which part of each one's rows of tiles."""

    first: Value
    last: Value
    part: Value
    parts: Value


@hot_kernel
def run_steps(
    stream: tuple[bytes, int, NDArray[np.int64]], program: NDArray[np.int64], old: Samples,
    memory: Samples, out: Pixels, share: tuple[int, int, int, int],
) -> int:  # fmt: skip
    """Return 0, or `BAD_TILE`. Levels are read from `old`, which is `memory` unless it iterates."""
    data, head, tiles = stream
    return _run((data, len(data), head, tiles), program, old, memory, out, share)


@exported
def run(
    source: Source, program: Memory, old: Memory, memory: Memory, out: Memory, share: Share
) -> Value:
    picture = Record.of(program, PICTURE, 0)
    room = memory.after(picture.room + picture.room_size * share.part).first(picture.room_size)
    with (share.first == BEGIN).holds():
        _begin(source, picture, memory)
    for number in span(share.first.maximum(0), share.last):
        step = Record.of(program.after(words_of(PICTURE)), STEP, number)
        rows = [Variable(number.like(0)), Variable(step.height)]
        with (share.parts > 1).holds():
            bands = (step.height + TILE_HEIGHT - 1).over(TILE_HEIGHT)
            for later, row in enumerate(rows):
                band = (bands * (share.part + later)).over(share.parts)
                row.set((band * TILE_HEIGHT).minimum(step.height))
        with (rows[0].get() < rows[1].get()).holds():
            work = _Work(step, old.after(step.source), memory, room)
            pass_on(_run_step(source, picture, work, out, rows[0].get(), rows[1].get()))
    return share.part.like(0)


_run = simd_function(run)


def _begin(source: Source, picture: Record, memory: Memory) -> None:
    memory.clear(picture.cleared)
    for plane in span(0, picture.planes):
        memory.store(picture.root_marks + plane * picture.root_mark_size, syntax.BRANCH_MARK + 1)
        at = source.head + plane * syntax.HEAD_BYTES + syntax.ROOT_AT
        root = doubling.held(source.data.load(at, 2).view(INT16))
        memory.store(picture.roots + plane * picture.root_size - 1, root.shuffle([0] * 4))


class _Work(NamedTuple):
    step: Record
    means: Memory
    memory: Memory
    room: Memory

    @property
    def details(self) -> Grid:
        """Those of the row of tiles at hand, which have `LAG` more rows before them."""
        first = self.room.after(LANES + LAG * self.step.stride)
        return Grid(first, self.step.stride, self.step.band_size)


def _slope(source: Source, step: Record, plane: Value | int) -> Value:
    flags = source.data.unsigned(source.head + plane * syntax.HEAD_BYTES + syntax.FLAGS_AT)
    lowest = (flags & syntax.SOFT != 0).choose(1, 0)
    return ((flags & syntax.SHARP != 0) & (step.level > lowest)).choose(0, 2 * SLOPE).to(INT16)


def _repeat_ends(row: Memory, width: Value) -> None:
    row.after(-1).store(0, row[0])
    row.store(width, row[width - 1])


@subroutine
def _read_band(source: Source, work: _Work, top: Value, carries: Value) -> Value:
    """Make the details of the row of tiles that starts at a row of the window."""
    step, details = work.step, work.details
    with (carries != 0).branches() as (later, earliest):
        with later:  # `double_row` has cleared the rest
            for array in span(0, step.planes * 3):
                last, length = details.row(array, TILE_HEIGHT - 1), details.stride
                details.row(array, -1).after(-1).copy_from(last.after(-1), length)
                details.row(array, TILE_HEIGHT - LAG).clear(LAG * length)
        with earliest:
            work.room.clear(step.band_words)
    for x, y, word in parse_band(source, step, work.memory, top, details):
        left = _patch(x, word >> 6 & 7, step.left, step.width, step.level_width)
        row = _patch(y, word >> 9 & 7, step.top, step.height, step.level_height)
        patch = work.means.after(row * step.source_stride + left)
        own = details._replace(memory=details.row(0, y - top).after(x))
        prediction.add_map(patch, step.source_stride, word, _slope(source, step, 0), own)
    height = (step.height - top).minimum(TILE_HEIGHT)
    with ((step.planes >= 3) & (step.level < BLOCK_LEVEL)).holds():
        gains = blocks_at(step, work.memory, 0, top)
        prediction.borrow(details, gains, BLOCK_LEVEL - step.level, step.width, height)
    for plane in span(0, step.planes):
        for y in span(0, height):
            _repeat_ends(details.row(plane * 3 + 1, y), step.width)
    return top.like(0)


def _patch(node: Value, place: Value, start: Value, length: Value, side: Value) -> Value:
    """Do `geometry.patch_corners` along one axis."""
    first = (start + node - LEAD).clamp(0, side - SEARCH_SIDE)
    return (first + place - start).clamp(0, length - PATCH)


@subroutine
def _run_step(
    source: Source, picture: Record, work: _Work, out: Memory, first: Value, last: Value
) -> Value:
    """Double some rows of the window. Each is finished in the turn of the row after it."""
    step, planes = work.step, work.step.planes
    band = Variable(first.like(-TILE_HEIGHT))  # the first row of the tiles that have been read
    turn = Variable(first - 1)
    with as_long_as(first.builder, lambda: turn.get() <= last):
        start = turn.get()
        y, finishes = start.clamp(0, step.height - 1), start > first
        with (y >= band.get() + TILE_HEIGHT).holds():
            band.set(y & -TILE_HEIGHT)
            pass_on(_read_band(source, work, band.get(), finishes.choose(1, 0)))
        end = (band.get() + TILE_HEIGHT).minimum(start + step.run).clamp(start + 1, last + 1)
        turns = _Turns(start, finishes.choose(end, start + 1), band.get())
        for plane in span(0, planes):
            with finishes.branches() as (finishing, starting):
                with finishing:
                    _finish_rows(picture, work, turns, plane, _slope(source, step, plane), out)
                with starting:
                    means, across = (
                        _means(work, plane, y),
                        work.details.row(plane * 3, y - turns.band),
                    )
                    lows, slope = _lows(work, plane, start), _slope(source, step, plane)
                    doubling.start_row(means, across, lows, step.width, slope)
        with (finishes & (step.shows != 0) & (planes > 1)).holds():
            _merge_rows(picture, work, turns, out)
        turn.set(turns.end)
    return first.like(0)


class _Turns(NamedTuple):
    """Some turns, within one row of tiles."""

    start: Value
    end: Value
    band: Value


def _means(work: _Work, plane: Value, y: Value) -> Memory:
    return work.means.after(plane * work.step.source_size + y * work.step.source_stride)


def _lows(work: _Work, plane: Value, turn: Value) -> Memory:
    return work.room.after(work.step.lows + (plane * 2 + (turn & 1)) * 2 * work.step.stride)


@subroutine
def _finish_rows(
    picture: Record, work: _Work, turns: _Turns, plane: Value, slope: Value, out: Memory
) -> None:
    """Write the samples of a level; or the pixels of a grey picture; or lines to be merged."""
    step, details = work.step, work.details
    width, lowest, stride = step.width, step.height - 1, step.target_stride
    first, means_stride = _means(work, plane, plane.like(0)), step.source_stride
    even, odd = (_lows(work, plane, turns.start + n) for n in range(2))

    def rows() -> Iterator[tuple[Value, Iterator[tuple[Value, list[doubling.Pair]]]]]:
        for turn in span(turns.start, turns.end):
            y, is_even = turn.minimum(lowest), turn - turns.start & 1 == 0
            inside = y - turns.band, turn - 1 - turns.band, turn - 1 - turns.band
            own = [details.row(plane * 3 + n, row) for n, row in enumerate(inside)]
            spent = [details.row(plane * 3 + n, turn - LAG - turns.band) for n in range(3)]
            lows = even.instead(is_even, odd), odd.instead(is_even, even)
            means = first.after(y * means_stride)
            yield turn - 1, doubling.double_row(means, own, *lows, spent, width, slope)

    with (step.shows == 0).holds():
        level, made_width = (
            work.memory.after(step.target + plane * step.target_size),
            step.made_width,
        )
        for y, doubled in rows():
            targets = [level.after((y * 2 + n) * stride) for n in range(2)]
            for x, pairs in doubled:
                for row, pair in zip(targets, pairs, strict=True):
                    row.store(x * 2, interleave(*map(doubling.held, pair)))
            for row in targets:
                _repeat_ends(row, made_width)
    with ((step.shows != 0) & (step.planes == 1)).holds():
        shown = _Shown(picture, step, work.room, out)
        for y, doubled in rows():
            with shown.rows(y) as targets:
                for x, pairs in doubled:
                    for row, pair in zip(targets, pairs, strict=True):
                        row.store(x * 2, pixels_of([pair]))
    with ((step.shows != 0) & (step.planes > 1)).holds():
        lines = work.room.after(step.lines + plane * step.target_size)
        for y, doubled in rows():
            targets = [lines.after(((y + 1 - turns.start) * 2 + n) * stride) for n in range(2)]
            for x, pairs in doubled:
                for row, pair in zip(targets, pairs, strict=True):
                    row.store(x * 2, join([doubling.held(each) for each in pair]))


def _merge_rows(picture: Record, work: _Work, turns: _Turns, out: Memory) -> None:
    step, shown = work.step, _Shown(picture, work.step, work.room, out)
    for number in span(0, turns.end - turns.start):
        with shown.rows(turns.start - 1 + number) as targets:
            for lower, row in enumerate(targets):
                lines = work.room.after(step.lines + (number * 2 + lower) * step.target_stride)
                convert_row(True, lines, step.target_size, step.planes, step.width * 2, row)


class _Shown:
    """Where the pixels of a last step go."""

    def __init__(self, picture: Record, step: Record, room: Memory, out: Memory) -> None:
        self._out, self._spill = out, room.after(step.spill).view(INT8)
        self._top, self._height = picture.shown_top, picture.height
        self._length, self._left = picture.width * step.planes, picture.shown_left * step.planes
        self._spill_length = step.stride * 2 * step.planes
        lanes = native_lanes()
        self._fits = picture.width == (step.width + lanes - 1 & -lanes) * 2

    @contextlib.contextmanager
    def rows(self, y: Value) -> Iterator[list[Memory]]:
        """Give room for the whole vectors that a row of nodes makes, and see them to the result."""
        first = y * 2 - self._top
        is_direct = self._fits & (first >= 0) & (first + 1 < self._height)
        own = [self._out.after((first + n) * self._length) for n in range(2)]
        spills = [self._spill, self._spill.after(self._spill_length)]
        yield [row.instead(is_direct, spill) for row, spill in zip(own, spills, strict=True)]
        with (~is_direct).holds():
            for number, (row, spill) in enumerate(zip(own, spills, strict=True)):
                with (first + number).below(self._height).holds():
                    row.copy_from(spill.after(self._left), self._length)
