"""Pixels with alpha: laid over white, or given the colours that they should have where clear."""

import numpy as np
from PIL import Image

from fernboard.images.resample import Level, halve
from fernboard_kernels.plan import Pixels

_FAINT = 8  # below this alpha, a pixel's colour may be all but anything, and often is
_MANY = 3  # halvings
_SMALLEST = 32  # the side of the smallest decode in which a band is about a pixel wide


def has_alpha(pixels: Pixels) -> bool:
    """Pixels are in the shape (height, width, channels)."""
    return pixels.shape[2] in (2, 4)


def over_white(pixels: Pixels) -> Pixels:
    """Return pixels without their alpha, in the shape (height, width, 1 or 3)."""
    pixels = np.atleast_3d(pixels)
    if not has_alpha(pixels):
        return pixels
    image = Image.fromarray(pixels)
    white = Image.new(image.mode[:-1], image.size, "white")
    white.paste(image, mask=image.getchannel("A"))
    return np.atleast_3d(np.asarray(white))


def opaque(pixels: Pixels) -> Pixels:
    """Do the same, but give grey in the shape (height, width), as Pillow takes it."""
    pixels = over_white(pixels)
    return pixels[..., 0] if pixels.shape[2] == 1 else pixels


def bled(pixels: Pixels, faint: bool = True) -> Pixels:
    """Return pixels that look the same, with the visible colours spread under the clear ones.

    Colour is coded and resized apart from alpha, so whatever is hidden costs bits and leaks into
    the rim. With `faint`, a colour that is nearly hidden moves too, by as much as cannot be seen.
    """
    solid = _FAINT if faint else 1  # the least alpha whose colour stays as it is
    if not has_alpha(pixels) or (alpha := pixels[..., -1]).min() >= solid:
        return pixels
    weights, is_solid = alpha.astype(np.float32), alpha >= solid

    def pyramid(level: Level) -> list[Level]:
        """Faint pixels count only in the means of many."""
        levels = _pyramid(level * is_solid)
        if len(levels) > _MANY:
            levels[_MANY:] = _pyramid(level)[_MANY:]
        return levels

    around = [_around(level) for level in pyramid(weights)]
    # Where alpha is a, a change of 255 / a shows as one grey level.
    limits = np.array([255, *(255 // a if a < solid else 0 for a in range(1, 256))], np.int16)
    most, result = limits[alpha], pixels.copy()
    for channel in range(pixels.shape[2] - 1):
        own = pixels[..., channel]
        sums, spread = pyramid(own * weights), np.full((1, 1), 128, np.float32)
        for total, weight in zip(sums[::-1], around[::-1], strict=True):
            # Far from what is seen, it is flat in the squares of a quadtree, which cost little.
            spread = spread.repeat(2, 0).repeat(2, 1)[: len(total), : total.shape[1]]
            np.divide(_around(total), weight, out=spread, where=weight > 0)
        result[..., channel] = np.rint(spread).clip(own - most, own + most)
    return result


def to_encode(pixels: Pixels, lossless: bool) -> Pixels:
    """Return the pixels that a code should stand for.

    A lossless file must restore what is hidden, so it changes only a band round what is seen.
    """
    if (result := bled(pixels)) is pixels or not lossless:
        return result
    seen = _pyramid(pixels[..., -1].astype(np.float32))
    level = min(max((max(pixels.shape[:2]) // _SMALLEST).bit_length() - 1, _MANY), len(seen) - 1)
    near = (_around(seen[level]) > 0).repeat(1 << level, 0).repeat(1 << level, 1)
    return np.where(near[: len(pixels), : pixels.shape[1], None], result, pixels)


def _pyramid(level: Level) -> list[Level]:
    levels = [level]
    while levels[-1].size > 1:
        levels.append(halve(levels[-1]))
    return levels


def _around(level: Level) -> Level:
    """Add a little of each sample's neighbours to it, which counts only where it is empty."""
    for _axis in range(2):
        rows = np.pad(level, ((1, 1), (0, 0)))
        level = (level + (rows[:-2] + rows[2:]) * np.float32(1 / 16)).T
    return level
