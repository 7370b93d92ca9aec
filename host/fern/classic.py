"""Reads and writes a classic plane: one grid of blocks, each with a domain, scale and offset."""

import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fernboard.code import Plane
from fernboard.fern import ans, fields, tokens
from fernboard.fern.distributions import (
    CLASSIC_SCALE,
    CLASSIC_SCALE_STEPS,
    CLASSIC_WINDOW,
    NUMBER,
    Integers,
)
from fernboard.fern.domains import WINDOWS, pack_place, unpack_place
from fernboard.fern.fields import invalid, put_block, put_domain, quantum
from fernboard.fern.tokens import Tokens, number_token, token
from fernboard.kernels.arithmetic import OFFSET_LIMIT, UNIT_SCALE
from fernboard.kernels.jit import kernel
from fernboard.kernels.plan import FLAT, GROUPS_SHAPE, MAP, MAX_SIZE, Maps

FAMILIES = (CLASSIC_WINDOW, CLASSIC_SCALE, NUMBER)
WINDOW_SLOT, SCALE_SLOT, OFFSET_SLOT = range(3)
NO_DOMAIN = WINDOWS  # the window of a map whose scale is zero
_HEADER = struct.Struct("<BH3B")  # size, step, choices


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
    return _HEADER.pack(size, step, *choices) + stream


def read_classic(data: bytes, width: int, height: int) -> Plane:
    """Return the plane that `data` holds. Raise IndexError if its header is cut short."""
    if len(data) < _HEADER.size:
        raise IndexError
    size, step, *choices = _HEADER.unpack_from(data)
    if not 1 <= size <= MAX_SIZE:
        raise invalid(f"a classic block cannot have size {size}")
    tables = ans.TABLES[FAMILIES, choices, 0]
    if tables.min() < 0:
        raise invalid(fields.BAD_CHOICE)
    rows, columns = grid_shape(width, height, size)
    maps = np.empty(rows * columns, MAP)
    stream = np.frombuffer(data[_HEADER.size :] + ans.PADDING, np.uint8)
    fault = _read(ans.ENTRIES, tables, stream, size, quantum(step, size), columns, rows, maps)
    if fault:
        raise invalid(fault)
    groups = np.zeros(GROUPS_SHAPE, np.int64)
    groups[size, FLAT:] = len(maps)
    return Plane.sealed(width, height, size, (columns << size, rows << size), maps, groups)


@kernel
def _write(maps: NDArray[Any], numbers: Integers, words: Tokens) -> int:
    rows, columns = maps.shape
    count = 0
    for y in range(rows):
        for x in range(columns):
            chosen = maps[y, x]
            if chosen.scale:
                place = pack_place(chosen, x, y, columns, rows)
                words[count] = token(WINDOW_SLOT, 0, chosen.window, place, 0)
                count += 1
                words[count] = token(SCALE_SLOT, 0, abs(chosen.scale) - 1, chosen.scale < 0, 1)
            else:
                words[count] = token(WINDOW_SLOT, 0, NO_DOMAIN, 0, 0)
            words[count + 1] = number_token(OFFSET_SLOT, 0, numbers[y, x], 2)
            count += 2
    return count


@kernel
def _read(
    entries: ans.Entries,
    tables: Integers,
    stream: ans.Stream,
    size: int,
    unit: int,
    columns: int,
    rows: int,
    maps: Maps,
) -> int:
    table = maps.view(np.int64)
    windows, scales, offsets = tables[WINDOW_SLOT], tables[SCALE_SLOT], tables[OFFSET_SLOT]
    first, second, third, position = ans.start(stream, 0)
    for y in range(rows):
        for x in range(columns):
            if position > ans.last_position(stream):
                return fields.RAN_OUT
            left = top = isometry = scale = 0
            window, bits, first, position = ans.read(entries, windows, stream, first, position)
            if window != NO_DOMAIN:
                left, top, isometry = unpack_place(window, x, y, columns, rows, bits)
                if left > columns - 2 or top > rows - 2:
                    return fields.BAD_DOMAIN
                steps, sign, second, position = ans.read(entries, scales, stream, second, position)
                scale = (steps + 1) * (1 - 2 * sign) * (UNIT_SCALE // CLASSIC_SCALE_STEPS)
            number, third, position = ans.read_number(entries, offsets, stream, third, position)
            if abs(number * unit) > OFFSET_LIMIT:
                return fields.BAD_VALUE
            put_block(table, y * columns + x, x, y, size, number * unit)
            put_domain(table, y * columns + x, left, top, size, isometry, scale)
    if not ans.ends_cleanly(stream, position, first | second | third):
        return fields.BAD_ENDING
    return fields.SOUND
