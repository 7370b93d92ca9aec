"""Writes and reads the residual of one channel: its predictor's weights, and every pixel's error.

An error's table depends only on the errors of the two rows above it. So the contexts of a whole row
are worked out in vectors, and a residual is checked before any pixel has been decoded.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard.core.code import Residual
from fernboard.formats.fern import ans, fields, symbol_writer
from fernboard.formats.fern.distributions import BUCKETS, ERROR, STATES, Integers
from fernboard.formats.fern.symbol_reader import Coded, Stream, Symbols
from fernboard_kernels.jit import hot_kernel
from fernboard_kernels.simd import (
    INT8,
    INT16,
    INT32,
    Arena,
    Memory,
    Value,
    simd_function,
    span,
    subroutine,
)
from fernboard_kernels.simd.allocation import borrowed

OWN_WEIGHTS, GUIDE_WEIGHTS = 4, 6
# A pixel's activity is a sum of magnitudes: each is so many rows up, and across, times a factor.
_NEIGHBOURS = (1, -2, 1), (1, -1, 2), (1, 0, 2), (1, 1, 2), (1, 2, 1), (2, 0, 1)
_MARGIN, _BUSIEST = 2, 255
_STEPS = 1, 3, 5, 8, 11, 15, 20, 27, 36, 48, 64, 88, 120, 170, _BUSIEST
_GRADE_OF = np.digitize(np.arange(_BUSIEST + 1), _STEPS).astype(np.uint8)
_GRADES = len(_STEPS) + 1
_LANES = 16
_SPARE = _LANES  # errors that the reader may write past the last


def count_weights(earlier: int) -> int:
    """Return how many weights a channel has, if so many are restored before it."""
    return OWN_WEIGHTS + GUIDE_WEIGHTS * (1 + earlier)


def write_residual(residual: Residual | None) -> bytes:
    if residual is None:
        return b""
    errors = residual.errors.view(np.uint8)
    height, width = errors.shape
    numbers = np.arange(256, dtype=np.uint8).view(np.int8).astype(np.int64)
    buckets = np.digitize(abs(numbers), BUCKETS) - 1
    plain = (abs(numbers) - BUCKETS[buckets]) << 1 | (numbers < 0)
    magnitudes = np.pad(abs(numbers).astype(np.uint16)[errors], ((_MARGIN, 0), (_MARGIN, _MARGIN)))
    activity = np.zeros(errors.shape, np.uint16)
    for up, across, factor in _NEIGHBOURS:
        activity += magnitudes[_MARGIN - up :, _MARGIN + across :][:height, :width] * factor
    words = symbol_writer.token(0, 0, buckets, plain).astype(np.uint32)[errors]
    words += symbol_writer.token(_GRADE_OF.astype(np.uint16), 0, 0, 0)[activity.clip(max=_BUSIEST)]
    choices, stream = symbol_writer.pack(words.ravel(), [ERROR] * _GRADES)
    return residual.weights.astype("<i2").tobytes() + choices + stream


def read_residual(
    data: bytes, start: int, end: int, size: tuple[int, int], earlier: int
) -> Residual | None:
    """Read the residual in `data[start:end]`."""
    if start == end:
        return None
    (width, height), count = size, count_weights(earlier)
    rest = end - start - 2 * count - _GRADES
    if rest < 0 or width * height > (8 * rest + ans.LANES) * STATES:
        raise fields.invalid(fields.RAN_OUT)
    errors = np.empty(width * height + _SPARE, np.int8)
    plane = ans.ENTRIES, ans.TABLES, data, start + 2 * count, end
    if fault := _read_errors(*plane, width, height, errors):
        raise fields.invalid(fault)
    weights = np.frombuffer(data, "<i2", count, start).astype(np.int16)
    errors.flags.writeable = weights.flags.writeable = False
    return Residual(weights, errors[:-_SPARE].reshape(height, width))


@hot_kernel
def _read_errors(
    entries: ans.Entries,
    tables: Integers,
    data: bytes,
    start: int,
    end: int,
    width: int,
    height: int,
    errors: NDArray[np.int8],
) -> int:
    return _with_room((entries, tables, data, start, end), width, height, errors)


class _Room(NamedTuple):
    stream: Stream
    symbols: Symbols
    tables: Memory  # for each activity
    activities: Memory
    magnitudes: Memory  # of three rows, which take turns


def _stride(width: Value) -> Value:
    return width + _LANES + 2 * _MARGIN


@simd_function
@subroutine
def _with_room(plane: Coded, width: Value, height: Value, errors: Memory) -> Value:
    def lay_out(arena: Arena) -> _Room:
        line = _stride(width)
        symbols = Symbols(arena.take(INT32, line), arena.take(INT32, line))
        tables = arena.take(plane.tables.element, _BUSIEST + 1)
        return _Room(
            plane.room(arena), symbols, tables, arena.take(INT8, line), arena.take(INT16, line * 3)
        )

    with borrowed(width.like(0), lay_out, fields.NO_MEMORY) as room:
        fault = _read(plane, room, width, height, errors)
    return fault


@subroutine
def _read(plane: Coded, room: _Room, width: Value, height: Value, errors: Memory) -> Value:
    stream, symbols, tables, activities, magnitudes = room
    plane.begin(stream, width.like(_GRADES))
    grades, stride = Memory.table(width.builder, "grades", _GRADE_OF), _stride(width)
    for activity in span(0, width.like(_BUSIEST + 1)):
        tables.store(activity, stream.chosen(ERROR, grades.unsigned(activity))[0])
    magnitudes.clear(stride * 3)
    for y in span(0, height):
        turns = (y + 3 - up for up in range(3))
        rows = [magnitudes.after((turn - turn.over(3) * 3) * stride + _MARGIN) for turn in turns]
        for x in span(0, width, _LANES):
            parts = [rows[up].load(x + by, _LANES) * factor for up, by, factor in _NEIGHBOURS]
            activities.store(x, sum(parts[1:], parts[0]).minimum(_BUSIEST).to(INT8))
        with stream.cursor() as cursor:
            for x in span(0, width):
                cursor.check()
                symbols.store(x, cursor.read(tables[activities.unsigned(x)]))
        for x in span(0, width, _LANES):
            numbers = symbols.load(x, _LANES).number
            errors.store(y * width + x, numbers.to(INT8))
            rows[0].store(x, abs(numbers).to(INT16))
        rows[0].after(width).clear(_MARGIN)
    stream.check_ending()
    return width.like(fields.SOUND)
