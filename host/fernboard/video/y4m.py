"""YUV4MPEG2, the plain stream that video tools pipe to each other. PyAV converts the colours.

The framing is done here. PyAV reads a Python file through a callback that swallows Ctrl-C, which
would then pass for the end of the pipe; and it takes a last frame that is cut short for none.
"""

import itertools
import re
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import IO

import numpy as np

from fernboard.core.checks import MAX_FPS, MIN_FPS, check_storable
from fernboard.core.errors import FernError
from fernboard.core.files import printable
from fernboard.core.option_values import DEFAULT_FPS
from fernboard.formats.source import read_fully
from fernboard.images.av_frames import Converter, pyav
from fernboard.images.raster import Picture
from fernboard.video import frame_timing
from fernboard.video.footage import INTERLACED, Footage, InputOptions
from fernboard_kernels.plan import Pixels

SIGNATURE = b"YUV4MPEG2"
_LONGEST_LINE = 1024
_COLOURS = re.compile(r"(420|411|422|444|mono)(jpeg|mpeg2|paldv|alpha)?(?:p?(9|10|12|14|16))?")
_CHROMA_STEPS = {"420": (2, 2), "411": (4, 1), "422": (2, 1), "444": (1, 1)}


def read(stream: IO[bytes], size: int | None, options: InputOptions) -> Footage:
    """Read a stream whose signature has been taken off. `size` is its length, if that is known."""
    line = stream.readline(_LONGEST_LINE)
    if not line.endswith(b"\n"):
        raise FernError("the y4m header is cut short, or too long")
    words = line.decode("latin-1").split()
    tags = {word[0]: word[1:] for word in words}
    width, height = (_side(tags, letter) for letter in "WH")
    check_storable(width, height, options.max_pixels)
    own_rate, aspect = _ratio(tags, "F") or options.fps or Fraction(DEFAULT_FPS), _ratio(tags, "A")
    if not MIN_FPS <= own_rate <= MAX_FPS:
        raise FernError(f"the y4m header's rate, {own_rate}, is not from {MIN_FPS} to {MAX_FPS}")
    format, length = _layout(tags.get("C", "420"), width, height)
    av, converter = pyav(), Converter(options.max_pixels, options.square_pixels)
    notes = [INTERLACED] * (tags.get("I") in ("t", "b", "m"))
    decoder = av.CodecContext.create("rawvideo", "r")
    decoder.width, decoder.height, decoder.pix_fmt = width, height, format
    decoder.color_range = 2 if "XCOLORRANGE=FULL" in words else 1

    def frames() -> Iterator[tuple[Picture, Fraction]]:
        for number in itertools.count():
            if not (mark := stream.readline(_LONGEST_LINE)):
                notes.extend(converter.notes)
                return
            if not (mark.startswith(b"FRAME") or b"FRAME".startswith(mark)):
                raise FernError(f"frame {number}: the y4m stream lacks its FRAME mark")
            if len(data := read_fully(stream, length)) < length:
                raise FernError(f"frame {number}: the y4m stream is cut short")
            (frame,) = decoder.decode(av.Packet(data))
            yield converter.to_picture(frame, aspect), 1 / own_rate

    rate = options.fps or own_rate
    count = round(size // length * rate / own_rate) if size else None
    return Footage(frame_timing.evenly(frames(), rate, notes), rate, count, notes)


def _side(tags: dict[str, str], letter: str) -> int:
    if not re.fullmatch("0*[1-9][0-9]{0,8}", tags.get(letter, "")):
        raise FernError(f"the y4m header needs {letter} and a number above 0, as in {letter}256")
    return int(tags[letter])


def _ratio(tags: dict[str, str], letter: str) -> Fraction | None:
    """Return None if the ratio is left out or unknown, which is written 0:0."""
    if not (match := re.fullmatch("([0-9]{1,10}):([0-9]{1,10})", tags.get(letter, "0:0"))):
        raise FernError(f"the y4m header's {letter} must be a ratio, as in {letter}25:1")
    return Fraction(*map(int, match.groups())) if all(map(int, match.groups())) else None


def _layout(colours: str, width: int, height: int) -> tuple[str, int]:
    """Return FFmpeg's name for a stream's pixels, and the bytes of a frame."""
    if match := _COLOURS.fullmatch(colours):
        sampling, alpha, depth = match[1], match[2] == "alpha", match[3] or ""
        name, samples = "gray", width * height
        if sampling != "mono":
            across, down = _CHROMA_STEPS[sampling]
            name = f"yuv{'a' * alpha}{sampling}p"
            samples += samples * alpha + 2 * -(-width // across) * -(-height // down)
        name += depth and f"{depth}le"
        if name in pyav().video.format.names:
            return name, samples * (2 if depth else 1)
    raise FernError(f"the y4m header has colours that are unknown here: C{printable(colours)}")


def write(stream: IO[bytes], frames: Iterable[Pixels], fps: Fraction, full_chroma: bool) -> None:
    """Write grey or RGB frames of one size."""
    converter = Converter()
    format, colours = ("yuv444p", "444") if full_chroma else ("yuv420p", "420jpeg")
    for number, pixels in enumerate(frames):
        if not number:
            size, rate = "W{1} H{0}".format(*pixels.shape), f"F{fps.numerator}:{fps.denominator}"
            tags = f" {size} {rate} Ip A1:1 C{colours} XCOLORRANGE=LIMITED\n"
            stream.write(SIGNATURE + tags.encode())
        stream.write(b"FRAME\n")
        for plane in converter.to_frame(pixels, format).planes:
            rows = np.frombuffer(plane, np.uint8).reshape(plane.height, -1)
            stream.write(rows[:, : plane.width].tobytes())
        stream.flush()
