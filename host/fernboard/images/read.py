"""Takes pictures as people have them, and gives upright 8-bit grey, RGB, or either with alpha."""

import codecs
import contextlib
import io
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, UnidentifiedImageError

from fernboard.core.checks import MAX_PIXELS, check_storable
from fernboard.core.errors import FernError
from fernboard.core.files import FilePath, naming, printable
from fernboard_kernels.plan import Pixels

PictureSource = NDArray[Any] | Image.Image | FilePath | IO[bytes]

_WANTED = "wanted uint8, uint16 or bool, of shape (height, width) or (height, width, 1 to 4)"
_DEEP = "more bits a sample"
# For each EXIF orientation: whether to transpose, and then the steps down and across.
_UPRIGHT = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}


class Picture(NamedTuple):
    pixels: Pixels  # (height, width, channels); perhaps strided and read-only
    icc_profile: bytes | None = None
    frames: int = 1  # in the source; `pixels` is the first
    converted: str = ""  # what the source has, if `pixels` cannot hold it exactly

    def check_exact(self) -> None:
        if self.converted:
            raise FernError(
                f"lossless keeps 8-bit grey, RGB and alpha, and the picture has {self.converted};"
                " convert it first"
            )


def read_picture(source: PictureSource, max_pixels: int) -> Picture:
    """Return the picture in an array, a Pillow image, or a file of whatever extension."""
    if isinstance(source, Image.Image):
        return _from_image(source, max_pixels)
    if isinstance(source, str | os.PathLike):
        with naming(source), Path(source).open("rb") as stream:
            return _from_file(stream, max_pixels)
    if hasattr(source, "read"):
        return _from_file(source, max_pixels)  # type: ignore[arg-type]
    if not hasattr(source, "__array__"):
        raise FernError(
            f"wanted an array, a Pillow image, a path or an open file, not {type(source).__name__}"
        )
    array = np.asarray(source)
    return Picture(_from_array(array, max_pixels), converted=_DEEP * (array.itemsize > 1))


def _from_array(array: NDArray[Any], max_pixels: int) -> Pixels:
    usable = array.dtype.kind == "b" or (array.dtype.kind == "u" and array.itemsize <= 2)
    if not usable:
        raise FernError(f"the array has type {array.dtype}; {_WANTED}")
    if not array.size or not (array.ndim == 2 or (array.ndim == 3 and array.shape[2] <= 4)):
        raise FernError(f"the array has shape {array.shape}; {_WANTED}")
    check_storable(array.shape[1], array.shape[0], max_pixels)
    if array.dtype != np.uint8:
        array = _to_bytes(array, 1 if array.dtype.kind == "b" else 0xFFFF)
    return np.atleast_3d(array)


def _to_bytes(samples: NDArray[Any], white: float) -> Pixels:
    return np.rint(samples.astype(np.float32) * np.float32(255 / white)).astype(np.uint8)


@contextlib.contextmanager
def pillow_errors() -> Iterator[None]:
    try:
        yield
    except (FernError, MemoryError):
        raise
    except Exception as error:  # Pillow's readers raise all sorts on a damaged file
        raise FernError(f"the picture cannot be read: {printable(error)}") from error


def _from_file(stream: IO[bytes], max_pixels: int) -> Picture:
    if (image := open_image(stream)) is None:
        raise FernError("not a picture in a known format (PNG, JPEG, TIFF, WebP, BMP...)")
    with image:
        return _from_image(image, max_pixels)


def open_image(stream: IO[bytes]) -> Image.Image | None:
    """Open a file with Pillow, or return None if it does not know the format."""
    with pillow_errors():
        try:
            image = Image.open(_as_ascii_if_typed(stream))
        except UnidentifiedImageError:
            return None
    if image.format == "EPS":  # Pillow would hand the file to Ghostscript, to be run
        raise FernError("PostScript is not read; save the picture as PNG")
    return image


def _as_ascii_if_typed(stream: IO[bytes]) -> IO[bytes]:
    """Take off what an editor may put before a plain-text PBM, PGM or PPM, which Pillow refuses."""
    if not stream.seekable():
        stream = io.BytesIO(stream.read())
    stream.seek(0)  # as Pillow will
    start = stream.read(256)
    if not start:
        raise FernError("the file is empty")
    wide = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    encoding = "utf-16" if wide else "utf-8-sig"
    if start.startswith(b"P") or not re.match(r"\s*P[123]\s", start.decode(encoding, "replace")):
        return stream
    return io.BytesIO((start + stream.read()).decode(encoding, "replace").lstrip().encode())


