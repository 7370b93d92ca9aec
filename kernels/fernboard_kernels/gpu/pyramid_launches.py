"""Lists the launches for some version 2 pictures. Each serves all of them, whatever their sizes."""

import functools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fernboard_kernels.arithmetic import BLACK
from fernboard_kernels.gpu.pyramid_program import (
    GIVEN,
    MAPS,
    PARSE,
    RESIZE_DOWN,
    STEP_KERNELS,
    lower,
)
from fernboard_kernels.gpu.records import AREA_THREADS, CHUNK, FILL_CHUNKS, THE_TOP
from fernboard_kernels.pyramid.plan import Schedule

_TOP = "pyramid_top"
# Threads in a group, if not AREA_THREADS. The parser's are few, so that a batch reaches many cores.
_THREADS = {PARSE: 64, _TOP: 32, MAPS: 64}
# What a kernel takes before its own arguments.
SCRATCH, WORK, WITH_BOOK, WITH_RESULT, WITH_PIXELS = range(5)


class Launch(NamedTuple):
    kernel: str
    grid: tuple[int, int, int]
    group: tuple[int, int, int]
    leading: int  # which of the above
    arguments: tuple[Any, ...]


def _launch(kernel: str, groups: int, depth: int, most: int, leading: int, *own: Any) -> Launch:
    group = min(_THREADS.get(kernel, AREA_THREADS), most), 1, 1
    return Launch(kernel, (groups, 1, depth), group, leading, own)


def _fill(first: int, end: int, sample: int, most: int) -> Launch:
    first, end = first // CHUNK.itemsize, end // CHUNK.itemsize
    own = np.int64(first), np.int64(end), np.uint32(sample % (1 << 16) * 0x10001)
    return _launch("pyramid_fill", -(-(end - first) // FILL_CHUNKS), 1, most, SCRATCH, *own)


@functools.lru_cache(maxsize=16)
def launches(
    schedules: tuple[Schedule, ...], count: int, cleared: int, scratch: int, most: int
) -> list[Launch]:
    """Return them in order, for so many pictures, with at most so many threads in a group.

    Either all of them are given pixels, or none is.
    `cleared` and `scratch` are where the part of the scratch that is cleared ends, and all of it.
    """
    programs = list(map(lower, schedules))
    steps = _largest(item for each in programs for item in each.launches.items())
    order = sorted(steps, key=lambda key: (-key[0], STEP_KERNELS.index(key[1])))

    def parse(number: int, tiles: int) -> Launch:
        groups = -(-tiles * count // min(_THREADS[PARSE], most))
        return _launch(PARSE, groups, 1, most, WITH_BOOK, *map(np.int32, (number, tiles, count)))

    def run_steps(run: int) -> Iterator[Launch]:
        yield _fill(0, cleared, 0, most)
        if not schedules[0].given:
            yield parse(THE_TOP, 1)
            yield _launch(_TOP, 1, count, most, WORK, np.int32(run))
        for number, kernel in order:
            groups = steps[number, kernel]
            own = map(np.int32, (number, run, groups) if kernel == MAPS else (number, run))
            if kernel == PARSE:
                yield parse(number, groups)
            elif kernel == GIVEN:
                yield _launch(kernel, groups, count, most, WITH_PIXELS)
            else:
                yield _launch(kernel, groups, count, most, WORK, *own)

    # Once a picture has settled, more iterations leave it as it is.
    iterations = [each.iterations for each in schedules if each.iterations is not None]
    runs, found = max(iterations, default=1), []
    if iterations:
        found.append(_fill(cleared, scratch, BLACK, most))
    for run in range(runs):  # maps add to the details, so each parses afresh
        found += run_steps(run)
    height, width = schedules[0].shape[:2]
    last = _largest(item for each in programs for item in each.last.items())
    for kernel in sorted(last, key=RESIZE_DOWN.__ne__):
        own = map(np.int32, (width, height, runs - 1))
        found.append(_launch(kernel, last[kernel], count, most, WITH_RESULT, *own))
    return found


def _largest(counts: Iterable[tuple[Any, int]]) -> dict[Any, int]:
    largest: dict[Any, int] = {}
    for key, count in counts:
        largest[key] = max(largest.get(key, 0), count)
    return largest
