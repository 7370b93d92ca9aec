"""Takes pictures as people have them, and gives upright 8-bit grey, RGB, or either with alpha."""

import contextlib
import io
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageFile

from fernboard.core.checks import MAX_PIXELS, check_storable
from fernboard.core.errors import FernError
from fernboard.core.files import FilePath, naming
from fernboard.core.open_files import can_seek, left_in_place, plain_file, reading
from fernboard.images import icc
from fernboard.images.alpha import opaque
from fernboard.images.raster import Picture, Raster, finished
from fernboard.images.readers import (
    av_still,
    bitmaps,
    fits,
    heif,
    jpeg2000,
    netpbm,
    photoshop,
    pillow,
    png,
    tiff,
)

PictureSource = NDArray[Any] | Image.Image | FilePath | IO[bytes]

_WANTED = "wanted uint8, uint16 or bool, of shape (height, width) or (height, width, 1 to 4)"
# Those that are not TIFF. Each holds a preview, which PyAV may find.
_CAMERA_RAW = (
    b"FUJIFILMCCD-RAW",
    b"IIRO",
    b"IIRS",
    b"MMOR",
    b"IIU\0",
    b"FOVb",
    b"\0MRM",
    b"II\x1a\0",
)
# The formats of which Pillow's image is not the whole truth, and what reads them with their file.
_READERS: dict[str | None, Callable[[Image.Image, IO[bytes]], Raster]] = {
    "AVIF": heif.read_avif,
    "BMP": bitmaps.read_bmp,
    "CUR": lambda image, stream: bitmaps.read_icon(stream, image.size),
    "DDS": bitmaps.read_dds,
    "DIB": bitmaps.read_bmp,
    "FITS": lambda _image, stream: fits.read_file(stream, MAX_PIXELS),
    "ICNS": bitmaps.read_apple_icon,
    "ICO": lambda image, stream: bitmaps.read_icon(stream, image.size),
    "JPEG2000": jpeg2000.read,
    "PNG": png.read,
    "PCD": bitmaps.read_photo_cd,
    "PPM": netpbm.read,
    "PSD": lambda _image, stream: photoshop.read_file(stream, MAX_PIXELS),
    "SGI": bitmaps.read_sgi,
    "SUN": bitmaps.read_sun,
    "TGA": bitmaps.read_tga,
    "TIFF": lambda image, stream: tiff.read_file(stream, MAX_PIXELS, image.tell()),
    "XPM": bitmaps.read_xpm,
}


def read_picture(
    source: PictureSource | Picture, max_pixels: int, as_stored: bool = False
) -> Picture:
    """Return the picture in an array, a Pillow image, or a file of whatever extension.

    `as_stored` keeps samples that have a gamma of their own, and makes a profile for them.
    """
    if isinstance(source, Picture):
        return source
    if isinstance(source, Image.Image):
        with pillow.errors():
            return finished(_from_image(source, max_pixels), as_stored)
    if isinstance(source, str | os.PathLike):
        with naming(source), Path(source).open("rb") as stream:
            return read_picture(stream, max_pixels, as_stored)
    if hasattr(source, "read"):
        return _from_open_file(source, max_pixels, as_stored)  # type: ignore[arg-type]
    if not hasattr(source, "__array__"):
        raise FernError(
            f"wanted an array, a Pillow image, a path or an open file, not {type(source).__name__}"
        )
    return finished(_from_array(np.asarray(source), max_pixels), as_stored)


def keeps_samples(lossless: object, icc_profile: object) -> bool:
    """Return `as_stored` for the options of an encode. A given profile describes stored samples."""
    return bool(lossless or icc_profile)


def picture_in(stream: IO[bytes], max_pixels: int, as_stored: bool = False) -> Picture | None:
    """Read what `plain_file` gives. Return None if it is in no format for pictures."""
    with pillow.errors():
        raster = _from_file(stream, max_pixels)
        return None if raster is None else finished(raster, as_stored)


def frame_of(
    image: Any, stream: IO[bytes], number: int, max_pixels: int, as_stored: bool
) -> Picture:
    """Return a frame of an animation, given the file that Pillow has opened."""
    with pillow.errors():
        return finished(_frame(image, stream, number, max_pixels), as_stored)


def opaque_image(source: PictureSource) -> Image.Image:
    """Return a picture as a grey or sRGB image, over white where it is transparent."""
    pixels, profile, *_ = read_picture(source, MAX_PIXELS)
    return Image.fromarray(icc.as_srgb(opaque(pixels), profile))


def _from_array(array: NDArray[Any], max_pixels: int) -> Raster:
    usable = array.dtype.kind == "b" or (array.dtype.kind == "u" and array.itemsize <= 2)
    if not usable:
        raise FernError(f"the array has type {array.dtype}; {_WANTED}")
    if not array.size or not (array.ndim == 2 or (array.ndim == 3 and array.shape[2] <= 4)):
        raise FernError(f"the array has shape {array.shape}; {_WANTED}")
    check_storable(array.shape[1], array.shape[0], max_pixels)
    return Raster.of(array)


