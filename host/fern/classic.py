"""Reads and writes a classic plane: one grid of blocks, each with a domain, scale and offset."""

import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fernboard.code import Outline, Table
from fernboard.fern import ans, fields, tokens
from fernboard.fern.distributions import (
    CLASSIC_SCALE,
    CLASSIC_SCALE_STEPS,
    CLASSIC_WINDOW,
    NUMBER,
    Integers,
)
from fernboard.fern.domains import WINDOWS, pack_place, put_domain
from fernboard.fern.fields import put_block, quantum
from fernboard.fern.tokens import Tokens, number_token, token
from fernboard.kernels.allocation import read_only
from fernboard.kernels.arithmetic import OFFSET_LIMIT, UNIT_SCALE
from fernboard.kernels.jit import allocating_kernel, helper, kernel, signed
from fernboard.kernels.plan import FLAT, GROUPS_SHAPE, MAP, MAX_SIZE, ROLES, Maps

FAMILIES = (CLASSIC_WINDOW, CLASSIC_SCALE, NUMBER)
WINDOW_SLOT, SCALE_SLOT, OFFSET_SLOT = range(3)
NO_DOMAIN = WINDOWS  # the window of a map whose scale is zero


@helper
def grid_shape(width: int, height: int, size: int) -> tuple[int, int]:
    """Return the rows and columns of blocks. There are two each way at least, to hold a domain."""
    return max(-(-height >> size), 2), max(-(-width >> size), 2)


def write_classic(size: int, maps: NDArray[Any], offsets: NDArray[np.floating], step: int) -> bytes:
    """Return a plane's bytes, given a grid of `domains.CHOSEN_MAP`, and offsets in samples."""
    unit = quantum(step, size)
    numbers = np.rint(offsets / unit).astype(np.int64)
    words = np.empty(3 * maps.size, np.uint32)
    count = _write(maps, numbers.clip(-(OFFSET_LIMIT // unit), OFFSET_LIMIT // unit), words)
    choices, stream = tokens.pack(words[:count], FAMILIES)
    return struct.pack("<BH", size, step) + choices + stream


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
    windows = tables[CLASSIC_WINDOW, stream[3 + WINDOW_SLOT], 0]
    scales = tables[CLASSIC_SCALE, stream[3 + SCALE_SLOT], 0]
    offsets = tables[NUMBER, stream[3 + OFFSET_SLOT], 0]
    if min(windows, scales, offsets) < 0:
        return fields.BAD_CHOICE
    cursor = ans.begin(stream, 3 + len(FAMILIES))
    for y in range(rows):
        for x in range(columns):
            if ans.ran_out(stream, cursor):
                return fields.RAN_OUT
            window, bits, cursor = ans.read(entries, windows, stream, cursor)
            scale = 0
            if window != NO_DOMAIN:
                steps, sign, cursor = ans.read(entries, scales, stream, cursor)
                scale = (steps + 1) * (1 - 2 * sign) * (UNIT_SCALE // CLASSIC_SCALE_STEPS)
            number, cursor = ans.read_number(entries, offsets, stream, cursor)
            if abs(number * unit) > OFFSET_LIMIT:
                return fields.BAD_VALUE
            row = y * columns + x
            put_block(table, row, x, y, size, number * unit)
            if scale and put_domain(table, row, size, columns | rows << 32, window, bits, scale):
                return fields.BAD_DOMAIN
    return fields.SOUND if ans.ends_cleanly(stream, cursor) else fields.BAD_ENDING
