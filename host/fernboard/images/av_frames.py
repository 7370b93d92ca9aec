"""Turns PyAV's frames into pixels and back: range, matrix, rotation and the shape of a pixel."""

import functools
from fractions import Fraction
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from fernboard.core.checks import MAX_PIXELS, check_storable
from fernboard.core.errors import FernError
from fernboard.core.extras import require
from fernboard.core.files import printable
from fernboard.images import colour_space, icc
from fernboard.images.raster import DEEP, Picture, upright
from fernboard_kernels.plan import Pixels

# Colour matrices, as ITU-T H.273 numbers them. A reserved number counts as no tag.
_UNSPECIFIED, _YCGCO, _CONSTANT_LUMINANCE, _OF_PRIMARIES = 2, 8, 10, 12
_BY_PRIMARIES = {1: 1, 5: 5, 6: 6, 9: 9}  # the matrix that follows from them
_KNOWN = (1, 4, 5, 6, 7, 9)  # to FFmpeg
_UNKNOWN = {11: "Y'DzDx", 12: "chromaticity-derived", 13: "chromaticity-derived", 14: "ICtCp"}
_UNKNOWN |= {15: "IPT-C2", 16: "YCgCo-Re", 17: "YCgCo-Ro"}


def pyav(purpose: str = "video") -> Any:
    return require("av", "video", purpose)


def opened(file: IO[bytes]) -> Any:
    """Return a container, or None. PyAV would swallow Ctrl-C in any file but a `plain_file`."""
    av = pyav("it is not a picture in a known format, and reading it as video")
    file.seek(0)
    try:
        # A playlist may name other files, but nothing on a network.
        options = {"protocol_whitelist": "file"}
        return av.open(file, "r", container_options=options, metadata_errors="replace")
    except (av.FFmpegError, OSError):
        return None


def is_deep(frame: Any) -> bool:
    return any(each.bits > 8 for each in frame.format.components)


def planes(frame: Any, kind: str) -> NDArray[Any]:
    """Return the samples of a frame that has a plane of full size for each component."""
    stored = (frame.planes[each.plane] for each in frame.format.components)
    rows = (np.frombuffer(plane, kind).reshape(frame.height, -1) for plane in stored)
    return np.dstack([each[:, : frame.width] for each in rows])


