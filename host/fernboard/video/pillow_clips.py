"""Pillow's `save_all`: an image's frames, and those of `append_images`, as a clip."""

import itertools
import warnings
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import IO, Any

import numpy as np
from PIL import Image

from fernboard.api import pillow_plugin
from fernboard.core.checks import MAX_PIXELS, frame_rate, real_number
from fernboard.core.errors import FernError, OptionError
from fernboard.core.option_values import DEFAULT_FPS
from fernboard.images.alpha import over_white
from fernboard.images.raster import Picture
from fernboard.images.read import keeps_samples, read_picture
from fernboard.images.readers import pillow, png
from fernboard.video import frame_timing
from fernboard.video.encoding import encode_footage
from fernboard.video.footage import Footage, recoloured

Frame = tuple[Picture, object]  # with its delay


def save_all(image: Image.Image, stream: IO[bytes], name: str | bytes) -> None:
    given, options = image.encoderinfo, pillow_plugin.save_options(image)
    as_stored = keeps_samples(options.get("lossless"), options.get("icc_profile"))

    def read(frame: Image.Image) -> Frame:
        with pillow_plugin.keyed(frame, given):
            picture = read_picture(frame, options.get("max_pixels", MAX_PIXELS), as_stored)
        return picture, frame.info.get("duration")

    with pillow_plugin.as_os_errors():
        # All are held, as Pillow's own writers hold them: reading twice would undo any edits.
        images = itertools.chain([image], given.get("append_images") or ())
        found = [frame for each in images for frame in _each_frame(each, read)]
        frames, delays = map(list, zip(*found, strict=True))
        if len(frames) == 1:
            return pillow_plugin.save(image, stream, name)
        if given.get("default_image", image.info.get("default_image")):  # a stand-in, as in APNG
            del frames[0], delays[0]
        for each in pillow_plugin.MODEL_OPTIONS:
            if options.pop(each, None):
                raise OptionError(f"{each} is only for a still picture")
        lengths, notes = _lengths(given, delays), list[str]()
        if given.get("fps") is None:
            rate = frame_timing.chosen_rate(lengths, Fraction(1, 1000), None)
        else:
            rate = frame_rate(given["fps"])
        timed = zip(_alike(frames, notes), lengths, strict=True)
        footage = Footage(frame_timing.evenly(timed, rate, notes), rate, None, notes)
        options |= {"key_interval": given["key_interval"]} if "key_interval" in given else {}
        for note in encode_footage(footage, stream, None, **options)["notes"]:
            warnings.warn(note, RuntimeWarning, stacklevel=4)


def _each_frame(image: Any, read: Callable[[Image.Image], Frame]) -> list[Frame]:
    """Read every frame of an image, and leave it on its own frame, with any edits to that."""
    if not isinstance(image, Image.Image):
        raise OptionError(f"append_images takes Pillow images, not {type(image).__name__}")
    found = [read(image)]
    if image.format in (None, "MPO", "PSD"):  # the frames of these two are previews and layers
        return found
    edited = image.copy()  # even to count a GIF's frames brings the file's pixels back
    with pillow.errors():
        if (count := getattr(image, "n_frames", 1)) > 1:
            found = _others_too(image, found[0], count, read)
        image.load()
    image.im, image.palette = edited.im, edited.palette
    image._mode, image._size = edited.mode, edited.size
    return found


def _others_too(
    image: Any, current: Frame, count: int, read: Callable[[Image.Image], Frame]
) -> list[Frame]:
    # WebP's and AVIF's other frames would come as noise.
    if hasattr(image, "_decoder") and image._decoder.get_info()[0] != image.size:
        raise FernError("one frame of the animation was resized; resize a copy of each frame")
    own, found = image.tell(), {}
    # Pillow cannot rewind an APNG from its middle.
    for number in (*range(own + 1, count), *range(own + 1)):
        png.seek(image, number) if image.format == "PNG" else image.seek(number)
        found[number] = current if number == own else read(image)
    return [found[number] for number in range(count)]


def _lengths(given: dict[str, Any], own: list[Any]) -> list[Fraction]:
    """`duration` is in ms, for all frames or for each. Without it, each frame's own counts."""
    duration = given.get("duration")
    if duration is None and given.get("fps") is not None:
        return [1 / frame_rate(given["fps"])] * len(own)
    if duration is None:
        usual = Fraction(1, DEFAULT_FPS)
        return [_seconds(delay) if real_number(delay) > 0 else usual for delay in own]
    delays = list(duration) if isinstance(duration, list | tuple) else [duration] * len(own)
    if len(delays) < len(own) or not all(0 <= real_number(each) <= 3_600_000 for each in delays):
        raise OptionError(
            "duration must be milliseconds, up to an hour: one number, or one a frame"
        )
    return [_seconds(each) if each else frame_timing.shown_for(0) for each in delays[: len(own)]]


def _seconds(delay: Any) -> Fraction:
    return (Fraction(min(max(real_number(delay), 1), 3_600_000)) / 1000).limit_denominator(100_000)


def _alike(frames: list[Picture], notes: list[str]) -> Iterator[Picture]:
    """Give all the colours of any, and the largest size, as APNG does."""
    shapes = np.array([each.pixels.shape for each in frames])
    height, width, channels = shapes.max(axis=0)
    if (shapes[:, :2] != (height, width)).any():
        notes.append(f"the frames differ in size; each is at the top left of {width}x{height}")
    for frame in frames:
        frame = recoloured(frame, grey=channels < 3)
        if (shape := frame.pixels.shape[:2]) != (height, width):
            margins = (0, height - shape[0]), (0, width - shape[1]), (0, 0)
            frame = frame._replace(
                pixels=np.pad(over_white(frame.pixels), margins, constant_values=255)
            )
        yield frame
