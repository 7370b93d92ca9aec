"""Frames that are to be encoded, whatever they come from."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fernboard.images.alpha import has_alpha
from fernboard.images.raster import Picture
from fernboard.images.read import PictureSource

INTERLACED = "it is interlaced, so motion will show combing; deinterlace it first"


class InputOptions(NamedTuple):
    fps: Fraction | None  # None leaves the rate to the source
    max_pixels: int
    square_pixels: bool = True
    as_stored: bool = False  # as `read_picture` has it


class Footage(NamedTuple):
    frames: Iterator[PictureSource | Picture]
    fps: Fraction
    length: int | None  # in frames, roughly, if that is known
    notes: list[str]  # what the user should hear of; it may grow as frames are read


def recoloured(picture: Picture, grey: bool) -> Picture:
    """Return a frame as grey or as RGB, like the rest of its clip. It keeps any alpha."""
    pixels = picture.pixels
    if (pixels.shape[2] < 3) == grey:
        return picture
    channels = [0] * (1 if grey else 3) + [-1] * has_alpha(pixels)
    return picture._replace(pixels=np.take(pixels, channels, axis=2))
