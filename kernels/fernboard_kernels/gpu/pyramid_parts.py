"""A part of a batch of version 2 pictures: its scratch, and its upload, which is the files."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.gpu.pyramid_launches import Launch, launches
from fernboard_kernels.gpu.pyramid_program import lower
from fernboard_kernels.gpu.records import (
    ALIGNMENT,
    CACHE_LINE,
    PICTURE,
    REPORT_BYTES,
    SECTOR,
    aligned,
)
from fernboard_kernels.gpu.staging import Piece
from fernboard_kernels.jit import hot_kernel
from fernboard_kernels.pyramid.files import Files, Words
from fernboard_kernels.pyramid.plan import Plan

NO_FAULT = (1 << 31) - 1  # the report, unless a picture is bad
_REPORT = np.full(REPORT_BYTES // 4, NO_FAULT, np.int32).tobytes()
_ZEROS = bytes(2 * ALIGNMENT)  # the parser looks so far past the last file
_MOST_INBOX, _MOST_SCRATCH = 1 << 30, SECTOR << 32
# A launch has as many threads for each picture as the largest needs. So that most are not idle, a
# part counts as this share of what it would take if all its pictures were so large.
_EVENNESS = 8


class PyramidPart:
    """Pictures that are decoded by the same launches. Sizes are in bytes."""

    def __init__(self, plans: Sequence[Plan], slots: Words) -> None:
        """`slots` are their places among the pictures that share a result."""
        files = Files.of(plans)
        self.depth = count = len(files)  # of a grid
        used = {number: files.schedules[number] for number in set(files.which.tolist())}
        self._schedules = tuple(used.values())
        programs = list(map(lower, self._schedules))

        self._pieces: list[Piece] = []
        self.sent = REPORT_BYTES + count * PICTURE.itemsize
        places: dict[int, int] = {}  # pictures of one width or height share the taps for it
        rows = np.empty((len(files.schedules), 5), np.int64)
        for (number, schedule), program in zip(used.items(), programs, strict=True):
            for taps in schedule.taps or ():
                if id(taps) not in places:
                    places[id(taps)] = self._add(*(each.tobytes() for each in taps))
            own = [places[id(taps)] for taps in schedule.taps] if schedule.taps else [0, 0]
            rows[number] = self._add(program.records), *own, program.cleared, program.own
        tiles = np.empty((files.first_tiles[-1] - files.first_tiles[0], 2), np.int32)
        data = memoryview(files.data)[files.starts[0] : files.starts[-1]]
        spots = self._add(tiles.ravel().view(np.uint8).data), self._add(data, _ZEROS)
        self._table = np.zeros(count, PICTURE)
        self._table["smooth"] = -1  # for pixels that are given, which no parser sees
        self._cleared, self.scratch = _describe(
            (files.starts, files.first_tiles, files.heads, files.which, slots), files.tiles,
            rows, *spots, self._table, tiles,
        )  # fmt: skip
        largest = max(program.own for program in programs)
        self.sizes = max(self.scratch, count * largest // _EVENNESS), self.sent
        self.is_countable = self.sent <= _MOST_INBOX and self.scratch <= _MOST_SCRATCH

    def _add(self, *pieces: Piece) -> int:
        """Put bytes in the upload, end to end, and return where they start."""
        start, size = self.sent, sum(map(len, pieces))
        self._pieces += [*pieces, _ZEROS[: aligned(size) - size]]
        self.sent += aligned(size)
        return start

    def inbox(self) -> list[Piece]:
        """Return the pieces of the upload."""
        return [_REPORT, self._table.tobytes(), *self._pieces]

    def launches(self, most: int) -> list[Launch]:
        """Return them in order, with at most so many threads in a group."""
        return launches(self._schedules, self.depth, self._cleared, self.scratch, most)


@hot_kernel
def _describe(
    files: tuple[Words, ...], spans: Words, rows: Words, tiles_at: int, data_at: int,
    table: NDArray[Any], tiles: NDArray[np.int32],
) -> tuple[int, int]:  # fmt: skip
    """Write each PICTURE and the tiles. Return where the cleared scratch ends, and where all does.

    `rows` has, for each schedule: where its program and its taps are, and the sizes of its scratch.
    """
    starts, firsts, heads, which, slots = files
    end = CACHE_LINE  # the zeros of every empty range come first
    for number in range(len(table)):
        picture, row = table[number], rows[which[number]]
        picture.program, picture.taps[0], picture.taps[1] = row[0], row[1], row[2]
        picture.file = data_at + starts[number] - starts[0]
        picture.length = starts[number + 1] - starts[number]
        picture.tiles = tiles_at + 8 * (firsts[number] - firsts[0])
        picture.head, picture.slot, picture.cleared = heads[number], slots[number], end // SECTOR
        end += row[3]
    cleared = end
    for number in range(len(table)):
        table[number].own = end // SECTOR
        end += rows[which[number], 4]
    for number in range(len(tiles)):  # one that is cut short may claim any length
        tiles[number, 0] = spans[firsts[0] + number, 0]
        tiles[number, 1] = min(spans[firsts[0] + number, 1], NO_FAULT)
    return cleared, end
