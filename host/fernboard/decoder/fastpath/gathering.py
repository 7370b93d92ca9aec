"""Checks the containers of a batch of version 2 files in one call, for a GPU to parse the rest."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fernboard.core.code import PyramidRecord
from fernboard.core.decode_options import DecodeOptions
from fernboard.core.errors import FernError
from fernboard.core.request import Request
from fernboard.decoder import pyramid_planner
from fernboard.decoder.fastpath.batches import Words
from fernboard.decoder.fastpath.pyramid_records import FORM, check_file, form_of
from fernboard.formats.fern import container, pyramid_file
from fernboard_kernels.jit import hot_kernel
from fernboard_kernels.pyramid.files import Files
from fernboard_kernels.pyramid.plan import SHAPES_KEPT, Schedule
from fernboard_kernels.simd import Memory, Value, simd_function, span, subroutine, words_of

_HEADER = container.HEADER.size
# The columns of the table that the kernel is given, which has a row for each file and one more.
_START, _FIRST_TILE, _FORM, _IS_LOADED, _HEAD = _COLUMNS = range(5)


class _Kind(NamedTuple):
    """What follows from a file's header and the options."""

    schedule: Schedule | None
    form: tuple[int, ...]


_DECLINED = _Kind(None, (0,) * words_of(FORM))


def gather(
    sources: Sequence[Any], options: DecodeOptions, shape: tuple[int, ...]
) -> tuple[Files, list[int]]:
    """Return the Plans of the sources, and the numbers of those whose Plans there are void.

    Those are for the general reader: all but the bytes or the records of sound, lossy pictures that
    come out in this shape.
    """
    loaded = [type(each) is PyramidRecord for each in sources]
    data = [
        each if type(each) is bytes else each.stream.data if is_loaded else b""
        for each, is_loaded in zip(sources, loaded, strict=True)
    ]
    headers = [each[:_HEADER] for each in data]
    numbers = {header: number for number, header in enumerate(dict.fromkeys(headers))}
    kinds = [_kind(header, options.request, options.max_pixels, shape) for header in numbers]
    which, forms = list(map(numbers.__getitem__, headers)), np.array([each.form for each in kinds])
    lengths, counts = np.array(list(map(len, data))), forms[which, -1]
    counts[counts > pyramid_file.LONGEST_RUN * lengths] = 0  # a header that cannot be true

    table = np.zeros((len(data) + 1, len(_COLUMNS)), np.int64)
    table[1:, _START], table[1:, _FIRST_TILE] = lengths.cumsum(), counts.cumsum()
    table[:-1, _FORM], table[:-1, _IS_LOADED] = which, loaded
    tiles = np.zeros((table[-1, _FIRST_TILE], 2), np.int64)
    if len(tiles):
        _check_files(b"".join(data), forms, table, tiles)
    schedules: list[Any] = [kinds[number].schedule for number in which]
    files = Files(data, schedules, table[:-1, _HEAD], tiles, table[:, _FIRST_TILE])
    return files, np.flatnonzero(files.heads == 0).tolist()


@functools.lru_cache(maxsize=SHAPES_KEPT)
def _kind(header: bytes, wanted: Request, max_pixels: int, shape: tuple[int, ...]) -> _Kind:
    if len(header) < _HEADER or not container.is_pyramid(header):
        return _DECLINED
    try:
        layout = container.checked_layout(header, max_pixels)
        schedule = pyramid_planner.schedule(layout, wanted, max_pixels)
    except FernError:
        return _DECLINED
    return _Kind(schedule, form_of(header, layout)) if schedule.shape == shape else _DECLINED


@hot_kernel
def _check_files(data: bytes, forms: Words, table: Words, tiles: Words) -> int:
    return _check_each(data, forms, table, len(table) - 1, tiles)


@simd_function
@subroutine
def _check_each(data: Memory, forms: Memory, table: Memory, count: Value, tiles: Memory) -> Value:
    for number in span(0, count):
        row, later = table.after(number * len(_COLUMNS)), table.after((number + 1) * len(_COLUMNS))
        with (later[_FIRST_TILE] > row[_FIRST_TILE]).holds():
            length, form = later[_START] - row[_START], forms.after(row[_FORM] * words_of(FORM))
            own = data.after(row[_START]).first(length), length, row[_IS_LOADED]
            row.store(_HEAD, check_file(form, *own, tiles.after(row[_FIRST_TILE] * 2)))
    return count
