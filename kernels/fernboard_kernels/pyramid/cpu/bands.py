"""Doubles a row of tiles, and writes it to the finer level or as pixels.

It goes a column of vectors at a time. What a row leaves the next is then in registers, and the
samples of a column's planes wait in the first cache to become pixels.
"""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from fernboard_kernels.cpu.products import high_product
from fernboard_kernels.pyramid import syntax
from fernboard_kernels.pyramid.cpu.doubling import BESIDE, CARRIED, Nodes, Pair, double_column, held
from fernboard_kernels.pyramid.cpu.pixels import pixels_of
from fernboard_kernels.pyramid.parser import Grid
from fernboard_kernels.pyramid.syntax import BLOCK_LEVEL, MOST_PLANES, TILE_HEIGHT, TILE_WIDTH
from fernboard_kernels.pyramid.tiling import LANES, Source
from fernboard_kernels.pyramid.transform import SLOPE
from fernboard_kernels.simd import (
    INT16,
    Memory,
    Record,
    Value,
    interleave,
    join,
    native_lanes,
    span,
    subroutine,
)

_Column = Iterator[tuple[Value, list[Pair]]]
_MOST_ROWS = 2 * (TILE_HEIGHT + 1)  # that a band makes, from -2
_AHEAD = 64  # nodes: how far along its row memory is asked for


class Work(NamedTuple):
    """A step, and the memory that a thread has for it."""

    picture: Record
    step: Record
    means: Memory
    target: Memory
    room: Memory

    @property
    def details(self) -> Grid:
        """Those of the band at hand. They are zeros again once it has been doubled."""
        return Grid(self.room.after(self.picture.details), self.step.stride, self.step.band_size)

    @property
    def gains(self) -> Grid:
        """For Cb and Cr, and each of the band's rows of blocks: twice the scale at each node."""
        return Grid(self.room.after(self.picture.gains), self.step.stride, self.step.band_size)

    def means_at(self, plane: Value | int, y: Value) -> Memory:
        """Return a row of the window in the level above. The rest of its band follows it."""
        step = self.step
        row = step.source_top + y & step.source_mask
        return self.means.after(step.source_size * plane + row * step.source_stride)


def slope_of(source: Source, step: Record, plane: Value | int) -> Value:
    flags = source.data.unsigned(source.head + plane * syntax.HEAD_BYTES + syntax.FLAGS_AT)
    lowest = (flags & syntax.SOFT != 0).choose(1, 0)
    return ((flags & syntax.SHARP != 0) & (step.level > lowest)).choose(0, 2 * SLOPE).to(INT16)


def repeat_ends(row: Memory, width: Value) -> None:
    row.after(-1).store(0, row[0])
    row.store(width, row[width - 1])


