"""Finds out what a file that is to be encoded holds, and opens it as a picture or as footage."""

import contextlib
import os
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import IO

from PIL import Image

from fernboard.core.errors import FernError
from fernboard.core.files import FilePath, naming, path_of
from fernboard.core.option_values import DEFAULT_FPS
from fernboard.formats.fern.container import HEADER, is_clip
from fernboard.formats.fern.signature import SIGNATURE
from fernboard.formats.source import read_fully, reading, spooled
from fernboard.images import read
from fernboard.images.read import Picture, read_picture
from fernboard.video import av_input, clip, frame_timing, numbered_files, y4m
from fernboard.video.footage import Footage
from fernboard_kernels.plan import Pixels

_ANIMATED = ("GIF", "PNG", "WEBP", "AVIF", "FLI")  # the frames of other pictures are pages
_STREAMS = (".mjpeg", ".mjpg")  # Pillow would take the first frame for all
# In ms. Browsers show a frame whose delay is no more than the first for as long as the second.
_NO_DELAY, _USUAL_DELAY = 10, 100


@contextlib.contextmanager
def open_input(
    source: FilePath | IO[bytes], fps: Fraction | None, max_pixels: int
) -> Iterator[Picture | Footage]:
    """Footage is given the rate `fps`, if that is not None. Errors name a path, even later ones."""
    path = path_of(source)

    def frames(footage: Footage) -> Iterator[read.PictureSource]:
        with naming(path):
            yield from footage.frames

    with contextlib.ExitStack() as stack:
        with naming(path):
            if path is None:
                with reading(source):  # type: ignore[arg-type]
                    found = _identify(source, "", fps, max_pixels, stack)  # type: ignore[arg-type]
            elif not Path(path).exists() and (pattern := numbered_files.pattern(path)):
                found = _numbered(pattern, fps, max_pixels)
            else:
                stream = stack.enter_context(Path(path).open("rb"))
                found = _identify(stream, Path(path).suffix.lower(), fps, max_pixels, stack)
        yield found._replace(frames=frames(found)) if isinstance(found, Footage) else found


def _identify(
    stream: IO[bytes],
    extension: str,
    fps: Fraction | None,
    max_pixels: int,
    stack: contextlib.ExitStack,
) -> Picture | Footage:
    size = None
    if stream.seekable() and not stream.tell():
        size = stream.seek(0, os.SEEK_END)
        stream.seek(0)
    start = read_fully(stream, len(y4m.SIGNATURE))
    if start == y4m.SIGNATURE:
        return y4m.read(stream, size, fps, max_pixels)
    if size is None:  # most formats cannot be read in one go
        stream = stack.enter_context(spooled(start, stream))
    stream.seek(0)
    if start.startswith(SIGNATURE) and is_clip(stream.read(HEADER.size)):
        stream.seek(0)
        return _stored(clip.frames(stream, backend="cpu", max_pixels=max_pixels), fps)
    image = None if extension in _STREAMS else read.open_image(stream)
    if image is None or image.format == "MPEG":  # which Pillow knows, but cannot decode
        return stack.enter_context(av_input.read(stream, fps, max_pixels))
    stack.callback(image.close)
    picture = read_picture(image, max_pixels)
    if picture.frames > 1 and image.format in _ANIMATED:
        return _animation(image, picture, fps, max_pixels)
    return picture


def _stored(frames: clip.Clip, fps: Fraction | None) -> Footage:
    own = frames.fps or Fraction(DEFAULT_FPS)
    rate, timed = fps or own, ((frame, 1 / own) for frame in frames)
    count = round(len(frames) * rate / own)
    return Footage(frame_timing.evenly(timed, rate), rate, count, [], frames.icc_profile)


def _animation(
    image: Image.Image, first: Picture, fps: Fraction | None, max_pixels: int
) -> Footage:
    skipped = int(bool(image.info.get("default_image")))  # an APNG's stand-in for old viewers

    def timed() -> Iterator[tuple[Pixels, Fraction]]:
        for number in range(skipped, first.frames):
            with read.pillow_errors():
                image.seek(number)
            pixels = read.over_white(read_picture(image, max_pixels).pixels)
            delay = Fraction(image.info.get("duration") or 0).limit_denominator(1000)
            yield pixels, Fraction(delay if delay > _NO_DELAY else _USUAL_DELAY, 1000)

    gaps: Counter[Fraction] = Counter()
    grey = not first.icc_profile
    for pixels, seconds in timed():  # a palette may be grey in some frames alone
        gaps[seconds] += 1
        grey = grey and bool((pixels == pixels[..., :1]).all())
    rate = fps or frame_timing.even_rate(
        gaps, Fraction(1, 100 if image.format == "GIF" else 1000), None
    )
    count = round(sum(gap * n for gap, n in gaps.items()) * rate)
    channels = 1 if grey or image.mode in ("L", "LA") else 3
    frames = (_with_channels(pixels, channels) for pixels in frame_timing.evenly(timed(), rate))
    return Footage(frames, rate, count, [], first.icc_profile)


def _with_channels(pixels: Pixels, channels: int) -> Pixels:
    return pixels if pixels.shape[2] == channels else pixels[..., :1].repeat(channels, axis=2)


def _numbered(pattern: numbered_files.Pattern, fps: Fraction | None, max_pixels: int) -> Footage:
    numbers = pattern.existing()
    first = read_picture(pattern.path(numbers[0]), max_pixels)
    channels = 3 if first.pixels.shape[2] >= 3 else 1
    for number in numbers:  # a clip may open on black, which some programs save as grey
        if channels == 1 and read_picture(pattern.path(number), max_pixels).pixels.shape[2] >= 3:
            channels = 3

    def frames() -> Iterator[Pixels]:
        for number in numbers:
            pixels = read_picture(path := pattern.path(number), max_pixels).pixels
            if pixels.shape[:2] != first.pixels.shape[:2]:
                sizes = ("{1}x{0}".format(*each.shape) for each in (pixels, first.pixels))
                raise FernError("{} is {}, but the first picture is {}".format(path.name, *sizes))
            yield _with_channels(read.over_white(pixels), channels)

    profile = first.icc_profile if (first.pixels.shape[2] >= 3) == (channels == 3) else None
    return Footage(frames(), fps or Fraction(DEFAULT_FPS), len(numbers), [], profile)
