"""What a player can show: the frames of a file of codes, or global systems."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Protocol

from fernboard.api.decode import decode
from fernboard.core.request import Region, request
from fernboard.formats.reader import Reader
from fernboard.ifs.system import System
from fernboard.video.clip import Clip
from fernboard_kernels.plan import Pixels


class Reel(Protocol):
    count: int
    fps: Fraction | None  # None for a still

    def whole(self, scale: Fraction) -> tuple[int, int]:
        """Return the size of a frame at a scale."""

    def pixels(self, number: int, scale: Fraction, region: Region) -> Pixels: ...

    def check_the_end(self) -> None:
        """Raise any fault that lies after the last frame."""


class Codes:
    """`options` are those of `decode`; `scale` and `region` are the first that will be wanted."""

    def __init__(
        self, reader: Reader, scale: float = 1, region: Region | None = None, **options: Any
    ) -> None:
        Clip(reader, scale=scale, region=region, **options)  # which checks them
        self._size, self._reader, self._options = options.pop("size", None), reader, options
        self.count, self.fps = max(reader.count(), 1), reader.fps

    def whole(self, scale: Fraction) -> tuple[int, int]:
        return _scaled(self._size or self._reader.layout[:2], scale)

    def pixels(self, number: int, scale: Fraction, region: Region) -> Pixels:
        code = self._reader.code(number)
        sizing: dict[str, Any] = {"size": self.whole(scale)} if self._size else {"scale": scale}
        with self._reader.naming():
            return decode(code, region=region, **sizing, **self._options)

    def check_the_end(self) -> None:
        for _ in self._reader.codes(self.count - 1):
            pass


class Systems:
    """`options` are those of `decode`."""

    def __init__(
        self, systems: Sequence[System], fps: Fraction, size: tuple[int, int], **options: Any
    ) -> None:
        self._systems, self._size, self._options = systems, size, options
        self.count = len(systems)
        self.fps = fps if self.count > 1 else None

    def whole(self, scale: Fraction) -> tuple[int, int]:
        return _scaled(self._size, scale)

    def pixels(self, number: int, scale: Fraction, region: Region) -> Pixels:
        return decode(self._systems[number], size=self.whole(scale), region=region, **self._options)

    def check_the_end(self) -> None:
        pass


def _scaled(size: tuple[int, int], scale: Fraction) -> tuple[int, int]:
    return request(scale).whole(*size)
