"""What a player can show: the frames of a `.fern` file, or global systems."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Protocol

from fernboard.decoding import decode
from fernboard.ifs.system import System
from fernboard.kernels.plan import Pixels
from fernboard.options import DEFAULT_SIZE
from fernboard.video.clip import Clip
from fernboard.video.reader import Reader


class Reel(Protocol):
    count: int
    fps: Fraction | None  # None for a still
    size: tuple[int, int]  # at a scale of 1
    most_pixels: int  # of a frame that is zoomed into; the whole of it is decoded

    def pixels(self, number: int, scale: float) -> Pixels: ...

    def check_the_end(self) -> None:
        """Raise any fault that lies after the last frame."""


class Codes:
    """`options` are those of `decode`, and `scale` is the first that will be wanted."""

    most_pixels = 1 << 26

    def __init__(self, reader: Reader, scale: float = 1, **options: Any) -> None:
        Clip(reader, scale=scale, **options)  # which checks them
        self._reader, self._options = reader, options
        self.count, self.fps, self.size = max(reader.count(), 1), reader.fps, reader.layout[:2]

    def pixels(self, number: int, scale: float) -> Pixels:
        code = self._reader.code(number)
        with self._reader.naming():
            return decode(code, scale=scale, **self._options)

    def check_the_end(self) -> None:
        for _ in self._reader.codes(self.count - 1):
            pass


class Systems:
    """`options` are those of `decode`. A zoom enlarges the size, and the region with it."""

    most_pixels = 1 << 22

    def __init__(
        self,
        systems: Sequence[System],
        fps: Fraction,
        size: tuple[int, int] | None = None,
        region: tuple[int, int, int, int] | None = None,
        **options: Any,
    ) -> None:
        self._systems, self._options = systems, options
        self._whole = size or DEFAULT_SIZE
        self._region = region or (0, 0, *self._whole)
        self.count, self.size = len(systems), self._region[2:]
        self.fps = fps if self.count > 1 else None

    def pixels(self, number: int, scale: float) -> Pixels:
        x, y = (int(each * scale) for each in self._region[:2])
        width, height = (max(int(each * scale), 1) for each in self.size)
        across, down = (int(each * scale) for each in self._whole)
        size = max(across, x + width), max(down, y + height)
        return decode(
            self._systems[number], size=size, region=(x, y, width, height), **self._options
        )

    def check_the_end(self) -> None:
        pass
