"""Moves bytes through pinned memory, in slices: the host works on one while the other travels."""

from collections.abc import Iterable

import numpy as np

from fernboard_kernels.gpu.driver import Buffer, Driver, Event
from fernboard_kernels.plan import Pixels

Piece = Pixels | bytes | memoryview  # flat bytes
# Long enough to fill the bus, and short enough to stay in the host's cache.
_SLICE = 1 << 21


class Staging:
    """Two slices for each direction."""

    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._size = min(_SLICE, driver.limits.allocation)
        self._up = [driver.pin(self._size) for _ in range(2)]
        self._down = [driver.pin(self._size) for _ in range(2)]
        self._sent: list[Event | None] = [None, None]  # the last use of each slice of `_up`

    def send(self, pieces: Iterable[Piece], buffer: Buffer, first: int = 0) -> list[Event]:
        """Start to upload some pieces, end to end, from this place in the buffer."""
        events: list[Event] = []
        filled = 0

        def dispatch() -> None:
            start = first + len(events) * self._size
            events.append(self._driver.upload(self._up[0][:filled], buffer, start))
            self._up.reverse()
            self._sent = [self._sent[1], events[-1]]

        for each in pieces:
            piece = each.data if isinstance(each, np.ndarray) else memoryview(each)
            while len(piece):
                if not filled and self._sent[0] is not None:
                    self._driver.wait(self._sent[0])
                count = min(len(piece), self._size - filled)
                self._up[0].data[filled : filled + count] = piece[:count]
                piece, filled = piece[count:], filled + count
                if filled == self._size:
                    dispatch()
                    filled = 0
        if filled:
            dispatch()
        return events

    def forget(self) -> None:
        """Wait for no earlier upload. The device must be idle."""
        self._sent = [None, None]

    def fetch(self, out: Pixels, buffer: Buffer, after: Event) -> list[Event]:
        """Fill a flat array from the start of a buffer, once a command is done."""
        parts = [out[start : start + self._size] for start in range(0, len(out), self._size)]
        slices = [self._down[number % 2][: len(part)] for number, part in enumerate(parts)]
        events: list[Event] = []
        for number, part in enumerate(parts):
            for ahead in range(len(events), min(number + 2, len(parts))):
                start = ahead * self._size
                events.append(self._driver.download(slices[ahead], buffer, start, after))
            self._driver.wait(events[number])
            part[:] = slices[number]
        return events
