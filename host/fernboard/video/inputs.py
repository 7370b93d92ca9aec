"""Finds out what a file that is to be encoded holds, and opens it as a picture or as footage."""

import contextlib
import os
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import IO, Any

import numpy as np

from fernboard.core.errors import FernError
from fernboard.core.files import FilePath, naming, path_of
from fernboard.core.open_files import can_seek, plain_file, reading
from fernboard.core.option_values import DEFAULT_FPS
from fernboard.formats.fern.container import HEADER, is_clip
from fernboard.formats.fern.signature import SIGNATURE
from fernboard.formats.source import read_fully
from fernboard.images import read
from fernboard.images.alpha import over_white
from fernboard.images.raster import Picture
from fernboard.images.readers import heif, pillow
from fernboard.video import av_input, clip, frame_timing, numbered_files, picture_streams, y4m
from fernboard.video.footage import Footage, InputOptions, recoloured

_ANIMATED = ("GIF", "PNG", "WEBP", "AVIF", "FLI")  # the frames of other pictures are pages
_STREAMS = (".mjpeg", ".mjpg")  # a clip, even with one frame
_STILLS = (".jpg", ".jpeg", ".png", ".bmp")  # a viewer shows the first picture in them


@contextlib.contextmanager
def open_input(source: FilePath | IO[bytes], options: InputOptions) -> Iterator[Picture | Footage]:
    """Errors name a path, even later ones."""
    path = path_of(source)

    def frames(footage: Footage) -> Iterator[Any]:
        with naming(path):
            yield from footage.frames

    with contextlib.ExitStack() as stack:
        with naming(path):
            if path is None:
                with reading(source):  # type: ignore[arg-type]
                    found = _identify(source, "", options, stack)  # type: ignore[arg-type]
            elif not Path(path).exists() and (pattern := numbered_files.pattern(path)):
                found = _numbered(pattern, options)
            else:
                stream = stack.enter_context(Path(path).open("rb"))
                found = _identify(stream, Path(path).suffix.lower(), options, stack)
        yield found._replace(frames=frames(found)) if isinstance(found, Footage) else found


def _identify(
    stream: IO[bytes], extension: str, options: InputOptions, stack: contextlib.ExitStack
) -> Picture | Footage:
    size = None
    if can_seek(stream) and not stream.tell():
        stream.seek(0, os.SEEK_END)
        size = stream.tell()
        stream.seek(0)
    start = read_fully(stream, len(y4m.SIGNATURE))
    if start == y4m.SIGNATURE:
        return y4m.read(stream, size, options)
    stream = stack.enter_context(plain_file(stream, start))  # most formats cannot be read in one go
    if start.startswith(SIGNATURE) and is_clip(stream.read(HEADER.size)):
        stream.seek(0)
        frames = clip.frames(stream, backend="cpu", max_pixels=options.max_pixels)
        return _stored(frames, options.fps)
    is_run = picture_streams.is_run(stream)
    if extension in _STREAMS or heif.is_video(stream) or (is_run and extension not in _STILLS):
        return stack.enter_context(av_input.read(stream, options))
    picture = read.picture_in(stream, options.max_pixels, options.as_stored)
    if picture is None:
        return stack.enter_context(av_input.read(stream, options, pillow.objection(stream)))
    if picture.frames > 1 and (image := pillow.opened(stream)) and image.format in _ANIMATED:
        return _animation(stream, image.format, picture, options)
    more = ("more pictures follow in the file; the first was encoded",) * is_run
    return picture._replace(notes=picture.notes + more)


def _stored(frames: clip.Clip, fps: Fraction | None) -> Footage:
    own, notes = frames.fps or Fraction(DEFAULT_FPS), list[str]()
    timed = ((Picture(np.atleast_3d(frame), frames.icc_profile), 1 / own) for frame in frames)
    count = round(len(frames) * (rate := fps or own) / own)
    return Footage(frame_timing.evenly(timed, rate, notes), rate, count, notes)


def _animation(stream: IO[bytes], format: str, first: Picture, options: InputOptions) -> Footage:
    def timed() -> Iterator[tuple[Picture, Fraction]]:
        image: Any = pillow.opened(stream)
        for number in range(image.info.get("default_image") is True, first.frames):
            picture = read.frame_of(image, stream, number, options.max_pixels, options.as_stored)
            yield picture, frame_timing.shown_for(image.info.get("duration"))

    lengths, grey = [], not first.icc_profile or first.pixels.shape[2] < 3
    for picture, seconds in timed():  # a palette may be grey in some frames alone
        lengths.append(seconds)
        pixels = over_white(picture.pixels)
        grey = grey and bool((pixels == pixels[..., :1]).all())
    tick, notes = Fraction(1, 100 if format == "GIF" else 1000), list[str]()
    rate = options.fps or frame_timing.chosen_rate(lengths, tick, None)
    frames = ((recoloured(picture, grey), seconds) for picture, seconds in timed())
    return Footage(
        frame_timing.evenly(frames, rate, notes), rate, round(sum(lengths) * rate), notes
    )


def _numbered(pattern: numbered_files.Pattern, options: InputOptions) -> Footage:
    def picture(number: int) -> Picture:
        return read.read_picture(pattern.path(number), options.max_pixels, options.as_stored)

    numbers = pattern.existing()
    first = picture(numbers[0])
    # A clip may open on black, which some programs save as grey.
    colour = next((each for each in map(picture, numbers) if each.pixels.shape[2] >= 3), None)

    def frames() -> Iterator[Picture]:
        for number in numbers:
            found, name = picture(number), pattern.path(number).name
            if found.pixels.shape[:2] != first.pixels.shape[:2]:
                sizes = ("{1}x{0}".format(*each.pixels.shape) for each in (found, first))
                raise FernError("{} is {}, but the first picture is {}".format(name, *sizes))
            if colour and found.pixels.shape[2] < 3:
                found = recoloured(found, grey=False)._replace(icc_profile=colour.icc_profile)
            yield found

    return Footage(frames(), options.fps or Fraction(DEFAULT_FPS), len(numbers), [])
