"""Files as the core takes them, and what it gives back, from the model or from the RTL."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard_hw.board.layout import Fault
from fernboard_kernels.plan import Pixels

LAST = 1 << 8  # beside a file's last byte
FIRST_OF_FRAME, LAST_OF_LINE = 2, 1  # a beat's marks


class Beats(NamedTuple):
    """All that left the core's pixel port, and when."""

    cycles: NDArray[np.int64]
    marks: NDArray[np.uint8]
    kept: NDArray[np.uint8]  # lanes that have a pixel
    data: Pixels  # [beat, lane, channel]

    def first(self, count: int) -> "Beats":
        return Beats(self.cycles[:count], self.marks[:count], self.kept[:count], self.data[:count])


class Outcome(NamedTuple):
    beats: Beats
    ends: list[int]  # the cycles that had gone by when each file was done
    faults: list[Fault]

    def picture(self, number: int, channels: int) -> Pixels:
        """Return a whole file's pixels as `decode` would, in the rows that its marks give."""
        cycles, marks, kept, data = self.beats
        own = slice(*np.searchsorted(cycles, [0, *self.ends][number : number + 2]))
        pixels = data[own][np.arange(data.shape[1]) < kept[own, None]]
        rows = pixels.reshape(np.count_nonzero(marks[own] & LAST_OF_LINE), -1, data.shape[2])
        chosen = rows.take([0, -1] if channels == 2 else range(channels), axis=2)
        return chosen[..., 0] if channels == 1 else chosen


def stream_of(files: Sequence[bytes]) -> NDArray[np.uint16]:
    """Return files that are not empty, end to end."""
    stream = np.frombuffer(b"".join(files), np.uint8).astype(np.uint16)
    stream[np.cumsum([len(each) for each in files]) - 1] |= LAST
    return stream


def as_shown(pixels: Pixels, planes: int) -> Pixels:
    """Return [pixel, channel] as a core of so many planes gives a picture."""
    rows = pixels.reshape(pixels.shape[0] * pixels.shape[1], -1)
    has_alpha = rows.shape[1] % 2 == 0
    colour, alpha = np.hsplit(rows, [rows.shape[1] - has_alpha])
    shown = np.full((len(rows), planes), 255, np.uint8)
    shown[:, : 3 if planes >= 3 else 1] = colour
    if has_alpha:
        shown[:, -1:] = alpha
    return shown
