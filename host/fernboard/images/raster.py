"""A picture as its source holds it, and the one way from that to upright 8-bit pixels."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from fernboard.core.errors import FernError
from fernboard.images import colour_space, icc
from fernboard.images.colour_space import ColourSpace
from fernboard_kernels.plan import Pixels

DEEP = "more bits a sample"
COLOURS = {"L": 1, "RGB": 3, "YCbCr": 3, "LAB": 3, "CMYK": 4}  # the channels of each model
_DIM = 16  # samples that stay under this share of white may be of fewer bits than their type
_STRIP = 1 << 20  # pixels that are held as floats at once
# For each EXIF orientation: whether to transpose, and then the steps down and across.
TURNS = {
    1: (False, 1, 1),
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
    frames: int = 1  # or pages, in a file; `pixels` is the first
    converted: str = ""  # what the source has, if `pixels` cannot hold it exactly
    notes: tuple[str, ...] = ()  # why it may not look as its owner expects
    guessed_white: float = 0  # the sample that was taken for white, if the source does not say

    def check_exact(self) -> None:
        if self.converted:
            raise FernError(
                f"lossless keeps 8-bit grey, RGB and alpha, and the picture has {self.converted};"
                " convert it first"
            )


class Raster(NamedTuple):
    samples: NDArray[Any]  # (height, width, channels); one more than the model has is alpha
    model: str  # LAB has a and b about the middle of the range
    white: float | None = None  # by default, as the type has it
    converted: str = ""  # what the samples have lost already
    key: tuple[int, ...] | None = None  # the colour that stands for clear
    premultiplied: bool = False
    inverted: bool = False  # zero is white
    turn: tuple[bool, int, int] = TURNS[1]
    profile: bytes | None = None
    space: ColourSpace = ColourSpace()  # which counts if there is no profile
    frames: int = 1
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, samples: NDArray[Any], **facts: Any) -> "Raster":
        """Take grey or RGB, with or without alpha."""
        samples = np.atleast_3d(samples)
        return cls(samples, "L" if samples.shape[2] < 3 else "RGB", **facts)


def finished(raster: Raster, as_stored: bool) -> Picture:
    """A gamma becomes sRGB's curve; or `as_stored`, the samples stay and a profile says it."""
    if not raster.samples.size:
        raise FernError("the picture has no pixels")
    samples, model, count = raster.samples, raster.model, COLOURS[raster.model]
    space, notes = raster.space, (*raster.notes, *raster.space.notes)
    profile, gamma = raster.profile, None
    if profile is None and model in ("L", "RGB"):
        if not as_stored:
            gamma, space = space.gamma, space._replace(gamma=None)
        profile = icc.of_space(space, grey=model == "L")
    white, guessed = _white(raster)
    deep = samples.itemsize > 1 or samples.dtype.kind == "i"
    if (
        deep
        and white > 255
        and not gamma
        and 0 < (top := samples[..., :count].max()) < white / _DIM
    ):
        notes += (f"it is nearly black: its samples reach only {top:,}, and white is {white:,}",)
    pixels = samples
    if deep or white != 255 or gamma or raster.premultiplied or raster.inverted:
        rows = max(_STRIP // samples.shape[1], 1)
        strips = (samples[top : top + rows] for top in range(0, len(samples), rows))
        pixels = np.concatenate([_to_bytes(strip, raster, white, gamma) for strip in strips])
    if model not in ("L", "RGB"):
        colours = Image.merge(model, [Image.fromarray(pixels[..., n]) for n in range(count)])
        pixels = np.dstack([np.asarray(icc.to_rgb(colours, profile)), pixels[..., count:]])
    if icc.mode_of(profile) in ("CMYK", "LAB") or model in ("CMYK", "LAB"):
        profile = None  # it does not describe the pixels
    if raster.key is not None:
        pixels = np.dstack([pixels, (samples != raster.key).any(axis=2) * np.uint8(255)])
    converted = raster.converted or (DEEP * deep if model in ("L", "RGB") else f"{model} colours")
    pixels = upright(pixels, *raster.turn)
    return Picture(pixels, profile, raster.frames, converted, notes, white * guessed)


def upright(pixels: NDArray[Any], transposed: bool, down: int, across: int) -> NDArray[Any]:
    """Return pixels transposed if need be, and then taken with these steps, 1 or -1."""
    return (pixels.swapaxes(0, 1) if transposed else pixels)[::down, ::across]


def _white(raster: Raster) -> tuple[float, bool]:
    """Return the sample that stands for white, and whether that is a guess."""
    samples, kind = raster.samples, raster.samples.dtype.kind
    if kind == "b" or (kind == "u" and (raster.white or samples.itemsize <= 2)):
        return raster.white or (1 if kind == "b" else np.iinfo(samples.dtype).max), False
    low, high = samples.min(), samples.max()
    if raster.white or kind == "f":
        white = raster.white or 1
        if low >= -white / 510 and high <= white + white / 510:  # half a grey level of slack
            return white, False
        advice = f"between 0 and {white}"
    else:
        # Wide and signed types mostly hold whatever a program had in hand, and not their own range.
        most = np.iinfo(samples.dtype).max
        white = min(next(each for each in (255, 0xFFFF, most) if high <= each), most)
        if low >= 0 and (white <= 255 or high > white / _DIM):
            return white, bool(high)
        advice = "8 or 16 bits, without a sign"
    raise FernError(
        f"the samples run from {low:g} to {high:g}, so black and white are unclear; scale them to"
        f" {advice}"
    )


def _to_bytes(samples: NDArray[Any], raster: Raster, white: float, gamma: float | None) -> Pixels:
    values = samples.astype(np.float32) / np.float32(white)
    colours, alpha = np.split(values, [COLOURS[raster.model]], axis=2)
    if raster.premultiplied and alpha.size:
        np.divide(colours, alpha, out=colours, where=alpha > 1e-6)
    values.clip(0, 1, out=values)
    if raster.inverted:
        colours[...] = 1 - colours
    if gamma:
        colours[...] = colour_space.srgb_of_light(colours**gamma)
    return np.rint(values * 255).astype(np.uint8)
