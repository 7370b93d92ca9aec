"""`encode`: checks the options, reads the picture and runs the encoder."""

import math
import warnings
from collections.abc import Callable

from fernboard.core import option_values
from fernboard.core.checks import (
    MAX_PIXELS,
    MAX_PROFILE,
    flag,
    real_number,
    refuse_options,
    whole_number,
)
from fernboard.core.code import CodeRecord
from fernboard.core.errors import FernError, OptionError
from fernboard.encoder.pyramid.picture import PyramidEncoder
from fernboard.encoder.pyramid.tunings import LOSSLESS
from fernboard.encoder.v1.classic import Classic
from fernboard.encoder.v1.effort import EFFORTS
from fernboard.encoder.v1.picture import PictureEncoder
from fernboard.formats.fern.v1.frames import read_code
from fernboard.images.alpha import to_encode
from fernboard.images.read import PictureSource, keeps_samples, read_picture
from fernboard.models.pictures.encode_options import Recipe, check_recipe
from fernboard_kernels.arithmetic import NEARLY_UNIT

MORE_THAN_ANY_FILE = 1 << 48  # bytes


def encode(
    pixels: PictureSource,
    *,
    quality: float | None = None,
    bpp: float | None = None,
    lossless: bool = False,
    effort: int = option_values.DEFAULT_EFFORT,
    tune: str = option_values.TUNES[0],
    classic: bool = False,
    block: int | None = None,
    sampling: str | None = None,
    min_scale: float | None = None,
    max_scale: float | None = None,
    model: str | None = None,
    search: str | None = None,
    domains: int | None = None,
    eventually_contractive: bool = False,
    basis: str | None = None,
    quantiser: str | None = None,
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
    lossless: in place of either, add what gives the pixels back exactly at scale 1.
    effort: from 0, the quickest, to 9, the most thorough.
    tune: "visual" spends bits where the eye sees errors; "psnr" minimises the squared error, as a
        classic code and a model always do.
    classic: write the papers' kind of code, with one grid of blocks of side `block` (default 8).
    sampling: how a classic code shrinks domains: "average", the default, or "point".
    min_scale, max_scale: bounds, up to 2, on the magnitudes of a classic code's scales; by default
        0 and 15/16. If they are equal, every scale is that number, which may then be negative. A
        code that does not converge is still returned, with a RuntimeWarning.
    model: write "vines-fixed", "vines-adaptive" or "vines-orthonormal". These are for study, and
        only the backend "float" decodes them. `block` is the side of their largest blocks.
    search: of the first two: "proximity", the default, "dimension", "hierarchical" or "classes".
    domains: the most that a map of "vines-fixed" has, from 1 to 4; by default 3.
    eventually_contractive: let the first two have scales past 1.
    basis: of "vines-orthonormal": "covariance", the default, "k-means", "search" or "searchless".
    quantiser: of a model: "uniform", the default, or "lloyd-max".
    icc_profile: stored in place of the picture's own; b"" stores none.
    threads: the most to use; by default, one for each core. The bytes do not depend on it.
    max_pixels: the largest picture to accept.
    progress: called now and then with the fraction that is done.
    """
    quality, kind, recipe = check_all(
        model, search, domains, eventually_contractive, basis, quantiser, block,
        quality=quality, bpp=bpp, lossless=lossless, effort=effort, tune=tune, classic=classic,
        sampling=sampling, min_scale=min_scale, max_scale=max_scale, threads=threads,
        max_pixels=max_pixels,
    )  # fmt: skip
    check_profile(icc_profile)
    report = progress or (lambda _done: None)
    try:
        picture = read_picture(pixels, max_pixels, keeps_samples(lossless, icc_profile))
        check_profile(profile := picture.icc_profile if icc_profile is None else icc_profile)
        if lossless:
            picture.check_exact()
        for note in picture.notes:
            warnings.warn(note, RuntimeWarning, stacklevel=2)
        report(0.0)
        work, coded = (EFFORTS[effort], threads, report), to_encode(picture.pixels, lossless)
        encoder: PyramidEncoder | PictureEncoder
        if recipe is None and kind is None:
            encoder = PyramidEncoder(
                coded, profile, LOSSLESS if lossless else tune, effort, *work[1:]
            )
        elif recipe is None:
            encoder = PictureEncoder(coded, profile, kind, *work)
        else:
            from fernboard.models.pictures.encoder import ModelEncoder

            encoder = ModelEncoder(coded, profile, recipe, *work)
        if lossless and isinstance(encoder, PyramidEncoder):
            data = encoder.exactly(picture.pixels)
        elif bpp is None:
            data = encoder.at_quality(quality)
        else:
            height, width, _ = picture.pixels.shape
            data = encoder.within(
                int(min(real_number(bpp) * width * height / 8, MORE_THAN_ANY_FILE))
            )
        if may_diverge(kind):
            warn_of_divergence(read_code(data, max_pixels), "")
    except MemoryError:
        raise FernError("there is not enough memory to encode the picture") from None
    report(1.0)
    return data


def may_diverge(kind: Classic | None) -> bool:
    return kind is not None and kind.manner.most >= NEARLY_UNIT


def warn_of_divergence(code: CodeRecord, prefix: str) -> bool:
    """Warn the caller's caller if a code does not converge, and say whether it does not."""
    from fernboard.decoder.v1.contraction.spectrum import divergence

    if fault := divergence(code):
        advice = "decoding it takes a number of iterations, and a largest scale below 1 is safe"
        warnings.warn(f"{prefix}{fault}; {advice}", RuntimeWarning, stacklevel=3)
    return fault is not None


def check_profile(icc_profile: object) -> None:
    if not isinstance(icc_profile, bytes | None):
        raise OptionError(f"icc_profile must be bytes, not {type(icc_profile).__name__}")
    if len(icc_profile or b"") > MAX_PROFILE:
        raise FernError(f"the ICC profile is over the limit of {MAX_PROFILE:,} bytes")


def check_all(
    model: object,
    search: object,
    domains: object,
    eventually_contractive: object,
    basis: object,
    quantiser: object,
    block: object,
    **rest: object,
) -> tuple[float, Classic | None, Recipe | None]:
    """Do `check_options`, given its arguments by name, and check those of a model too."""
    recipe = check_recipe(model, search, domains, eventually_contractive, basis, quantiser, block)
    for name in ("lossless", "classic"):
        if recipe and rest[name]:
            raise OptionError(f"give model or {name}, not both")
    return *check_options(block=None if recipe else block, **rest), recipe


def check_options(
    quality: object,
    bpp: object,
    lossless: object,
    effort: object,
    tune: object,
    classic: object,
    block: object,
    sampling: object,
    min_scale: object,
    max_scale: object,
    threads: object,
    max_pixels: object,
) -> tuple[float, Classic | None]:
    """Refuse what no picture could be encoded with. Return the quality and any classic options."""
    if quality is not None and bpp is not None:
        raise OptionError("give quality or bpp, not both")
    if flag("lossless", lossless):
        for name, value in (("quality", quality), ("bpp", bpp), ("classic", classic or None)):
            if value is not None:
                raise OptionError(f"give lossless or {name}, not both")
    if quality is not None and not 0 <= real_number(quality) <= option_values.MAX_QUALITY:
        raise OptionError(f"quality must be from 0 to {option_values.MAX_QUALITY}, not {quality!r}")
    if bpp is not None and not 0 < real_number(bpp) < math.inf:
        raise OptionError(f"bpp must be a number above 0, not {bpp!r}")
    whole_number("effort", effort, 0, option_values.MAX_EFFORT)
    if not (isinstance(tune, str) and tune in option_values.TUNES):
        raise OptionError(f"tune must be {' or '.join(option_values.TUNES)}, not {tune!r}")
    if block is not None and not classic:
        raise OptionError("block goes with classic; a native code chooses its own blocks")
    kind = _classic(block, sampling, min_scale, max_scale) if classic else None
    if kind is None:
        refuse_options(
            "a classic code", sampling=sampling, min_scale=min_scale, max_scale=max_scale
        )
    elif kind.min_scale and bpp is not None:
        raise OptionError("give bpp or min_scale, not both: a budget is met with scales of 0")
    if threads is not None:
        whole_number("threads", threads, 1, option_values.MAX_THREADS)
    whole_number("max_pixels", max_pixels, 1)
    return option_values.DEFAULT_QUALITY if quality is None else real_number(quality), kind


def _classic(block: object, sampling: object, min_scale: object, max_scale: object) -> Classic:
    side = option_values.DEFAULT_BLOCK if block is None else whole_number("block", block, 1)
    if side not in option_values.BLOCKS:
        raise OptionError(f"block must be a power of two from 2 to 64, not {block}")
    if sampling is not None and not (
        isinstance(sampling, str) and sampling in option_values.SAMPLINGS
    ):
        raise OptionError(
            f"sampling must be {' or '.join(option_values.SAMPLINGS)}, not {sampling!r}"
        )
    least = 0.0 if min_scale is None else real_number(min_scale)
    most = option_values.DEFAULT_MAX_SCALE if max_scale is None else real_number(max_scale)
    for name, bound, given in (("min_scale", least, min_scale), ("max_scale", most, max_scale)):
        if not 0 <= (abs(bound) if least == most else bound) <= option_values.STEEPEST:
            raise OptionError(
                f"{name} must be from 0 to {option_values.STEEPEST}, not {given!r};"
                " it bounds magnitudes"
            )
    if least > most:
        raise OptionError(f"min_scale must be at most max_scale, which is {most:g}, not {least:g}")
    return Classic(side, sampling == "point", least, most)
