"""Reads and writes a classic plane: one grid of blocks, each with a domain, scale and offset."""

import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard.core.code import Outline, Table, Terms
from fernboard.formats.fern import ans, fields, symbol_writer
from fernboard.formats.fern.distributions import (
    CLASSIC_MAGNITUDES,
    CLASSIC_SCALE,
    CLASSIC_WINDOW,
    NUMBER,
    WINDOWS,
    Integers,
)
from fernboard.formats.fern.fields import quantum
from fernboard.formats.fern.symbol_reader import Coded, Stream
from fernboard.formats.fern.symbol_writer import Tokens, number_token, token
from fernboard.formats.fern.v1.domains import find_domains, pack_place
from fernboard_kernels.arithmetic import LARGEST_SCALE, OFFSET_LIMIT, UNIT_SCALE
from fernboard_kernels.jit import allocating_kernel, helper, inline, kernel, signed
from fernboard_kernels.numba_internals import read_only
from fernboard_kernels.plan import FLIP_X, FLIP_Y
from fernboard_kernels.simd import (
    INT32,
    Memory,
    Value,
    Variable,
    Whole,
    exported,
    give_up,
    simd_function,
    span,
    subroutine,
)
from fernboard_kernels.simd.allocation import borrowed
from fernboard_kernels.v1.plan import FLAT, GROUPS_SHAPE, MAP, MAX_SIZE, ROLES

FAMILIES = (CLASSIC_WINDOW, CLASSIC_SCALE, NUMBER)
WINDOW_SLOT, SCALE_SLOT, OFFSET_SLOT = range(3)
NO_DOMAIN = WINDOWS  # the window of a map whose scale is zero
_HEAD = struct.Struct("<BHBHH")  # size, step, sampling, and the least and most of the magnitudes
_CHOICES = _HEAD.size


class Manner(NamedTuple):
    """How a plane's domains are sampled, and the bounds of its scales' magnitudes other than 0."""

    picks: bool = False
    least: int = UNIT_SCALE // 16
    most: int = UNIT_SCALE * 15 // 16


USUAL = Manner()


