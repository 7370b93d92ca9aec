"""Reads and writes a classic plane: one grid of blocks, each with a domain, scale and offset."""

import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard.code import Outline, Table, Terms
from fernboard.fern import ans, fields, tokens
from fernboard.fern.distributions import (
    CLASSIC_MAGNITUDES,
    CLASSIC_SCALE,
    CLASSIC_WINDOW,
    NUMBER,
    Integers,
)
from fernboard.fern.domains import WINDOWS, pack_place, put_domain
from fernboard.fern.fields import put_block, quantum
from fernboard.fern.tokens import Tokens, number_token, token
from fernboard.kernels.allocation import read_only
from fernboard.kernels.arithmetic import LARGEST_SCALE, OFFSET_LIMIT, UNIT_SCALE
from fernboard.kernels.jit import allocating_kernel, helper, inline, kernel, signed
from fernboard.kernels.plan import FLAT, FLIP_X, FLIP_Y, GROUPS_SHAPE, MAP, MAX_SIZE, ROLES, Maps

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
def magnitude(number: int, least: int, most: int) -> int:
    """Return one of the magnitudes, counted from 0, as a scale."""
    last = CLASSIC_MAGNITUDES - 1
    return min(least + ((most - least) * number + last // 2) // last, LARGEST_SCALE)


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
    choices, stream = tokens.pack(words[:count], FAMILIES)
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
    stream = np.empty(end - start + ans.PADDING, np.uint8)
    ans.pad(data, start, stream)
    size = signed(stream[0])
    fault, (rows, columns) = fields.BAD_SIZE, (0, 0)
    if 1 <= size <= MAX_SIZE:
        fault, (rows, columns) = fields.SOUND, grid_shape(width, height, size)
    if rows * columns > ans.most_symbols(stream):
        fault, rows = fields.RAN_OUT, 0
    maps, groups = np.empty(rows * columns, MAP), np.zeros(GROUPS_SHAPE, np.int64)
    if not fault:
        fault = _read(entries, tables, stream, size, columns, rows, maps)
        for role in range(FLAT, ROLES + 1):
            groups[size, role] = len(maps)
    return (
        fault,
        (size, columns << size, rows << size),
        (read_only(maps), read_only(groups)),
    )


@helper
def _read(
    entries: ans.Entries,
    tables: Integers,
    stream: ans.Stream,
    size: int,
    columns: int,
    rows: int,
    maps: Maps,
) -> int:
    table, unit = maps.view(np.int64), quantum(ans.peek(stream, 8, 16), size)
    picks, least, most = stream[3], ans.peek(stream, 32, 16), ans.peek(stream, 48, 16)
    if picks > 1 or not 0 < least <= most <= 2 * UNIT_SCALE:
        return fields.BAD_SCALES
    windows = tables[CLASSIC_WINDOW, stream[_CHOICES + WINDOW_SLOT], 0]
    scales = tables[CLASSIC_SCALE, stream[_CHOICES + SCALE_SLOT], 0]
    offsets = tables[NUMBER, stream[_CHOICES + OFFSET_SLOT], 0]
    if min(windows, scales, offsets) < 0:
        return fields.BAD_CHOICE
    cursor = ans.begin(stream, _CHOICES + len(FAMILIES))
    for y in range(rows):
        for x in range(columns):
            if ans.ran_out(stream, cursor):
                return fields.RAN_OUT
            window, bits, cursor = ans.read(entries, windows, stream, cursor)
            scale = 0
            if window != NO_DOMAIN:
                steps, sign, cursor = ans.read(entries, scales, stream, cursor)
                scale = magnitude(steps, least, most) * (1 - 2 * sign)
            number, cursor = ans.read_number(entries, offsets, stream, cursor)
            if abs(number * unit) > OFFSET_LIMIT:
                return fields.BAD_VALUE
            row = y * columns + x
            put_block(table, row, x, y, size, number * unit)
            if scale and put_domain(table, row, size, columns | rows << 32, window, bits, scale):
                return fields.BAD_DOMAIN
            if picks and maps[row].isometry & (FLIP_X | FLIP_Y):
                return fields.BAD_FLIP
    return fields.SOUND if ans.ends_cleanly(stream, cursor) else fields.BAD_ENDING