class Converter:
    """Converts the frames of one stream. The results are the same on every machine."""

    def __init__(self, max_pixels: int = MAX_PIXELS, square_pixels: bool = True) -> None:
        self._av, self._max_pixels, self._square_pixels = pyav(), max_pixels, square_pixels
        self._reformatter = self._av.video.reformatter.VideoReformatter()
        flags = self._av.video.reformatter.Interpolation
        self._flags = flags.BICUBIC | flags.ACCURATE_RND | flags.BITEXACT | flags.FULL_CHR_H_INT
        self._flags |= flags.FULL_CHR_H_INP
        self._first: tuple[tuple[int, int], int, bool, tuple[bool, int, int]] | None = None
        self.notes: dict[str, None] = {}  # each once, in order

    def to_picture(self, frame: Any, aspect: Fraction | None) -> Picture:
        """Do `to_pixels`, and add what the frame's tags say."""
        pixels, tags = self.to_pixels(frame, aspect), (frame.color_primaries, frame.color_trc)
        profile, notes = _colours(*tags, grey=pixels.shape[2] < 3)
        self.notes |= dict.fromkeys(notes)
        return Picture(pixels, profile, converted=DEEP * is_deep(frame))

    def to_pixels(self, frame: Any, aspect: Fraction | None) -> Pixels:
        """Return a frame upright, and in the size and the colours of the first."""
        grey = frame.format.name.startswith(("gray", "mono", "ya"))
        if self._first is None:
            width = max(round(frame.width * (aspect or 1)), 1)
            if width != frame.width and self._square_pixels:
                self.notes[
                    f"its pixels are not square, so it is resized from {frame.width}x{frame.height}"
                    f" to {width}x{frame.height}; --no-square-pixels keeps them"
                ] = None
            width = width if self._square_pixels else frame.width
            check_storable(width, frame.height, self._max_pixels)
            self._first = (frame.width, frame.height), width, grey, _orientation(frame)
        stored, width, was_grey, turn = self._first
        if (frame.width, frame.height) != stored:
            self.notes["its size changes; every frame is resized to the first one's"] = None
        if was_grey and not grey:
            self.notes["it begins in grey, so its later colours are dropped"] = None
        alpha = frame.format.has_palette or any(c.is_alpha for c in frame.format.components)
        colours = "rgba" if alpha else "gray" if was_grey else "rgb24"
        try:
            frame = self._convertible(frame, grey)
            pixels = self._reformatted(frame, width, stored[1], colours, "JPEG").to_ndarray()
        except self._av.FFmpegError as error:
            cause = printable(error.strerror)
            raise FernError(
                f"its pixels, {frame.format.name}, cannot be converted: {cause}"
            ) from None
        return upright(np.atleast_3d(pixels[..., 1::2] if alpha and was_grey else pixels), *turn)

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

    def _reformatted(self, frame: Any, width: int, height: int, format: str, range_: Any) -> Any:
        return self._reformatter.reformat(
            frame, width, height, format, dst_color_range=range_, interpolation=self._flags,
            threads=1,
        )  # fmt: skip

    def _convertible(self, frame: Any, grey: bool) -> Any:
        """Return a frame with a matrix that FFmpeg converts."""
        matrix = frame.colorspace
        if matrix == _OF_PRIMARIES:
            matrix = _BY_PRIMARIES.get(frame.color_primaries, matrix)
        has_none = grey or frame.format.is_rgb or frame.format.has_palette
        if not has_none and matrix in _UNKNOWN:
            raise FernError(
                f"its colour matrix, {_UNKNOWN[matrix]}, is not supported; convert it to BT.709"
            )
        frame.colorspace = matrix if matrix in _KNOWN and not has_none else _UNSPECIFIED
        if has_none or matrix not in (_YCGCO, _CONSTANT_LUMINANCE):
            return frame
        alpha = any(each.is_alpha for each in frame.format.components)
        format, range_ = f"yuv{'a' * alpha}444p16le", frame.color_range
        full = self._reformatted(frame, frame.width, frame.height, format, range_)
        return self._av.VideoFrame.from_ndarray(
            _to_rgb(planes(full, "<u2"), matrix, range_ == 2), "rgba" if alpha else "rgb24"
        )


@functools.cache
def _colours(primaries: int, curve: int, grey: bool) -> tuple[bytes | None, tuple[str, ...]]:
    space = colour_space.from_code_points(primaries, curve)
    return icc.of_space(space, grey), space.notes


def _to_rgb(samples: NDArray[Any], matrix: int, full: bool) -> Pixels:
    """Undo YCgCo or BT.2020's constant luminance, as in ITU-T H.273, section 8.3."""
    black, span, chroma_span = (0, 255, 255) if full else (16, 219, 224)
    levels = samples.astype(np.float32) / 256
    y, u, v = (levels[..., 0] - black) / span, levels[..., 1] - 128, levels[..., 2] - 128
    if matrix == _YCGCO:
        u, v = u / span, v / span
        red, green, blue = y - u + v, y + u, y - u - v
    else:
        blue = y + u / chroma_span * np.where(u < 0, 1.9404, 1.5816)
        red = y + v / chroma_span * np.where(v < 0, 1.7184, 0.9936)
        light = (_light(y) - 0.2627 * _light(red) - 0.0593 * _light(blue)).clip(0) / 0.6780
        green = np.where(light < 0.0181, 4.5 * light, 1.0993 * light**0.45 - 0.0993)
    channels = np.dstack([255 * red, 255 * green, 255 * blue, levels[..., 3:]])
    return np.rint(channels).clip(0, 255).astype(np.uint8)


def _light(signal: NDArray[Any]) -> NDArray[Any]:
    return np.where(
        signal < 0.08145, signal / 4.5, ((signal.clip(0) + 0.0993) / 1.0993) ** (1 / 0.45)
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
