"""Writes decoded pixels in the format that a file's extension asks for."""

from pathlib import Path
from typing import Any

from PIL import Image

from fernboard.errors import FernError
from fernboard.files import FilePath, naming, printable, replacing
from fernboard.kernels.plan import Pixels

_ADVICE = "use .png, .tif, .webp, .jpg, .bmp, .pgm or .ppm"
_OPTIONS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "WEBP": {"lossless": True, "exact": True},
}
_WITHOUT_ALPHA = ("JPEG", "BMP", "PPM")


def output_format(path: FilePath, channels: int) -> str:
    """Return Pillow's name for the format, if it can hold this many channels."""
    extension = Path(path).suffix.lower()
    with naming(path):
        Image.preinit()
        name = Image.EXTENSION.get(extension) or Image.registered_extensions().get(extension)
        if name is None or name not in Image.SAVE or name == "FERN":
            raise FernError(f"the extension does not name a format to decode to; {_ADVICE}")
        if channels in (2, 4) and name in _WITHOUT_ALPHA:
            raise FernError(f"the picture has alpha, which {extension} cannot hold; use .png")
        if channels == 3 and extension == ".pgm":
            raise FernError("the picture is in colour, which .pgm cannot hold; use .ppm")
    return name


def save_picture(path: FilePath, pixels: Pixels, icc_profile: bytes | None = None) -> None:
    """Write a picture. If that fails, whatever was at `path` is still there."""
    image = Image.fromarray(pixels)
    name = output_format(path, len(image.getbands()))
    if Path(path).suffix.lower() == ".ppm":
        image = image.convert("RGB")
    options = _OPTIONS.get(name, {}) | ({"icc_profile": icc_profile} if icc_profile else {})
    with naming(path), replacing(path) as stream:
        try:
            image.save(stream, name, **options)
        except (ValueError, RuntimeError) as error:
            raise FernError(f"{name} cannot hold this picture: {printable(error)}") from error
