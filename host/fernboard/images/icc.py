"""ICC profiles: makes them, fits them to the pixels that they go with, and applies them."""

import functools
import io
import struct
from collections.abc import Iterable
from typing import Any

import numpy as np
from PIL import Image

from fernboard.images import colour_space
from fernboard.images.colour_space import ColourSpace, Primaries
from fernboard_kernels.plan import Pixels

_SPACES = {b"GRAY": "L", b"RGB ": "RGB", b"CMYK": "CMYK", b"Lab ": "LAB"}
_D50 = np.array([0.9642, 1, 0.8249])
_BRADFORD = np.array(
    [[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]]
)
_SRGB_CURVE = 2.4, 1 / 1.055, 0.055 / 1.055, 1 / 12.92, 0.04045
_UNSEEN = 2  # grey levels, by which one maker's sRGB may differ from another's


def mode_of(profile: bytes | None) -> str | None:
    """Return Pillow's name for the samples that a profile describes, if that is known."""
    return _SPACES.get(profile[16:20]) if profile else None


def of_space(space: ColourSpace, grey: bool) -> bytes | None:
    """Return a profile, or None if the space is sRGB."""
    if space.gamma is None and (grey or space.primaries == colour_space.SRGB):
        return None
    kind, numbers = (3, _SRGB_CURVE) if space.gamma is None else (0, (space.gamma,))
    curve = struct.pack(">4s4xH2x", b"para", kind) + _fixed(numbers)
    return _profile(None if grey else space.primaries, curve)


@functools.lru_cache(2)  # each of a clip's numbered pictures asks
def for_channels(profile: bytes | None, grey: bool) -> bytes | None:
    """Return a profile that a grey or an RGB file may carry, and that shows greys as this does.

    Viewers ignore a profile of the other kind.
    """
    mode = mode_of(profile)
    if mode in (None, "L" if grey else "RGB"):
        return profile
    if mode not in ("L", "RGB") or (transform := _transform(profile, mode)) is None:
        return None
    ramp = np.arange(256, dtype=np.uint8)[None]
    shown = np.asarray(transform.apply(Image.fromarray(ramp).convert(mode)))[0, :, 1]
    light = np.rint(colour_space.light_of_srgb(shown / 255) * 0xFFFF).astype(">u2")
    curve = struct.pack(">4s4xI", b"curv", len(light)) + light.tobytes()
    return _profile(None if grey else colour_space.SRGB, curve)


def as_srgb(pixels: Pixels, profile: bytes | None) -> Pixels:
    """Return grey or RGB pixels, without alpha, for an output that cannot carry a profile."""
    mode = "L" if pixels.ndim == 2 or pixels.shape[2] == 1 else "RGB"
    if not profile or (transform := _fitted_transform(profile, mode)) is None:
        return pixels
    image = Image.fromarray(pixels.reshape(pixels.shape[:2]) if mode == "L" else pixels)
    return np.asarray(transform.apply(image).convert(mode)).reshape(pixels.shape)


def to_rgb(image: Image.Image, profile: bytes | None) -> Image.Image:
    """Return sRGB. Without a profile that is of use, the plain formula is the best that is left."""
    transform = _transform(profile, image.mode) if profile else None
    return transform.apply(image) if transform else image.convert("RGB")


@functools.lru_cache(2)
def _fitted_transform(profile: bytes, mode: str) -> Any:
    return _transform(for_channels(profile, mode == "L"), mode)


def _transform(profile: bytes | None, mode: str) -> Any:
    """Return a transform to sRGB, or None if it cannot be made or would change nothing."""
    from PIL import ImageCms

    try:
        source = ImageCms.ImageCmsProfile(io.BytesIO(profile or b""))
        # Little CMS's shortcuts for 8 bits are several levels out in the shadows of linear light.
        flags = ImageCms.Flags.NOOPTIMIZE if mode == "L" else ImageCms.Flags.NONE
        srgb = ImageCms.createProfile("sRGB")
        transform = ImageCms.buildTransform(source, srgb, mode, "RGB", flags=flags)
    except (ImageCms.PyCMSError, OSError):
        return None
    if mode in ("L", "RGB"):
        cube = np.mgrid[:256:17, :256:17, :256:17].reshape(3, 1, -1).T.astype(np.uint8)
        probe = Image.fromarray(cube).convert(mode)
        change = np.asarray(transform.apply(probe), int) - np.asarray(probe.convert("RGB"))
        if np.abs(change).max() <= _UNSEEN:
            return None
    return transform


def _fixed(numbers: Iterable[float]) -> bytes:
    return np.rint(np.fromiter(numbers, float) * 0x10000).astype(">i4").tobytes()


def _profile(primaries: Primaries | None, curve: bytes) -> bytes:
    """Return a display's profile, as in ICC.1:2010. Without primaries it is grey."""

    def text(words: str) -> bytes:
        head = struct.pack(">4s4x2I4s2I", b"mluc", 1, 12, b"enUS", 2 * len(words), 28)
        return head + words.encode("utf-16-be")

    def xyz(numbers: Iterable[float]) -> bytes:
        return b"XYZ \0\0\0\0" + _fixed(numbers)

    tags = {b"desc": text("As tagged"), b"cprt": text("None"), b"wtpt": xyz(_D50)}
    if primaries is None:
        tags[b"kTRC"] = curve
    else:
        matrix = colour_space.to_xyz(primaries)
        gains = (_BRADFORD @ _D50) / (_BRADFORD @ matrix.sum(axis=1))
        adaptation = np.linalg.solve(_BRADFORD, gains[:, None] * _BRADFORD)
        tags[b"chad"] = b"sf32\0\0\0\0" + _fixed(adaptation.flat)
        for letter, column in zip((b"r", b"g", b"b"), (adaptation @ matrix).T, strict=True):
            tags |= {letter + b"XYZ": xyz(column), letter + b"TRC": curve}
    start, body, places = 132 + 12 * len(tags), b"", {}
    for data in dict.fromkeys(tags.values()):
        places[data] = start + len(body)
        body += data + bytes(-len(data) % 4)
    space = b"RGB " if primaries else b"GRAY"
    header = struct.pack(
        ">I4xI4s4s4s3H6x4s28x12s48xI",
        *(start + len(body), 0x04300000, b"mntr", space, b"XYZ ", 2000, 1, 1, b"acsp"),
        *(_fixed(_D50), len(tags)),
    )
    table = (struct.pack(">4s2I", name, places[data], len(data)) for name, data in tags.items())
    return header + b"".join(table) + body
