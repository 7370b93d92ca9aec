"""Checks the containers of a batch of version 2 files in one call, for a GPU to parse the rest."""

import contextlib
import functools
import operator
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fernboard.core.code import PyramidRecord
from fernboard.core.decode_options import DecodeOptions
from fernboard.core.errors import FernError
from fernboard.core.request import Request
from fernboard.decoder import pyramid_planner
from fernboard.decoder.fastpath.batches import Words
from fernboard.decoder.fastpath.pyramid_records import (
    FORM,
    HAS_PROFILE,
    LOADED,
    UNSEEN,
    check_file,
    form_of,
)
from fernboard.formats.fern import container
from fernboard.formats.fern.fields import read_varint
from fernboard.formats.fern.pyramid_file import LONGEST_RUN
from fernboard.formats.source import small_file
from fernboard_kernels.jit import hot_kernel
from fernboard_kernels.pyramid.files import Files
from fernboard_kernels.pyramid.plan import SHAPES_KEPT, Schedule
from fernboard_kernels.simd import (
    Memory,
    Value,
    Variable,
    simd_function,
    span,
    subroutine,
    words_of,
)

_HEADER = container.HEADER.size
_header_of = operator.itemgetter(slice(_HEADER + 1))  # with the first record's tag
_PROFILE = bytes([container.PROFILE])
# The rows of the table that the kernels are given, which has a column for each file and one more.
_START, _FIRST_TILE, _FORM, _KNOWN, _HEAD = _ROWS = range(5)


class _Kind(NamedTuple):
    """What follows from a file's header and the options."""

    schedule: Schedule | None
    form: tuple[int, ...]


_DECLINED = _Kind(None, (0,) * words_of(FORM))


def shape_of(source: object, options: DecodeOptions) -> tuple[int, ...] | None:
    """Return the shape of a source's result, if its header is of version 2, and seems sound."""
    data = source.stream.data if type(source) is PyramidRecord else source
    if type(data) is not bytes:
        return None
    schedule = _kind(data[:_HEADER], options.request, options.max_pixels).schedule
    return schedule.shape if schedule else None


def gather(
    sources: Sequence[Any], are_bytes: bool, options: DecodeOptions, shape: tuple[int, ...]
) -> tuple[Files, list[int]]:
    """Return the Plans of the sources, and the numbers of those whose Plans there are void.

    Those are for the general reader: all but sound, lossy pictures that come out in this shape,
    given as bytes, small files or records.
    """
    table, data = np.zeros((len(_ROWS), len(sources) + 1), np.int64), sources
    if not are_bytes:
        table[_KNOWN, :-1] = [LOADED * (type(each) is PyramidRecord) for each in sources]
        data = list(map(_bytes_of, sources))
    headers = list(map(_header_of, data))
    numbers = {header: number for number, header in enumerate(dict.fromkeys(headers))}
    kinds = [_kind(each[:_HEADER], options.request, options.max_pixels) for each in numbers]
    kinds = [
        each if each.schedule and each.schedule.shape == shape else _DECLINED for each in kinds
    ]
    forms = np.array([each.form for each in kinds], np.int64)
    if len(kinds) > 1:
        table[_FORM, :-1] = list(map(numbers.__getitem__, headers))
    if any(each[_HEADER:] == _PROFILE for each in numbers):
        _vouch_for_profiles(data, table[_KNOWN])
    table[_START, 1:] = np.fromiter(map(len, data), np.int64, len(data))
    joined = b"".join(data)
    tiles = np.zeros((_lay_out(forms, table), 2), np.int64)
    declined = _check_files(joined, forms, table, tiles)
    schedules: list[Any] = [each.schedule for each in kinds]
    own = table[_START], table[_FIRST_TILE], table[_HEAD, :-1], table[_FORM, :-1]
    files = Files(joined, tiles, schedules, *own)
    return files, np.flatnonzero(files.heads == 0).tolist() if declined else []


def _vouch_for_profiles(files: Sequence[bytes], known: Words) -> None:
    """Inflate each profile once. The pictures of a data set mostly have the same few."""
    verdicts: dict[bytes, int] = {}
    for number, data in enumerate(files):
        if data.startswith(_PROFILE, _HEADER) and not known[number]:
            length, start = read_varint(data, _HEADER + 1, len(data))
            if (payload := data[start : start + length]) not in verdicts:
                verdicts[payload] = UNSEEN
                with contextlib.suppress(FernError):
                    container.read_profile(payload, None)
                    verdicts[payload] = HAS_PROFILE
            known[number] = verdicts[payload]


def _bytes_of(source: object) -> bytes:
    if type(source) is PyramidRecord:
        return source.stream.data
    if isinstance(source, str | os.PathLike):
        return small_file(source)
    return source if type(source) is bytes else b""


@functools.lru_cache(maxsize=SHAPES_KEPT)
def _kind(header: bytes, wanted: Request, max_pixels: int) -> _Kind:
    if len(header) < _HEADER or not container.is_pyramid(header):
        return _DECLINED
    try:
        layout = container.checked_layout(header, max_pixels)
        schedule = pyramid_planner.schedule(layout, wanted, max_pixels)
    except FernError:
        return _DECLINED
    return _Kind(schedule, form_of(header, layout))


@hot_kernel
def _lay_out(forms: Words, table: Words) -> int:
    """Turn the files' lengths into starts, place their tiles, and return how many there are."""
    for number in range(table.shape[1] - 1):
        length, count = table[_START, number + 1], forms[table[_FORM, number], -1]
        table[_START, number + 1] += table[_START, number]
        is_possible = count <= LONGEST_RUN * length  # a false header must not take memory
        table[_FIRST_TILE, number + 1] = table[_FIRST_TILE, number] + count * is_possible
    return table[_FIRST_TILE, -1]


@hot_kernel
def _check_files(data: bytes, forms: Words, table: Words, tiles: Words) -> int:
    """Write the heads and the tiles, and return how many files are declined."""
    return _check_each(data, forms, table, table.shape[1] - 1, tiles)


@simd_function
@subroutine
def _check_each(data: Memory, forms: Memory, table: Memory, count: Value, tiles: Memory) -> Value:
    starts, firsts, which, known, heads = (table.after((count + 1) * row) for row in _ROWS)
    declined = Variable(count.like(0))
    for n in span(0, count):
        with (firsts[n + 1] > firsts[n]).holds():
            length, form = starts[n + 1] - starts[n], forms.after(which[n] * words_of(FORM))
            own = data.after(starts[n]).first(length), length, known[n]
            heads.store(n, check_file(form, *own, tiles.after(firsts[n] * 2)))
        declined.add((heads[n] == 0).choose(1, 0))
    return declined.get()
