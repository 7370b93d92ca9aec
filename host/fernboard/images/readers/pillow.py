"""Opens a file with Pillow, and takes the frame that a Pillow image is on as it stands."""

import codecs
import contextlib
import io
import numbers
import re
import struct
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from PIL import ExifTags, Image, ImageFile, UnidentifiedImageError

from fernboard.core.errors import FernError
from fernboard.core.files import printable
from fernboard.images import colour_space
from fernboard.images.colour_space import ColourSpace
from fernboard.images.raster import DEEP, TURNS, Raster

_STRAIGHT = {"1": "L", "La": "LA", "RGBa": "RGBA", "RGBX": "RGB", "HSV": "RGB"}


@contextlib.contextmanager
def errors() -> Iterator[None]:
    try:
        yield
    except (FernError, MemoryError):
        raise
    except Exception as error:  # readers raise all sorts on a damaged file
        cause = printable(str(error).strip() or type(error).__name__)
        if isinstance(error, LookupError | struct.error) or cause.startswith("decoder error"):
            cause = f"it is damaged or cut short ({cause})"
        raise FernError(f"the picture cannot be read: {cause}") from error


def opened(stream: IO[bytes]) -> ImageFile.ImageFile | None:
    """Return None if Pillow does not know the format."""
    with errors():
        try:
            image = Image.open(_as_ascii_if_typed(stream))
        except UnidentifiedImageError:
            return None
    if image.format == "EPS":  # Pillow would hand the file to Ghostscript, to be run
        raise FernError("PostScript is not read; save the picture as PNG")
    return None if image.format == "MPEG" else image  # which it knows, but cannot decode


def unpacked(stream: IO[bytes], mode: str, raw_mode: str) -> Any:
    """Return the samples of a file, taken in another way than Pillow would take them."""
    image: Any = opened(stream)
    image._mode, (tile,) = mode, image.tile
    rest = tile.args[1:] if isinstance(tile.args, tuple) else ()
    image.tile = [tile._replace(args=(raw_mode, *rest))]
    return np.asarray(image)


def objection(stream: IO[bytes]) -> str:
    """Say why Pillow passed over a file that begins as one of the usual formats does."""
    stream.seek(0)
    start = stream.read(16)
    for name in ("PNG", "JPEG", "GIF", "WEBP", "JPEG2000", "PSD"):
        open_, accepts = Image.OPEN.get(name, (None, None))
        if open_ and accepts and accepts(start):
            try:
                stream.seek(0)
                open_(stream, "")
            except Exception as error:
                return f"it is a {name} file that is damaged or unsupported: {printable(error)}"
    return ""


def _as_ascii_if_typed(stream: IO[bytes]) -> IO[bytes]:
    """Take off what an editor may put before a plain-text PBM, PGM or PPM, which Pillow refuses."""
    stream.seek(0)
    start = stream.read(256)
    wide = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    encoding = "utf-16" if wide else "utf-8-sig"
    if start.startswith(b"P") or not re.match(r"\s*P[123]\s", start.decode(encoding, "replace")):
        return stream
    return io.BytesIO((start + stream.read()).decode(encoding, "replace").lstrip().encode())


def raster(image: Image.Image) -> Raster:
    """It never seeks, which would undo the caller's edits."""
    image.load()
    profile = image.info.get("icc_profile")
    profile = bytes(profile) if isinstance(profile, bytes | bytearray) and profile else None
    if image.mode in ("P", "PA"):
        found = _indexed(image, keep_rgb=profile is not None)
    elif image.mode in ("CMYK", "LAB", "YCbCr"):
        found = Raster(np.dstack([np.asarray(band) for band in image.split()]), image.mode)
    else:
        plain = image.convert(_STRAIGHT[image.mode]) if image.mode in _STRAIGHT else image
        found = Raster.of(np.asarray(plain), key=_key(image))
    if image.mode == "HSV":
        found = found._replace(converted="HSV colours")
    elif image.mode == "I" and image.format in ("PNG", "PPM"):
        found = found._replace(white=0xFFFF)
    elif image.format == "HEIF" and isinstance(bits := image.info.get("bit_depth"), int):
        found = found._replace(converted=DEEP * (bits > 8))
    turn = TURNS.get(_exif(image, ExifTags.Base.Orientation), TURNS[1])
    return found._replace(turn=turn, profile=profile, space=_space(image))


def _indexed(image: Image.Image, keep_rgb: bool) -> Raster:
    key = image.info.get("transparency", 0)
    if not isinstance(key, bytes) and key not in range(256):
        (image := image.copy()).info.pop("transparency")
    pixels = np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))
    if not keep_rgb and (pixels[..., 1:3] == pixels[..., :1]).all():
        pixels = np.delete(pixels, (1, 2), axis=2)  # a palette of greys
    return Raster.of(pixels)


def _key(image: Image.Image) -> tuple[int, ...] | None:
    key = image.info.get("transparency")
    key = tuple(key) if isinstance(key, tuple | list) else (key,)
    if image.mode[-1] in "Aa" or not all(isinstance(each, numbers.Integral) for each in key):
        return None
    if len(key) not in (1, 3 if image.mode == "RGB" else 1):
        raise FernError(f"the transparency, {key}, is not a colour of mode {image.mode}")
    if image.mode == "1":
        return (255 * bool(key[0]),)
    # Pillow cuts the samples of a 16-bit RGB PNG, and leaves its key.
    return tuple(each >> 8 for each in key) if image.mode == "RGB" and max(key) > 255 else key


def _exif(image: Image.Image, tag: int, directory: int | None = None) -> Any:
    try:
        exif = image.getexif()
        value = (exif if directory is None else exif.get_ifd(directory)).get(tag)
    except Exception:  # damaged EXIF data does not spoil the pixels; viewers ignore it too
        return None
    return value if isinstance(value, int | str) else None


def _space(image: Image.Image) -> ColourSpace:
    info = image.info
    if isinstance(nclx := info.get("nclx_profile"), dict):  # from pillow-heif
        return colour_space.from_code_points(
            nclx.get("color_primaries", 2), nclx.get("transfer_characteristics", 2)
        )
    # This is how a camera says Adobe RGB, by the DCF standard.
    if (
        _exif(image, ExifTags.Base.ColorSpace, ExifTags.IFD.Exif) == 0xFFFF
        and _exif(image, ExifTags.Interop.InteropIndex, ExifTags.IFD.Interop) == "R03"
    ):
        return colour_space.ADOBE_RGB
    if "srgb" in info:
        return ColourSpace()
    return colour_space.from_png(info.get("gamma"), info.get("chromaticity"))
