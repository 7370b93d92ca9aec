"""Frames that are to be encoded, whatever they come from."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from fernboard.images.read import PictureSource


class Footage(NamedTuple):
    frames: Iterator[PictureSource]
    fps: Fraction
    length: int | None  # in frames, roughly, if that is known
    notes: list[str]  # what the user should hear of; it may grow as frames are read
    icc_profile: bytes | None = None
