"""A part of a batch of version 2 pictures: its upload, which is the files, and its launches."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.arithmetic import BLACK
from fernboard_kernels.gpu.pyramid_program import MAPS, PARSE, RESIZE, STEP_KERNELS, lower
from fernboard_kernels.gpu.records import (
    ALIGNMENT,
    CACHE_LINE,
    CHUNK,
    FILL_CHUNKS,
    PICTURE,
    REPORT_BYTES,
    SECTOR,
    THE_TOP,
    aligned,
)
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid.files import Files
from fernboard_kernels.pyramid.plan import Plan

NO_FAULT = np.iinfo(np.int32).max  # the report, unless a picture is bad
_REPORT = np.full(REPORT_BYTES // 4, NO_FAULT, np.int32).view(np.uint8)
_ZEROS = np.zeros(2 * ALIGNMENT, np.uint8)  # the parser looks so far past the last file
_MOST_INBOX, _MOST_SCRATCH = 1 << 30, SECTOR << 32
# A launch has as many threads for each picture as the largest needs. So that most are not idle, a
# part counts as this share of what it would take if all its pictures were so large.
_EVENNESS = 8
_FILL, _TOP = "pyramid_fill", "pyramid_top"
# Threads in a group. The parser's are few, so that a batch reaches many of the device's cores.
_THREADS = {PARSE: 64, _TOP: 64, MAPS: 64}


class Launch(NamedTuple):
    kernel: str
    grid: tuple[int, int, int]
    threads: int
    arguments: tuple[Any, ...]


class PyramidPart:
    """Pictures that are decoded by the same launches. Sizes are in bytes."""

    def __init__(self, plans: Sequence[Plan], slots: NDArray[np.int64]) -> None:
        """`slots` are their places among the pictures that share a result."""
        self._files = files = Files.of(plans)
        self.depth = len(files)  # of a grid
        schedules = {each: number for number, each in enumerate(dict.fromkeys(files.schedules))}
        self._programs = programs = list(map(lower, schedules))
        self._shape = files.schedules[0].shape
        iterations = [each.iterations for each in schedules if each.iterations is not None]
        # Once a picture has settled, more iterations leave it as it is.
        self._iterations = max(iterations, default=None)

        self._pieces: list[Pixels] = []
        self.sent = REPORT_BYTES + len(files) * PICTURE.itemsize
        places: dict[int, int] = {}  # pictures of one width or height share the taps for it
        rows = []
        for schedule, program in zip(schedules, programs, strict=True):
            for taps in schedule.taps or ():
                if id(taps) not in places:
                    places[id(taps)] = self._add(*taps)
            own = [places[id(taps)] for taps in schedule.taps] if schedule.taps else [0, 0]
            rows.append((self._add(program.records), *own, program.cleared, program.own))
        which = list(map(schedules.__getitem__, files.schedules))
        program, across, down, cleared, own = np.array(rows)[which].T
        lengths = np.array(list(map(len, files.data)))
        tiles = self._add(np.minimum(files.tiles, NO_FAULT).astype(np.int32))
        self._cleared = CACHE_LINE + int(cleared.sum())  # the zeros of every empty range come first

        self._table = table = np.zeros(len(files), PICTURE)
        table["program"], table["taps"][:, 0], table["taps"][:, 1] = program, across, down
        table["file"], table["length"] = self.sent + lengths.cumsum() - lengths, lengths
        table["tiles"], table["head"] = tiles + 8 * files.firsts[:-1], files.heads
        table["slot"] = slots
        table["cleared"] = (CACHE_LINE + cleared.cumsum() - cleared) // SECTOR
        table["own"] = (self._cleared + own.cumsum() - own) // SECTOR
        self.sent += int(lengths.sum()) + len(_ZEROS)
        self.scratch = self._cleared + int(own.sum())
        self.sizes = max(self.scratch, len(files) * int(own.max()) // _EVENNESS), self.sent
        self.is_countable = self.sent <= _MOST_INBOX and self.scratch <= _MOST_SCRATCH

    def _add(self, *arrays: np.ndarray) -> int:
        """Put arrays in the upload, end to end, and return where they start."""
        start, size = self.sent, sum(array.nbytes for array in arrays)
        self._pieces += [array.reshape(-1).view(np.uint8) for array in arrays]
        self._pieces.append(_ZEROS[: aligned(size) - size])
        self.sent += aligned(size)
        return start

    def inbox(self) -> list[Pixels]:
        """Return the pieces of the upload."""
        files = np.frombuffer(b"".join(self._files.data), np.uint8)
        return [_REPORT, self._table.view(np.uint8), *self._pieces, files, _ZEROS]

    def launches(self, buffers: tuple[Any, ...], start: int, most: int) -> Iterator[Launch]:
        """Yield them in order, with no more threads in a group than `most`.

        The buffers are the inbox, the scratch, the code book and the result, which has slot 0 at
        `start`.
        """
        inbox, scratch, book, out = buffers

        def launch(kernel: str, groups: int, *arguments: Any) -> Launch:
            threads = min(_THREADS.get(kernel, most), most)
            return Launch(kernel, (groups, 1, self.depth), threads, (inbox, scratch, *arguments))

        def parse(number: int, tiles: int) -> Launch:
            threads, counts = min(_THREADS[PARSE], most), map(np.int32, (number, tiles, self.depth))
            grid = -(-tiles * self.depth // threads), 1, 1
            return Launch(PARSE, grid, threads, (inbox, scratch, book, *counts))

        def fill(first: int, end: int, sample: int) -> Launch:
            first, end = first // CHUNK.itemsize, end // CHUNK.itemsize
            arguments = scratch, np.int64(first), np.int64(end), np.uint32(sample % 65536 * 65537)
            return Launch(_FILL, (-(-(end - first) // FILL_CHUNKS), 1, 1), most, arguments)

        steps = _largest(item for each in self._programs for item in each.launches.items())
        order = sorted(steps, key=lambda key: (-key[0], STEP_KERNELS.index(key[1])))
        runs = 1 if self._iterations is None else self._iterations
        if self._iterations is not None:
            yield fill(self._cleared, self.scratch, BLACK)
        for run in map(np.int32, range(runs)):  # maps add to the details, so each parses afresh
            yield fill(0, self._cleared, 0)
            yield parse(THE_TOP, 1)
            yield launch(_TOP, 1, run)
            for number, kernel in order:
                count = steps[number, kernel]
                if kernel == PARSE:
                    yield parse(number, count)
                else:
                    yield launch(kernel, count, np.int32(number), run, *[np.int32(count)] * (kernel == MAPS))
        result = out, np.int64(start), np.int32(self._shape[1]), np.int32(self._shape[0])
        for kernel, count in _largest(each.last for each in self._programs).items():
            yield launch(kernel, count, *result, *[np.int32(runs - 1)] * (kernel == RESIZE))


def _largest(counts: Iterator[tuple[Any, int]]) -> dict[Any, int]:
    largest: dict[Any, int] = {}
    for key, count in counts:
        largest[key] = max(largest.get(key, 0), count)
    return largest
