"""Takes pictures as sets of pixels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from fernboard.core.checks import MAX_PIXELS
from fernboard.core.errors import FernError, OptionError
from fernboard.core.option_values import INKS
from fernboard.images.alpha import has_alpha, opaque
from fernboard.images.read import PictureSource, read_picture
from fernboard_kernels.chaos.game import Reals
from fernboard_kernels.plan import Pixels

_STANDS_OUT = (
    48  # grey levels from the ground: more than a JPEG's ringing, less than our dimmest dot
)
_GROUND = 0.9  # of the border, that a ground covers
_MOSTLY = 0.6  # of a picture whose border has both tones


class Silhouette(NamedTuple):
    lit: NDArray[np.bool]
    ink: str


def grey(source: PictureSource, max_pixels: int = MAX_PIXELS) -> Pixels:
    """Return a picture's luma. A transparent ground becomes white, or black under a light shape."""
    pixels = read_picture(source, max_pixels).pixels
    if has_alpha(pixels):
        shape = pixels[pixels[..., -1] > 127][:, :-1]
        if shape.size and shape.mean() > 127:
            return ~_luma(np.dstack([~pixels[..., :-1], pixels[..., -1]]))
    return _luma(pixels)


def _luma(pixels: Pixels) -> Pixels:
    return np.asarray(Image.fromarray(opaque(pixels)).convert("L"))


def likely_ink(pictures: list[Pixels], ink: object = None) -> str:
    """Check the option; without it, take the ink as dark only if every ground looks light."""
    if ink is None:
        return "dark" if all(map(_ground_is_light, pictures)) else "light"
    if not isinstance(ink, str) or ink not in INKS:
        raise OptionError(f"ink must be {' or '.join(INKS)}, not {ink!r}")
    return ink


def _ground_is_light(pixels: Pixels) -> bool:
    light = pixels > 127
    border = np.concatenate([light[0], light[-1], light[:, 0], light[:, -1]]).mean()
    if pixels.min() > 255 - _STANDS_OUT:  # it is all shape
        return False
    return bool(border > _GROUND or (border > 1 - _GROUND and light.mean() > _MOSTLY))


def lit_pixels(pixels: Pixels, ink: str, what: str) -> NDArray[np.bool]:
    """Return the pixels that stand out from the ground. There is at least one."""
    tones = pixels if ink == "light" else ~pixels
    low, high = int(tones.min()), int(tones.max())
    lit = tones > (127 if low == high else low + min(_STANDS_OUT, (high - low) // 2))
    if not lit.any():
        raise FernError(f"{what} is blank: it has no {ink} pixels")
    return lit


def centres(lit: NDArray[np.bool]) -> Reals:
    """Return the x and y of the middle of each lit pixel."""
    return np.argwhere(lit)[:, ::-1].astype(np.float64) + 0.5


def silhouette(source: PictureSource, ink: object, what: str, max_pixels: int) -> Silhouette:
    pixels = grey(source, max_pixels)
    ink = likely_ink([pixels], ink)
    return Silhouette(lit_pixels(pixels, ink, what), ink)