@inline
def _spaced(number: Whole, least: Whole, most: Whole) -> Whole:
    last = CLASSIC_MAGNITUDES - 1
    return least + ((most - least) * number + last // 2) // last


@inline
def magnitude(number: int, least: int, most: int) -> int:
    """Return one of the magnitudes, counted from 0, as a scale."""
    return min(_spaced(number, least, most), LARGEST_SCALE)


def read_terms(data: bytes, start: int) -> Terms:
    """Return the terms of a plane that `read_classic` has found sound."""
    *_, picks, _, most = _HEAD.unpack_from(data, start)
    return Terms(most, bool(picks))


@helper
def grid_shape(width: int, height: int, size: int) -> tuple[int, int]:
    """Return the rows and columns of blocks. There are two each way at least, to hold a domain."""
    return max(-(-height >> size), 2), max(-(-width >> size), 2)


def write_classic(
    size: int, maps: NDArray[Any], offsets: NDArray[np.floating], step: int, manner: Manner = USUAL
) -> bytes:
    """Return a plane's bytes, given a grid of `domains.CHOSEN_MAP`, and offsets in samples.

    A map's scale is its sign times the number of its magnitude, counted from 1; or 0.
    """
    unit = quantum(step, size)
    numbers = np.rint(offsets / unit).astype(np.int64)
    words = np.empty(3 * maps.size, np.uint32)
    count = _write(maps, numbers.clip(-(OFFSET_LIMIT // unit), OFFSET_LIMIT // unit), words)
    choices, stream = symbol_writer.pack(words[:count], FAMILIES)
    return _HEAD.pack(size, step, *manner) + choices + stream


@kernel
def _write(maps: NDArray[Any], numbers: Integers, words: Tokens) -> int:
    rows, columns = maps.shape
    count = 0
    for y in range(rows):
        for x in range(columns):
            chosen = maps[y, x]
            if chosen.scale:
                place = pack_place(chosen, x, y, columns, rows)
                words[count] = token(WINDOW_SLOT, 0, chosen.window, place)
                count += 1
                words[count] = token(SCALE_SLOT, 0, abs(chosen.scale) - 1, chosen.scale < 0)
            else:
                words[count] = token(WINDOW_SLOT, 0, NO_DOMAIN, 0)
            words[count + 1] = number_token(OFFSET_SLOT, 0, numbers[y, x])
            count += 2
    return count


@allocating_kernel
def read_classic(
    entries: ans.Entries,
    tables: Integers,
    data: bytes,
    start: int,
    end: int,
    width: int,
    height: int,
) -> tuple[int, Outline, Table]:
    """Read the plane in `data[start:end]`. Return a fault, and else its outline and its table."""
    plane = entries, tables, data, start, end
    size = signed(data[start]) if start < end else 0
    fault, (rows, columns) = fields.BAD_SIZE, (0, 0)
    if 1 <= size <= MAX_SIZE:
        fault, (rows, columns) = fields.SOUND, grid_shape(width, height, size)
    if rows * columns > _most_maps(plane):
        fault, rows = fields.RAN_OUT, 0
    maps, groups = np.empty(rows * columns, MAP), np.empty(GROUPS_SHAPE, np.int64)
    if not fault:
        fault = _read_rows(plane, columns, rows, maps, groups)
    return fault, (size, columns << size, rows << size), (read_only(maps), read_only(groups))


@simd_function
def _most_maps(plane: Coded) -> Value:
    return (plane.length < _CHOICES + len(FAMILIES)).choose(0, plane.most_symbols())


def terms_word(plane: Coded) -> Value:
    """Return the size and the `Terms` of a plane as one number, or -1 if it is too short."""
    word = Variable(plane.length.like(-1))
    with (plane.length >= _CHOICES + len(FAMILIES)).holds():
        word.set(plane.byte(0) | plane.byte(3) << 8 | plane.word(6) << 16)
    return word.get()


@exported
def read_grid(plane: Coded, columns: Value, rows: Value, maps: Memory, groups: Memory) -> Value:
    """Read a plane that has its head and a size that is valid. Return a fault."""
    groups.clear(GROUPS_SHAPE[0] * GROUPS_SHAPE[1])
    for role in range(FLAT, ROLES + 1):
        groups.store(plane.byte(0) * (ROLES + 1) + role, columns * rows)
    with borrowed(rows.like(0), plane.room, fields.NO_MEMORY) as stream:
        fault = _read(plane, stream, columns, rows, maps)
    return fault


_read_rows = simd_function(read_grid)


@subroutine
def _read(plane: Coded, stream: Stream, columns: Value, rows: Value, maps: Memory) -> Value:
    size, picks, least, most = plane.byte(0), plane.byte(3), plane.word(4), plane.word(6)
    give_up((picks > 1) | (least < 1) | (most < least) | (most > 2 * UNIT_SCALE), fields.BAD_SCALES)
    plane.begin(stream, size.like(_CHOICES + len(FAMILIES)))
    windows, scales, offsets = (
        stream.chosen(family, size.like(_CHOICES + slot))[0] for slot, family in enumerate(FAMILIES)
    )
    unit, magnitudes = fields.vector_quantum(plane.word(1), size), maps.local(16, INT32)
    for number in span(0, size.like(CLASSIC_MAGNITUDES)):
        magnitudes.store(number, _spaced(number, least, most).minimum(LARGEST_SCALE).to(INT32))
    with stream.cursor() as cursor:
        for y in span(0, rows):
            for x in span(0, columns):
                cursor.check()
                window, corner = cursor.read(windows), (x | y << 16).to(INT32)
                domain, scale, isometry = (Variable(corner.like(0)) for _ in range(3))
                with (window.value != NO_DOMAIN).holds():
                    steps = cursor.read(scales)
                    scale.set(magnitudes[steps.value] * (-steps.raw_bits | 1))
                    place, turn, outside = find_domains(
                        corner, window.value, window.raw_bits, columns, rows
                    )
                    give_up(outside, fields.BAD_DOMAIN)
                    give_up((turn & picks.to(INT32) * (FLIP_X | FLIP_Y)) != 0, fields.BAD_FLIP)
                    domain.set(place)
                    isometry.set(turn)
                offset = cursor.read(offsets).number * unit.to(INT32)
                give_up(abs(offset) > OFFSET_LIMIT, fields.BAD_VALUE)
                corners = corner.shift_up(size), domain.get().shift_up(size)
                halves = *corners, scale.get() & 0xFFFF | offset << 16
                row = maps.after(y * columns + x).view(INT32)
                for at, half in enumerate((*halves, isometry.get() | size.to(INT32) << 16)):
                    row.store(at, half)
    stream.check_ending()
    return size.like(fields.SOUND)