def _from_open_file(file: IO[bytes], max_pixels: int, as_stored: bool) -> Picture:
    with reading(file):
        if can_seek(file):
            file.seek(0)  # as Pillow would
        with plain_file(file) as stream:
            if picture := picture_in(stream, max_pixels, as_stored):
                return picture
            unknown = "not a picture in a known format (PNG, JPEG, TIFF, WebP, BMP...)"
            raise FernError(pillow.objection(stream) or unknown)


def _from_file(stream: IO[bytes], max_pixels: int) -> Raster | None:
    stream.seek(0)
    if not (start := stream.read(16)):
        raise FernError("the file is empty")
    if start.startswith(_CAMERA_RAW) or b"crx " in heif.brands(stream):
        raise FernError(tiff.CAMERA_RAW)
    for reader in (tiff, fits, netpbm, photoshop):
        if start.startswith(reader.SIGNATURES):
            return reader.read_file(stream, max_pixels)
    if heif.is_heif(stream):
        return heif.read_file(stream, max_pixels)
    if (image := pillow.opened(stream)) is None:
        return av_still.read_file(stream, max_pixels)
    check_storable(*image.size, max_pixels)
    if image.format in ("ICO", "CUR"):
        return bitmaps.read_icon(stream, None, max_pixels)
    if image.format == "MPO":  # a camera's JPEG, whose other frames are previews
        return pillow.raster(image)
    frames = getattr(image, "n_frames", 1)
    # An APNG may begin with a stand-in, for viewers that cannot animate.
    raster = _frame(image, stream, int(image.info.get("default_image") is True), max_pixels)
    return raster._replace(frames=max(frames, raster.frames))


def _frame(image: Image.Image, stream: IO[bytes], number: int, max_pixels: int) -> Raster:
    if image.format == "PNG":
        png.seek(image, number)
    elif number != image.tell() and getattr(image, "is_animated", False):
        image.seek(number)
        check_storable(*image.size, max_pixels)  # a GIF's frame may pass its screen
    return _with_file(image, stream)


def _with_file(image: Image.Image, stream: IO[bytes]) -> Raster:
    if image.format not in _READERS:
        return pillow.raster(image)
    image.load()
    with left_in_place(stream):
        return _READERS[image.format](image, stream)


def _from_image(image: Image.Image, max_pixels: int) -> Raster:
    """An image that is still what Pillow makes of its file is read with that file's help."""
    if not image.width or not image.height:
        raise FernError("the picture has no pixels")
    check_storable(*image.size, max_pixels)
    streams = [getattr(image, name, None) for name in ("fp", "_fp")]
    try:
        image.load()
    except (AssertionError, AttributeError):  # which is all that Pillow says
        if streams[0] is not None:
            raise
        raise FernError("the image's file was closed before its pixels were loaded") from None
    is_tiff = hasattr(image, "tag_v2")
    if is_tiff and not tiff.is_misread(image):
        return tiff.from_image(image)._replace(notes=tiff.preview_note(image))
    if is_tiff or _has_reader(image):
        with _origin(image, streams) as stream:
            if stream and _is_unchanged(image, stream):
                return _with_file(image, stream)._replace(frames=1)
    if is_tiff:
        raise FernError("Pillow misreads this TIFF's layout; give fernboard the file itself")
    return pillow.raster(image)


def _has_reader(image: Image.Image) -> bool:
    """Say whether a reader has more to tell. To find a later frame again would take too long."""
    if image.format in ("AVIF", "PNG") and getattr(image, "is_animated", False):
        return not image.tell()
    return image.format in _READERS and image.format != "TIFF"


@contextlib.contextmanager
def _origin(image: Any, streams: list[Any]) -> Iterator[IO[bytes] | None]:
    """Give the file that an image came from, if it can still be had."""
    name = getattr(image, "filename", "")
    # Not isinstance: what Pillow leaves in place of a closed file raises when it is asked anything.
    stream = next((each for each in streams if issubclass(type(each), io.IOBase)), None)
    if stream is not None and not stream.closed:
        with left_in_place(stream):
            yield stream
    elif name and os.path.isfile(name) and os.access(name, os.R_OK):  # noqa: PTH113 (it may be bytes)
        with open(name, "rb") as file:  # noqa: PTH123
            yield file
    else:
        yield None


def _is_unchanged(image: Any, stream: IO[bytes]) -> bool:
    try:
        stream.seek(0)
        twin: ImageFile.ImageFile = type(image)(stream, image.filename)  # opened in the same way
        if image.format == "TIFF":
            twin.seek(image.tell())
        twin.load()
    except Exception:  # the file is no longer the one that was opened
        return False
    if (twin.mode, twin.size, twin.getpalette()) != (image.mode, image.size, image.getpalette()):
        return False
    return bool(twin.tobytes() == image.tobytes())
