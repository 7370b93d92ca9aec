"""Turns PyAV's frames into pixels and back: range, matrix, rotation and the shape of a pixel."""

from fractions import Fraction
from typing import Any

import numpy as np

from fernboard.core.checks import check_storable
from fernboard.core.extras import require
from fernboard.images.read import upright
from fernboard_kernels.plan import Pixels

_HDR_CURVES = (16, 18)  # PQ and HLG, as ITU-T H.273 numbers them


def pyav(purpose: str = "video") -> Any:
    return require("av", "video", purpose)


class Converter:
    """Converts the frames of one stream. The results are the same on every machine."""

    def __init__(self) -> None:
        self._av = pyav()
        self._reformatter = self._av.video.reformatter.VideoReformatter()
        flags = self._av.video.reformatter.Interpolation
        self._flags = flags.BICUBIC | flags.ACCURATE_RND | flags.BITEXACT | flags.FULL_CHR_H_INT
        self._flags |= flags.FULL_CHR_H_INP
        self._first: tuple[int, int, str, tuple[bool, int, int]] | None = None
        self.notes: list[str] = []

    def to_pixels(self, frame: Any, aspect: Fraction | None, max_pixels: int) -> Pixels:
        """Return a frame upright, with square pixels, and in the size and colours of the first."""
        if self._first is None:
            width = max(round(frame.width * (aspect or 1)), 1)
            check_storable(width, frame.height, max_pixels)
            grey = frame.format.name.startswith(("gray", "mono"))
            alpha = frame.format.has_palette or any(c.is_alpha for c in frame.format.components)
            colours = "gray" if grey else "rgba" if alpha else "rgb24"
            self._first = width, frame.height, colours, _orientation(frame)
            if frame.color_trc in _HDR_CURVES:
                self.notes.append("the video is HDR, and is not tone-mapped: it will look pale")
        width, height, colours, turn = self._first
        pixels = self._reformatter.reformat(
            frame, width, height, colours, dst_color_range="JPEG", interpolation=self._flags,
            threads=1,
        ).to_ndarray()  # fmt: skip
        return upright(pixels, *turn)

    def to_frame(self, pixels: Pixels, format: str) -> Any:
        """Return grey or RGB pixels as a frame with the matrix of BT.601, in the limited range."""
        pixels = np.ascontiguousarray(
            np.broadcast_to(np.atleast_3d(pixels), (*pixels.shape[:2], 3))
        )
        return self._reformatter.reformat(
            self._av.VideoFrame.from_ndarray(pixels, "rgb24"),
            format=format,
            dst_colorspace="ITU601",
            dst_color_range="MPEG",
            interpolation=self._flags,
        )


def _orientation(frame: Any) -> tuple[bool, int, int]:
    """Return whether to transpose a frame, and then the steps down and across.

    A display matrix takes (x, y) to (a x + c y, b x + d y). Other angles go to the nearest quarter.
    """
    matrix = frame.side_data.get("DISPLAYMATRIX")
    if matrix is None:
        return False, 1, 1
    a, b, _, c, d = np.frombuffer(bytes(matrix), np.int32)[:5].tolist()
    transposed = abs(b) + abs(c) > abs(a) + abs(d)
    down, across = (b, c) if transposed else (d, a)
    return transposed, -1 if down < 0 else 1, -1 if across < 0 else 1