class _Band:
    """It finishes the rows from the one above it, which is row -1, to its last but one."""

    def __init__(self, source: Source, work: Work, top: Value, keeps: Value) -> None:
        self.source, self.work, self.top, self.step = source, work, top, work.step
        self.height = (self.step.height - top).minimum(TILE_HEIGHT)
        self.ends = top == 0, top + self.height == self.step.height
        self.first = self.ends[0].choose(0, top.like(-2))  # of the finer rows that it keeps
        self.keeps = keeps != 0
        self.last = self.keeps.choose(self.height * 2 - self.ends[1].choose(0, 2), self.first)

    def doubled(self, plane: Value, x: Value, has_own: bool, borrows: bool) -> _Column:
        """Do `double_column`, on a plane's own details, on luma's times its gains, or on both.

        On the way it clears its own, as stores cost little here: all but the last V, which the
        next column needs.
        """
        step, lanes, details = self.step, native_lanes(), self.work.details
        own, luma = (
            [details.row(each * 3 + band, 0).after(x).opaque() for band in range(3)]
            for each in (plane, plane.like(0))
        )
        stride, source_stride, shift = step.stride, step.source_stride, BLOCK_LEVEL - step.level
        means = self.work.means_at(plane, self.top).after(x)
        gains = self.work.gains.row(plane - 1, 0).after(x)

        def beside(row: Memory) -> list[Value]:
            return [row.after(at).load(0, lanes) for at in BESIDE]

        fixed = beside(gains) if borrows and not has_own else []  # as they are at level 1

        def nodes(y: Value) -> Nodes:
            def loaded(arrays: list[Memory]) -> list[Value]:
                h, v, d = (each.after(y * stride) for each in arrays)
                return [*beside(v), h.load(0, lanes), d.load(0, lanes)]

            found = loaded(own) if has_own else []
            for array, at in zip(own * has_own, (0, -1, 0), strict=False):
                array.after(y * stride + at).store(0, y.constant(INT16, [0] * lanes))
            if borrows:
                scales = fixed or beside(gains.after(y.shift_down(shift) * stride))
                given = list(map(high_product, loaded(luma), scales + scales[1:2] * 2))
                found = [held(a + b) for a, b in zip(found, given, strict=False)] or given
            row = means.after(y * source_stride)
            row.after(_AHEAD).prefetch(lanes)
            return Nodes(beside(row), found[3], found[:3], found[4])

        carry = self.work.room.after(step.carries + (x * step.planes + plane * lanes) * CARRIED)
        return double_column(
            nodes, self.height, self.ends, carry, slope_of(self.source, step, plane)
        )

    def planes(self, x: Value, written: Memory | None = None) -> Iterator[tuple[Value, _Column]]:
        """Loop over the planes, each with its column. Luma is last, since it clears its details.

        Few tiles of level 1 have chroma of their own, and `written` spares the rest that work.
        """
        step = self.step
        for number in span(0, step.planes):
            plane = step.planes - 1 - number
            borrows = (step.planes >= 3) & (step.level < BLOCK_LEVEL) & (plane - 1).below(2)
            cases = {(True, False): ~borrows, (True, True): borrows}
            if written is not None:
                left, right = (
                    written.unsigned((x + n) // TILE_WIDTH) for n in (-1, native_lanes())
                )
                has_own = ((left | right) >> plane & 1 != 0) | (step.level > 1)
                cases |= {(True, True): borrows & has_own, (False, True): borrows & ~has_own}
            for case, condition in cases.items():
                with condition.holds():
                    yield plane, self.doubled(plane, x, *case)


@subroutine
def double_band(
    source: Source, work: Work, top: Value, written: Memory, keeps: Value, out: Memory
) -> None:
    """Unless it `keeps` its rows, it makes only what it carries to the next band."""
    step = work.step
    with (step.shows == 0).holds():
        _store_level(source, work, top, keeps)
    with ((step.shows != 0) & (step.planes == 1)).holds():
        _show_grey(source, work, top, keeps, out)
    with ((step.shows != 0) & (step.planes > 1)).holds():
        _show_planes(source, work, top, written, keeps, out)
    details, width = work.details, step.width
    height, last = (step.height - top).minimum(TILE_HEIGHT), width - 1 | native_lanes() - 1
    for plane in span(0, step.planes):
        for y in span(0, height):
            details.row(plane * 3 + 1, y).store(last, y.constant(INT16, [0, 0]))
    with ((height % syntax.RANGE != 0) & (step.has_maps != 0)).holds():
        details.memory.clear(3 * details.size)  # for ranges that hang over the end


@subroutine
def _store_level(source: Source, work: Work, top: Value, keeps: Value) -> None:
    band, step = _Band(source, work, top, keeps), work.step
    level, lanes = Grid(work.target, step.target_stride, step.target_size), native_lanes()
    mask = step.target_mask
    lowest = band.keeps.choose(band.first >> 1, TILE_HEIGHT)
    for x in span(0, step.width, lanes):
        for plane, column in band.planes(x):
            for y, pairs in column:
                with (y >= lowest).holds(likely=True):
                    for n, pair in enumerate(pairs):
                        row = level.row(plane, ((top + y) * 2 & mask) + n).after(x * 2)
                        row.after(2 * _AHEAD).prefetch(2 * lanes)
                        row.store(0, interleave(*map(held, pair)))
    for plane in span(0, step.planes):
        for y in span(band.first, band.last):
            repeat_ends(level.row(plane, top * 2 + y & mask), step.made_width)


class _Shown:
    """Where the pixels of a band go."""

    def __init__(self, band: _Band, out: Memory) -> None:
        picture, self._planes = band.work.picture, band.step.planes
        self._left, self._width = picture.shown_left, picture.width
        above, self._stride = band.top * 2 - picture.shown_top, self._width * self._planes
        self.first = band.first.maximum(-above)
        self.last = band.last.minimum(picture.height - above)
        self._is_whole = (self.first == band.first) & (self.last == band.last) & band.keeps
        self._out = out.after(above * self._stride)
        self._spill = out.local(_MOST_ROWS * 2 * LANES * MOST_PLANES)

    @contextlib.contextmanager
    def column(self, x: Value) -> Iterator[tuple[Memory, Value]]:
        """Give row 0 and the stride of room for a column's pixels, and see them to the result."""
        left, length, planes = x * 2 - self._left, 2 * native_lanes(), self._planes
        first, last = (each.clamp(0, self._width) for each in (left, left + length))
        fits = (last - first == length) & self._is_whole
        own, spill = self._out.after(first * planes), self._spill.after(2 * length * planes)
        yield own.instead(fits, spill), fits.choose(self._stride, length * planes)
        with (~fits & (first < last)).holds():
            for y in span(self.first, self.last):
                made = spill.after((y * length + first - left) * planes)
                own.after(y * self._stride).copy_from(made, (last - first) * planes)


@subroutine
def _show_grey(source: Source, work: Work, top: Value, keeps: Value, out: Memory) -> None:
    band = _Band(source, work, top, keeps)
    shown = _Shown(band, out)
    for x in span(0, work.step.width, native_lanes()):
        with shown.column(x) as (first, stride):
            for y, pairs in band.doubled(x.like(0), x, has_own=True, borrows=False):
                with (y * 2 >= band.first).holds(likely=True):
                    for n, pair in enumerate(pairs):
                        row = first.after((y * 2 + n) * stride)
                        row.after(2 * _AHEAD).prefetch(1)
                        row.store(0, pixels_of([pair]))


@subroutine
def _show_planes(
    source: Source, work: Work, top: Value, written: Memory, keeps: Value, out: Memory
) -> None:
    band, lanes = _Band(source, work, top, keeps), native_lanes()
    shown, size = _Shown(band, out), _MOST_ROWS * 2 * lanes
    lines = work.room.local(MOST_PLANES * size).after(4 * lanes)  # from row 0
    for x in span(0, work.step.width, lanes):
        for plane, column in band.planes(x, written):
            for y, pairs in column:
                samples = join([held(each) for pair in pairs for each in pair])
                lines.store(plane * size + y * 4 * lanes, samples)
        with shown.column(x) as target:
            for count in range(2, MOST_PLANES + 1):
                with (work.step.planes == count).holds():
                    _merge(count, lines, size, *target, shown.first, shown.last)


@subroutine
def _merge(
    planes: int, lines: Memory, size: int, out: Memory, stride: Value, first: Value, last: Value
) -> None:
    length = 2 * native_lanes()
    for y in span(first, last):
        samples = (lines.load(y * length + plane * size, length) for plane in range(planes))
        row = out.after(y * stride)
        row.after(2 * _AHEAD * planes).prefetch(length * planes)
        row.store(0, pixels_of([(even, odd) for even, odd in (own.split(2) for own in samples)]))
