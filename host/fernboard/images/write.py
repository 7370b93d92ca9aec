"""Writes decoded pixels in the format that a file's extension asks for."""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from fernboard.core.errors import FernError
from fernboard.core.files import FilePath, naming, printable, replacing
from fernboard.images import icc
from fernboard_kernels.plan import Pixels

# Pillow writes more, but some of those drop colours or shrink the picture without a word.
_FORMATS = {
    **dict.fromkeys([".png"], "PNG"),
    **dict.fromkeys([".tif", ".tiff"], "TIFF"),
    **dict.fromkeys([".webp"], "WEBP"),
    **dict.fromkeys([".jpg", ".jpeg"], "JPEG"),
    **dict.fromkeys([".bmp"], "BMP"),
    **dict.fromkeys([".pgm", ".ppm", ".pnm"], "PPM"),
}
_OPTIONS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "WEBP": {"lossless": True, "exact": True},
}
_WITHOUT_ALPHA = ("JPEG", "BMP", "PPM")
_WITHOUT_PROFILE = ("BMP", "PPM")


def output_format(path: FilePath, channels: int) -> str:
    """Return Pillow's name for the format, if it can hold this many channels."""
    extension = Path(path).suffix.lower()
    with naming(path):
        if (name := _FORMATS.get(extension)) is None:
            raise FernError(f"the extension must be one of {', '.join(_FORMATS)}")
        if channels in (2, 4) and name in _WITHOUT_ALPHA:
            raise FernError(f"the picture has alpha, which {extension} cannot hold; use .png")
        if channels == 3 and extension == ".pgm":
            raise FernError("the picture is in colour, which .pgm cannot hold; use .ppm")
    return name


def save_picture(path: FilePath, pixels: Pixels, icc_profile: bytes | None = None) -> None:
    """Write a picture. If that fails, whatever was at `path` is still there."""
    name = output_format(path, channels := np.atleast_3d(pixels).shape[2])
    if name in _WITHOUT_PROFILE:
        pixels, icc_profile = icc.as_srgb(pixels, icc_profile), None
    icc_profile = icc.for_channels(icc_profile, grey=channels < 3 and name != "WEBP")
    image = Image.fromarray(pixels)
    if Path(path).suffix.lower() == ".ppm":
        image = image.convert("RGB")
    options = _OPTIONS.get(name, {}) | ({"icc_profile": icc_profile} if icc_profile else {})
    with naming(path), replacing(path) as stream:
        try:
            image.save(stream, name, **options)
        except (ValueError, RuntimeError) as error:
            raise FernError(f"{name} cannot hold this picture: {printable(error)}") from error
