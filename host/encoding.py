"""`encode`: checks the options, reads the picture and runs the encoder."""

import math
from collections.abc import Callable

from fernboard import options
from fernboard.encoder.effort import EFFORTS
from fernboard.encoder.picture import PictureEncoder
from fernboard.errors import FernError, OptionError
from fernboard.limits import MAX_PIXELS, MAX_PROFILE, real_number, whole_number
from fernboard.pictures import PictureSource, read_picture

MORE_THAN_ANY_FILE = 1 << 48  # bytes


def encode(
    pixels: PictureSource,
    *,
    quality: float | None = None,
    bpp: float | None = None,
    effort: int = options.DEFAULT_EFFORT,
    classic: bool = False,
    block: int | None = None,
    icc_profile: bytes | None = None,
    threads: int | None = None,
    max_pixels: int = MAX_PIXELS,
    progress: Callable[[float], None] | None = None,
) -> bytes:
    """Encode a picture, and return the bytes of a `.fern` file.

    pixels: a Pillow image, a path, an open binary file, or an array of uint8, uint16 or bool with
        shape (h, w) or (h, w, channels): grey, grey and alpha, RGB or RGBA.
    quality: from 0 to 100; the default is 50.
    bpp: in place of quality, a budget for the whole file in bits a pixel. It is never passed.
    effort: from 0, the quickest, to 9, the most thorough.
    classic: write the papers' kind of code, with one grid of blocks of side `block` (default 8).
    icc_profile: stored in place of the picture's own; b"" stores none.
    threads: the most to use; by default, one for each core. The bytes do not depend on it.
    max_pixels: the largest picture to accept.
    progress: called now and then with the fraction that is done.
    """
    check_options(quality, bpp, effort, classic, block, threads, max_pixels)
    quality, side = with_defaults(quality, classic, block)
    check_profile(icc_profile)
    report = progress or (lambda _done: None)
    try:
        picture = read_picture(pixels, max_pixels)
        check_profile(profile := picture.icc_profile if icc_profile is None else icc_profile)
        report(0.0)
        encoder = PictureEncoder(picture.pixels, profile, side, EFFORTS[effort], threads, report)
        if bpp is None:
            data = encoder.at_quality(quality)
        else:
            height, width, _ = picture.pixels.shape
            data = encoder.within(
                int(min(real_number(bpp) * width * height / 8, MORE_THAN_ANY_FILE))
            )
    except MemoryError:
        raise FernError("there is not enough memory to encode the picture") from None
    report(1.0)
    return data


def with_defaults(
    quality: float | None, classic: bool, block: int | None
) -> tuple[float, int | None]:
    """Return the quality, and the side of a classic code's blocks, from checked options."""
    side = int(block or options.DEFAULT_BLOCK) if classic else None
    return float(options.DEFAULT_QUALITY if quality is None else quality), side


def check_profile(icc_profile: object) -> None:
    if not isinstance(icc_profile, bytes | None):
        raise OptionError(f"icc_profile must be bytes, not {type(icc_profile).__name__}")
    if len(icc_profile or b"") > MAX_PROFILE:
        raise FernError(f"the ICC profile is over the limit of {MAX_PROFILE:,} bytes")


def check_options(
    quality: object,
    bpp: object,
    effort: object,
    classic: object,
    block: object,
    threads: object,
    max_pixels: object,
) -> None:
    """Raise OptionError if `encode` could not take these, whatever the picture."""
    if quality is not None and bpp is not None:
        raise OptionError("give quality or bpp, not both")
    if quality is not None and not 0 <= real_number(quality) <= options.MAX_QUALITY:
        raise OptionError(f"quality must be from 0 to {options.MAX_QUALITY}, not {quality!r}")
    if bpp is not None and not 0 < real_number(bpp) < math.inf:
        raise OptionError(f"bpp must be a number above 0, not {bpp!r}")
    whole_number("effort", effort, 0, options.MAX_EFFORT)
    if block is not None and not classic:
        raise OptionError("block goes with classic; a native code chooses its own blocks")
    if block is not None and whole_number("block", block, 1) not in options.BLOCKS:
        raise OptionError(f"block must be a power of two from 2 to 64, not {block}")
    if threads is not None:
        whole_number("threads", threads, 1, options.MAX_THREADS)
    whole_number("max_pixels", max_pixels, 1)