def _from_image(image: Image.Image, max_pixels: int) -> Picture:
    if not image.width or not image.height:
        raise FernError("the picture has no pixels")
    check_storable(image.width, image.height, max_pixels)
    with pillow_errors():
        # A camera's JPEG may hold previews, which are not frames.
        frames = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
        converted = _converted(image)
        image.load()
        profile = image.info.get("icc_profile")
        profile = profile if isinstance(profile, bytes) and profile else None
        if image.mode in ("CMYK", "LAB"):  # the profile does not describe the RGB that we store
            pixels, profile = np.asarray(_to_srgb(image, profile)), None
        elif image.mode == "F" or image.mode.startswith("I"):
            pixels = _deep_grey(image)
        else:
            pixels = _ordinary(image, keep_rgb=profile is not None)
        turn = _UPRIGHT.get(_orientation(image), (False, 1, 1))
    return Picture(upright(np.atleast_3d(pixels), *turn), profile, frames, converted)


def _converted(image: Image.Image) -> str:
    """Say what reading an image loses. Pillow cuts deep colour to 8 bits as it loads the tiles."""
    if image.mode in ("CMYK", "LAB", "YCbCr", "HSV"):
        return f"{image.mode} colours"
    deep = image.mode == "F" or image.mode.startswith("I")
    for codec, _, _, arguments in getattr(image, "tile", None) or ():
        raw, *rest = arguments if isinstance(arguments, tuple) and arguments else (arguments,)
        deep |= bool(re.search(";16[BLN]", str(raw))) or (
            codec.startswith("ppm") and rest[-1:] > [255]
        )
    return _DEEP * deep


def upright(pixels: Pixels, transposed: bool, down: int, across: int) -> Pixels:
    """Return pixels transposed if need be, and then taken with these steps, 1 or -1."""
    return (pixels.swapaxes(0, 1) if transposed else pixels)[::down, ::across]


def _orientation(image: Image.Image) -> int:
    try:
        return int(image.getexif().get(ExifTags.Base.Orientation, 1))
    except Exception:  # damaged EXIF data does not spoil the pixels; viewers ignore it too
        return 1


def _ordinary(image: Image.Image, keep_rgb: bool) -> Pixels:
    grey = image.mode in ("1", "L", "LA", "La")
    mode = ("L" if grey else "RGB") + "A" * image.has_transparency_data
    pixels = np.asarray(image if image.mode == mode else image.convert(mode))
    if image.mode in ("P", "PA") and not keep_rgb and (pixels[..., 1:3] == pixels[..., :1]).all():
        return np.delete(pixels, (1, 2), axis=2)  # a palette of greys
    return pixels


def _deep_grey(image: Image.Image) -> Pixels:
    samples = np.asarray(image)
    tags = getattr(image, "tag_v2", {})
    white = 1 if image.mode == "F" else 0xFFFF
    if image.mode != "F" and ExifTags.Base.BitsPerSample in tags:
        signed = tags.get(ExifTags.Base.SampleFormat, (1,))[0] == 2
        white = (1 << (tags[ExifTags.Base.BitsPerSample][0] - signed)) - 1
        if samples.itemsize == 4 and not signed:
            samples = samples.view(np.uint32)
        if signed and samples.max() <= 0xFFFF < white:  # how Pillow saves 16 bits from mode I
            white = 0xFFFF
    if not (samples.min() >= 0 and samples.max() <= white):
        raise FernError(
            f"the samples run from {samples.min():g} to {samples.max():g}, so black and white are"
            f" unclear; scale them to between 0 and {white}"
        )
    pixels = _to_bytes(samples, white)
    if tags.get(ExifTags.Base.PhotometricInterpretation) == 0:  # zero is white
        pixels = ~pixels
    if "transparency" in image.info:
        return np.dstack([pixels, (samples != image.info["transparency"]) * np.uint8(255)])
    return pixels


def _to_srgb(image: Image.Image, profile: bytes | None) -> Image.Image:
    if profile:
        from PIL import ImageCms

        # With a profile that is of no use, the plain formula is the best that is left.
        with contextlib.suppress(ImageCms.PyCMSError, OSError):
            srgb = ImageCms.createProfile("sRGB")
            source = ImageCms.ImageCmsProfile(io.BytesIO(profile))
            if converted := ImageCms.profileToProfile(image, source, srgb, outputMode="RGB"):
                return converted
    return image.convert("RGB")


def over_white(pixels: Pixels) -> Pixels:
    """Return pixels without their alpha, in the shape (height, width, 1 or 3)."""
    pixels = np.atleast_3d(pixels)
    if pixels.shape[2] in (1, 3):
        return pixels
    image = Image.fromarray(pixels)
    white = Image.new(image.mode[:-1], image.size, "white")
    white.paste(image, mask=image.getchannel("A"))
    return np.atleast_3d(np.asarray(white))


def opaque(pixels: Pixels) -> Pixels:
    """Do the same, but give grey in the shape (height, width), as Pillow takes it."""
    pixels = over_white(pixels)
    return pixels[..., 0] if pixels.shape[2] == 1 else pixels


def opaque_image(source: PictureSource) -> Image.Image:
    """Return a picture as a grey or RGB image, over white where it is transparent."""
    return Image.fromarray(opaque(read_picture(source, MAX_PIXELS).pixels))
