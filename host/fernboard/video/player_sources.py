"""What a player can show: the frames of a file of codes, or global systems."""

import contextlib
from collections.abc import Sequence
from fractions import Fraction
from typing import Protocol

from fernboard.api.dispatch import FrameDecoding, decoder_for
from fernboard.core.decode_options import DecodeOptions
from fernboard.core.errors import FernError
from fernboard.core.option_values import FRACTAL
from fernboard.core.request import Region
from fernboard.formats.reader import Reader
from fernboard.ifs.system import System
from fernboard.video.clip import Clip
from fernboard_kernels.plan import Pixels


class Reel(Protocol):
    count: int
    fps: Fraction | None  # None for a still
    icc_profile: bytes | None

    def whole(self, scale: Fraction) -> tuple[int, int]:
        """Return the size of a frame at a scale."""

    def pixels(self, number: int, scale: Fraction, region: Region) -> Pixels: ...

    def check_the_end(self) -> None:
        """Raise any fault that lies after the last frame."""


class Codes:
    """The scale and the region of `options` are only the first that will be wanted.

    A native clip of version 1 is upscaled as version 2 is, unless another way is asked for.
    """

    def __init__(self, reader: Reader, options: DecodeOptions) -> None:
        Clip(reader, options)  # which checks them
        self._reader, self._options, self._decoding = reader, options, FrameDecoding()
        self.count, self.fps = max(reader.count(), 1), reader.fps
        self.icc_profile = reader.icc_profile
        with contextlib.suppress(FernError):  # the player names a damaged frame
            code = reader.code(0)
            if code.kind == "native" and not (reader.is_still or options.upscale):
                self._options = options.changed(upscale=FRACTAL)
            if self._options.upscale or code.version > 1:  # load its kernels before the first zoom
                self.pixels(0, Fraction(3), (0, 0, 1, 1))

    def whole(self, scale: Fraction) -> tuple[int, int]:
        return _scaled(self._options.size or self._reader.layout[:2], scale)

    def pixels(self, number: int, scale: Fraction, region: Region) -> Pixels:
        code = self._reader.code(number)
        sizing = {"size": self.whole(scale)} if self._options.size else {"scale": scale}
        with self._reader.naming():
            return self._decoding(code, self._options.changed(region=region, **sizing))

    def check_the_end(self) -> None:
        for _ in self._reader.codes(self.count - 1):
            pass


class Systems:
    """`options` have the size of a frame at scale 1."""

    def __init__(self, systems: Sequence[System], fps: Fraction, options: DecodeOptions) -> None:
        assert options.size
        self._systems, self._size, self._options = systems, options.size, options
        self.count = len(systems)
        self.icc_profile: bytes | None = None
        self.fps = fps if self.count > 1 else None

    def whole(self, scale: Fraction) -> tuple[int, int]:
        return _scaled(self._size, scale)

    def pixels(self, number: int, scale: Fraction, region: Region) -> Pixels:
        options = self._options.changed(size=self.whole(scale), region=region)
        return decoder_for(self._systems[number]).decode(options)

    def check_the_end(self) -> None:
        pass


def _scaled(size: tuple[int, int], scale: Fraction) -> tuple[int, int]:
    return DecodeOptions(scale).request.whole(*size)
