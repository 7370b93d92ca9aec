"""TIFF: finds the picture among previews, and has tifffile decode what Pillow would misread."""

import contextlib
from typing import IO, Any

import numpy as np
from PIL import Image
from PIL.ExifTags import Base as Tag

from fernboard.core.checks import check_storable
from fernboard.core.errors import FernError
from fernboard.core.extras import require
from fernboard.images.raster import COLOURS, DEEP, TURNS, Raster
from fernboard.images.readers import pillow

SIGNATURES = b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"
CAMERA_RAW = "it is a camera's raw file, which is not read; develop it, and save it as TIFF or JPEG"

_WHITE_IS_ZERO, _RGB, _PALETTE, _INKS, _YCBCR, _CIELAB = 0, 2, 3, 5, 6, 8
_MODELS = {0: "L", 1: "L", 2: "RGB", 3: "L", 5: "CMYK", 6: "YCbCr", 8: "LAB", 9: "LAB"}
_SENSOR_DATA = 32803, 34892
_PREMULTIPLIED, _STRAIGHT = 1, 2  # extra samples
_REDUCED, _MASK = 1, 4  # subfile types
_JPEG, _WEBP = (6, 7), 50001  # Pillow opens the last, but its libtiff cannot decode it
_BUILT_IN = 1, 8, 32773, 32946, 34925  # tifffile alone decodes none, Deflate, PackBits and LZMA
_MOST_SAMPLES = 8  # for each pixel that the limit allows


def read_file(stream: IO[bytes], max_pixels: int, number: int | None = None) -> Raster:
    """Read the page with this number, or else the first that is no preview."""
    import tifffile

    stream.seek(8)
    is_canon_raw = stream.read(3) == b"CR\2"
    stream.seek(0)
    # Microscopes' dialects would have it look at other files, and at pages that are not there.
    plain = dict.fromkeys(["is_lsm", "is_ndpi", "is_scanimage", "is_ome"], False)
    with tifffile.TiffFile(stream, name="picture", **plain) as file:  # type: ignore[arg-type]
        if not len(file.pages):
            raise FernError("the TIFF file is damaged or cut short: it has no page")
        if number is not None:
            return _decoded(file.pages[number], max_pixels)
        if is_canon_raw:
            raise FernError(CAMERA_RAW)
        page, number, count = _chosen(file)
        check_storable(page.imagewidth, page.imagelength, max_pixels)
        is_usual = page.imagedepth == 1 and page.compression != _WEBP
        if number is not None and is_usual and (image := _by_pillow(stream, number)):
            return from_image(image)._replace(frames=count)
        return _decoded(page, max_pixels)._replace(frames=count * page.imagedepth)


def _chosen(file: Any) -> tuple[Any, int | None, int]:
    """Return the picture, its number unless it is in a SubIFD, and how many there are."""
    first = None
    best: tuple[int, Any, int | None] = 0, file.pages.first, 0
    count = 0
    for number, page in enumerate(file.pages):
        family = [page, *((page.pages or ()) if first is None else ())]
        if Tag.DNGVersion in page.tags or any(p.photometric in _SENSOR_DATA for p in family):
            raise FernError(CAMERA_RAW)
        page = max(family, key=lambda each: _area(each) * (not each.subfiletype & _MASK))
        found = _area(page), page, number if page is family[0] else None
        if not page.subfiletype & (_REDUCED | _MASK):
            first, count = first or found, count + 1
        best = max(best, found, key=lambda each: each[0])
    return *(first or best)[1:], max(count, 1)


def _area(page: Any) -> int:
    return int(page.imagewidth * page.imagelength)


def _by_pillow(stream: IO[bytes], number: int) -> Image.Image | None:
    try:
        image = Image.open(stream, formats=["TIFF"])
        if number:
            image.info.clear()  # or the first page's profile would stay
            image.seek(number)
    except (OSError, SyntaxError, ValueError, KeyError):  # a layout that it does not know
        return None
    return None if is_misread(image) else image


def is_misread(image: Any) -> bool:
    """Say whether Pillow has this page wrong, or would. The tests try every layout."""
    tags = image.tag_v2
    bits, colours = _first(tags, Tag.BitsPerSample), tags.get(Tag.PhotometricInterpretation)
    packed = tags.get(Tag.Compression, 1) != 1
    if _first(tags, Tag.SampleFormat) != 1 and (bits == 8 or (packed and tags.prefix == b"MM")):
        return True
    if colours == _PALETTE and 0 < max(tags[Tag.ColorMap]) < 256:
        return True
    if colours == _YCBCR and not packed and max(tags.get(Tag.YCbCrSubSampling, (1,))) > 1:
        return True
    if _is_mapped_askew(image):
        return True
    if tags.get(Tag.PlanarConfiguration) != 2:
        return False
    extras, is_colour = tuple(tags.get(Tag.ExtraSamples, ())), colours in (_RGB, _INKS, _YCBCR)
    if packed:
        return tags.get(Tag.SamplesPerPixel, 1) > 1 and not (is_colour and len(extras) <= 1)
    return not (bits == 8 and colours in (1, _RGB, _INKS) and extras in ((), (2,) * is_colour))


def _first(tags: Any, tag: int) -> int:
    return int(tags.get(tag, (1,))[0])


