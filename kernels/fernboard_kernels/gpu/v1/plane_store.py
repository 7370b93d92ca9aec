"""Keeps planes on the device, with their indexes, for as long as their Codes live.

They share one buffer, since an OpenCL kernel can follow no pointer from one buffer to another.
"""

import bisect
import collections
import weakref
from collections.abc import Sequence

from fernboard_kernels.gpu.driver import Buffer, Driver
from fernboard_kernels.v1.plan import Maps


class _Entry(weakref.ref[Maps]):
    """Watches a table of maps that is on the device."""

    key: int  # its id
    start: int
    end: int


class Store:
    """Hands out places in the buffer. Only the work queue touches it, so a place that is given up
    may be given out again at once.
    """

    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self.clear()

    def clear(self) -> None:
        """Forget every plane, and let go of the buffer. The device must be idle."""
        self.buffer: Buffer = None
        self._size = 0
        self._entries: dict[int, _Entry] = {}  # by key
        self._gaps: list[tuple[int, int]] = []  # start and end, in order
        # Any thread may drop a Code, at any moment. That only leaves its entry here, and runs no
        # Python, which Ctrl-C could cut short.
        self._dropped: collections.deque[_Entry] = collections.deque()

    def place(self, tables: Sequence[Maps], sizes: Sequence[int]) -> tuple[list[int], list[int]]:
        """Return where each table goes, and the numbers of those that are yet to be put there.

        If they do not fit beside the others in a quarter of the device, the others go.
        """
        while self._dropped:
            entry = self._entries.pop(self._dropped.popleft().key)
            self._free(entry.start, entry.end)
        new = {id(maps): n for n, maps in enumerate(tables) if id(maps) not in self._entries}
        wanted = sum(sizes[number] for number in new.values())
        for number in new.values():
            if not self._enter(tables[number], sizes[number], wanted):
                self._driver.finish()
                self.clear()
                return self.place(tables, sizes)
            wanted -= sizes[number]
        return [self._entries[id(maps)].start for maps in tables], sorted(new.values())

    def _enter(self, maps: Maps, size: int, wanted: int) -> bool:
        gaps = self._gaps
        number = next((n for n, (start, end) in enumerate(gaps) if end - start >= size), -1)
        if number < 0 and not self._grow(wanted):
            return False
        start, end = gaps.pop(number)
        if start + size < end:
            bisect.insort(gaps, (start + size, end))
        entry = _Entry(maps, self._dropped.append)
        entry.key, entry.start, entry.end = id(maps), start, start + size
        self._entries[entry.key] = entry
        return True

    def _grow(self, wanted: int) -> bool:
        """Make the last gap at least so long. An empty store grows past its limit, if it must."""
        limits = self._driver.limits
        most = min(limits.allocation, limits.memory // 4)
        if self._size and self._size + wanted > most:
            return False
        size = max(self._size + wanted, min(2 * self._size, most))
        larger = self._driver.allocate(size)
        if self._size:
            self._driver.wait(self._driver.copy(larger, self.buffer, self._size))
        self._free(self._size, size)
        self.buffer, self._size = larger, size
        return True

    def _free(self, start: int, end: int) -> None:
        gaps = self._gaps
        number = bisect.bisect(gaps, (start, end))
        if number < len(gaps) and gaps[number][0] == end:
            end = gaps.pop(number)[1]
        if number and gaps[number - 1][1] == start:
            number -= 1
            start = gaps.pop(number)[0]
        gaps.insert(number, (start, end))