def _is_mapped_askew(image: Any) -> bool:
    """Pillow maps a file into memory with the upright sides, and then forgets the orientation."""
    if not getattr(image, "map", None):
        return False
    with contextlib.suppress(OSError, EOFError), Image.open(image.filename) as fresh:
        fresh.seek(image.tell())
        return fresh.getexif().get(Tag.Orientation, 1) > 4 and fresh.width != fresh.height
    return False


def preview_note(image: Any) -> tuple[str, ...]:
    """Remark on a caller's image that Pillow has opened at a preview."""
    is_preview = image.tag_v2.get(Tag.NewSubfileType, 0) & _REDUCED and not image.tell()
    return ("it is only the preview in a TIFF; give fernboard the file itself",) * bool(is_preview)


def from_image(image: Any) -> Raster:
    """Add what the tags say. Pillow turns a page upright as it loads it."""
    raster, tags = pillow.raster(image)._replace(turn=TURNS[1]), image.tag_v2
    bits, is_unsigned = _first(tags, Tag.BitsPerSample), _first(tags, Tag.SampleFormat) == 1
    if raster.samples.itemsize == 1:
        return raster._replace(converted=DEEP) if bits > 8 else raster
    samples = raster.samples
    if image.mode == "I" and (is_unsigned or bits == 16):
        samples = samples.astype(np.uint32 if is_unsigned else np.int16)
    return raster._replace(
        samples=samples,
        white=(1 << bits) - 1 if is_unsigned and bits <= 16 else None,
        inverted=tags.get(Tag.PhotometricInterpretation) == _WHITE_IS_ZERO,
    )


def _decoded(page: Any, max_pixels: int) -> Raster:
    model = _MODELS.get(page.photometric)
    if page.photometric == _YCBCR and page.compression in _JPEG and page.planarconfig == 1:
        model = "RGB"  # as the codec gives it
    if model is None or page.samplesperpixel < COLOURS[model] or page.tags.valueof(332, 1) != 1:
        name = getattr(page.photometric, "name", page.photometric)
        raise FernError(f"it is a TIFF of {name} colours, which are not read; save it as RGB")
    samples, count = _samples(page, max_pixels), COLOURS[model]
    extras = tuple(page.extrasamples) or (_STRAIGHT,) * (samples.shape[2] == count + 1)
    alpha = [n for n, kind in enumerate(extras, count) if kind in (_PREMULTIPLIED, _STRAIGHT)][:1]
    notes = (f"it has {samples.shape[2]} bands; the first was taken",) * (
        count == 1 and samples.shape[2] - len(alpha) > 1
    )
    samples, bits = samples[..., [*range(count), *alpha]], np.max(page.bitspersample)
    white: Any = None
    if samples.dtype.kind == "u" and bits < 32:
        white = (1 << int(bits)) - 1
    if isinstance(page.bitspersample, tuple):  # as in RGB565, which tifffile scales
        white = None
    if page.photometric == _PALETTE:
        table = page.colormap.T
        table = table.astype(np.uint8) if table.max() < 256 else (table >> 8).astype(np.uint8)
        opacity = np.rint(samples[..., 1:] * (255 / (white or 1))).astype(np.uint8)
        samples, model, white = (
            np.dstack([table[samples[..., 0].astype(int)], opacity]),
            "RGB",
            None,
        )
    elif page.photometric == _CIELAB:  # whose a and b have signs
        if samples.dtype.kind == "f":
            raise FernError("it is a TIFF of Lab in floats, which is not read; save it as RGB")
        samples = samples.view(f"u{samples.itemsize}")
        samples[..., 1:3] ^= 1 << 8 * samples.itemsize - 1
    return Raster(
        samples,
        model,
        white,
        premultiplied=bool(alpha) and extras[alpha[0] - count] == _PREMULTIPLIED,
        inverted=page.photometric == _WHITE_IS_ZERO and Tag.PhotometricInterpretation in page.tags,
        turn=TURNS.get(page.tags.valueof(Tag.Orientation), TURNS[1]),
        profile=page.tags.valueof(Tag.InterColorProfile) or None,
        notes=notes,
    )


def _samples(page: Any, max_pixels: int) -> Any:
    """Return the first slice, in the shape (height, width, samples)."""
    check_storable(page.imagewidth, page.imagelength, max_pixels)
    if not page.size or page.dtype is None or page.dtype.kind not in "buif":
        raise FernError("the TIFF has no pixels, or its samples are not real numbers")
    if max(page.size, np.prod(page.chunks, dtype=float)) > _MOST_SAMPLES * max(max_pixels, 1 << 20):
        raise FernError(f"the TIFF has the shape {page.shape}, past the limit; see --max-pixels")
    ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
    if max(ends) > page.parent.filehandle.size or len(page.dataoffsets) < np.prod(page.chunked):
        raise FernError("the file is cut short")
    try:
        samples = page.asarray(squeeze=False, maxworkers=1)[:, 0]
    except (ValueError, NotImplementedError, ImportError, AttributeError):
        is_packed = np.any(np.mod(page.bitspersample, 8))
        if page.compression not in _BUILT_IN or page.predictor > 2 or is_packed:
            require("imagecodecs", "codecs", "this TIFF's layout and compression")
        raise
    return np.moveaxis(samples, 0, 2).reshape(page.imagelength, page.imagewidth, -1)
